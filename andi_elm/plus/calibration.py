"""Probabilities and intervals that mean what they say, set on tracks held out of training."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

COVERAGE = 0.9
LENGTH_BANDS = (10, 16, 26, 45, 80, 140, 250, 400, 650, 1001)
FEWEST_IN_A_BAND = 300
NARROWEST = 0.004  # of a mean error on one side
LEAST_PROBABILITY = 1e-4
ALPHA, BELOW, ABOVE = range(3)  # a head's outputs: α, and the mean error on each side of it


@dataclass(frozen=True)
class Calibration:
    values: np.ndarray


def probabilities(outputs: np.ndarray, calibration: Calibration) -> np.ndarray:
    """p ∝ max(output − offset, floor)^power."""
    offset, power = calibration.values
    raised = np.maximum(outputs - offset, LEAST_PROBABILITY) ** power
    return raised / raised.sum(axis=1, keepdims=True)


def calibrate_probabilities(outputs: np.ndarray, models: np.ndarray) -> Calibration:
    """The offset and power with the least Brier score."""
    truth = np.eye(outputs.shape[1])[models.astype(int)]
    powers = np.arange(0.7, 1.5, 0.04)
    choices = [
        Calibration(np.array([offset, power])) for offset in (0, 0.01, 0.02) for power in powers
    ]
    return min(choices, key=lambda choice: ((probabilities(outputs, choice) - truth) ** 2).sum())


def intervals(outputs: np.ndarray, lengths: np.ndarray, calibration: Calibration) -> np.ndarray:
    """The mean errors below and above α, times a factor that depends on the length."""
    centres = np.log(LENGTH_BANDS[:-1]) + np.diff(np.log(LENGTH_BANDS)) / 2
    factor = np.interp(np.log(lengths), centres, calibration.values)[:, None]
    return outputs[:, ALPHA, None] + factor * _widths(outputs) * [-1, 1]


def calibrate_intervals(
    outputs: np.ndarray, lengths: np.ndarray, alphas: np.ndarray
) -> Calibration:
    """Split conformal prediction: in each band, the factor that covers 90% of the truth."""
    needed = ((alphas - outputs[:, ALPHA])[:, None] * [-1, 1] / _widths(outputs)).max(axis=1)
    bands = (needed[(lengths >= low) & (lengths < stop)] for low, stop in pairwise(LENGTH_BANDS))
    pooled = (band if len(band) >= FEWEST_IN_A_BAND else needed for band in bands)
    return Calibration(np.array([np.quantile(band, COVERAGE) for band in pooled]))


def _widths(outputs: np.ndarray) -> np.ndarray:
    return np.maximum(outputs[:, [BELOW, ABOVE]], 0) + NARROWEST
