"""An experiment's clean tracks: in flat arrays, by movie, or one at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from andi_elm.movie import Movie
from harness.screening.filling import Filled, filled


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

    keeps_still_axes: bool  # since the user chose the dimension

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: int) -> "Prepared":
        return Prepared(self, range(len(self))[index])

    def __iter__(self) -> Iterator["Prepared"]:
        return (Prepared(self, index) for index in range(len(self)))

    @property
    def points(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def dims(self) -> np.ndarray:
        return self.axes.sum(axis=1)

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


class Prepared:
    """One track, in two forms.

    `frames`, `positions` and `whole_note` are of the points that exist. `track`, `outline`, `dim`
    and `note` are of the form with its gaps filled, which is made on first use.
    """

    __slots__ = ("_filled", "_index", "_tracks")

    def __init__(self, tracks: PreparedTracks, index: int) -> None:
        self._tracks, self._index = tracks, index
        self._filled: Filled | None = None

    @property
    def id(self) -> Any:
        return self._tracks.ids[self._index]

    @property
    def movie(self) -> str:
        return self._tracks.movies[self._index]

    @property
    def group(self) -> str:
        return self._tracks.groups[self._index]

    @property
    def points(self) -> int:
        """Those with a known position and time."""
        rows = self._rows()
        return int(rows.stop - rows.start)

    @property
    def frames(self) -> np.ndarray | None:
        return self._tracks.frames[self._rows()] if self._tracks.usable[self._index] else None

    @property
    def positions(self) -> np.ndarray | None:
        return self._on_its_axes() if self._tracks.usable[self._index] else None

    @property
    def whole_note(self) -> str:
        return self._tracks.notes[self._index]

    @property
    def outline(self) -> np.ndarray | None:
        """The points of `track`, also on the axes along which it does not move."""
        return self._fill().points

    @property
    def track(self) -> np.ndarray | None:
        points = self.outline
        if points is None or self._tracks.keeps_still_axes:
            return points
        moves = (points != points[0]).any(axis=0)
        return points if moves.all() else points[:, moves]

    @property
    def dim(self) -> int:
        track = self.track
        return int(self._tracks.axes[self._index].sum()) if track is None else track.shape[1]

    @property
    def note(self) -> str:
        """Why there is no `track`, or what was done to it. A reason to skip it comes last."""
        return "; ".join(filter(None, [self.whole_note, self._fill().note]))

    def _rows(self) -> slice:
        return slice(self._tracks.edges[self._index], self._tracks.edges[self._index + 1])

    def _on_its_axes(self) -> np.ndarray:
        return self._tracks.positions[self._rows()].compress(self._tracks.axes[self._index], axis=1)

    def _fill(self) -> Filled:
        if self._filled is None:
            frames, clock = self.frames, self._tracks.clock[self._rows()]
            if frames is None:
                self._filled = Filled(None, "")
            else:
                self._filled = filled(frames, self._on_its_axes(), clock)
        return self._filled
