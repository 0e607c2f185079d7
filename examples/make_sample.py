"""Writes simulated_spots.csv: simulated tracks, laid out as trackpy would.

python examples/make_sample.py
"""

from pathlib import Path

import numpy as np

import harness
from andi_elm.constants import MODELS

rng = np.random.default_rng(0)
lines = ["# Simulated by make_sample.py; not an experiment", "particle,frame,x,y,true_model"]
for particle, (track, model) in enumerate(zip(*harness.simulate(task=2, dim=2, n=12, seed=7))):
    track = track[: 6 if particle == 11 else 200]
    track = 20 * track / np.ptp(track) + rng.uniform(20, 100, 2)
    for frame, (x, y) in enumerate(track):
        if particle % 4 or rng.random() > 0.03:  # some tracks skip frames
            lines.append(f"{particle},{frame},{x:.3f},{y:.3f},{MODELS[int(model)]}")
Path(__file__).with_name("simulated_spots.csv").write_text("\n".join(lines) + "\n")
