"""The motion that a movie's tracks share.

It is sought on each axis from coarse to fine: one velocity for the whole movie, then one for each
block of frames, down to single frames. A scale is kept only if the tracks agree on it beyond chance
(an F test), and if the typical track follows it, so that a few tracks' own motion is left alone.
Tracks that move least weigh most.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from andi_elm.movie import Movie

FEWEST_TRACKS, FEWEST_IN_A_BLOCK = 5, 3
LONGEST_GAP = 10  # frames; a step over more says little of any one of them
BLOCK_RATIO = 4
FALSE_ALARM = 3e-4  # for each axis and scale
MOST_DEGREES = 30  # of freedom in the test: drift that only more blocks could show is negligible
HEAVIEST_SHARE = 0.2  # of the tracks share the top weight, so that no single one becomes the drift


@dataclass(frozen=True)
class Drift:
    frames: np.ndarray  # rising; they include every frame that has a point
    offsets: np.ndarray  # (frames, dim): how far the stage has moved since the first

    @property
    def is_found(self) -> bool:
        return bool(self.offsets.any())

    def at(self, frames: np.ndarray) -> np.ndarray:
        return self.offsets[np.searchsorted(self.frames, frames)]


def no_drift(movie: Movie) -> Drift:
    frames = np.unique(movie.frames)
    return Drift(frames, np.zeros((len(frames), movie.dim)))


def find_drift(movie: Movie, is_leap: np.ndarray) -> tuple[Drift, np.ndarray]:
    """The drift; and the share of each track's own variance that goes with it: (tracks, dim)."""
    steps, spans = movie.steps_to_points()
    used = np.flatnonzero((spans > 0) & (spans <= LONGEST_GAP) & ~is_leap)
    # A step over several frames is spread evenly over them.
    point = np.repeat(used, spans[used])
    frames_left = np.repeat(np.cumsum(spans[used]), spans[used]) - np.arange(len(point))
    starts = movie.frames[point] - frames_left
    track = movie.track_of_point()[point]
    taken = np.zeros((len(movie), movie.dim))
    if len(np.unique(track)) < FEWEST_TRACKS:
        return no_drift(movie), taken

    clock = np.union1d(starts, movie.frames)
    tick = np.searchsorted(clock, starts)
    velocities = np.zeros((len(clock), movie.dim))
    moves = (steps[point] / spans[point, None]).T.copy()
    for width in _widths(int(clock[-1] - clock[0])):
        block = np.unique((clock - clock[0]) // width, return_inverse=True)[1]
        cells = _Cells(track, block[tick], block[-1] + 1)
        for axis in range(movie.dim):
            if found := _shared_velocity(cells, moves[axis]):
                velocity, own_share = found
                velocities[:, axis] += velocity[block]
                moves[axis] -= velocity[block[tick]]
                taken[cells.track_ids, axis] = own_share / width
    offsets = np.zeros_like(velocities)
    offsets[1:] = np.cumsum(velocities[:-1] * np.diff(clock)[:, None], axis=0)
    return Drift(clock, offsets), taken


def _widths(span: int) -> list[int]:
    widths = [1]
    while widths[-1] * BLOCK_RATIO < span / 2:
        widths.append(widths[-1] * BLOCK_RATIO)
    return [span + 1, *reversed(widths)]


class _Cells:
    """A cell is one track's steps within one block of frames."""

    def __init__(self, track: np.ndarray, block: np.ndarray, blocks: int) -> None:
        is_first = (np.diff(track, prepend=-1) != 0) | (np.diff(block, prepend=-1) != 0)
        self.firsts = np.flatnonzero(is_first)
        self.durations = np.diff(self.firsts, append=len(track))
        self.track_ids, self.track = np.unique(track[self.firsts], return_inverse=True)
        self.block, self.blocks = block[self.firsts], blocks
        self.per_track = np.bincount(self.track)
        self.per_block = np.bincount(self.block, minlength=blocks)
        self.is_crowded = self.per_block >= FEWEST_IN_A_BLOCK

    def by_track(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.track, values)

    def by_block(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.block, values, self.blocks)

    def weights(self, residuals: np.ndarray, step_variances: np.ndarray) -> np.ndarray:
        """The inverse of each track's variance a frame at this scale."""
        variances = self.by_track(residuals**2 / self.durations) + step_variances
        variances /= self.per_track + 1
        least = max(np.quantile(variances, HEAVIEST_SHARE), 1e-6 * variances.mean())
        return (least / np.maximum(variances, least))[self.track]

    def velocity(self, sums: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each block's weighted mean, and its total weight."""
        total = np.maximum(self.by_block(weights * self.durations), 1e-300)
        return self.is_crowded * self.by_block(weights * sums) / total, total


def _shared_velocity(cells: _Cells, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """One for each block, and each track's share in it; or None if the tracks share none."""
    if not cells.is_crowded.any() or not moves.any():
        return None
    sums = np.add.reduceat(moves, cells.firsts)
    counts = cells.by_track(cells.durations)
    own_velocities = cells.by_track(sums) / counts
    squares = cells.by_track(np.add.reduceat(moves**2, cells.firsts))
    scatter = np.maximum(squares - counts * own_velocities**2, 0)
    # A track of a step or two borrows the others' variance.
    step_variances = (scatter + scatter.sum() / counts.sum()) / counts

    # A track that keeps its heading would otherwise count as new evidence in every block.
    headings = np.where(cells.per_track >= BLOCK_RATIO, own_velocities, 0)
    tested = sums - headings[cells.track] * cells.durations
    reliability = _reliability(cells, tested, cells.weights(tested, step_variances))
    if not reliability:
        return None
    velocity = np.zeros(cells.blocks)
    for _ in range(5):
        weights = cells.weights(sums - velocity[cells.block] * cells.durations, step_variances)
        velocity, total = cells.velocity(sums, weights)
    shares = cells.is_crowded[cells.block] * weights * cells.durations / total[cells.block]
    return reliability * velocity, reliability * cells.by_track(shares) / cells.per_track


def _reliability(cells: _Cells, sums: np.ndarray, weights: np.ndarray) -> float:
    """The share of the blocks' mean velocities that is not chance; 0 if it may all be."""
    velocity, total = cells.velocity(sums, weights)
    crowded, counts = cells.is_crowded, cells.per_block[cells.is_crowded]
    residuals = weights * (sums - velocity[cells.block] * cells.durations)
    by_chance = (cells.by_block(residuals**2) / total)[crowded] * counts / (counts - 1)
    explained = (velocity**2 * total).sum()
    if not explained > 0:
        return 0.0
    ratio = explained / max(by_chance.sum(), 1e-12 * explained)
    if not fdtrc(min(len(counts), MOST_DEGREES), (counts - 1).sum(), ratio) < FALSE_ALARM:
        return 0.0

    # Each track is set against the mean of the others.
    others = np.maximum(total[cells.block] - weights * cells.durations, 1e-300)
    expected = ((velocity * total)[cells.block] - weights * sums) / others * crowded[cells.block]
    sizes = cells.by_track(expected**2 * cells.durations)
    slopes = cells.by_track(expected * sums)[sizes > 0] / sizes[sizes > 0]
    reliability = 1 - 1 / ratio
    is_typical = len(slopes) >= FEWEST_TRACKS and np.median(slopes) > reliability / 2
    return reliability if is_typical else 0.0
