"""How an edition describes itself. Boards, ranks, `compare` and `check` know nothing else of it.

An `Edition` has contests, and runs methods on them. A `Challenge` also has files of tracks, truth
and submissions. Each is in the `edition.py` of its folder, and listed in `leaderboard/editions.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

# One contest's scores, as stored and as `score --json` prints them:
# {"task": 1, "dim": 1, "n": 10000, "mae": 0.28, "mae_interval": [0.27, 0.29], "truth": "…"}
Score = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Metric:
    key: str  # in a score
    label: str
    full_label: str = ""  # for a table in which the label alone could mislead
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


def listed(contests: Iterable[Contest]) -> str:
    return "; ".join(map(str, contests)) or "no rows"


@dataclass(frozen=True, kw_only=True)
class Job:
    """A method to run, and on what. An edition refuses what it has no use for."""

    method: str | type | None = None  # None is the edition's default
    model: Path | None = None
    train: Path | None = None
    train_n: int | None = None
    seed: int = 0
    data: Path | None = None
    with_truth: bool = True  # whether to read the truth beside the data
    simulation: dict[str, int] = field(default_factory=dict)  # without data: the size, and `seed`
    contests: Sequence[Contest] = ()  # none means all


class Trial(ABC):
    """A job with its method loaded. Only `run` takes long, so much can be refused before it."""

    method: str  # its name
    test_set: str  # in words
    contests: list[Contest]  # those of the job that the method covers
    # Known once it has run:
    trained_on: str = ""  # in words
    failures: Sequence[str] = ()  # a line for each
    leak: str | None = None  # says how many test tracks it was trained on, if any
    has_answers: bool = False

    @abstractmethod
    def run(self) -> None: ...

    @abstractmethod
    def scores(self, first: int | None = None) -> list[Score]:
        """With the seconds taken, and a digest of the tracks. Empty if there is no truth."""


class ChallengeTrial(Trial):
    answers: Any
    predictions: int  # how many

    def write_beside(self, submission: Path) -> None:
        """Whatever else a later report can use."""

    @abstractmethod
    def write_report(self, page: Path, first: int | None) -> None: ...


class Edition(ABC):
    name: str
    contests: Sequence[Contest]
    replica: str  # its built-in board of simulated data, which `check` holds
    has_overall_rank: bool

    @abstractmethod
    def built_in_methods(self) -> Sequence[str]: ...

    @abstractmethod
    def trial(self, job: Job) -> Trial: ...

    def contest_of(self, row: Score) -> Contest:
        return next(contest for contest in self.contests if contest.owns(row))

    def by_contest(self, rows: Iterable[Score]) -> dict[Contest, Score]:
        """In the edition's order. Of two rows of one contest, the later is kept."""
        found = {self.contest_of(row): row for row in rows}
        return {contest: found[contest] for contest in self.contests if contest in found}


class Pairing(NamedTuple):
    """Two submissions in one contest. The bootstrap scores both on the same resamples."""

    contest: Contest
    n: int
    differing: np.ndarray  # (metrics,): on how many of the n they differ
    a: np.ndarray  # (metrics,)
    b: np.ndarray
    resampled_a: np.ndarray  # (resamples, metrics)
    resampled_b: np.ndarray


class Verdict(NamedTuple):
    """What `validate` found."""

    problems: list[str]
    summary: list[str]  # a line for each contest


class Yardstick(NamedTuple):
    """A result on the official board, which `run` shows beside its own scores."""

    result: str
    header: str
    note: str


class Challenge(Edition):
    answers_type: type  # of its submissions and its truth, as its readers give them
    official: str  # its built-in board of the teams
    yardstick: Yardstick

    @abstractmethod
    def trial(self, job: Job) -> ChallengeTrial: ...

    @abstractmethod
    def holds(self, path: Path) -> bool:
        """Whether a folder, zip or file has any of this edition's tracks, truth or answers."""

    @abstractmethod
    def files_in(self, *paths: Path | None) -> list[Path]:
        """Every file that these arguments may stand for, so that no output replaces one."""

    @abstractmethod
    def read_tracks(self, path: Path) -> Any: ...

    @abstractmethod
    def read_submission(self, path: Path) -> Any: ...

    @abstractmethod
    def read_truth(self, path: Path) -> Any: ...

    def read_truth_beside(self, path: Path) -> Any:
        """As `read_truth`; but the path may be of the tracks, with their truth next to them."""
        return self.read_truth(path)

    @abstractmethod
    def write_submission(self, answers: Any, path: Path) -> None: ...

    @abstractmethod
    def validate(self, submission: Path, data: Path | None) -> Verdict: ...

    @abstractmethod
    def entered(self, answers: Any) -> list[Contest]:
        """The contests that a submission, or a truth, has."""

    @abstractmethod
    def only(self, answers: Any, contests: Sequence[Contest]) -> Any:
        """A submission without its other contests."""

    @abstractmethod
    def describe(self, truth: Any, first: int | None) -> list[Score]:
        """Each contest's keys, `n` and `truth`, a digest: what tells test sets apart."""

    @abstractmethod
    def score(self, answers: Any, truth: Any, first: int | None) -> list[Score]: ...

    @abstractmethod
    def pair(self, a: Any, b: Any, truth: Any, first: int | None) -> list[Pairing]:
        """For each contest that all three have."""

    @abstractmethod
    def write_report(
        self, submissions: list[Path], truth: Path, out: Path, data: Path | None, first: int | None
    ) -> None: ...
