"""What a method says of every track, and the table of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from andi_elm.constants import MODELS
from andi_elm.tasks import SEGMENT_COLUMNS, Segments
from harness.screening.analysis.footage import Footage, group_name
from harness.screening.cleaning.experiment import Experiment

DECIMALS = DIGITS = 5  # of α and of shares; of what has a unit
PROBABILITIES = [f"p_{model.lower()}" for model in MODELS]


class Answers:
    """A row for each track of the experiments, in their order. NaN where there is no answer."""

    def __init__(self, experiments: Sequence[Experiment]) -> None:
        self.notes = [note for each in experiments for note in each.tracks.notes]
        self.dims = np.concatenate([each.tracks.dims for each in experiments])
        count = len(self.notes)
        self.alpha = np.full(count, np.nan)
        self.interval = np.full((count, 2), np.nan)
        self.probabilities = np.full((count, len(MODELS)), np.nan)
        self.changes: np.ndarray | None = None  # SEGMENT_COLUMNS, if they were asked for
        self.k_with_interval = np.full((count, 3), np.nan)
        self.D = np.full(count, np.nan)
        self.error = np.full(count, np.nan)
        self.motion = np.full(count, None, object)

    def remark(self, rows: np.ndarray, text: str) -> None:
        """A reason to skip a track comes last."""
        for row in rows.tolist():
            self.notes[row] = f"{self.notes[row]}; {text}" if self.notes[row] else text


def answer_table(
    experiments: Sequence[Experiment], footage: Sequence[Footage], answers: Answers
) -> pd.DataFrame:
    has_model = ~np.isnan(answers.probabilities).any(axis=1)
    length_units, time_units = np.full((2, len(answers.notes)), None, object)
    for part in footage:
        length_units[part.rows], time_units[part.rows] = part.length.unit, part.time.unit
    return pd.DataFrame(
        {
            "file": [each.name for each in experiments for _ in each.tracks.ids],
            "track": [track for each in experiments for track in each.tracks.ids],
            "points": np.concatenate([each.tracks.points for each in experiments]),
            "dim": answers.dims,
            "alpha": answers.alpha.round(DECIMALS),
            **dict(zip(["alpha_low", "alpha_high"], answers.interval.round(DECIMALS).T)),
            "model": _names(np.where(has_model, answers.probabilities.argmax(axis=1), np.nan)),
            **dict(zip(PROBABILITIES, answers.probabilities.round(DECIMALS).T)),
            **_change_columns(answers.changes),
            "note": answers.notes,
            "group": [group_name(each, g) for each in experiments for g in each.tracks.groups],
            **dict(zip(["K", "K_low", "K_high"], significant(answers.k_with_interval).T)),
            "D": significant(answers.D),
            "error": significant(answers.error),
            "motion": answers.motion,
            "movie": [movie for each in experiments for movie in each.tracks.movies],
            "length_unit": length_units,
            "time_unit": time_units,
        }
    )


def is_analysed(table: pd.DataFrame) -> pd.Series:
    return table["alpha"].notna() | table["motion"].notna()


def significant(values: np.ndarray) -> np.ndarray:
    """Rounded to DIGITS, but never before the point."""
    sizes = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1)
    scale = 10.0 ** (DIGITS - 1 - np.floor(np.log10(sizes))).clip(0, 300)
    return np.round(values * scale) / scale


def _change_columns(changes: np.ndarray | None) -> dict[str, np.ndarray]:
    if changes is None:
        return {}
    found = Segments.of(changes.round(DECIMALS))
    named = found._replace(model1=_names(found.model1), model2=_names(found.model2))
    return dict(zip(SEGMENT_COLUMNS, named))


def _names(models: np.ndarray) -> np.ndarray:
    return np.array([*MODELS, None])[np.nan_to_num(models, nan=len(MODELS)).astype(int)]
