"""The path that the rows of each id make, and where a column cuts it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

MOST_JUDGED = 100_000  # rows that one column is judged by
# Between two rows of one id, a break is a shared frame, or a step that is this many usual ones:
FAR, FAR_AMONG_TWINS, LONG_PAUSE = 8, 3, 6
FEWEST_TWINS = 3  # pairs of rows with one id and frame, that a column must part to count
LEAST_BREAKS = 0.7  # of the places where the column changes within an id


@dataclass(frozen=True)
class Rows:
    """The rows of a table that have a track, a time and a position."""

    key: np.ndarray  # the same for rows that are so far taken for one track
    clock: np.ndarray
    plane: np.ndarray  # x, and y if there is one


def combined(*codes: np.ndarray) -> np.ndarray:
    """One code for each combination, numbered in the order of their first rows."""
    key = codes[0].astype(np.int64)
    for further in codes[1:]:
        key = pd.factorize(key)[0] * (int(further.max(initial=0)) + 1) + further
    return pd.factorize(key)[0]


def run_starts(codes: np.ndarray) -> np.ndarray:
    """The rows that differ from the row before."""
    return np.flatnonzero(np.diff(codes, prepend=-1))


class Paths:
    """Rows in the order of id and time. Each array has an entry for each neighbouring pair."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.order = np.lexsort((rows.clock, rows.key))
        self.within = np.diff(rows.key[self.order]) == 0
        self.pauses = np.diff(rows.clock[self.order])
        self.distances = np.abs(np.diff(rows.plane[self.order], axis=0)).max(axis=1)
        self.twins = self.within & (self.pauses == 0) & (self.distances > 0)

    def changes(self, codes: np.ndarray) -> np.ndarray:
        return self.within & (np.diff(codes[self.order]) != 0)

    def cut(self, codes: np.ndarray) -> "Paths":
        if not self.changes(codes).any():
            return self
        return Paths(Rows(combined(self.rows.key, codes), self.rows.clock, self.rows.plane))

    def parts_twins(self, codes: np.ndarray) -> bool:
        parted = (self.changes(codes) & self.twins).sum()
        return bool(parted >= max(FEWEST_TWINS, self.twins.sum() / 10))

    def is_state(self, codes: np.ndarray) -> bool:
        """Whether the column comes back to a value along a path, as a state or a flag does."""
        if self.parts_twins(codes) or not self.changes(codes).any():
            return False
        new_pieces = combined(self.rows.key, codes).max() - np.count_nonzero(~self.within)
        return bool(self.changes(codes).sum() >= 1.5 * new_pieces)

    def is_cut_by(self, codes: np.ndarray) -> bool:
        """Whether the column changes just where an id's path breaks, and leaves whole tracks."""
        changes, parts_twins = self.changes(codes), self.parts_twins(codes)
        if not changes.any() or self.is_state(codes):
            return False
        key = self.rows.key[self.order]
        is_judged = np.isin(key, key[1:][changes])
        is_judged &= is_judged.cumsum() <= MOST_JUDGED
        changes &= is_judged[1:]
        judged = self.order[is_judged]
        piece = combined(self.rows.key[judged], codes[judged])
        pieces = Paths(Rows(piece, self.rows.clock[judged], self.rows.plane[judged]))
        is_step = pieces.within & (pieces.pauses > 0) & (pieces.distances > 0)
        if not changes.any() or not is_step.any() or (parts_twins and not pieces.is_regular()):
            return False
        far = (FAR_AMONG_TWINS if parts_twins else FAR) * np.median(pieces.distances[is_step])
        long = LONG_PAUSE * np.median(pieces.pauses[is_step])
        breaks = (self.pauses == 0) | (self.distances > far) | (self.pauses > long)
        return bool(breaks[changes].mean() >= LEAST_BREAKS)

    def is_regular(self) -> bool:
        """Whether most steps last as long as the next, unlike those of randomly picked rows."""
        is_step = self.within & (self.pauses > 0)
        pauses, path = self.pauses[is_step], self.rows.key[self.order][1:][is_step]
        is_pair = np.diff(path) == 0
        is_alike = np.abs(np.diff(pauses)) < 0.3 * pauses[1:]
        return bool(is_pair.sum() >= 3 and is_alike[is_pair].mean() > 0.5)
