"""Simulated movies as tables that `predict` reads, each track with its truth."""

from pathlib import Path

import pandas as pd

from andi_elm.atomic import atomic_write
from harness.camera.conditions import CONDITIONS, FRAMES
from harness.camera.movies import Filmed, simulate_movie
from harness.files.outputs import check_output
from harness.progress import stage


def write_simulation(folder: Path, n: int, seed: int, dim: int = 2) -> list[Path]:
    """One table of `n` tracks for each condition and length."""
    movies = {
        folder / f"{condition}_{frames}_{dim}d.csv": (condition, frames)
        for frames in FRAMES
        for condition in CONDITIONS
    }
    for path in movies:
        check_output(path, [])
    with stage("Simulating movies", len(movies)) as advance:
        for path, (condition, frames) in movies.items():
            table = as_table(simulate_movie(condition, frames, dim, n, seed))
            with atomic_write(path) as file:
                table.to_csv(file, index=False, float_format="%.8g", lineterminator="\n")
            advance(1)
    return list(movies)


def as_table(filmed: Filmed) -> pd.DataFrame:
    track = filmed.movie.track_of_point()
    return pd.DataFrame(
        {
            "particle": track,
            "frame": filmed.movie.frames,
            **dict(zip("xyz", filmed.movie.positions.T)),
            "true_alpha": filmed.alpha[track],
            "true_K": filmed.K[track],
        }
    )
