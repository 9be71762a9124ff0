"""Coordinates as users hold them: frames with named columns, dates, and tuples with an array for each axis."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.space import MAX_DIMENSION
from rbfcore._data.checks import read_targets
from rbfcore._data.inputs import as_numbers, column_labels
from rbfcore._data.times import KIND_NAMES, Clock, as_times
from rbfcore._util.arrays import Floats, Values
from rbfcore._util.stored import Stored
from rbfcore._util.warning import warn


def _shapes(parts: tuple[Any, ...]) -> list[tuple[int, ...]]:
    """Return the shape of each part of a tuple that may hold an array for each axis; else nothing."""
    with contextlib.suppress(ValueError):
        if len(parts) <= MAX_DIMENSION:
            return [np.shape(part) for part in parts]
    return []


def _warn_of_two_readings(name: str, parts: tuple[Any, ...]) -> None:
    rows = np.array(parts, object)
    if len(parts) > 1 and not np.array_equal(rows, np.moveaxis(rows, 0, -1)):
        warn(
            f"{name} are a tuple that can be read in two ways; its last axis was taken to hold the coordinates "
            f"of a point, unlike in griddata. For an array for each axis, pass numpy.stack({name}, axis=-1); "
            "for this reading without a warning, pass a list or an array"
        )


def are_points_by_axis(parts: tuple[Any, ...], values: Any, name: str) -> bool:
    """Tell whether a tuple of points can only be griddata's (x, y, ...)."""
    shapes = _shapes(parts)
    if len(set(shapes)) != 1 or len(shapes[0]) != 1:
        return False
    length = shapes[0][0]
    if values is None:
        if len(parts) < length <= MAX_DIMENSION:
            _warn_of_two_readings(name, parts)
        return length > MAX_DIMENSION
    if not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0 or len(values) != length:
        return False
    if length == len(parts):
        _warn_of_two_readings(name, parts)
    return length != len(parts)


def are_targets_by_axis(parts: tuple[Any, ...], dimension: int) -> bool:
    """Tell whether a tuple of targets can only be griddata's: arrays that broadcast, one for each axis."""
    shapes = _shapes(parts)
    if dimension == 1 or len(shapes) != dimension:
        return False
    if len(set(shapes)) == 1 and shapes[0][-1:] == (dimension,):
        _warn_of_two_readings("targets", parts)
        return False
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"the targets' coordinates have shapes {', '.join(map(str, shapes))}, which do not broadcast; "
            "for a grid, pass numpy.meshgrid(x, y) or (x[None, :], y[:, None])"
        ) from None
    return True


def _is_plain(array: Any) -> bool:
    return type(array) is np.ndarray and array.dtype.kind in "fiu"


def _frame_columns(frame: Any) -> list[Any]:
    if hasattr(frame, "iloc"):  # names may repeat
        return [frame.iloc[:, place] for place in range(len(frame.columns))]
    return [frame[name] for name in getattr(frame, "column_names", frame.columns)]


def _as_array(given: Any, name: str) -> Any:
    """Return an array of any type. Dates with a zone stay as they are, since `as_times` reads them faster."""
    if getattr(getattr(given, "dtype", None), "tz", None) is not None:
        return as_times(given)
    try:
        array = np.asanyarray(given)
    except ValueError:
        return as_numbers(given, name)[0]  # for its message
    # NumPy makes durations of the numbers that stand beside them in a list.
    return np.array(given, object) if array.dtype.kind == "m" and _mixes_types(given) else array


def _mixes_types(given: Any) -> bool:
    return isinstance(given, list | tuple) and any(
        isinstance(item, int) or _mixes_types(item) for item in given
    )


@dataclass(frozen=True)
class Axes:
    """What the points' columns were called, and the clock of each, if any held times."""

    names: tuple[str, ...] | None = None
    clocks: tuple[Clock | None, ...] | None = None

    @classmethod
    def named(cls, names: Sequence[str] | None) -> "Axes":
        """Return axes of numbers. Names that repeat can match nothing, and are not kept."""
        return cls(tuple(names) if names and len(set(names)) == len(names) else None)

    def join(self, columns: list[Any], name: str) -> Any:
        """Return the numbers of some columns, which broadcast, along a last axis; masked if any was."""
        numbers, masks = [], []
        for axis, column in enumerate(columns):
            clock, times = None if self.clocks is None else self.clocks[axis], as_times(column)
            found, wanted = None if times is None else times.dtype.kind, None if clock is None else clock.kind
            if found != wanted and np.size(column):
                label = axis if self.names is None else repr(self.names[axis])
                raise TypeError(
                    f"axis {label} of the points holds {KIND_NAMES[wanted]}, so that of the {name} must too, "
                    f"not {KIND_NAMES[found] if found else np.asarray(column).dtype}"
                    + "; convert them with numpy.datetime64 or pandas.to_datetime"
                    * (wanted == "M")
                )
            numbers.append(as_numbers(column, name)[0] if not (clock and found) else clock.seconds(times))
            masks.append(np.ma.getmaskarray(column) if isinstance(column, np.ma.MaskedArray) else False)
        table = np.stack(np.broadcast_arrays(*numbers), axis=-1)
        if all(mask is False for mask in masks):
            return table
        return np.ma.array(table, mask=np.stack([np.broadcast_to(m, table.shape[:-1]) for m in masks], -1))

    def places(self, labels: tuple[str, ...] | None, count: int, name: str) -> Sequence[int]:
        """Return where each axis stands among some columns: by name if they have all the names."""
        if self.names is None or labels is None:
            return range(count)
        if all(map(str.isdigit, self.names)) and sorted(labels) != sorted(self.names):
            return range(count)  # the numbers of a table without a header say little about another's
        if all(labels.count(own) == 1 for own in self.names):
            return [labels.index(own) for own in self.names]
        folded = [own.casefold() for own in self.names]
        if count != len(folded):
            raise ValueError(
                f"the {name} need one column of each of the names {list(self.names)}, but have {list(labels)}"
            )
        if any(label.casefold() in {*folded} - {own} for label, own in zip(labels, folded, strict=True)):
            warn(
                f"the {name}' columns {list(labels)} were taken in that order for the points' "
                f"{list(self.names)}; to match them by name, give them the same names"
            )
        return range(count)

    def numbers(self, given: Any, dimension: int, name: str = "targets") -> Any:
        """Return places in any container as numbers, with the axes last and in the points' order."""
        if self.clocks is None and _is_plain(given):
            return given
        if isinstance(given, tuple) and are_targets_by_axis(given, dimension):
            labels = tuple(str(getattr(part, "name", None)) for part in given)
            is_named = self.names is not None and set(labels) == set(self.names)
            return self.join(
                [given[at] for at in self.places(labels if is_named else None, dimension, name)], name
            )
        if hasattr(given, "columns"):
            columns = _frame_columns(given)
            columns = [columns[at] for at in self.places(column_labels(given), len(columns), name)]
            return self.join(columns, name) if len(columns) == dimension else np.empty(given.shape)
        if hasattr(given, "iloc") and dimension > 1 and {*map(str, given.index)} >= {*(self.names or [None])}:
            given = given.iloc[self.places(tuple(map(str, given.index)), len(given), name)]  # a frame's row
        if self.clocks is None:
            return given
        array = _as_array(given, name)
        if dimension == 1:
            return self.join([array], name)[..., 0]
        if array.shape[-1:] != (dimension,):
            return np.empty(array.shape)  # which is refused for its shape
        return self.join([array[..., axis] for axis in range(dimension)], name)

    def read_targets(self, targets: Any, dimension: int) -> tuple[Values, tuple[int, ...]]:
        """Do what `checks.read_targets` does, for targets in any container."""
        return read_targets(self.numbers(targets, dimension), dimension)

    def column(self, axis: int, numbers: Floats) -> Any:
        """Return places along one axis in the type that it had."""
        clock = None if self.clocks is None else self.clocks[axis]
        return numbers if clock is None else clock.times(numbers)

    def as_given(self, points: Floats) -> Any:
        """Return (n, d) numbers in the types that the points had: as objects, if those differ."""
        if self.clocks is None:
            return points
        columns = [self.column(axis, numbers) for axis, numbers in enumerate(points.T)]
        if len({column.dtype.kind for column in columns}) == 1:
            return np.stack(columns, axis=-1)
        return np.array([*zip(*columns, strict=True)], object)

    def state(self) -> dict[str, Any]:
        clocks = {f"clock{axis}": vars(clock) for axis, clock in enumerate(self.clocks or ()) if clock}
        return {"names": Stored.of_texts(self.names), "timed": len(clocks), **clocks}

    @classmethod
    def from_state(cls, stored: Stored, dimension: int) -> "Axes":
        clocks: list[Clock | None] = [None] * dimension
        for axis in (axis for axis in range(dimension) if stored.has(f"clock{axis}")):
            part = stored.part(f"clock{axis}")
            stored.require(part.text("kind") in ("M", "m"), "a clock is of an unknown kind")
            clocks[axis] = Clock(part.text("kind"), part.integer("origin", -(2**62), 2**62))
        timed = stored.integer("timed", 0, dimension)
        stored.require(timed == dimension - clocks.count(None), "a clock is missing")
        return cls(stored.optional_texts("names", dimension), tuple(clocks) if any(clocks) else None)


PLAIN_AXES = Axes()


def read_axes(points: Any, values: Any = None, name: str = "points") -> tuple[Any, Axes]:
    """Return points in any container as numbers for `read_data`, and what that leaves out."""
    if _is_plain(points) or hasattr(points, "toarray"):
        return points, PLAIN_AXES
    names, shape = None, None
    if hasattr(points, "columns") and len(points.columns):
        names, columns = column_labels(points), _frame_columns(points)
    elif isinstance(points, tuple) and are_points_by_axis(points, values, name):
        columns = list(points)
        if all(isinstance(getattr(column, "name", None), str) for column in columns):
            names = tuple(column.name for column in columns)
    else:
        array = _as_array(points, name)
        if array.dtype.kind not in "OMm" or array.ndim not in (1, 2) or array.size == 0:
            return array, PLAIN_AXES
        columns, shape = list(array.reshape(len(array), -1).T), array.shape
    clocks = tuple(None if times is None else Clock.of(times) for times in map(as_times, columns))
    axes = Axes(Axes.named(names).names, clocks if any(clocks) else None)
    table = axes.join(columns, name)
    return table.reshape(shape or table.shape), axes
