"""One job of another package on a table of 2D spots, in the peers' environment.

It prints its answers and its CPU seconds as JSON.

python -m benchmarks.lab_peer trackpy|bayesmsd|saspt SPOTS.csv EXPOSURE FRAME_TIME
"""

import json
import sys
import time
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
import trackpy
from bayesmsd.lib import NPXFit
from saspt import RBME, StateArray

LAGS = 10


def msd_fit(spots: pd.DataFrame) -> dict:
    """As trackpy's walkthrough does it, but track by track."""
    curves = trackpy.imsd(spots, mpp=1, fps=1, max_lagtime=LAGS)
    fits = [trackpy.utils.fit_powerlaw(curves[track].dropna(), plot=False) for track in curves]
    return {"alpha": pd.concat(fits)["n"].tolist()}


def bayesmsd_fit(spots: pd.DataFrame, exposure: float) -> dict:
    """A power law with blur and error. It is told the exposure, and that x and y err alike."""
    alphas = []
    for _, track in spots.groupby("particle"):
        frames = range(track["frame"].min(), track["frame"].max() + 1)
        points = track.set_index("frame")[["x", "y"]].reindex(frames).to_numpy()
        fit = NPXFit([points], ss_order=1, n=0, motion_blur_f=exposure)
        fit.parameters["log(σ²) (dim 1)"].fix_to = "log(σ²) (dim 0)"
        try:
            alphas.append(fit.run()["params"]["α (dim 0)"])
        except RuntimeError:  # it did not converge
            alphas.append(np.nan)
    return {"alpha": alphas}


def state_array(spots: pd.DataFrame, frame_time: float) -> dict:
    """Positions are in µm. There is no correction for the focus, as there is none in ours."""
    detections = spots.rename(columns={"particle": "trajectory"})
    found = StateArray.from_detections(detections, RBME, pixel_size_um=1, frame_interval=frame_time)
    shares = found.marginalize_on_diff_coef(found.posterior_occs)
    return {"D": found.diff_coefs.tolist(), "share": shares.tolist()}


def run(peer: str, spots: pd.DataFrame, exposure: float, frame_time: float) -> dict:
    if peer == "trackpy":
        return msd_fit(spots)
    if peer == "bayesmsd":
        return bayesmsd_fit(spots, exposure)
    return state_array(spots, frame_time)


if __name__ == "__main__":
    name, path, *numbers = sys.argv[1:]
    table = pd.read_csv(path)
    start = time.process_time()
    with redirect_stdout(sys.stderr):
        answers = run(name, table, *map(float, numbers))
    print(json.dumps(answers | {"seconds": time.process_time() - start}))
