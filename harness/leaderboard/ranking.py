"""Ranks. Ties share the best rank that they span."""

from harness.andi2020.tasks import TASKS, Subtask
from harness.leaderboard.boards import Board

TIE = 1e-10  # closer scores differ only by the order of a sum


def ranks(merits: dict[str, float]) -> dict[str, int]:
    """The highest merit is first."""
    return {
        name: 1 + sum(other > merit + TIE for other in merits.values())
        for name, merit in merits.items()
    }


def reciprocal_ranks(board: Board, subtask: Subtask) -> dict[str, float]:
    """Each entry's mean of 1/rank over the task's metrics, by which the challenge ranked task 3."""
    rows = {
        result.name: row
        for result in board.results.values()
        if result.kind == "entry" and (row := result.by_subtask().get(subtask))
    }
    by_metric = [
        ranks({name: metric.gain(row[metric.key], 0) for name, row in rows.items()})
        for metric in TASKS[subtask.task].metrics
    ]
    return {name: sum(1 / rank[name] for rank in by_metric) / len(by_metric) for name in rows}


def subtask_ranks(board: Board, subtask: Subtask) -> dict[str, int]:
    return ranks(reciprocal_ranks(board, subtask))


def overall(board: Board) -> dict[str, tuple[int, float]]:
    """The rank by mean rank, and that mean, of those who entered every subtask."""
    by_subtask = [subtask_ranks(board, subtask) for subtask in board.subtasks]
    complete = [name for name in by_subtask[0] if all(name in rank for rank in by_subtask)]
    means = {name: sum(rank[name] for rank in by_subtask) / len(by_subtask) for name in complete}
    places = ranks({name: -mean for name, mean in means.items()})
    return {name: (places[name], means[name]) for name in complete}
