"""From features to α, to the model, or to the changepoint: two stacked layers for each.

The first layer is wide, and is fitted to more than is asked for, which teaches it the shape of the
posterior. The second is narrow, and sees the first one's outputs and leading directions.
"""

from dataclasses import replace

import numpy as np

from andi_elm.constants import MODELS, TASK3_POINTS
from andi_elm.kernels.threads import one_blas_thread, slices, threaded_map
from andi_elm.plus.layer import ROWS_PER_BLOCK, Layer, draw, scout
from andi_elm.solver import EDGE

Head = tuple[Layer, Layer]
ROUNDS = 5
LEADING = 16
ROWS_IN_CACHE = 128
SECOND_NODES = 500
MEDIAN_SOFTNESS = (0.05, 0.03, 0.02, 0.02)  # in α, for each round of reweighting


def run_head(head: Head, features: np.ndarray) -> np.ndarray:
    """In double precision, so that the rest of the batch hardly touches a track's last digit."""
    first, second = head

    def run(rows: slice) -> np.ndarray:
        return second(passed_on(first, features[rows], np.float64), np.float64)

    with one_blas_thread():
        return np.vstack(list(threaded_map(run, slices(len(features), ROWS_IN_CACHE))))


def fit_exponent(
    features: np.ndarray, alphas: np.ndarray, nodes: int, rng: np.random.Generator
) -> Head:
    """Outputs: the median α, since the metric is MAE; and the mean error below it, and above it."""
    targets = np.column_stack([alphas, 0.6 * _ramps(alphas / 2)])
    first, passed, second = _stack(features, targets, nodes, rng)
    second = second.fit(passed, alphas[:, None])
    for softness in MEDIAN_SOFTNESS:
        errors = alphas - second(passed)[:, 0]
        second = second.fit(passed, alphas[:, None], 1 / np.maximum(np.abs(errors), softness))
    errors = alphas - second(passed)[:, 0]
    widths = second.fit(passed, np.column_stack([-errors, errors]).clip(0))
    return first, replace(second, readout=np.hstack([second.readout, widths.readout]))


def fit_model(
    features: np.ndarray, models: np.ndarray, nodes: int, rng: np.random.Generator
) -> Head:
    """Outputs: roughly, each model's probability."""
    targets = np.eye(len(MODELS), dtype=np.float32)[models.astype(int)]
    # Most tracks are plain cases, so the wide layer is spent on the doubtful ones. They are chosen
    # by their features alone, which leaves the probabilities unbiased.
    rough = scout(features, targets, ROUNDS - 1, rng)(features).clip(1e-3, 1)
    doubt = 1 - (rough**2).sum(axis=1) / rough.sum(axis=1) ** 2
    chosen = rng.random(len(doubt)) < 0.08 + 2 * doubt
    chosen[0] = True
    first, passed, second = _stack(features, targets, nodes, rng, chosen)
    return first, second.fit(passed, targets)


def fit_changepoint(
    features: np.ndarray, positions: np.ndarray, nodes: int, rng: np.random.Generator
) -> Head:
    """Outputs: the mean position, since the metric is RMSE; and the chance of one off the ends."""
    shares = positions / TASK3_POINTS
    is_inside = (positions > EDGE) & (positions < TASK3_POINTS - EDGE)
    targets = np.column_stack([2 * shares, np.where(is_inside, 0.5, 0), 0.3 * _ramps(shares)])
    first, passed, second = _stack(features, targets, nodes, rng)
    second = second.fit(passed, targets[:, :2])
    unscaled = second.readout * np.array([TASK3_POINTS / 2, 2], np.float32)
    return first, replace(second, readout=unscaled)


def _ramps(shares: np.ndarray, count: int = 8) -> np.ndarray:
    """Steps of a soft distribution function over 0…1."""
    rising = shares[:, None].astype(np.float32) * count - np.arange(count, dtype=np.float32)
    return rising.clip(0, 1)


def _stack(
    features: np.ndarray,
    targets: np.ndarray,
    nodes: int,
    rng: np.random.Generator,
    rows: np.ndarray | slice = slice(None),
) -> tuple[Layer, np.ndarray, Layer]:
    """The first layer, fitted on `rows`; what it passes on; and the second, still unfitted."""
    inputs, wanted = features[rows], targets[rows]
    first = draw(inputs, nodes, scout(inputs, wanted, ROUNDS, rng), rng).fit(inputs, wanted)
    passed = passed_on(first, features, np.float32)
    second_nodes = min(SECOND_NODES, 10 + len(features) // 200)
    return first, passed, draw(passed, second_nodes, scout(passed, targets, 2, rng), rng)


def passed_on(first: Layer, features: np.ndarray, precision: type) -> np.ndarray:
    leading = first.directions[:, :LEADING]
    blocks = (features[rows] for rows in slices(len(features), ROWS_PER_BLOCK))
    return np.vstack(
        [
            np.hstack([first(x, precision), first.standardise(x, precision) @ leading])
            for x in blocks
        ]
    )
