"""A Lévy walk seen through noise: the likelihood of each α.

The particle flies straight, then turns. Flights obey P(duration ≥ n) = n^−σ with σ = 3 − α.
In 1D the velocity is ±v; otherwise it is taken as Gaussian. Either way v² + 2·noise = ⟨step²⟩,
and the noise is estimated in a first pass of the renewal filter, at one α.
"""

import numpy as np

from andi_elm.plus.features.posterior import (
    Family,
    fine_alphas,
    interpolation,
    normalise,
    summarise,
)
from andi_elm.plus.features.renewal import Waits, renewal_filter
from andi_elm.plus.features.steps import FLOOR, Steps, over_axes, typical_square

ALPHAS = np.array([1, 1.35, 1.7, 1.95])
BALLISTIC_SIGMAS = [0.75, 0.25]  # every σ below 1 gives α = 2
PASSES = (Waits(np.array([1.4]), 0.0), Waits(np.append(3 - ALPHAS, BALLISTIC_SIGMAS), 0.0))
SLOWEST = 0.1  # v², in mean squared steps


def flights_family(steps: Steps) -> Family:
    turns = np.diff(steps.values, append=0)
    noise = np.maximum(typical_square(turns, np.maximum(steps.counts - 1, 1)) / 7, FLOOR)
    no_jump = np.zeros_like(noise)
    for waits in PASSES:
        speed_squared = np.maximum(1 - 2 * noise, SLOWEST)
        velocities, variance = np.zeros((len(noise), 1)), speed_squared
        if steps.dim == 1:
            velocities = np.sqrt(speed_squared) * [1, -1]
            variance = 0.02 * noise + noise / steps.counts[:, None]  # how well v is known
        found = renewal_filter(steps, waits, noise, no_jump, variance, velocities)
        change, noise = found.noise / noise, found.noise
    finite, ballistic = np.split(found.log_likelihood, [len(ALPHAS)], axis=1)
    grid = fine_alphas(ALPHAS)
    by_alpha = np.column_stack([finite @ interpolation(ALPHAS, grid), normalise(ballistic)[1]])
    weights, evidence = normalise(by_alpha)
    features = [
        summarise(weights, np.append(grid, 2)),
        weights[:, -1:],
        found.features(steps),
        over_axes(np.log(np.dstack([noise, change]))),
    ]
    return Family(np.hstack(features), evidence)
