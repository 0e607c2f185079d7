"""Telling apart the movies that one table pools. Their tracks' ids often repeat."""

import re

import numpy as np
import pandas as pd

from harness.exports.cells import Labels
from harness.exports.columns import plain
from harness.exports.paths import FEWEST_TWINS, Paths, Rows, combined
from harness.exports.programs import MOVIE_NAMES, SUBSET_NAMES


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

    return sorted(named + _cutting_columns(paths, {c: candidates[c].codes for c in by_size}))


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
