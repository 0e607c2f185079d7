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
from andi_elm.kernels.lane_math import exp, log
from andi_elm.kernels.lanes import (
    WIDTH,
    as_table,
    blank,
    everywhere,
    greatest,
    lanes,
    maximum,
    total,
)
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
THIRDS = 3  # sets of lanes that a finer grid fills
FINE_LOG_NOISES = np.linspace(np.log(NOISES[0]), np.log(NOISES[-1]), THIRDS * WIDTH)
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
    found = log_likelihoods(bank, counts)
    best = found.max(axis=(2, 3), keepdims=True)  # without it, single precision is enough
    coarse = (interpolation(bank.alphas, grid).T @ (found - best)).astype(np.float32)
    by_axis, mean_log_noise = _integrate_noise(coarse)
    by_alpha = by_axis.sum(axis=1, dtype=float)  # the axes share α, but not their noise
    weights, evidence = normalise(by_alpha)
    usual = np.moveaxis(coarse, -1, 0)[USUAL_NOISES]  # NumPy is slow to reduce a short last axis
    usual_weights, usual_evidence = normalise(normalise(usual, axis=0)[1].sum(axis=1, dtype=float))
    log_noise = np.einsum("nax,nx->na", mean_log_noise, weights)
    brownian = by_alpha[:, np.abs(grid - 1).argmin()]
    features = [
        summarise(usual_weights, grid),
        summarise(weights, grid),
        np.arcsinh(np.column_stack([evidence - brownian, usual_evidence - evidence])),
        over_axes(log_noise[:, :, None]),
    ]
    either = np.logaddexp(usual_evidence + np.log(0.9), evidence + np.log(0.1))
    return Family(np.hstack(features), either + best.sum(axis=(1, 2, 3)))


def _integrate_noise(coarse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From log likelihoods (…, noise) to the log of their mean, and the mean log noise."""
    rows = coarse.reshape(-1, WIDTH)
    tops, sums, moments = np.empty((3, len(rows)))
    splines = as_table(TO_FINE_NOISES.reshape(WIDTH, THIRDS, WIDTH))
    log_noises = as_table(FINE_LOG_NOISES.reshape(THIRDS, WIDTH))
    _sum_finely(rows, splines, log_noises, blank(THIRDS), tops, sums, moments)
    shape = coarse.shape[:-1]
    return (tops + np.log(sums / len(FINE_LOG_NOISES))).reshape(shape), (moments / sums).reshape(
        shape
    )


@vectorised
def _sum_finely(
    coarse: np.ndarray,
    splines: np.ndarray,
    log_noises: np.ndarray,
    scratch: np.ndarray,
    tops: np.ndarray,
    sums: np.ndarray,
    moments: np.ndarray,
) -> None:
    spline, log_noise, fine = lanes(splines), lanes(log_noises), lanes(scratch)
    for row in range(len(coarse)):
        highest = everywhere(-1e30)
        for third in range(THIRDS):
            between = everywhere(0)
            for k in range(WIDTH):
                between += spline[k, third] * coarse[row, k]
            fine[third], highest = between, maximum(highest, between)
        top = greatest(highest)
        mass = moment = everywhere(0)
        for third in range(THIRDS):
            weight = exp(fine[third] - top)
            mass += weight
            moment += weight * log_noise[third]
        tops[row], sums[row], moments[row] = top, total(mass), total(moment)


def prefix_evidence(bank: Bank) -> np.ndarray:
    """The log likelihood of every prefix, averaged over the noise: (α, tracks, prefixes)."""
    tracks, dim, prefixes, alphas, _ = bank.squares.shape
    tops, sums = np.empty((2, tracks, dim, prefixes, alphas), np.float32)
    _sum_over_noise(bank.squares, bank.log_det[0], blank(prefixes, alphas), tops, sums)
    evidence = np.moveaxis((tops + np.log(sums)).sum(axis=1, dtype=float), -1, 0).copy()
    half = np.arange(1, prefixes + 1) / 2
    return evidence + dim * (gammaln(half) - half * np.log(np.pi) - np.log(WIDTH))


@vectorised
def _sum_over_noise(
    squares: np.ndarray,
    log_det: np.ndarray,
    scratch: np.ndarray,
    tops: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The likelihood is sum·exp(top). Two short loops keep the processor busier than one long."""
    square, logs, log_likelihood = lanes(squares), lanes(log_det), lanes(scratch)
    tracks, dim, prefixes, alphas, _ = squares.shape
    for row in range(tracks):
        for axis in range(dim):
            for t in range(prefixes):
                for a in range(alphas):
                    misfit = (t + 1) * log(square[row, axis, t, a] + (t + 1) * FLOOR**2)
                    log_likelihood[t, a] = -0.5 * (misfit + logs[t, a])
                    tops[row, axis, t, a] = greatest(log_likelihood[t, a])
            for t in range(prefixes):
                for a in range(alphas):
                    sums[row, axis, t, a] = total(exp(log_likelihood[t, a] - tops[row, axis, t, a]))
