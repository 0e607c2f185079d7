"""How one file of numbers is written: its separator, decimal mark and header."""

import csv
import re
from dataclasses import dataclass

from andi_elm.errors import InputError
from harness.files.text import decode

MOST_HEADER_LINES = 50
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.I | re.A)


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal_mark: str | None  # None until one is seen
    header_lines: int
    header: list[str]  # the last of them

    def fields(self, line: str) -> list[str]:
        """Without spaces, quotes, or the empty cells that pad a row."""
        line = line.replace("−", "-").replace("\x1a", "").lstrip("\ufeff")
        if self.separator == " ":
            cells = line.replace('"', "").split()
        elif '"' in line and self.separator == ",":
            try:
                cells = next(csv.reader([line], skipinitialspace=True))
            except csv.Error:
                cells = [line]
        else:
            cells = line.replace('"', "").split(self.separator)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def sniff(chunk: bytes, name: str) -> Dialect:
    """From the first chunk of a file."""
    lines = [decode(line) for line in chunk.split(b"\n", 2 * MOST_HEADER_LINES)[:-1]]
    with_digits = [line.strip() for line in lines if re.match(r"\W*\d", line)] or [""]
    # The commonest, so that neither a title nor one bad line decides.
    votes = [next((mark for mark in ";\t," if mark in line), " ") for line in with_digits]
    separator = max(";\t, ", key=votes.count)
    if separator == "," and all(
        re.fullmatch(r"[^ ]*[^, ]( +[^, ][^ ]*)+", x) for x in with_digits[-3:]
    ):
        separator = " "  # the commas are decimal
    plain = Dialect(separator, None, 0, [])

    header_lines = 0
    header: list[str] = []
    for line in lines[:MOST_HEADER_LINES]:
        if (cells := plain.fields(line)) and not _is_header(cells):
            break
        header_lines, header = header_lines + 1, cells or header
    body = "\n".join(lines[header_lines:])
    if separator == "," and "." not in body and '"' not in body and re.search(r",0\d", body):
        raise InputError(
            f"{name} seems to use commas both between values and as decimal marks; "
            "save it with ; between values"
        )
    return Dialect(separator, _decimal_mark(body, separator), header_lines, header)


def _decimal_mark(body: str, separator: str) -> str | None:
    if "." in body:
        return "."
    if "," in body and separator != ",":
        return ","
    return None


def _is_header(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell.replace(",", "."))]
    if len(numbers) == len(cells):
        return cells == [str(column) for column in range(len(cells))]  # as pandas names columns
    if cells[0] in numbers:
        return False
    counts_up = len(numbers) > 1 and any(
        numbers == [str(first + column) for column in range(len(numbers))] for first in (0, 1)
    )
    words = [cell for cell in cells if cell and cell not in numbers]
    return counts_up or len(words) > len(numbers)
