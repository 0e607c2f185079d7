"""How far the replica's scores move when only the threads or the BLAS kernel change.

python -m benchmarks.tolerance
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.timing import ANDI_ELM, output_of
from harness.leaderboard.boards import read_board

SETTINGS = {
    "the same again": {},
    "one thread": {"ANDI_ELM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    "AVX2 kernels": {
        "OPENBLAS_CORETYPE": "Haswell",
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",
    },
    "AVX kernels": {"OPENBLAS_CORETYPE": "Sandybridge"},
}


def metrics(scores: list[dict]) -> pd.DataFrame:
    return pd.DataFrame(scores).set_index(["task", "dim"])[["mae", "f1", "rmse"]]


if __name__ == "__main__":
    for method in ("elm", "elm-plus"):
        accepted = metrics(read_board("replica").find(method).scores)
        for name, environment in SETTINGS.items():
            with TemporaryDirectory() as folder:
                words = ("run", "--method", method, "--no-report", "--out", folder)
                output_of(*ANDI_ELM, *words, **environment)
                found = metrics(json.loads(Path(folder, "scores.json").read_text())["scores"])
            moved = (found - accepted).abs().max()
            print(f"{method:9} {name:15}", *(f"{k} {v:.1e}" for k, v in moved.items()), flush=True)
