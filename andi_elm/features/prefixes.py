"""The evidence of every prefix of a track under each of the five models.

FBM and SBM use their banks. ATTM, CTRW and LW are approximated by chains of four regimes on each
axis, at a few ratios of signal to noise. Every evidence is integrated over the log of the
unknown scale; for the chains, on a grid around the noise of the first few steps.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from andi_elm.constants import ATTM, CTRW, FBM, LW, MODELS, SBM
from andi_elm.features.fbm import fbm_bank
from andi_elm.features.gaussian import prefix_evidence
from andi_elm.features.posterior import normalise
from andi_elm.features.regimes import Models, regime_filter
from andi_elm.features.sbm import sbm_bank
from andi_elm.features.steps import FLOOR, Steps, typical_square
from andi_elm.lanes import WIDTH

ALPHAS = (0.08, 0.3, 0.55, 0.85, 1.15, 1.45, 1.7, 1.9)
SCALE_STEP = 0.42  # in the log of a variance
REFERENCE_STEPS = 14


@dataclass(frozen=True)
class Chain:
    """Variances are in units of the noise's."""

    model: int
    first: np.ndarray
    transitions: np.ndarray
    variance: np.ndarray
    keeps_velocity: tuple[int, ...] = (0, 0, 0, 0)
    velocity_variance: tuple[float, ...] = (0, 0, 0, 0)
    usual_noise: float = 1  # relative to the reference


def _levels(signal: float) -> Chain:
    """ATTM: the lower a diffusivity, the longer it lasts."""
    stay, first = np.array([0.995, 0.985, 0.93, 0.6]), np.array([0.2, 0.3, 0.3, 0.2])
    transitions = np.diag(stay) + np.outer(1 - stay, first)
    variance = signal * np.array([0.15, 0.8, 3, 15])
    return Chain(ATTM, first, transitions, variance, usual_noise=1 / (1 + signal / 3))


def _rests(jump: float, hazards: tuple[float, float, float]) -> Chain:
    """CTRW: a small jump, a large one, a young rest, an old rest."""
    jumped, young, old = hazards
    after_jump = [jumped / 2, jumped / 2, 1 - jumped, 0]
    rests = [[young / 2, young / 2, 0.9 - young, 0.1], [old / 2, old / 2, 0, 1 - old]]
    transitions = np.array([after_jump, after_jump, *rests])
    return Chain(
        CTRW, np.array([0.05, 0.05, 0.5, 0.4]), transitions, jump * np.array([0.3, 2, 0, 0])
    )


def _flights(speed_squared: float, dim: int) -> Chain:
    """LW: a new heading, a reversal (1D) or a slight one, a young flight, an old flight."""
    turn = np.array([0, 0.5] if dim == 1 else [0.8, 0.2])
    transitions = np.zeros((4, 4))
    transitions[:, :2] = np.outer([0.62, 0.62, 0.28, 0.025], turn)
    transitions[2, 3] = 0.1
    transitions[range(4), [2, 2, 2, 3]] += 1 - transitions.sum(axis=1)
    if dim == 1:
        keeps, fresh = (0, -1, 1, 1), (speed_squared, 0.0, 0.0, 0.0)
    else:
        keeps, fresh = (0, 0, 1, 1), (speed_squared, speed_squared / 4, 0.0, 0.0)
    usual = 1 / (1 + min(speed_squared, 30) / 15)
    return Chain(LW, np.array([1.0, 0, 0, 0]), transitions, np.zeros(4), keeps, fresh, usual)


@cache
def chains(dim: int) -> tuple[Models, np.ndarray]:
    """The filter's models, and which of the five each group stands for."""
    busy, idle = (0.3, 0.15, 0.025), (0.13, 0.05, 0.004)
    every = [
        *map(_levels, (1, 4, 100)),
        *(_rests(*pair) for pair in ((15, busy), (700, busy), (150, idle), (1e4, idle))),
        *(_flights(speed_squared, dim) for speed_squared in (1.2, 5, 100, 1e4)),
    ]
    # Each group's grid is shifted a little, so that together they leave no gaps.
    shifts = np.arange(len(every))[:, None] % 2 / 2
    grid = np.exp(SCALE_STEP * (np.arange(WIDTH) - WIDTH / 2 + shifts))

    def stack(name: str) -> np.ndarray:
        return np.array([getattr(chain, name) for chain in every])

    noise = stack("usual_noise")[:, None] * grid
    variances = (
        stack(name)[:, :, None] * noise[:, None] for name in ("variance", "velocity_variance")
    )
    models = Models(
        stack("first"), stack("transitions"), stack("keeps_velocity"), noise, *variances
    )
    return models, stack("model")


def every_prefix(steps: Steps, backward: bool) -> tuple[np.ndarray, np.ndarray]:
    """Log evidence (models, tracks, prefixes), and the mean α under FBM and under SBM.

    With `backward` the prefixes are those of the reversed track: its suffixes, shortest first.
    """
    if backward:
        steps = Steps(steps.values[:, :, ::-1].copy(), steps.counts, steps.elapsed)
    tracks, _, time = steps.values.shape
    evidence, alphas = np.empty((len(MODELS), tracks, time)), []
    banks = {FBM: fbm_bank(steps, ALPHAS, True), SBM: sbm_bank(steps, ALPHAS, True, backward)}
    for model, bank in banks.items():
        weights, evidence[model] = normalise(prefix_evidence(bank), axis=0)
        alphas.append(np.tensordot(ALPHAS, weights, 1))

    turns = np.diff(steps.values[:, :, :REFERENCE_STEPS])
    reference = typical_square(turns, np.full(tracks, turns.shape[2]))[:, :, None] / 6 + FLOOR**2
    models, stands_for = chains(steps.dim)
    by_chain = regime_filter(steps.values / np.sqrt(reference), steps.counts, models, True)[1]
    units = np.log(SCALE_STEP) - np.arange(1, time + 1) / 2 * np.log(reference)
    for model in (ATTM, CTRW, LW):
        evidence[model] = (normalise(by_chain[stands_for == model], axis=0)[1] + units).sum(axis=1)
    return evidence, np.array(alphas)
