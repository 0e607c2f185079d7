"""The command for a user's own tracks."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli import options as o

Column = Annotated[
    str | None, Option(metavar="NAME", help="Name this column, if it is not recognised.")
]


def predict(
    tracks: Annotated[
        list[Path], Argument(help="Tables or XML from a tracking program, or challenge files.")
    ],
    out: Annotated[Path, Option(metavar="FILE.csv", help="The table to write.")],
    method: o.Method = None,
    model: o.Model = None,
    dim: Annotated[
        int | None,
        Option(min=1, max=3, metavar="D", help="Use the first D axes.  [default: those that move]"),
    ] = None,
    changepoint: Annotated[
        bool, Option("--changepoint", help="Also split the tracks of 200 points.")
    ] = False,
    report: Annotated[
        bool, Option("--report", help="Also draw the results, in FILE.html.")
    ] = False,
    track_column: Column = None,
    frame_column: Column = None,
    time_column: Column = None,
    x_column: Column = None,
    y_column: Column = None,
    z_column: Column = None,
) -> None:
    """Give each of your own tracks its α and its model.

    Reads TrackMate, trackpy, quot, MosaicSuite, Imaris and AnDi 2. The default method is elm-plus.

    \b
    Examples:
      andi-elm predict spots.csv --out results.csv --report
      andi-elm predict a.txt b.txt --track-column cell --time-column ms --out results.csv
    """
    from harness.cli.solving import choose_method
    from harness.cli.terminal import say, show
    from harness.files.outputs import check_output
    from harness.screening import analysis as screening
    from harness.screening.experiment import read_experiments

    page = out.with_suffix(".html") if out.name else out
    check_output(out, [*tracks, model], ".csv")
    if report:
        check_output(page, tracks)
    given = (track_column, frame_column, time_column, x_column, y_column, z_column)
    named = {
        role: name for role, name in zip(("track", "frame", "time", "x", "y", "z"), given) if name
    }
    experiments = [
        found for path in dict.fromkeys(tracks) for found in read_experiments(path, named, dim)
    ]
    entry, _ = choose_method(method or (None if model else "elm-plus"), model, None, None, 0)
    results = screening.screen(experiments, entry, changepoint)
    screening.write_results(results, out)
    for experiment in experiments:
        used = ", ".join(f"{role} = {name}" for role, name in experiment.columns.items())
        say(f"{experiment.name}: {used}")
    show(screening.count_table(experiments, results))
    say(f"Results: {out}")
    if report:
        from harness.screening.page import write_screening_report

        write_screening_report(experiments, results, entry.name, page)
        say(f"Report: {page}")
