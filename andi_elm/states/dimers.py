"""Dimers show in pairs of tracks: partners are near, and take the same steps.

So a step's context is the distance to its neighbour, and the dimer's likelihood is tilted by
p(the neighbour's step | this step, bound) / p(the neighbour's step | free).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from andi_elm.movie import Movie
from andi_elm.states.bonds import Bond
from andi_elm.states.pairs import Pairs
from andi_elm.states.steps import Steps, joined, window_means

DISTANCE_CLASSES = 12  # and one more, for a step without a neighbour
UNSEEN = 0.02  # the chance that a dimer's partner is not the neighbour, but out of view
BORROWED_STEPS = 3  # a track's variance when free is that of its own steps and so many usual ones
STRENGTH_REACH, STRONGEST_STEP = 2, 4.0  # frames; log-odds


def with_neighbours(
    steps: Steps, fields: Sequence[Movie], bond: Bond, error: float
) -> tuple[Steps, np.ndarray]:
    """The step into each point, with its context and tilt; and a first path, with dimers as 0."""
    steps, movie = steps.delayed(), joined(fields)
    field_of_point = np.repeat(np.arange(len(fields)), [len(field.frames) for field in fields])
    clock = movie.frames + field_of_point * (np.ptp(movie.frames) + 1)
    pairs = Pairs.within(bond.reach, movie, clock)
    both, distances = pairs.points + 1, pairs.distances
    moves = steps.moves[both]

    variance = max(bond.step_variance, 2 * error**2)
    shared = 1 - 2 * error**2 / variance  # the correlation of partners' steps
    as_free = _log_density(moves, _free_variances(steps, both, error))
    ratios = _log_density(moves[::-1] - shared * moves, variance * (1 - shared**2)) - as_free[::-1]
    together = ratios[0] + _log_density(moves[0], variance) - as_free[0]
    strengths = window_means(
        np.clip(together, -STRONGEST_STEP, STRONGEST_STEP), pairs.edges, STRENGTH_REACH
    )

    # Two steps are a couple if each is the other's strongest neighbour. No third can have either.
    strongest, is_taken = np.zeros(steps.size), np.zeros(steps.size, bool)
    np.maximum.at(strongest, both.ravel(), np.tile(strengths, 2))
    is_couple = (strongest[both] == strengths).all(axis=0)
    is_taken[both[:, is_couple]] = True
    possible = np.flatnonzero(is_couple | ~is_taken[both].any(axis=0))
    nearest_first = possible[np.argsort(distances[possible], kind="stable")]
    own, first = np.unique(both[:, nearest_first].T, return_index=True)
    pair, side = nearest_first[first // 2], first % 2

    contexts, tilts = np.full(steps.size, DISTANCE_CLASSES, np.int8), np.zeros(steps.size)
    contexts[own] = distances[pair] / bond.reach * DISTANCE_CLASSES
    tilts[own] = np.logaddexp(ratios[side, pair], np.log(UNSEEN))
    tilted = replace(steps, contexts=contexts, context_count=DISTANCE_CLASSES + 1, tilts=tilts)
    return tilted, ~is_taken


def _free_variances(steps: Steps, paired: np.ndarray, error: float) -> np.ndarray:
    """For each paired step: the variance of its track's steps where that has no neighbour."""
    is_alone = steps.is_known.copy()
    is_alone[paired] = False
    squares = np.mean(steps.moves**2, axis=1) * is_alone
    usual = max(squares.sum() / max(is_alone.sum(), 1), 2 * error**2)
    sums, counts = (np.add.reduceat(x, steps.edges[:-1], dtype=float) for x in (squares, is_alone))
    variances = (sums + BORROWED_STEPS * usual) / (counts + BORROWED_STEPS)
    return np.repeat(variances, steps.lengths)[paired]


def _log_density(moves: np.ndarray, variances: np.ndarray | float) -> np.ndarray:
    """Of Gaussian steps, up to a constant."""
    return -np.sum(moves**2, axis=-1) / (2 * variances) - moves.shape[-1] / 2 * np.log(variances)
