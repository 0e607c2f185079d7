"""A method, run over a test set."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from andi_elm.errors import InputError
from harness.andi2020.datasets import (
    DEFAULT_TRACKS,
    FileTestSet,
    TestSet,
    Training,
    file_training,
    simulated_training,
)
from harness.andi2020.scoring import listed
from harness.andi2020.tasks import DECIMALS, Answers, Subtask, subtasks
from harness.methods.entrant import Entrant
from harness.methods.loading import Entry, load_method
from harness.methods.protocol import Method
from harness.progress import stage

log = logging.getLogger(__name__)


@dataclass
class Run:
    method: str
    seed: int
    answers: Answers = field(default_factory=dict)  # rounded, as in a submission
    detection: Answers = field(default_factory=dict)  # task 3's scores for the ROC curve
    seconds: dict[Subtask, dict[str, float]] = field(default_factory=dict)
    fingerprints: dict[Subtask, str] = field(default_factory=dict)  # of the test tracks
    failures: dict[Subtask, str] = field(default_factory=dict)

    def failure_lines(self) -> list[str]:
        return [f"{self.method} failed in {s}: {why}" for s, why in sorted(self.failures.items())]


def solve(
    method: str | type[Method], data: str | Path, *, train: str | Path | None = None, seed: int = 0
) -> Answers:
    """What `andi-elm submit` would write. Any failure of the method raises."""
    training = file_training(Path(train)) if train else simulated_training(DEFAULT_TRACKS, seed)
    test = FileTestSet(Path(data), subtasks(), with_truth=False)
    run = run_method(load_method(method, retrain=bool(train)), test, training, seed)
    if run.failures:
        raise InputError("; ".join(run.failure_lines()))
    return run.answers


def run_method(entry: Entry, test: TestSet, training: Training, seed: int = 0) -> Run:
    """Train where the method needs it, and predict. A failure in one subtask spares the rest."""
    entrants: dict[Subtask, Entrant] = {}
    run = Run(entry.name, seed)
    for subtask, tracks in test.batches(entry.covers):
        if subtask not in entrants:
            teach(entrants, entry, subtask, training, seed)
        entrants[subtask].predict(tracks)
        run.fingerprints.setdefault(subtask, tracks.fingerprint())
    tested = set(run.fingerprints)
    if not tested:
        raise InputError(f"{entry.name} covers {listed(entry.covers)}; the data has none of these")
    if left_out := set(test.lengths) - tested:
        log.warning("Not entered by %s: %s.", entry.name, listed(left_out))

    for subtask in sorted(tested):
        entrant = entrants[subtask]
        if entrant.failure:
            run.failures[subtask] = entrant.failure
            continue
        outputs = np.vstack(entrant.outputs)
        run.answers[subtask] = outputs[:, :5].round(DECIMALS)
        run.seconds[subtask] = entrant.seconds
        if outputs.shape[1] > 5:
            run.detection[subtask] = outputs[:, 5]
    return run


def teach(
    entrants: dict[Subtask, Entrant], entry: Entry, wanted: Subtask, training: Training, seed: int
) -> None:
    """Add a ready entrant. A training file is read once, so other dimensions learn alongside."""
    taught = set(entrants)
    entrants[wanted] = Entrant(entry, wanted, seed)
    if not entry.needs_training:
        return
    for subtask, tracks, labels in training(wanted):
        if subtask in entry.covers and subtask not in taught:
            if subtask not in entrants:
                entrants[subtask] = Entrant(entry, subtask, seed)
            entrants[subtask].learn(tracks, labels)
    with stage(f"Solving {wanted}"):
        entrants[wanted].finish_training()
