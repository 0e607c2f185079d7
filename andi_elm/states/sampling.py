"""Gibbs sampling: each track's α and K given its path, then its path given those, in turns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from andi_elm.kernels.compiled import compiled
from andi_elm.states.grid import Grid, Precision
from andi_elm.states.paths import draw_paths
from andi_elm.states.population import Population
from andi_elm.states.steps import Steps

PRIOR_SHARE = 0.1  # of the proposals for the evidence, so that no weight is huge


@dataclass(frozen=True)
class Inferred:
    paths: np.ndarray  # (draws, steps)
    posteriors: list[np.ndarray]  # for each state: (tracks, cells)


class Sampler:
    def __init__(self, population: Population, precision: Precision) -> None:
        self.transitions, self.degrees = population.transitions, population.setting.caution.degrees
        self.is_blurred = population.setting.exposure > 0
        self.grids = [Grid.of(state, population.setting, precision) for state in population.states]

    def posteriors(self, steps: Steps, path: np.ndarray) -> list[np.ndarray]:
        if self.is_blurred:
            path = np.where(steps.is_beside_change(path), -1, path)  # these mix two states
        return [grid.posterior(steps, path == state) for state, grid in enumerate(self.grids)]

    def paths(
        self, steps: Steps, posteriors: Sequence[np.ndarray], draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        if len(self.grids) == 1:
            return np.zeros((draws, steps.size), np.int8)
        cells = [_draw_cells(posterior, rng.random(len(steps))) for posterior in posteriors]
        return draw_paths(steps, self.grids, cells, self.transitions, draws, rng).paths

    def first_path(self, steps: Steps, rng: np.random.Generator, sweeps: int = 3) -> np.ndarray:
        """A path to start from: that of a typical particle, and a few sweeps on."""
        typical = [np.full(len(steps), grid.middle_cell()) for grid in self.grids]
        path = draw_paths(steps, self.grids, typical, self.transitions, 1, rng).paths[0]
        for _ in range(sweeps if len(self.grids) > 1 else 0):
            path = self.paths(steps, self.posteriors(steps, path), 1, rng)[0]
        return path

    def infer(
        self, steps: Steps, path: np.ndarray, sweeps: int, draws: int, rng: np.random.Generator
    ) -> Inferred:
        """`draws` paths from each sweep, and the posteriors' mean over the sweeps."""
        sweeps = sweeps if len(self.grids) > 1 else 1
        means = [np.zeros((len(steps), len(grid.prior)), np.float32) for grid in self.grids]
        paths = []
        for _ in range(sweeps):
            posteriors = self.posteriors(steps, path)
            for mean, posterior in zip(means, posteriors):
                mean += posterior
            paths.append(self.paths(steps, posteriors, draws, rng))
            path = paths[-1][0]
        return Inferred(np.concatenate(paths), [mean / sweeps for mean in means])

    def evidence(
        self, steps: Steps, path: np.ndarray, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Each track's log-likelihood over all paths and cells, by importance sampling."""
        posteriors = self.infer(steps, path, draws // 3, 1, rng).posteriors
        priors = [grid.prior.astype(np.float32) for grid in self.grids]
        proposals = [
            (1 - PRIOR_SHARE) * posterior + PRIOR_SHARE * prior
            for posterior, prior in zip(posteriors, priors)
        ]
        tracks, logs = np.arange(len(steps)), []
        for _ in range(draws):
            cells = [_draw_cells(proposal, rng.random(len(steps))) for proposal in proposals]
            log = draw_paths(
                steps, self.grids, cells, self.transitions, 0, rng, self.degrees
            ).log_likelihoods
            for cell, prior, proposal in zip(cells, priors, proposals):
                log += np.log(prior[cell] / proposal[tracks, cell])
            logs.append(log)
        return logsumexp(logs, axis=0) - np.log(draws)


@compiled
def _draw_cells(chances: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    cells = np.empty(len(chances), np.int64)
    for track, mass in enumerate(uniforms * (1 - 1e-5)):  # the chances' sum is rounded
        cell = 0
        while mass > chances[track, cell] and cell < chances.shape[1] - 1:
            mass -= chances[track, cell]
            cell += 1
        cells[track] = cell
    return cells
