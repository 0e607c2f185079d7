"""Delimited text with a header somewhere near its top.

Arrow splits a regular chunk. Any other goes through `csv`, row by row, which also finds the line
of each fault.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from andi_elm.errors import InputError
from harness.files.grids import (
    MOST_COLUMNS,
    MOST_TITLE_LINES,
    Block,
    Grid,
    Merit,
    Row,
    as_names,
    count_numbers,
    filled_width,
)
from harness.files.text import LONGEST_LINE, decode, whole_lines

SEPARATORS = ",;\t| "
LONGEST_TOP_LINE = 100 * MOST_COLUMNS  # letters of a line that are searched for the header


def read_blocks(path: Path, name: str, merit: Merit) -> Iterator[Block]:
    """At least one. The header is the line, and the separator the mark, of the greatest merit."""
    chunks = _chunks(path, name)
    head = next(chunks, "")
    top = head.split("\n", MOST_TITLE_LINES)[:-1]
    splits = {mark: [_split(line, mark) for line in top] for mark in SEPARATORS}

    def fitness(mark: str) -> tuple[int, int, int]:
        best = max((merit(as_names(cells)) for cells in splits[mark]), default=0)
        widest = 0 if mark == " " else max(map(len, splits[mark]), default=0)
        return best, sum(map(count_numbers, splits[mark])), widest

    separator = max(SEPARATORS, key=fitness)
    grid = Grid(name, [Row(n, cells) for n, cells in enumerate(splits[separator], 1)], merit)
    yield from grid.blocks([], is_last=True)
    line = grid.lines_above + 1
    for chunk in chain([head.split("\n", grid.lines_above)[-1]], chunks):
        if columns := _split_regular(chunk, separator, grid):
            yield Block(grid.heading, line + np.arange(len(columns[0])), columns)
        else:
            yield from grid.blocks(_rows(chunk, separator, name, line), is_last=False)
        line += chunk.count("\n")
    yield from grid.blocks([], is_last=True)


def _chunks(path: Path, name: str) -> Iterator[str]:
    """Whole lines, and as far as possible whole quoted cells."""
    text = ""
    with path.open("rb") as file:
        for raw in whole_lines(file, name):
            text += decode(raw).replace("\x1a", "").replace("\ufeff", "")
            if text.count('"') % 2 == 0 or len(text) > LONGEST_LINE:
                yield text
                text = ""
    yield text


def _split(line: str, separator: str) -> list[str]:
    """One of the top lines. Spaces separate only where nothing else does, or between numbers."""
    line = line[:LONGEST_TOP_LINE]
    if separator == " " and re.search(r"[;\t|]|,(?!\d)", line):
        return [line]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return _without_hash(cells, separator)


def _without_hash(cells: list[str], separator: str) -> list[str]:
    """The mark before a header such as `# frame x y` is no column."""
    if separator == " " and len(cells) > 1 and cells[0] == "#":
        return [f"#{cells[1]}", *cells[2:]]
    return cells


def _rows(chunk: str, separator: str, name: str, first_line: int) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(chunk), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield Row(first_line + reader.line_num - 1, _without_hash(cells, separator))
    except csv.Error as error:
        raise InputError(f"{name}, line {first_line + reader.line_num - 1}: {error}") from None


def _split_regular(chunk: str, separator: str, grid: Grid) -> list[pa.Array] | None:
    """The columns; None unless every line is a full row of data."""
    names, text = grid.heading.names, f"\n{chunk}"
    padding = ("  ", "\n ") if separator == " " else (f'{separator} "', '\n "')
    if grid.held or not grid.least_width or any(part in text for part in padding):
        return None
    if re.search(r'\n[,;|\t "]*\n', text):
        return None
    labels = [str(number) for number in range(len(names))]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(chunk.encode()),
            pyarrow.csv.ReadOptions(column_names=labels, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(labels, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    last_cells = pc.utf8_trim_whitespace(columns[grid.least_width - 1])
    known = pa.array([name for name in names if name], pa.string())
    has_header = pc.any(pc.is_in(last_cells, known)).as_py()
    return None if has_header or len(table) != chunk.count("\n") else columns


def read_frame(path: Path, key_column: str) -> pd.DataFrame:
    """A small table, as text with decimal points. Its header is the line that has `key_column`."""
    blocks = list(read_blocks(path, str(path), lambda names: key_column in names))
    names = blocks[0].heading.names
    names = names[: filled_width(names)]
    if any(block.heading.names[: len(names)] != names for block in blocks):
        raise InputError(f"{path} has a second header, with other columns")
    rows = [
        [cell.replace(",", ".") for cell in row[: len(names)]]
        for block in blocks
        for row in zip(*(column.to_pylist() for column in block.columns))
    ]
    table = pd.DataFrame(rows, columns=names, dtype=object)
    return table.loc[:, ~table.columns.duplicated()]
