"""Longitudes and latitudes whose minutes, seconds or hemisphere have columns of their own."""

import numpy as np

from rbfcore._io.names import is_angle, map_axis
from rbfcore._io.reading.cells import is_missing, to_number
from rbfcore._io.reading.table import InputTable
from rbfcore._io.spelling import words_of
from rbfcore._util.arrays import Floats

_PARTS = (("m", "min", "mins", "minute", "minutes"), ("s", "sec", "secs", "second", "seconds"))
_SIGNS = ({"E": 1, "EAST": 1, "W": -1, "WEST": -1}, {"N": 1, "NORTH": 1, "S": -1, "SOUTH": -1})


def _numbers(table: InputTable, column: int) -> list[float]:
    found = (to_number(cell, "," if "," in cell else ".") for cell in table.samples[column])
    return [number for number in found if number is not None]


def _is_part(table: InputTable, column: int, axis: int, terms: tuple[str, ...]) -> bool:
    """Tell sixtieths that follow whole numbers, as a lat_min that is the least latitude does not."""
    words = [
        word.removeprefix("lat").removeprefix("long").removeprefix("lon")
        for word in words_of(table.names[column])
    ]
    return (
        column in table.numeric
        and any(word in terms for word in words)
        and map_axis(table.names[column]) != 1 - axis
        and all(number.is_integer() for number in _numbers(table, column - 1))
        and all(abs(number) <= 60 for number in _numbers(table, column))
    )


def _group(table: InputTable, first: int, axis: int) -> tuple[list[int], int | None]:
    """Return the columns of the degrees and their parts, and that of the hemisphere."""
    parts, width = [first], len(table.names)
    for terms in _PARTS:
        if parts[-1] + 1 == width or not _is_part(table, parts[-1] + 1, axis, terms):
            break
        parts.append(parts[-1] + 1)
    for column in (parts[-1] + 1, first - 1):
        letters = {cell.strip().upper() for cell in table.samples[column]} if 0 <= column < width else None
        if letters and letters <= set(_SIGNS[axis]):
            return parts, column
    return parts, None


def _degrees(table: InputTable, parts: list[int], letters: int | None, axis: int) -> Floats:
    numbers = table.read(parts)
    signs = np.where(np.signbit(numbers).any(axis=1), -1.0, 1.0)  # -0 degrees is south of the equator
    if letters is not None:
        for row, cell in enumerate(table.texts([letters])[0]):
            if (sign := _SIGNS[axis].get(cell.upper())) is None and not is_missing(cell):
                place = f"{table.place([table.lines[row]])}, column {table.label(letters)}"
                raise ValueError(f"{place}: {cell[:40]!r} is not a hemisphere")
            signs[row] = np.nan if sign is None else min(sign, signs[row])
    return np.asarray(signs * (abs(numbers) / 60.0 ** np.arange(len(parts))).sum(axis=1))


def located(table: InputTable) -> InputTable:
    """Return the table with its angles put together, if the first longitude or latitude is in pieces."""
    firsts = [
        next(
            (c for c in table.numeric if map_axis(table.names[c]) == axis and is_angle(table.names[c])), None
        )
        for axis in (0, 1)
    ]
    groups = [_group(table, first, axis) for axis, first in enumerate(firsts) if first is not None]
    if any(letters is None for _, letters in groups):  # alone, a column of W may as well mean "well"
        groups = [(parts, None) for parts, _ in groups]
    if len(groups) < 2 or all(len(parts) == 1 and letters is None for parts, letters in groups):
        return table
    points = np.column_stack([_degrees(table, *group, axis) for axis, group in enumerate(groups)])
    table.numeric = [column for column in table.numeric if column not in groups[0][0] + groups[1][0]]
    return table.with_points(points, None, in_degrees=True)
