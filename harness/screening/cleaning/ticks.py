"""The interval between frames, from times that are rounded or jittery and skip frames."""

import numpy as np

FEWEST_ROUNDINGS = 10  # to tell their pattern from frames that were lost by chance


def frame_interval(steps: np.ndarray) -> float:
    """The mean of the advances that are near the least."""
    low = np.quantile(steps, 0.05, method="lower")
    return float(steps[(steps > 0.6 * low) & (steps <= 1.6 * low)].mean())


def unrounded(times: np.ndarray) -> np.ndarray:
    """Steady times again, where they advance by one or two of their last decimal in a pattern.

    At 60 frames a second, two decimals give 0.02, 0.01, 0.02, 0.02, 0.01…, though no frame is lost.
    """
    ticks, tick_of_point = np.unique(times, return_inverse=True)
    if len(ticks) < 2 * FEWEST_ROUNDINGS:
        return times
    decimal = 10 ** np.log10(np.diff(ticks).min()).round()
    gaps = (np.diff(ticks) / decimal).round(3)
    is_frame = np.isin(gaps, (1, 2))
    if decimal >= 1 or is_frame.mean() < 0.8:
        return times
    mean = gaps[is_frame].mean()
    rare = np.flatnonzero(gaps == (2 if mean < 1.5 else 1))
    is_unbroken = np.diff(np.cumsum(~is_frame)[rare]) == 0
    periods = np.diff(rare)[is_unbroken]
    if len(periods) < FEWEST_ROUNDINGS or np.ptp(periods) > 1 or periods.min() == 1:
        return times
    frames = np.append(0, np.where(is_frame, 1, (gaps / mean).round()).cumsum())
    return (frames * mean * decimal)[tick_of_point]
