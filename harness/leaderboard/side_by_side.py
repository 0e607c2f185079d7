"""Our methods on a challenge's replica, beside the teams on its official test set."""

from typing import NamedTuple

from harness.files.tables import Table
from harness.leaderboard.boards import built_in_board
from harness.leaderboard.editions import CHALLENGES
from harness.leaderboard.views import entry_scores, plain

BEST_TEAM = "best team"  # in each metric


class Layout(NamedTuple):
    pairs: dict[str, str]  # a name on the replica, and the name on the official board to set beside
    note: str


LAYOUTS = {
    "2020": Layout(
        {"elm": "QuBI", "tamsd": "TA-MSD", "elm-plus": BEST_TEAM},
        "elm is QuBI's method and tamsd is TA-MSD's, so those pairs show how far the two sets "
        "compare. QuBI entered the challenge before the paper, with its own training.",
    ),
    "2024": Layout(
        {"elm-states": BEST_TEAM},
        "The best team is the best in each metric. Three of the twelve simulated experiments have "
        "estimated parameters, so the two sets compare only roughly.",
    ),
}


def side_by_side(name: str) -> Table:
    challenge, layout = CHALLENGES[name], LAYOUTS[name]
    official, replica = built_in_board(challenge.official), built_in_board(challenge.replica)
    simulated = {result.name: result.by_contest for result in replica.results.values()}
    teams = {result.name: result.by_contest for result in official.results.values()}
    header = [""]
    for ours, theirs in layout.pairs.items():
        header += [f"{ours}, simulated", f"{theirs}, official"]
    rows = []
    for contest in official.contests:
        for metric in contest.metrics:
            row = [f"{contest}, {metric.label}"]
            for ours, theirs in layout.pairs.items():
                row.append(plain(metric, simulated.get(ours, {}).get(contest, {})))
                if theirs == BEST_TEAM:
                    row.append(metric.show(entry_scores(official, contest, metric)[0]))
                else:
                    row.append(plain(metric, teams.get(theirs, {}).get(contest, {})))
            rows.append(row)
    title = f"Side by side: {replica.title} (simulated) and {official.title} (official)"
    return Table(f"{title}. Two test sets, so no ranking", header, rows, layout.note)
