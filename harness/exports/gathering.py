"""The columns that matter, gathered from a table's blocks."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from andi_elm.errors import InputError
from harness.exports.cells import Labels, NumberReader, TimeReader, encoded, is_text
from harness.exports.columns import Choices, Layout, choose_columns, matching
from harness.exports.programs import AXES, OWN_ID, PARENT
from harness.exports.spots import NoTracksError, as_number, check_size
from harness.files.grids import Block, Heading
from harness.files.text import printable, quoted

MOST_EXTRA_HEADERS = 3  # TrackMate repeats the names twice, then gives the units
MOST_LABELS = 5000  # distinct values in one block, of a column that might name the movie


@dataclass(frozen=True)
class Gathered:
    headings: list[Heading]  # one for each file that was joined
    layout: Layout
    units: list[list[str]]  # for each heading, the last row between it and the data
    part: np.ndarray  # each row's heading
    numbers: dict[str, np.ndarray]  # by role
    in_seconds: bool  # the times were written as durations, dates or clock times
    labels: dict[int, Labels]  # by column: those chosen, and all others with few values

    @property
    def header(self) -> list[str]:
        return self.headings[0].names

    def title(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"


def gather(blocks: Iterable[Block], name: str, choices: Choices) -> Gathered:
    """From at least one block, which may be empty."""
    gatherer = None
    for block in blocks:
        if not any(block.heading.names) and "x" not in choices.named:
            if len(block):
                raise _no_header(name, block)
            continue
        gatherer = gatherer or _Gatherer(name, block.heading, choices)
        gatherer.add(block)
    if gatherer is None:
        raise NoTracksError(f"{name} is empty")
    return gatherer.result()


def _no_header(name: str, block: Block) -> InputError:
    row = ", ".join(printable(cell.strip()[:20]) for cell in block.cells(0)[:20])
    return NoTracksError(
        f"{name}, line {block.lines[0]}: no header names the columns, nor are these the "
        f"challenge's rows. The first row is: {row}. Export CSV with a header such as "
        "track,frame,x,y, or give the columns by number from 1, with --track-column N, "
        "--frame-column N or --time-column N, --x-column N and --y-column N"
    )


class _Gatherer:
    def __init__(self, name: str, heading: Heading, choices: Choices) -> None:
        self.name, self.header = name, heading.names
        self.layout = layout = choose_columns(self.header, choices, name)
        self.numeric = {role: column for role, column in layout.roles.items() if role != "track"}
        self.read_numbers = NumberReader(name)
        # Beside frames, times are only a check, so no fault in them stops the reading.
        self.times_are_optional = "frame" in self.numeric and "time" not in choices.named
        self.read_times = TimeReader(
            NumberReader(name) if self.times_are_optional else self.read_numbers
        )
        program = layout.program
        self.needed = {*layout.movie, *layout.groups}
        self.needed.update(column for role, column in layout.roles.items() if role == "track")
        self.needed.update(matching(self.header, f"{program.invented}|{program.unit_column}"))
        if layout.roles.get("track") in matching(self.header, PARENT):
            self.needed.update(matching(self.header, OWN_ID))
        spare = set(range(len(self.header))) - set(self.numeric.values())
        self.labels: dict[int, list[pa.Array]] = {column: [] for column in self.needed | spare}
        self.numbers: dict[str, list[np.ndarray]] = defaultdict(list)
        self.headings, self.units, self.part_sizes = [heading], [[""] * len(self.header)], [0]
        self.rows = 0

    def add(self, block: Block) -> None:
        if not len(block) and self.rows:
            return
        if block.heading is not self.headings[-1] and self.part_sizes[-1]:
            self.headings.append(block.heading)
            self.units.append([""] * len(self.header))
            self.part_sizes.append(0)
        if self.rows:  # the part before may have had a heading and no rows
            self.headings[-1] = block.heading
        block = self._in_first_order(block)
        if not self.part_sizes[-1]:
            block = self._without_extra_headers(block)
        self.part_sizes[-1] += len(block)
        self.rows += len(block)
        check_size(self.name, self.rows)
        for first, other, role in self.layout.twins:
            if not _agree(block.columns[first], block.columns[other]):
                raise InputError(
                    f"{self.name}: two columns called {quoted(self.header[first])} differ; which "
                    f"is the {role}? Give --{role}-column {first + 1} or {other + 1}"
                )
        for role, column in list(self.numeric.items()):
            self._add_numbers(block, role, column)
        for column in list(self.labels):
            labels = encoded(block.columns[column])
            self.labels[column].append(labels)
            distinct = len(labels.dictionary)
            if column not in self.needed and distinct > min(MOST_LABELS, 10 + 0.9 * len(block)):
                del self.labels[column]

    def _add_numbers(self, block: Block, role: str, column: int) -> None:
        read = self.read_times if role == "time" else self.read_numbers
        title = self.header[column] or f"column {column + 1}"
        try:
            self.numbers[role].append(read(block.columns[column], block.lines, title))
        except InputError:
            if role != "time" or not self.times_are_optional:
                raise
            del self.numeric[role]

    def _in_first_order(self, block: Block) -> Block:
        """A joined file's columns, in the order that the first file has them."""
        names = block.heading.names
        if names == self.header:
            return block
        columns = []
        for column, name in enumerate(self.header):
            if names.count(name) == 1:
                columns.append(block.columns[names.index(name)])
            elif column in self.needed or column in self.numeric.values():
                where = f"the header above line {block.lines[0]}" if len(block) else "a header"
                raise InputError(
                    f"{self.name}: {where} lacks {quoted(name)}; "
                    "give the files that were joined one by one"
                )
            else:
                columns.append(pa.repeat("", len(block)))
        return Block(block.heading, block.lines, columns)

    def _without_extra_headers(self, block: Block) -> Block:
        if not all(is_text(block.columns[self.numeric[a]]) for a in AXES if a in self.numeric):
            return block
        for _ in range(min(MOST_EXTRA_HEADERS, len(block))):
            cells = block.cells(0)
            found = [as_number(cells[column]) for column in self.numeric.values()]
            if None not in found or any(x is not None and not np.isnan(x) for x in found):
                break
            self.units[-1], block = cells, block.after(1)
        return block

    def result(self) -> Gathered:
        numbers = {role: np.concatenate(self.numbers.pop(role)) for role in self.numeric}
        if "time" in numbers:
            numbers["time"] = self.read_times.across_midnight(numbers["time"])
        part = np.repeat(np.arange(len(self.part_sizes), dtype=np.int32), self.part_sizes)
        labels = {column: Labels.of(pieces) for column, pieces in self.labels.items()}
        in_seconds = "time" in numbers and self.read_times.in_seconds
        return Gathered(self.headings, self.layout, self.units, part, numbers, in_seconds, labels)


def _agree(first: pa.Array, second: pa.Array) -> bool:
    return bool(first.equals(second)) or _texts(first) == _texts(second)


def _texts(cells: pa.Array) -> list[str]:
    return [str(cell).strip() for cell in cells.to_pylist()]
