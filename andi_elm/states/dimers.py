"""Dimers show in pairs of tracks: partners are near, and take the same steps.

So a step's context is the distance to its neighbour, and the dimer's likelihood is tilted by
p(the neighbour's step | this step, bound) / p(the neighbour's step | free).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from andi_elm.movie import Movie
from andi_elm.states.steps import Steps, joined, window_means

FARTHEST = 8.0  # pixels between partners
BIN = 0.5
SEARCHED_POINTS = 200_000
LOCKSTEP_POINTS = 5
LOCKSTEP_LIMIT = 13  # χ² with 8 degrees of freedom is below this nine times in ten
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
        starts = np.delete(np.arange(len(clock)), movie.edges[1:] - 1)
        places = np.column_stack([movie.positions, 2 * reach * clock])[starts]
        tree = KDTree(places, balanced_tree=False, compact_nodes=False)
        first, second = starts[tree.query_pairs(reach, output_type="ndarray").T]
        order = np.lexsort((first, second - first))
        points = np.array([first[order], second[order]])
        is_new = (np.diff(points, prepend=-1) != 1).any(axis=0)
        distances = np.linalg.norm(np.subtract(*movie.positions[points]), axis=1)
        return Pairs(points, distances, np.append(np.flatnonzero(is_new), len(order)))


class Bond(NamedTuple):
    reach: float  # partners are no farther apart
    step_variance: float  # of one axis of a dimer's step, with the error


def find_bond(fields: Sequence[Movie], error: float) -> Bond | None:
    """Dimers are there if pairs in lockstep are far commoner than with tracks shifted in time."""
    points = np.cumsum([len(field.frames) for field in fields])
    counts, by_chance, variances = np.zeros((3, int(FARTHEST / BIN) + 1))
    for field in fields[: int(points.searchsorted(SEARCHED_POINTS)) + 1]:
        period = np.ptp(field.frames) + 1
        shifts = np.linspace(0, period, len(field), endpoint=False).astype(int)
        bins, squares = _in_lockstep(field, field.frames, error)
        np.add.at(counts, bins, 1)
        np.add.at(variances, bins, squares)
        shifted = (field.frames + shifts[field.track_of_point()]) % period
        np.add.at(by_chance, _in_lockstep(field, shifted, error)[0], 1)
    excess = counts - by_chance
    is_bound = (excess > by_chance) & (excess > 3.5 * np.sqrt(counts + by_chance))
    if not is_bound.any():
        return None
    reach = BIN * (np.flatnonzero(is_bound)[-1] + 1) + 6 * error
    return Bond(reach, variances[is_bound].sum() / counts[is_bound].sum())


def _in_lockstep(movie: Movie, clock: np.ndarray, error: float) -> tuple[np.ndarray, np.ndarray]:
    """Encounters in which the separation is still for a while: their bins and mean square steps."""
    pairs = Pairs.within(FARTHEST, movie, clock)
    separations = np.subtract(*movie.positions[pairs.points])
    reach = LOCKSTEP_POINTS // 2
    spread = sum(
        window_means(axis**2, pairs.edges, reach) - window_means(axis, pairs.edges, reach) ** 2
        for axis in separations.T
    )
    encounter = np.repeat(np.arange(len(pairs.edges) - 1), np.diff(pairs.edges))
    is_inner = np.roll(encounter, reach) == np.roll(encounter, -reach)
    is_still = is_inner & (LOCKSTEP_POINTS * spread < LOCKSTEP_LIMIT * 2 * error**2)
    _, which, frames = np.unique(encounter[is_still], return_inverse=True, return_counts=True)
    starts = pairs.points[0, is_still]
    squares = np.mean((movie.positions[starts + 1] - movie.positions[starts]) ** 2, axis=1)
    distances = np.bincount(which, pairs.distances[is_still]) / frames
    return (distances / BIN).astype(int), np.bincount(which, squares) / frames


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
    """Of steps in the plane, up to a constant."""
    return -np.sum(moves**2, axis=-1) / (2 * variances) - np.log(variances)
