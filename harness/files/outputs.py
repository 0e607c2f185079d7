"""The guard on every output."""

from collections.abc import Iterable
from pathlib import Path

from andi_elm.errors import InputError


def check_output(output: Path, inputs: Iterable[Path | None], suffix: str | None = None) -> None:
    """Refuse, before any work is done, to write over an input or where no file can be."""
    for path in inputs:
        if path and path.exists() and output.exists() and output.samefile(path):
            raise InputError(f"{output} is an input of this command; choose another output")
    if suffix and output.suffix.lower() != suffix:
        raise InputError(f"the output's name must end in {suffix}, and {output} does not")
    if output.is_dir():
        raise InputError(f"{output} is a folder; name a file to write")
    nearest = next(parent for parent in output.absolute().parents if parent.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write {output}: {nearest} is not a folder")
