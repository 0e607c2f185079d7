"""An experiment's clean tracks: in flat arrays, by movie, or one at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from andi_elm.movie import Movie
from harness.screening.cleaning.filling import Filled, filled


@dataclass(frozen=True)
class Recording:
    """The usable tracks of one movie that have the same axes."""

    name: str
    group: str
    movie: Movie
    tracks: np.ndarray  # their indices in the experiment
    clock: np.ndarray  # each point's frame or time, as it was written
    stride: int  # the file's frames in one of the movie's: 10 if only every tenth was kept
    seconds: float | None  # in one of the movie's frames, if the file says


@dataclass(frozen=True)
class PreparedTracks:
    """Every track of one input, usable or not, in the order of the ids."""

    # For each track:
    ids: list[Any]
    movies: list[str]
    groups: list[str]
    notes: list[str]  # why it is unusable, or what was done to its points
    usable: np.ndarray
    axes: np.ndarray  # (tracks, axes): which columns of `positions` it has
    # For each point with a known position and time, track after track:
    edges: np.ndarray
    positions: np.ndarray
    frames: np.ndarray
    clock: np.ndarray

    # By movie, as in `Recording`:
    strides: dict[str, int]
    seconds: dict[str, float | None]

    time_doubt: str  # about `seconds`, for a user who gives no frame time
    keeps_still_axes: bool  # since the user chose the dimension

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def points(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def dims(self) -> np.ndarray:
        return self.axes.sum(axis=1)

    def filled(self, index: int) -> Filled:
        """One track with a point in every frame. A reason to skip it ends the note."""
        if not self.usable[index]:
            return Filled(None, self.notes[index])
        rows = slice(self.edges[index], self.edges[index + 1])
        positions = self.positions[rows].compress(self.axes[index], axis=1)
        points, note = filled(self.frames[rows], positions, self.clock[rows])
        if points is not None and not self.keeps_still_axes:
            points = points.compress((points != points[0]).any(axis=0), axis=1)
        return Filled(points, "; ".join(filter(None, [self.notes[index], note])))

    def recordings(self) -> Iterator[Recording]:
        members: dict[tuple[str, bytes], list[int]] = {}
        for index in np.flatnonzero(self.usable).tolist():
            members.setdefault((self.movies[index], self.axes[index].tobytes()), []).append(index)
        for (name, _), indices in members.items():
            tracks, first = np.array(indices), indices[0]
            lengths = self.edges[tracks + 1] - self.edges[tracks]
            edges = np.append(0, lengths.cumsum())
            rows = np.arange(edges[-1]) + np.repeat(self.edges[tracks] - edges[:-1], lengths)
            positions = np.ascontiguousarray(self.positions[rows][:, self.axes[first]])
            movie = Movie(positions, self.frames[rows], edges)
            group, stride, seconds = self.groups[first], self.strides[name], self.seconds[name]
            yield Recording(name, group, movie, tracks, self.clock[rows], stride, seconds)
