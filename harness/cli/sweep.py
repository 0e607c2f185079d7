"""Commands that study a method."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from andi_elm.errors import InputError
from harness.cli import options as o


class Preset(StrEnum):
    quick = "quick"
    fig2 = "fig2"
    fig3 = "fig3"


def sweep(
    preset: Annotated[
        Preset,
        Option(help="About a minute; or the paper's Fig. 2 (nodes), or Fig. 3 (training sizes)."),
    ] = Preset.quick,
    task: o.Tasks = None,
    dim: o.Dims = None,
    nodes: Annotated[
        list[int] | None,
        Option(min=1, max=20_000, metavar="M", help="A number of nodes; may be repeated."),
    ] = None,
    runs: Annotated[
        int | None, Option(min=1, max=1000, metavar="R", help="Draws of the weights.")
    ] = None,
    n: Annotated[
        list[int] | None,
        Option(min=20, max=500_000, metavar="N", help="Training tracks; may be repeated."),
    ] = None,
    test_n: Annotated[
        int, Option(min=1, max=500_000, metavar="N", help="Validation tracks, and test tracks.")
    ] = 10_000,
    out: Annotated[Path, Option(metavar="DIR", help="Where the results go.")] = Path(
        "results/sweep"
    ),
    seed: o.Seed = 0,
) -> None:
    """Score elm against its number of nodes, on simulated data, and choose the best.

    Options change the preset. Run an interrupted sweep again, and it resumes.

    \b
    Examples:
      andi-elm sweep
      andi-elm sweep --preset fig2 --out results/fig2
      andi-elm sweep --task 1 --dim 1 --nodes 100 --nodes 300 --runs 5
    """
    from harness.andi2020.scoring import subtask_of
    from harness.andi2020.tasks import METRICS, subtasks
    from harness.cli.terminal import notice, say, show
    from harness.files.outputs import check_output
    from harness.files.tables import Table
    from harness.sweep import results
    from harness.sweep.figure import draw_sweep
    from harness.sweep.measuring import run_sweep
    from harness.sweep.plan import PRESETS, Plan

    base = PRESETS[preset]
    wanted = subtasks(task, dim or [subtask.dim for subtask in base.subtasks])
    sizes = tuple(sorted(set(n or base.sizes)))
    plan = Plan(wanted, tuple(nodes or base.nodes), sizes, runs or base.runs, seed, test_n)
    if not plan.nodes_for(sizes[0]):
        raise InputError(f"{sizes[0]} training tracks need a network of fewer nodes than that")
    if max(plan.nodes) >= sizes[0]:
        notice("Networks with as many nodes as training tracks, or more, are left out.")
    check_output(out / "sweep.csv", [])
    table = run_sweep(plan, out / "sweep.csv")
    chosen = results.choose(table)
    results.write_chosen(chosen, out / "chosen.json")
    draw_sweep(table, chosen, out / "sweep")
    rows = [
        [
            str(subtask_of(row)),
            f"{row['tracks']:,}",
            str(row["nodes"]),
            str(row["paper_nodes"] or "–"),
        ]
        + [METRICS[row["metric"]].label]
        + [METRICS[row["metric"]].show(row[split]) for split in results.SPLITS]
        for row in chosen
    ]
    header = ["subtask", "tracks", "best nodes", "paper's nodes", "metric", *results.SPLITS]
    show(Table(f"Chosen on simulated validation data; means of {plan.runs} run(s)", header, rows))
    say(f"Wrote sweep.csv, sweep.png, sweep.pdf and chosen.json in {out}")
    say(f"To use these counts: andi-elm train --nodes-from {out} --out model.npz")


def report(
    submissions: Annotated[list[Path], Argument(help="One submission, or several to overlay.")],
    truth: o.Truth,
    out: Annotated[Path, Option(metavar="FILE.html", help="The page to write.")],
    data: Annotated[
        Path | None,
        Option("--data", metavar="DATA", help="The tracks, if they are not beside the truth."),
    ] = None,
    first: o.First = None,
) -> None:
    """Dissect a submission's errors, as the paper does, on one offline page.

    The figures also go to a folder beside it, as PNG and PDF, with their numbers as CSV.

    \b
    Examples:
      andi-elm report submission.zip data/test --out report.html
      andi-elm report elm.zip mine.zip data/test --out both.html
    """
    from harness.andi2020.report.from_files import write_report
    from harness.cli.terminal import say

    write_report(submissions, truth, out, data=data, first=first)
    say(f"Report: {out}")
