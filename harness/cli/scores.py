"""Commands that judge submissions."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from andi_elm.errors import InputError
from harness.cli import options as o


def validate(
    submission: o.Submission,
    data: Annotated[
        Path | None,
        Option("--data", metavar="DATA", help="The tracks, to check the counts of rows."),
    ] = None,
) -> None:
    """List all that is wrong with a submission; exit 1 if anything is.

    \b
    Example:
      andi-elm validate submission.zip --data data/test
    """
    from harness.andi2020 import validation
    from harness.cli.terminal import say

    problems, counts = validation.validate(submission, data)
    for problem in problems:
        say(problem)
    if problems:
        say(f"Not valid: {len(problems):,} problem(s).")
        raise Exit(1)
    for subtask, count in counts.items():
        say(f"{subtask}: {f'{count:,} rows' if count else 'not entered'}")
    say("Valid.")


def score(
    submission: o.Submission, truth: o.Truth, first: o.First = None, as_json: o.Json = False
) -> None:
    """Score a submission against the truth.

    With the official row counts, the first 10,000 rows are scored, as in the challenge.

    \b
    Examples:
      andi-elm score submission.zip data/test
      andi-elm score submission.zip data/test --json > baseline.json
    """
    from harness.andi2020 import scoring
    from harness.andi2020.answer_files import read_submission, read_truth
    from harness.cli.score_table import score_table
    from harness.cli.terminal import notice, say, show
    from harness.files.documents import format_document

    given, true = read_submission(submission), read_truth(truth)
    scores = scoring.score(given, true, first)
    if as_json:
        print(format_document("scores", {"scores": scores}), end="")
    else:
        show(score_table(scores, f"{submission} against {truth}"))
    if missing := set(true) - set(given):
        (notice if as_json else say)(f"Subtasks not entered: {scoring.listed(missing)}.")


def compare(
    a: o.Submission,
    b: o.Submission,
    truth: Annotated[Path, Option("--truth", metavar="TRUTH", help=f"refN.txt: {o.PLACE}.")],
    first: o.First = None,
    as_json: o.Json = False,
) -> None:
    """Tell whether two submissions really differ, by a paired bootstrap.

    \b
    Example:
      andi-elm compare elm.zip mine.zip --truth data/test
    """
    from harness.andi2020.answer_files import read_submission, read_truth
    from harness.andi2020.scoring import subtask_of
    from harness.andi2020.tasks import METRICS
    from harness.cli.terminal import show
    from harness.files.tables import Table
    from harness.leaderboard import comparison

    found = comparison.compare(read_submission(a), read_submission(b), read_truth(truth), first)
    if as_json:
        print(json.dumps({"a": str(a), "b": str(b), "comparisons": found}, indent=2))
        return
    rows = []
    for row in found:
        metric = METRICS[row["metric"]]
        scores = [metric.show(row["a"]), metric.show(row["b"]), metric.show(row["difference"], "+")]
        ends = " to ".join(metric.show(end, "+") for end in row["interval"])
        rows.append([str(subtask_of(row)), metric.label, *scores, ends, row["verdict"]])
    header = ["subtask", "metric", "A", "B", "B − A", "95% interval", "verdict"]
    note = (
        "Each row stands alone: between equally good methods, 1 row in 20 names a winner by chance."
    )
    show(Table(f"A is {a}; B is {b}", header, rows, note))


def check(
    submission: Annotated[Path | None, Argument(help=f"Your submission: {o.PLACE}.")] = None,
    truth: Annotated[Path | None, Argument(help=f"refN.txt: {o.PLACE}.")] = None,
    baseline: Annotated[
        Path | None, Option(metavar="SCORES.json", help="The accepted scores.")
    ] = None,
    update: Annotated[bool, Option("--update", help="Accept the new scores.")] = False,
    tolerance: Annotated[
        list[str] | None,
        Option(
            metavar="[METRIC=]X",
            help="How much worse a score may be, as mae=0.002; may be repeated.",
        ),
    ] = None,
    first: o.First = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Without a submission: only this built-in method."),
    ] = None,
    task: o.Tasks = None,
    dim: o.Dims = None,
) -> None:
    """Exit 1 if a score has slipped, or a subtask has gone missing.

    Without arguments, the built-in methods are run again and held against the replica board.

    \b
    Examples:
      andi-elm check submission.zip data/test --baseline baseline.json --update
      andi-elm check submission.zip data/test --baseline baseline.json
      andi-elm check --method elm --task 1
    """
    from harness.andi2020.tasks import subtasks
    from harness.cli.terminal import say
    from harness.leaderboard import regression

    allowed, wanted = regression.parse_tolerances(tolerance or []), subtasks(task, dim)
    if submission and truth and baseline and not method:
        changes = regression.check_submission(
            submission, truth, baseline, allowed, first, wanted, update
        )
    elif submission or baseline or first:
        raise InputError("give SUBMISSION, TRUTH and --baseline together, and then no --method")
    else:
        from harness.leaderboard.replica import check_built_ins

        changes = check_built_ins(method, wanted, allowed, update)
    for change in changes:
        say(change.text)
    if update:
        say(f"Accepted the new scores into {baseline or 'the replica board'}.")
    elif failures := sum(change.fails for change in changes):
        say(f"Failed: {failures} regression(s). If they are meant, run again with --update.")
        raise Exit(1)
    else:
        say("Passed: no score is worse than the tolerance allows.")
