"""Every fact about a task, stated once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from andi_elm.constants import DIMS, MODELS


class Subtask(NamedTuple):
    task: int
    dim: int

    def __str__(self) -> str:
        return f"task {self.task}, {self.dim}D"


# Predictions or truth: a row for each track, without the leading dimension.
Answers = dict[Subtask, np.ndarray]


@dataclass(frozen=True)
class Metric:
    key: str
    per_track: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of predictions and truth
    of_mean: Callable[[np.ndarray], np.ndarray] = np.asarray
    higher_is_better: bool = False
    decimals: int = 4

    @property
    def label(self) -> str:
        return self.key.upper()

    def gain(self, new: float, old: float) -> float:
        """Positive if `new` is the better score."""
        return new - old if self.higher_is_better else old - new

    def show(self, value: float, sign: str = "") -> str:
        return f"{value:{sign}.{self.decimals}f}"


@dataclass(frozen=True)
class Task:
    title: str
    truth_columns: tuple[str, ...]
    answer_columns: tuple[str, ...]
    metrics: tuple[Metric, ...]  # the first is the headline


SEGMENTS = ("changepoint", "model1", "alpha1", "model2", "alpha2")
# With one label a track, micro-F1 is the share of tracks labelled right.
TASKS = {
    1: Task(
        "exponent",
        ("alpha",),
        ("alpha",),
        (Metric("mae", lambda given, true: np.abs(given - true)[:, 0]),),
    ),
    2: Task(
        "model",
        ("model",),
        MODELS,
        (Metric("f1", lambda given, true: given.argmax(1) == true[:, 0], higher_is_better=True),),
    ),
    3: Task(
        "changepoint",
        SEGMENTS,
        SEGMENTS,
        (
            Metric("rmse", lambda given, true: (given - true)[:, 0] ** 2, np.sqrt, decimals=2),
            Metric("mae", lambda given, true: np.abs(given - true)[:, [2, 4]].mean(1)),
            Metric(
                "f1", lambda given, true: (given == true)[:, [1, 3]].mean(1), higher_is_better=True
            ),
        ),
    ),
}
METRICS = {metric.key: metric for metric in TASKS[3].metrics}  # for labels and directions
DECIMALS = 5  # of a submission


def subtasks(
    tasks: Iterable[int] | None = None, dims: Iterable[int] | None = None
) -> list[Subtask]:
    """In order. None, or nothing, means all."""
    chosen_dims = sorted(set(dims or DIMS))
    return [Subtask(task, dim) for task in sorted(set(tasks or TASKS)) for dim in chosen_dims]
