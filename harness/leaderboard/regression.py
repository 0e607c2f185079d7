"""Holding new scores against accepted ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from andi_elm.atomic import write_text
from andi_elm.errors import InputError
from harness.andi2020.answer_files import read_submission, read_truth
from harness.andi2020.scoring import Score, score, subtask_of
from harness.andi2020.sources import files_in
from harness.andi2020.tasks import TASKS, Subtask, subtasks
from harness.files.documents import format_document, read_document
from harness.files.outputs import check_output
from harness.leaderboard.results import checked_scores, same_test_set

# How much worse a score may be; docs/leaderboards.md has the measurement behind these.
TOLERANCES = {"mae": 0.0005, "f1": 0.001, "rmse": 0.1}


@dataclass(frozen=True)
class Change:
    text: str
    fails: bool


def read_baseline(path: Path) -> list[Score]:
    return checked_scores(read_document(path, "scores", "result").get("scores"), path)


def changes(
    new: list[Score], accepted: list[Score], tolerance: Mapping[str, float] | None = None
) -> list[Change]:
    """All that moved, by at least a digit that scores are shown to."""
    allowed = _allowed(tolerance)
    now, before = ({subtask_of(row): row for row in rows} for rows in (new, accepted))
    found = [Change(f"{s}: new, and not in the baseline", False) for s in now if s not in before]
    for subtask, old in before.items():
        if not (row := now.get(subtask)):
            found.append(Change(f"{subtask}: MISSING", True))
        elif not same_test_set(row, old):
            found.append(Change(f"{subtask}: ANOTHER TEST SET than the baseline's", True))
        else:
            for metric in (metric for metric in TASKS[subtask.task].metrics if metric.key in old):
                was, value = old[metric.key], row[metric.key]
                gain, limit = metric.gain(value, was), allowed[metric.key]
                fails = gain < -limit - 1e-12
                if fails or metric.show(value) != metric.show(was):
                    word = "better" if gain > 0 else f"within the tolerance of {limit:g}"
                    word = f"WORSE by more than {limit:g}" if fails else word
                    moved = f"{metric.show(was)} -> {metric.show(value)}"
                    found.append(Change(f"{subtask}: {metric.label} {moved}, {word}", fails))
    return found


def parse_tolerances(settings: list[str]) -> dict[str, float]:
    """From `mae=0.002`; a bare number is for every metric."""
    parsed: dict[str, float] = {}
    for setting in settings:
        metric, _, value = setting.lower().rpartition("=")
        try:
            parsed |= dict.fromkeys([metric.strip()] if metric else TOLERANCES, float(value))
        except ValueError:
            raise InputError(f"a tolerance is a number, or as mae=0.002; not {setting!r}") from None
    return _allowed(parsed)


def _allowed(tolerance: Mapping[str, float] | None) -> dict[str, float]:
    allowed = TOLERANCES | dict(tolerance or {})
    if allowed.keys() != TOLERANCES.keys() or not all(0 <= x < 1e300 for x in allowed.values()):
        raise InputError(f"a tolerance is a number from 0, for one of {', '.join(TOLERANCES)}")
    return allowed


def check_submission(
    submission: Path,
    truth: Path,
    baseline: Path,
    tolerance: Mapping[str, float] | None,
    first: int | None,
    wanted: list[Subtask],
    update: bool,
) -> list[Change]:
    """With `update`, the baseline then gets the new scores of the wanted subtasks."""
    if update:
        check_output(baseline, files_in(submission, truth))
    elif not baseline.exists():
        raise InputError(f"{baseline} does not exist; make it with --update")
    accepted = read_baseline(baseline) if baseline.exists() else []
    given, true = read_submission(submission), read_truth(truth)
    given = {subtask: rows for subtask, rows in given.items() if subtask in wanted}
    scores = score(given, true, first) if update or given.keys() & true.keys() else []
    held = [row for row in accepted if subtask_of(row) in wanted]
    if update:
        rows = sorted(scores + [row for row in accepted if row not in held], key=subtask_of)
        write_text(baseline, format_document("scores", {"scores": rows}))
    elif not held:
        raise InputError(f"{baseline} has none of those subtasks, so there is nothing to check")
    return changes(scores, held, tolerance)


def assert_no_regression(
    submission: str | Path,
    truth: str | Path,
    baseline: str | Path,
    tolerance: Mapping[str, float] | None = None,
) -> None:
    """`andi-elm check`, for a test suite. `tolerance` is by metric, as {"mae": 0.002}."""
    paths = Path(submission), Path(truth), Path(baseline)
    found = check_submission(*paths, tolerance, None, subtasks(), update=False)
    if failures := [change.text for change in found if change.fails]:
        raise AssertionError("\n".join(failures))
