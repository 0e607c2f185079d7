"""The input of every elm-plus family: steps, each axis in units of its own root mean square."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from andi_elm.plus.features.by_length import ByLength
from andi_elm.tracks import Tracks

# A variance below this share of the mean squared step counts as this share. So the rounding
# errors of a straight line, or of a track that stands still, are never taken for motion.
FLOOR = 1e-5


@dataclass(frozen=True)
class Steps:
    values: np.ndarray  # (tracks, dim, time), padded with zeros
    counts: np.ndarray  # steps in each track
    elapsed: np.ndarray  # steps that the process had made before: not 0 for a second segment

    @property
    def dim(self) -> int:
        return self.values.shape[1]

    @cached_property
    def by_length(self) -> ByLength:
        return ByLength(self.counts)

    @cached_property
    def in_lanes(self) -> np.ndarray:
        """The values, with one track to a lane."""
        return self.by_length.to_lanes(self.values)

    @staticmethod
    def of(tracks: Tracks) -> "Steps":
        counts = np.array(tracks.lengths) - 1
        values = np.zeros((len(tracks), tracks.dim, counts.max()))
        for row, track in zip(values, tracks):
            halved = track.T / 2  # lest a difference overflow
            np.subtract(halved[:, 1:], halved[:, :-1], out=row[:, : len(track) - 1])
        return Steps.scaled(values, counts, np.zeros_like(counts))

    def between(self, firsts: np.ndarray, stops: np.ndarray) -> "Steps":
        """Steps `first` up to, but not including, `stop` of each track, in units of their own."""
        values = np.zeros((*self.values.shape[:2], (stops - firsts).max()))
        for row, old, first, stop in zip(values, self.values, firsts, stops):
            row[:, : stop - first] = old[:, first:stop]
        return Steps.scaled(values, stops - firsts, self.elapsed + firsts)

    @staticmethod
    def scaled(values: np.ndarray, counts: np.ndarray, elapsed: np.ndarray) -> "Steps":
        """From steps in any unit, which are overwritten."""
        largest = np.maximum(values.max(axis=2), -values.min(axis=2))[:, :, None]
        values /= np.where(largest > 0, largest, 1)
        size = np.sqrt(np.einsum("nat,nat->na", values, values) / counts[:, None])
        values /= np.where(size > 0, size, 1)[:, :, None]
        return Steps(values, counts, elapsed)


def over_axes(per_axis: np.ndarray) -> np.ndarray:
    """From (tracks, dim, features) to the mean, minimum and maximum: the axes have no order."""
    if per_axis.shape[1] == 1:
        return per_axis[:, 0]
    return np.hstack([per_axis.mean(axis=1), per_axis.min(axis=1), per_axis.max(axis=1)])


def sorted_sizes(values: np.ndarray, counts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles of the absolute values on each axis: (tracks, dim, levels)."""
    sizes = np.abs(values, dtype=np.float32)
    np.copyto(sizes, np.inf, where=np.arange(values.shape[2]) >= counts[:, None, None])
    sizes.sort(axis=2)
    ranks = np.rint(levels * (counts[:, None, None] - 1)).astype(np.int64)
    return np.take_along_axis(sizes, ranks, axis=2).astype(float)


def typical_square(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The variance of a Gaussian with the same median size, which rare large values do not move."""
    return (sorted_sizes(values, counts, np.array([0.5]))[:, :, 0] / 0.6745) ** 2
