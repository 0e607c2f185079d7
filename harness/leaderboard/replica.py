"""The built-in methods, run again and held against the built-in boards of simulated data."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from andi_elm.errors import InputError
from harness.edition import Contest, Edition, Job
from harness.leaderboard.boards import Board, built_in_board, check_streams
from harness.leaderboard.editions import EDITIONS
from harness.leaderboard.filing import file_results
from harness.leaderboard.regression import Change, Tolerances, changes
from harness.leaderboard.results import Result, result_of_trial
from harness.leaderboard.score_rows import IDENTITY

log = logging.getLogger(__name__)


def check_built_ins(
    boards: Sequence[str],
    methods: Sequence[str],
    wanted: Sequence[Contest],
    tolerances: Tolerances,
    update: bool,
) -> dict[str, list[Change]]:
    """What moved, by board. No boards, no methods or no contests means all of them."""
    editions = _chosen_editions(boards)
    known = [name for edition in editions for name in edition.built_in_methods()]
    if unknown := sorted(set(methods) - set(known)):
        raise InputError(
            f"{', '.join(unknown)}: the built-in methods are {', '.join(dict.fromkeys(known))}"
        )
    found = {}
    for edition in editions:
        contests = [contest for contest in edition.contests if contest in wanted or not wanted]
        names = [name for name in edition.built_in_methods() if name in methods or not methods]
        if not (contests and names):
            continue
        board = built_in_board(edition.replica)
        results, moved = _run_again(board, names, contests, tolerances, update)
        if any(change.fails for change in moved):
            check_streams()
        if results or moved:
            found[board.title] = moved
        if results and update:
            _accept(board, results, is_whole=not (methods or wanted))
    if not found:
        raise InputError("those methods cover none of those subtasks, so there is nothing to check")
    return found


def _chosen_editions(boards: Sequence[str]) -> list[Edition]:
    known = [edition.replica for edition in EDITIONS]
    if unknown := sorted(set(boards) - set(known)):
        raise InputError(f"{', '.join(unknown)}: the boards to check are {', '.join(known)}")
    return [edition for edition in EDITIONS if edition.replica in boards or not boards]


def _run_again(
    board: Board, names: list[str], contests: list[Contest], tolerances: Tolerances, update: bool
) -> tuple[list[Result], list[Change]]:
    """The new results, which keep their stored scores in the other contests; and what moved."""
    simulation = board.checked_simulation()
    job = Job(seed=simulation["seed"], simulation=simulation, contests=contests)
    results, found = [], []
    for name in names:
        trial = board.edition.trial(replace(job, method=name))
        if not trial.contests:
            continue
        log.info("Running %s on %s.", name, board.title)
        trial.run()
        if trial.failures and update:
            raise InputError(f"nothing is accepted into {board.title}: {trial.failures[0]}")
        found += [Change(failure, True) for failure in trial.failures]
        if not trial.has_answers:
            continue
        scores = board.edition.by_contest(trial.scores())
        stored = old.by_contest if (old := board.find(name)) else {}
        held = {contest: row for contest, row in stored.items() if contest in contests}
        moved = changes(scores, held, tolerances) if old else [Change("no committed result", True)]
        found += [replace(change, text=f"{name}, {change.text}") for change in moved]
        kept = [row for contest, row in stored.items() if contest not in contests]
        rows = list(board.edition.by_contest([*scores.values(), *kept]).values())
        results.append(
            result_of_trial(trial, rows, f"run by andi-elm on {trial.test_set}", job.seed)
        )
    return results, found


def _accept(board: Board, results: list[Result], is_whole: bool) -> None:
    """If every method ran on every contest, the test set too may have changed."""
    if not is_whole:
        file_results(board, results, replacing=True)
        return
    rows = board.edition.by_contest(row for result in results for row in result.scores)
    test_set = [
        contest.keys | {key: row[key] for key in IDENTITY if key in row}
        for contest, row in rows.items()
    ]
    renewed = replace(board, test_set=test_set)
    names = {result.name for result in results}
    for other in board.results.values():
        if other.name not in names:
            renewed.check_belongs(other)
    file_results(renewed, results, replacing=True, afresh=True)
