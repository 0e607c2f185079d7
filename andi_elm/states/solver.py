"""elm-states on one experiment of the 2024 challenge, for both of its tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from andi_elm.errors import InputError
from andi_elm.kernels.threads import threaded_map
from andi_elm.movie import Movie
from andi_elm.seeds import random_stream
from andi_elm.states import labels
from andi_elm.states.learning import FINE
from andi_elm.states.mechanisms import Explanation, Mechanism, explain
from andi_elm.states.normals import LinearK
from andi_elm.states.population import IMMOBILE, Setting
from andi_elm.states.sampling import Sampler
from andi_elm.states.steps import Steps

ERROR = 0.12  # pixels; the teams were told this
DIRECTED_FROM = 1.9
IMMOBILE_LABEL, CONFINED_LABEL, FREE_LABEL, DIRECTED_LABEL = range(4)
SWEEPS, DRAWS_A_SWEEP = 12, 4
LEARNING_SHARE = 0.6  # of the work, for the progress shown


@dataclass(frozen=True)
class Solution:
    segments: list[list[np.ndarray]]  # by field and track: rows of K, α, state and end
    ensemble: np.ndarray  # rows: α's mean and variance, K's mean and variance, weight


class _Labelled(NamedTuple):
    segments: list[np.ndarray]
    frames: np.ndarray  # by state: how many count towards its weight


def solve_experiment(
    fields: Sequence[Movie], *, seed: int = 0, advance: Callable[[float], None] | None = None
) -> Solution:
    """Learn the experiment's states from all its fields of view, and label every track.

    `advance` is told of progress, in shares that sum to 1.
    """
    _check(fields)
    advance = advance or (lambda share: None)
    setting = Setting(np.full(2, ERROR), 0, LinearK(ERROR**2 / 2))
    filled = [field for field in fields if len(field)]
    explanation = explain(filled, setting, random_stream(seed, "states", "learning"))
    advance(LEARNING_SHARE)

    steps, sampler = explanation.steps, Sampler(explanation.population, FINE)

    def label(tracks: np.ndarray) -> _Labelled:
        rng = random_stream(seed, "states", "labels", int(tracks[0]))
        return _label(steps.select(tracks), sampler, explanation, rng)

    segments: list[np.ndarray] = []
    frames = np.zeros(len(sampler.grids))
    for block in threaded_map(label, steps.blocks()):
        segments += block.segments
        frames += block.frames
        advance((1 - LEARNING_SHARE) * len(block.segments) / len(steps))

    edges = np.cumsum([0, *map(len, fields)])
    columns = [
        (alpha.mean, alpha.sd**2, k.mean, k.sd**2, weight)
        for (alpha, k), weight in zip(explanation.population.states, frames / frames.sum())
    ]
    return Solution([segments[a:b] for a, b in pairwise(edges)], np.array(columns).T)


def _check(fields: Sequence[Movie]) -> None:
    if not any(len(field) for field in fields):
        raise InputError("the experiment has no tracks")
    for number, field in enumerate(fields):
        if len(field) and field.dim != 2:
            raise InputError(f"field of view {number} is {field.dim}D; the challenge's are 2D")


def _label(
    steps: Steps, sampler: Sampler, explanation: Explanation, rng: np.random.Generator
) -> _Labelled:
    count = len(sampler.grids)
    inferred = sampler.infer(steps, sampler.first_path(steps, rng), SWEEPS, DRAWS_A_SWEEP, rng)
    edges = steps.edges
    drawn = labels.smoothed(inferred.paths, edges, count)
    chances = np.array([np.mean(drawn == state, axis=0) for state in range(count)])
    best = labels.smoothed(chances.argmax(axis=0)[None].astype(np.int8), edges, count)[0]

    values, weights = np.zeros((len(steps), count, 3)), np.zeros(count)
    for state, (grid, posterior) in enumerate(zip(sampler.grids, inferred.posteriors)):
        frames = np.add.reduceat(chances[state], edges[:-1])
        weights[state] = frames.sum()
        if explanation.population.states[state] == IMMOBILE:
            continue
        alpha_masses, k_masses = grid.marginals(posterior)
        # The median has the least absolute error, and this mean the least squared log error.
        alpha = grid.alpha.quantile(alpha_masses, 0.5)
        k = np.expm1(np.sum(k_masses * np.log1p(grid.k.values), axis=1))
        kind = np.where(alpha >= DIRECTED_FROM, DIRECTED_LABEL, FREE_LABEL)
        if state == explanation.confined:
            kind[:] = CONFINED_LABEL
        elif explanation.mechanism in (Mechanism.TRAPS, Mechanism.CONFINEMENT):
            # In these two models, the organisers' weights leave out directed frames.
            edges_below = np.clip(
                (DIRECTED_FROM - grid.alpha.edges[:-1]) / np.diff(grid.alpha.edges), 0, 1
            )
            weights[state] = np.sum(frames * np.sum(alpha_masses * edges_below, axis=1))
        values[:, state] = np.column_stack([k, alpha, kind])

    is_last = np.append(best[1:] != best[:-1], True)
    is_last[edges[1:] - 1] = True
    lasts = np.flatnonzero(is_last)
    tracks = edges.searchsorted(lasts, side="right") - 1
    rows = np.column_stack([values[tracks, best[lasts]], lasts + 1 - edges[tracks]])
    return _Labelled(np.split(rows, np.flatnonzero(np.diff(tracks)) + 1), weights)
