"""From labelled tracks to what users publish: α, K and a motion for each segment and each state."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from andi_elm.fbm import blurred_msd
from andi_elm.lab.solver import analyse
from andi_elm.movie import Movie
from andi_elm.states.grid import Grid
from andi_elm.states.labelling import DIRECTED_FROM, Labelled
from andi_elm.states.learning import FINE
from andi_elm.states.population import Population
from andi_elm.states.segmentation import Segmentation, Segments, States

KINDS = ("immobile", "confined", "directed")  # the motions that α does not tell
OWN_KIND_FROM = 30  # points; a shorter segment is of the kind that most of its state is
FLAT_BELOW = 0.1  # α; the MSD then hardly grows, and under blur K would have no bound
BROWNIAN_WITHIN = 0.1  # of 1: the doubt about the camera moves α so far


class _Motions(NamedTuple):
    alpha: np.ndarray
    K: np.ndarray
    motion: np.ndarray


def describe(
    whole: Movie,
    owners: tuple[np.ndarray, np.ndarray],
    population: Population,
    labelled: Labelled,
    unit: float,
) -> Segmentation:
    """`owners` are each track's movie and its index there. `unit` is that of the positions."""
    pieces = replace(whole, edges=labelled.segment_edges(whole.edges))  # each segment as a track
    tracks = whole.edges.searchsorted(pieces.edges[1:]) - 1
    exposure = population.setting.exposure
    states = labelled.labels[pieces.edges[:-1]]
    kinds, state_kinds = _kinds(pieces, states, population)
    own = tracks, states
    may_be_one = (labelled.alpha_low[own] <= 1) & (labelled.alpha_high[own] >= 1)
    motions = _motions(labelled.alpha[own], may_be_one, labelled.k[own] * unit**2, kinds, exposure)

    alpha, d = np.array(
        [_medians(Grid.of(s, population.setting, FINE)) for s in population.states]
    ).T
    order = np.argsort(d)
    typical = _motions(alpha[order], False, d[order] * unit**2, state_kinds[order], exposure)
    rates = _rates(pieces, population)[np.ix_(order, order)]
    with np.errstate(divide="ignore"):
        dwell = 1 / rates.sum(axis=1)
    shares = labelled.points.sum(axis=0)[order] / len(labelled.labels)

    movie, track = (owner[tracks] for owner in owners)
    first, last = pieces.frames[pieces.edges[:-1]], pieces.frames[pieces.edges[1:] - 1]
    return Segmentation(
        Segments(movie, track, first, last, pieces.lengths, np.argsort(order)[states], *motions),
        States(*typical, shares, dwell, rates),
    )


def _kinds(
    pieces: Movie, states: np.ndarray, population: Population
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's motion and each state's, as far as elm-lab finds one of KINDS."""
    seen = analyse(pieces, exposure=population.setting.exposure, keep_drift=True).motion
    state_kinds = np.full(len(population.states), "", object)
    for state in range(len(state_kinds)):
        # Long segments tell the kinds apart far better.
        votes = pieces.lengths**2 * ((states == state) & (seen != ""))
        for kind in KINDS:
            if votes[seen == kind].sum() > votes.sum() / 2:
                state_kinds[state] = kind
    return np.where(pieces.lengths >= OWN_KIND_FROM, seen, state_kinds[states]), state_kinds


def _motions(
    alpha: np.ndarray,
    may_be_one: np.ndarray | bool,
    d: np.ndarray,
    kinds: np.ndarray,
    exposure: float,
) -> _Motions:
    """`d` is half the blurred MSD of one frame."""
    cases = {kind: kinds == kind for kind in KINDS}
    cases["confined"] |= alpha < FLAT_BELOW
    has_no_alpha = cases["immobile"] | cases["confined"]
    cases["directed"] |= alpha >= DIRECTED_FROM
    cases["brownian"] = may_be_one | (np.abs(alpha - 1) < BROWNIAN_WITHIN)
    cases["subdiffusive"] = alpha < 1
    return _Motions(
        np.where(has_no_alpha, np.nan, alpha),
        d / blurred_msd(1, np.where(has_no_alpha, 1, alpha), exposure),
        np.select(list(cases.values()), list(cases), "superdiffusive"),
    )


def _medians(grid: Grid) -> tuple[float, float]:
    alphas, ks = grid.marginals(grid.prior)
    return grid.alpha.quantile(alphas, 0.5)[0], grid.k.quantile(ks, 0.5)[0]


def _rates(pieces: Movie, population: Population) -> np.ndarray:
    """The chain moves once for each point, so lost frames stretch its time."""
    counts = population.counts.sum(axis=0)[:-1]
    frames_a_point = pieces.durations.sum() / max(np.sum(pieces.lengths - 1), 1)
    is_seen = (counts >= 1) & ~np.eye(len(counts), dtype=bool)
    return is_seen * counts / (max(frames_a_point, 1) * counts.sum(axis=1, keepdims=True) + 1e-9)
