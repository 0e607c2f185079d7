"""What each task of the 2020 challenge takes and gives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from andi_elm.arguments import as_floats
from andi_elm.constants import MIN_POINTS, MODELS, TASK3_POINTS
from andi_elm.errors import InputError


class Segments(NamedTuple):
    """The columns of task 3's labels and answers."""

    changepoint: np.ndarray
    model1: np.ndarray
    alpha1: np.ndarray
    model2: np.ndarray
    alpha2: np.ndarray

    @staticmethod
    def of(table: np.ndarray) -> "Segments":
        return Segments(*table.T)


SEGMENT_COLUMNS = Segments._fields


@dataclass(frozen=True)
class TaskForm:
    truth_columns: tuple[str, ...]
    answer_columns: tuple[str, ...]
    exact_points: int | None = None  # None: any length from MIN_POINTS

    def takes(self, lengths: np.ndarray) -> np.ndarray:
        """Whether tracks of these lengths fit the task."""
        return lengths == self.exact_points if self.exact_points else lengths >= MIN_POINTS

    @property
    def length_rule(self) -> str:
        return f"exactly {self.exact_points}" if self.exact_points else f"at least {MIN_POINTS}"


FORMS = {
    1: TaskForm(("alpha",), ("alpha",)),
    2: TaskForm(("model",), MODELS),
    3: TaskForm(SEGMENT_COLUMNS, SEGMENT_COLUMNS, TASK3_POINTS),
}


def as_labels(labels: ArrayLike, task: int, count: int) -> np.ndarray:
    """A caller's labels, checked, as a table of the task's truth columns."""
    columns = FORMS[task].truth_columns
    given = as_floats(labels, "the list of labels")
    table = given[:, None] if given.ndim == 1 else given
    if table.shape != (count, len(columns)):
        raise InputError(
            f"{count} tracks of task {task} need {len(columns)} label(s) each; "
            f"the labels have shape {given.shape}"
        )
    if not np.isfinite(table).all():
        raise InputError("the labels hold NaN, infinity or masked values")
    for name, values in zip(columns, table.T):
        if name.startswith("model") and not np.isin(values, range(len(MODELS))).all():
            raise InputError(f"a model's label is 0 to 4, for {', '.join(MODELS)}")
        if name == "changepoint" and not ((values >= 1) & (values < TASK3_POINTS)).all():
            raise InputError(f"a changepoint's label is from 1 to {TASK3_POINTS - 1}")
    return table
