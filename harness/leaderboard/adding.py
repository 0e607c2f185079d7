"""A new result, from a submission or a method to its place on a board."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from andi_elm.errors import InputError
from harness.andi2020.answer_files import read_submission, read_truth_beside
from harness.andi2020.scoring import listed, score
from harness.leaderboard.boards import (
    BUILT_IN_FOLDER,
    describe_truth,
    locate,
    new_board,
    read_board,
)
from harness.leaderboard.results import Result, package_versions, result_of_run
from harness.leaderboard.views import publish

if TYPE_CHECKING:
    from harness.andi2020.datasets import Training
    from harness.methods.loading import Entry
    from harness.methods.running import Run


class Addition:
    """All that can be refused is refused before a method runs."""

    def __init__(self, board: str, data: Path | None, first: int | None, replacing: bool) -> None:
        self.data, self.first, self.replacing = data, first, replacing
        self.truth = read_truth_beside(data) if data else {}
        folder = locate(board)
        if (folder / "board.json").exists():
            self.board = read_board(folder)
        elif data:
            self.board = new_board(folder, describe_truth(self.truth, first))
        else:
            replica = read_board(BUILT_IN_FOLDER / "replica")
            results = {
                folder / "results" / path.name: result for path, result in replica.results.items()
            }
            title = new_board(folder, replica.test_set).title
            self.board = replace(replica, folder=folder, title=title, results=results)

    def add_submission(self, path: Path, name: str) -> str:
        if not self.data:
            raise InputError("a submission needs its --truth")
        scores = score(read_submission(path), self.truth, self.first)
        source = f"the submission {path.resolve().name}"
        return self._file(Result(name, scores, source=source, versions=package_versions()))

    def add_method(
        self, entry: "Entry", training: "Training", seed: int, name: str
    ) -> tuple["Run", str]:
        from harness.andi2020.datasets import FileTestSet, SimulatedTestSet, TestSet
        from harness.methods.running import run_method

        self.board.path_for(name, self.replacing)
        if self.data:
            covered = {
                subtask: rows for subtask, rows in self.truth.items() if subtask in entry.covers
            }
            self.board.check_belongs(Result(name, describe_truth(covered, self.first)))
            test: TestSet = FileTestSet(self.data, list(self.truth))
        else:
            test = SimulatedTestSet(self.board.subtasks, *self.board.simulated_size_and_seed())
        done = run_method(entry, test, training, seed)
        if not done.answers:
            return done, "Nothing was added."
        result = result_of_run(
            done, test.truth, f"run by andi-elm on {test.description}", self.first
        )
        return done, self._file(replace(result, name=name))

    def _file(self, result: Result) -> str:
        board = self.board.with_result(result, self.replacing)
        unwritten = [old.name for path, old in board.results.items() if not path.exists()]
        publish(board, result.name, *unwritten)
        return f"Added {result.name} to {board.folder}: {listed(result.by_subtask())}."
