"""Tracks that come near each other."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from andi_elm.movie import Movie
from andi_elm.states.steps import Steps

PROBED_EVERY = 100  # points


@dataclass(frozen=True)
class Pairs:
    """Steps of two tracks that start near each other in one frame; by pair, then by frame."""

    points: np.ndarray  # (2, pairs): where each of the two steps starts
    separations: np.ndarray  # (pairs, dim)
    edges: np.ndarray  # of encounters: unbroken runs of the same two tracks

    @property
    def distances(self) -> np.ndarray:
        return np.linalg.norm(self.separations, axis=1)

    @staticmethod
    def within(reach: float, movie: Movie, clock: np.ndarray) -> "Pairs":
        """`clock` stands for the movie's frames in telling which points are simultaneous."""
        starts = np.flatnonzero(Steps.out_of(movie).is_known)
        tree = _tree(movie.positions[starts], clock[starts], reach)
        first, second = starts[tree.query_pairs(reach, output_type="ndarray").T]
        order = np.lexsort((first, second - first))
        points = np.array([first[order], second[order]])
        is_new = (np.diff(points, prepend=-1) != 1).any(axis=0)
        edges = np.append(np.flatnonzero(is_new), len(order))
        return Pairs(points, np.subtract(*movie.positions[points]), edges)


def crowding(reach: float, movie: Movie) -> float:
    """About how many points of its frame are within reach of a point."""
    tree = _tree(movie.positions, movie.frames, reach)
    return tree.query_ball_point(tree.data[::PROBED_EVERY], reach, return_length=True).mean()


def _tree(positions: np.ndarray, clock: np.ndarray, reach: float) -> KDTree:
    """Points of different frames are out of reach."""
    places = np.column_stack([positions, 2 * reach * clock])
    return KDTree(places, balanced_tree=False, compact_nodes=False)
