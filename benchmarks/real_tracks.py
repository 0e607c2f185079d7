"""What real tracks have and the challenge's lack: gaps, great length, and other kinds of motion.

python -m benchmarks.real_tracks
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import harness
from andi_elm import ElmPlus
from andi_elm.constants import FULL_POINTS, MIN_POINTS, MODELS
from andi_elm.seeds import random_stream
from harness.andi2020.simulation.recipe import draw_labels, observe
from harness.andi2020.simulation.walks import native_walks
from harness.screening.filling import fill_gaps

TRACKS, SEED = 5000, 2021
DROPPED = 0.05
LONG_TRACKS, LONG_POINTS = 1000, 3000
MOTION_TRACKS, MOTION_POINTS, SUBSTEPS = 400, 200, 10


def mae(tracks: list[np.ndarray], alphas: np.ndarray) -> float:
    return np.abs(ElmPlus.pretrained(1, tracks[0].shape[1]).predict(tracks) - alphas).mean()


def gaps(dim: int) -> None:
    rng = random_stream(SEED, "gaps", dim)
    tracks, alphas = harness.simulate(1, dim, TRACKS, SEED)
    kept = [np.flatnonzero(rng.random(len(track)) >= DROPPED) for track in tracks]
    usable = [row for row, frames in enumerate(kept) if len(frames) >= MIN_POINTS]
    treatments = {
        "no frame dropped": lambda track, frames: track,
        "interpolated": lambda track, frames: fill_gaps(frames, track[frames]),
        "read as consecutive": lambda track, frames: track[frames],
    }
    for name, treat in treatments.items():
        found = mae([treat(tracks[row], kept[row]) for row in usable], alphas[usable])
        print(f"{dim}D, {name:20} MAE {found:.4f}", flush=True)


def long_tracks(dim: int) -> None:
    rng = random_stream(SEED, "long tracks", dim)
    models, alphas = draw_labels(1, LONG_TRACKS, rng)
    seen = observe(native_walks(models, alphas, dim, rng, LONG_POINTS), LONG_POINTS, rng)[0]
    solver, every = ElmPlus.pretrained(1, dim), LONG_POINTS // FULL_POINTS
    windows = [solver.predict(part.transpose(0, 2, 1)) for part in np.split(seen, every, axis=2)]
    for name, found in {
        "the first 1,000 points": windows[0],
        "the mean of three windows": np.mean(windows, axis=0),
        "every third point": solver.predict(seen[:, :, ::every].transpose(0, 2, 1)),
    }.items():
        print(f"{dim}D, {name:26} MAE {np.abs(found - alphas).mean():.4f}", flush=True)


def motions() -> dict[str, np.ndarray]:
    """In 2D, in units of a Brownian step, with a localisation error of 0.1."""
    rng, shape = random_stream(SEED, "motions"), (MOTION_TRACKS, MOTION_POINTS, 2)
    fine = rng.standard_normal((*shape[:2], SUBSTEPS, 2)) / np.sqrt(SUBSTEPS)
    steps, time = fine.sum(axis=2), np.arange(MOTION_POINTS)[:, None]
    free, along_x = steps.cumsum(axis=1), np.array([1, 0])
    exposed = fine.reshape(MOTION_TRACKS, -1, 2).cumsum(axis=1).reshape(fine.shape)
    found = {
        "Brownian": free,
        "drift of 0.1 a frame": free + 0.1 * time * along_x,
        "drift of 0.5 a frame": free + 0.5 * time * along_x,
        "drift of 2 a frame": free + 2 * time * along_x,
        "confined, relaxing in 30 frames": lfilter([1], [1, -np.exp(-1 / 30)], steps, axis=1),
        "confined, relaxing in 3 frames": lfilter([1], [1, -np.exp(-1 / 3)], steps, axis=1),
        "blurred over the whole frame": exposed.mean(axis=2),
        "stuck": 0 * free,
        "stuck from half way": (steps * (time < MOTION_POINTS / 2)).cumsum(axis=1),
    }
    return {name: walks + 0.1 * rng.standard_normal(shape) for name, walks in found.items()}


def other_motion() -> None:
    for name, tracks in motions().items():
        low, middle, high = np.percentile(ElmPlus.pretrained(1, 2).predict(tracks), [10, 50, 90])
        models = pd.Series(np.array(MODELS)[ElmPlus.pretrained(2, 2).predict(tracks).argmax(1)])
        shares = models.value_counts(normalize=True)
        listed = ", ".join(f"{model} {share:.0%}" for model, share in shares[shares > 0.05].items())
        print(f"{name:32} α {middle:.2f} ({low:.2f}–{high:.2f})  {listed}", flush=True)


if __name__ == "__main__":
    for dimension in (1, 2, 3):
        gaps(dimension)
    long_tracks(2)
    other_motion()
