"""From spots in any order to tracks with one point in every frame."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from andi_elm.constants import FULL_POINTS, MIN_POINTS
from andi_elm.errors import InputError
from harness.exports.spots import UNLINKED, Spots
from harness.exports.trackmate_xml import SPLITS

LONGEST_GAP = 4  # missing frames in a row that are filled in; a longer gap cuts the track
MOST_FILLED = 1 / 3  # of a track's frames
MOST_JITTER = 0.35  # of the interval between frames, in a time column
LARGEST_VALUE = 1e300


@dataclass(slots=True)
class Prepared:
    id: Any
    points: int  # with a known position and time
    dim: int
    track: np.ndarray | None  # what is analysed
    note: str  # why nothing is, or what was done to it
    outline: np.ndarray | None = None  # the same points on all the axes, for drawing


def prepare(spots: Spots, dim: int | None = None) -> Iterator[Prepared]:
    """Every track, in the order of the ids. Without `dim`, each has the axes that move."""
    linked = spots.track != UNLINKED
    positions = np.where(np.abs(spots.positions) < LARGEST_VALUE, spots.positions, np.nan)
    has_values = ~np.isnan(positions[linked]).all(axis=0) | (np.arange(positions.shape[1]) == 0)
    positions = positions[:, has_values]
    if dim is not None and not 1 <= dim <= positions.shape[1]:
        raise InputError(
            f"{dim}D was asked for, but there are {positions.shape[1]} position columns"
        )
    positions = positions[:, :dim]
    known = linked & (np.abs(spots.clock) < LARGEST_VALUE) & ~np.isnan(positions).any(axis=1)
    order = np.flatnonzero(known)[np.lexsort((spots.clock[known], spots.track[known]))]
    track, clock, positions = spots.track[order], spots.clock[order], positions[order]
    within = np.diff(track) == 0
    jumps = np.diff(clock) / frame_interval(np.diff(clock)[within], spots.counts_frames)
    moves = (np.diff(positions, axis=0) != 0) & within[:, None]
    usual_dim = dim or max(1, int(moves.any(axis=0).sum()))
    edges = np.searchsorted(track, np.arange(len(spots.ids) + 1)).tolist()
    has_twins = set(track[1:][within & (jumps == 0)].tolist())

    for index in sorted(range(len(spots.ids)), key=lambda index: _natural(str(spots.ids[index]))):
        first, stop = edges[index], edges[index + 1]
        result, note = None, spots.excluded.get(index, "")
        if not note and index in has_twins:
            note = f"{SPLITS}: two positions in one frame"
        elif not note and stop - first < MIN_POINTS:
            note = f"too short: under {MIN_POINTS} points"
        elif not note:
            result, note = _regular(
                positions[first:stop], jumps[first : stop - 1], clock[first:stop]
            )
        if (outline := result) is not None:
            moving = (outline != outline[0]).any(axis=0)
            if not moving.any():
                result, note = None, "it never moves"
            elif not dim and not moving.all():
                result = outline[:, moving]
        own_dim = usual_dim if result is None else result.shape[1]
        yield Prepared(spots.ids[index], stop - first, own_dim, result, note, outline)


def frame_interval(differences: np.ndarray, counts_frames: bool) -> float:
    """The clock's advance in one frame, from its advances within tracks."""
    steps = differences[differences > 0]
    if not len(steps):
        return 1.0
    if counts_frames and (steps == steps.round()).all() and steps.max() < 2**53:
        return float(np.gcd.reduce(steps.astype(np.int64)))
    # Times are rounded or jittery, and some frames are skipped: average the steps near the least.
    low = np.quantile(steps, 0.05, method="lower")
    return float(steps[(steps > 0.6 * low) & (steps < 1.6 * low)].mean())


def fill_gaps(frames: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Missing points lie evenly between their neighbours; docs/predict.md has the measurement."""
    every = np.arange(frames[0], frames[-1] + 1)
    return np.column_stack([np.interp(every, frames, axis) for axis in points.T])


def _regular(
    points: np.ndarray, jumps: np.ndarray, clock: np.ndarray
) -> tuple[np.ndarray | None, str]:
    notes = []
    if (jumps != 1).any():
        spans = np.minimum(jumps, LONGEST_GAP + 2).round()
        is_cut = spans > LONGEST_GAP + 1
        if (spans == 0).any() or (np.abs(jumps - spans) > MOST_JITTER)[~is_cut].any():
            return None, "uneven times: they are not whole frames apart"
        edges = np.concatenate([[0], np.flatnonzero(is_cut) + 1, [len(points)]])
        first, stop = edges[np.diff(edges).argmax() :][:2]
        if stop - first < MIN_POINTS:
            return (
                None,
                f"long gaps: no {MIN_POINTS} points lie between gaps of over {LONGEST_GAP} frames",
            )
        if is_cut.any():
            notes.append(
                f"cut at long gaps; used from {clock[first]:.10g} to {clock[stop - 1]:.10g}"
            )
        frames = np.append(0, spans[first : stop - 1].cumsum())
        points = fill_gaps(frames, points[first:stop])
        if (filled := len(points) - len(frames)) > MOST_FILLED * len(points):
            return None, "too many gaps: over a third of its frames are missing"
        if filled:
            notes.append(f"{filled} missing frame{'s' * (filled > 1)} interpolated")
    if len(points) > FULL_POINTS:
        notes.append(f"the first {FULL_POINTS:,} points were used")
    return points[:FULL_POINTS], "; ".join(notes)


def _natural(name: str) -> tuple[str, str]:
    """So that 2 comes before 10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name
