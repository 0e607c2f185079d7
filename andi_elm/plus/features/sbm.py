"""Scaled Brownian motion seen through noise: the likelihood of each α.

Step t has the variance q(t) ∝ (t+1)^α − t^α, and each point an error of variance σ². A Kalman
filter gives the exact likelihood: with P the variance of the position, S = P + q + σ² that of the
innovation e, the log likelihood is −½ Σ (log 2πS + e²/S), and then P ← σ²(1 − σ²/S).
"""

from functools import cache

import numpy as np

from andi_elm.constants import FULL_POINTS
from andi_elm.kernels.compiled import inlined, vectorised
from andi_elm.kernels.lane_math import log
from andi_elm.kernels.lanes import Lanes, Table, as_table, blank, everywhere, lanes
from andi_elm.plus.features.gaussian import NOISES, Bank, gaussian_family
from andi_elm.plus.features.posterior import Family
from andi_elm.plus.features.steps import Steps

ALPHAS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 1.1, 1.3, 1.55, 1.8, 2.0)


def sbm_family(steps: Steps) -> Family:
    return gaussian_family(sbm_bank(steps, ALPHAS, every_prefix=False), steps.counts)


def sbm_bank(
    steps: Steps, alphas: tuple[float, ...], every_prefix: bool, backward: bool = False
) -> Bank:
    """`every_prefix` is for whole tracks of one length; with `backward`, in reverse order."""
    tracks, dim, time = steps.values.shape
    variances = _step_variances(alphas)
    if backward:
        variances = variances[:time][::-1].copy()
    squares = blank(tracks, dim, time if every_prefix else 1, len(alphas))
    log_det = blank(1 if every_prefix else tracks, *squares.shape[2:4])
    noise, residuals = as_table(NOISES[None] ** 2), blank(tracks, dim, len(alphas))
    precisions, logs = blank(time, len(alphas)), blank(time, len(alphas))
    given = steps.values, steps.counts, steps.elapsed, variances, noise
    _filter(*given, residuals, precisions, logs, squares, log_det)
    return Bank(np.array(alphas), squares, log_det)


@cache
def _step_variances(alphas: tuple[float, ...]) -> np.ndarray:
    """Of shape (time, α), with mean 1 over a full walk."""
    variances = np.diff(np.arange(1, FULL_POINTS + 1)[:, None] ** np.array(alphas), axis=0)
    return variances / variances.mean(axis=0)


@vectorised
def _filter(
    values: np.ndarray,
    counts: np.ndarray,
    elapsed: np.ndarray,
    variances: np.ndarray,
    noises: np.ndarray,
    residuals: np.ndarray,
    precisions: np.ndarray,
    logs: np.ndarray,
    squares: np.ndarray,
    log_det: np.ndarray,
) -> None:
    """A residual is the last point, less the filter's position."""
    noise, sums, residual = lanes(noises)[0], lanes(squares), lanes(residuals)
    precision, running_logs, kept_logs = lanes(precisions), lanes(logs), lanes(log_det)
    tracks, dim, prefixes, alphas, _ = squares.shape
    known = 0
    for row in range(tracks):
        # S does not depend on the data, so tracks that start at the same time share it.
        if counts[row] > known or elapsed[row] != elapsed[row - 1]:
            known = values.shape[2] if elapsed[row] == 0 else counts[row]
            _precisions(variances[elapsed[row] :][:known], noise, precision, running_logs)
        if row < len(log_det):
            for prefix in range(prefixes):
                for a in range(alphas):
                    kept_logs[row, prefix, a] = running_logs[counts[row] - prefixes + prefix, a]
        for axis in range(dim):
            before = 0
            for t in range(counts[row]):
                now, step = min(t, prefixes - 1), everywhere(values[row, axis, t])
                for a in range(alphas):
                    innovation = residual[row, axis, a] + step
                    scaled = innovation * precision[t, a]
                    sums[row, axis, now, a] = sums[row, axis, before, a] + innovation * scaled
                    residual[row, axis, a] = scaled * noise + 1e-12  # never slow and subnormal
                before = now


@inlined
def _precisions(variances: np.ndarray, noise: Lanes, precision: Table, logs: Table) -> None:
    """1/S and the running sum of log S."""
    for a in range(variances.shape[1]):
        uncertainty, running = noise, everywhere(0)
        for t in range(len(variances)):
            ahead = uncertainty + variances[t, a]
            precision[t, a] = 1 / (ahead + noise)
            uncertainty = noise * ahead * precision[t, a]
            running += log(ahead + noise)
            logs[t, a] = running
