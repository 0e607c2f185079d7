"""What a user says of the microscope."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from andi_elm.arguments import shown
from andi_elm.errors import InputError

SMALLEST, LARGEST = 1e-12, 1e12  # of a pixel size or a frame time


@dataclass(frozen=True)
class Settings:
    pixel_size: float | None = None  # in µm
    frame_time: float | None = None  # in seconds
    exposure: float | None = None  # the share of a frame
    keep_drift: bool = False

    def __post_init__(self) -> None:
        _check(self.pixel_size, SMALLEST, LARGEST, "the pixel size is a positive number of µm")
        _check(self.frame_time, SMALLEST, LARGEST, "the frame time is a positive number of seconds")
        _check(self.exposure, 0, 1, "the exposure is a share of a frame, from 0 to 1")
        check_switch(self.keep_drift, "keep_drift")


def check_switch(value: Any, name: str) -> None:
    if not (isinstance(value, Real | np.bool_) and value in (0, 1)):
        raise InputError(f"{name} is True or False, not {shown(value)}")


def _check(value: Any, least: float, most: float, rule: str) -> None:
    if value is not None and not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{rule}, not {shown(value)}")
