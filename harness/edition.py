"""How an edition describes its scores. Boards, ranks, `compare` and `check` know nothing else."""

from dataclasses import dataclass, field
from typing import Any

# One contest's scores, as stored and as `score --json` prints them:
# {"task": 1, "dim": 1, "n": 10000, "mae": 0.28, "mae_interval": [0.27, 0.29], "truth": "…"}
Score = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Metric:
    key: str  # in a score
    label: str
    best: float  # the nearer to this the better: 0 for an error, 0.9 for a 90% interval's coverage
    tolerance: float  # how much worse `check` lets it be
    decimals: int = 4
    is_ranked: bool = True  # if not, it is only shown, and a method may lack it

    def gain(self, new: Any, old: Any) -> Any:
        """Positive where `new` is the better score. They are numbers, or arrays."""
        return abs(old - self.best) - abs(new - self.best)

    def show(self, value: float, sign: str = "") -> str:
        return f"{value:{sign}.{self.decimals}f}"


@dataclass(frozen=True, kw_only=True)
class Contest:
    """What is scored and ranked on its own: one of 2020's nine subtasks, or 2024's two tasks."""

    name: str  # "task 1, 2D"
    keys: dict[str, Any] = field(compare=False)  # that mark its scores: {"task": 1, "dim": 2}
    metrics: tuple[Metric, ...]  # the first is the headline
    heading: str  # "Task 1, exponent"; contests of one heading stand together on a board
    column: str = ""  # "2D", which tells it from the others of its heading
    unit: str = "tracks"  # what a score's `n` counts

    def __str__(self) -> str:
        return self.name

    @property
    def ranked_metrics(self) -> list[Metric]:
        return [metric for metric in self.metrics if metric.is_ranked]

    def owns(self, row: Score) -> bool:
        return all(row.get(key) == value for key, value in self.keys.items())
