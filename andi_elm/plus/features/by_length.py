"""One track to a lane, for filters whose parameters do not fill the lanes by themselves."""

import numpy as np

from andi_elm.kernels.lanes import WIDTH, as_table


class ByLength:
    """Tracks in groups of 16 of like length, since a group runs for as long as its longest."""

    def __init__(self, counts: np.ndarray) -> None:
        order = np.argsort(counts, kind="stable")
        self.groups = -(-len(order) // WIDTH)
        self._places = np.argsort(order)
        self._order = np.append(order, np.full(self.groups * WIDTH - len(order), order[-1]))

    def to_lanes(self, by_track: np.ndarray) -> np.ndarray:
        """From (tracks, …) to a table (groups, …, lanes)."""
        grouped = by_track.astype(np.float32)[self._order].reshape(self.groups, WIDTH, -1)
        return as_table(grouped.swapaxes(1, 2)).reshape(self.groups, *by_track.shape[1:], WIDTH)

    def from_lanes(self, table: np.ndarray) -> np.ndarray:
        by_lane = table.reshape(self.groups, -1, WIDTH).swapaxes(1, 2)
        by_track = by_lane.reshape(-1, *table.shape[1:-1])
        return by_track[self._places].astype(float)
