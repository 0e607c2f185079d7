"""Statistics that assume no model.

With d the displacements at lag k and s the steps, on each axis:
    growth    log(⟨d²⟩ / k), at lags 2…64
    tails     log(⟨d²⟩ / ⟨|d|⟩²) and log(⟨d⁴⟩ / ⟨d²⟩²), at lags 1…64
    memory    ⟨s(t)·s(t+k)⟩ and ⟨|s(t)|·|s(t+k)|⟩ / ⟨|s|⟩², at lags 1…4 and 1…64
    sizes     the logs of quantiles of |s|
A lag is cut to half of the track.
"""

import numpy as np

from andi_elm.kernels.compiled import vectorised
from andi_elm.plus.features.posterior import Family
from andi_elm.plus.features.steps import FLOOR, Steps, over_axes, sorted_sizes

LAGS = np.array([1, 2, 4, 8, 16, 64])
MEMORY_LAGS = np.array([1, 2, 3, 4, 16, 64])
QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 1])
MOMENTS = FIRST, SECOND, FOURTH, SIGNED, UNSIGNED = range(5)


def shape_family(steps: Steps) -> Family:
    moments = np.zeros((*steps.values.shape[:2], len(MOMENTS), len(LAGS)))
    _moments(steps.values, steps.counts, LAGS, MEMORY_LAGS, moments)
    first, second, fourth, signed, unsigned = moments.transpose(2, 0, 1, 3)
    lags = np.minimum(LAGS, (steps.counts[:, None, None] + 1) // 2)
    second += FLOOR
    pooled = [
        np.log(second / (first**2 + FLOOR)),
        np.log((fourth + FLOOR**2) / second**2),
        np.log((unsigned + FLOOR) / (first[:, :, :1] ** 2 + FLOOR)),
        np.log(sorted_sizes(steps.values, steps.counts, QUANTILES) ** 2 + FLOOR),
    ]
    by_axis = [np.log(second / lags)[:, :, 1:], signed[:, :, :3]]
    return Family(np.hstack([np.dstack(pooled).mean(axis=1), over_axes(np.dstack(by_axis))]))


@vectorised
def _moments(
    values: np.ndarray,
    counts: np.ndarray,
    lags: np.ndarray,
    memory_lags: np.ndarray,
    out: np.ndarray,
) -> None:
    position = np.zeros(values.shape[2] + 1)
    for row in range(len(values)):
        count = counts[row]
        for axis in range(values.shape[1]):
            step = values[row, axis]
            for t in range(count):
                position[t + 1] = position[t] + step[t]
            for column in range(len(lags)):
                lag = min(lags[column], (count + 1) // 2)
                later, pairs = position[lag:], count + 1 - lag
                first = second = fourth = 0.0
                for t in range(pairs):
                    distance = abs(later[t] - position[t])
                    first += distance
                    second += distance**2
                    fourth += distance**4
                out[row, axis, FIRST, column] = first / pairs
                out[row, axis, SECOND, column] = second / pairs
                out[row, axis, FOURTH, column] = fourth / pairs
                lag = min(memory_lags[column], count // 2)
                later, pairs = step[lag:], count - lag
                signed = unsigned = 0.0
                for t in range(pairs):
                    signed += later[t] * step[t]
                    unsigned += abs(later[t] * step[t])
                out[row, axis, SIGNED, column] = signed / pairs
                out[row, axis, UNSIGNED, column] = unsigned / pairs
