"""The twelve experiments as a test set: in memory, or written in the official layout."""

import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from andi_elm.atomic import write_text
from andi_elm.errors import InputError
from andi_elm.kernels.threads import threaded_map
from harness.andi2024.answers import Answer, Answers
from harness.andi2024.ensemble_files import format_ensemble
from harness.andi2024.fields import Experiments, View
from harness.andi2024.segment_files import format_segments
from harness.andi2024.simulation.experiments import EXPERIMENTS, simulate_official
from harness.andi2024.sources import ENSEMBLE, MARKER, ROOT, TRACKS, TRUTH, name_of
from harness.andi2024.track_files import format_view
from harness.files.documents import format_document, read_document
from harness.files.outputs import check_output
from harness.progress import stage

MOST_FIELDS = 600  # of each experiment: 3.4 GB of files
KIND = "simulation of 2024"


def simulate_test_set(fields: int, seed: int) -> tuple[Experiments, Answers]:
    """The tracks and the truth that `write_simulation` writes."""
    experiments, truth = Experiments(), Answers()
    for number, views, answer in _simulate(fields, seed):
        experiments[number], truth[number] = views, answer
    return experiments, truth


def _simulate(fields: int, seed: int) -> Iterator[tuple[int, dict[int, View], Answer]]:
    if not 1 <= fields <= MOST_FIELDS:
        raise InputError(f"the fields of view must number from 1 to {MOST_FIELDS}, not {fields}")
    particles = sum(recipe.particles for recipe in EXPERIMENTS.values())
    with stage("Simulating", particles) as advance:
        for number, recipe in EXPERIMENTS.items():
            simulated = simulate_official(number, fields, seed, "test")
            views = [View(movie, np.arange(len(movie))) for movie in simulated.fields]
            yield number, dict(enumerate(views)), simulated.truth
            advance(recipe.particles)


def write_simulation(folder: Path, fields: int, seed: int) -> None:
    """The files appear together, at the end. Only an earlier simulation is ever replaced."""
    _check_replaceable(folder)
    partial = folder / f".{ROOT}.{secrets.token_hex(4)}.partial"
    try:
        for number, views, truth in _simulate(fields, seed):
            _write_experiment(partial, number, views, truth)
        if (folder / ROOT).exists():
            os.replace(folder / ROOT, partial / "replaced")
        write_text(folder / MARKER, format_document(KIND, {"fovs": fields, "seed": seed}))
        os.replace(partial / ROOT, folder / ROOT)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _write_experiment(folder: Path, number: int, views: dict[int, View], truth: Answer) -> None:
    assert truth.fields is not None and truth.ensemble is not None
    table = folder / name_of(number, ENSEMBLE)
    table.parent.mkdir(parents=True)
    table.write_bytes(format_ensemble(truth.ensemble, EXPERIMENTS[number].model.name))
    for field, text in zip(views, threaded_map(format_view, views.values())):
        (folder / name_of(number, TRACKS, field)).write_bytes(text)
        (folder / name_of(number, TRUTH, field)).write_bytes(format_segments(truth.fields[field]))


def _check_replaceable(folder: Path) -> None:
    check_output(folder / MARKER, [])
    marker = read_document(folder / MARKER, KIND) if (folder / MARKER).exists() else {}
    if not os.path.lexists(folder / ROOT):
        return
    present = {
        path.relative_to(folder).as_posix()
        for path in (folder / ROOT).rglob("*")
        if not path.is_dir() and path.name != ".DS_Store"
    }
    fields = marker.get("fovs")
    if not (isinstance(fields, int) and fields <= MOST_FIELDS and present == _names(fields)):
        raise InputError(
            f"{folder / ROOT} exists, and is not just as it was simulated; choose another folder"
        )


def _names(fields: int) -> set[str]:
    return {name_of(number, ENSEMBLE) for number in EXPERIMENTS} | {
        name_of(number, stem, field)
        for number in EXPERIMENTS
        for stem in (TRACKS, TRUTH)
        for field in range(fields)
    }
