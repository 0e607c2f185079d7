"""elm-states on users' movies: how seldom it splits a steady track, and how well it finds changes.

python -m benchmarks.states_movies [--purpose tuning] [--beads water_400nm.csv]
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from andi_elm.movie import Movie
from andi_elm.seeds import random_stream
from andi_elm.states.movies import find_states
from andi_elm.states.segmentation import Segmentation
from andi_elm.states.solver import solve_experiment
from benchmarks.states_recipes import random_experiment
from harness.andi2024 import single
from harness.camera import particles
from harness.camera.conditions import CONDITIONS
from harness.camera.recipe import Camera, film

TRACKS, FRAMES = 150, 200
SIZES, LEAVING = np.array([0.25, 1.0]), np.array([0.02, 0.04])  # of two states' steps; a frame


def steady_movies(purpose: str) -> Iterator[tuple[str, Movie]]:
    for name, camera in CONDITIONS.items():
        for frames in (FRAMES, 40):
            rng = random_stream(0, "states", purpose, name, frames)
            alphas, sizes = rng.integers(4, 37, TRACKS) / 20, rng.lognormal(0, 0.2, TRACKS)
            yield f"{name}, {frames} frames", _filmed(alphas, sizes, frames, 2, camera, rng)
    rng = random_stream(0, "states", purpose, "populations")
    populations = {
        "D over two decades": 10 ** rng.uniform(-0.5, 0.5, TRACKS),
        "two values of D": rng.choice([0.5, 1.5], TRACKS),
    }
    for name, sizes in populations.items():
        for dim in (1, 2, 3):
            movie = _filmed(np.ones(TRACKS), sizes, FRAMES, dim, CONDITIONS["blur"], rng)
            yield f"{name}, {dim}D", movie


def _filmed(alphas, sizes, frames, dim, camera, rng) -> Movie:
    walks = [particles.fbm(alpha, frames, dim, camera.exposure, rng) for alpha in alphas]
    return film([size * walk for size, walk in zip(sizes, walks)], camera, rng)


def switching_movie(camera: Camera, dim: int, rng: np.random.Generator) -> tuple[Movie, np.ndarray]:
    """Brownian particles with two states; and their states, by track and frame."""
    states = np.zeros((TRACKS, FRAMES), int)
    states[:, 0] = rng.random(TRACKS) < LEAVING[0] / LEAVING.sum()
    for frame in range(1, FRAMES):
        before = states[:, frame - 1]
        states[:, frame] = before ^ (rng.random(TRACKS) < LEAVING[before])
    ticks, paths = particles.TICKS, []
    for sizes in SIZES[states]:
        kicks = np.repeat(sizes, ticks)[:, None] * rng.standard_normal((FRAMES * ticks, dim))
        walk = np.cumsum(kicks, axis=0) / np.sqrt(ticks)
        paths.append(particles.expose(walk, ticks, camera.exposure))
    return film(paths, camera, rng), states


def read_beads(path: str) -> Movie:
    tracks = [track for _, track in pd.read_csv(path).sort_values("frame").groupby("particle")]
    return Movie.pack([t[["x", "y"]].to_numpy() for t in tracks], [t["frame"] for t in tracks])


def report_splits(name: str, movie: Movie) -> None:
    started = time.process_time()
    found = find_states([movie])
    split = np.mean(np.bincount(found.segments.track) > 1)
    seconds = time.process_time() - started
    print(f"{name:28} {split:6.1%} split, {len(found.states.K)} state(s), {seconds:.1f} CPU s")


def report_switching(name: str, dim: int, purpose: str) -> None:
    rng = random_stream(0, "states", purpose, "switching", name, dim)
    movie, truth = switching_movie(CONDITIONS[name], dim, rng)
    found = find_states([movie])
    segments, states = found.segments, found.states
    rows = zip(segments.track, segments.first_frame, segments.last_frame, segments.state)
    right = np.concatenate([truth[track, a : b + 1] == state for track, a, b, state in rows])
    print(f"{name:9} {dim}D {right.mean():6.1%} right; K {states.K}, α {states.alpha},", end=" ")
    print(f"dwell {states.dwell}, {', '.join(states.motion)}")


def as_challenge(found: Segmentation, field: Movie) -> list[np.ndarray]:
    """Only the ends count here."""
    segments = found.segments
    starts = field.frames[field.edges[segments.track]]
    ends = np.append(segments.first_frame[1:] - starts[1:], 0)
    is_last = np.diff(segments.track, append=-1) != 0
    rows = np.ones((len(ends), 4))
    rows[:, -1] = np.where(is_last, field.lengths[segments.track], ends)
    return np.split(rows, np.flatnonzero(is_last)[:-1] + 1)


def changepoint_scores(field: Movie, truth: list[np.ndarray]) -> np.ndarray:
    """RMSE and JSC on one field of view: of `find_states`, then of `solve_experiment`."""
    answers = as_challenge(find_states([field]), field), solve_experiment([field]).segments[0]
    matches = [single.match(dict(enumerate(answer)), dict(enumerate(truth))) for answer in answers]
    return np.concatenate([single.metrics(match.tallies.sum(axis=0))[:2] for match in matches])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--purpose", default="held out", help="names the random streams")
    parser.add_argument("--beads", help="a table of particle, frame, x and y")
    options = parser.parse_args()
    np.set_printoptions(precision=3, suppress=True)

    print("Tracks that never change")
    for name, movie in steady_movies(options.purpose):
        report_splits(name, movie)
    if options.beads:
        report_splits("beads", read_beads(options.beads))
    print(f"\nTwo Brownian states with K {SIZES**2 / 2} and dwell {1 / LEAVING}")
    for name, dim in [*((name, 2) for name in CONDITIONS), ("blur", 1), ("blur", 3)]:
        report_switching(name, dim, options.purpose)
    experiments = (random_experiment(number, options.purpose) for number in range(20))
    scores = [changepoint_scores(each.fields[0], each.segments[0]) for each in experiments]
    print("\nOne field of view of 2024: RMSE and JSC as a user's movie, then as the challenge's")
    print(np.mean(scores, axis=0))


if __name__ == "__main__":
    main()
