"""The model of an experiment.

Each particle draws an α and a K for each state, once. It changes state as a Markov chain. In each
stay it does fractional Brownian motion afresh, which a camera blurs and adds its error to.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from andi_elm.states.normals import Normal, Scale

PSEUDO_COUNT = 0.2


class State(NamedTuple):
    alpha: Normal
    k: Normal


IMMOBILE = State(Normal(0, 0), Normal(0, 0))  # on a linear scale of K


class Caution(NamedTuple):
    """Real steps are not quite Gaussian, which needless states would mimic."""

    degrees: float  # of Student's t, which the steps follow while the states are counted
    least_memory: float  # in the chain; without any, states are only the shape of the steps
    finest_k: float  # below it there is one state at most: rounding hides the rest
    least_contrast: float  # between two states, or they are taken for one


NO_CAUTION = Caution(np.inf, 0, 0, 0)


@dataclass(frozen=True)
class Setting:
    """What is given, and not learnt with the states."""

    errors: np.ndarray  # (dim,): the standard deviation of the localisation error
    exposure: float  # as a share of a frame
    k_scale: Scale
    caution: Caution = NO_CAUTION


@dataclass(frozen=True)
class Population:
    setting: Setting
    states: tuple[State, ...]
    # (contexts, states + 1, states): how often a step of one state is followed by one of another.
    # The last row is for a track's first step.
    counts: np.ndarray

    @property
    def transitions(self) -> np.ndarray:
        """The counts as chances. A context that is seldom seen takes after the others."""
        overall = self.counts.sum(axis=0) + PSEUDO_COUNT
        counts = self.counts + PSEUDO_COUNT * overall / overall.sum(axis=1, keepdims=True)
        return counts / counts.sum(axis=2, keepdims=True)

    @property
    def has_twins(self) -> bool:
        """Contrast is a distance in the plane of 2α and log K."""
        warp, least = self.setting.k_scale.warp, self.setting.caution.least_contrast
        places = [np.array([2 * alpha.mean, warp(np.array(k.mean))]) for alpha, k in self.states]
        return any(np.linalg.norm(a - b) < least for a, b in combinations(places, 2))

    @property
    def is_credible(self) -> bool:
        """The chain's memory is its least eigenvalue: 0 if two states take turns at random."""
        caution, scale = self.setting.caution, self.setting.k_scale
        counts = self.counts.sum(axis=0)[:-1] + PSEUDO_COUNT * np.eye(len(self.states))
        memory = np.abs(np.linalg.eigvals(counts / counts.sum(axis=1, keepdims=True))).min()
        ks = np.maximum(scale.physical(np.array([state.k.mean for state in self.states])), 0)
        return memory >= caution.least_memory and np.sum(ks < caution.finest_k) <= 1
