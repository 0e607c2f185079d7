"""Tables of results as CSV files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from andi_elm.atomic import atomic_write
from andi_elm.errors import InputError
from harness.files.outputs import check_derived_page, check_output, files_folder
from harness.files.text import spreadsheet_text

USERS_TEXT = ("file", "track", "group", "movie", "length_unit")


def check_outputs(tables: Sequence[Path], page: Path | None, inputs: Sequence[Path | None]) -> None:
    """No output may fall on an input, on another output, or on a page that we did not write."""
    for table in tables:
        check_output(table, inputs, ".csv")
    places = [str(table.resolve()).casefold() for table in tables]  # as some disks compare names
    for table, place in zip(tables, places):
        if places.count(place) > 1:
            raise InputError(f"{table} is named for two outputs; give each its own file")
        if page and table.resolve().parent == files_folder(page).resolve():
            raise InputError(f"{table} is in the folder of the page's figures; choose another")
    if page:
        check_derived_page(page, inputs)


def write_table(table: pd.DataFrame, path: Path) -> None:
    safe = {name: _as_text(table[name]) for name in USERS_TEXT if name in table}
    with atomic_write(path) as file:
        table.assign(**safe).to_csv(file, index=False, lineterminator="\n", errors="replace")


def _as_text(column: pd.Series) -> pd.Series:
    return column.map({cell: spreadsheet_text(str(cell)) for cell in column.dropna().unique()})
