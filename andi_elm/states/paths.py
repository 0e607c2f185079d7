"""A track's path through the states, given its α and K in each: filter forward, draw backward.

The hidden variable is the state and the step's age in its stay. The ages lie side by side in lanes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from andi_elm.kernels import lane_math
from andi_elm.kernels.compiled import compiled
from andi_elm.kernels.lanes import WIDTH, blank, everywhere, greatest, lanes, maximum
from andi_elm.states.grid import Grid
from andi_elm.states.steps import Steps


class Drawn(NamedTuple):
    paths: np.ndarray  # (draws, steps): a state for each step
    log_likelihoods: np.ndarray  # (tracks,), summed over all paths


def draw_paths(
    steps: Steps,
    grids: Sequence[Grid],
    cells: Sequence[np.ndarray],
    transitions: np.ndarray,
    draws: int,
    rng: np.random.Generator,
) -> Drawn:
    """`cells` has, for each state, each track's cell in that state's grid."""
    first_cells = np.cumsum([0, *(len(grid.prior) for grid in grids[:-1])])
    return Drawn(
        *_draw(
            steps.moves,
            steps.is_known,
            steps.edges,
            steps.contexts,
            steps.tilts,
            transitions,
            np.concatenate([grid.filters for grid in grids]),
            np.concatenate([grid.log_norms for grid in grids]),
            np.column_stack(list(cells)) + first_cells,
            rng.random((draws, steps.size)),
        )
    )


@compiled
def _draw(
    moves: np.ndarray,
    is_known: np.ndarray,
    edges: np.ndarray,
    contexts: np.ndarray,
    tilts: np.ndarray,
    transitions: np.ndarray,
    filters: np.ndarray,
    log_norms: np.ndarray,
    cells: np.ndarray,
    uniforms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    (tracks, states), ages = cells.shape, log_norms.shape[1]
    longest = np.max(edges[1:] - edges[:-1])
    densities = blank(longest, states)
    chances, sums = np.empty((longest, states, ages)), np.empty((longest, states))
    paths, logs = np.empty(uniforms.shape, np.int8), np.empty(tracks)
    for track in range(tracks):
        own = slice(edges[track], edges[track + 1])
        logs[track] = _densities(
            moves[own], is_known[own], tilts[own], filters, log_norms, cells[track], densities
        )
        logs[track] += _forward(densities, is_known[own], contexts[own], transitions, chances, sums)
        for draw in range(len(paths)):
            _backward(
                chances, sums, contexts[own], transitions, uniforms[draw, own], paths[draw, own]
            )
    return paths, logs


@compiled
def _densities(
    moves: np.ndarray,
    is_known: np.ndarray,
    tilts: np.ndarray,
    filters: np.ndarray,
    log_norms: np.ndarray,
    cells: np.ndarray,
    out: np.ndarray,
) -> float:
    """Each step's density by state and age, over its largest. Returns the sum of those logs."""
    states, (_, dim, ages, _, _) = len(cells), filters.shape
    own_filters, own_norms = blank(states, dim, ages), blank(states)
    for state in range(states):
        row, lane = divmod(cells[state], WIDTH)
        for age in range(WIDTH):
            if age >= min(ages, len(moves)):
                own_norms[state, age] = -np.inf
                continue
            own_norms[state, age] = log_norms[row, age, lane]
            for axis in range(dim):
                for lag in range(age + 1):
                    own_filters[state, axis, lag, age] = filters[row, axis, age, lag, lane]

    weights, norms, densities = lanes(own_filters), lanes(own_norms), lanes(out)
    log_scale = 0.0
    for step in range(len(moves)):
        tops = everywhere(-np.inf)
        for state in range(states):
            log = norms[state] + (tilts[step] if state == states - 1 else 0.0)
            for axis in range(dim):
                residual = everywhere(0)
                for lag in range(min(ages, step + 1)):
                    residual += weights[state, axis, lag] * moves[np.uint64(step - lag), axis]
                log -= residual * residual
            densities[step, state] = log if is_known[step] else everywhere(0)
            tops = maximum(tops, densities[step, state])
        top = greatest(tops)
        log_scale += top
        for state in range(states):
            densities[step, state] = lane_math.exp(densities[step, state] - top)
    return log_scale


@compiled
def _forward(
    densities: np.ndarray,
    is_known: np.ndarray,
    contexts: np.ndarray,
    transitions: np.ndarray,
    chances: np.ndarray,
    sums: np.ndarray,
) -> float:
    """Fills in the chances of state and age given the steps so far, and their sums over age."""
    _, states, ages = chances.shape
    log_scale, total = 0.0, 1.0
    memory = 0  # the known steps just before this one: nothing is predicted across a gap
    for step, context in enumerate(contexts):
        rescale = 1.0
        if total < 1e-100 or total > 1e100:
            rescale, log_scale = 1 / total, log_scale + np.log(total)
        total = 0.0
        for state in range(states):
            entering = transitions[context, states, state] if step == 0 else 0.0
            for before in range(states if step else 0):
                if before != state:
                    entering += sums[step - 1, before] * transitions[context, before, state]
            summed = entering * rescale * densities[step, state, 0]
            chances[step, state, 0] = summed
            staying = transitions[context, state, state] * rescale
            for age in range(1, ages):
                earlier = chances[step - 1, state, age - 1] if step else 0.0
                if step and age == ages - 1:
                    earlier += chances[step - 1, state, age]
                chance = earlier * staying * densities[step, state, min(age, memory)]
                chances[step, state, age] = chance
                summed += chance
            sums[step, state] = summed
            total += summed
        memory = memory + 1 if is_known[step] else 0
    return log_scale + np.log(total)


@compiled
def _backward(
    chances: np.ndarray,
    sums: np.ndarray,
    contexts: np.ndarray,
    transitions: np.ndarray,
    uniforms: np.ndarray,
    path: np.ndarray,
) -> None:
    _, states, ages = chances.shape
    weights = np.empty(states)
    state, age = -1, 0  # of the step after
    for step in range(len(path) - 1, -1, -1):
        if age == ages - 1:
            # The oldest age stands for all older ones too.
            younger, as_old = chances[step, state, age - 1], chances[step, state, age]
            if uniforms[step] * (younger + as_old) < younger:
                age -= 1
        elif age > 0:
            age -= 1
        else:
            total = 0.0
            for before in range(states):
                weights[before] = 1.0
                if before == state:
                    weights[before] = 0.0
                elif state >= 0:
                    weights[before] = transitions[contexts[step + 1], before, state]
                total += weights[before] * sums[step, before]
            state, age = _pick(chances[step], weights, uniforms[step] * total)
        path[step] = state


@compiled
def _pick(chances: np.ndarray, weights: np.ndarray, mass: float) -> tuple[int, int]:
    """The state and age at which the weighted chances add up to `mass`."""
    picked = 0, 0
    for state in range(len(weights)):
        for age in range(chances.shape[1]):
            chance = weights[state] * chances[state, age]
            if chance > 0:
                picked = state, age
                mass -= chance
                if mass <= 0:
                    return picked
    return picked
