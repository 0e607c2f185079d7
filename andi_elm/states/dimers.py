"""Dimers show in pairs of tracks: partners are near, and keep their separation.

So a step's context is the distance to its neighbour, and the dimer's likelihood is tilted by
p(the neighbour's step | this step, bound) / p(the neighbour's step | free). The longer two have
been bound, the better their separation is known, so there is a tilt for each age of the stay.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from andi_elm.movie import Movie
from andi_elm.states.bonds import Bond
from andi_elm.states.pairs import Pairs
from andi_elm.states.steps import Steps, joined, window_means

AGES = 6
DISTANCE_CLASSES = 12  # and one more, for a step without a neighbour
UNSEEN = 0.02  # the chance that a dimer's partner is not the neighbour, but out of view
BORROWED_STEPS = 3  # a track's variance when free is that of its own steps and so many usual ones
STRENGTH_REACH, STRONGEST_STEP = 2, 4.0  # frames; log-odds


def with_neighbours(steps: Steps, fields: Sequence[Movie], bond: Bond) -> tuple[Steps, np.ndarray]:
    """The step into each point, with its context and tilts; and a first path, with dimers as 0."""
    steps, movie = steps.delayed(), joined(fields)
    field_of_point = np.repeat(np.arange(len(fields)), [len(field.frames) for field in fields])
    clock = movie.frames + field_of_point * (np.ptp(movie.frames) + 1)
    pairs = Pairs.within(bond.reach, movie, clock)
    both, distances = pairs.points + 1, pairs.distances
    moves, noise = steps.moves[both], bond.error**2

    # A dimer's middle moves, and its separation changes by the error alone.
    motion = max(bond.step_variance - 2 * noise, 0)
    as_dimer = _log_densities(moves.mean(axis=0), pairs.edges, motion, noise / 2)
    as_dimer += _log_densities(moves[0] - moves[1], pairs.edges, 0, 2 * noise)
    free_motion = _free_motion(steps, both, noise)
    as_free = _log_densities(steps.moves, steps.edges, free_motion, noise)[-1][both]
    alone = np.array([_log_densities(own, pairs.edges, motion, noise) for own in moves])
    ratios = as_dimer - alone - as_free[::-1, None]  # (sides, ages, pairs)

    together = np.clip(as_dimer - as_free.sum(axis=0), -STRONGEST_STEP, STRONGEST_STEP)
    strengths = window_means(np.log(np.exp(together).mean(axis=0)), pairs.edges, STRENGTH_REACH)

    # Two steps are a couple if each is the other's strongest neighbour. No third can have either.
    strongest, is_taken = np.zeros(steps.size), np.zeros(steps.size, bool)
    np.maximum.at(strongest, both.ravel(), np.tile(strengths, 2))
    is_couple = (strongest[both] == strengths).all(axis=0)
    is_taken[both[:, is_couple]] = True
    possible = np.flatnonzero(is_couple | ~is_taken[both].any(axis=0))
    nearest_first = possible[np.argsort(distances[possible], kind="stable")]
    own, first = np.unique(both[:, nearest_first].T, return_index=True)
    pair, side = nearest_first[first // 2], first % 2

    contexts = np.full(steps.size, DISTANCE_CLASSES, np.int8)
    contexts[own] = distances[pair] / bond.reach * DISTANCE_CLASSES
    tilts = np.zeros((steps.size, AGES), np.float32)
    tilts[own] = np.logaddexp(ratios[side, :, pair], np.log(UNSEEN))
    tilted = replace(steps, contexts=contexts, context_count=DISTANCE_CLASSES + 1, tilts=tilts)
    return tilted, ~is_taken


def _free_motion(steps: Steps, paired: np.ndarray, noise: float) -> np.ndarray:
    """For each step: the variance of its track's true steps where that has no neighbour."""
    is_alone = steps.is_known.copy()
    is_alone[paired] = False
    squares = np.where(is_alone, np.mean(steps.moves**2, axis=1), 0)
    usual = squares.sum() / max(is_alone.sum(), 1)
    sums, counts = (np.add.reduceat(x, steps.edges[:-1], dtype=float) for x in (squares, is_alone))
    variances = (sums + BORROWED_STEPS * usual) / (counts + BORROWED_STEPS)
    return np.repeat(np.maximum(variances - 2 * noise, 0), steps.lengths)


def _log_densities(
    moves: np.ndarray, edges: np.ndarray, motion: np.ndarray | float, noise: float
) -> np.ndarray:
    """(ages, steps): of each Brownian step, given so many before it, up to a constant.

    `motion` and `noise` are the variances of a true step and of a position's error.
    """
    logs = np.empty((AGES, len(moves)), np.float32)
    surprises, variances = moves, np.full(len(moves), motion + 2 * noise)
    for age in range(AGES):
        squares = np.einsum("sd,sd->s", surprises, surprises)
        logs[age] = -(squares / variances + moves.shape[1] * np.log(variances)) / 2
        gains = noise / np.roll(variances, 1)
        gains[edges[:-1]] = 0
        surprises = moves + gains[:, None] * np.roll(surprises, 1, axis=0)
        variances = motion + (2 - gains) * noise
    return logs
