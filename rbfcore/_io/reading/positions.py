"""Positions that a table does not give as two plain columns.

They may be whole points in one cell, as ``POINT (10 40)`` or ``(40.5, 10.5)`` with latitude first, or longitudes and
latitudes whose minutes, seconds or hemisphere have columns of their own.
"""

import re

import numpy as np

from rbfcore._data.names import is_angle, map_axis, words_of
from rbfcore._io.reading.cells import LAT_LON, is_missing, to_number
from rbfcore._io.reading.columnar import with_positions
from rbfcore._io.reading.table import InputTable
from rbfcore._util.arrays import Floats
from rbfcore._util.warning import warn

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_POINT = re.compile(
    rf"(?i)(?:SRID=(\d+);)?POINT ?(ZM?|M)? ?(?:EMPTY|\( ?({_NUMBER}(?: {_NUMBER}){{1,3}}) ?\))"
)
_PARTS = (("m", "min", "mins", "minute", "minutes"), ("s", "sec", "secs", "second", "seconds"))
_SIGNS = ({"E": 1, "EAST": 1, "W": -1, "WEST": -1}, {"N": 1, "NORTH": 1, "S": -1, "SOUTH": -1})
Matches = list[re.Match[str] | None]


def _match(pattern: re.Pattern[str], cell: str) -> re.Match[str] | None:
    return pattern.fullmatch(" ".join(cell.split()))


def _first_column(table: InputTable, pattern: re.Pattern[str]) -> tuple[int, Matches] | None:
    """Return the first column that mostly has this pattern, and the match in each row."""
    for column in range(len(table.names)):
        sample = table.samples[column][:20]
        if 2 * sum(_match(pattern, cell) is not None for cell in sample) <= len(sample):
            continue
        cells = table.texts([column])[0]
        points = [_match(pattern, cell) for cell in cells]
        for row, (cell, point) in enumerate(zip(cells, points, strict=True)):
            if point is None and not is_missing(cell):
                raise table.fault(row, column, cell, "is not a point")
        return column, points
    return None


def _from_text(table: InputTable, points: Matches) -> InputTable:
    positions, system = list[list[float]](), None
    for point in points:
        code, kind, numbers = point.groups("") if point else ("", "", "")
        positions.append(list(map(float, numbers.split()))[: 2 if kind.upper() == "M" else 3])
        system = system or (f"EPSG:{code}" if code.strip("0") else None)
    return with_positions(table, positions, system)


def _from_angles(table: InputTable, column: int, points: Matches) -> InputTable:
    angles = np.array([point.groups() if point else ("nan", "nan") for point in points], float)
    is_lon_first = re.search("(lon|lng).*lat", table.names[column].lower()) or (abs(angles[:, 0]) > 90).any()
    order = "longitude, then latitude" if is_lon_first else "latitude, then longitude"
    warn(f"read {table.column(column)} as {order}")
    return table.with_points(angles if is_lon_first else angles[:, ::-1], None, in_degrees=True)


def from_points(table: InputTable) -> InputTable:
    """Return the table with the coordinates of its first column of points, if it has one."""
    if found := _first_column(table, _POINT):
        return _from_text(table, found[1])
    found = _first_column(table, LAT_LON)
    return _from_angles(table, *found) if found else table


def _numbers(table: InputTable, column: int) -> list[float]:
    found = (to_number(cell, "," if "," in cell else ".") for cell in table.samples[column])
    return [number for number in found if number is not None]


def _is_part(table: InputTable, column: int, axis: int, terms: tuple[str, ...]) -> bool:
    """Tell sixtieths that follow whole numbers, as a lat_min that is the least latitude does not."""
    words = [re.sub("^(lat|long?)", "", word) for word in words_of(table.names[column])]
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
                raise table.fault(row, letters, cell, "is not a hemisphere")
            signs[row] = np.nan if sign is None else min(sign, signs[row])
    return np.asarray(signs * (abs(numbers) / 60.0 ** np.arange(len(parts))).sum(axis=1))


def from_split_angles(table: InputTable) -> InputTable:
    """Return the table with its angles put together, if the first longitude or latitude is in pieces."""
    angles = {map_axis(table.names[c]): c for c in table.numeric[::-1] if is_angle(table.names[c])}
    groups = [_group(table, angles[axis], axis) for axis in (0, 1) if axis in angles]
    if any(letters is None for _, letters in groups):  # alone, a column of W may as well mean "well"
        groups = [(parts, None) for parts, _ in groups]
    if len(groups) < 2 or all(len(parts) == 1 and letters is None for parts, letters in groups):
        return table
    points = np.column_stack([_degrees(table, *group, axis) for axis, group in enumerate(groups)])
    table.numeric = [column for column in table.numeric if column not in groups[0][0] + groups[1][0]]
    return table.with_points(points, None, in_degrees=True)
