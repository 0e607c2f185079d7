"""Tables of results as CSV files."""

from pathlib import Path

import pandas as pd

from andi_elm.atomic import atomic_write
from harness.files.text import spreadsheet_text

USERS_TEXT = ("file", "track", "group", "movie", "length_unit")


def write_table(table: pd.DataFrame, path: Path) -> None:
    safe = {name: _as_text(table[name]) for name in USERS_TEXT if name in table}
    with atomic_write(path) as file:
        table.assign(**safe).to_csv(file, index=False, lineterminator="\n", errors="replace")


def _as_text(column: pd.Series) -> pd.Series:
    return column.map({cell: spreadsheet_text(str(cell)) for cell in column.dropna().unique()})
