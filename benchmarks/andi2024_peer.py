"""One job of `andi-datasets` 2.1.13, in the peers' environment. It prints its result as JSON.

python -m benchmarks.andi2024_peer generate PARAMETERS.json FIELDS FOLDER
python -m benchmarks.andi2024_peer score SUBMISSION TRUTH
"""

import json
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import stochastic
from andi_datasets import utils_challenge
from andi_datasets.datasets_challenge import challenge_phenom_dataset


def generate(parameters: str, fields: str, folder: str) -> dict:
    np.random.seed(0)
    stochastic.random.seed(0)
    experiments = [_with_arrays(given) for given in json.loads(Path(parameters).read_text())]
    start = time.process_time()
    with tempfile.TemporaryDirectory() as raw:
        each_field = [given for given in experiments for _ in range(int(fields))]
        challenge_phenom_dataset(dics=each_field, num_fovs=1, save_data=True, path=raw)
        utils_challenge.file_nonOverlap_reOrg(
            Path(raw), Path(folder), experiments, int(fields), tracks=[2], save_labels=True
        )
    return {"seconds": time.process_time() - start}


def _with_arrays(given: dict) -> dict:
    return {key: np.array(value) if type(value) is list else value for key, value in given.items()}


def score(submission: str, truth: str) -> dict:
    numbers = sorted(int(path.name[4:]) for path in Path(truth, "track_2").glob("exp_*"))
    tasks = {}
    for task, run in (
        ("single", utils_challenge.run_single_task),
        ("ensemble", utils_challenge.run_ensemble_task),
    ):
        start = time.process_time()
        values, _ = run(numbers, 2, submission, truth)
        tasks[task] = {"values": list(map(float, values)), "seconds": time.process_time() - start}
    return tasks


if __name__ == "__main__":
    job = generate if sys.argv[1] == "generate" else score
    with redirect_stdout(sys.stderr):
        result = job(*sys.argv[2:])
    print(json.dumps(result))
