"""The annealed transit time model seen through noise: the likelihood of each α.

The diffusivity D holds for a time (D₀/D)^γ, and is then redrawn with P(D < d) = (d/D₀)^(αγ).
First the noise of each axis is estimated. Then one filter gives the density of each step at each
level of D, shared by the axes. Those densities feed a hidden Markov chain for every (α, γ, D₀),
in which a level is left with the chance 1 / its holding time.
"""

from functools import cache

import numpy as np

from andi_elm.kernels.compiled import vectorised
from andi_elm.kernels.lane_math import bell, log
from andi_elm.kernels.lanes import WIDTH, as_table, blank, everywhere, lanes, sqrt, total
from andi_elm.plus.features.posterior import Family, interpolation, normalise
from andi_elm.plus.features.regimes import Models, regime_filter
from andi_elm.plus.features.steps import Steps, over_axes

LEVELS = 1.5 ** np.arange(-17, 15)  # of a step's variance, relative to its mean: two sets of lanes
TOP_LEVELS = 1.5 ** np.array([0.5, 1.5, 2.5, 3.5, 5.5, 7.5, 10.5, 13.5])  # D₀
# One (α, γ) to a lane. The model needs γ ≤ 1 / (1 − α).
GAMMAS = {
    0.1: (0.5, 0.8, 1.1),
    0.3: (0.3, 0.7, 1.2),
    0.5: (0.35, 0.9, 1.6),
    0.75: (0.5, 1.4, 2.8),
    0.95: (0.3, 0.9, 1.7, 2.8),
}
LAWS = np.array([(alpha, gamma) for alpha, gammas in GAMMAS.items() for gamma in gammas])
CELL_EDGES = np.concatenate([[0], np.sqrt(LEVELS[1:] * LEVELS[:-1]), [np.inf]])
NOISES = np.geomspace(1e-4, 0.8, WIDTH)  # variances, relative to the mean squared step
SWITCH_CHANCE = 0.03  # in the filter that precedes the chains


def diffusivity_family(steps: Steps) -> Family:
    noise = estimate_noise(steps)
    emissions, shared = step_densities(steps, noise)
    top_weights, by_law = normalise(run_chains(emissions, steps.counts), axis=1)
    weights, evidence = normalise(by_law)
    by_alpha = np.column_stack([normalise(by_law[:, LAWS[:, 0] == alpha])[1] for alpha in GAMMAS])
    features = [
        normalise(by_alpha)[0] @ np.array([*GAMMAS])[:, None],
        np.arcsinh(by_alpha - evidence[:, None]),
        weights @ LAWS[:, 1:],
        np.einsum("nl,nl->n", weights, np.log(TOP_LEVELS) @ top_weights)[:, None],
        np.arcsinh(evidence)[:, None],
        over_axes(np.log(noise)[:, :, None]),
    ]
    return Family(np.hstack(features), shared + evidence)


def estimate_noise(steps: Steps) -> np.ndarray:
    """Its posterior mean in log, on each axis, under a walk of four levels of diffusivity."""
    stay = np.array([0.995, 0.995, 0.95, 0.6])
    first = np.array([[0.3, 0.3, 0.25, 0.15]])
    variance = np.outer([0.1, 0.8, 4, 40], np.maximum(1 - 2 * NOISES, 0.05))[None]
    transitions = (np.diag(stay) + np.outer(1 - stay, first))[None]
    none = np.zeros_like(variance)
    models = Models(first, transitions, none[..., 0], NOISES[None], variance, none)
    log_likelihood = regime_filter(steps.values, steps.counts, models, every_prefix=False)[0]
    grid = np.linspace(np.log(NOISES[0]), np.log(NOISES[-1]), 120)
    weights = normalise(log_likelihood[:, :, 0] @ interpolation(np.log(NOISES), grid))[0]
    return np.exp(weights @ grid)


def step_densities(steps: Steps, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Densities (tracks, time, levels), each step's divided by their mean; and Σ log of that."""
    mixture = np.eye(len(LEVELS))  # the chance (level of D, level of one step's variance)
    if steps.dim == 3:  # a normal length in a random direction is a normal vector times √3·U
        mixture = np.diff(np.sqrt(np.minimum(CELL_EDGES / (3 * LEVELS[:, None]), 1)), axis=1)
    tracks, _, time = steps.values.shape
    emissions, shared = blank(tracks, time, 2), np.zeros(tracks)
    levels, rows, columns = (
        as_table(x.reshape(-1, 2, WIDTH)) for x in (LEVELS, mixture, mixture.T)
    )
    signal = np.maximum(1 - 2 * noise, 0.1)
    _densities(steps.values, steps.counts, noise, signal, levels, rows, columns, emissions, shared)
    return emissions.reshape(tracks, time, -1), shared


def run_chains(emissions: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Log likelihoods (tracks, D₀, laws)."""
    bank = blank(len(counts), len(TOP_LEVELS))
    _chains(emissions, counts, np.searchsorted(LEVELS, TOP_LEVELS), *chain_tables(), bank)
    return bank.astype(float)


@cache
def chain_tables() -> tuple[np.ndarray, np.ndarray]:
    """The chances to enter and to leave each level: (D₀, levels, laws)."""
    alpha, gamma = LAWS.T
    top = TOP_LEVELS[:, None, None]
    enter = np.diff(np.minimum(CELL_EDGES[:, None] / top, 1) ** (alpha * gamma), axis=1)
    return as_table(enter + 1e-7), as_table(np.minimum(LEVELS[:, None] / top, 1) ** gamma)


@vectorised
def _densities(
    values: np.ndarray,
    counts: np.ndarray,
    noise: np.ndarray,
    signal: np.ndarray,
    levels: np.ndarray,
    mixture: np.ndarray,
    transposed: np.ndarray,
    emissions: np.ndarray,
    shared: np.ndarray,
) -> None:
    dim, size = values.shape[1], 2 * WIDTH
    level, rows, columns, out = lanes(levels), lanes(mixture), lanes(transposed), lanes(emissions)
    precision = lanes(blank(dim, 2))
    chances, densities = blank(2).reshape(size), blank(2).reshape(size)
    chance, density = lanes(chances.reshape(2, WIDTH)), lanes(densities.reshape(2, WIDTH))
    posterior = lanes(blank(2))
    for row in range(len(values)):
        chance[0] = chance[1] = 1 / size
        residual, uncertainty = np.zeros(dim), noise[row].copy()
        for t in range(counts[row]):
            for axis in range(dim):
                residual[axis] += values[row, axis, t]
            for half in range(2):
                distance, determinant = everywhere(0), everywhere(1)
                for axis in range(dim):
                    base = uncertainty[axis] + noise[row, axis]
                    precision[axis, half] = 1 / (base + signal[row, axis] * level[0, half])
                    distance += residual[axis] ** 2 * precision[axis, half]
                    determinant *= precision[axis, half]
                density[half] = bell(distance) * sqrt(determinant)
            for half in range(2):
                emission, prior = density[half], chance[half]
                if dim == 3:  # otherwise the mixture is the identity
                    emission = prior = everywhere(0)
                    for k in range(size):
                        emission += columns[k, half] * densities[k]
                        prior += rows[k, half] * chances[k]
                out[row, t, half], posterior[half] = emission, prior * density[half]
            likelihood = total(posterior[0] + posterior[1])
            shared[row] += np.log(likelihood) - dim / 2 * np.log(2 * np.pi)
            for half in range(2):
                posterior[half] *= 1 / likelihood
                out[row, t, half] = out[row, t, half] * (1 / likelihood) + 1e-8
                carried = chance[half] * out[row, t, half]
                chance[half] = (1 - SWITCH_CHANCE) * carried + SWITCH_CHANCE / size

            # Merge the levels' estimates of the position.
            for axis in range(dim):
                error = noise[row, axis]
                low, high = error * precision[axis, 0], error * precision[axis, 1]
                left = total(posterior[0] * low + posterior[1] * high)
                spread = total(posterior[0] * low * low + posterior[1] * high * high) - left**2
                uncertainty[axis] = error * (1 - left) + residual[axis] ** 2 * max(spread, 0)
                residual[axis] = residual[axis] * left + 1e-12


@vectorised
def _chains(
    emissions: np.ndarray,
    counts: np.ndarray,
    sizes: np.ndarray,
    entering: np.ndarray,
    leaving: np.ndarray,
    bank: np.ndarray,
) -> None:
    enter, leave, log_likelihood = lanes(entering), lanes(leaving), lanes(bank)
    for row in range(len(counts)):
        for top, size in enumerate(sizes):
            staying = lanes(blank(size))
            scale = redrawn = everywhere(1)
            for t in range(counts[row]):
                density = left = everywhere(0)
                for k in range(size):
                    prior = staying[k] * scale + redrawn * enter[top, k]
                    here = prior * emissions[row, t, k] + 1e-18  # never a slow subnormal number
                    density += here
                    left += here * leave[top, k]
                    staying[k] = here - here * leave[top, k]
                scale = 1 / density
                redrawn = left * scale
                log_likelihood[row, top] += log(density)
