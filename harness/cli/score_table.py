"""Scores, for the terminal."""

from harness.andi2020.published import PAPER
from harness.andi2020.scoring import Score, subtask_of
from harness.andi2020.tasks import TASKS
from harness.files.tables import Table


def score_table(scores: list[Score], title: str, with_paper: bool = False) -> Table:
    rows = []
    for row in scores:
        for metric in TASKS[row["task"]].metrics:
            is_main = metric is TASKS[row["task"]].metrics[0]
            cells = [str(subtask_of(row)), f"{row['n']:,}"] if is_main else ["", ""]
            cells += ["segments' " * (not is_main) + metric.label, metric.show(row[metric.key])]
            cells += [" to ".join(map(metric.show, row[f"{metric.key}_interval"]))]
            figures = PAPER.get((row["task"], metric.key))
            rows.append(cells + [f"{figures[row['dim'] - 1]:g}" if figures else ""] * with_paper)
    header = ["subtask", "tracks", "metric", "score", "95% interval", *["paper"] * with_paper]
    note = "paper: AnDi-ELM on its own validation set (Manzo, 2021)." * with_paper
    return Table(title, header, rows, note)
