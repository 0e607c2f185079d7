"""A filter for one axis of a walk that switches between a few regimes, seen through noise.

The regime is a Markov chain. In regime s a step is the velocity plus a normal term of variance
q(s); the velocity is kept, reversed, or drawn afresh with variance w(s). After each step the
regimes' Kalman estimates of position and velocity are merged into one normal distribution with the
same mean and covariance. Many such models run side by side, one to a lane.
"""

from dataclasses import dataclass

import numpy as np

from andi_elm.kernels.compiled import vectorised
from andi_elm.kernels.lane_math import bell, log, log_sum_exp
from andi_elm.kernels.lanes import as_table, blank, everywhere, lanes, maximum, sqrt

REGIMES = 4  # a constant, so that the loops over them unroll
LARGEST_STEP = 1e5  # keeps single precision in range


@dataclass(frozen=True)
class Models:
    """Groups of models. Those of one group share the chain, and differ from lane to lane."""

    first: np.ndarray  # (groups, regimes): the chance of each regime at the first step
    transitions: np.ndarray  # (groups, from, to)
    keeps_velocity: np.ndarray  # (groups, regimes): 1, −1 or 0
    noise: np.ndarray  # (groups, lanes)
    variance: np.ndarray  # q: (groups, regimes, lanes)
    velocity_variance: np.ndarray  # w: likewise


def regime_filter(
    values: np.ndarray, counts: np.ndarray, models: Models, every_prefix: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Log likelihoods: of each model, and if asked, of every prefix summed over each group.

    Their shapes are (tracks, dim, groups, lanes) and (groups, tracks, dim, time).
    """
    tracks, dim, time = values.shape
    whole = blank(tracks, dim, len(models.noise))
    prefixes = np.zeros((len(models.noise), tracks, dim, time * every_prefix), np.float32)
    _filter(
        values.clip(-LARGEST_STEP, LARGEST_STEP),
        counts,
        models.first.astype(np.float32),
        models.transitions.astype(np.float32),
        models.keeps_velocity.astype(np.float32),
        as_table(models.noise),
        as_table(models.variance),
        as_table(models.velocity_variance),
        whole,
        prefixes,
    )
    return whole, prefixes


@vectorised
def _filter(
    values: np.ndarray,
    counts: np.ndarray,
    first: np.ndarray,
    transitions: np.ndarray,
    keeps_velocity: np.ndarray,
    noises: np.ndarray,
    variances: np.ndarray,
    velocity_variances: np.ndarray,
    whole: np.ndarray,
    prefixes: np.ndarray,
) -> None:
    groups, regimes = len(first), REGIMES
    has_velocity = np.abs(keeps_velocity).sum(axis=1) > 0
    own, fresh = lanes(variances), lanes(velocity_variances)
    noise, log_likelihood = lanes(noises), lanes(whole)
    chance = lanes(blank(groups, regimes))
    joint = lanes(blank(regimes))
    # The last point less the position (r), the velocity (v), and their covariances.
    state = lanes(blank(groups, 5))
    for row in range(len(values)):
        for axis in range(values.shape[1]):
            for g in range(groups):
                state[g, 0] = state[g, 1] = state[g, 3] = state[g, 4] = 0
                state[g, 2] = noise[g]
                for s in range(regimes):
                    chance[g, s] = first[g, s]
            for t in range(counts[row]):
                for g in range(groups):
                    error, surprise = noise[g], state[g, 0] + values[row, axis, t]
                    density = r = v = rr = rv = vv = everywhere(0)
                    for s in range(regimes):
                        kept = keeps_velocity[g, s]
                        velocity = cross = doubt = everywhere(0)
                        ahead = state[g, 2]
                        if has_velocity[g]:
                            velocity, covariance = kept * state[g, 1], kept * state[g, 3]
                            doubt = kept * kept * state[g, 4] + fresh[g, s]
                            cross = covariance + doubt
                            ahead = maximum(ahead + covariance + cross, 0)
                        precision = 1 / (ahead + own[g, s] + error)
                        innovation = surprise - velocity
                        scaled = innovation * precision
                        weight = chance[g, s] * bell(innovation * scaled) * sqrt(precision)
                        joint[s] = weight
                        density += weight
                        new_r = scaled * error
                        r += weight * new_r
                        rr += weight * (new_r * new_r + (ahead + own[g, s]) * error * precision)
                        if has_velocity[g]:
                            new_v = velocity + scaled * cross
                            v += weight * new_v
                            rv += weight * (cross * error * precision - new_r * new_v)
                            vv += weight * (new_v * new_v + doubt - cross * cross * precision)
                    share = 1 / density
                    r, v = r * share, v * share
                    state[g, 0], state[g, 1] = r + 1e-9, v  # never a slow subnormal number
                    state[g, 2] = maximum(rr * share - r * r, 0)
                    state[g, 3] = rv * share + r * v
                    state[g, 4] = maximum(vv * share - v * v, 0)
                    for s in range(regimes):
                        arriving = everywhere(0)
                        for source in range(regimes):
                            arriving += joint[source] * transitions[g, source, s]
                        chance[g, s] = arriving * share + 1e-6
                    log_likelihood[row, axis, g] += log(density) - np.log(2 * np.pi) / 2
                    if prefixes.shape[3]:
                        prefixes[g, row, axis, t] = log_sum_exp(log_likelihood[row, axis, g])
