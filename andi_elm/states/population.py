"""The model of an experiment.

Each particle draws an α and a K for each state, once. It changes state as a Markov chain. In each
stay it does fractional Brownian motion afresh, which a camera blurs and adds its error to.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from andi_elm.states.normals import Normal, Scale


class State(NamedTuple):
    alpha: Normal
    k: Normal


IMMOBILE = State(Normal(0, 0), Normal(0, 0))  # on a linear scale of K


@dataclass(frozen=True)
class Setting:
    """What is given, and not learnt with the states."""

    errors: np.ndarray  # (dim,): the standard deviation of the localisation error
    exposure: float  # as a share of a frame
    k_scale: Scale


@dataclass(frozen=True)
class Population:
    setting: Setting
    states: tuple[State, ...]
    # (contexts, states + 1, states): the chance of a step's state, given that of the step before.
    # The last row is for a track's first step.
    transitions: np.ndarray
