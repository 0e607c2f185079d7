"""The regression check's command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from andi_elm.errors import InputError
from harness.cli import options as o

OWN, BUILT_IN = "With a submission", "Without a submission"


def check(
    submission: Annotated[Path | None, Argument(help=f"Your submission: {o.PLACE}.")] = None,
    truth: Annotated[Path | None, Argument(help=f"The truth: {o.PLACE}.")] = None,
    baseline: Annotated[
        Path | None, Option(metavar="SCORES.json", help="The accepted scores.", rich_help_panel=OWN)
    ] = None,
    update: Annotated[bool, Option("--update", help="Accept the new scores.")] = False,
    tolerance: Annotated[
        list[str] | None,
        Option(
            metavar="[METRIC=]X",
            help="How much worse a score may be, as mae=0.002; may be repeated.",
        ),
    ] = None,
    board: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Only this board: replica, replica2024 or camera.",
            rich_help_panel=BUILT_IN,
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this built-in method.", rich_help_panel=BUILT_IN),
    ] = None,
    first: o.First = None,
    task: o.Tasks = None,
    dim: o.Dims = None,
) -> None:
    """Exit 1 if a score has slipped, or a subtask has gone missing.

    Without a submission, the built-in methods are run again, and held against the built-in boards
    of simulated data.

    \b
    Examples:
      andi-elm check submission.zip data/test --baseline baseline.json --update
      andi-elm check submission.zip data/test --baseline baseline.json
      andi-elm check --method elm --task 1
      andi-elm check --board replica2024 --update
    """
    from harness.cli.terminal import say
    from harness.leaderboard.baselines import check_submission
    from harness.leaderboard.editions import DEFAULT, challenge_of
    from harness.leaderboard.regression import parse_tolerances
    from harness.leaderboard.replica import check_built_ins

    tolerances = parse_tolerances(tolerance or [])
    if submission and truth and baseline and not (method or board):
        challenge = challenge_of(submission, truth)
        changes = check_submission(
            challenge,
            submission,
            truth,
            baseline,
            wanted=o.chosen_contests(challenge, task, dim),
            tolerances=tolerances,
            first=first,
            update=update,
        )
        place = str(baseline)
    elif submission or baseline or first:
        raise InputError(
            "give SUBMISSION, TRUTH and --baseline together, and then no --method or --board"
        )
    else:
        wanted = o.chosen_contests(DEFAULT, task, dim) if task or dim else []
        by_board = check_built_ins(board or [], method or [], wanted, tolerances, update)
        changes = [change for found in by_board.values() for change in found]
        place = " and ".join(f"the {name} board" for name in by_board)
    for change in changes:
        say(change.text)
    if update:
        say(f"Accepted the new scores into {place}.")
    elif failures := sum(change.fails for change in changes):
        say(f"Failed: {failures} regression(s). If they are meant, run again with --update.")
        raise Exit(1)
    else:
        say("Passed: no score is worse than the tolerance allows.")
