"""What the reports of both challenges start with."""

from collections.abc import Mapping
from pathlib import Path
from statistics import median

from andi_elm.errors import InputError
from harness.edition import Challenge, Contest, Score
from harness.files.tables import Table
from harness.files.text import printable
from harness.leaderboard.boards import built_in_board
from harness.leaderboard.views import NOT_ENTERED, entry_scores, with_interval
from harness.report.style import MOST_LINES

Scores = Mapping[Contest, Mapping[str, Score]]  # by the submission's name


def names_of(paths: list[Path]) -> list[str]:
    """Each submission's name: its file's stem, or its path if another has that stem."""
    if len(paths) > MOST_LINES:
        raise InputError(f"a report overlays at most {MOST_LINES} submissions")
    stems = [path.resolve().stem for path in paths]
    return [
        printable(stem if stems.count(stem) == 1 else str(path)) for path, stem in zip(paths, stems)
    ]


def score_table(
    challenge: Challenge, scores: Scores, names: list[str], test_set: str, remark: str
) -> Table:
    """The submissions' scores, beside the range of the challenge's teams."""
    official, rows = built_in_board(challenge.official), []
    for contest, own in scores.items():
        for metric in contest.metrics:
            teams = entry_scores(official, contest, metric)
            scale = (teams[0], median(teams), teams[-1])
            cells = [with_interval(metric, own[n]) if n in own else NOT_ENTERED for n in names]
            rows.append([f"{contest}, {metric.label}", *cells, *map(metric.show, scale)])
    header = ["", *(f"{name}, on this test set" for name in names)]
    header += [f"{which} team, on the official set" for which in ("best", "median", "worst")]
    note = (
        f"In brackets: bootstrap 95% intervals, on {test_set}. The teams' scores are from the "
        f"{challenge.name} challenge's own test set, and are here for scale. {remark}"
    )
    return Table("Scores", header, rows, note)
