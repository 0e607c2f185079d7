"""The grids that a movie's tracks have in common. Lengths are in units of its typical step."""

from functools import cache

import numpy as np
from scipy.special import softmax

LOG_ERRORS = np.arange(-7, 3, 0.125)
LOG_SIZES = np.arange(-3.6, 3, 0.4)  # of a step along one axis: blurred, but without the error
ERROR_RATIOS = np.geomspace(0.005, 30, 56)  # of the error to √2K, at which each track is fitted
# What one of LOG_SIZES weighs under a prior that is flat over ERROR_RATIOS.
FLAT_SIZE_WEIGHT = float(np.diff(LOG_SIZES)[0] / np.ptp(np.log(ERROR_RATIOS)))


def places(logs: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """As fractional indices into the grid."""
    return (logs - np.float32(grid[0])) / np.float32(grid[1] - grid[0])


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
