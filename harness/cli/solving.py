"""Commands that make data, models and submissions."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from andi_elm.errors import InputError
from harness.cli import options as o
from harness.cli.stopping import stop_if_asked

if TYPE_CHECKING:
    from harness.andi2020.datasets import Training
    from harness.methods.loading import Entry
    from harness.methods.running import Run


class Generator(StrEnum):
    native = "native"
    organisers = "andi-datasets"


def choose_method(
    method: str | None, model: Path | None, data: Path | None, n: int | None, seed: int
) -> tuple["Entry", "Training"]:
    from harness.andi2020.datasets import DEFAULT_TRACKS, file_training, simulated_training
    from harness.cli.terminal import notice
    from harness.methods.loading import load_method, load_model

    if model and (method or data or n):
        raise InputError(
            "a --model is already trained: it goes without --method, --train and --train-n"
        )
    if data and n:
        raise InputError("give training data or a number of tracks to simulate, not both")
    entry = load_model(model) if model else load_method(method or "elm", retrain=bool(data or n))
    if entry.needs_training and not data:
        notice(f"Training {entry.name} on {n or DEFAULT_TRACKS:,} simulated tracks a subtask.")
    if not entry.needs_training and (data or n):
        notice(f"{entry.name} has no fit, so it is not trained.")
    return entry, file_training(data) if data else simulated_training(n or DEFAULT_TRACKS, seed)


def exit_on_failure(done: "Run", always: bool = True) -> None:
    """Name each failure and exit. Without `always`, only if there is no result to keep."""
    from harness.cli.terminal import notice

    stop_if_asked()
    if done.failures and (always or not done.answers):
        for line in done.failure_lines():
            notice(f"Error: {line}")
        raise Exit(2)


def run(
    data: Annotated[Path | None, Argument(help=f"Tracks, and any truth: {o.PLACE}.")] = None,
    method: o.Method = None,
    model: o.Model = None,
    train: o.Train = None,
    train_n: o.TrainN = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where the results go.")] = Path("results"),
    n: Annotated[
        int | None,
        Option(
            min=1,
            max=o.MOST_TRACKS,
            metavar="N",
            help="Simulated test tracks a subtask.  [default: 10000]",
        ),
    ] = None,
    task: o.Tasks = None,
    dim: o.Dims = None,
    seed: o.Seed = 0,
    first: o.First = None,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
) -> None:
    """Train, predict, write a submission, and score it.

    Without DATA the test set is simulated. The default method is elm, the paper's.

    \b
    Examples:
      andi-elm run
      andi-elm run data/challenge_for_scoring --train data/development_for_training
      andi-elm run --method elm-plus --task 1 --dim 2
    """
    from andi_elm.atomic import write_text
    from harness.andi2020.answer_files import write_submission
    from harness.andi2020.datasets import DEFAULT_TRACKS, FileTestSet, SimulatedTestSet
    from harness.andi2020.detection_file import write_detection
    from harness.andi2020.sources import files_in
    from harness.andi2020.tasks import subtasks
    from harness.cli.score_table import score_table
    from harness.cli.terminal import notice, notices_off, say, show
    from harness.files.outputs import check_output
    from harness.leaderboard.results import result_of_run
    from harness.methods.running import run_method

    if data and n:
        raise InputError("--n is for a simulated test set; use --first to score a part of DATA")
    submission, scores, page = (
        out / name for name in ("submission.zip", "scores.json", "report.html")
    )
    for path in (submission, scores, page):
        check_output(path, [*files_in(data, train), model])
    wanted = subtasks(task, dim)
    test = (
        FileTestSet(data, wanted) if data else SimulatedTestSet(wanted, n or DEFAULT_TRACKS, seed)
    )
    entry, training = choose_method(method, model, train, train_n, seed)
    if not data:
        notice("No DATA was given, so the test set is simulated. These are not official scores.")
    done = run_method(entry, test, training, seed)
    exit_on_failure(done, always=False)
    has_truth = done.answers.keys() & test.truth.keys()
    result = result_of_run(done, test.truth, test.description, first) if has_truth else None

    write_submission(done.answers, submission)
    if done.detection:
        write_detection(submission, done.answers, done.detection)
    if result:
        write_text(scores, result.as_json())
        show(score_table(result.scores, f"{entry.name} on {test.description}", with_paper=True))
    else:
        notice(f"{data} has no truth (refN.txt) for these tracks, so nothing is scored.")
    say(f"Submission: {submission}")
    if result:
        say(f"Scores: {scores}")
    if result and report:
        from harness.andi2020.report.page import Contender, write_page

        contenders = {entry.name: Contender(done.answers, done.detection)}
        with notices_off():  # scoring has given them
            write_page(contenders, test.truth, test.all_labels(), test.description, page, first)
        say(f"Report: {page}")
    for path, is_new in ((scores, result), (page, result and report)):
        if path.exists() and not is_new:
            notice(f"{path} is from an earlier run.")
    exit_on_failure(done)


def simulate(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the files go.")],
    n: Annotated[
        int, Option(min=1, max=o.MOST_TRACKS, metavar="N", help="Tracks a subtask.")
    ] = 10_000,
    task: o.Tasks = None,
    dim: o.Dims = None,
    seed: o.Seed = 0,
    generator: Annotated[
        Generator, Option(help="Our walks, or the organisers' own, which are far slower.")
    ] = Generator.native,
) -> None:
    """Write simulated tracks, their truth and their labels.

    Give a training set and a test set different seeds.

    \b
    Examples:
      andi-elm simulate data/test --n 1000
      andi-elm simulate data/train --n 1000 --seed 1 --task 1 --dim 2
    """
    from harness.andi2020.simulation.folder import write_simulation
    from harness.andi2020.tasks import subtasks
    from harness.cli.terminal import say

    wanted = subtasks(task, dim)
    write_simulation(folder, wanted, n, seed, generator.value)
    say(f"Simulated {n * len(wanted):,} tracks, {n:,} a subtask, in {folder}")


def train(
    out: Annotated[Path, Option(metavar="MODEL.npz", help="The model file to write.")],
    data: Annotated[Path | None, Argument(help=f"Tracks with their truth: {o.PLACE}.")] = None,
    method: Annotated[str, Option(metavar="NAME", help="elm or elm-plus.")] = "elm",
    nodes: Annotated[
        int | None, Option(min=1, metavar="M", help="Hidden nodes, in every subtask.")
    ] = None,
    nodes_from: Annotated[
        Path | None,
        Option(metavar="DIR", help="Use the counts that a sweep chose: its folder or chosen.json."),
    ] = None,
    n: o.TrainN = None,
    full: Annotated[
        bool,
        Option(
            "--full",
            help="Train elm-plus as its pretrained weights were; it takes most of an hour.",
        ),
    ] = False,
    task: o.Tasks = None,
    dim: o.Dims = None,
    seed: o.Seed = 0,
) -> None:
    """Train solvers, and write a model file.

    Without DATA the training tracks are simulated.

    \b
    Examples:
      andi-elm train --out model.npz
      andi-elm train data/train --method elm-plus --out plus.npz
      andi-elm train --nodes-from results/sweep --out model.npz
    """
    import andi_elm
    from harness.andi2020.datasets import DEFAULT_TRACKS, file_training, simulated_training
    from harness.andi2020.pretraining import full_training
    from harness.andi2020.sources import files_in
    from harness.andi2020.tasks import subtasks
    from harness.cli.terminal import say
    from harness.files.outputs import check_output
    from harness.methods.training import train_solvers
    from harness.sweep.results import read_chosen

    if bool(data) + bool(n) + full > 1 or (nodes and nodes_from):
        raise InputError(
            "give at most one of DATA, --n and --full, and one of --nodes and --nodes-from"
        )
    if (full and method != "elm-plus") or (nodes_from and method != "elm"):
        raise InputError("--full is for --method elm-plus, and --nodes-from is for elm")
    check_output(out, [*files_in(data), nodes_from], ".npz")
    wanted, n = subtasks(task, dim), n or DEFAULT_TRACKS
    counts = read_chosen(nodes_from, n) if nodes_from else dict.fromkeys(wanted, nodes)
    training = (
        file_training(data)
        if data
        else full_training(seed)
        if full
        else simulated_training(n, seed)
    )
    solvers = train_solvers(method, wanted, training, counts, seed)
    andi_elm.save(solvers, out)
    say(f"Trained {method} for {len(solvers)} subtask(s) on {data or 'simulated tracks'}: {out}")


def submit(
    data: Annotated[Path, Argument(help=f"Tracks: {o.PLACE}.")],
    out: Annotated[Path, Option(metavar="FILE.zip", help="The submission to write.")],
    method: o.Method = None,
    model: o.Model = None,
    train: o.Train = None,
    train_n: o.TrainN = None,
    task: o.Tasks = None,
    dim: o.Dims = None,
    seed: o.Seed = 0,
) -> None:
    """Predict, and write a submission in the challenge's format.

    \b
    Examples:
      andi-elm submit data/test --method elm-plus --out submission.zip
      andi-elm submit data/test --model model.npz --out submission.zip
    """
    from harness.andi2020.answer_files import write_submission
    from harness.andi2020.datasets import FileTestSet
    from harness.andi2020.sources import files_in
    from harness.andi2020.tasks import subtasks
    from harness.cli.terminal import say
    from harness.files.outputs import check_output
    from harness.methods.running import run_method

    check_output(out, [*files_in(data, train), model], ".zip")
    test = FileTestSet(data, subtasks(task, dim), with_truth=False)
    entry, training = choose_method(method, model, train, train_n, seed)
    done = run_method(entry, test, training, seed)
    exit_on_failure(done, always=False)
    write_submission(done.answers, out)
    say(f"Wrote {sum(map(len, done.answers.values())):,} predictions of {entry.name}: {out}")
    exit_on_failure(done)
