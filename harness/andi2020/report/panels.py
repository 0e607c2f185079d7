"""The report's panels: what each needs, its numbers, and its drawing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from harness.andi2020.report import drawing, numbers

# One submission in one subtask: "given" and "true" answers, and whatever labels are known.
Case = dict[str, np.ndarray]

_FROM_LABELS = "which the official files lack; andi-elm simulate writes it to labelsN.csv"
NEEDS = {
    "length": "each track's length: give the tracks with --data",
    "model": f"each track's model, {_FROM_LABELS}",
    "alpha": f"each track's α, {_FROM_LABELS}",
    "snr": f"each track's SNR, {_FROM_LABELS}",
    "detection": "the method's own scores, which a submission lacks; andi-elm run keeps them",
}


@dataclass(frozen=True)
class Panel:
    task: int
    name: str
    title: str
    numbers: Callable[[Case], pd.DataFrame]
    draw: Callable[..., Figure]
    needs: tuple[str, ...] = ()
    overlays: bool = False  # else it shows one submission
    caption: str = ""


def _firsts(case: Case) -> tuple[np.ndarray, np.ndarray]:
    return case["true"][:, 0], case["given"][:, 0]


def _by_length(task: int, name: str, title: str, label: str | None, caption: str = "") -> Panel:
    def table(case: Case) -> pd.DataFrame:
        true, given = _firsts(case)
        values = np.abs(given - true) if task == 1 else case["given"].argmax(axis=1) == true
        group = {"snr": numbers.snr_groups, "alpha": numbers.alpha_groups}
        return numbers.by_length(
            values, case["length"], group[label](case[label]) if label else "all"
        )

    draw = partial(drawing.by_length, metric="MAE" if task == 1 else "F1")
    return Panel(task, name, title, table, draw, ("length", *filter(None, [label])), True, caption)


_SNR = "A track's SNR is the mean of 1/σ over its axes; in 1D the groups are exactly 1, 2 and 10."
PANELS = (
    Panel(
        1,
        "alpha",
        "Predicted against true α",
        lambda case: numbers.histogram(*_firsts(case), numbers.ALPHA_EDGES),
        partial(drawing.histogram, edges=numbers.ALPHA_EDGES, quantity="α"),
        caption="Each column sums to 1. A prediction beyond the axes counts in the nearest cell.",
    ),
    Panel(
        1,
        "alpha_by_model",
        "Predicted against true α, by model",
        lambda case: numbers.histograms_by_model(*_firsts(case), case["model"]),
        drawing.histograms_by_model,
        needs=("model",),
    ),
    _by_length(1, "mae_by_length", "MAE against length", None),
    _by_length(1, "mae_by_snr", "MAE against length, for each SNR", "snr", _SNR),
    Panel(
        2,
        "confusion",
        "Confusion matrix",
        lambda case: numbers.confusion(case["true"][:, 0], case["given"].argmax(axis=1)),
        drawing.confusion,
        caption="Each column sums to 100%.",
    ),
    _by_length(2, "f1_by_length", "F1 against length", None),
    _by_length(2, "f1_by_snr", "F1 against length, for each SNR", "snr", _SNR),
    _by_length(2, "f1_by_alpha", "F1 against length, for each group of α", "alpha"),
    Panel(
        3,
        "changepoint",
        "Predicted against true changepoint",
        lambda case: numbers.histogram(*_firsts(case), numbers.POSITION_EDGES),
        partial(drawing.histogram, edges=numbers.POSITION_EDGES, quantity="changepoint"),
    ),
    Panel(
        3,
        "rmse_by_position",
        "RMSE against position",
        lambda case: numbers.rmse_by_position(*_firsts(case)),
        drawing.rmse_by_position,
        overlays=True,
    ),
    Panel(
        3,
        "hits",
        "Hits against their RMSE, as the tolerance ε grows",
        lambda case: numbers.hits(*_firsts(case)),
        drawing.hits,
        overlays=True,
        caption="A hit is a prediction less than ε points from the changepoint.",
    ),
    Panel(
        3,
        "rmse_by_exponents",
        "RMSE by pair of exponents",
        lambda case: numbers.rmse_by_exponents(case["true"], case["given"][:, 0]),
        partial(drawing.pairs, quantity="α"),
    ),
    Panel(
        3,
        "rmse_by_models",
        "RMSE by pair of models",
        lambda case: numbers.rmse_by_models(case["true"], case["given"][:, 0]),
        partial(drawing.pairs, quantity="model"),
    ),
    Panel(
        3,
        "roc",
        "ROC curve",
        lambda case: numbers.roc(case["true"][:, 0], case["detection"]),
        drawing.roc,
        needs=("detection",),
        overlays=True,
        caption="A changepoint within 5 points of an end counts as none.",
    ),
)
