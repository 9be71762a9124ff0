"""Tables whose formats keep their columns apart and typed, and the choice among a file's layers."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbfcore._io.crs import WGS84
from rbfcore._io.reading.cells import as_text, detection_limit, is_number
from rbfcore._io.reading.table import Dialect, InputTable, sampled_rows
from rbfcore._io.spelling import printable, quoted
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import held_warnings, warn

Column = tuple[str, Any]  # a name, and an array or a list of anything


def _as_array(items: Any) -> Any:
    """Return an array of numbers if the items are numbers that it can hold exactly, or else one of objects."""
    if isinstance(items, np.ndarray):
        return items
    if all(item is None or type(item) is float or (type(item) is int and abs(item) < 1e15) for item in items):
        return np.array(items, float if None in items else None)
    return np.fromiter(items, object, len(items))


class ColumnTable(InputTable):
    """Named columns. A cell that is a number is never read as text."""

    originals: Sequence[Any] = ()  # the columns in their library's own types, which NumPy may lack

    def __init__(self, source: str, columns: list[Column], count: int, noun: str, dialect: Dialect) -> None:
        if not count:
            raise ValueError(f"{source} has no {noun}s")
        if dialect.skip or dialect.header is not None:
            raise ValueError(f"{source} has no lines, so --skip and --header do not apply")
        self.source, self.row_noun, self.dialect = source, noun, dialect
        self.names = [printable(name) for name, _ in columns]
        self.lines, self._columns = np.arange(1, count + 1), [_as_array(items) for _, items in columns]
        self.samples, rows = self._sampled(range(len(columns))), sampled_rows(count)
        self._spelled = [[item for item in items[rows] if isinstance(item, str)] for items in self._columns]
        self.usual_mark = dialect.decimal or "."
        counts = [sum(is_number(c) or bool(detection_limit(c)) for c in cells) for cells in self.samples]
        self.numeric = [i for i, cells in enumerate(self.samples) if 3 * counts[i] > len(cells)]

    def _keep(self, rows: Any) -> None:
        self._columns, self.originals = [items[rows] for items in self._columns], ()

    def _texts(self, columns: Sequence[int], is_strict: bool) -> list[list[str]]:
        return [list(map(as_text, self._columns[column])) for column in columns]

    def typed(self, column: int) -> Any:
        return None if column in self.geometry else (self.originals or self._columns)[column]

    def _convert(self, columns: Sequence[int], axes: Sequence[int], runner: Runner) -> tuple[Floats, Mask]:
        out = np.empty((len(self.lines), len(columns)))
        is_named = np.zeros(out.shape, bool)
        for place, (column, mark) in enumerate(zip(columns, self._decimal_marks(columns), strict=True)):
            if (items := self._columns[column]).dtype.kind in "iuf":
                out[:, place] = items
                continue
            for row, item in enumerate(items):
                cell = as_text(item).strip()
                is_named[row, place] = cell in self.dialect.missing
                own_mark = mark if isinstance(item, str) else "."
                out[row, place] = self._number(cell, own_mark, row, column, column in axes)
        return out, is_named


def with_positions(table: InputTable, positions: Sequence[Sequence[float]], crs: str | None) -> InputTable:
    """Add a position to each row: two or three numbers, or none."""
    points = np.full((len(positions), 3), np.nan)
    for row, position in enumerate(positions):
        points[row, : len(position)] = position
    return table.with_points(points[:, :2] if np.isnan(points[:, 2]).all() else points, crs, crs == WGS84)


def choose_layer(
    source: str, layers: dict[str, bool], read: Callable[..., InputTable], dialect: Dialect, noun: str
) -> InputTable:
    """Return the layer that the user named, or else the first likely one that has the columns that are wanted.

    `layers` tells of each whether it is likely, and `read` takes a layer's name, what to call it, and the dialect.
    """
    names = [name for name in layers if layers[name]] or list(layers)
    for asked in dialect.layers[:1]:
        names = [asked] if asked in layers else [name for name in layers if name.lower() == asked.lower()]
        if not names:
            raise ValueError(f"{source} has no {noun} {asked!r}; it has {quoted(layers)}")
    dialect, fitting, faults = dataclasses.replace(dialect, layers=dialect.layers[1:]), {}, []
    for name in names:
        try:
            with held_warnings() as remarks:
                table = read(name, source if len(layers) == 1 else f"{source}, {noun} {name!r}", dialect)
            for column in dialect.wanted:
                table.find_all(column)
            fitting[name] = table, remarks
        except ValueError as error:
            faults.append(error)
    if not fitting:
        raise faults[0] if faults else ValueError(f"{source} is empty")
    # A sheet of notes may have a column of numbers too.
    names = [name for name, (table, _) in fitting.items() if len(table.numeric) >= 3] or list(fitting)
    table, remarks = fitting[names[0]]
    if len(names) > 1:
        warn(f"read {table.source}, and not {quoted(names[1:])}; --layer chooses")
    for remark in remarks:
        warn(remark)
    return table
