"""The units that a table states: in its names, its titles, or a row or column of units."""

from itertools import pairwise

import numpy as np

from andi_elm.errors import InputError
from harness.exports.columns import matching
from harness.exports.gathering import Gathered
from harness.exports.programs import AXES, FRAME_TIME_NAME, PIXEL_SIZE_NAME
from harness.exports.spots import Calibration, positive
from harness.exports.units import MICROMETRES, PIXEL, length_unit, seconds_in, split_unit


def table_calibration(table: Gathered, name: str) -> Calibration:
    found = {_of_part(table, part) for part in range(len(table.headings))}
    if len(found) > 1 or len(_unit_cells(table)) > 1:
        raise InputError(
            f"{name} joins movies that are calibrated differently; give each by itself"
        )
    return found.pop()


def positions_in_one_unit(
    table: Gathered, calibration: Calibration, notices: list[str]
) -> np.ndarray:
    """x, y and z in the unit of x."""
    sizes = {**MICROMETRES, PIXEL: calibration.pixel_size}
    axes = []
    for axis in (axis for axis in AXES if axis in table.numbers):
        values, unit = table.numbers[axis], length_unit(_unit_text(table, 0, axis))
        if unit and calibration.length_unit and unit != calibration.length_unit:
            size, x_size = sizes[unit], calibration.micrometres
            if size and x_size:
                values = values * (size / x_size)
            elif np.nan_to_num(values).any():
                notices.append(
                    f"{axis} was left out: it is in {unit} and x in {calibration.length_unit}, "
                    "and the file gives no pixel size"
                )
                break
        axes.append(values)
    return np.column_stack(axes)


def _of_part(table: Gathered, part: int) -> Calibration:
    titles = table.headings[part].titles
    pixel_size, size_unit = _in_titles(titles, PIXEL_SIZE_NAME)
    frame_time, time_unit = _in_titles(titles, FRAME_TIME_NAME)
    seconds = seconds_in(_unit_text(table, part, "time")) or table.layout.program.time_unit
    return Calibration(
        length_unit(_unit_text(table, part, "x")) or min(_unit_cells(table), default=""),
        pixel_size=positive(pixel_size, MICROMETRES.get(length_unit(size_unit))),
        time_unit=1.0 if table.in_seconds else seconds,
        frame_time=positive(frame_time, seconds_in(time_unit)),
    )


def _unit_text(table: Gathered, part: int, role: str) -> str:
    if role not in table.numbers:
        return ""
    column = table.layout.roles[role]
    return split_unit(table.header[column])[1] or table.units[part][column]


def _unit_cells(table: Gathered) -> set[str]:
    columns = matching(table.header, table.layout.program.unit_column)
    cells = (cell for column in columns for cell in table.labels[column].values[:100])
    return {length_unit(str(cell)) for cell in cells} - {""}


def _in_titles(titles: list[list[str]], pattern: str) -> tuple[str, str]:
    """The cell below the one of this name, and the name's unit."""
    for names, values in pairwise(titles):
        for column in matching(names[: len(values)], pattern):
            return values[column], split_unit(names[column])[1]
    return "", ""
