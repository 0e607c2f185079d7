"""A continuous-time random walk seen through noise: the likelihood of each α.

The particle rests, then jumps on all axes at once. Waits obey P(wait ≥ n) = (n − ½)^−α for n ≥ 2.
The variances of noise and jumps are estimated in a first pass of the renewal filter, at one α.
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

ALPHAS = np.array([0.05, 0.13, 0.28, 0.5, 0.74, 1])
PASSES = (Waits(np.array([0.6]), shift=0.5), Waits(ALPHAS, shift=0.5))
SMALLEST_JUMP = 6  # in units of the noise's variance; smaller jumps could explain any noise


def jumps_family(steps: Steps) -> Family:
    noise = np.maximum(typical_square(steps.values, steps.counts) / 2, FLOOR)
    jump = np.maximum(15 * (1 - 2 * noise), 20 * noise)
    still = np.zeros_like(noise)
    for waits in PASSES:
        found = renewal_filter(steps, waits, noise, jump, still, np.zeros((len(noise), 1)))
        noise = found.noise
        jump = (found.fresh_squares + jump / 2) / (found.count[:, None] + 0.5) - 1.5 * noise
        jump = np.maximum(jump, SMALLEST_JUMP * noise)
    grid = fine_alphas(ALPHAS)
    by_alpha = found.log_likelihood @ interpolation(np.sqrt(ALPHAS), np.sqrt(grid))
    weights, evidence = normalise(by_alpha)
    sizes = over_axes(np.log(np.dstack([noise, jump / noise])))
    return Family(np.hstack([summarise(weights, grid), found.features(steps), sizes]), evidence)
