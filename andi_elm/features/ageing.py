"""How the motion changes along the track: ATTM and CTRW slow down, and SBM follows a power law.

The features are log⟨d²⟩ in a window of time, less its log over the whole track, for d at lags 1
and 4, with the axes pooled. The windows are steps 0–1, 1–3, 3–7, 7–15 and 15–40, then the fifths
of the track. A window past the end of the track is moved back to its last step.
"""

import numpy as np

from andi_elm.features.posterior import Family
from andi_elm.features.steps import FLOOR, Steps

EARLY_EDGES = np.array([0, 1, 3, 7, 15, 40])
LAGS = (1, 4)


def ageing_family(steps: Steps) -> Family:
    counts = steps.counts[:, None]
    early = np.broadcast_to(EARLY_EDGES, (len(counts), len(EARLY_EDGES)))
    fifths = counts * np.arange(6) // 5
    firsts = np.minimum(np.hstack([early[:, :-1], fifths[:, :-1], 0 * counts]), counts - 1)
    stops = np.hstack([early[:, 1:], fifths[:, 1:], counts]).clip(firsts + 1, counts)
    features = []
    for lag in LAGS:
        ahead = steps.values.copy()  # the displacement from each point; shorter near the end
        for shift in range(1, lag):
            ahead[:, :, :-shift] += steps.values[:, :, shift:]
        running = np.pad(np.einsum("nat,nat->nt", ahead, ahead).cumsum(axis=1), ((0, 0), (1, 0)))
        sums = np.take_along_axis(running, stops, 1) - np.take_along_axis(running, firsts, 1)
        logs = np.log(sums / (stops - firsts) + FLOOR)
        features.append(logs[:, :-1] - logs[:, -1:])
    return Family(np.hstack(features))
