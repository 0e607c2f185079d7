"""How α or K varies among the particles of one state: a truncated normal, cut into cells."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

REACH = 3.8  # the cells cover this many standard deviations on each side
FEWEST_CELLS = 8
MOST_CELLS = 160
CELL_MULTIPLE = 4  # so that the cells of α and K together fill whole rows of 16 lanes


class Normal(NamedTuple):
    mean: float
    sd: float


class Scale:
    """A quantity that is normal. Its cells are even in `warp`, as the data's precision is."""

    bounds: tuple[float, float]
    widest: float  # the largest standard deviation

    def warp(self, x: np.ndarray) -> np.ndarray:
        return x

    def unwarp(self, warped: np.ndarray) -> np.ndarray:
        return warped

    def physical(self, x: np.ndarray) -> np.ndarray:
        """α or K itself."""
        return x

    def around(self, value: float, spread: float) -> Normal:
        """A normal about this α or K, with a deviation that is `spread` of a natural unit."""
        raise NotImplementedError

    def cells(self, normal: Normal, width: float) -> "Cells":
        reach = normal.mean + REACH * normal.sd * np.array([-1, 1])
        low, high = self.warp(np.clip(reach, *self.bounds))
        count = np.clip((high - low) / width, FEWEST_CELLS, MOST_CELLS)
        count = CELL_MULTIPLE * int(np.ceil(count / CELL_MULTIPLE))
        marks = self.unwarp(np.linspace(low, high, 2 * count + 1))
        return Cells(self, marks[::2], np.maximum(self.physical(marks[1::2]), 0))


class Alpha(Scale):
    bounds = (0.0, 1.999)
    widest = 3.0
    _POLE = 2.02  # tracks tell α more precisely the nearer it is to 2

    def warp(self, x: np.ndarray) -> np.ndarray:
        return -4 * np.sqrt(self._POLE - x)

    def unwarp(self, warped: np.ndarray) -> np.ndarray:
        return self._POLE - (warped / 4) ** 2

    def around(self, value: float, spread: float) -> Normal:
        return Normal(value, spread / 2)


class LinearK(Scale):
    """K is normal, as in the challenge. Differences far below `floor` are lost in the noise."""

    bounds = (0.0, np.inf)
    widest = np.inf

    def __init__(self, floor: float) -> None:
        self.floor = floor

    def warp(self, x: np.ndarray) -> np.ndarray:
        return np.log(x + self.floor)

    def unwarp(self, warped: np.ndarray) -> np.ndarray:
        return np.exp(warped) - self.floor

    def around(self, value: float, spread: float) -> Normal:
        return Normal(value, spread * (value + self.floor))


class LogK(Scale):
    """log(K + floor) is normal: in a cell, the K of one state can span decades."""

    widest = 4.0

    def __init__(self, floor: float) -> None:
        self.floor = floor
        self.bounds = (np.log(floor), np.inf)

    def physical(self, x: np.ndarray) -> np.ndarray:
        return np.exp(x) - self.floor

    def around(self, value: float, spread: float) -> Normal:
        return Normal(np.log(value + self.floor), spread)


@dataclass(frozen=True)
class Cells:
    scale: Scale
    edges: np.ndarray  # of the quantity that is normal
    values: np.ndarray  # α or K itself, in the middle of each cell

    def __len__(self) -> int:
        return len(self.values)

    def masses(self, normal: Normal) -> np.ndarray:
        """The normal's share in each cell."""
        if normal.sd == 0:
            return np.full(len(self), 1 / len(self))
        masses = np.diff(ndtr((self.edges - normal.mean) / normal.sd)) + 1e-12
        return masses / masses.sum()

    def quantile(self, masses: np.ndarray, share: float) -> np.ndarray:
        """Of α or K itself, for each row of masses, which are taken as even within a cell."""
        below = np.cumsum(masses, axis=1) - masses
        cell = (below < share).sum(axis=1) - 1
        rows = np.arange(len(masses))
        within = (share - below[rows, cell]) / np.maximum(masses[rows, cell], 1e-12)
        places = np.interp(cell + within, np.arange(len(self.edges)), self.edges)
        return np.maximum(self.scale.physical(places), 0)

    def share_above(self, masses: np.ndarray, limit: float) -> np.ndarray:
        """For each row of masses."""
        above = (self.edges[1:] - limit) / np.maximum(np.diff(self.edges), 1e-12)
        return np.sum(masses * np.clip(above, 0, 1), axis=1)
