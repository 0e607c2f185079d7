"""Spots from a table, whatever held it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np

from harness.exports.cells import Labels
from harness.exports.columns import Choices, matching
from harness.exports.gathering import Gathered, gather
from harness.exports.icy_sheet import with_track_column
from harness.exports.movies import movie_columns, restarts
from harness.exports.paths import Rows, combined
from harness.exports.spots import UNLINKED, Spots, is_unlinked, without_invented
from harness.exports.table_units import positions_in_one_unit, table_calibration
from harness.exports.track_ids import check_ids_are_whole, check_is_not_mother, check_single_track
from harness.files.grids import Block
from harness.files.text import quoted


def table_spots(blocks: Iterable[Block], name: str, choices: Choices) -> Spots:
    table = gather(with_track_column(blocks), name, choices)
    notices = _layout_notices(table, choices)
    calibration = table_calibration(table, name)
    positions = positions_in_one_unit(table, calibration, notices)
    for column in matching(table.header, table.layout.program.invented):
        flags = table.labels[column]
        is_set = [str(flag).lower() in ("1", "1.0", "1,0", "true", "*") for flag in flags.values]
        positions = without_invented(positions, np.array(is_set, bool)[flags.codes], notices)

    ids, movie_labels = _id_and_movie_columns(table)
    is_linked = np.array([not is_unlinked(str(value)) for value in ids.values], bool)[ids.codes]
    clock = table.numbers["frame" if "frame" in table.numbers else "time"]
    plane = positions[:, :2] if np.isfinite(positions[:, 1:2]).any() else positions[:, :1]
    known = np.flatnonzero(is_linked & np.isfinite(clock) & np.isfinite(plane).all(axis=1))
    key = combined(ids.codes, *(labels.codes for labels in movie_labels))
    rows = Rows(key[known], clock[known], plane[known])
    candidates = {
        column: labels.select(known)
        for column, labels in table.labels.items()
        if len(labels.values) > 1 and len(known) and not _is_chosen(table, column)
    }
    if "track" not in choices.named:
        check_is_not_mother(table, name, rows, candidates)
    if "track" not in table.layout.roles:
        check_single_track(table, name, rows, candidates)
        notices.append("no track column was recognised, so the rows were read as one track")
    elif further := _further_movies(table, rows, known, candidates):
        titles, columns = zip(*further)
        movie_labels += columns
        count = combined(*(labels.codes[known] for labels in movie_labels)).max() + 1
        advice = "" if choices.groups else ". --group-column sums up conditions separately"
        notices.append(
            f"the rows are from {count:,} movies, told apart by {' and '.join(titles)}; each has "
            f"its own tracks, camera and drift{advice}"
        )
    notices += [notice for labels in movie_labels for notice in _near_names(labels)]
    check_ids_are_whole(ids.select(known), rows, name)

    track = np.full(len(is_linked), UNLINKED)
    linked = np.flatnonzero(is_linked)
    track[linked] = combined(*(labels.codes[linked] for labels in [ids, *movie_labels]))
    first_rows = linked[np.unique(track[linked], return_index=True)[1]]
    movies = _names(movie_labels, first_rows)
    return Spots(
        ids=_distinct_ids([ids.values[code] for code in ids.codes[first_rows].tolist()], movies),
        track=track,
        positions=positions,
        columns=_titles(table),
        frames=table.numbers.get("frame"),
        times=table.numbers.get("time"),
        calibration=calibration,
        movies=movies,
        groups=_names([table.labels[column] for column in table.layout.groups], first_rows),
        notices=notices,
    )


def _further_movies(
    table: Gathered, rows: Rows, known: np.ndarray, candidates: dict[int, Labels]
) -> list[tuple[str, Labels]]:
    """What else tells movies apart, with its title. `known` is where `rows` are in the table."""
    columns = movie_columns(rows, candidates, table.header)
    further = [(quoted(table.title(column)), table.labels[column]) for column in columns]
    key = combined(rows.key, *(candidates[column].codes for column in columns))
    if (starts := restarts(replace(rows, key=key))) is not None:
        parts = np.searchsorted(known[starts], np.arange(len(table.part)), "right")
        further.append(("where the ids start again", _numbered(parts, len(starts) + 1)))
    return further


def _near_names(labels: Labels) -> Iterator[str]:
    """A condition that was typed by hand may have two spellings."""
    first_like: dict[str, str] = {}
    for name in map(str, labels.values):
        first = first_like.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            yield f"{quoted(first)} and {quoted(name)} are spelt differently, and so kept apart"


def _numbered(parts: np.ndarray, count: int) -> Labels:
    return Labels([f"part {part + 1}" for part in range(count)], parts)


def _layout_notices(table: Gathered, choices: Choices) -> list[str]:
    notices = []
    if len(table.headings) > 1:
        parts = len(table.headings)
        notices.append(f"the header comes {parts:,} times, so each part is a movie of its own")
    if table.headings[0].has_row_names:
        notices.append("the rows have one value more than the header, taken for R's row names")
    spare = len(table.header) - len(table.layout.roles)
    if "y" not in table.numbers and spare and choices.dim != 1:
        notices.append("no y column was recognised, so the tracks are 1D; see --y-column")
    if "y" in table.numbers and len(table.part) and np.isnan(table.numbers["y"]).all():
        notices.append("the y column is empty, so it was left out")
    return notices


def _is_chosen(table: Gathered, column: int) -> bool:
    layout = table.layout
    is_flag = column in matching(table.header, layout.program.invented)
    return is_flag or column in (layout.roles.get("track"), *layout.movie, *layout.groups)


def _id_and_movie_columns(table: Gathered) -> tuple[Labels, list[Labels]]:
    """Of several track columns, the id is the one named like one, or else the last."""
    layout, ids = table.layout, Labels(["1"], np.zeros(len(table.part), np.int32))
    columns = [*layout.groups, *layout.movie]
    if "track" in layout.roles:
        named = [*layout.movie, layout.roles["track"]]
        alike = matching(table.header, "(track|traj|particle).*")
        id_column = ([column for column in named if column in alike] or named)[-1]
        ids = table.labels[id_column]
        columns = [*layout.groups, *(column for column in named if column != id_column)]
    movies = [table.labels[column] for column in dict.fromkeys(columns)]
    if len(table.headings) > 1:
        movies.insert(0, _numbered(table.part, len(table.headings)))
    return ids, movies


def _names(columns: list[Labels], rows: np.ndarray) -> list[str] | None:
    """What these columns hold in each of these rows, as one name."""
    if not columns:
        return None
    key = combined(*(labels.codes[rows] for labels in columns))
    names, counts = [], Counter[str]()
    for row in rows[np.unique(key, return_index=True)[1]]:
        name = "/".join(str(labels.values[labels.codes[row]]) or "(empty)" for labels in columns)
        counts[name] += 1
        names.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
    return [names[code] for code in key.tolist()]


def _distinct_ids(ids: list[Any], movies: list[str] | None) -> list[Any]:
    if movies is None or len(set(ids)) == len(ids):
        return ids
    return [f"{movie}/{name}" for movie, name in zip(movies, ids)]


def _titles(table: Gathered) -> dict[str, str]:
    layout = table.layout
    used = {role: [column] for role, column in layout.roles.items() if role in table.numbers}
    if "track" in layout.roles:
        used = {"track": [*layout.movie, layout.roles["track"]], **used}
    if layout.groups:
        used["group"] = layout.groups
    return {role: " and ".join(map(table.title, columns)) for role, columns in used.items()}
