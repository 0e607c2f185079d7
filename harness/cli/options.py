"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

MOST_TRACKS = 2_000_000
PLACE = "a folder, a zip or one file"
METHODS = "elm, elm-plus, tamsd, constant, file.py:Name, module:Name, or an installed method"

Submission = Annotated[Path, Argument(help=f"taskN.txt with predictions: {PLACE}.")]
Truth = Annotated[Path, Argument(help=f"refN.txt: {PLACE}.")]
Tasks = Annotated[
    list[int] | None,
    Option("--task", min=1, max=3, metavar="T", help="Only this task; may be repeated."),
]
Dims = Annotated[
    list[int] | None,
    Option("--dim", min=1, max=3, metavar="D", help="Only this dimension; may be repeated."),
]
Seed = Annotated[int, Option(min=0, metavar="N", help="Seed of all that is random.")]
First = Annotated[
    int | None, Option(min=1, metavar="N", help="Score only the first N rows of each subtask.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Method = Annotated[str | None, Option(metavar="NAME", help=f"{METHODS}.")]
Model = Annotated[
    Path | None, Option(metavar="FILE", help="A model file from train, in place of --method.")
]
Train = Annotated[
    Path | None,
    Option(metavar="DATA", help="Labelled tracks to train on, in place of simulated ones."),
]
TrainN = Annotated[
    int | None,
    Option(
        min=20,
        max=MOST_TRACKS,
        metavar="N",
        help="Simulated training tracks a subtask.  [default: 10000]",
    ),
]
Replace = Annotated[bool, Option("--replace", help="Replace a result of the same name.")]
