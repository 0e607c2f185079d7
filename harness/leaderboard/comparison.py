"""Whether two submissions differ by more than the luck of the test set."""

import logging
from typing import Any

import numpy as np

from andi_elm.errors import InputError
from harness.andi2020.scoring import align, interval, listed, per_track, resampled_means
from harness.andi2020.tasks import TASKS, Answers

log = logging.getLogger(__name__)


def compare(
    a: Answers, b: Answers, truth: Answers, first: int | None = None
) -> list[dict[str, Any]]:
    """For each subtask and metric: both scores, b − a, its 95% interval, and a verdict.

    The bootstrap is paired: each resample scores both submissions on the same tracks.
    """
    (a, true_a), (b, _) = align(a, truth, first), align(b, truth, first)
    if not (common := [subtask for subtask in a if subtask in b]):
        raise InputError(f"nothing to compare: A has {listed(a)}, and B has {listed(b)}")
    if lone := set(a) ^ set(b):
        log.warning("Not compared, since only one entered: %s.", listed(lone))
    rows = []
    for subtask in common:
        values = np.hstack([per_track(subtask.task, x[subtask], true_a[subtask]) for x in (a, b)])
        means, samples = values.mean(axis=0), resampled_means(values)
        metrics = TASKS[subtask.task].metrics
        for column, metric in enumerate(metrics):
            pair = [column, column + len(metrics)]
            score_a, score_b = metric.of_mean(means[pair]).tolist()
            low, high = interval(np.diff(metric.of_mean(samples[:, pair])))
            verdict = "no clear difference"
            if low > 1e-12 or high < -1e-12:
                verdict = "B is better" if metric.gain(low, 0) > 0 else "A is better"
            row = {"task": subtask.task, "dim": subtask.dim, "n": len(values), "metric": metric.key}
            outcome = {"difference": score_b - score_a, "interval": [low, high], "verdict": verdict}
            rows.append(row | {"a": score_a, "b": score_b} | outcome)
    return rows
