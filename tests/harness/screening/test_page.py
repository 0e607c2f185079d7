import re
from pathlib import Path

import pandas as pd
import pytest

from harness import screen


def figures(page):
    return set(re.findall(r'href="[^"]*/(\w+)\.pdf"', Path(page).read_text("utf-8")))


def test_the_page_has_every_figure_and_keeps_names_as_text(cli, spots):
    drifting = spots([40] * 8 + [4] * 5, drift=1).assign(drug="<b>$a$")
    pd.concat([drifting, spots([3] * 5).assign(drug="short")]).to_csv("in.csv", index=False)
    options = "--group-column", "drug", "--segments", "g.csv", "--report"
    cli("predict", "in.csv", "--out", "r.csv", *options)
    pooled = {"msd", "D", "alpha", "alpha_D", "motions", "models", "error"}
    assert figures("r.html") >= pooled | {"tracks_2", "drift_1", "states_1", "segments_1"}
    page = Path("r.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;$a$" in page
    assert "in.csv: track = track" in page
    assert set(pd.read_csv("r_files/msd.csv")["group"]) == {"<b>$a$", "short"}


def test_another_method_gets_the_figures_that_it_can_fill(tmp_path, spots):
    screen(spots([30] * 3), method="elm-plus", dim=1).write_report(tmp_path / "r.html")
    assert figures(tmp_path / "r.html") == {"alpha", "models", "tracks_1"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lengths", [[1], [1, 2], [30]], ids=str)
def test_next_to_nothing_still_gives_every_table_and_a_page(tmp_path, spots, lengths):
    screening = screen(spots(lengths, steps=0))
    assert screening.summary["tracks"].tolist() == [sum(n > 1 for n in lengths)]
    assert len(screening.segments) == sum(n > 1 for n in lengths)
    assert len(screening.movies) == 1
    screening.write_report(tmp_path / "r.html", states=True)
    assert "tracks_1" in figures(tmp_path / "r.html")
