"""The groups and their states, as tables for people to read."""

import numpy as np
import pandas as pd

from harness.files.tables import Table
from harness.screening.wording import NONE, number, with_interval


def group_table(summary: pd.DataFrame) -> Table:
    rows = [
        [
            row.group,
            f"{row.tracks:,}",
            f"{row.steps:,}",
            with_interval(row.alpha, row.alpha_low, row.alpha_high, ".2f"),
            with_interval(row.D, row.D_low, row.D_high),
            number(row.D_median, ".2g"),
            f"{row.length_unit}²/{row.time_unit}" if pd.notna(row.D) else NONE,
        ]
        for row in summary.itertuples()
    ]
    notes = ["In brackets are 90% intervals."]
    caveats = summary.assign(note=summary["note"].str.split("; ")).explode("note")
    for caveat, groups in caveats[caveats["note"] != ""].groupby("note", sort=False)["group"]:
        which = "Note" if len(groups) == len(summary) else ", ".join(groups)
        notes.append(f"{which}: {caveat}.")
    header = ["group", "tracks", "steps", "mean α", "mean D", "median D", "in"]
    return Table("Groups", header, rows, " ".join(notes))


def states_table(states: pd.DataFrame) -> Table:
    rates = states.filter(regex="^rate_to_").to_numpy()
    rows = [
        [
            row.group,
            str(row.state),
            row.motion,
            number(row.alpha, ".2f"),
            f"{number(row.D)} {row.length_unit}²/{row.time_unit}",
            f"{row.share:.0%}",
            f"{number(row.dwell)} {row.time_unit}" if row.dwell < np.inf else "never left",
            f"{row.exits:,}",
            _rates(leaving, row.time_unit),
        ]
        for row, leaving in zip(states.itertuples(), rates)
    ]
    header = ["group", "state", "motion", "α", "D", "share", "mean stay", "exits", "rates"]
    note = "The shares are of the points. Stays and rates rest on the exits that were seen."
    return Table("States", header, rows, note)


def _rates(leaving: np.ndarray, unit: str) -> str:
    known = [(state, rate) for state, rate in enumerate(leaving, 1) if rate > 0]
    return ", ".join(f"to {state}: {number(rate, '.2g')}/{unit}" for state, rate in known)
