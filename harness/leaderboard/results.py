"""One entry's scores, and where they came from."""

import math
import platform
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import andi_elm
from andi_elm.errors import InputError
from harness.andi2020.scoring import Score, score, subtask_of
from harness.andi2020.tasks import TASKS, Answers, Subtask, subtasks
from harness.files.documents import format_document, read_document

if TYPE_CHECKING:
    from harness.methods.running import Run

# Only an entry is ranked. A baseline is shown for scale; reported scores were not recomputed.
KINDS = ("entry", "baseline", "reported")


@dataclass(frozen=True)
class Result:
    name: str
    scores: list[Score]
    kind: str = "entry"
    source: str = ""
    seed: int | None = None
    versions: dict[str, str] = field(default_factory=dict)

    def by_subtask(self) -> dict[Subtask, Score]:
        return {subtask_of(row): row for row in self.scores}

    def as_json(self) -> str:
        content = asdict(self)
        scores = content.pop("scores")
        return format_document("result", content | {"scores": scores})


def package_versions() -> dict[str, str]:
    versions = {"andi-elm": andi_elm.__version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in ("numpy", "scipy", "numba")}


def result_of_run(run: "Run", truth: Answers, source: str, first: int | None = None) -> Result:
    scores = score(run.answers, truth, first)
    for row in scores:
        row["tracks"] = run.fingerprints[subtask_of(row)]
        for clock, seconds in run.seconds[subtask_of(row)].items():
            row[f"{clock}_seconds"] = round(seconds, 2)
    return Result(run.method, scores, source=source, seed=run.seed, versions=package_versions())


def read_result(path: Path) -> Result:
    content = read_document(path, "result")
    scores = checked_scores(content.get("scores"), path)
    known = {key: content[key] for key in ("kind", "source", "seed", "versions") if key in content}
    result = Result(content.get("name", ""), scores, **known)
    if not (result.name and isinstance(result.name, str) and isinstance(result.source, str)):
        raise InputError(f"{path}: a result needs a name, and its name and source are text")
    if result.kind not in KINDS:
        raise InputError(f"{path}: the kind is one of {', '.join(KINDS)}")
    for row in scores:
        if any(metric.key not in row for metric in TASKS[row["task"]].metrics[:1]):
            raise InputError(f"{path}: {subtask_of(row)} lacks its main score")
        if result.kind == "entry" and any(m.key not in row for m in TASKS[row["task"]].metrics):
            raise InputError(f"{path}: {subtask_of(row)} lacks a score that its rank needs")
    return result


def checked_scores(scores: Any, path: Path) -> list[Score]:
    if not isinstance(scores, list) or not scores:
        raise InputError(f'{path} has no list of "scores", as `andi-elm score --json` prints')
    seen = set()
    for number, row in enumerate(scores, 1):
        place = f"{path}, score {number}"
        if not isinstance(row, dict) or (row.get("task"), row.get("dim")) not in subtasks():
            raise InputError(f'{place}: "task" and "dim" must each be 1, 2 or 3')
        row["task"], row["dim"] = int(row["task"]), int(row["dim"])
        if subtask_of(row) in seen:
            raise InputError(f"{place}: {subtask_of(row)} appears twice")
        seen.add(subtask_of(row))
        keys = [metric.key for metric in TASKS[row["task"]].metrics]
        if not row.keys() & keys:
            raise InputError(f"{place}: task {row['task']} needs {' or '.join(keys)}")
        for key in keys:
            ends = row.get(f"{key}_interval", [0, 0])
            if not (isinstance(ends, list) and len(ends) == 2):
                raise InputError(f"{place}: {key}_interval is not a pair of numbers")
            if not all(map(_is_number, [row.get(key, 0), row.get("n", 0), *ends])):
                raise InputError(f"{place}: {key}, its interval and n must be finite numbers")
    return scores


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and -1e300 < value < math.inf


def same_test_set(one: Score, other: Score) -> bool:
    """As far as both say: their sizes, and their digests of the truth and of the tracks."""
    return all(
        one[key] == other[key] for key in ("n", "truth", "tracks") if key in one and key in other
    )
