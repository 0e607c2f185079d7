"""Methods that anchor a leaderboard."""

from collections.abc import Sequence

import numpy as np

from andi_elm.constants import FBM, MODELS, TASK3_POINTS


class Constant:
    """The same answer for every track: the middle of each range."""

    def predict(self, task: int, tracks: Sequence[np.ndarray]) -> np.ndarray:
        if task == 1:
            answer = [1.0]
        elif task == 2:
            answer = [1 / len(MODELS)] * len(MODELS)
        else:
            answer = [TASK3_POINTS / 2, FBM, 1.0, FBM, 1.0]
        return np.tile(answer, (len(tracks), 1))


class TaMsd:
    """The organisers' baseline: the slope of the time-averaged MSD against the lag, log-log.

    It fits the first tenth of the lags, but at least ten where the track has them.
    """

    tasks = (1,)

    def predict(self, task: int, tracks: Sequence[np.ndarray]) -> np.ndarray:
        return np.array([self._slope(track) for track in tracks])

    @staticmethod
    def _slope(track: np.ndarray) -> float:
        points = len(track)
        lags = np.arange(1, min(max(10, points // 10), points - 1) + 1)
        x = track / (np.abs(track).max() or 1)
        x = x - x.mean(axis=0)
        # Σ (x[t+k] − x[t])² = Σ x[t+k]² + Σ x[t]² − 2 Σ x[t+k]·x[t], for all k by one transform.
        size = 1 << int(points + lags[-1]).bit_length()
        products = np.fft.irfft((np.abs(np.fft.rfft(x, size, axis=0)) ** 2).sum(axis=1))[lags]
        running = np.cumsum((x * x).sum(axis=1))
        sums = running[-1] - running[lags - 1] + running[points - lags - 1] - 2 * products
        if not (sums > 1e-13 * running[-1]).all():  # it never moves, or returns exactly
            return 0.0
        log_lags = np.log(lags) - np.log(lags).mean()
        return float(log_lags @ np.log(sums / (points - lags)) / (log_lags @ log_lags))
