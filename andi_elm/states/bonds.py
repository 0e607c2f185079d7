"""Whether particles form dimers: then near pairs keep their separation far more often than by
chance. Chance is measured on the same tracks, each shifted in time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from andi_elm.movie import Movie
from andi_elm.states.pairs import Pairs, crowding
from andi_elm.states.steps import window_means

SEARCHED_POINTS = 200_000
BIN, BINS = 4, 16  # of the distance between partners; in localisation errors
FAR_BINS = 3  # what holds tracks in lockstep this far apart is the stage, and no bond
MARGIN = 6  # errors, by which partners may seem farther apart
MOST_NEIGHBOURS = 25  # in a denser crowd, partners are not sought
LOCKSTEP_POINTS = 5
LOCKSTEP_LIMIT = 6.5  # χ² for each axis: a still separation stays below it nine times in ten
# Slow tracks keep their distance by chance, and fast ones do not, so those count for more.
TELLING_SURPRISE, TELLING_WEIGHT = 12, 4
TRUE_SHARE = 0.85  # with dimers, of all encounters in lockstep, true or shifted; without, a half
LEAST_LOG_ODDS = 6
NEAR_SHARE = 0.98  # of the log-odds, so that a few far encounters by chance do not stretch a bond
GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread the tracks' shifts evenly


class Bond(NamedTuple):
    reach: float  # partners are no farther apart
    step_variance: float  # of one axis of a dimer's step, with the error
    error: float  # the localisation error at which it shows best
    log_odds: float  # against no bond


def find_bond(fields: Sequence[Movie], errors: np.ndarray) -> Bond | None:
    """`errors` are the localisation errors to try."""
    bonds = filter(None, (_bond_at(fields, float(error)) for error in errors))
    return max(bonds, key=lambda bond: bond.log_odds, default=None)


def _bond_at(fields: Sequence[Movie], error: float) -> Bond | None:
    true, by_chance = np.zeros((2, 2, BINS))
    for field in _first_tracks(fields):
        if crowding(BINS * BIN * error, field) > MOST_NEIGHBOURS:
            return None
        period = np.ptp(field.frames) + 1
        shifts = (np.arange(len(field)) * GOLDEN_RATIO * period).astype(int)
        shifted = (field.frames + shifts[field.track_of_point()]) % period
        true += _in_lockstep(field, field.frames, error)
        by_chance += _in_lockstep(field, shifted, error)
    (counts, squares), (chance_counts, _) = true, by_chance
    # For bonds up to each distance, against none.
    log_odds = np.cumsum(
        counts * np.log(2 * TRUE_SHARE) + chance_counts * np.log(2 - 2 * TRUE_SHARE)
    )
    near = int(np.argmax(log_odds >= NEAR_SHARE * log_odds.max())) + 1
    if log_odds.max() < LEAST_LOG_ODDS or near > BINS - FAR_BINS:
        return None
    step_variance = squares[:near].sum() / counts[:near].sum()
    return Bond((BIN * near + MARGIN) * error, step_variance, error, log_odds.max())


def _first_tracks(fields: Sequence[Movie]) -> Iterator[Movie]:
    """Field by field, those that begin first, until there are enough."""
    wanted = SEARCHED_POINTS
    for field in fields:
        order = np.argsort(field.frames[field.edges[:-1]], kind="stable")
        yield field.select(order[: np.cumsum(field.lengths[order]).searchsorted(wanted) + 1])
        wanted -= len(field.frames)
        if wanted <= 0:
            return


def _in_lockstep(movie: Movie, clock: np.ndarray, error: float) -> np.ndarray:
    """By distance: the encounters whose separation is still for a while, and the sum of their
    mean square steps."""
    pairs, reach = Pairs.within(BINS * BIN * error, movie, clock), LOCKSTEP_POINTS // 2
    spread = sum(
        window_means(axis**2, pairs.edges, reach) - window_means(axis, pairs.edges, reach) ** 2
        for axis in pairs.separations.T
    )
    encounter = np.repeat(np.arange(len(pairs.edges) - 1), np.diff(pairs.edges))
    is_inner = np.roll(encounter, reach) == np.roll(encounter, -reach)
    is_still = is_inner & (LOCKSTEP_POINTS * spread < LOCKSTEP_LIMIT * movie.dim * 2 * error**2)
    _, which, frames = np.unique(encounter[is_still], return_inverse=True, return_counts=True)

    starts = pairs.points[0, is_still]
    squares = np.mean((movie.positions[starts + 1] - movie.positions[starts]) ** 2, axis=1)
    surprises = np.bincount(which, np.log1p(squares / (4 * error**2)))
    weights = np.where(surprises > TELLING_SURPRISE, TELLING_WEIGHT, 1)
    distances = np.bincount(which, pairs.distances[is_still]) / frames
    bins = np.minimum(distances / (BIN * error), BINS - 1).astype(int)
    summed = (weights, weights * np.bincount(which, squares) / frames)
    return np.array([np.bincount(bins, values, BINS) for values in summed])
