"""The list of commands."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import andi_elm
from harness.cli import boards, check, predict, running, scores, simulating, sweep, training
from harness.cli.help import GroupedCommands, GroupedOptions

JOBS: dict[str, tuple[Callable[..., None], ...]] = {
    "Your own tracks": (predict.predict,),
    "Enter a challenge": (running.run, simulating.simulate, training.train, running.submit),
    "Judge a submission": (scores.validate, scores.score, scores.report),
    "Compare methods": (scores.compare, check.check, sweep.sweep),
}


def _command_group(**settings: Any) -> typer.Typer:
    return typer.Typer(
        cls=GroupedCommands,
        no_args_is_help=True,
        rich_markup_mode=None,
        add_completion=False,
        **settings,
    )


app = _command_group(
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
leaderboard = _command_group(help="Show boards, and add results to them.")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"andi-elm {andi_elm.__version__}")
        raise typer.Exit


@app.callback()
def start(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Analyse single-particle tracks, and solve and score the AnDi challenges.

    \b
    Examples:
      andi-elm predict spots.csv --out results.csv  your own tracks
      andi-elm run                                  the 2020 challenge, simulated
      andi-elm run --challenge 2024                 the 2024 challenge, simulated
      andi-elm run data                             either one, from its files

    Exit codes: 0 for success; 1 when validate or check says no; 2 for bad usage or input.
    """
    from harness.cli import terminal

    terminal.install()


for job, commands in JOBS.items():
    for command in commands:
        app.command(cls=GroupedOptions, rich_help_panel=job)(command)
for subcommand in (boards.show, boards.add, boards.refresh):
    leaderboard.command(cls=GroupedOptions)(subcommand)
leaderboard.command("import", cls=GroupedOptions)(boards.import_)
app.add_typer(leaderboard, name="leaderboard", rich_help_panel="Compare methods")
