"""Dimers show in pairs of tracks: partners are near, and take the same steps.

So a step's context is the distance to its neighbour, and the dimer's likelihood is tilted by
p(the neighbour's step | this step, bound) / p(the neighbour's step | free).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from andi_elm.movie import Movie
from andi_elm.states.steps import Steps, joined, window_means

BIN, BINS = 4, 16  # of the distance between partners; in localisation errors
MOST_NEIGHBOURS = 25  # in a denser crowd, partners are not sought
SEARCHED_POINTS = 200_000
TRUE_SHARE = 0.85
LEAST_LOG_ODDS = 6
FAR_BINS = 3
TELLING_SURPRISE, TELLING_WEIGHT = 12, 4
MARGIN = 6  # errors, by which partners may seem farther apart
GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread tracks evenly over the time
LOCKSTEP_POINTS = 5
LOCKSTEP_LIMIT = 6.5  # χ² for each axis: a still separation stays below it nine times in ten
DISTANCE_CLASSES = 12
UNSEEN = 0.02  # the chance that a dimer's partner is not the neighbour, but out of view


@dataclass(frozen=True)
class Pairs:
    """Steps of two tracks that start near each other in one frame; by pair, then by frame."""

    points: np.ndarray  # (2, pairs): where each of the two steps starts
    distances: np.ndarray
    edges: np.ndarray  # of encounters: unbroken runs of the same two tracks

    @staticmethod
    def within(reach: float, movie: Movie, clock: np.ndarray) -> "Pairs":
        starts = np.flatnonzero(Steps.out_of(movie).is_known)
        tree = _tree(movie.positions[starts], clock[starts], reach)
        first, second = starts[tree.query_pairs(reach, output_type="ndarray").T]
        order = np.lexsort((first, second - first))
        points = np.array([first[order], second[order]])
        is_new = (np.diff(points, prepend=-1) != 1).any(axis=0)
        distances = np.linalg.norm(np.subtract(*movie.positions[points]), axis=1)
        return Pairs(points, distances, np.append(np.flatnonzero(is_new), len(order)))


def _tree(positions: np.ndarray, clock: np.ndarray, reach: float) -> KDTree:
    """Points of different frames are out of reach."""
    places = np.column_stack([positions, 2 * reach * clock])
    return KDTree(places, balanced_tree=False, compact_nodes=False)


class Bond(NamedTuple):
    reach: float  # partners are no farther apart
    step_variance: float  # of one axis of a dimer's step, with the error


def find_bond(fields: Sequence[Movie], error: float) -> Bond | None:
    """Dimers are there if pairs in lockstep are far commoner than with tracks shifted in time."""
    counts, by_chance, variances = np.zeros((3, BINS))
    for field in _first_tracks(fields):
        reach = BINS * BIN * error
        tree = _tree(field.positions, field.frames, reach)
        if (
            tree.query_ball_point(tree.data[::100], reach, return_length=True).mean()
            > MOST_NEIGHBOURS
        ):
            return None
        bins, weights, squares = _in_lockstep(field, field.frames, error)
        np.add.at(counts, bins, weights)
        np.add.at(variances, bins, weights * squares)
        period = np.ptp(field.frames) + 1
        shifts = (np.arange(len(field)) * GOLDEN_RATIO * period).astype(int)
        shifted = (field.frames + shifts[field.track_of_point()]) % period
        bins, weights, _ = _in_lockstep(field, shifted, error)
        np.add.at(by_chance, bins, weights)
    # The log-odds that, up to each distance, true encounters far outnumber shifted ones.
    odds = np.cumsum(counts * np.log(2 * TRUE_SHARE) + by_chance * np.log(2 - 2 * TRUE_SHARE))
    near = int(odds.argmax()) + 1
    # What holds far tracks in lockstep is the stage, and no bond.
    if odds.max() < LEAST_LOG_ODDS or near > BINS - FAR_BINS:
        return None
    return Bond((BIN * near + MARGIN) * error, variances[:near].sum() / counts[:near].sum())


def _first_tracks(fields: Sequence[Movie]) -> Iterator[Movie]:
    """Field by field, those that begin first, until there are enough."""
    wanted = SEARCHED_POINTS
    for field in fields:
        order = np.argsort(field.frames[field.edges[:-1]], kind="stable")
        yield field.select(order[: np.cumsum(field.lengths[order]).searchsorted(wanted) + 1])
        wanted -= len(field.frames)
        if wanted <= 0:
            return


def _in_lockstep(
    movie: Movie, clock: np.ndarray, error: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Encounters whose separation is still for a while: bins, weights and mean square steps."""
    pairs = Pairs.within(BINS * BIN * error, movie, clock)
    separations = np.subtract(*movie.positions[pairs.points])
    reach = LOCKSTEP_POINTS // 2
    spread = sum(
        window_means(axis**2, pairs.edges, reach) - window_means(axis, pairs.edges, reach) ** 2
        for axis in separations.T
    )
    encounter = np.repeat(np.arange(len(pairs.edges) - 1), np.diff(pairs.edges))
    is_inner = np.roll(encounter, reach) == np.roll(encounter, -reach)
    is_still = is_inner & (LOCKSTEP_POINTS * spread < LOCKSTEP_LIMIT * movie.dim * 2 * error**2)
    _, which, frames = np.unique(encounter[is_still], return_inverse=True, return_counts=True)
    starts = pairs.points[0, is_still]
    squares = np.mean((movie.positions[starts + 1] - movie.positions[starts]) ** 2, axis=1)
    distances = np.bincount(which, pairs.distances[is_still]) / frames
    # Slow tracks keep their distance by chance, and fast ones do not.
    surprises = np.bincount(which, np.log1p(squares / (4 * error**2)))
    weights = np.where(surprises > TELLING_SURPRISE, TELLING_WEIGHT, 1)
    bins = np.minimum(distances / (BIN * error), BINS - 1).astype(int)
    return bins, weights, np.bincount(which, squares) / frames


def with_neighbours(
    steps: Steps, fields: Sequence[Movie], bond: Bond, error: float
) -> tuple[Steps, np.ndarray]:
    """The steps with contexts and tilts, the dimer being the first state; and a first path."""
    movie = joined(fields)
    field_of_point = np.repeat(np.arange(len(fields)), [len(field.frames) for field in fields])
    clock = movie.frames + field_of_point * (np.ptp(movie.frames) + 1)
    pairs = Pairs.within(bond.reach, movie, clock)
    tracks = movie.track_of_point()[pairs.points]
    both = pairs.points + 1  # each step labels the point that it leads into
    moves = steps.moves[both]

    is_alone = steps.is_known.copy()
    is_alone[both] = False
    squares = np.mean(steps.moves**2, axis=1) * is_alone
    usual = squares.sum() / max(is_alone.sum(), 1) + 1e-3 * error**2
    sums, counts = (np.add.reduceat(x, steps.edges[:-1], dtype=float) for x in (squares, is_alone))
    free_variances = ((sums + 3 * usual) / (counts + 3))[tracks]

    variance = max(bond.step_variance, 2 * error**2)
    shared = 1 - 2 * error**2 / variance
    as_free = _log_density(moves, free_variances)
    ratios = _log_density(moves[::-1] - shared * moves, variance * (1 - shared**2)) - as_free[::-1]
    together = ratios[0] + _log_density(moves[0], variance) - as_free[0]
    strength = window_means(np.clip(together, -4, 4), pairs.edges, 2)

    # A step's partner is its strongest neighbour, if that is mutual. Others cannot have either.
    strongest = np.zeros(steps.size)
    np.maximum.at(strongest, both.ravel(), np.tile(strength, 2))
    is_couple = (strongest[both] == strength).all(axis=0)
    is_taken = np.zeros(steps.size, bool)
    is_taken[both[:, is_couple]] = True
    open_pairs = np.flatnonzero(is_couple | ~is_taken[both].any(axis=0))
    nearest_first = open_pairs[np.argsort(pairs.distances[open_pairs], kind="stable")]
    own, first = np.unique(both[:, nearest_first].T, return_index=True)
    pair, side = nearest_first[first // 2], first % 2

    contexts, tilts = np.full(steps.size, DISTANCE_CLASSES, np.int8), np.zeros(steps.size)
    contexts[own] = pairs.distances[pair] / bond.reach * DISTANCE_CLASSES
    tilts[own] = np.logaddexp(ratios[side, pair], np.log(UNSEEN))
    tilted = replace(steps, contexts=contexts, context_count=DISTANCE_CLASSES + 1, tilts=tilts)
    return tilted, ~is_taken


def _log_density(moves: np.ndarray, variances: np.ndarray | float) -> np.ndarray:
    """Of Gaussian steps, up to a constant."""
    return -np.sum(moves**2, axis=-1) / (2 * variances) - moves.shape[-1] / 2 * np.log(variances)
