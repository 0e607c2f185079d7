"""A board as tables, records and Markdown."""

import math
from pathlib import Path
from typing import Any

from andi_elm.atomic import write_text
from harness.andi2020.scoring import Score, subtask_of
from harness.andi2020.tasks import TASKS, Metric, Subtask
from harness.files.tables import Table, as_markdown
from harness.files.text import markdown_text
from harness.leaderboard.boards import BUILT_IN, BUILT_IN_FOLDER, Board, read_board
from harness.leaderboard.ranking import overall, reciprocal_ranks, subtask_ranks
from harness.leaderboard.results import KINDS, Result

NOT_ENTERED = "not entered"
ON_BOTH = {"elm": "QuBI", "tamsd": "TA-MSD"}  # on replica, and on andi2020
GENERATED = "<!-- Generated from the JSON files by `andi-elm leaderboard refresh`. -->"


def with_interval(metric: Metric, row: Score) -> str:
    if metric.key not in row:
        return "–"
    ends = [f"{end:.{metric.decimals - 1}f}" for end in row.get(f"{metric.key}_interval", [])]
    return metric.show(row[metric.key]) + (f" ({'–'.join(ends)})" if ends else "")


def _label(result: Result) -> str:
    return result.name if result.kind == "entry" else f"{result.name} ({result.kind})"


def _sizes(board: Board, shown: list[Subtask]) -> str:
    sizes = [f"{row['n']:,}" for row in board.test_set if subtask_of(row) in shown]
    return f"{' / '.join(sizes)} tracks."


def _ordered(board: Board, shown: list[Subtask]) -> list[Result]:
    """Those with a score in these subtasks: entries first, by their rank in the first subtask."""
    places = [subtask_ranks(board, subtask) for subtask in shown]
    return sorted(
        (result for result in board.results.values() if result.by_subtask().keys() & set(shown)),
        key=lambda r: (KINDS.index(r.kind), [p.get(r.name, math.inf) for p in places], r.name),
    )


def _by_dimension(board: Board, shown: list[Subtask]) -> Table:
    task = TASKS[shown[0].task]
    places = {subtask: subtask_ranks(board, subtask) for subtask in shown}

    def cell(result: Result, subtask: Subtask) -> str:
        if not (row := result.by_subtask().get(subtask)):
            return NOT_ENTERED
        place = places[subtask].get(result.name)
        return f"{f'{place}.' if place else '':>3} {with_interval(task.metrics[0], row)}"

    return Table(
        f"Task {shown[0].task}, {task.title}: rank, {task.metrics[0].label} (95% interval)",
        ["name", *(f"{subtask.dim}D" for subtask in shown)],
        [[_label(r), *(cell(r, subtask) for subtask in shown)] for r in _ordered(board, shown)],
        _sizes(board, shown),
    )


def _by_metric(board: Board, subtask: Subtask) -> Table:
    task = TASKS[subtask.task]
    places, merits = subtask_ranks(board, subtask), reciprocal_ranks(board, subtask)
    rows = [
        [
            str(places.get(result.name, "")),
            _label(result),
            *(with_interval(metric, result.by_subtask()[subtask]) for metric in task.metrics),
            f"{merits[result.name]:.3f}" if result.name in merits else "",
        ]
        for result in _ordered(board, [subtask])
    ]
    return Table(
        f"Task {subtask.task}, {task.title}, {subtask.dim}D: ranked by mean reciprocal rank (MRR)",
        ["rank", "name", *(metric.label for metric in task.metrics), "MRR"],
        rows,
        f"{_sizes(board, [subtask])} Those not listed did not enter.",
    )


def _overall(board: Board) -> Table:
    places = overall(board)
    entries = [result for result in board.results.values() if result.kind == "entry"]
    entries.sort(key=lambda r: (places.get(r.name, (math.inf,))[0], -len(r.scores), r.name))
    rows = []
    for result in entries:
        place, mean = places.get(result.name, (None, None))
        seconds = [
            f"{sum(row[key] for row in result.scores):.1f}"
            if all(key in row for row in result.scores)
            else "–"
            for key in ("train_seconds", "predict_seconds")
        ]
        entered = f"{len(result.scores)} of {len(board.subtasks)}"
        rows.append(
            [str(place or "–"), result.name, f"{mean:.2f}" if mean else "–", entered, *seconds]
        )
    header = ["rank", "name", "mean rank", "subtasks entered", "training, s", "prediction, s"]
    width = 6 if any(row[5] != "–" for row in rows) else 4
    note = "A partial entry has no overall rank."
    return Table("Overall", header[:width], [row[:width] for row in rows], note)


def board_tables(board: Board) -> list[Table]:
    tables = []
    for number, task in TASKS.items():
        shown = [subtask for subtask in board.subtasks if subtask.task == number]
        if len(task.metrics) > 1:
            tables += [_by_metric(board, subtask) for subtask in shown]
        elif shown:
            tables.append(_by_dimension(board, shown))
    return [*tables, _overall(board)]


def board_records(board: Board) -> list[dict[str, Any]]:
    """One for each result and subtask that it entered."""
    records, totals = [], overall(board)
    for subtask in board.subtasks:
        places = subtask_ranks(board, subtask)
        for result in _ordered(board, [subtask]):
            record = {"board": board.title, "name": result.name, "kind": result.kind}
            standing = {
                "rank": places.get(result.name),
                "overall_rank": totals.get(result.name, [None])[0],
            }
            records.append(
                record | result.by_subtask()[subtask] | standing | {"source": result.source}
            )
    return records


def entry_scores(board: Board, subtask: Subtask, metric: Metric) -> list[float]:
    """The best first."""
    rows = (r.by_subtask().get(subtask) for r in board.results.values() if r.kind == "entry")
    return sorted((row[metric.key] for row in rows if row), reverse=metric.higher_is_better)


def side_by_side() -> Table:
    official, replica = map(read_board, (BUILT_IN_FOLDER / name for name in BUILT_IN))

    def cell(result: Result | None, subtask: Subtask, metric: Metric) -> str:
        row = result.by_subtask().get(subtask) if result else None
        return metric.show(row[metric.key]) if row else "–"

    rows = []
    for subtask in official.subtasks:
        for metric in TASKS[subtask.task].metrics:
            row = [f"{subtask}, {metric.label}"]
            for ours, theirs in ON_BOTH.items():
                row += [
                    cell(r, subtask, metric) for r in (replica.find(ours), official.find(theirs))
                ]
            best = entry_scores(official, subtask, metric)[0]
            row += [cell(replica.find("elm-plus"), subtask, metric), metric.show(best)]
            rows.append(row)
    names = [name for pair in (*ON_BOTH.items(), ("elm-plus", "best team")) for name in pair]
    return Table(
        "Side by side: replica (simulated) and andi2020 (official). Two test sets, so no ranking",
        ["", *(f"{name}, {('simulated', 'official')[i % 2]}" for i, name in enumerate(names))],
        rows,
        "elm is QuBI's method and tamsd is TA-MSD's, so those pairs show how far the two sets "
        "compare. QuBI entered the challenge before the paper, with its own training.",
    )


def board_markdown(board: Board) -> str:
    head = [
        f"# {markdown_text(board.title)}\n",
        f"{GENERATED}\n",
        f"{markdown_text(board.description)}\n",
    ]
    sources: dict[str, list[str]] = {}
    for result in board.results.values():
        sources.setdefault(result.source or "not given", []).append(result.name)
    credits = Table("Sources", ["names", "source"], [[", ".join(n), s] for s, n in sources.items()])
    return "\n".join([*head, *map(as_markdown, [*board_tables(board), credits])])


def index_markdown() -> str:
    return (
        f"# Leaderboards\n\n{GENERATED}\n\n"
        "- [andi2020](andi2020/README.md): the challenge's teams, on its official test set.\n"
        "- [replica](replica/README.md): our methods, on a simulation of it.\n\n"
        f"{as_markdown(side_by_side())}"
    )


def pages(board: Board) -> dict[Path, str]:
    """The Markdown files that follow from a board."""
    found = {board.folder / "README.md": board_markdown(board)}
    have_both = all((BUILT_IN_FOLDER / name / "board.json").exists() for name in BUILT_IN)
    if have_both and board.folder.resolve().parent == BUILT_IN_FOLDER.resolve():
        found[BUILT_IN_FOLDER / "README.md"] = index_markdown()
    return found


def publish(board: Board, *names: str) -> None:
    """Write the board, the results of these names, and the Markdown."""
    board.write_data(*names)
    for path, text in pages(read_board(board.folder)).items():
        write_text(path, text)
