"""A column of whole points: well-known text such as ``POINT (10 40)``, or ``(40.5, 10.5)`` with latitude first."""

import re

import numpy as np

from rbfcore._io.reading.cells import TWO_ANGLES, is_missing
from rbfcore._io.reading.columnar import with_positions
from rbfcore._io.reading.table import InputTable
from rbfcore._util.warning import warn

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_POINT = re.compile(
    rf"(?:SRID=(\d+);)?POINT ?(ZM|Z|M)? ?(?:EMPTY|\( ?({_NUMBER}(?: {_NUMBER}){{1,3}}) ?\))", re.IGNORECASE
)


def _match(pattern: re.Pattern[str], cell: str) -> re.Match[str] | None:
    return pattern.fullmatch(" ".join(cell.split()))


def _first_column(
    table: InputTable, pattern: re.Pattern[str]
) -> tuple[int, list[re.Match[str] | None]] | None:
    """Return the first column that mostly has this pattern, and the match in each row."""
    for column in range(len(table.names)):
        sample = table.samples[column][:20]
        if 2 * sum(_match(pattern, cell) is not None for cell in sample) <= len(sample):
            continue
        cells = table.texts([column])[0]
        points = [_match(pattern, cell) for cell in cells]
        for cell, point, line in zip(cells, points, table.lines, strict=True):
            if point is None and not is_missing(cell):
                raise ValueError(
                    f"{table.place([line])}, column {table.label(column)}: {cell[:40]!r} is not a point"
                )
        return column, points
    return None


def _from_text(table: InputTable, points: list[re.Match[str] | None]) -> InputTable:
    positions, system = list[list[float]](), None
    for point in points:
        code, kind, numbers = point.groups("") if point else ("", "", "")
        positions.append(list(map(float, numbers.split()))[: 2 if kind.upper() == "M" else 3])
        system = system or (f"EPSG:{code}" if code.strip("0") else None)
    return with_positions(table, positions, system)


def _from_angles(table: InputTable, column: int, points: list[re.Match[str] | None]) -> InputTable:
    angles = np.array([point.groups() if point else ("nan", "nan") for point in points], float)
    is_lon_first = re.search("(lon|lng).*lat", table.names[column].lower()) or (abs(angles[:, 0]) > 90).any()
    order = "longitude, then latitude" if is_lon_first else "latitude, then longitude"
    warn(f"read {table.column(column)} as {order}")
    return table.with_points(angles if is_lon_first else angles[:, ::-1], None, in_degrees=True)


def located(table: InputTable) -> InputTable:
    """Return the table with the coordinates of its first column of points, if it has one."""
    if found := _first_column(table, _POINT):
        return _from_text(table, found[1])
    found = _first_column(table, TWO_ANGLES)
    return _from_angles(table, *found) if found else table
