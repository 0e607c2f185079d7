"""Rows of scores, as baselines, results and boards store them."""

import math
from pathlib import Path
from typing import Any

from andi_elm.errors import InputError
from harness.edition import Contest, Edition, Score
from harness.files.documents import format_document, read_document
from harness.leaderboard.editions import DEFAULT, edition_of

# Version 2 may hold the scores of any edition. Those of 2020 stay at 1, which every release reads.
NEWEST_VERSION = 2
IDENTITY = ("n", "truth", "tracks", "sizes")


def edition_of_rows(rows: list[Score]) -> Edition:
    """Of rows that are checked, or our own."""
    edition = edition_of(rows[0])
    assert edition
    return edition


def format_scored(kind: str, content: dict[str, Any], rows: list[Score]) -> str:
    """A document, in the oldest version that can hold these rows."""
    version = 1 if edition_of_rows(rows) is DEFAULT else NEWEST_VERSION
    return format_document(kind, content, version=version)


def read_scored(path: Path, *kinds: str) -> dict[str, Any]:
    return read_document(path, *kinds, newest=NEWEST_VERSION)


def format_baseline(scores: list[Score]) -> str:
    return format_scored("scores", {"scores": scores}, scores)


def same_test_set(one: Score, other: Score) -> bool:
    """As far as both say: their sizes, and their digests of the truth and of the tracks."""
    return all(one[key] == other[key] for key in IDENTITY if key in one and key in other)


def checked_scores(scores: Any, path: Path) -> list[Score]:
    if not isinstance(scores, list) or not scores:
        raise InputError(f'{path} has no list of "scores", as `andi-elm score --json` prints')
    for number, (contest, row) in enumerate(contests_of_rows(scores, path).items(), 1):
        _check_metrics(contest, row, f"{path}, score {number}")
    return scores


def contests_of_rows(rows: list[Any], path: Path) -> dict[Contest, Score]:
    """Stored rows are of one edition, and each of another of its contests."""
    found: dict[Contest, Score] = {}
    for number, row in enumerate(rows, 1):
        place = f"{path}, score {number}"
        edition = edition_of(row) if isinstance(row, dict) else None
        if not edition:
            raise InputError(
                f'{place}: "task" and "dim" must each be 1, 2 or 3; or, for 2024, "task" must be '
                '"single" or "ensemble"'
            )
        if edition is not edition_of(rows[0]):
            raise InputError(f"{place} is of another edition than the first")
        contest = edition.contest_of(row)
        if contest in found:
            raise InputError(f"{place}: {contest} appears twice")
        row |= contest.keys  # 1 for a 1.0
        found[contest] = row
    return found


def _check_metrics(contest: Contest, row: Score, place: str) -> None:
    keys = [metric.key for metric in contest.metrics]
    if not row.keys() & keys:
        raise InputError(f"{place}: {contest} needs {' or '.join(keys)}")
    for key in keys:
        ends = row.get(f"{key}_interval", [0, 0])
        if not (isinstance(ends, list) and len(ends) == 2):
            raise InputError(f"{place}: {key}_interval is not a pair of numbers")
        if not all(map(_is_number, [row.get(key, 0), row.get("n", 0), *ends])):
            raise InputError(f"{place}: {key}, its interval and n must be finite numbers")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and -1e300 < value < math.inf
