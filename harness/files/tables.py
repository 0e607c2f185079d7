"""A table of text, and its plain forms."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from harness.files.text import markdown_cell, markdown_text, spreadsheet_text


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def as_markdown(table: Table, level: int = 2) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = [f"{'#' * level} {markdown_text(table.title)}", ""]
    lines += [line(map(markdown_cell, table.header)), line("---" for _ in table.header)]
    lines += [line(map(markdown_cell, row)) for row in table.rows]
    if table.note:
        lines += ["", markdown_text(table.note)]
    return "\n".join([*lines, ""])


def as_csv(records: Iterable[Mapping[str, Any]]) -> str:
    """An interval becomes two columns."""
    rows = [dict(_cells(record)) for record in records]
    text = io.StringIO()
    columns = dict.fromkeys(key for row in rows for key in row)
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _cells(record: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, cell in record.items():
        if key.endswith("_interval"):
            yield from zip((key.replace("interval", end) for end in ("low", "high")), cell)
        else:
            yield spreadsheet_text(key), spreadsheet_text(cell) if isinstance(cell, str) else cell
