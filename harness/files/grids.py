"""Rows of cells, from text or a sheet: titles, a header, data, and perhaps all three again."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile, zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from andi_elm.errors import InputError

MOST_TITLE_LINES = 100
MOST_COLUMNS = 5000
_NUMBER = re.compile(r"[-+−]?(\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d+)?|nan", re.I)

Merit = Callable[[list[str]], int]  # of cells as the header; 0 if they are not known for one


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Heading:
    """The top of a table. Files that were joined end to end have one each."""

    names: list[str]  # all empty where there is no header
    titles: list[list[str]] = field(default_factory=list)
    has_row_names: bool = False  # R leaves out the name of the first column; `names` has it empty


@dataclass(frozen=True)
class Block:
    """Some consecutive rows, by column."""

    heading: Heading
    lines: np.ndarray
    columns: list[pa.Array]

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, row: int) -> list[str]:
        return [str(column[row].as_py()) for column in self.columns]

    def after(self, rows: int) -> "Block":
        return Block(self.heading, self.lines[rows:], [column[rows:] for column in self.columns])


def count_numbers(cells: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell.strip()[:100])) for cell in cells[:50])


def filled_width(cells: Sequence[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def as_names(cells: list[str]) -> list[str]:
    names = [cell.strip() for cell in cells]
    return [name.lstrip("# ") for name in names[:1]] + names[1:]


class Grid:
    """Finds the heading among the top rows, and then turns the rows below it into blocks."""

    def __init__(self, name: str, top: list[Row], merit: Merit) -> None:
        self.name = name
        rows = [row for row in top if filled_width(row.cells)]
        header = _header_row(rows, merit)
        if header is None:
            first = next((n for n, row in enumerate(rows) if _is_data(row)), len(rows))
            names = [""] * max((filled_width(row.cells) for row in rows[first:]), default=0)
            self.heading = Heading(names, [row.cells for row in rows[:first]])
            self.lines_above = rows[first - 1].line if first else 0
            self.least_width = len(names)
        else:
            self._start(rows[header], rows[:header], rows[header + 1 :])
            self.lines_above = rows[header].line
        if len(self.heading.names) > MOST_COLUMNS:
            raise InputError(f"{name} has more columns than the limit of {MOST_COLUMNS:,}")
        self.held: list[Row] = []  # perhaps the titles of a heading that is yet to come

    def blocks(self, rows: Iterable[Row], is_last: bool) -> Iterator[Block]:
        """At least one, which may be empty."""
        known = set(self.heading.names) - {""}
        enough = max(2, (len(known) + 1) // 2)
        waiting, filled = self.held, [row for row in rows if "".join(row.cells).strip()]
        for number, row in enumerate(filled):
            if len(known.intersection(map(str.strip, row.cells))) < enough:
                waiting.append(row)
                continue
            start = self._start_of_titles(waiting)
            yield self._block(waiting[:start])
            self._start(row, waiting[start:], filled[number + 1 : number + MOST_TITLE_LINES])
            waiting = []
        start = len(waiting) if is_last else self._start_of_titles(waiting)
        self.held = waiting[start:]
        yield self._block(waiting[:start])

    def _start(self, header: Row, titles: list[Row], below: list[Row]) -> None:
        names = as_names(header.cells)
        has_row_names = _has_row_names(names, below)
        if has_row_names:
            names = ["", *names]
        self.heading = Heading(names, [row.cells for row in titles], has_row_names)
        self.least_width = filled_width(names)

    def _start_of_titles(self, rows: list[Row]) -> int:
        """Titles end the rows. They begin with words, but may go on with numbers."""
        window = range(max(0, len(rows) - len(self.heading.titles)), len(rows))
        start = next((n for n in window if self._is_title(rows[n])), len(rows))
        while start > max(0, len(rows) - MOST_TITLE_LINES) and self._is_title(rows[start - 1]):
            start -= 1
        return start

    def _is_title(self, row: Row) -> bool:
        is_full = filled_width(row.cells) >= self.least_width and count_numbers(row.cells) > 0
        return not (is_full or _is_data(row))

    def _block(self, rows: list[Row]) -> Block:
        width = len(self.heading.names)
        rows = [row for row in rows if len(row.cells) == width or self._fits(row)]
        cells = islice(zip_longest(*(row.cells for row in rows), fillvalue=""), width)
        columns = [pa.array(column, pa.string()) for column in cells]
        columns += [pa.repeat("", len(rows))] * (width - len(columns))
        return Block(self.heading, np.array([row.line for row in rows], np.int64), columns)

    def _fits(self, row: Row) -> bool:
        """False for a comment."""
        width = len(self.heading.names)
        if len(row.cells) >= self.least_width and filled_width(row.cells) <= width:
            return True
        if row.cells[0].startswith("#"):
            return False
        others = "under {} names" if any(self.heading.names) else "where other rows have {}"
        raise InputError(
            f"{self.name}, line {row.line}: {len(row.cells)} values "
            f"{others.format(self.least_width)}, so the columns cannot be told apart"
        )


def _is_data(row: Row) -> bool:
    return count_numbers(row.cells) >= 2 and not row.cells[0].startswith("#")


def _header_row(rows: list[Row], merit: Merit) -> int | None:
    """The row of the greatest merit, or else one above the data that is about as wide."""
    merits = [merit(as_names(row.cells)) for row in rows]
    if any(merits):
        return merits.index(max(merits))
    first = next((n for n, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        return max(range(len(rows)), key=lambda n: filled_width(rows[n].cells), default=None)
    numbers = [cell for cell in as_names(rows[first].cells) if cell]
    if len(numbers) > 2 and numbers == [str(column) for column in range(len(numbers))]:
        return first  # as pandas names columns
    width = filled_width(rows[first].cells)
    return next((n for n in range(first) if 0 <= width - filled_width(rows[n].cells) <= 1), None)


def _has_row_names(names: list[str], below: list[Row]) -> bool:
    rows = list(takewhile(_is_data, below))
    if len(rows) < 2 or any(filled_width(row.cells) != len(names) + 1 for row in rows[:2]):
        return False
    firsts = [row.cells[0].strip() for row in rows]
    are_names = all(first.isdigit() or first[:1].isalpha() for first in firsts)
    return are_names and len(set(firsts)) == len(firsts)
