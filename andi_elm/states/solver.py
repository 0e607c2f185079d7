"""elm-states on one experiment of the 2024 challenge, for both of its tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from andi_elm.errors import InputError
from andi_elm.movie import Movie
from andi_elm.seeds import random_stream
from andi_elm.states.labelling import DIRECTED_FROM, Labelled, label
from andi_elm.states.mechanisms import Explanation, Mechanism, explain
from andi_elm.states.normals import LinearK
from andi_elm.states.population import IMMOBILE, Setting
from andi_elm.states.steps import joined

ERROR = 0.12  # pixels: the challenge's localisation error
IMMOBILE_LABEL, CONFINED_LABEL, FREE_LABEL, DIRECTED_LABEL = range(4)
CLEAR_MINORITY = 0.3
LED_SHARE = 0.5  # a dimer moves as one partner, but each is labelled with its own α and K
LEARNING_SHARE = 0.6  # of the work, for the progress shown


@dataclass(frozen=True)
class Solution:
    segments: list[list[np.ndarray]]  # by field and track: rows of K, α, state and end
    ensemble: np.ndarray  # rows: α's mean and variance, K's mean and variance, weight


def solve_experiment(
    fields: Sequence[Movie], *, seed: int = 0, advance: Callable[[float], None] | None = None
) -> Solution:
    """Learn the experiment's states from all its fields of view, and label every track.

    `advance` is told of progress, in shares that sum to 1.
    """
    filled = [field for field in fields if len(field)]
    if not filled:
        raise InputError("the experiment has no tracks")
    if wrong := {field.dim for field in filled} - {2}:
        raise InputError(f"the challenge's tracks are 2D, and these are {min(wrong)}D")
    tell = advance or (lambda share: None)
    rng = random_stream(seed, "states")
    explanation = explain(filled, Setting(np.full(2, ERROR), 0, LinearK(ERROR**2 / 2)), rng)
    tell(LEARNING_SHARE)
    labelled = label(
        explanation.steps,
        explanation.population,
        rng,
        lambda share: tell((1 - LEARNING_SHARE) * share),
        led_share=LED_SHARE if explanation.mechanism is Mechanism.DIMERS else 0,
    )
    confined = _confined_state(joined(filled), explanation, labelled)
    segments, edges = _segments(explanation, labelled, confined), np.cumsum([0, *map(len, fields)])
    return Solution(
        [segments[a:b] for a, b in pairwise(edges)], _ensemble(explanation, labelled, confined)
    )


def _confined_state(movie: Movie, explanation: Explanation, labelled: Labelled) -> int | None:
    """Particles start evenly spread, and discs cover under half the area. In doubt, the slower."""
    if explanation.mechanism is not Mechanism.CONFINEMENT:
        return None
    at_first = np.bincount(labelled.labels[movie.frames == movie.frames.min()], minlength=2)
    if at_first.min() < CLEAR_MINORITY * at_first.sum():
        return int(at_first.argmin())
    return int(np.argmin([state.k.mean for state in explanation.population.states]))


def _segments(
    explanation: Explanation, labelled: Labelled, confined: int | None
) -> list[np.ndarray]:
    kinds = np.where(labelled.alpha >= DIRECTED_FROM, DIRECTED_LABEL, FREE_LABEL)
    kinds[:, [state == IMMOBILE for state in explanation.population.states]] = IMMOBILE_LABEL
    if confined is not None:
        kinds[:, confined] = CONFINED_LABEL
    # The median α has the least absolute error, and this K the least squared error in log(1 + K).
    values = np.stack([np.expm1(labelled.mean_log1p_k), labelled.alpha, kinds], axis=-1)

    track_edges = explanation.steps.edges
    ends = labelled.segment_edges(track_edges)[1:]
    tracks = track_edges.searchsorted(ends) - 1
    rows = np.column_stack([values[tracks, labelled.labels[ends - 1]], ends - track_edges[tracks]])
    return np.split(rows, np.flatnonzero(np.diff(tracks)) + 1)


def _ensemble(explanation: Explanation, labelled: Labelled, confined: int | None) -> np.ndarray:
    counted = np.ones_like(labelled.points)
    if explanation.mechanism in (Mechanism.TRAPS, Mechanism.CONFINEMENT):
        # In these two models, the weights of the organisers' truth leave out directed frames.
        counted -= labelled.directed_chance
        if confined is not None:
            counted[:, confined] = 1
    weights = np.sum(labelled.points * counted, axis=0) + 1e-9
    columns = [
        (alpha.mean, alpha.sd**2, k.mean, k.sd**2, weight)
        for (alpha, k), weight in zip(explanation.population.states, weights / weights.sum())
    ]
    return np.array(columns).T
