"""Fractional Brownian motion seen through noise: the likelihood of each α.

Steps of FBM plus localisation error σ have the covariance
    C(k) = ½(|k+1|^α − 2|k|^α + |k−1|^α) + σ²·(2 at k = 0, −1 at k = ±1).
Each step is predicted linearly from sums of earlier steps, over blocks that grow with distance.
The product of those conditional densities is close to the exact likelihood, in linear time.
"""

from functools import cache

import numpy as np

from andi_elm.constants import FULL_POINTS
from andi_elm.kernels.compiled import inlined, vectorised
from andi_elm.kernels.lanes import WIDTH, Lanes, Table, as_table, blank, everywhere, lanes
from andi_elm.plus.features.gaussian import NOISES, Bank, gaussian_family
from andi_elm.plus.features.posterior import Family
from andi_elm.plus.features.steps import Steps

ALPHAS = (0.05, 0.14, 0.3, 0.55, 0.85, 1.15, 1.45, 1.7, 1.87, 1.95)
# Block j sums the steps from EDGES[j] + 1 to EDGES[j + 1] back.
EDGES = np.array([0, 1, 2, 3, 5, 8, 13, 22, 40, 80, 160, 400])
TERMS = len(EDGES)  # of a residual: the step, and the blocks


def fbm_family(steps: Steps) -> Family:
    return gaussian_family(fbm_bank(steps, ALPHAS, every_prefix=False), steps.counts)


def fbm_bank(steps: Steps, alphas: tuple[float, ...], every_prefix: bool) -> Bank:
    coefficients, log_det = _predictors(alphas)
    tracks, dim, time = steps.values.shape
    squares = blank(tracks, dim, time if every_prefix else 1, len(alphas))
    positions, past = np.zeros(time + 1), np.zeros((TERMS, time), np.float32)
    _residuals(steps.values, steps.counts, EDGES, coefficients, positions, past, squares)
    chosen = log_det[None, :time] if every_prefix else log_det[steps.counts - 1, None]
    return Bank(np.array(alphas), squares, chosen)


@cache
def _predictors(alphas: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """For each number of blocks and each α, the weights of (step, blocks…) in a residual."""
    times = np.append(1, -EDGES)
    distance = np.abs(times[:, None] - times)
    differences = np.eye(len(times))[:-1] - np.eye(len(times))[1:]
    alpha, noise = np.array(alphas)[:, None, None, None], NOISES[:, None, None]
    # σ is relative to the spread of steps about their own mean, which a persistent walk narrows.
    error = noise**2 * (1 - FULL_POINTS ** (alpha - 2))
    variogram = np.where(distance > 0, distance**alpha / 2 + error, 0)
    covariance = -differences @ variogram @ differences.T
    coefficients = np.zeros((len(EDGES), len(alphas), len(EDGES), WIDTH))
    for blocks in range(len(EDGES)):
        precision = np.linalg.inv(covariance[..., : blocks + 1, : blocks + 1])[:, :, 0]
        by_noise = precision / np.sqrt(precision[..., :1])
        coefficients[blocks, :, : blocks + 1] = by_noise.swapaxes(1, 2)
    blocks_at = np.searchsorted(EDGES, np.arange(FULL_POINTS), side="right") - 1
    log_det = np.cumsum(-2 * np.log(coefficients[blocks_at, :, 0]), axis=0)
    return as_table(coefficients), as_table(log_det)


@vectorised
def _residuals(
    values: np.ndarray,
    counts: np.ndarray,
    edges: np.ndarray,
    coefficients: np.ndarray,
    position: np.ndarray,
    past: np.ndarray,
    squares: np.ndarray,
) -> None:
    weights, sums = lanes(coefficients), lanes(squares)
    tracks, dim, prefixes, alphas, _ = squares.shape
    for row in range(tracks):
        count = counts[row]
        for axis in range(dim):
            reached = 0.0
            for t in range(count):
                reached += values[row, axis, t]
                past[0, t], position[t + 1] = values[row, axis, t], reached
            for j in range(1, TERMS):  # a block that reaches back before the start stays zero
                block, newer = past[j, edges[j] :], position[edges[j] - edges[j - 1] :]
                for t in range(count - edges[j]):
                    block[t] = newer[t] - position[t]
            for a in range(alphas):
                running = everywhere(0)
                for blocks in range(TERMS):
                    stop = count if blocks + 1 == TERMS else min(edges[blocks + 1], count)
                    start = max(edges[blocks], 0)  # tells the compiler that no index is negative
                    if prefixes == 1:  # with nothing to store, the weights stay in registers
                        for t in range(start, stop):
                            running += _squared_residual(weights, blocks, a, past, t)
                    else:
                        for t in range(start, stop):
                            running += _squared_residual(weights, blocks, a, past, t)
                            sums[row, axis, t, a] = running
                sums[row, axis, min(count, prefixes) - 1, a] = running


@inlined
def _squared_residual(weights: Table, blocks: int, a: int, past: np.ndarray, t: int) -> Lanes:
    residual = weights[blocks, a, 0] * past[0, t]
    for j in range(1, TERMS):
        residual += weights[blocks, a, j] * past[j, t]
    return residual * residual
