"""All the features of elm-plus, by family."""

from collections.abc import Callable

import numpy as np

from andi_elm.kernels.threads import one_blas_thread, slices, threaded_map
from andi_elm.plus.features.changepoint import changepoint_family
from andi_elm.plus.features.diffusivity import diffusivity_family
from andi_elm.plus.features.fbm import fbm_family
from andi_elm.plus.features.flights import flights_family
from andi_elm.plus.features.jumps import jumps_family
from andi_elm.plus.features.posterior import Family, normalise
from andi_elm.plus.features.sbm import sbm_family
from andi_elm.plus.features.shape import shape_family
from andi_elm.plus.features.steps import Steps
from andi_elm.tracks import Tracks

FAMILIES: dict[str, Callable[[Steps], Family]] = {
    "diffusivity": diffusivity_family,
    "jumps": jumps_family,
    "fbm": fbm_family,
    "flights": flights_family,
    "sbm": sbm_family,
    "shape": shape_family,
}
TRACKS_PER_BLOCK = 128


def plus_features(task: int, tracks: Tracks) -> np.ndarray:
    """One row for each track of at most 1,000 points."""
    describe = describe_joined if task == 3 else describe_single
    order = np.argsort(tracks.lengths, kind="stable")  # so that a block needs little padding

    def block(rows: slice) -> np.ndarray:
        return describe(Steps.of(tracks.select(order[rows]))).astype(np.float32)

    with one_blas_thread():
        features = np.vstack(list(threaded_map(block, slices(len(order), TRACKS_PER_BLOCK))))
    return features[np.argsort(order)]


def describe_single(steps: Steps) -> np.ndarray:
    return assemble([family(steps) for family in FAMILIES.values()], steps)


def assemble(families: list[Family], steps: Steps) -> np.ndarray:
    return np.hstack([_compare(families, steps), *(family.features for family in families)])


def describe_joined(steps: Steps) -> np.ndarray:
    features, cuts = changepoint_family(steps)
    cuts = np.minimum(cuts, steps.counts - 1)  # leaves the second segment a step
    first, second = steps.between(np.zeros_like(cuts), cuts), steps.between(cuts, steps.counts)
    return np.hstack([features, describe_single(first), describe_single(second)])


def _compare(families: list[Family], steps: Steps) -> np.ndarray:
    """The length, and how the models' evidences stand: against their mean, and pair by pair."""
    evidence = np.column_stack([f.evidence for f in families if f.evidence is not None])
    one, other = np.triu_indices(evidence.shape[1], 1)
    weights, mean = normalise(evidence)
    differences = np.hstack([evidence - mean[:, None], evidence[:, one] - evidence[:, other]])
    return np.column_stack([np.log(steps.counts), weights, np.arcsinh(differences / 2)])
