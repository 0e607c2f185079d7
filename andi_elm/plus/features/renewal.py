"""A filter for walks that start afresh at random times: the jumps of CTRW, the flights of LW.

A hypothesis is the time of the last renewal, with a Kalman filter of position and velocity on
each axis, and a weight for each law of waiting times. At each step, with h the hazard at its age
and p the density of the step,
    an old hypothesis:  w ← w·(1 − h)·p,        a new one:  w = (Σ w·h)·p,
and the new ones replace the lightest (after Fearnhead and Liu, 2007). The sum of the weights is
the likelihood. Hypotheses also carry expected sums, from which the variances are re-estimated.
There is one hypothesis to a lane.
"""

from dataclasses import dataclass

import numpy as np

from andi_elm.kernels.compiled import vectorised
from andi_elm.kernels.lane_math import exp, log
from andi_elm.kernels.lanes import (
    WIDTH,
    blank,
    everywhere,
    greatest,
    lanes,
    least,
    maximum,
    total,
    where,
)
from andi_elm.plus.features.steps import FLOOR, Steps

TINY = 1e-14  # the least weight
WORST_STEP = 40.0  # no one outlier costs more log likelihood than this
# Rows of the expected sums. The last two repeat for each axis.
RENEWALS, LOG_WAITS, QUIET_SQUARES, FRESH_SQUARES = range(4)
# Rows of an axis's state: the last point less the position, the velocity, and their covariance.
RESIDUAL, VELOCITY, RESIDUAL_VARIANCE, COVARIANCE, VELOCITY_VARIANCE = range(5)


@dataclass(frozen=True)
class Waits:
    """Laws P(wait ≥ n) = max(n − shift, 1)^−exponent."""

    exponents: np.ndarray
    shift: float


@dataclass(frozen=True)
class Renewals:
    log_likelihood: np.ndarray  # (tracks, laws)
    count: np.ndarray  # expected renewals
    log_waits: np.ndarray  # expected sum of the logs of the completed waits
    log_age: np.ndarray  # expected log of the unfinished one
    noise: np.ndarray  # (tracks, dim): the re-estimated variance of the localisation error
    fresh_squares: np.ndarray  # (tracks, dim): expected sum of squared innovations at renewals

    def features(self, steps: Steps) -> np.ndarray:
        return np.column_stack(
            [
                np.log1p(self.count),
                np.log((self.count + 0.5) / steps.counts),
                (self.log_waits + self.log_age) / (self.count + 1),
                self.log_age - np.log(steps.counts + 1 + steps.elapsed),
            ]
        )


def renewal_filter(
    steps: Steps,
    waits: Waits,
    noise: np.ndarray,
    jump_variance: np.ndarray,
    velocity_variance: np.ndarray,
    velocities: np.ndarray,
) -> Renewals:
    """Variances have shape (tracks, dim). A renewal takes one of `velocities` (tracks, choices)."""
    tracks = len(steps.counts)
    log_likelihood = np.zeros((tracks, len(waits.exponents)))
    sums, log_age = np.zeros((tracks, 2 + 2 * steps.dim)), np.zeros(tracks)
    first_ages = 1 + steps.elapsed // 4  # a process under way has typically waited a while
    walk = waits.exponents, waits.shift, noise, jump_variance, velocity_variance, velocities
    _filter(steps.values, steps.counts, first_ages, *walk, log_likelihood, sums, log_age)
    # One pseudo-observation keeps the estimate defined where every step is a renewal.
    quiet = np.maximum(steps.counts - sums[:, RENEWALS], 0)[:, None]
    refined = np.maximum(noise * (sums[:, QUIET_SQUARES::2] + 1) / (quiet + 1), FLOOR)
    renewals, log_waits = sums[:, RENEWALS], sums[:, LOG_WAITS]
    return Renewals(
        log_likelihood, renewals, log_waits, log_age, refined, sums[:, FRESH_SQUARES::2]
    )


@vectorised
def _filter(
    values: np.ndarray,
    counts: np.ndarray,
    first_ages: np.ndarray,
    exponents: np.ndarray,
    shift: float,
    noise: np.ndarray,
    jump_variance: np.ndarray,
    velocity_variance: np.ndarray,
    velocities: np.ndarray,
    log_likelihood: np.ndarray,
    totals: np.ndarray,
    log_age: np.ndarray,
) -> None:
    dim, laws, choices = values.shape[1], len(exponents), velocities.shape[1]
    lane = lanes(np.arange(WIDTH).astype(np.float32).reshape(1, WIDTH))[0]
    weights = lanes(blank(laws))  # each law's sum to 1
    state = lanes(blank(dim, 5))
    renewing = np.empty(laws, np.float32)
    for row in range(len(values)):
        sums = lanes(blank(totals.shape[1]))
        likelihood, belief = np.ones(laws), np.full(laws, 1 / laws)
        age, heading, start = everywhere(first_ages[row]), everywhere(0), everywhere(TINY)
        for choice in range(choices):
            heading = where(lane == choice, velocities[row, choice], heading)
            start = where(lane == choice, 1 / choices, start)
        for law in range(laws):
            weights[law] = start
        for axis in range(dim):
            state[axis, RESIDUAL] = state[axis, COVARIANCE] = 0
            state[axis, VELOCITY] = heading
            state[axis, RESIDUAL_VARIANCE] = noise[row, axis]
            state[axis, VELOCITY_VARIANCE] = velocity_variance[row, axis]
        shared = -counts[row] * dim / 2 * np.log(2 * np.pi)

        for t in range(counts[row]):
            # Split each weight into what renews now and what goes on.
            ageing = log((age + 1 - shift) / maximum(age - shift, 1))
            leaving = staying = everywhere(0)
            for law in range(laws):
                stays = weights[law] * exp(-exponents[law] * ageing)
                leaves = weights[law] - stays
                weights[law], renewing[law] = stays, total(leaves) / choices
                leaving += belief[law] * leaves
                staying += belief[law] * stays
            leaving /= total(leaving)

            # New hypotheses start from the mean of those that renew.
            fresh = everywhere(0)
            for choice in range(choices):
                lightest = lane == least(where(staying == least(staying), lane, WIDTH))
                fresh += lightest
                staying = where(lightest, 2, staying)
                heading = where(lightest, velocities[row, choice], heading)
            for column in range(totals.shape[1]):
                sums[column] = where(fresh, total(leaving * sums[column]), sums[column])
            sums[RENEWALS] += fresh
            sums[LOG_WAITS] += fresh * total(leaving * log(age))
            age = where(fresh, 1, age + 1)

            # One Kalman step for every hypothesis.
            distance, determinant = everywhere(0), everywhere(1)
            for axis in range(dim):
                error, residual = noise[row, axis], state[axis, RESIDUAL]
                mean = total(leaving * residual)
                variance = state[axis, RESIDUAL_VARIANCE]
                merged = total(leaving * (variance + (residual - mean) * (residual - mean)))
                variance = where(fresh, merged + jump_variance[row, axis], variance)
                velocity = where(fresh, heading, state[axis, VELOCITY])
                doubt = where(fresh, velocity_variance[row, axis], state[axis, VELOCITY_VARIANCE])
                covariance = where(fresh, 0, state[axis, COVARIANCE])
                innovation = where(fresh, mean, residual) + values[row, axis, t] - velocity
                cross = covariance + doubt
                ahead = variance + covariance + cross
                precision = 1 / (ahead + error)
                state[axis, RESIDUAL] = innovation * error * precision
                state[axis, VELOCITY] = velocity + innovation * cross * precision
                state[axis, RESIDUAL_VARIANCE] = ahead * error * precision
                state[axis, COVARIANCE] = cross * error * precision
                # doubt − cross²·precision, in a form that survives single precision
                left = doubt * (variance + error) - covariance * covariance
                state[axis, VELOCITY_VARIANCE] = maximum(left, 0) * precision
                square = innovation * innovation
                distance += square * precision
                determinant *= precision
                sums[QUIET_SQUARES + 2 * axis] += (1 - fresh) * square * precision
                sums[FRESH_SQUARES + 2 * axis] += fresh * square
            log_density = 0.5 * (log(determinant) - distance)
            best = greatest(log_density)
            density = exp(log_density - best)
            shared += max(best, -WORST_STEP)
            for law in range(laws):
                weight = where(fresh, renewing[law], weights[law]) * density
                factor = total(weight)
                weights[law] = weight * (1 / factor) + TINY
                likelihood[law] *= factor
                belief[law] *= factor
            scale = 1 / belief.sum()
            for law in range(laws):
                belief[law] = belief[law] * scale + 1e-9
                if t % 8 == 7 or t + 1 == counts[row]:  # before the product can underflow
                    log_likelihood[row, law] += np.log(likelihood[law])
                    likelihood[law] = 1

        posterior = everywhere(0)
        for law in range(laws):
            posterior += belief[law] * weights[law]
            log_likelihood[row, law] += shared
        log_age[row] = total(posterior * log(age))
        for column in range(totals.shape[1]):
            totals[row, column] = total(posterior * sums[column])
