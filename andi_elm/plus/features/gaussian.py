"""What the two Gaussian models, FBM and SBM, share: an unknown scale, and an unknown noise.

With S the sum of n squared standardised residuals and C their model's covariance, the likelihood
integrated over the log of the scale is  log Γ(n/2) − (n/2) log πS − ½ log det C.
It is then averaged over the noise of each axis under two priors: a wide one, and the three levels
of the challenge. Their ratio tells the network which to believe.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from andi_elm.constants import NOISE_LEVELS
from andi_elm.kernels.compiled import vectorised
from andi_elm.kernels.lane_math import log, log_sum_exp
from andi_elm.kernels.lanes import WIDTH, lanes
from andi_elm.plus.features.posterior import (
    Family,
    fine_alphas,
    interpolation,
    normalise,
    summarise,
)
from andi_elm.plus.features.steps import FLOOR, over_axes

# Localisation error, in standard deviations of a step: one level to a lane.
NOISES = np.array([1, 3, 6, 10, 14, 20, 27, 37, 50, 63, 80, 100, 135, 200, 320, 600]) / 100
FINE_LOG_NOISES = np.linspace(np.log(NOISES[0]), np.log(NOISES[-1]), 48)
TO_FINE_NOISES = interpolation(np.log(NOISES), FINE_LOG_NOISES)
USUAL_NOISES = np.isin(NOISES, NOISE_LEVELS)


@dataclass(frozen=True)
class Bank:
    """Sums over every prefix of the steps; or, to save memory, over one prefix: the whole."""

    alphas: np.ndarray
    squares: np.ndarray  # (tracks, dim, prefixes, α, noise)
    log_det: np.ndarray  # (tracks, prefixes, α, noise); one row serves tracks that share it


def log_likelihoods(bank: Bank, counts: np.ndarray) -> np.ndarray:
    """Of whole tracks: (tracks, dim, α, noise)."""
    half = counts[:, None, None, None] / 2
    squares = bank.squares[:, :, -1] + 2 * half * FLOOR**2
    return gammaln(half) - half * np.log(np.pi * squares) - bank.log_det[:, -1:] / 2


def gaussian_family(bank: Bank, counts: np.ndarray) -> Family:
    grid = fine_alphas(bank.alphas)
    coarse = interpolation(bank.alphas, grid).T @ log_likelihoods(bank, counts)
    best = coarse.max(axis=(2, 3), keepdims=True)
    coarse -= best  # so that single precision is enough
    noise_weights, by_axis = normalise((coarse @ TO_FINE_NOISES).astype(np.float32))
    by_alpha = by_axis.sum(axis=1, dtype=float)  # the axes share α, but not their noise
    weights, evidence = normalise(by_alpha)
    usual_weights, usual_evidence = normalise(normalise(coarse[..., USUAL_NOISES])[1].sum(axis=1))
    log_noise = np.einsum("nax,nx->na", noise_weights @ FINE_LOG_NOISES, weights)
    brownian = by_alpha[:, np.abs(grid - 1).argmin()]
    features = [
        summarise(usual_weights, grid),
        summarise(weights, grid),
        np.arcsinh(np.column_stack([evidence - brownian, usual_evidence - evidence])),
        over_axes(log_noise[:, :, None]),
    ]
    either = np.logaddexp(usual_evidence + np.log(0.9), evidence + np.log(0.1))
    return Family(np.hstack(features), either + best.sum(axis=(1, 2, 3)))


def prefix_evidence(bank: Bank) -> np.ndarray:
    """The log likelihood of every prefix, averaged over the noise: (α, tracks, prefixes)."""
    tracks, dim, prefixes, alphas, _ = bank.squares.shape
    evidence = np.zeros((alphas, tracks, prefixes))
    _average_over_noise(bank.squares, bank.log_det[0], evidence)
    half = np.arange(1, prefixes + 1) / 2
    return evidence + dim * (gammaln(half) - half * np.log(np.pi) - np.log(WIDTH))


@vectorised
def _average_over_noise(squares: np.ndarray, log_det: np.ndarray, evidence: np.ndarray) -> None:
    sums, logs = lanes(squares), lanes(log_det)
    tracks, dim, prefixes, alphas, _ = squares.shape
    for row in range(tracks):
        for axis in range(dim):
            for t in range(prefixes):
                for a in range(alphas):
                    misfit = (t + 1) * log(sums[row, axis, t, a] + (t + 1) * FLOOR**2)
                    evidence[a, row, t] += log_sum_exp(-0.5 * (misfit + logs[t, a]))
