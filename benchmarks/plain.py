"""AnDi-ELM written plainly: `csv`, features track by track, and the pseudoinverse.

python -m benchmarks.plain TRAINING TEST
"""

import csv
import sys
from pathlib import Path

import numpy as np

NODES = {1: (200, 200, 500), 2: (500, 500, 1000), 3: (2000, 2000, 2000)}


def read(path: Path) -> list[np.ndarray]:
    with path.open(newline="") as file:
        return [np.array([float(cell) for cell in row]) for row in csv.reader(file, delimiter=";")]


def standard_steps(track: np.ndarray) -> np.ndarray:
    steps = np.diff(track, axis=0)
    spread = steps.std(axis=0, ddof=1)
    return steps / np.where(spread > 0, spread, 1)


def moments(track: np.ndarray) -> np.ndarray:
    steps = standard_steps(track)
    x = np.vstack([np.zeros_like(steps[:1]), steps.cumsum(axis=0)])
    features = []
    for lag in range(1, 8):
        d = np.abs(x[lag:] - x[:-lag])
        features += [np.log(d.mean()) / np.log(lag + 1), np.log((d**2).mean()) / np.log(lag + 1)]
    return np.array([*features, np.abs(steps[1:] * steps[:-1]).mean() / (steps**2).mean()])


def cumulative(track: np.ndarray) -> np.ndarray:
    running = (standard_steps(track) ** 2).sum(axis=1).cumsum()
    return 2 * running / running.max() - 1


def examples(folder: Path, task: int) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    rows, truth = read(folder / f"task{task}.txt"), np.array(read(folder / f"ref{task}.txt"))
    describe = cumulative if task == 3 else moments
    return {
        dim: (
            np.array([describe(row[1:].reshape(dim, -1).T) for row in rows if row[0] == dim]),
            truth[truth[:, 0] == dim, 1],
        )
        for dim in (1, 2, 3)
    }


def solve(task: int, dim: int, training: tuple, test: tuple) -> float:
    (x, y), (x_new, y_new), rng = training, test, np.random.default_rng(0)
    if task != 3:
        x, x_new = ((z - x.mean(axis=0)) / x.std(axis=0, ddof=1) for z in (x, x_new))
    nodes = NODES[task][dim - 1]
    weights, biases = rng.uniform(-1, 1, (x.shape[1], nodes)), rng.random(nodes)
    with np.errstate(over="ignore"):
        hidden, hidden_new = (1 / (1 + np.exp(-(z @ weights + biases))) for z in (x, x_new))
    classes = np.arange(5) if task == 2 else np.arange(1, 200)
    targets = y if task == 1 else np.where(y[:, None] == classes, 1.0, -1.0)
    outputs = hidden_new @ (np.linalg.pinv(hidden) @ targets)
    if task == 1:
        return np.abs(outputs.clip(0.05, 2) - y_new).mean()
    errors = classes[outputs.argmax(axis=1)] - y_new
    return (errors == 0).mean() if task == 2 else np.sqrt((errors**2).mean())


if __name__ == "__main__":
    for task in NODES:
        training, test = (examples(Path(folder), task) for folder in sys.argv[1:3])
        print(f"task {task}:", *(f"{solve(task, d, training[d], test[d]):.4g}" for d in (1, 2, 3)))
