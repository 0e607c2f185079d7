"""The command that writes simulated data."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import options as o


class Generator(StrEnum):
    native = "native"
    organisers = "andi-datasets"


def simulate(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the files go.")],
    seed: o.Seed = 0,
    n: Annotated[
        int | None,
        Option(min=1, max=o.MOST_TRACKS, metavar="N", help="Tracks a subtask.  [default: 10000]"),
    ] = None,
    task: o.Tasks = None,
    dim: o.Dims = None,
    generator: Annotated[
        Generator,
        Option(
            help="Our walks, or the organisers' own, which are far slower.",
            rich_help_panel=o.ONLY_2020,
        ),
    ] = Generator.native,
) -> None:
    """Write simulated tracks with their truth.

    Seed 0 gives the test set of a built-in board, so give a training set another.

    \b
    Examples:
      andi-elm simulate data/test --n 1000
      andi-elm simulate data/train --n 1000 --seed 1 --task 1 --dim 2
    """
    from harness.andi2020.datasets import DEFAULT_TRACKS
    from harness.andi2020.simulation.folder import write_simulation
    from harness.andi2020.tasks import subtasks
    from harness.cli.terminal import say

    wanted, n = subtasks(task, dim), n or DEFAULT_TRACKS
    write_simulation(folder, wanted, n, seed, generator.value)
    say(f"Simulated {n * len(wanted):,} tracks, {n:,} a subtask, in {folder}")
    if generator is Generator.native:
        _say_if_test_set("replica", seed)


def _say_if_test_set(board: str, seed: int) -> None:
    from harness.cli.terminal import notice
    from harness.leaderboard.boards import built_in_board

    if seed == built_in_board(board).checked_simulation()["seed"]:
        notice(
            f"Seed {seed} gives the test set of the {board} board. Do not train or tune on these "
            f"tracks; for that, simulate with another seed, such as --seed {seed + 1}."
        )
