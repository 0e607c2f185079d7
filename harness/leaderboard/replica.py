"""The built-in methods, run again and held against the replica board."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from andi_elm.errors import InputError
from harness.andi2020.datasets import DEFAULT_TRACKS, SimulatedTestSet, simulated_training
from harness.andi2020.scoring import subtask_of
from harness.andi2020.tasks import Subtask
from harness.leaderboard.boards import BUILT_IN_FOLDER, read_board
from harness.leaderboard.regression import Change, changes
from harness.leaderboard.results import result_of_run
from harness.leaderboard.views import publish
from harness.methods.loading import BUILT_IN, load_method
from harness.methods.running import run_method

log = logging.getLogger(__name__)


def check_built_ins(
    methods: list[str] | None, wanted: list[Subtask], tolerance: Mapping[str, float], update: bool
) -> list[Change]:
    if unknown := set(methods or []) - set(BUILT_IN):
        raise InputError(
            f"{', '.join(sorted(unknown))}: the built-in methods are {', '.join(BUILT_IN)}"
        )
    entries = [
        entry for entry in map(load_method, methods or BUILT_IN) if set(entry.covers) & set(wanted)
    ]
    if not entries:
        raise InputError("those methods cover none of those subtasks, so there is nothing to check")
    board, found = read_board(BUILT_IN_FOLDER / "replica"), []
    n, seed = board.simulated_size_and_seed()
    for entry in entries:
        log.info("Running %s on the replica.", entry.name)
        test = SimulatedTestSet(wanted, n, seed)
        done = run_method(entry, test, simulated_training(DEFAULT_TRACKS, seed), seed)
        if done.failures and update:
            raise InputError(f"nothing is accepted: {done.failure_lines()[0]}")
        found += [Change(line, True) for line in done.failure_lines()]
        if not done.answers:
            continue
        result = result_of_run(done, test.truth, f"run by andi-elm on {test.description}")
        accepted = old.scores if (old := board.find(entry.name)) else []
        moved = changes(
            result.scores, [row for row in accepted if subtask_of(row) in wanted], tolerance
        )
        if not old:
            moved = [Change("no committed result", True)]
        found += [replace(change, text=f"{entry.name}, {change.text}") for change in moved]
        if update:
            kept = [row for row in accepted if subtask_of(row) not in wanted]
            board = board.with_result(
                replace(result, scores=sorted(result.scores + kept, key=subtask_of)), True
            )
    if update:
        publish(board, *(entry.name for entry in entries))
    return found
