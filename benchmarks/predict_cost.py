"""The time and memory of the whole `predict` command: reading, analysing, pooling and writing.

python -m benchmarks.predict_cost [POINTS [SHAPE...]]
python -m benchmarks.predict_cost first TRACKS.csv   # with --report, and nothing compiled
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from andi_elm.seeds import random_stream
from benchmarks.timing import ANDI_ELM, cost_of

POINTS, SEED = 1_000_000, 2021
# The points of a track, and of a movie.
SHAPES = {"long": (200, None), "short": (20, None), "tiny": (4, None), "movies": (100, 10_000)}


def write_walks(path: Path, points: int, length: int, movie_points: int | None) -> None:
    rng, shape = random_stream(SEED, "cost"), (points // length, length, 2)
    walks = rng.standard_normal(shape).cumsum(axis=1) + rng.uniform(0, 500, (shape[0], 1, 2))
    x, y = (walks + 0.2 * rng.standard_normal(shape)).reshape(-1, 2).T
    track, frame = np.divmod(np.arange(len(x)), length)
    table = pd.DataFrame({"particle": track, "frame": frame + track % 500, "x": x, "y": y})
    if movie_points:
        table["movie"] = np.arange(len(x)) // movie_points
    table.to_csv(path, index=False, float_format="%.3f")


def large_files(folder: Path, points: int, shapes: list[str]) -> None:
    spots, out, summary = (folder / f"{name}.csv" for name in ("spots", "out", "summary"))
    command = *ANDI_ELM, "predict", spots, "--out", out, "--summary", summary
    write_walks(spots, 2000, 100, None)
    cost_of(*command)  # leaves compiling out
    for name in shapes:
        length, movie_points = SHAPES[name]
        write_walks(spots, points, length, movie_points)
        shape = f"tracks of {length}, and movies of {movie_points or points:,}"
        print(f"predict, {points:,} points in {shape}: {cost_of(*command)}", flush=True)


def first_run(folder: Path, tracks: str) -> None:
    command = *ANDI_ELM, "predict", tracks, "--out", folder / "out.csv", "--report"
    for run in ("first", "second"):
        cost = cost_of(*command, NUMBA_CACHE_DIR=str(folder / "cache"))
        print(f"a {run} predict --report: {cost}", flush=True)


if __name__ == "__main__":
    job, *arguments = sys.argv[1:] or [str(POINTS)]
    with TemporaryDirectory() as scratch:
        if job == "first":
            first_run(Path(scratch), *arguments)
        else:
            large_files(Path(scratch), int(job), arguments or list(SHAPES))
