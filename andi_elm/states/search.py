"""How many states there are: add one at a time, from several starts, while the evidence grows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from andi_elm.kernels.threads import threaded_map
from andi_elm.movie import Movie
from andi_elm.states.bonds import Bond
from andi_elm.states.dimers import with_neighbours
from andi_elm.states.learning import FINE, Fit
from andi_elm.states.population import IMMOBILE, Population, Setting
from andi_elm.states.steps import Steps

SEARCHED_STEPS, LEARNT_STEPS = 40_000, 200_000
MOST_STATES = 4
TRIAL_ROUNDS, TRIAL_DRAWS = 12, 6
FURTHER_ROUNDS, DRAWS = 24, 24
SHORT_REACH, LONG_REACH = 5, 25  # of the windows that a first path is read from
CLUSTERING_ROUNDS = 20
GAIN_A_STEP = 5e-4  # a state must gain this too, or every flaw of the model would buy one


class Judged(NamedTuple):
    fit: Fit
    merit: float  # the log-evidence, less a price for each parameter


def judged(fit: Fit, rng: np.random.Generator, draws: int = DRAWS) -> Judged:
    if not fit.population.is_credible:
        return Judged(fit, -np.inf)
    states = fit.population.states
    parameters = 4 * sum(state != IMMOBILE for state in states) + len(states) ** 2
    price = parameters * np.log(fit.steps.size) / 2 + GAIN_A_STEP * fit.steps.size * len(states)
    return Judged(fit, fit.evidence(draws, rng) - price)


def one_state(steps: Steps, setting: Setting, rng: np.random.Generator) -> Judged:
    start = Fit.from_path(steps, np.zeros(steps.size), 1, setting)
    return judged(start.improved(TRIAL_ROUNDS, rng), rng)


def with_dimers(
    steps: Steps,
    fields: Sequence[Movie],
    bond: Bond,
    tracks: np.ndarray,
    setting: Setting,
    rng: np.random.Generator,
) -> tuple[Steps, Fit]:
    """All steps with their neighbours, and two states fitted to these tracks."""
    paired, path = with_neighbours(steps, fields, bond)
    start = Fit.from_path(paired.select(tracks), path[paired.rows(tracks)], 2, setting)
    return paired, start.improved(FURTHER_ROUNDS, rng)


def with_another_state(fit: Fit, rng: np.random.Generator) -> Judged:
    """Each start has a short trial, and the best goes on."""
    count, setting = len(fit.population.states) + 1, fit.population.setting

    def tried(start: tuple[np.ndarray, np.random.Generator]) -> Judged:
        path, own_rng = start
        trial = Fit.from_path(fit.steps, path, count, setting).improved(TRIAL_ROUNDS, own_rng)
        return judged(trial, own_rng, TRIAL_DRAWS)

    paths = list(_splits(fit))
    trials = threaded_map(tried, zip(paths, rng.spawn(len(paths))))
    best = max(trials, key=lambda trial: trial.merit)
    return judged(best.fit.improved(FURTHER_ROUNDS, rng), rng)


def grown(best: Judged, rng: np.random.Generator) -> Judged:
    while len(best.fit.population.states) < MOST_STATES:
        larger = with_another_state(best.fit, rng)
        if larger.fit.population.has_twins:
            break
        if larger.merit > best.merit and len(best.fit.population.states) > 1:
            # It may have won only by its further rounds.
            best = judged(best.fit.improved(FURTHER_ROUNDS, rng), rng)
        if larger.merit <= best.merit:
            break
        best = larger
    return best


def refined(steps: Steps, population: Population, rng: np.random.Generator) -> Fit:
    """On more tracks, and finer cells."""
    sample = steps.select(steps.some_tracks(LEARNT_STEPS, rng))
    return Fit.from_population(sample, population, rng).improved(TRIAL_ROUNDS, rng, FINE)


def upper_cluster(values: np.ndarray) -> np.ndarray:
    """Which values are in the higher of two clusters, by k-means."""
    is_high = values > values.mean()
    for _ in range(CLUSTERING_ROUNDS if is_high.any() and not is_high.all() else 0):
        is_high = values > (values[is_high].mean() + values[~is_high].mean()) / 2
    return is_high


def _splits(fit: Fit) -> Iterator[np.ndarray]:
    """Paths with one more state: an old one, split by the size or persistence of its steps."""
    steps, count = fit.steps, len(fit.population.states)
    squares = np.sum(steps.moves**2, axis=1)
    products = np.sum(steps.moves * np.roll(steps.moves, 1, axis=0), axis=1)
    floor = np.sum(fit.population.setting.errors**2) + 0.01 * squares.mean()
    sizes = steps.local(squares, SHORT_REACH) + floor
    features = [np.log(sizes), steps.local(products, SHORT_REACH) / sizes]
    if count == 1:
        # For states that are much alike and last long, and for those that last a frame or two.
        features += [np.log(steps.local(squares, LONG_REACH) + floor), np.log(squares + floor)]
    for state in range(count):
        own = np.flatnonzero(fit.path == state)
        for feature in features if len(own) else []:
            path = fit.path.copy()
            path[own[upper_cluster(feature[own])]] = count
            yield path
