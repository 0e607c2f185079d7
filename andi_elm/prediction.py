"""What a method says of a batch of tracks."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Prediction:
    """Each part has a row for each track. One that the method does not give is None."""

    alpha: np.ndarray | None = None  # (n,), from task 1
    interval: np.ndarray | None = None  # (n, 2): the ends of a 90% interval for α
    probabilities: np.ndarray | None = None  # (n, 5), from task 2: a score for each model
    segments: np.ndarray | None = None  # (n, 5), from task 3: changepoint, model, α, model, α
    detection: np.ndarray | None = None  # (n,): a score for a changepoint away from both ends

    @staticmethod
    def of_answer(task: int, table: np.ndarray) -> "Prediction":
        """From rows of the task's answer columns."""
        if task == 1:
            return Prediction(alpha=table[:, 0])
        if task == 2:
            return Prediction(probabilities=table)
        return Prediction(segments=table)

    def answer(self, task: int) -> np.ndarray:
        """Rows of the task's answer columns, as a submission has them."""
        if task == 1 and self.alpha is not None:
            return self.alpha[:, None]
        if task == 2 and self.probabilities is not None:
            return self.probabilities
        if task == 3 and self.segments is not None:
            return self.segments
        raise LookupError(f"this prediction has no answer for task {task}")

    def parts(self) -> dict[str, np.ndarray]:
        """Those that are given, by name."""
        return {name: part for name, part in vars(self).items() if part is not None}

    def merge(self, other: "Prediction") -> "Prediction":
        """With the parts of another task's prediction for the same tracks."""
        return replace(self, **other.parts())

    @staticmethod
    def join(batches: list["Prediction"]) -> "Prediction":
        """One batch after another. They all have the same parts."""
        parts = [batch.parts() for batch in batches]
        return Prediction(**{name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
