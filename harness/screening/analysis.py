"""A table of answers for an experiment's tracks."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from andi_elm.atomic import atomic_write
from andi_elm.constants import DIMS, MODELS, TASK3_POINTS
from andi_elm.errors import InputError
from andi_elm.kernels.threads import slices
from andi_elm.tracks import Tracks
from harness.andi2020.datasets import DEFAULT_TRACKS, simulated_training
from harness.andi2020.tasks import DECIMALS, SEGMENTS, Subtask
from harness.exports.columns import Named
from harness.files.tables import Table
from harness.files.text import spreadsheet_text
from harness.methods.entrant import Entrant
from harness.methods.loading import Entry, load_method
from harness.methods.running import teach
from harness.progress import stage
from harness.screening.experiment import Experiment, read_experiments

TRACKS_PER_BATCH = 4000
PROBABILITIES = [f"p_{model.lower()}" for model in MODELS]
OUTPUTS = {1: ["alpha", "alpha_low", "alpha_high"], 2: PROBABILITIES, 3: list(SEGMENTS)}


def predict(
    tracks: pd.DataFrame | str | Path,
    *,
    method: str = "elm-plus",
    dim: int | None = None,
    changepoint: bool = False,
    columns: Named | None = None,
) -> pd.DataFrame:
    """One row for each track of a trackpy-style DataFrame, or of a tracking program's export.

    `columns` names what is not recognised, by role: track, frame, time, x, y, z.
    """
    return screen(read_experiments(tracks, columns or {}, dim), load_method(method), changepoint)


def screen(experiments: Iterable[Experiment], entry: Entry, changepoint: bool) -> pd.DataFrame:
    rows = [(experiment.name, track) for experiment in experiments for track in experiment.tracks]
    tracks, notes = [track for _, track in rows], [track.note for _, track in rows]
    lengths = np.array([0 if track.track is None else len(track.track) for track in tracks], int)
    dims = np.array([track.dim for track in tracks], int)
    outputs = {task: np.full((len(rows), len(names)), np.nan) for task, names in OUTPUTS.items()}

    with stage("Analysing", int((lengths > 0).sum())) as advance:
        for dim in DIMS:
            chosen = np.flatnonzero((lengths > 0) & (dims == dim))
            analyst = _Analyst(entry, dim)
            for batch in (chosen[part] for part in slices(len(chosen), TRACKS_PER_BATCH)):
                packed = Tracks.pack([t for i in batch if (t := tracks[i].track) is not None], dim)
                for task, found in analyst.single(packed).items():
                    outputs[task][batch, : found.shape[1]] = found
                if changepoint and (fits := packed.lengths == TASK3_POINTS).any():
                    outputs[3][batch[fits]] = analyst.answer(3, packed.select(fits))[:, :5]
                advance(len(batch))

    def remark(chosen: np.ndarray, text: str) -> None:
        for index in np.flatnonzero(chosen):
            notes[index] = "; ".join(filter(None, [notes[index], text]))

    remark(
        (lengths > 0) & np.isnan(outputs[1][:, 0]),
        f"not covered: {entry.name} gives no α in this dimension",
    )
    if changepoint:
        remark(
            (lengths > 0) & (lengths != TASK3_POINTS),
            f"a changepoint needs exactly {TASK3_POINTS} points",
        )
    table = {
        "file": [name for name, _ in rows],
        "track": [track.id for track in tracks],
        "points": [track.points for track in tracks],
        "dim": dims,
        **dict(zip(OUTPUTS[1], outputs[1].round(DECIMALS).T)),
        "model": _names(np.where(np.isnan(outputs[2][:, 0]), np.nan, outputs[2].argmax(axis=1))),
        **dict(zip(OUTPUTS[2], outputs[2].round(DECIMALS).T)),
    }
    for name, column in zip(OUTPUTS[3] * changepoint, outputs[3].round(DECIMALS).T):
        table[name] = _names(column) if "model" in name else column
    return pd.DataFrame(table | {"note": notes})


def write_results(results: pd.DataFrame, path: Path) -> None:
    safe = {name: results[name].map(spreadsheet_text) for name in ("file", "track")}
    with atomic_write(path) as file:
        results.assign(**safe).to_csv(file, index=False, lineterminator="\n", errors="replace")


def count_table(experiments: list[Experiment], results: pd.DataFrame) -> Table:
    """Counts that add up: the tracks read are those analysed and those skipped."""
    analysed, skipped = results[results["alpha"].notna()], results[results["alpha"].isna()]
    reasons = Counter(note.split("; ")[-1] for note in skipped["note"])
    spots, unlinked = (sum(getattr(e, name) for e in experiments) for name in ("spots", "unlinked"))
    counts = {
        "tracks read": len(results),
        "analysed": len(analysed),
        **{f"– in {dim}D": count for dim, count in sorted(Counter(analysed["dim"]).items())},
        "skipped": len(skipped),
        **{f"– {reason}": count for reason, count in reasons.most_common()},
    }
    in_tracks = int(results["points"].sum())
    note = (
        f"{spots:,} spots: {in_tracks:,} in tracks, {unlinked:,} unlinked, "
        f"{spots - unlinked - in_tracks:,} without a position or a time."
    )
    if filled := sum("interpolated" in note for note in analysed["note"]):
        note += f" Skipped frames were filled in {filled:,} of the analysed tracks."
    return Table(
        "Counts", ["", "tracks"], [[name, f"{count:,}"] for name, count in counts.items()], note
    )


def _names(models: np.ndarray) -> np.ndarray:
    return np.array([*MODELS, None])[np.nan_to_num(models, nan=len(MODELS)).astype(int)]


class _Analyst:
    """A method's solvers for one dimension, trained on first use if they need it."""

    def __init__(self, entry: Entry, dim: int) -> None:
        self.entry, self.dim = entry, dim
        self.entrants: dict[Subtask, Entrant] = {}

    def single(self, tracks: Tracks) -> dict[int, np.ndarray]:
        tasks = [task for task in (1, 2) if (task, self.dim) in self.entry.covers]
        if self.entry.name != "elm-plus" or not tasks:
            return {task: self.answer(task, tracks) for task in tasks}
        # Its two tasks share their features, and it gives intervals.
        solvers = [self._entrant(task).method for task in tasks]
        features = solvers[0]._features(tracks)
        return {solver.task: solver._answer(features, tracks.lengths) for solver in solvers}

    def answer(self, task: int, tracks: Tracks) -> np.ndarray:
        if (task, self.dim) not in self.entry.covers:
            raise InputError(f"{self.entry.name} does not cover {Subtask(task, self.dim)}")
        self._entrant(task).predict(tracks)
        return self._entrant(task).outputs[-1]

    def _entrant(self, task: int) -> Entrant:
        subtask = Subtask(task, self.dim)
        if subtask not in self.entrants:
            teach(self.entrants, self.entry, subtask, simulated_training(DEFAULT_TRACKS, 0), 0)
        if failure := self.entrants[subtask].failure:
            raise InputError(f"{self.entry.name} failed in {subtask}: {failure}")
        return self.entrants[subtask]
