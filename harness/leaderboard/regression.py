"""Holding new scores against accepted ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from andi_elm.errors import InputError
from harness.edition import Contest, Metric, Score
from harness.leaderboard.editions import EDITIONS
from harness.leaderboard.score_rows import same_test_set

Scores = Mapping[Contest, Score]
Tolerances = Mapping[str, float]  # by a metric's key, in place of its own tolerance

METRIC_KEYS = list(
    dict.fromkeys(
        metric.key
        for edition in EDITIONS
        for contest in edition.contests
        for metric in contest.metrics
    )
)


@dataclass(frozen=True)
class Change:
    text: str
    fails: bool


def changes(new: Scores, accepted: Scores, tolerances: Tolerances) -> list[Change]:
    """All that moved, by at least a digit that scores are shown to."""
    added = [contest for contest in new if contest not in accepted]
    found = [Change(f"{contest}: new, and not in the baseline", False) for contest in added]
    for contest, old in accepted.items():
        if not (row := new.get(contest)):
            found.append(Change(f"{contest}: MISSING", True))
        elif not same_test_set(row, old):
            found.append(Change(f"{contest}: ANOTHER TEST SET than the baseline's", True))
        else:
            held = [metric for metric in contest.metrics if metric.key in old]
            moves = (_move(contest, metric, row, old, tolerances) for metric in held)
            found += [move for move in moves if move]
    return found


def _move(
    contest: Contest, metric: Metric, row: Score, old: Score, tolerances: Tolerances
) -> Change | None:
    if metric.key not in row:
        return Change(f"{contest}: {metric.label} MISSING", True)
    was, value = old[metric.key], row[metric.key]
    gain, limit = metric.gain(value, was), tolerances.get(metric.key, metric.tolerance)
    moved = f"{contest}: {metric.label} {metric.show(was)} -> {metric.show(value)}"
    if not gain >= -limit - 1e-12:  # NaN fails too
        return Change(f"{moved}, WORSE by more than {limit:g}", True)
    if metric.show(value) == metric.show(was):
        return None
    if gain > 0:
        return Change(f"{moved}, better", False)
    return Change(f"{moved}, within the tolerance of {limit:g}", False)


def parse_tolerances(settings: list[str]) -> Tolerances:
    """From `mae=0.002`; a bare number is for every metric."""
    parsed: dict[str, float] = {}
    for setting in settings:
        metric, _, value = setting.lower().rpartition("=")
        try:
            parsed |= dict.fromkeys([metric.strip()] if metric else METRIC_KEYS, float(value))
        except ValueError:
            raise InputError(f"a tolerance is a number, or as mae=0.002; not {setting!r}") from None
    return checked_tolerances(parsed)


def checked_tolerances(tolerances: Tolerances) -> Tolerances:
    if not isinstance(tolerances, Mapping) or not all(
        key in METRIC_KEYS and isinstance(limit, Real) and 0 <= float(limit) < 1e300
        for key, limit in tolerances.items()
    ):
        raise InputError(f"a tolerance is a number from 0, for one of {', '.join(METRIC_KEYS)}")
    return tolerances
