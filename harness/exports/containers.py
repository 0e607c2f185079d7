"""Files on disk, in folders, and packed in archives."""

import bz2
import gzip
import lzma
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from andi_elm.errors import InputError
from harness.files.sources import LARGEST_RATIO, RATIO_APPLIES_FROM, Source
from harness.files.text import CHUNK_BYTES

LARGEST_FILE = 10 * 10**9  # unpacked
MOST_FILES = 10_000  # in a folder or a zip
COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# What a folder's files are called if they may hold tracks. Images and such are passed over.
SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".trc", ".trxyt", ".xml", ".mdf", ".mat", ".npy"),
    *(".xls", ".xlsx", ".xlsm", ".parquet", ".pq", ".h5", ".hdf5", ".gz", ".bz2", ".xz", ".zip"),
}


@dataclass(frozen=True, kw_only=True)
class Input(Source):
    """A plain file. Its `path` is a temporary one if it was packed."""

    name: str
    origin: Path  # the user's file that holds it

    @staticmethod
    def at(path: Path) -> "Input":
        return Input(path, path.stat().st_size, name=str(path), origin=path)

    def unpacked_to(self, path: Path, name: str) -> "Input":
        return Input(path, path.stat().st_size, name=name, origin=self.origin)

    def __str__(self) -> str:
        return self.name

    def head(self) -> bytes:
        with self.open() as file:
            return file.read(1000)


@contextmanager
def library_errors(problem: str) -> Iterator[None]:
    """Around a library's parser alone. On a broken file they raise errors of every kind."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{problem} ({type(error).__name__}: {error})") from None


def check_unpacked(name: str, size: int, packed_size: int, largest: int | None = None) -> None:
    if size > (largest := largest or LARGEST_FILE):
        raise InputError(f"{name} is over the limit of {largest / 10**9:g} GB, unpacked")
    if size > max(RATIO_APPLIES_FROM, LARGEST_RATIO * packed_size):
        raise InputError(f"{name} unpacks to over {LARGEST_RATIO} times its size, the limit")


def folder_files(folder: Path) -> Iterator[Input]:
    """At any depth, in the order of their names."""
    paths: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not _is_hidden(name)]
        paths += [Path(parent, name) for name in names if _may_hold_tracks(name)]
        _check_count(str(folder), len(paths))
    return (Input.at(path) for path in sorted(paths) if path.is_file())


def zip_entries(file: Input, largest: int | None = None) -> list[zipfile.ZipInfo]:
    """Python unpacks no more of an entry than its stated size, so the limits can rest on that."""
    with (
        library_errors(f"{file} is a broken zip or workbook"),
        zipfile.ZipFile(file.path) as archive,
    ):
        entries = archive.infolist()
    check_unpacked(str(file), sum(entry.file_size for entry in entries), file.size, largest)
    return entries


def zip_files(file: Input) -> Iterator[Input]:
    """Each lasts until the next is asked for."""
    named = {PurePosixPath(entry.filename.replace("\\", "/")): entry for entry in zip_entries(file)}
    names = [
        name
        for name, entry in named.items()
        if _may_hold_tracks(name.name) and not any(map(_is_hidden, name.parent.parts))
        if not entry.is_dir()
    ]
    _check_count(str(file), len(names))
    with zipfile.ZipFile(file.path) as archive, _scratch_file() as path:
        for name in sorted(names):
            broken = library_errors(f"{file}/{name} is broken or encrypted")
            with broken, archive.open(named[name]) as packed, path.open("wb") as out:
                while chunk := packed.read(CHUNK_BYTES):
                    out.write(chunk)
            yield file.unpacked_to(path, f"{file}/{name}")


@contextmanager
def decompressed(file: Input, opener: Callable[[IO[bytes]], Any]) -> Iterator[Input]:
    with _scratch_file() as path:
        broken = library_errors(f"{file} cannot be unpacked")
        with broken, file.open() as raw, opener(raw) as packed, path.open("wb") as out:
            while chunk := packed.read(CHUNK_BYTES):
                check_unpacked(str(file), out.tell() + len(chunk), raw.tell())
                out.write(chunk)
        yield file.unpacked_to(path, file.name)


@contextmanager
def _scratch_file() -> Iterator[Path]:
    with TemporaryDirectory(prefix="andi-elm-", ignore_cleanup_errors=True) as folder:
        yield Path(folder, "unpacked")


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) and name != ".."


def _may_hold_tracks(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in SUFFIXES and not _is_hidden(name)


def _check_count(name: str, files: int) -> None:
    if files > MOST_FILES:
        raise InputError(f"{name} holds more files than the limit of {MOST_FILES:,}")
