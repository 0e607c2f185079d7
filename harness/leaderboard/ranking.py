"""Ranks. Ties share the best rank that they span."""

from statistics import fmean
from typing import NamedTuple

from harness.edition import Contest
from harness.leaderboard.boards import Board

TIE = 1e-10  # closer scores differ only by the order of a sum


class Standing(NamedTuple):
    rank: int
    mean_rank: float


def ranks(merits: dict[str, float]) -> dict[str, int]:
    """The highest merit is first."""
    return {
        name: 1 + sum(other > merit + TIE for other in merits.values())
        for name, merit in merits.items()
    }


def reciprocal_ranks(board: Board, contest: Contest) -> dict[str, float]:
    """Each entry's mean of 1/rank over the contest's metrics, by which both challenges ranked."""
    entered = [result for result in board.ranked_results if contest in result.by_contest]
    rows = {result.name: result.by_contest[contest] for result in entered}
    by_metric = [
        ranks({name: metric.gain(row[metric.key], metric.best) for name, row in rows.items()})
        for metric in contest.ranked_metrics
    ]
    return {name: fmean(1 / rank[name] for rank in by_metric) for name in rows}


def contest_ranks(board: Board, contest: Contest) -> dict[str, int]:
    return ranks(reciprocal_ranks(board, contest))


def overall(board: Board) -> dict[str, Standing]:
    """By mean rank, among those who entered every contest."""
    if not board.edition.has_overall_rank:
        return {}
    by_contest = [contest_ranks(board, contest) for contest in board.contests]
    names = [result.name for result in board.ranked_results]
    complete = [name for name in names if all(name in rank for rank in by_contest)]
    means = {name: fmean(rank[name] for rank in by_contest) for name in complete}
    places = ranks({name: -mean for name, mean in means.items()})
    return {name: Standing(places[name], means[name]) for name in complete}
