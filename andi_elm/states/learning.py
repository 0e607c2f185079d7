"""Learning a population from its tracks, by stochastic expectation maximisation."""

from dataclasses import dataclass, replace

import numpy as np

from andi_elm.states.grid import Grid, Precision
from andi_elm.states.normals import Alpha, Cells, Normal
from andi_elm.states.population import IMMOBILE, Population, Setting, State
from andi_elm.states.sampling import Sampler
from andi_elm.states.steps import Steps

ROUGH = Precision(order=7, width=0.24)
FINE = Precision(order=15, width=0.12)

FIRST_SPREAD = 0.6  # of a new state, in its scale's natural unit
USUAL_SPREAD = 0.25  # where few tracks say little of a state's spread, it tends to this
SPREAD_DOUBT = 1.5  # the standard deviation of that belief, in the spread's log
LONGEST_STRIDE = np.array([1.5, 0.5])  # of the mean, in deviations; of the deviation's log


@dataclass(frozen=True)
class Fit:
    """A population, with a path of the steps that it is being learnt from."""

    steps: Steps
    path: np.ndarray
    population: Population

    @staticmethod
    def from_path(steps: Steps, path: np.ndarray, count: int, setting: Setting) -> "Fit":
        """Broad states, each about the K that its steps on this path suggest."""
        path = path.astype(np.int8)
        squares = np.mean(steps.moves**2 / 2 - setting.errors**2, axis=1)
        states = []
        for state in range(count):
            own = squares[(path == state) & steps.is_known]
            k = max(own.sum() / max(len(own), 1), 0)
            states.append(
                State(Alpha().around(1, FIRST_SPREAD), setting.k_scale.around(k, FIRST_SPREAD))
            )
        counts = _counts(steps, path[None], count)
        return Fit(steps, path, Population(setting, tuple(states), counts))

    @staticmethod
    def from_population(steps: Steps, population: Population, rng: np.random.Generator) -> "Fit":
        return Fit(steps, Sampler(population, ROUGH).first_path(steps, rng), population)

    def on(self, steps: Steps) -> "Fit":
        """For the same steps with other contexts."""
        counts = _counts(steps, self.path[None], len(self.population.states))
        return Fit(steps, self.path, replace(self.population, counts=counts))

    def improved(
        self, rounds: int, rng: np.random.Generator, precision: Precision = ROUGH
    ) -> "Fit":
        steps, path, population = self.steps, self.path, self.population
        for _ in range(rounds):
            sampler = Sampler(population, precision)
            posteriors = sampler.posteriors(steps, path)
            paths = sampler.paths(steps, posteriors, 2, rng)
            path = paths[0]
            population = replace(
                population,
                states=tuple(map(_improved_state, population.states, sampler.grids, posteriors)),
                counts=_counts(steps, paths, len(posteriors)),
            )
        return Fit(steps, path, population)

    def evidence(self, draws: int, rng: np.random.Generator) -> float:
        sampler = Sampler(self.population, FINE._replace(order=ROUGH.order))
        return float(sampler.evidence(self.steps, self.path, draws, rng).sum())


def _counts(steps: Steps, paths: np.ndarray, count: int) -> np.ndarray:
    """Of transitions, as a mean over the paths."""
    before = np.roll(paths, 1, axis=1)
    before[:, steps.edges[:-1]] = count
    shape = (steps.context_count, count + 1, count)
    kinds = (steps.contexts.astype(np.int32) * (count + 1) + before) * count + paths
    return np.bincount(kinds.ravel(), minlength=np.prod(shape)).reshape(shape) / len(paths)


def _improved_state(state: State, grid: Grid, posterior: np.ndarray) -> State:
    if state == IMMOBILE:
        return state
    alpha_masses, k_masses = grid.marginals(posterior)
    return State(
        _improved_normal(state.alpha, grid.alpha, alpha_masses),
        _improved_normal(state.k, grid.k, k_masses),
    )


def _improved_normal(normal: Normal, cells: Cells, posteriors: np.ndarray) -> Normal:
    """A Newton step on the tracks' likelihood, whose curvature is their scores' covariance.

    Plain EM would crawl wherever one track says less than the population does.
    """
    scale = cells.scale
    likelihoods = posteriors / cells.masses(normal)
    usual = scale.around(float(scale.physical(np.array(normal.mean))), USUAL_SPREAD).sd

    def moved(stride: np.ndarray) -> Normal:
        mean = np.clip(normal.mean + stride[0] * normal.sd, *scale.bounds)
        return Normal(float(mean), min(float(normal.sd * np.exp(stride[1])), scale.widest))

    def logs(candidate: Normal) -> np.ndarray:
        return np.log(np.einsum("tc,c->t", likelihoods, cells.masses(candidate)))

    def objective(candidate: Normal) -> float:
        return logs(candidate).sum() - (np.log(candidate.sd / usual) / SPREAD_DOUBT) ** 2 / 2

    nudge = 1e-4
    nudged = (
        Normal(normal.mean + nudge * normal.sd, normal.sd),
        Normal(normal.mean, normal.sd * np.exp(nudge)),
    )
    scores = (np.array([logs(candidate) for candidate in nudged]) - logs(normal)) / nudge
    slope = scores.sum(axis=1) - [0, np.log(normal.sd / usual) / SPREAD_DOUBT**2]
    scores -= scores.mean(axis=1, keepdims=True)
    curvature = np.einsum("it,jt->ij", scores, scores) + np.eye(2)
    stride = np.linalg.solve(curvature, slope)
    if not scale.bounds[0] < normal.mean + nudge * stride[0] * normal.sd < scale.bounds[1]:
        stride = np.array([0, slope[1] / curvature[1, 1]])
    stride /= max(1, np.max(np.abs(stride) / LONGEST_STRIDE))
    now = objective(normal)
    for share in (1, 0.5, 0.2):
        if objective(moved(share * stride)) > now:
            return moved(share * stride)
    return normal
