"""Formats that are not read, but named, with what to export in their place."""

import re

from harness.exports.containers import Input
from harness.exports.spots import NoTracksError

AS_CSV = "Export CSV with the columns track, frame, x and y"
TRACK_FIRST = "Track its particles first, with a program such as TrackMate or trackpy"
# How a file starts, what it is, and what to do.
FORMATS = [
    (rb"\x89HDF", "an HDF5 file, as Picasso, btrack, trackpy and Imaris save", AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is not loaded, as it could run code", AS_CSV),
    (rb"ARROW1|FEA1", "a Feather file", "Save it as Parquet or CSV"),
    (rb"SQLite format", "an SQLite database", AS_CSV),
    (rb"RD[XA]\d\n|X\n\0\0", "R's own data file", "Export CSV with write.csv"),
    (rb"II[*+]\0|MM\0[*+]|\x89PNG|\xff\xd8\xff|RIFF|.{4}ftyp", "an image or a video", TRACK_FIRST),
    (rb"ZISRAW|\xda\xce\xbe\x0a", "a microscope's image file", TRACK_FIRST),
    (rb"7z\xbc\xaf|Rar!|.{257}ustar", "a 7z, RAR or tar archive", "Unpack it, and give the folder"),
    (rb"%PDF", "a PDF document", AS_CSV),
]
ZIPPED_FORMATS = [
    (r"content\.xml", "an OpenDocument file", "Save it as .xlsx or CSV"),
    (r"xl/workbook\.bin", "a binary Excel workbook", "Save it as .xlsx or CSV"),
    (r"Index/Document\.iwa", "a Numbers file", "Export it as .xlsx or CSV"),
    (r"\[Content_Types\]\.xml", "an Office document", AS_CSV),
    (r"model\.raw", "a Mastodon project", AS_CSV),
]


def refuse_other_formats(file: Input, head: bytes, text: str) -> None:
    """`text` is the head, decoded."""
    for start, kind, advice in FORMATS:
        if re.match(start, head, re.S):
            raise NoTracksError(f"{file} is {kind}. {advice}")
    if re.match(r'\{\s*"|\[\s*[\[{]', text):
        raise NoTracksError(f"{file} is JSON. {AS_CSV}")
    if re.search(r"^%% trajectory \d|\A% configuration:", text, re.M):
        raise NoTracksError(f"{file} is MosaicSuite's report. Save its table of all trajectories")
    if text.startswith("version https://git-lfs"):
        raise NoTracksError(f"{file} is only Git LFS's pointer to the data; run git lfs pull")
    if text.count("\0") > len(text) / 20:
        raise NoTracksError(f"{file} is a binary file of an unknown kind. {AS_CSV}")


def refuse_other_zips(file: Input, names: list[str]) -> None:
    for member, kind, advice in ZIPPED_FORMATS:
        if any(re.fullmatch(member, name) for name in names):
            raise NoTracksError(f"{file} is {kind}. {advice}")
    if file.name.lower().endswith(".npz"):
        raise NoTracksError(f"{file} is NumPy's archive of arrays. {AS_CSV}")
