"""The points being cleaned, and what is remarked of their tracks on the way."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Points:
    """Track after track, each in the order of its clock. A track may have none."""

    track: np.ndarray
    clock: np.ndarray  # frames, or else times
    positions: np.ndarray  # (points, axes)
    times: np.ndarray | None  # where there are times beside the frames
    movie_of_track: np.ndarray  # numbered from 0, and never falling

    def __len__(self) -> int:
        return len(self.track)

    @property
    def track_count(self) -> int:
        return len(self.movie_of_track)

    @cached_property
    def edges(self) -> np.ndarray:
        return np.searchsorted(self.track, np.arange(self.track_count + 1))

    @cached_property
    def follows(self) -> np.ndarray:
        """Whether each point ends a step, which all but a track's first do."""
        return np.diff(self.track, prepend=-1) == 0

    def steps(self, values: np.ndarray) -> np.ndarray:
        """Each point's value less that of the point before it; 0 for a track's first."""
        steps = np.diff(values, axis=0, prepend=values[:1])
        steps[~self.follows] = 0
        return steps

    def by_track(self, values: np.ndarray) -> np.ndarray:
        """The sum over each track's points."""
        return np.bincount(self.track, values, self.track_count)

    def by_movie(self, track_values: np.ndarray) -> np.ndarray:
        """For each track, the sum over all the tracks of its movie."""
        return np.bincount(self.movie_of_track, track_values)[self.movie_of_track]

    def select(self, rows: np.ndarray | slice) -> "Points":
        times = None if self.times is None else self.times[rows]
        return Points(
            self.track[rows], self.clock[rows], self.positions[rows], times, self.movie_of_track
        )


class Remarks:
    """Notes on single tracks, and notices on the whole input."""

    def __init__(self, track_count: int) -> None:
        self.notes = [""] * track_count
        self.usable = np.ones(track_count, bool)
        self.notices: list[str] = []

    def note(self, tracks: np.ndarray, text: str, advice: str = "") -> None:
        """Tracks are given by a mask. A notice counts them."""
        chosen = np.flatnonzero(tracks & self.usable)
        self._add(chosen, text)
        if len(chosen):
            count = f"in {len(chosen):,} of {len(self.notes):,} tracks"
            self.notices.append("; ".join(filter(None, [f"{count}, {text}", advice])))

    def rule_out(self, tracks: np.ndarray, reason: str) -> None:
        """Only a track's first reason is given, and it ends the note."""
        self._add(np.flatnonzero(tracks & self.usable), reason)
        self.usable &= ~tracks

    def _add(self, tracks: np.ndarray, text: str) -> None:
        for track in tracks.tolist():
            self.notes[track] = f"{self.notes[track]}; {text}" if self.notes[track] else text
