"""Tracks as a camera gives them: side by side in one field of view, with frames missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Movie:
    """The points of all tracks, track after track. Every track has at least one."""

    positions: np.ndarray  # (points, dim), finite
    frames: np.ndarray  # (points,): whole numbers on the movie's clock, rising within a track
    edges: np.ndarray  # (tracks + 1,): track i has the points from edges[i] up to edges[i + 1]

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def dim(self) -> int:
        return self.positions.shape[1]

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)

    def rows(self, track: int) -> slice:
        """Where one track's points are, in `positions` and `frames`."""
        return slice(self.edges[track], self.edges[track + 1])

    def track_of_point(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.lengths)

    def select(self, tracks: np.ndarray) -> "Movie":
        """The tracks with these indices, in this order."""
        lengths = self.lengths[tracks]
        edges = np.append(0, np.cumsum(lengths))
        points = np.arange(edges[-1]) + np.repeat(self.edges[tracks] - edges[:-1], lengths)
        return Movie(self.positions[points], self.frames[points], edges)

    @staticmethod
    def pack(positions: Sequence[np.ndarray], frames: Sequence[np.ndarray]) -> "Movie":
        """From one or more tracks' positions, each of shape (points, dim), and their frames."""
        edges = np.cumsum([0, *map(len, frames)], dtype=np.int64)
        return Movie(
            np.ascontiguousarray(np.concatenate(positions), dtype=float),
            np.concatenate(frames).astype(np.int64),
            edges,
        )
