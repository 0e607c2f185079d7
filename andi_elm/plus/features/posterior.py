"""From log likelihoods on a grid to a few numbers."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

ALPHA_STEP = 0.05
LOG_ROOT_TAU = float(np.log(2 * np.pi) / 2)  # the constant of a normal log density


@dataclass(frozen=True)
class Family:
    """What a family says of each track."""

    features: np.ndarray
    evidence: np.ndarray | None = None  # the log likelihood of its model, if it has one


def normalise(log_weights: np.ndarray, axis: int = -1) -> tuple[np.ndarray, np.ndarray]:
    """Weights that sum to 1, and the log of their mean before."""
    top = log_weights.max(axis=axis, keepdims=True)
    weights = log_weights - top
    np.exp(np.maximum(weights, -60, out=weights), out=weights)
    total = weights.sum(axis=axis, keepdims=True)
    weights /= total
    return weights, (top + np.log(total / weights.shape[axis])).squeeze(axis)


def interpolation(coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """The matrix (coarse, fine) of a cubic spline. Log likelihoods are smooth in parameters."""
    return _interpolation(tuple(coarse.tolist()), tuple(fine.tolist()))


@lru_cache
def _interpolation(coarse: tuple[float, ...], fine: tuple[float, ...]) -> np.ndarray:
    matrix = CubicSpline(coarse, np.eye(len(coarse)))(fine).T
    matrix.flags.writeable = False
    return matrix


def fine_alphas(alphas: np.ndarray) -> np.ndarray:
    return np.arange(round(alphas[0] / ALPHA_STEP), round(alphas[-1] / ALPHA_STEP) + 1) * ALPHA_STEP


def quantiles(weights: np.ndarray, grid: np.ndarray, levels: list[float]) -> np.ndarray:
    """Of distributions on an even grid, each weight spread over its cell: (rows, levels)."""
    below = np.cumsum(weights, axis=1) - weights
    filled = [((level - below) / weights).clip(0, 1).sum(axis=1) for level in levels]
    return grid[0] + (np.column_stack(filled) - 0.5) * (grid[1] - grid[0])


def summarise(weights: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Mean, standard deviation and median."""
    mean = weights @ grid
    spread = np.sqrt((weights * (grid - mean[:, None]) ** 2).sum(axis=1))
    return np.column_stack([mean, spread, quantiles(weights, grid, [0.5])])
