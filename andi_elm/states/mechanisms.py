"""Which of the challenge's five models made an experiment, and with what states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy.stats import rankdata

from andi_elm.movie import Movie
from andi_elm.states import dimers, search
from andi_elm.states.learning import ROUGH, Fit
from andi_elm.states.places import Map
from andi_elm.states.population import IMMOBILE, Population, Setting
from andi_elm.states.sampling import Sampler
from andi_elm.states.steps import Steps, joined

IMMOBILE_GAIN = 0.97  # traps: an immobile state gains this share of what any second state does
LEAST_AGREEMENT = 4  # standard deviations
CLEARLY_BETTER = 1.1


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
    movie, error = joined(fields), float(setting.errors[0])
    steps = Steps.out_of(movie)
    searched = steps.some_tracks(search.SEARCHED_STEPS, rng)

    def finished(mechanism: Mechanism, population: Population, steps: Steps) -> Explanation:
        return Explanation(mechanism, search.refined(steps, population, rng).population, steps)

    if bond := dimers.find_bond(fields, error):
        steps, path = dimers.with_neighbours(steps.delayed(), fields, bond, error)
        two = search.from_path(steps.select(searched), path[steps.rows(searched)], setting, rng)
        return finished(Mechanism.DIMERS, two.fit.population, steps)

    one = search.one_state(steps.select(searched), setting, rng)
    two = search.with_another_state(one.fit, rng)
    trapped = search.judged(_with_immobile_state(two.fit).improved(search.TRIAL_ROUNDS, rng), rng)
    if trapped.merit - one.merit > IMMOBILE_GAIN * max(two.merit - one.merit, 0):
        placed = _map_of(trapped.fit, movie, steps, rng).around(steps)
        fit = trapped.fit.on(placed.select(searched))
        return finished(Mechanism.TRAPS, fit.population, placed.delayed())

    if confined := _by_place(movie, steps, searched, two.fit, rng):
        return finished(Mechanism.CONFINEMENT, *confined)
    best = search.grown(two, rng) if two.merit > one.merit else one
    return finished(Mechanism.SWITCHING, best.fit.population, steps)


def _with_immobile_state(fit: Fit) -> Fit:
    """The slowest state, brought to a halt."""
    slowest = min(fit.population.states, key=lambda state: state.k.mean + state.k.sd)
    states = tuple(IMMOBILE if state is slowest else state for state in fit.population.states)
    return replace(fit, population=replace(fit.population, states=states))


def _map_of(fit: Fit, movie: Movie, steps: Steps, rng: np.random.Generator) -> Map:
    """Each step votes with its chance of being in the second state."""
    sampler = Sampler(fit.population, ROUGH)
    paths = sampler.infer(steps, sampler.first_path(steps, rng), 4, 2, rng).paths
    return Map.of(movie, paths.mean(axis=0))


def _by_place(
    movie: Movie, steps: Steps, searched: np.ndarray, two: Fit, rng: np.random.Generator
) -> tuple[Population, Steps] | None:
    """Two states that depend on the place, if the tracks agree that the place matters."""
    by_state, by_size = _map_of(two, movie, steps, rng), _map_of_sizes(movie, steps)
    if by_state.agreement > max(LEAST_AGREEMENT, CLEARLY_BETTER * by_size.agreement):
        placed = by_state.around(steps)
        return two.on(placed.select(searched)).population, placed
    if by_size.agreement < LEAST_AGREEMENT:
        return None
    # States that are much alike are told apart only once the places are known.
    placed, tracks = by_size.around(steps), steps.some_tracks(search.LEARNT_STEPS, rng)
    is_fast = by_size.is_high()[steps.rows(tracks)]
    fit = Fit.from_path(placed.select(tracks), is_fast, 2, two.population.setting)
    return fit.improved(search.TRIAL_ROUNDS, rng).population, placed


def _map_of_sizes(movie: Movie, steps: Steps) -> Map:
    """Each step votes with the rank of the size of the steps about it."""
    sizes = steps.local(np.sum(steps.moves**2, axis=1), search.LONG_REACH)
    return Map.of(movie, rankdata(sizes) / len(sizes))
