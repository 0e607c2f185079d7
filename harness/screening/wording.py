"""Numbers and names in words, for people to read."""

import numpy as np

NONE = "–"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def number(value: float, form: str = ".3g") -> str:
    if np.isnan(value):
        return NONE
    text = format(value, form)
    return f"{float(text):,.0f}" if "e+" in text and abs(value) < 1e9 else text


def with_interval(value: float, low: float, high: float, form: str = ".3g") -> str:
    if np.isnan(low):
        return number(value, form)
    return f"{number(value, form)} ({number(low, form)}–{number(high, form)})"
