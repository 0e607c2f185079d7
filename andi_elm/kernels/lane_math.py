"""Functions of `lanes`, to about single precision."""

import numpy as np

from andi_elm.kernels.compiled import inlined
from andi_elm.kernels.lanes import (
    Lanes,
    exponent,
    floor,
    maximum,
    minimum,
    power_of_two,
    reciprocal,
)

LOG_2 = float(np.log(2))
LOWEST_EXPONENT = -45.0


@inlined
def exp(x: Lanes) -> Lanes:
    """For x below 80. It stops falling at `LOWEST_EXPONENT`: subnormal numbers are slow."""
    x = maximum(x, LOWEST_EXPONENT)
    twos = floor(x * (1 / LOG_2) + 0.5)
    r = x - twos * LOG_2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * power_of_two(twos)


@inlined
def log(x: Lanes) -> Lanes:
    twos = exponent(x * 2**0.5)
    near_one = x * power_of_two(-twos)
    s = (near_one - 1) * reciprocal(near_one + 1)
    square = s * s
    return twos * LOG_2 + s * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@inlined
def bell(distance: Lanes) -> Lanes:
    """(1 + d/128)^−64 for d up to 150: close to exp(−d/2), cheaper, and kinder to outliers."""
    x = reciprocal(1 + minimum(distance, 150) * (1 / 128))
    for _ in range(6):
        x *= x
    return x
