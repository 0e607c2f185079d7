"""A method's scores on the movies of the camera board."""

import hashlib
import time
from typing import Any

import numpy as np

from harness.camera.conditions import CONDITIONS, FRAMES
from harness.camera.methods import METHODS, Estimates
from harness.camera.movies import Filmed, simulate_movie
from harness.edition import Score
from harness.progress import stage

DIM = 2
NO_ANSWER = 1.0  # a track without an α is scored as if this had been given, and as not covered


def score_method(name: str, n: int, seed: int) -> list[Score]:
    """A row for each length and condition, from a movie of `n` tracks."""
    rows = []
    with stage(f"{name} on camera movies", len(FRAMES) * len(CONDITIONS)) as advance:
        for frames in FRAMES:
            for condition in CONDITIONS:
                filmed = simulate_movie(condition, frames, DIM, n, seed)
                start = time.perf_counter()
                estimates = METHODS[name](filmed.movie)
                seconds = round(time.perf_counter() - start, 2)
                keys = {"task": "camera", "condition": condition, "points": frames, "n": n}
                digests = {
                    "truth": _digest(filmed.alpha),
                    "tracks": _digest(filmed.movie.positions),
                }
                rows.append(
                    keys | score(estimates, filmed) | digests | {"predict_seconds": seconds}
                )
                advance(1)
    return rows


def score(estimates: Estimates, truth: Filmed) -> dict[str, Any]:
    errors = np.abs(np.nan_to_num(estimates.alpha, nan=NO_ANSWER) - truth.alpha)
    mae, reach = float(errors.mean()), float(1.96 * errors.std() / np.sqrt(len(errors)))
    scores: dict[str, Any] = {"mae": mae, "mae_interval": [mae - reach, mae + reach]}
    if estimates.interval is not None:
        low, high = estimates.interval.T
        scores["coverage"] = float(((low <= truth.alpha) & (truth.alpha <= high)).mean())
    if estimates.K is not None:
        scores["k_ratio"] = float(np.nanmedian(estimates.K / truth.K))
    return scores


def _digest(values: np.ndarray) -> str:
    """Of the first values, to so few digits that the rounding of sums leaves it alone."""
    start = [f"{value + 0.0:.4g}" for value in values.ravel()[:20]]
    return hashlib.sha256(f"{len(values)}{start}".encode()).hexdigest()[:16]
