"""What a solver was trained on, in enough detail to know one of its tracks again."""

from dataclasses import dataclass

import numpy as np

from andi_elm.tracks import Tracks

MARKS = 8  # stored in model files: another number, or other places, would be another format
LENGTH, COORDINATES = 0, slice(1, None)  # the columns of `marks_of`


@dataclass(frozen=True)
class TrainingRecord:
    description: str = ""
    tracks: int | None = None  # how many; None where a model file does not say
    first_track: str | None = None  # its fingerprint
    # A row of `marks_of` for each track. None for tracks simulated on a training stream, which
    # no test set shares, and where a model file has none.
    marks: np.ndarray | None = None

    @staticmethod
    def of(tracks: Tracks) -> "TrainingRecord":
        return TrainingRecord("", len(tracks), tracks.fingerprint(), marks_of(tracks))

    @staticmethod
    def join(batches: list["TrainingRecord"]) -> "TrainingRecord":
        """From the records that `of` made of each batch."""
        marks = np.vstack([batch.marks for batch in batches if batch.marks is not None])
        return TrainingRecord("", len(marks), batches[0].first_track, marks)


def marks_of(tracks: Tracks) -> np.ndarray:
    """Each track's length, then its first coordinate at a few evenly spaced points."""
    coordinates = tracks.values[inner_places(tracks, MARKS)]
    largest = np.finfo(np.float32).max
    return np.column_stack([tracks.lengths, coordinates.clip(-largest, largest)]).astype(np.float32)


def inner_places(tracks: Tracks, count: int) -> np.ndarray:
    """Where in `values` each track has `count` points, from its second to its last but one."""
    last = tracks.lengths[:, None] - 3
    return tracks.starts[:, None] + 1 + last * np.arange(count) // (count - 1)
