"""All that a method must be."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike


class Method(Protocol):
    """A class that is built without arguments, afresh for each task and dimension.

    It may also have:
    - `fit(task, tracks, labels)`, called once before `predict`. The labels are α (n,), the model
      (n,), or rows of changepoint, model, α, model, α.
    - `tasks` and `dims`, such as `(1,)` and `(2, 3)`, if it covers only some.
    """

    def predict(self, task: int, tracks: Sequence[np.ndarray]) -> ArrayLike:
        """Answers for a batch of read-only tracks, each of shape (points, dim).

        Task 1: α, shape (n,). Task 2: a score for each model, (n, 5). Task 3: changepoint, model,
        α, model, α, (n, 5); a sixth column may score there being a changepoint, for the ROC curve.
        """
        ...
