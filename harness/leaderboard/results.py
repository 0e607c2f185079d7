"""One entry's scores, and where they came from."""

import platform
from dataclasses import asdict, dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import andi_elm
from andi_elm.errors import InputError
from harness.edition import Contest, Score, Trial
from harness.leaderboard.score_rows import (
    checked_scores,
    edition_of_rows,
    format_scored,
    read_scored,
)

# An entry was scored here, and a published one by the organisers; both are ranked. A baseline is
# shown for scale, and so are scores that were reported elsewhere.
RANKED_KINDS = ("entry", "published")
KINDS = (*RANKED_KINDS, "baseline", "reported")
RUN_SCORES = "scores.json"


@dataclass(frozen=True)
class Result:
    name: str
    scores: list[Score]
    kind: str = "entry"
    source: str = ""
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict)
    trained_on: str = ""  # in words; empty where it is not known

    @cached_property
    def by_contest(self) -> dict[Contest, Score]:
        return edition_of_rows(self.scores).by_contest(self.scores)

    @property
    def is_ranked(self) -> bool:
        return self.kind in RANKED_KINDS

    @property
    def was_scored_here(self) -> bool:
        return self.kind in ("entry", "baseline")

    def as_json(self) -> str:
        content = asdict(self)
        if not self.trained_on:
            del content["trained_on"]
        content["scores"] = content.pop("scores")  # last, since it is long
        return format_scored("result", content, self.scores)


def package_versions() -> dict[str, str]:
    versions = {"andi-elm": andi_elm.__version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in ("numpy", "scipy", "numba")}


def result_of_trial(trial: Trial, scores: list[Score], source: str, seed: int) -> Result:
    return Result(trial.method, scores, "entry", source, seed, package_versions(), trial.trained_on)


def result_of_submission(name: str, scores: list[Score], path: Path) -> Result:
    source = f"the submission {path.resolve().name}"
    return Result(name, scores, source=source, versions=package_versions())


def read_result(path: Path) -> Result:
    content = read_scored(path, "result")
    scores = checked_scores(content.get("scores"), path)
    optional = ("kind", "source", "seed", "versions", "trained_on")
    known = {key: content[key] for key in optional if key in content}
    result = Result(content.get("name", ""), scores, **known)
    texts = result.name, result.source, result.trained_on
    if not (result.name and all(isinstance(text, str) for text in texts)):
        raise InputError(f"{path}: a result needs a name; its name, source and training are text")
    if result.kind not in KINDS:
        raise InputError(f"{path}: the kind is one of {', '.join(KINDS)}")
    for contest, row in result.by_contest.items():
        if contest.metrics[0].key not in row:
            raise InputError(f"{path}: {contest} lacks its main score")
        if result.is_ranked and any(metric.key not in row for metric in contest.ranked_metrics):
            raise InputError(f"{path}: {contest} lacks a score that its rank needs")
    return result


def result_of_run(submission: Path, scored: Result) -> Result | None:
    """What `run` recorded beside a submission, if that has the same scores, and so is of it."""
    try:
        recorded = read_result(submission.parent / RUN_SCORES)
    except InputError:  # there is none, or the file is not ours
        return None
    is_same = all(
        row.items() <= recorded.by_contest.get(contest, {}).items()
        for contest, row in scored.by_contest.items()
    )
    return recorded if is_same else None
