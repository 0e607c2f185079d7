"""Tracks as the solver sees them: one step a frame, with what is known of its surroundings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from andi_elm.movie import Movie

BLOCK_STEPS = 30_000
TRACK_COST = 20  # a track's own tables, in steps


@dataclass(frozen=True)
class Steps:
    """The steps of all tracks, track after track. Every track has at least one."""

    moves: np.ndarray  # (steps, dim), single precision; zero where not known
    is_known: np.ndarray  # false across a lost frame or a wrong link
    edges: np.ndarray  # (tracks + 1,)
    contexts: np.ndarray  # which of the population's transition matrices leads into each step
    context_count: int
    tilts: np.ndarray  # what other tracks add to the log-likelihood of the last state

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def size(self) -> int:
        return len(self.moves)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.edges)

    def track_of_step(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.lengths)

    def rows(self, tracks: np.ndarray) -> np.ndarray:
        """Where these tracks' steps are."""
        lengths = self.lengths[tracks]
        shifts = self.edges[tracks] - (np.cumsum(lengths) - lengths)
        return np.arange(lengths.sum()) + np.repeat(shifts, lengths)

    def select(self, tracks: np.ndarray) -> "Steps":
        rows = self.rows(tracks)
        return replace(
            self,
            moves=self.moves[rows],
            is_known=self.is_known[rows],
            edges=np.append(0, np.cumsum(self.lengths[tracks])),
            contexts=self.contexts[rows],
            tilts=self.tilts[rows],
        )

    def some_tracks(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Random tracks with about `size` steps in all, or all tracks if they have fewer."""
        order = rng.permutation(len(self))
        count = np.searchsorted(np.cumsum(self.lengths[order]), size) + 1
        return np.sort(order[:count])

    def blocks(self) -> list[np.ndarray]:
        """The tracks, in pieces of work that do not depend on the number of threads."""
        costs = np.cumsum(self.lengths + TRACK_COST) // BLOCK_STEPS
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(costs)) + 1)

    @staticmethod
    def plain(moves: np.ndarray, is_known: np.ndarray, edges: np.ndarray) -> "Steps":
        """Steps of whose surroundings nothing is known."""
        known_moves = np.where(is_known[:, None], moves, 0).astype(np.float32, order="C")
        size = len(moves)
        return Steps(known_moves, is_known, edges, np.zeros(size, np.int8), 1, np.zeros(size))


def joined(movies: Sequence[Movie]) -> Movie:
    """One movie with the tracks of all."""
    lengths = np.concatenate([movie.lengths for movie in movies])
    return Movie(
        np.concatenate([movie.positions for movie in movies]),
        np.concatenate([movie.frames for movie in movies]),
        np.append(0, np.cumsum(lengths)),
    )


def starts_of_steps(movie: Movie) -> np.ndarray:
    """The points that have a next one in their track."""
    return np.delete(np.arange(len(movie.frames)), movie.edges[1:] - 1)


def window_means(values: np.ndarray, edges: np.ndarray, reach: int) -> np.ndarray:
    """The mean of the values within `reach` of each, without crossing an edge."""
    places, lengths = np.arange(len(values)), np.diff(edges)
    first = np.maximum(places - reach, np.repeat(edges[:-1], lengths))
    stop = np.minimum(places + reach + 1, np.repeat(edges[1:], lengths))
    sums = np.append(0, np.cumsum(values, dtype=float))
    return (sums[stop] - sums[first]) / (stop - first)


def runs(is_taken: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(runs, 2): the start and stop of each unbroken run of true values within a track."""
    is_linked = np.zeros(len(is_taken) + 1, bool)
    is_linked[1:-1] = is_taken[1:] & is_taken[:-1]
    is_linked[edges] = False
    starts = np.flatnonzero(is_taken & ~is_linked[:-1])
    return np.column_stack([starts, np.flatnonzero(is_taken & ~is_linked[1:]) + 1])
