"""Which of the challenge's five models made an experiment, and with what states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy.stats import rankdata

from andi_elm.movie import Movie
from andi_elm.states import search
from andi_elm.states.bonds import find_bond
from andi_elm.states.learning import ROUGH, Fit
from andi_elm.states.places import Map
from andi_elm.states.population import IMMOBILE, Population, Setting
from andi_elm.states.sampling import Sampler
from andi_elm.states.steps import Steps, joined

IMMOBILE_GAIN = 0.97  # traps: an immobile state gains this share of what any second state does
LEAST_AGREEMENT = 4  # standard deviations
CLEARLY_BETTER = 1.1
# Few fields of view overlap too little for that. But switching particles start in every state
# alike, so less will do if the first frame is lopsided.
LOPSIDED_SHARE, LOPSIDED_AGREEMENT = 0.15, 1.5
MAP_SWEEPS, MAP_DRAWS = 4, 2
MAP_ROUNDS, ROUNDS_A_MAP = 3, 5


class Mechanism(Enum):
    SWITCHING = "one or more states, wherever the particle is"
    TRAPS = "immobile traps"
    CONFINEMENT = "discs that confine"
    DIMERS = "dimers"


@dataclass(frozen=True)
class Explanation:
    mechanism: Mechanism
    population: Population
    # For each point, the step that its label describes, with the mechanism's context. That is the
    # step into the point with traps and dimers, and otherwise the step out of it.
    steps: Steps


def explain(fields: Sequence[Movie], setting: Setting, rng: np.random.Generator) -> Explanation:
    movie = joined(fields)
    steps = Steps.out_of(movie)
    searched = steps.some_tracks(search.SEARCHED_STEPS, rng)

    def finished(mechanism: Mechanism, population: Population, steps: Steps) -> Explanation:
        return Explanation(mechanism, search.refined(steps, population, rng).population, steps)

    if bond := find_bond(fields, setting.errors[:1]):
        paired, fit = search.with_dimers(steps, fields, bond, searched, setting, rng)
        return finished(Mechanism.DIMERS, fit.population, paired)

    first = search.one_state(steps.select(searched), setting, rng)
    two = search.with_another_state(first.fit, rng)
    trapped = search.judged(_with_immobile_state(two.fit).improved(search.TRIAL_ROUNDS, rng), rng)
    if trapped.merit - first.merit > IMMOBILE_GAIN * max(two.merit - first.merit, 0):
        placed = _map_of(trapped.fit.population, movie, steps, rng).around(steps)
        fit = trapped.fit.on(placed.select(searched))
        return finished(Mechanism.TRAPS, fit.population, placed.delayed())

    if places := _telling_map(movie, steps, searched, two.fit, rng):
        return finished(Mechanism.CONFINEMENT, *_by_place(movie, steps, places, setting, rng))
    best = search.grown(two, rng) if two.merit > first.merit else first
    return finished(Mechanism.SWITCHING, best.fit.population, steps)


def _with_immobile_state(fit: Fit) -> Fit:
    """The slowest state, brought to a halt."""
    slowest = min(fit.population.states, key=lambda state: state.k.mean + state.k.sd)
    states = tuple(IMMOBILE if state is slowest else state for state in fit.population.states)
    return replace(fit, population=replace(fit.population, states=states))


def _map_of(population: Population, movie: Movie, steps: Steps, rng: np.random.Generator) -> Map:
    """Each step votes with its chance of being in the second state."""
    sampler = Sampler(population, ROUGH)
    paths = sampler.infer(steps, sampler.first_path(steps, rng), MAP_SWEEPS, MAP_DRAWS, rng).paths
    return Map.of(movie, paths.mean(axis=0))


def _telling_map(
    movie: Movie, steps: Steps, searched: np.ndarray, two: Fit, rng: np.random.Generator
) -> Map | None:
    """Where each of two states is, if the tracks agree that the place matters."""
    by_state, by_size = _map_of(two.population, movie, steps, rng), _map_of_sizes(movie, steps)
    # States that are much alike are told apart only once the places are known.
    if by_size.agreement > max(LEAST_AGREEMENT, by_state.agreement / CLEARLY_BETTER):
        return by_size
    frames = movie.frames[steps.rows(searched)]
    at_first = np.bincount(two.path[frames == frames.min()], minlength=2)
    is_lopsided = (at_first.min() + 1) / (at_first.sum() + 2) < LOPSIDED_SHARE
    needed = LOPSIDED_AGREEMENT if is_lopsided else LEAST_AGREEMENT
    return by_state if by_state.agreement >= needed else None


def _by_place(
    movie: Movie, steps: Steps, places: Map, setting: Setting, rng: np.random.Generator
) -> tuple[Population, Steps]:
    """Two states, started from the map alone: else one may take the other's slow particles.

    Tracks that know the map vote better, so the map and the states are improved in turns.
    """
    tracks, steps = steps.some_tracks(search.LEARNT_STEPS, rng), places.around(steps)
    path = search.upper_cluster(places.opinions)[steps.rows(tracks)]
    fit = Fit.from_path(steps.select(tracks), path, 2, setting)
    for _ in range(MAP_ROUNDS):
        fit = fit.improved(ROUNDS_A_MAP, rng)
        steps = _map_of(fit.population, movie, steps, rng).around(steps)
        fit = fit.on(steps.select(tracks))
    return fit.population, steps


def _map_of_sizes(movie: Movie, steps: Steps) -> Map:
    """Each step votes with the rank of the size of the steps about it."""
    sizes = steps.local(np.sum(steps.moves**2, axis=1), search.LONG_REACH)
    return Map.of(movie, rankdata(sizes) / len(sizes))
