"""The grids that a movie's tracks have in common. Lengths are in units of a slow track's step."""

from functools import cache

import numpy as np
from scipy.special import softmax

LOG_ERRORS = np.arange(-7, 3, 0.125)
# Of the error to a motion's kick, at which each track is fitted.
ERROR_RATIOS = np.geomspace(0.005, 30, 56)


def axis_groups(dim: int) -> tuple[np.ndarray, np.ndarray]:
    """x and y are one group, and z is another, since its error is larger. Each group's first axis,
    and how many it has."""
    firsts = np.arange(0, dim, 2)
    return firsts, np.diff(firsts, append=dim)


def error_places(log_errors: np.ndarray) -> np.ndarray:
    """As fractional indices into LOG_ERRORS, each with a next one."""
    places = (log_errors - np.float32(LOG_ERRORS[0])) / np.float32(LOG_ERRORS[1] - LOG_ERRORS[0])
    return places.clip(0, len(LOG_ERRORS) - 1.001)


def blur_by_sampling(tables: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Along LOG_ERRORS, by how far a track with so many numbers can misjudge its scale."""
    distinct, index = np.unique(np.round(np.log(counts) * 4), return_inverse=True)
    blurred = np.empty(tables.shape, np.float32)
    for number, level in enumerate(distinct):
        blurred[index == number] = tables[index == number] @ _sampling_kernel(level / 4)
    return blurred


@cache
def _sampling_kernel(log_count: float) -> np.ndarray:
    distances = LOG_ERRORS[:, None] - LOG_ERRORS
    return (softmax(-(distances**2) * np.exp(log_count), axis=1) + 1e-12).astype(np.float32)
