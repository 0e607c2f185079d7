"""Which of the challenge's five models made an experiment, and with what states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from andi_elm.movie import Movie
from andi_elm.states import dimers, search
from andi_elm.states.learning import FINE, Fit
from andi_elm.states.population import IMMOBILE, Population, Setting
from andi_elm.states.steps import Steps, joined, starts_of_steps

SEARCHED_STEPS = 40_000
LEARNT_STEPS = 200_000
LAST_ROUNDS = 12
MOST_STATES = 4


class Mechanism(Enum):
    SWITCHING = "one or more states, wherever the particle is"
    TRAPS = "immobile traps"
    CONFINEMENT = "discs that confine"
    DIMERS = "dimers"

    @property
    def labels_step_in(self) -> bool:
        """Whether a frame's label is that of the step into it, or of the step out of it."""
        return self in (Mechanism.TRAPS, Mechanism.DIMERS)


@dataclass(frozen=True)
class Explanation:
    mechanism: Mechanism
    population: Population  # the dimer, or the confined state, is the last
    steps: Steps  # all of them, with the mechanism's contexts


def explain(fields: Sequence[Movie], setting: Setting, rng: np.random.Generator) -> Explanation:
    movie, error = joined(fields), float(setting.errors[0])
    starts = starts_of_steps(movie)
    steps = Steps.plain(
        movie.positions[starts + 1] - movie.positions[starts],
        movie.frames[starts + 1] == movie.frames[starts] + 1,
        movie.edges - np.arange(len(movie) + 1),
    )
    searched = steps.some_tracks(SEARCHED_STEPS, rng)

    def finished(mechanism: Mechanism, fit: Fit, steps: Steps) -> Explanation:
        sample = steps.select(steps.some_tracks(LEARNT_STEPS, rng))
        fit = Fit.from_population(sample, fit.population, rng).improved(LAST_ROUNDS, rng, FINE)
        return Explanation(mechanism, fit.population, steps)

    if bond := dimers.find_bond(fields, error):
        steps, path = dimers.with_neighbours(steps, fields, bond, error)
        fit = Fit.from_path(steps.select(searched), path[steps.rows(searched)], 2, setting)
        return finished(Mechanism.DIMERS, fit.improved(search.FURTHER_ROUNDS, rng), steps)

    one = search.one_state(steps.select(searched), setting, rng)
    two = search.with_another_state(one.fit, rng)
    trapped = search.judged(_with_immobile_state(two.fit).improved(search.TRIAL_ROUNDS, rng), rng)
    if trapped.merit > max(one.merit, two.merit):
        return finished(Mechanism.TRAPS, trapped.fit, steps)
    best = search.grown(two, MOST_STATES, rng) if two.merit > one.merit else one
    return finished(Mechanism.SWITCHING, best.fit, steps)


def _with_immobile_state(fit: Fit) -> Fit:
    """The slowest state, brought to a halt."""
    slowest = min(fit.population.states, key=lambda state: state.k.mean + state.k.sd)
    states = tuple(IMMOBILE if state is slowest else state for state in fit.population.states)
    return replace(fit, population=replace(fit.population, states=states))
