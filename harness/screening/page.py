"""The report on an experiment's tracks."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from andi_elm.constants import MODELS
from harness.andi2020.report import drawing
from harness.andi2020.report.numbers import ALPHA_EDGES
from harness.report import markup, style
from harness.screening.analysis import Analysis
from harness.screening.experiment import Experiment
from harness.screening.overview import count_table

MOST_TRACKS_DRAWN, MOST_FILES_DRAWN = 1000, 12


def write_screening_report(analysis: Analysis, path: Path) -> None:
    experiments, results, method = analysis.experiments, analysis.table, analysis.method
    folder, analysed = markup.files_folder(path), results.dropna(subset="alpha")
    parts = [
        markup.tag(
            "p",
            "Every answer is one of five models, even where drift or a wall is the cause.",
        ),
        markup.table(count_table(analysis)),
    ]

    def placed(figure: Figure, name: str, description: str) -> str:
        return markup.figure(style.save(figure, folder / name), description, folder / name)

    with style.applied():
        if len(analysed):
            pooled = [
                placed(_alphas(analysed), "alpha", "α"),
                placed(_models(analysed), "models", "models"),
            ]
            parts += [
                markup.tag("h2", f"All {len(analysed):,} analysed tracks"),
                markup.figures(pooled),
            ]
        maps: list[str] = []
        ends = np.cumsum([len(experiment.tracks) for experiment in experiments])
        for number, (experiment, alphas) in enumerate(
            zip(experiments, np.split(results["alpha"].to_numpy(), ends))
        ):
            if len(maps) < MOST_FILES_DRAWN and not np.isnan(alphas).all():
                maps.append(placed(_tracks(experiment, alphas), f"tracks_{number + 1}", "tracks"))
        if maps:
            limits = f"At most {MOST_FILES_DRAWN} files, and {MOST_TRACKS_DRAWN:,} tracks of each."
            parts += [
                markup.tag("h2", "Tracks, coloured by α"),
                markup.tag("p", limits, "aside"),
                markup.figures(maps),
            ]
    markup.write_page(path, f"Tracks screened by {method}", parts)


def _axes(**labels: str) -> tuple[Figure, Axes]:
    figure = Figure((drawing.WIDTH, 3.2), layout="constrained")
    return figure, figure.add_subplot(**labels)


def _alphas(analysed: pd.DataFrame) -> Figure:
    figure, axes = _axes(title="Distribution of α", xlabel="α", ylabel="tracks")
    axes.hist(
        analysed["alpha"].clip(*ALPHA_EDGES[[0, -1]]), ALPHA_EDGES.tolist(), color="0.4", rwidth=0.9
    )
    axes.locator_params("y", integer=True)
    return figure


def _models(analysed: pd.DataFrame) -> Figure:
    figure, axes = _axes(
        title="The models' shares", xlabel="most probable model", ylabel="share of tracks (%)"
    )
    shares = [100 * (analysed["model"] == model).mean() for model in MODELS]
    axes.bar_label(axes.bar(MODELS, shares, color="0.4"), fmt="%.0f%%")
    axes.margins(y=0.1)
    return figure


def _tracks(experiment: Experiment, alphas: np.ndarray) -> Figure:
    known = [
        (t.outline, alpha)
        for t, alpha in zip(experiment.tracks, alphas)
        if t.outline is not None and np.isfinite(alpha)
    ]
    outlines, colours = zip(*known[:: -(-len(known) // MOST_TRACKS_DRAWN)])
    is_flat = not any(np.ptp(outline[:, 1:]) for outline in outlines if outline.shape[1] > 1)
    figure, axes = _axes(title=drawing.short(Path(experiment.name).name))
    axes.set(xlabel="point" if is_flat else "x", ylabel="x" if is_flat else "y")
    lines = [
        np.column_stack([np.arange(len(o)), o[:, 0]]) if is_flat else o[:, :2] for o in outlines
    ]
    drawn = LineCollection(
        lines, array=colours, cmap="viridis", norm=Normalize(0, 2), linewidths=0.8, rasterized=True
    )
    axes.add_collection(drawn)
    axes.autoscale()
    axes.set_aspect("auto" if is_flat else "equal", "datalim")
    figure.colorbar(drawn, label="α")
    return figure
