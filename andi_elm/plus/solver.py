"""elm-plus."""

import copy
from functools import cache
from pathlib import Path

import numpy as np

from andi_elm import model_file
from andi_elm.constants import ALPHA_MAX, ALPHA_MIN, DIMS, FULL_POINTS, TASK3_POINTS
from andi_elm.errors import InputError
from andi_elm.plus import calibration, heads
from andi_elm.plus.features.families import plus_features
from andi_elm.plus.layer import Layer
from andi_elm.seeds import random_stream
from andi_elm.solver import Solver
from andi_elm.tracks import Tracks, TracksLike

WEIGHTS = Path(__file__).with_name("weights.npz")
FEWEST_TRACKS = 20
TRACKS_PER_NODE, MOST_NODES_BY_DEFAULT = 80, 3000
HELD_OUT_SHARE, MOST_HELD_OUT = 0.1, 40_000  # for calibration, in tasks 1 and 2
SEGMENT_HEADS = ("model1", "alpha1", "model2", "alpha2")


class ElmPlus(Solver):
    """Likelihood features under stacked extreme learning machines.

    `nodes` is the width of the first layer; by default it grows with the training set.
    Of a track over 1,000 points, the first 1,000 are used.
    """

    name = "elm-plus"

    @classmethod
    def pretrained(cls, task: int, dim: int) -> "ElmPlus":
        """The solver that ships with the package."""
        if task not in (1, 2, 3) or dim not in DIMS:
            raise InputError(f"the task and the dimension are 1, 2 or 3, not {task!r} and {dim!r}")
        solver = copy.copy(_pretrained()[task, dim])
        assert isinstance(solver, cls)
        solver._examples = {}
        return solver

    def predict_interval(self, tracks: TracksLike) -> np.ndarray:
        """In task 1, the ends of a 90% interval for each α: shape (n, 2)."""
        if self.task != 1:
            raise InputError(f"intervals are for α, in task 1; this solver is for task {self.task}")
        return self._outputs(tracks)[:, 1:3]

    @staticmethod
    def _part_type(name: str) -> type:
        return calibration.Calibration if name == "calibration" else Layer

    def _features(self, tracks: Tracks) -> np.ndarray:
        if (tracks.lengths > FULL_POINTS).any():
            tracks = tracks.cut(0 * tracks.lengths, np.minimum(tracks.lengths, FULL_POINTS))
        return plus_features(self.task, tracks)

    def _describe(self, tracks: Tracks, labels: np.ndarray) -> dict[str, np.ndarray]:
        features = self._features(tracks).astype(np.float16)  # so that a million tracks fit
        return {"features": features, "labels": labels, "lengths": tracks.lengths}

    def _train(self, examples: dict[str, np.ndarray]) -> dict[str, object]:
        features, labels, lengths = (examples[key] for key in ("features", "labels", "lengths"))
        if len(labels) < FEWEST_TRACKS:
            raise InputError(
                f"elm-plus needs {FEWEST_TRACKS} training tracks, and has {len(labels)}"
            )
        rng = random_stream(self.seed, self.name, self.task, self.dim)
        nodes = self.nodes or min(MOST_NODES_BY_DEFAULT, 20 + len(labels) // TRACKS_PER_NODE)
        if self.task == 3:
            fits = (heads.fit_changepoint, *(heads.fit_model, heads.fit_exponent) * 2)
            named = zip(("changepoint", *SEGMENT_HEADS), fits, labels.T)
            return _as_parts({name: fit(features, y, nodes, rng) for name, fit, y in named})

        count = min(MOST_HELD_OUT, round(HELD_OUT_SHARE * len(labels)))
        held, used = np.split(rng.permutation(len(labels)), [count])
        fit = heads.fit_exponent if self.task == 1 else heads.fit_model
        head = fit(features[used], labels[used, 0], nodes, rng)
        outputs = heads.run_head(head, features[held])
        if self.task == 1:
            outputs[:, 0] = outputs[:, 0].clip(ALPHA_MIN, ALPHA_MAX)
            found = calibration.calibrate_intervals(outputs, lengths[held], labels[held, 0])
        else:
            found = calibration.calibrate_probabilities(outputs, labels[held, 0])
        return _as_parts({"main": head}) | {"calibration": found}

    def _predict(self, tracks: Tracks) -> np.ndarray:
        return self._answer(self._features(tracks), tracks.lengths)

    def _answer(self, features: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Task 1 adds the ends of the interval."""

        def run(name: str) -> np.ndarray:
            return heads.run_head(
                (self._parts[f"{name}_wide"], self._parts[f"{name}_narrow"]), features
            )

        if self.task == 1:
            outputs = run("main")
            outputs[:, 0] = outputs[:, 0].clip(ALPHA_MIN, ALPHA_MAX)
            ends = calibration.intervals(outputs, lengths, self._parts["calibration"])
            return np.hstack([outputs[:, :1], ends.clip(ALPHA_MIN, ALPHA_MAX)])
        if self.task == 2:
            return calibration.probabilities(run("main"), self._parts["calibration"])
        position, is_inside = run("changepoint").T
        segments = [
            run(name).argmax(axis=1)
            if "model" in name
            else run(name)[:, 0].clip(ALPHA_MIN, ALPHA_MAX)
            for name in SEGMENT_HEADS
        ]
        return np.column_stack([position.clip(1, TASK3_POINTS - 1), *segments, is_inside])


def _as_parts(named: dict[str, heads.Head]) -> dict[str, object]:
    return {
        f"{name}_{width}": layer
        for name, head in named.items()
        for width, layer in zip(("wide", "narrow"), head)
    }


@cache
def _pretrained() -> dict[tuple[int, int], Solver]:
    return model_file.read(WEIGHTS)
