"""Whether the axes move together: jumps and changes of diffusivity do, and a flight keeps its speed.

For u = |d| and u = d², with d the displacements at lags 1 and 3 and their change from step to
step: the correlation of u between two axes, as its mean, minimum and maximum over pairs of axes.
Last comes the smallest eigenvalue of the correlations of d², which is 0 at constant speed.
"""

import numpy as np

from andi_elm.features.posterior import Family
from andi_elm.features.steps import FLOOR, Steps, over_axes


def coupling_family(steps: Steps) -> Family:
    if steps.dim == 1:
        return Family(np.empty((len(steps.counts), 0)))
    padded = np.pad(steps.values, ((0, 0), (0, 0), (0, 2)))
    step, following, third = padded[:, :, :-2], padded[:, :, 1:-1], padded[:, :, 2:]
    first, second = np.triu_indices(steps.dim, 1)
    pairs, eigenvalues = [], []
    for series, span in ((step, 1), (step + following + third, 3), (following - step, 2)):
        counts = np.maximum(steps.counts + 1 - span, 1)[:, None, None]
        size = np.abs(series) * (np.arange(series.shape[2]) < counts)
        for powers in (size, size * size):
            mean = powers.sum(axis=2, keepdims=True) / counts
            covariance = powers @ powers.transpose(0, 2, 1) / counts - mean * mean.transpose(
                0, 2, 1
            )
            covariance += FLOOR * np.eye(steps.dim)
            spread = np.sqrt(np.einsum("naa->na", covariance))
            correlation = covariance / (spread[:, :, None] * spread[:, None])
            pairs.append(correlation[:, first, second])
        eigenvalues.append(np.log(np.linalg.eigvalsh(correlation)[:, :1] + FLOOR))
    return Family(np.hstack([over_axes(np.dstack(pairs)), *eigenvalues]))
