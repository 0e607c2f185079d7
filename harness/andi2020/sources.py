"""Finding the challenge's files in a folder, a zip or one file."""

import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from andi_elm.errors import InputError

LARGEST_FILE = 20 * 10**9  # unpacked; an official file is under 1 GB
# Numbers pack to about a half; a large file that packs much further is a zip bomb.
LARGEST_RATIO, RATIO_APPLIES_FROM = 200, 100 * 10**6
DEEPEST = 2  # folders below the one given
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Source:
    path: Path
    size: int
    member: str | None = None  # of a zip

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.size > LARGEST_FILE:
            raise InputError(f"{self} is over the limit of {LARGEST_FILE // 10**9} GB unpacked")
        if self.member is None:
            with self.path.open("rb") as file:
                yield file
            return
        with _archive(self.path) as archive:
            packed = archive.getinfo(self.member).compress_size
            if self.size > max(RATIO_APPLIES_FROM, LARGEST_RATIO * packed):
                raise InputError(
                    f"{self} unpacks to over {LARGEST_RATIO} times its size, the limit"
                )
            with archive.open(self.member) as file:
                yield file


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        raise InputError(f"{path} is a broken or encrypted zip: {error}") from None


def find(path: Path, stem: str) -> dict[int, Source]:
    """The files `<stem>N.txt` by task N; the stem is task, ref or labels. There may be none."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.is_dir():
        return _choose(path, stem, _folder_files(path, stem))
    if not _is_zip(path):
        found, task = _read_name(path)
        return {task: Source(path, path.stat().st_size)} if found == stem else {}
    with _archive(path) as archive:
        entries = archive.infolist()
    files = {
        PurePosixPath(entry.filename.replace("\\", "/")): Source(
            path, entry.file_size, entry.filename
        )
        for entry in entries
    }
    return _choose(path, stem, files)


def find_beside(path: Path, stem: str) -> dict[int, Source]:
    """As `find`; but for one plain file, the same task's file in the same folder."""
    if not path.is_file() or _is_zip(path):
        return find(path, stem)
    own_stem, task = _read_name(path)
    wanted = Path(path.name.lower().replace(own_stem, stem)).stem
    for sibling in sorted(path.parent.iterdir()):
        if sibling.stem.lower() == wanted and sibling.suffix.lower() in (".txt", ".csv"):
            return {task: Source(sibling, sibling.stat().st_size)}
    return {}


def files_in(*paths: Path | None) -> list[Path]:
    """Every file that these arguments may stand for, so that no output replaces one."""
    stems = ("task", "ref", "labels")
    given = [path for path in paths if path]
    found = [find_beside(path, stem) for path in given for stem in stems]
    return [*given, *(source.path for sources in found for source in sources.values())]


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".zip" or file.read(4) == b"PK\x03\x04"


def _read_name(path: Path) -> tuple[str, int]:
    if named := re.search(r"(task|ref|labels)[ _-]?([123])(?!\d)", path.name.lower()):
        return named[1], int(named[2])
    raise InputError(
        f"cannot tell which task {path} is for: its name must hold task1, task2 or task3 "
        "(tracks, or a submission), or ref1, ref2 or ref3 (truth)"
    )


def _task_of(name: str, stem: str) -> int | None:
    named = re.fullmatch(rf"{stem}([123])\.(txt|csv|tsv)", name.lower())
    return int(named[1]) if named else None


def _folder_files(folder: Path, stem: str) -> dict[PurePosixPath, Source]:
    """Those of the shallowest level that has any tracks or truth."""
    for depth in range(DEEPEST + 1):
        level = [path for path in folder.glob("*/" * depth + "*") if path.is_file()]
        if any(_task_of(path.name, "(?:task|ref)") for path in level):
            return {
                PurePosixPath(path.relative_to(folder).as_posix()): Source(
                    path, path.stat().st_size
                )
                for path in level
                if _task_of(path.name, stem)
            }
    return {}


def _choose(place: Path, stem: str, files: dict[PurePosixPath, Source]) -> dict[int, Source]:
    matches = [
        (name, task)
        for name in sorted(files)
        if (task := _task_of(name.name, stem)) and "__MACOSX" not in name.parts
    ]
    shallowest = min((len(name.parts) for name, _ in matches), default=0)
    chosen: dict[int, Source] = {}
    for name, task in matches:
        if len(name.parts) > shallowest:
            continue
        if task in chosen:
            raise InputError(
                f"{place} holds both {chosen[task]} and {files[name]}; give the one that you mean"
            )
        chosen[task] = files[name]
    return dict(sorted(chosen.items()))
