"""Functions of `lanes`, to about single precision."""

import numpy as np
from numba.extending import register_jitable

from andi_elm.kernels.lanes import (
    Lanes,
    exponent,
    floor,
    greatest,
    maximum,
    minimum,
    power_of_two,
    total,
)

LOG_2 = float(np.log(2))
LOWEST_EXPONENT = -45.0


@register_jitable(forceinline=True)
def exp(x: Lanes) -> Lanes:
    """For x below 80. It stops falling at `LOWEST_EXPONENT`: subnormal numbers are slow."""
    x = maximum(x, LOWEST_EXPONENT)
    twos = floor(x * (1 / LOG_2) + 0.5)
    r = x - twos * LOG_2
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * power_of_two(twos)


@register_jitable(forceinline=True)
def log(x: Lanes) -> Lanes:
    twos = exponent(x * 2**0.5)
    near_one = x * power_of_two(-twos)
    s = (near_one - 1) / (near_one + 1)
    square = s * s
    return twos * LOG_2 + s * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@register_jitable(forceinline=True)
def bell(distance: Lanes) -> Lanes:
    """(1 + d/128)^−64 for d up to 150: close to exp(−d/2), cheaper, and kinder to outliers."""
    x = 1 / (1 + minimum(distance, 150) * (1 / 128))
    for _ in range(6):
        x *= x
    return x


@register_jitable(forceinline=True)
def log_sum_exp(x: Lanes) -> float:
    top = greatest(x)
    return top + np.log(total(exp(x - top)))
