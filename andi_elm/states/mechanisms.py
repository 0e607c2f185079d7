"""Which of the challenge's five models made an experiment, and with what states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy.stats import rankdata

from andi_elm.movie import Movie
from andi_elm.states import dimers, search
from andi_elm.states.learning import FINE, ROUGH, Fit
from andi_elm.states.places import Map
from andi_elm.states.population import IMMOBILE, Population, Setting
from andi_elm.states.sampling import Sampler
from andi_elm.states.steps import Steps, joined

SEARCHED_STEPS = 40_000
LEARNT_STEPS = 200_000
LAST_ROUNDS = 12
MOST_STATES = 4
IMMOBILE_GAIN = 0.97  # traps: an immobile state gains this share of what any second state does
LEAST_AGREEMENT = 4  # standard deviations
CLEARLY_BETTER = 1.1
CLEAR_MINORITY = 0.3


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
    confined: int | None = None  # which state


def explain(fields: Sequence[Movie], setting: Setting, rng: np.random.Generator) -> Explanation:
    movie, error = joined(fields), float(setting.errors[0])
    steps = Steps.out_of(movie)
    searched, learnt = (steps.some_tracks(size, rng) for size in (SEARCHED_STEPS, LEARNT_STEPS))

    def finished(mechanism: Mechanism, population: Population, steps: Steps) -> Explanation:
        fit = Fit.from_population(steps.select(learnt), population, rng)
        fit = fit.improved(LAST_ROUNDS, rng, FINE)
        if mechanism is not Mechanism.CONFINEMENT:
            return Explanation(mechanism, fit.population, steps)
        frames = movie.frames[steps.rows(learnt)]
        return Explanation(mechanism, fit.population, steps, _confined_state(fit, frames))

    if bond := dimers.find_bond(fields, error):
        steps, path = dimers.with_neighbours(steps.delayed(), fields, bond, error)
        fit = Fit.from_path(steps.select(searched), path[steps.rows(searched)], 2, setting)
        return finished(
            Mechanism.DIMERS, fit.improved(search.FURTHER_ROUNDS, rng).population, steps
        )

    one = search.one_state(steps.select(searched), setting, rng)
    two = search.with_another_state(one.fit, rng)
    trapped = search.judged(_with_immobile_state(two.fit).improved(search.TRIAL_ROUNDS, rng), rng)
    if trapped.merit - one.merit > IMMOBILE_GAIN * max(two.merit - one.merit, 0):
        placed = _map_of(trapped.fit, movie, steps, rng).around(steps)
        fit = trapped.fit.on(placed.select(searched))
        return finished(Mechanism.TRAPS, fit.population, placed.delayed())

    by_state, by_size = _map_of(two.fit, movie, steps, rng), _map_of_sizes(movie, steps)
    if by_state.agreement > max(LEAST_AGREEMENT, CLEARLY_BETTER * by_size.agreement):
        placed = by_state.around(steps)
        return finished(
            Mechanism.CONFINEMENT, two.fit.on(placed.select(searched)).population, placed
        )
    if by_size.agreement > LEAST_AGREEMENT:
        # States that are much alike are told apart only once the places are known.
        placed, is_fast = by_size.around(steps), by_size.is_high()[steps.rows(learnt)]
        fit = Fit.from_path(placed.select(learnt), is_fast, 2, setting)
        return finished(
            Mechanism.CONFINEMENT, fit.improved(search.TRIAL_ROUNDS, rng).population, placed
        )

    best = search.grown(two, MOST_STATES, rng) if two.merit > one.merit else one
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


def _map_of_sizes(movie: Movie, steps: Steps) -> Map:
    """Each step votes with the rank of the size of the steps about it."""
    sizes = steps.local(np.sum(steps.moves**2, axis=1), search.LONG_REACH)
    return Map.of(movie, rankdata(sizes) / len(sizes))


def _confined_state(fit: Fit, frames: np.ndarray) -> int:
    """Particles start evenly spread, and discs cover under half the area. In doubt, the slower."""
    at_first = np.mean(fit.path[frames == frames.min()])
    if min(at_first, 1 - at_first) < CLEAR_MINORITY:
        return int(at_first < 0.5)
    return int(np.argmin([state.k.mean for state in fit.population.states]))
