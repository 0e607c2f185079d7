"""What every solver shares: its checks, and training from batches."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from andi_elm.constants import MIN_POINTS, MODELS, TASK3_POINTS
from andi_elm.errors import InputError
from andi_elm.tracks import Tracks, TracksLike, as_tracks

MOST_NODES = 20_000  # the factor alone then takes 3.2 GB
EDGE = 5  # a changepoint this near to an end counts as none, as in the paper's ROC curve


class Solver(ABC):
    """A method for one task. It takes its dimension from the tracks that it is trained on.

    | task | a track's label | its prediction |
    | 1 | α | α |
    | 2 | the model, 0…4 | five scores that sum to 1 |
    | 3 | changepoint, model, α, model, α | the same five |
    """

    name: ClassVar[str]

    def __init__(self, task: int, *, nodes: int | None = None, seed: int = 0) -> None:
        if task not in (1, 2, 3):
            raise InputError(f"the task is 1, 2 or 3, not {task!r}")
        if nodes is not None and not 1 <= nodes <= MOST_NODES:
            raise InputError(f"the number of nodes must be from 1 to {MOST_NODES:,}, not {nodes}")
        self.task, self.nodes, self.seed = task, nodes, seed
        self.dim = 0  # until it has seen tracks
        self._trained_on: str | None = None  # the training set's fingerprint
        self._parts: dict[str, Any] = {}
        self._examples: dict[str, list[np.ndarray]] = {}

    def fit(self, tracks: TracksLike, labels: ArrayLike) -> Self:
        """Train on a list of arrays, each of shape (points,) or (points, dim)."""
        self._examples = {}
        return self.learn(tracks, labels).solve()

    def learn(self, tracks: TracksLike, labels: ArrayLike) -> Self:
        """Take one batch of a training set too large for memory; only its features are kept."""
        batch = as_tracks(tracks)
        if not self._examples:
            self.dim, self._parts = batch.dim, {}
        self._check(batch)
        checked = _as_labels(labels, self.task, len(batch))
        if len(batch):
            self._trained_on = self._trained_on if self._examples else batch.fingerprint()
            for name, array in self._describe(batch, checked).items():
                self._examples.setdefault(name, []).append(array)
        return self

    def solve(self) -> Self:
        """Train on all that `learn` was given."""
        if not self._examples:
            raise InputError("there are no tracks to train on")
        examples = {name: np.concatenate(self._examples.pop(name)) for name in list(self._examples)}
        self._parts = self._train(examples)
        return self

    def predict(self, tracks: TracksLike) -> np.ndarray:
        """One prediction a track: shape (n,) in task 1, and (n, 5) in tasks 2 and 3."""
        outputs = self._outputs(tracks)
        return outputs[:, 0] if self.task == 1 else outputs[:, :5]

    def _outputs(self, tracks: TracksLike) -> np.ndarray:
        if not self._parts:
            raise InputError("this solver is not trained: call fit first")
        batch = as_tracks(tracks)
        self._check(batch)
        return self._predict(batch) if len(batch) else np.empty((0, 6))

    def _check(self, tracks: Tracks) -> None:
        if len(tracks) and tracks.dim != self.dim:
            raise InputError(f"this solver is for {self.dim}D tracks, and these are {tracks.dim}D")
        if self.task == 3:
            wrong, rule = tracks.lengths != TASK3_POINTS, f"exactly {TASK3_POINTS}"
        else:
            wrong, rule = tracks.lengths < MIN_POINTS, f"at least {MIN_POINTS}"
        if wrong.any():
            index = wrong.argmax()
            raise InputError(
                f"track {index} has {tracks.lengths[index]} points; task {self.task} needs {rule}"
            )

    @staticmethod
    @abstractmethod
    def _part_type(name: str) -> type:
        """The dataclass of arrays that `_parts` holds under this name."""

    @abstractmethod
    def _describe(self, tracks: Tracks, labels: np.ndarray) -> dict[str, np.ndarray]:
        """All that training needs from a batch, as arrays that can be joined row-wise."""

    @abstractmethod
    def _train(self, examples: dict[str, np.ndarray]) -> dict[str, Any]:
        """The solver's parts, by name."""

    @abstractmethod
    def _predict(self, tracks: Tracks) -> np.ndarray:
        """The prediction's columns, then any extra ones.

        Task 3 adds a sixth: a score for there being a changepoint away from both ends.
        """


def _as_labels(labels: ArrayLike, task: int, count: int) -> np.ndarray:
    columns = 5 if task == 3 else 1
    try:
        array = np.asarray(labels, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the labels are not numbers: {error}") from None
    if array.shape != (count, columns) and array.shape != (count * columns,) * (task != 3):
        raise InputError(
            f"{count} tracks of task {task} need {columns} label(s) each; "
            f"the labels have shape {array.shape}"
        )
    array = array.reshape(count, columns)
    if not np.isfinite(array).all():
        raise InputError("the labels hold NaN or infinity")
    models = array[:, {1: [], 2: [0], 3: [1, 3]}[task]]
    if not np.isin(models, range(len(MODELS))).all():
        raise InputError(f"a model's label is 0 to 4, for {', '.join(MODELS)}")
    if task == 3 and not ((array[:, 0] >= 1) & (array[:, 0] < TASK3_POINTS)).all():
        raise InputError(f"a changepoint's label is from 1 to {TASK3_POINTS - 1}")
    return array
