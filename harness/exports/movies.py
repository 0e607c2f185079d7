"""Telling apart the movies that one table pools. Their tracks' ids often repeat."""

import re

import numpy as np
import pandas as pd

from harness.exports.cells import Labels
from harness.exports.columns import plain
from harness.exports.paths import FEWEST_TWINS, Paths, Rows, combined, run_starts
from harness.exports.programs import MOVIE_NAMES, SUBSET_NAMES

FEWEST_MOVIE_ROWS = 20  # on average; more restarts are those of shuffled rows


def movie_columns(rows: Rows, candidates: dict[int, Labels], header: list[str]) -> list[int]:
    """The columns that tell movies apart: by their names, or by how they cut the ids' paths."""
    if not candidates:
        return []
    by_size = sorted(candidates, key=lambda column: len(candidates[column].values))
    paths, movie = Paths(rows), np.zeros(len(rows.key), np.int64)
    named = []
    for column in by_size:
        codes, name = candidates[column].codes, plain(header[column])
        is_subset = re.fullmatch(SUBSET_NAMES, name) and paths.changes(codes).any()
        if is_subset or re.fullmatch(MOVIE_NAMES, name):
            finer = combined(movie, codes)
            if finer.max() > movie.max() and _lasts(codes, rows) and not paths.is_state(codes):
                named.append(column)
                paths, movie = paths.cut(codes), finer

    codes_of = {column: candidates[column].codes for column in by_size}
    unnamed = _listing_columns(paths.rows, codes_of) or _cutting_columns(paths, codes_of)
    return sorted(named + unnamed)


def restarts(rows: Rows) -> np.ndarray | None:
    """The first rows of further movies, where only the order of the rows tells them apart."""
    runs = run_starts(rows.key)
    if len(runs) == len(np.unique(rows.key[runs])):
        return None
    is_by_track = 2 * len(runs) <= len(rows.key)
    for starts in (_new_clocks(rows), _new_ids(rows.key, runs) if is_by_track else runs[:0]):
        if 0 < len(starts) < len(rows.key) / FEWEST_MOVIE_ROWS:
            parts = np.searchsorted(starts, np.arange(len(rows.key)), "right")
            reused = combined(rows.key, parts).max() - combined(rows.key).max()
            if reused > len(starts) and Paths(rows).is_cut_by(parts):
                return starts
    return None


def _new_clocks(rows: Rows) -> np.ndarray:
    """Where a table that lists frame after frame starts again."""
    falls = np.flatnonzero(np.diff(rows.clock) < 0) + 1
    return falls if 4 * len(falls) < len(run_starts(rows.key)) else falls[:0]


def _new_ids(key: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Where a table that lists track after track comes back to an id."""
    starts, seen = [], set[int]()
    for row, track in zip(runs.tolist(), key[runs].tolist()):
        if track in seen:
            starts.append(row)
            seen.clear()
        seen.add(track)
    return np.array(starts, int)


def _listing_columns(rows: Rows, codes: dict[int, np.ndarray]) -> list[int]:
    """In a table that lists track after track: those that differ wherever an id comes again."""
    runs = run_starts(rows.key)
    found, key = [], combined(rows.key[runs])
    if 2 * len(runs) > len(rows.key) or key.max() + 1 == len(runs):
        return []
    for column, values in codes.items():
        blocks, finer = run_starts(values), combined(key, values[runs])
        if 2 * len(blocks) <= len(runs) and np.isin(blocks, runs).all() and finer.max() > key.max():
            found.append(column)
            key = finer
    return found if key.max() + 1 == len(runs) else []


def _cutting_columns(whole: Paths, codes: dict[int, np.ndarray]) -> list[int]:
    found: list[int] = []
    paths = whole
    # Of two columns that only together name a movie, one may show only after the other's cut.
    while (cut := next((c for c in codes if paths.is_cut_by(codes[c])), None)) is not None:
        found.append(cut)
        paths = paths.cut(codes[cut])
    # A state also differs between movies' tracks, but beside their column it cuts at no break.
    for column in list(found):
        if others := [codes[other] for other in found if other != column]:
            without = whole.cut(combined(*others))
            if not without.is_cut_by(codes[column]):
                found.remove(column)
                paths = without
    # A column that parts only some of the twins may be a measurement of a track's two branches.
    twins = whole.twins.sum()
    return [] if twins / 4 < paths.twins.sum() <= twins - FEWEST_TWINS else found


def _lasts(codes: np.ndarray, rows: Rows) -> bool:
    """False where each frame has a name of its own, as its image's file has."""
    spans = pd.Series(rows.clock).groupby(codes).agg(["min", "max"])
    return bool((spans["max"] > spans["min"]).mean() >= 0.5)
