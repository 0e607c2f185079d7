"""The leaderboard's commands."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from andi_elm.errors import InputError
from harness.cli import options as o
from harness.cli.solving import choose_method, exit_on_failure

SIDE_BY_SIDE = "side-by-side"


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"


def show(
    board: Annotated[
        str | None,
        Argument(
            help=f"andi2020, replica, {SIDE_BY_SIDE}, or a board's folder.  [default: all three]"
        ),
    ] = None,
    form: Annotated[Format, Option("--format", help="How to print it.")] = Format.table,
    as_json: Annotated[bool, Option("--json", help="Short for --format json.")] = False,
) -> None:
    """Print a board.

    \b
    Examples:
      andi-elm leaderboard show andi2020
      andi-elm leaderboard show my-board --format csv
    """
    from harness.cli import terminal
    from harness.files.tables import Table, as_csv, as_markdown
    from harness.leaderboard import views
    from harness.leaderboard.boards import BUILT_IN, read_board

    form = Format.json if as_json else form
    with_both = board in (None, SIDE_BY_SIDE)
    boards = [read_board(name) for name in (BUILT_IN if with_both else [str(board)])]
    records = [record for one in boards for record in views.board_records(one)]
    shown = [] if board == SIDE_BY_SIDE else boards
    if form == Format.json:
        described = [
            {"board": b.title, "description": b.description, "test_set": b.test_set} for b in boards
        ]
        print(json.dumps({"boards": described, "results": records}, indent=2))
    elif form == Format.csv:
        print(as_csv(records), end="")
    elif form == Format.markdown:
        both = [as_markdown(views.side_by_side())] if with_both else []
        print("\n".join([*map(views.board_markdown, shown), *both]), end="")
    else:
        for one in shown:
            terminal.show(Table(f"Board: {one.title}", [], [], one.description))
            for table in views.board_tables(one):
                terminal.show(table)
        if with_both:
            terminal.show(views.side_by_side())


def add(
    board: Annotated[
        str, Argument(help="A board's folder, which is made if it is new; or replica.")
    ],
    submission: Annotated[Path | None, Argument(help=f"A submission: {o.PLACE}.")] = None,
    data: Annotated[
        Path | None,
        Option(
            "--data", "--truth", metavar="DATA", help="The truth; for a method, with its tracks."
        ),
    ] = None,
    method: o.Method = None,
    model: o.Model = None,
    train: o.Train = None,
    name: Annotated[
        str | None, Option(help="Its name on the board.  [default: the file's or method's]")
    ] = None,
    replace: o.Replace = False,
    seed: o.Seed = 0,
    first: o.First = None,
) -> None:
    """Score a submission or a method, and file the result on a board.

    A board holds one test set. A new board without --data starts as a copy of replica, whose test
    set is simulated again as needed.

    \b
    Examples:
      andi-elm leaderboard add my-board submission.zip --truth data/test --name mine
      andi-elm leaderboard add my-board --method tamsd --data data/test
      andi-elm leaderboard add my-replica --method examples/msd_ratio.py:MsdRatio
    """
    from harness.cli.terminal import say
    from harness.leaderboard.adding import Addition

    if bool(submission) == bool(method or model):
        raise InputError("give either a SUBMISSION, or --method or --model")
    addition = Addition(board, data, first, replace)
    if submission:
        say(addition.add_submission(submission, submission.stem if name is None else name))
        return
    entry, training = choose_method(method, model, train, None, seed)
    done, message = addition.add_method(entry, training, seed, entry.name if name is None else name)
    say(message)
    exit_on_failure(done)


def import_(
    tables: Annotated[Path, Argument(help="The folder of task1_1d.csv and the rest.")],
    board: Annotated[str, Argument(help="A board's folder.")] = "andi2020",
    replace: o.Replace = False,
) -> None:
    """Score every team in the organisers' released tables.

    \b
    Example:
      andi-elm leaderboard import andi_datasets/source_nbs/interactive_app/csv my-2020
    """
    from harness.cli.terminal import say
    from harness.leaderboard.boards import locate
    from harness.leaderboard.released_tables import import_tables
    from harness.leaderboard.views import publish

    imported = import_tables(tables, locate(board), replace)
    publish(imported, *(result.name for result in imported.results.values()))
    say(f"The board {imported.folder} has {len(imported.results)} results.")


def refresh(board: Annotated[str, Argument(help="A board's name or folder.")]) -> None:
    """Write a board's Markdown again, as after deleting a result's file.

    \b
    Example:
      andi-elm leaderboard refresh my-board
    """
    from harness.cli.terminal import say
    from harness.leaderboard.boards import read_board
    from harness.leaderboard.views import publish

    publish(loaded := read_board(board))
    say(f"Wrote {loaded.folder / 'README.md'}")
