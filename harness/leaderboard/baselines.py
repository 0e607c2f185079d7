"""A user's submission, held against a file of accepted scores."""

from collections.abc import Sequence
from pathlib import Path

from andi_elm.atomic import write_text
from andi_elm.errors import InputError
from andi_elm.seeds import changed_streams
from harness.edition import Challenge, Contest, Score
from harness.files.outputs import check_output
from harness.leaderboard.boards import check_not_in_board
from harness.leaderboard.regression import Change, Scores, Tolerances, changes
from harness.leaderboard.results import read_result, result_of_submission
from harness.leaderboard.score_rows import (
    checked_scores,
    edition_of_rows,
    format_baseline,
    read_scored,
)


def check_submission(
    challenge: Challenge,
    submission: Path,
    truth: Path,
    baseline: Path,
    *,
    wanted: Sequence[Contest],
    tolerances: Tolerances,
    first: int | None = None,
    update: bool = False,
) -> list[Change]:
    """With `update`, the baseline then gets the new scores of the wanted contests."""
    if update:
        check_output(baseline, challenge.files_in(submission, truth))
        check_not_in_board(baseline)
    elif not baseline.exists():
        raise InputError(f"{baseline} does not exist; make it with --update")
    stored = read_scored(baseline, "scores", "result") if baseline.exists() else None
    accepted = {} if stored is None else _accepted(challenge, stored.get("scores"), baseline)
    held = {contest: row for contest, row in accepted.items() if contest in wanted}
    if not (held or update):
        raise InputError(f"{baseline} has none of those subtasks, so there is nothing to check")

    answers = challenge.only(challenge.read_submission(submission), wanted)
    true = challenge.read_truth(truth)
    can_score = set(challenge.entered(answers)) & set(challenge.entered(true))
    scores = challenge.score(answers, true, first) if update or can_score else []
    if update:
        kept = [row for contest, row in accepted.items() if contest not in wanted]
        rows = list(challenge.by_contest(scores + kept).values())
        _accept(rows, baseline, submission, is_result=bool(stored and "name" in stored))
    found = changes(challenge.by_contest(scores), held, tolerances)
    if any(change.fails for change in found) and (cause := changed_streams()):
        found.append(Change(f"If the test set is simulated, this may be why: {cause}", False))
    return found


def _accepted(challenge: Challenge, stored: object, baseline: Path) -> Scores:
    rows = checked_scores(stored, baseline)
    if (edition := edition_of_rows(rows)) is not challenge:
        raise InputError(
            f"{baseline} has scores of the edition {edition.name}, but the submission is of "
            f"{challenge.name}"
        )
    return challenge.by_contest(rows)


def _accept(rows: list[Score], baseline: Path, submission: Path, is_result: bool) -> None:
    """A result stays a result, under its name."""
    if is_result:
        text = result_of_submission(read_result(baseline).name, rows, submission).as_json()
    else:
        text = format_baseline(rows)
    write_text(baseline, text)
