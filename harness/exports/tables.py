"""Spots from a table: a file, a DataFrame, or the challenge's rows."""

from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from andi_elm.constants import DIMS, MIN_POINTS
from andi_elm.errors import InputError
from harness.andi2020.sources import Source
from harness.exports.aliases import AXES, Named, choose_columns, recognised
from harness.exports.spots import UNLINKED, NumberReader, Spots, as_number, check_size, is_unlinked
from harness.files.delimited import Row, read_table
from harness.files.rows import read_rows
from harness.files.text import quoted

ROWS_PER_BLOCK = 50_000
MOST_EXTRA_HEADERS = 3  # TrackMate repeats the names twice, then gives the units


def read_table_spots(path: Path, named: Named) -> Spots:
    header, rows = read_table(path, lambda cells: recognised(cells, named))
    if recognised(header, named) < 2 and not named and _is_challenge_format(path):
        return _challenge_spots(path)
    if not any(cell.strip()[:1].isalpha() for cell in header) and not recognised(header, named):
        raise InputError(
            f"{path}, line 1: no header names the columns (such as track, frame, x, y), "
            "nor are these the challenge's rows"
        )
    chosen = choose_columns(header, named, str(path))
    indices = [index for group in chosen.values() for index in group]
    numeric = [group[0] for role, group in chosen.items() if role != "track"]
    pick, numbers = itemgetter(*indices), NumberReader(str(path))
    picked = ((line, pick(cells)) for line, cells in _without_extra_headers(rows, numeric))
    codes: dict[str, int] = {}
    tracks, values = [np.empty(0, np.int64)], [np.empty((0, len(numeric)))]
    while block := list(islice(picked, ROWS_PER_BLOCK)):
        lines = [line for line, _ in block]
        cells = dict(zip(indices, map(list, zip(*(row for _, row in block)))))
        for role, (first, *others) in chosen.items():
            if any(cells[other] != cells[first] for other in others):
                raise _twice(str(path), header[first], role)
        ids = cells[chosen["track"][0]]
        tracks.append(np.array([codes.setdefault(name.strip(), len(codes)) for name in ids]))
        values.append(np.column_stack([numbers(cells[i], lines, header[i]) for i in numeric]))
        check_size(str(path), sum(map(len, tracks)))
    columns = {role: header[group[0]].strip() for role, group in chosen.items()}
    return _as_spots(list(codes), np.concatenate(tracks), np.vstack(values), columns)


def frame_spots(table: pd.DataFrame, named: Named) -> Spots:
    """An index serves as a column, unless there is a column of its name."""
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    table = table.reset_index(levels) if levels else table
    header = [str(name) for name in table.columns]
    chosen = choose_columns(header, named, "the table")
    series = {role: table.iloc[:, group[0]] for role, group in chosen.items()}
    for role, (first, *others) in chosen.items():
        if not all(table.iloc[:, other].equals(series[role]) for other in others):
            raise _twice("the table", header[first], role)
    track, ids = pd.factorize(series.pop("track"), use_na_sentinel=False)
    numbers, rows = NumberReader("the table"), list(range(1, len(table) + 1))
    values = [
        column.to_numpy(float, na_value=np.nan)
        if pd.api.types.is_numeric_dtype(column)
        else numbers([str(cell) for cell in column], rows, str(column.name))
        for column in series.values()
    ]
    columns = {role: header[group[0]] for role, group in chosen.items()}
    return _as_spots(list(ids), track, np.column_stack(values), columns)


def _twice(source: str, name: str, role: str) -> InputError:
    return InputError(f"{source}: two columns called {quoted(name)} differ; which is the {role}?")


def _as_spots(ids: list, track: np.ndarray, values: np.ndarray, columns: dict[str, str]) -> Spots:
    is_linked = np.array([not is_unlinked(str(name)) for name in ids], bool)
    renumbered = np.where(is_linked, is_linked.cumsum() - 1, UNLINKED)
    linked = [name for name, keep in zip(ids, is_linked) if keep]
    if "frame" in columns:
        return Spots(linked, renumbered[track], values[:, 1:], columns, frames=values[:, 0])
    return Spots(linked, renumbered[track], values[:, 1:], columns, times=values[:, 0])


def _without_extra_headers(rows: Iterator[Row], numeric: list[int]) -> Iterator[Row]:
    for _ in range(MOST_EXTRA_HEADERS):
        if row := next(rows, None):
            found = [as_number(row[1][index]) for index in numeric]
            if None not in found or any(x is not None and not np.isnan(x) for x in found):
                return chain([row], rows)
    return rows


def _is_challenge_format(path: Path) -> bool:
    rows = next(read_rows(Source(path, path.stat().st_size), lambda problem: None), None)
    return bool(rows and rows.values[0] in DIMS and rows.counts.max() > MIN_POINTS)


def _challenge_spots(path: Path) -> Spots:
    """The tracks are numbered from 1. An axis that a track lacks is constant."""
    tracks, total = [], 0
    for rows in read_rows(Source(path, path.stat().st_size)):
        for line, row in zip(rows.lines, np.split(rows.values, rows.starts[1:])):
            if row[0] not in DIMS or (len(row) - 1) % row[0]:
                raise InputError(
                    f"{path}, line {line}: a row is a dimension, 1, 2 or 3, and coordinates that "
                    f"it divides; this has {row[0]:g}, and {len(row) - 1}"
                )
            axes = row[1:].reshape(int(row[0]), -1).T
            tracks.append(np.hstack([axes, np.zeros((len(axes), len(AXES) - axes.shape[1]))]))
            check_size(str(path), total := total + len(axes))
    lengths = [len(track) for track in tracks]
    frames = np.concatenate([np.arange(float(length)) for length in lengths])
    track = np.repeat(np.arange(len(tracks)), lengths)
    ids = [str(number + 1) for number in range(len(tracks))]
    return Spots(ids, track, np.vstack(tracks), {"track": "the challenge's rows"}, frames)
