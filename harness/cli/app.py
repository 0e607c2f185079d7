"""The list of commands."""

from typing import Annotated

import typer

import andi_elm
from harness.cli import boards, experiments, predict, scores, solving

# Plain help starts in half the time of Rich's, and keeps the examples as they are typed.
SETTINGS = {"no_args_is_help": True, "rich_markup_mode": None, "add_completion": False}
app = typer.Typer(
    **SETTINGS,  # type: ignore[arg-type]
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
leaderboard = typer.Typer(**SETTINGS, help="Show boards, and add results to them.")  # type: ignore[arg-type]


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
    """Solve and score the 2020 anomalous diffusion (AnDi) challenge.

    \b
    Examples:
      andi-elm run                                  the whole job, on simulated data
      andi-elm run data --method elm-plus           on the challenge's files
      andi-elm predict spots.csv --out results.csv  on your own tracks

    Exit codes: 0 for success; 1 when validate or check says no; 2 for bad usage or input.
    """
    from harness.cli import terminal

    terminal.install()


for command in (
    solving.run,
    solving.simulate,
    solving.train,
    solving.submit,
    scores.validate,
    scores.score,
    scores.compare,
    scores.check,
    experiments.sweep,
    experiments.report,
    predict.predict,
):
    app.command()(command)
for subcommand in (boards.show, boards.add, boards.refresh):
    leaderboard.command()(subcommand)
leaderboard.command("import")(boards.import_)
app.add_typer(leaderboard, name="leaderboard")
