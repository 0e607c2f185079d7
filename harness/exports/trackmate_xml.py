"""TrackMate's model XML; and its simple XML, which is also the ISBI challenge's."""

from array import array
from collections import Counter
from pathlib import Path
from xml.parsers import expat

import numpy as np

from andi_elm.errors import InputError
from harness.exports.spots import SPLITS, UNLINKED, Spots, as_number, check_size
from harness.files.text import decode, quoted, wide_encoding

MODEL_NAMES = ("FRAME", "POSITION_X", "POSITION_Y", "POSITION_Z")
SIMPLE_NAMES = ("t", "x", "y", "z")
DEEPEST = 100


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.EntityDeclHandler = self.refuse_entities
        self.depth = 0
        self.ids: list[str] = []
        self.track, self.values = array("q"), array("d")
        self.row_of_spot: dict[str, int] = {}
        self.links: Counter[tuple[int, bool]] = Counter()  # of each spot, forward and backward
        self.excluded: dict[int, str] = {}
        self.shown: set[str] | None = None  # the tracks that pass TrackMate's filters
        self.names: tuple[str, ...] = ()

    def fail(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.parser.CurrentLineNumber}: {problem}")

    def refuse_entities(self, *declaration: object) -> None:
        raise self.fail("XML that defines entities is refused")

    def end(self, tag: str) -> None:
        self.depth -= 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > DEEPEST:
            raise self.fail(f"elements are nested deeper than the limit of {DEEPEST}")
        if tag == "Spot":
            self.row_of_spot[attributes.get("ID", "")] = len(self.track)
            self.add_spot(UNLINKED, MODEL_NAMES, attributes)
        elif tag == "detection":
            self.add_spot(len(self.ids) - 1, SIMPLE_NAMES, attributes)
        elif tag in ("Track", "particle"):
            self.ids.append(attributes.get("TRACK_ID", str(len(self.ids))))
            self.links.clear()
        elif tag == "Edge":
            self.add_edge(attributes)
        elif tag == "FilteredTracks":
            self.shown = set()
        elif tag == "TrackID" and self.shown is not None:
            self.shown.add(attributes.get("TRACK_ID", ""))

    def add_spot(self, track: int, names: tuple[str, ...], attributes: dict[str, str]) -> None:
        self.names = names
        self.track.append(track)
        check_size(str(self.path), len(self.track))
        for name in names:
            if name not in attributes and name in names[:2]:
                raise self.fail(f"a spot lacks {name}")
            if (number := as_number(attributes.get(name, "0"))) is None:
                raise self.fail(f"{name} is {quoted(attributes[name])}, which is not a number")
            self.values.append(number)

    def add_edge(self, attributes: dict[str, str]) -> None:
        ends = [attributes.get(f"SPOT_{end}_ID") for end in ("SOURCE", "TARGET")]
        if not self.ids or any(end not in self.row_of_spot for end in ends):
            raise self.fail("an edge is outside a track, or names a spot that is not in the file")
        in_time_order = sorted(
            (self.row_of_spot[end or ""] for end in ends), key=lambda row: self.values[4 * row]
        )
        for row, is_forward in zip(in_time_order, (True, False)):
            self.track[row] = len(self.ids) - 1
            self.links[row, is_forward] += 1
            if self.links[row, is_forward] > 1:
                self.excluded[len(self.ids) - 1] = SPLITS


def read_xml_spots(path: Path) -> Spots:
    reader = _Reader(path)
    try:
        with path.open("rb") as file:
            encoding = wide_encoding(file.read(400))
        # Only ASCII is read from it, so a wrongly declared encoding does no harm.
        with path.open(encoding=encoding or "utf-8-sig", errors="replace") as text:
            reader.parser.Parse(text.read(1 << 20).lstrip(), False)
            while chunk := text.read(1 << 24):
                reader.parser.Parse(chunk, False)
            reader.parser.Parse("", True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"{path} is broken XML: {error}") from None
    if not reader.names:
        raise InputError(f"{path} has neither TrackMate's Spot elements nor detection elements")
    if reader.shown is not None:
        hidden = (index for index, name in enumerate(reader.ids) if name not in reader.shown)
        reader.excluded |= dict.fromkeys(hidden, "TrackMate's filters hide it")
    values = np.array(reader.values).reshape(-1, 4)
    track_name = "TRACK_ID" if reader.names == MODEL_NAMES else "particle"
    columns = dict(zip(("track", "frame", "x", "y", "z"), (track_name, *reader.names)))
    track = np.array(reader.track)
    return Spots(reader.ids, track, values[:, 1:], columns, values[:, 0], excluded=reader.excluded)


def is_xml(head: bytes) -> bool:
    text = head.decode(wide, "replace") if (wide := wide_encoding(head)) else decode(head)
    starts = ("<?xml", "<!", "<trackmate", "<tracks", "<root")
    return text.lstrip("\ufeffï»¿ \t\r\n").lower().startswith(starts)
