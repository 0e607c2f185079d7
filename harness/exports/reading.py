"""From whatever the user gives to the spots in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from andi_elm.errors import InputError
from harness.exports.columns import Named
from harness.exports.spots import Spots
from harness.exports.tables import frame_spots, read_table_spots
from harness.exports.trackmate_xml import is_xml, read_xml_spots
from harness.progress import stage

LARGEST_FILE = 10 * 10**9
BINARY_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89HDF", b"MATLAB")
Single: TypeAlias = str | Path | pd.DataFrame | np.ndarray
Source: TypeAlias = Single | Sequence[Single]


@dataclass(frozen=True)
class Export:
    name: str
    path: Path | None
    spots: Spots


def read_exports(source: Source, named: Named, groups: Sequence[str]) -> Iterator[Export]:
    names = {role: name if isinstance(name, str) else name[0] for role, name in named.items()}
    for single in source if isinstance(source, list | tuple) else [source]:
        if isinstance(single, pd.DataFrame):
            yield Export("", None, frame_spots(single, names))
        else:
            path = Path(str(single))
            yield Export(str(path), path, _read_file(path, names))


def _read_file(path: Path, named: Named) -> Spots:
    if not path.is_file():
        raise InputError(
            f"{path} is a folder; name its files" if path.is_dir() else f"{path} does not exist"
        )
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{path} is over the limit of {LARGEST_FILE // 10**9} GB")
    with path.open("rb") as file:
        head = file.read(1000)
    if head.startswith(BINARY_STARTS):
        raise InputError(f"{path} is a workbook or an archive, not text; export it as CSV")
    with stage(f"Reading {path}"):
        spots = read_xml_spots(path) if is_xml(head) else read_table_spots(path, named)
    if not len(spots.track):
        raise InputError(f"{path} has a header, but no rows below it")
    return spots
