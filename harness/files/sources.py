"""A file to read, on its own or in a zip; and a zip to write."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from andi_elm.atomic import atomic_write
from andi_elm.errors import InputError

LARGEST_FILE = 20 * 10**9  # unpacked; an official file is under 1 GB
# Numbers pack to about a half; a large file that packs much further is a zip bomb.
LARGEST_RATIO, RATIO_APPLIES_FROM = 200, 100 * 10**6
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Source:
    path: Path
    size: int
    member: str | None = None  # of a zip
    archive: zipfile.ZipFile | None = field(default=None, compare=False, repr=False)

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
        with _zip_errors_named(self.path), self._open_archive() as archive:
            packed = archive.getinfo(self.member).compress_size
            if self.size > max(RATIO_APPLIES_FROM, LARGEST_RATIO * packed):
                raise InputError(
                    f"{self} unpacks to over {LARGEST_RATIO} times its size, the limit"
                )
            with archive.open(self.member) as file:
                yield file

    def _open_archive(self) -> AbstractContextManager[zipfile.ZipFile]:
        if self.archive and self.archive.fp:  # still open
            return nullcontext(self.archive)
        return zipfile.ZipFile(self.path)


@contextmanager
def _zip_errors_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        raise InputError(f"{path} is a broken or encrypted zip: {error}") from None


def is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".zip" or file.read(4) == b"PK\x03\x04"


@contextmanager
def zip_members(path: Path) -> Iterator[dict[PurePosixPath, Source]]:
    """By name. Inside the block they share the open zip; after it, each opens the zip again."""
    with _zip_errors_named(path):
        archive = zipfile.ZipFile(path)
    with archive:
        members = {}
        for entry in archive.infolist():
            name = PurePosixPath(entry.filename.replace("\\", "/"))
            members[name] = Source(path, entry.file_size, entry.filename, archive)
        yield members


def write_zip(path: Path, contents: Mapping[str, bytes]) -> None:
    """The same contents give the same bytes."""
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)
