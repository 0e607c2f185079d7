"""The two segments of a task 3 track."""

import numpy as np

from andi_elm.constants import MIN_POINTS, TASK3_POINTS
from andi_elm.tracks import Tracks


def split(tracks: Tracks, changepoints: np.ndarray) -> tuple[Tracks, Tracks]:
    """Points 0…c and c…199. One under 10 points is widened to the 10 at its end of the track."""
    cuts = np.rint(changepoints).astype(np.int64)
    first = tracks.cut(np.zeros_like(cuts), np.maximum(cuts + 1, MIN_POINTS))
    second = tracks.cut(np.minimum(cuts, TASK3_POINTS - MIN_POINTS), tracks.lengths)
    return first, second
