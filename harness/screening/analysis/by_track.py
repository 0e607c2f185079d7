"""The answers of a method of the 2020 challenge, which takes one track at a time, without gaps."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from andi_elm.constants import DIMS, TASK3_POINTS
from andi_elm.kernels.threads import slices
from andi_elm.tasks import SEGMENT_COLUMNS
from andi_elm.tracks import Tracks
from harness.methods.analyst import Analyst
from harness.progress import stage
from harness.screening.analysis.answers import Answers
from harness.screening.cleaning.experiment import Experiment
from harness.screening.cleaning.filling import Filled

TRACKS_PER_BATCH = 4000


def answer_by_track(experiments: Sequence[Experiment], analyst: Analyst, answers: Answers) -> None:
    filled = {}
    for row, (track, note) in enumerate(_every_track(experiments)):
        answers.notes[row] = note
        if track is not None:
            filled[row], answers.dims[row] = track, track.shape[1]
    for rows, tracks in _batches(filled, "Analysing"):
        found = analyst.predict(tracks, [t for t in (1, 2) if analyst.covers(t, tracks.dim)])
        if found.alpha is None:
            answers.remark(rows, f"not covered: {analyst.entry.name} gives no α in this dimension")
        else:
            answers.alpha[rows] = found.alpha
        if found.interval is not None:
            answers.interval[rows] = found.interval
        if found.probabilities is not None:
            answers.probabilities[rows] = found.probabilities


def answer_changepoints(
    experiments: Sequence[Experiment], analyst: Analyst, answers: Answers
) -> None:
    answers.changes = np.full((len(answers.notes), len(SEGMENT_COLUMNS)), np.nan)
    filled, is_unfit = {}, pd.notna(answers.motion)  # those that elm-lab answered, gaps and all
    for row, (track, _) in enumerate(_every_track(experiments)):
        if track is not None:
            is_unfit[row] = len(track) != TASK3_POINTS
            if len(track) == TASK3_POINTS:
                filled[row] = track
    answers.remark(np.flatnonzero(is_unfit), f"a changepoint needs exactly {TASK3_POINTS} points")
    for rows, tracks in _batches(filled, "Finding changepoints"):
        answers.changes[rows] = analyst.predict(tracks, [3]).answer(3)


def _every_track(experiments: Sequence[Experiment]) -> Iterator[Filled]:
    for experiment in experiments:
        yield from map(experiment.tracks.filled, range(len(experiment.tracks)))


def _batches(filled: dict[int, np.ndarray], label: str) -> Iterator[tuple[np.ndarray, Tracks]]:
    """Rows of one dimension, and their tracks."""
    with stage(label, len(filled)) as advance:
        for dim in DIMS:
            rows = [row for row, track in filled.items() if track.shape[1] == dim]
            for part in slices(len(rows), TRACKS_PER_BATCH):
                yield np.array(rows[part]), Tracks.pack([filled[row] for row in rows[part]], dim)
                advance(len(rows[part]))
