"""The posterior of the changepoint.

With A(c) the evidence of the first c steps and B(c) that of the rest, each averaged over the five
models, P(c) ∝ A(c)·B(c)·p(u). Here u is the log ratio of the two parts' mean squared steps on an
axis, and p(u) ∝ 1/cosh(u/2w) is nearly its law when the parts are scaled independently. The
evidences are approximate, so the posterior is also summarised at a higher temperature.
"""

import numpy as np

from andi_elm.constants import FBM, SBM
from andi_elm.plus.features.posterior import normalise, quantiles, summarise
from andi_elm.plus.features.prefixes import every_prefix
from andi_elm.plus.features.steps import FLOOR, Steps

RATIO_WIDTH = 1.15  # w
TEMPERATURES = (1, 2)
BINS = [0, 5, 20, 60, 100, 139, 179, 194]  # where each starts, among the 199 positions


def changepoint_family(steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """The features, and the posterior's median."""
    first, first_alphas = every_prefix(steps, backward=False)
    second, second_alphas = map(_by_changepoint, every_prefix(steps, backward=True))
    first_models, before = normalise(first, axis=0)
    second_models, after = normalise(second, axis=0)
    prior = _scale_prior(steps)
    log_posterior = before + after + prior
    positions = np.arange(1.0, steps.values.shape[2] + 1)
    weights, evidence = normalise(log_posterior)

    features = [np.arcsinh(first[:, :, -1] - evidence).T]  # one model throughout, against a change
    for temperature in TEMPERATURES:
        tempered = normalise(log_posterior / temperature)[0]
        features += [
            summarise(tempered, positions),
            quantiles(tempered, positions, [0.05, 0.25, 0.75, 0.95]),
            np.sqrt(np.add.reduceat(tempered, BINS, axis=1)),
        ]
    gaussian = sum(np.logaddexp(side[FBM], side[SBM]) for side in (first, second))
    features.append(summarise(normalise(gaussian + prior)[0], positions))
    for given_position in (
        np.sqrt(first_models),
        np.sqrt(second_models),
        first_alphas,
        second_alphas,
    ):
        features.append(np.einsum("knc,nc->nk", given_position, weights))
    median = positions[(weights.cumsum(axis=1) >= 0.5).argmax(axis=1)]
    near = weights.sum(axis=1, where=np.abs(positions - median[:, None]) <= 3)
    return np.column_stack([*features, near]), median.astype(np.int64)


def _by_changepoint(by_suffix: np.ndarray) -> np.ndarray:
    """From suffixes of 1, 2, … steps to those after the changepoints 1, 2, …; the last is empty."""
    return np.pad(by_suffix[:, :, -2::-1], ((0, 0), (0, 0), (0, 1)))


def _scale_prior(steps: Steps) -> np.ndarray:
    squares = steps.values**2
    counts = np.arange(1, squares.shape[2])
    before = squares.cumsum(axis=2)[:, :, :-1] / counts
    after = (squares[:, :, ::-1].cumsum(axis=2)[:, :, :-1] / counts)[:, :, ::-1]
    ratio = np.log((before + FLOOR**2) / (after + FLOOR**2))
    density = 1 / (2 * np.pi * RATIO_WIDTH * np.cosh(ratio / (2 * RATIO_WIDTH)))
    return np.pad(np.log(density).sum(axis=1), ((0, 0), (0, 1)))
