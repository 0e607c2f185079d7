"""The prior on the size of a moving particle's step.

A movie whose tracks all have one size of step could be put down to particles at rest, under one
error. Motion must be allowed to explain that likeness too, so its prior is the density of the other
tracks' steps. They are taken as they are seen, which is the same under every candidate camera.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from andi_elm.lab.grids import ERROR_RATIOS, axis_groups
from andi_elm.movie import Movie

# In the log of the step. The bandwidth is wider than an error's spread, so that rest wins ties.
BIN, BANDWIDTH = 0.02, 0.15
# Until a movie has many more tracks than this, its sizes of step say little of any one track's.
FEW_TRACKS, LEAST_ODD_SHARE = 10, 0.1


def log_sizes(movie: Movie, is_cut: np.ndarray) -> np.ndarray:
    """Of each track's root-mean-square step along one axis: (tracks, groups of axes)."""
    steps, spans = movie.steps_to_points()
    is_used = (spans > 0) & ~is_cut
    firsts, axes = axis_groups(movie.dim)
    squares = np.add.reduceat(movie.sum_by_track(steps**2 * is_used[:, None]), firsts, axis=1)
    counts = np.maximum(movie.sum_by_track(is_used.astype(float)), 1)[:, None] * axes
    return np.log(squares / counts + 1e-12) / 2


def log_size_priors(sizes: np.ndarray) -> np.ndarray:
    """From `log_sizes`. They are relative to a prior that is flat over ERROR_RATIOS."""
    densities = np.column_stack([_density_of_others(group) for group in sizes.T])
    odd_share = max(LEAST_ODD_SHARE, FEW_TRACKS / (FEW_TRACKS + len(sizes) - 1))
    return np.log(odd_share + (1 - odd_share) * densities * np.ptp(np.log(ERROR_RATIOS)))


def _density_of_others(values: np.ndarray) -> np.ndarray:
    bins = np.round((values - values.min()) / BIN).astype(int)
    density = gaussian_filter1d(np.bincount(bins) / BIN, BANDWIDTH / BIN, mode="constant")
    own = 1 / (BANDWIDTH * np.sqrt(2 * np.pi))
    return np.maximum(density[bins] - own, 0) / max(len(values) - 1, 1)
