"""One method at work on one subtask: seeded, timed, checked, and kept from harming the others."""

import logging
import random
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

from andi_elm.errors import InputError
from andi_elm.seeds import random_stream
from andi_elm.solver import Solver
from andi_elm.tracks import Tracks
from harness.andi2020.answer_files import value_faults
from harness.andi2020.tasks import TASKS, Subtask
from harness.methods.loading import Entry

log = logging.getLogger(__name__)


class Entrant:
    """After a failure it does nothing more, and `failure` says what happened."""

    def __init__(self, entry: Entry, subtask: Subtask, seed: int) -> None:
        self.entry, self.subtask, self.seed = entry, subtask, seed
        self.failure: str | None = None
        self.seconds = {"train": 0.0, "predict": 0.0}
        self.outputs: list[np.ndarray] = []
        self.method: Any = None
        self._training: list[tuple[Tracks, np.ndarray]] = []
        self._is_ready = not entry.needs_training
        with self._guarded("train", "create"):
            self.method = entry.create(subtask, seed)
        self._trained_on = getattr(self.method, "_trained_on", None)

    def learn(self, tracks: Tracks, labels: np.ndarray) -> None:
        if self.failure:
            return
        self._trained_on = self._trained_on or tracks.fingerprint()
        if isinstance(self.method, Solver):  # it keeps features, which are smaller than tracks
            with self._guarded("train", "learn"):
                self.method.learn(tracks, labels)
        else:
            self._training.append((tracks, labels))

    def finish_training(self) -> None:
        if self.failure or self._is_ready:
            return
        self._is_ready, task = True, self.subtask.task
        if not self._trained_on:
            self.failure = "the training data has no tracks for it"
            return
        with self._guarded("train", "fit"):
            if isinstance(self.method, Solver):
                self.method.solve()
                return
            tracks = [track for batch, _ in self._training for track in _read_only(batch)]
            labels = np.vstack([labels for _, labels in self._training])
            self._training = []
            self.method.fit(
                task, tracks, {1: labels[:, 0], 2: labels[:, 0].astype(int), 3: labels}[task]
            )

    def predict(self, tracks: Tracks) -> None:
        self.finish_training()
        if self.failure:
            return
        if not self.outputs and tracks.fingerprint() == self._trained_on:
            log.warning(
                "Warning: in %s the test tracks start as the training tracks do. Scores on "
                "training data are too good; simulate the two with different seeds.",
                self.subtask,
            )
        task = self.subtask.task
        with self._guarded("predict", len(self.outputs)):
            if isinstance(self.method, Solver):
                outputs = self.method._outputs(tracks)[:, : {1: 1, 2: 5, 3: 6}[task]]
            else:
                outputs = self.method.predict(task, list(_read_only(tracks)))
            self.outputs.append(self._checked(outputs, len(tracks)))

    def _checked(self, outputs: Any, count: int) -> np.ndarray:
        table = np.array(outputs, dtype=float)
        columns = TASKS[self.subtask.task].answer_columns
        also: dict[int, list[tuple[int, ...]]] = {1: [(count,)], 3: [(count, 6)]}
        shapes = [(count, len(columns)), *also.get(self.subtask.task, [])]
        if table.shape not in shapes:
            raise InputError(f"it returned the shape {table.shape}, where {shapes[0]} is needed")
        table = table.reshape(count, -1)
        if self.outputs and table.shape[1] != self.outputs[0].shape[1]:
            raise InputError("it returned another number of columns than for the batch before")
        before = sum(map(len, self.outputs))
        if not (finite := np.isfinite(table).all(axis=1)).all():
            raise InputError(
                f"it returned NaN or infinity for track {before + finite.argmin() + 1}"
            )
        for row, fault in value_faults(table, columns):
            raise InputError(f"for track {before + row + 1} it returned: {fault}")
        return table

    @contextmanager
    def _guarded(self, clock: str, call: str | int) -> Iterator[None]:
        # The global generators are seeded for each call, so that nothing run before matters.
        seed = int(random_stream(self.seed, "method", *self.subtask, call).integers(2**32))
        states = random.getstate(), np.random.get_state()
        random.seed(seed)
        np.random.seed(seed)
        start = time.perf_counter()
        try:
            with redirect_stdout(sys.stderr):  # standard output is for results
                yield
        except InputError as error:
            self.failure = str(error)
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            self.failure = (
                f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
            )
        finally:
            self.seconds[clock] += time.perf_counter() - start
            random.setstate(states[0])
            np.random.set_state(states[1])


def _read_only(tracks: Tracks) -> Tracks:
    values = tracks.values.view()
    values.flags.writeable = False
    return replace(tracks, values=values)
