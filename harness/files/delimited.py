"""Delimited text with a header somewhere near its top."""

import csv
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from andi_elm.errors import InputError
from harness.files.text import decode, whole_lines

MOST_TITLE_LINES = 100
MOST_COLUMNS = 5000
Row = tuple[int, list[str]]  # a line's number, and its cells


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        for chunk in whole_lines(file, str(path)):
            yield from (line + "\n" for line in decode(chunk).replace("\x1a", "").split("\n")[:-1])


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.strip("\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def read_table(path: Path, merit: Callable[[list[str]], int]) -> tuple[list[str], Iterator[Row]]:
    """The header, and the rows below it that are not empty.

    The header is the line, and the separator the mark, that give the cells of the greatest merit.
    """
    lines = _lines(path)
    top = list(islice(lines, MOST_TITLE_LINES))
    best: tuple[tuple[int, ...], int, str, list[str]] = ((-1,), 0, ",", [])
    for number, line in enumerate(top):
        for separator in ",;\t| ":
            if line.count(separator) < MOST_COLUMNS:
                cells = _split(line.lstrip("#\ufeff"), separator)
                is_spaced = separator == " "
                if is_spaced and any(mark in line for mark in ",;\t|"):
                    continue
                words = sum(any(map(str.isalpha, cell[:3])) for cell in cells)
                key = (merit(cells), not is_spaced and words > 1, words)
                if key[0] > best[0][0] or (key[0] == best[0][0] == 0 and key > best[0]):
                    best = key, number, separator, cells
    _, number, separator, header = best
    return header, _rows(path, chain(top[number + 1 :], lines), number + 1, separator, header)


def _rows(
    path: Path, lines: Iterator[str], above: int, separator: str, header: list[str]
) -> Iterator[Row]:
    width = _filled_width(header)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    try:
        for cells in reader:
            if not cells or not (cells[0].strip() or "".join(cells).strip()):
                continue
            if len(cells) < width or (len(cells) > width and _filled_width(cells) > len(header)):
                if cells[0].startswith("#"):  # a comment
                    continue
                raise InputError(
                    f"{path}, line {above + reader.line_num}: {len(cells)} values "
                    f"under {width} names, so the columns cannot be told apart"
                )
            yield above + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {above + reader.line_num}: {error}") from None


def _filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def read_frame(path: Path, key_column: str) -> pd.DataFrame:
    """A small table, as text with decimal points. Its header is the line that has `key_column`."""
    header, rows = read_table(path, lambda cells: key_column in (cell.strip() for cell in cells))
    names = [name.strip() for name in header[: _filled_width(header)]]
    cells = [[cell.replace(",", ".") for cell in row[: len(names)]] for _, row in rows]
    table = pd.DataFrame(cells, columns=names, dtype=object)
    return table.loc[:, ~table.columns.duplicated()]
