"""Coordinates as users hold them: tables with named columns, dates, units, and tuples with an array for each axis."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.space import MAX_DIMENSION
from rbfcore._data.checks import read_targets
from rbfcore._data.containers import Contents, column_labels, is_layer, table_columns, unwrap
from rbfcore._data.inputs import as_numbers
from rbfcore._data.names import map_pairs
from rbfcore._data.times import KIND_NAMES, Clock, as_times
from rbfcore._util.arrays import Floats, Values
from rbfcore._util.stored import NEEDS_VERSION_3, Stored
from rbfcore._util.warning import warn

_XYZ = ("x", "y", "z")


def _shapes(parts: tuple[Any, ...]) -> list[tuple[int, ...]]:
    """Return the shape of each part of a tuple that may hold an array for each axis; else nothing."""
    with contextlib.suppress(ValueError):
        if len(parts) <= MAX_DIMENSION:
            return [(part if hasattr(part, "shape") else unwrap(part, "").array).shape for part in parts]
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


def are_targets_by_axis(parts: tuple[Any, ...], dimension: int, name: str) -> bool:
    """Tell whether a tuple of targets can only be griddata's: arrays that broadcast, one for each axis."""
    shapes = _shapes(parts)
    if dimension == 1 or len(shapes) != dimension:
        return False
    if len(set(shapes)) == 1 and shapes[0][-1:] == (dimension,):
        _warn_of_two_readings(name, parts)
        return False
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"the {name}' coordinates have shapes {', '.join(map(str, shapes))}, which do not broadcast; "
            "for a grid, pass numpy.meshgrid(x, y) or (x[None, :], y[:, None])"
        ) from None
    return True


def _is_plain(array: Any) -> bool:
    return type(array) is np.ndarray and array.dtype.kind in "fiu"


def is_several(option: Any) -> bool:
    """Tell a sequence from one number, date or quantity."""
    return isinstance(option, list | tuple) or np.ndim(option) > 0


def dimension_of(points: Any) -> int:
    """Return the number of axes of points that have a shape, which may not have been checked."""
    return int(points.shape[-1]) if points.ndim > 1 else 1


def map_order(names: Sequence[str] | None, dimension: int) -> list[int]:
    """Return which of x, y, z, ... each axis is: what its name says, and otherwise the next that is free."""
    names = names if names and len(names) == dimension <= len(_XYZ) else ()
    folded = [name.casefold() for name in names]
    axis_of = {role: folded.index(usual) for role, usual in enumerate(_XYZ[:dimension]) if usual in folded}
    if (pairs := map_pairs(names)) and pairs[0].is_clear:
        axis_of |= dict(enumerate(pairs[0].columns))
    role_of = {axis: role for role, axis in axis_of.items()}
    free = (role for role in range(dimension) if role not in role_of.values())
    return [role_of[axis] if axis in role_of else next(free) for axis in range(dimension)]


@dataclass(frozen=True)
class Axes:
    """What the points' columns were called, the clock or unit of each if any had one, and their reference system."""

    names: tuple[str, ...] | None = None
    clocks: tuple[Clock | None, ...] | None = None
    units: tuple[str, ...] | None = None  # "" for none
    crs: str | None = None

    @classmethod
    def named(cls, names: Sequence[str] | None) -> "Axes":
        """Return axes of numbers. Names that repeat can match nothing, and are not kept."""
        return cls(tuple(names) if names and len(set(names)) == len(names) else None)

    def _scale(self, axis: int) -> tuple[Clock | None, str, str]:
        """Return an axis's clock, its unit, and its name in messages."""
        clock, unit = self.clocks[axis] if self.clocks else None, self.units[axis] if self.units else ""
        return clock, "s" if clock else unit, f"axis {self.names[axis]!r}" if self.names else f"axis {axis}"

    def join(self, columns: list[Contents], name: str) -> Any:
        """Return the numbers of some columns, which broadcast, along a last axis; masked if any was."""
        numbers = []
        for axis, column in enumerate(columns):
            (clock, unit, label), times = self._scale(axis), as_times(column)
            found, wanted = times.array.dtype.kind if times else None, clock.kind if clock else None
            if found != wanted and column.array.size:
                hint = "; convert them with numpy.datetime64 or pandas.to_datetime" if wanted == "M" else ""
                raise TypeError(
                    f"{label} of the points holds {KIND_NAMES[wanted]}, so that of the {name} must too, "
                    f"not {KIND_NAMES[found] if found else column.array.dtype}{hint}"
                )
            if clock and times:
                clock.check_zone(times, name)
                numbers.append(clock.seconds(times.array))
            else:
                numbers.append(as_numbers(column.in_unit(unit, name), name)[0])
        table = np.stack(np.broadcast_arrays(*numbers), axis=-1)
        if not any(np.ma.is_masked(column.array) for column in columns):
            return table
        masks = [np.ma.getmaskarray(column.array) for column in columns]
        return np.ma.array(table, mask=np.stack(np.broadcast_arrays(*masks), axis=-1))

    def lengths(self, given: Any, dimension: int, name: str) -> Any:
        """Return an option that has a length for each axis, such as a period, in the axes' own units."""
        entries = list(given) if is_several(given) else [given]
        if len(entries) != dimension:
            return given  # for the option's own check to refuse
        for axis, held in enumerate([unwrap(entry, name) for entry in entries]):
            (clock, unit, label), times = self._scale(axis), as_times(held)
            is_duration = times is not None and times.array.dtype.kind == "m"
            is_bare = held.unit is None and held.array.dtype.kind in "fiu"
            if (clock and is_bare) or (is_duration and not clock):
                wanted = "a duration, such as numpy.timedelta64(365, 'D')" if clock else "a number"
                warn(
                    f"the {name} {entries[axis]} was taken in seconds, but {label} holds "
                    f"{KIND_NAMES[clock.kind if clock else None]}; give {wanted}"
                )
            found = Clock("m").seconds(times.array) if times and is_duration else held.in_unit(unit, name)
            entries[axis] = found.tolist()
        return entries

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
        pairs = zip(map(str.casefold, labels), folded, strict=True)
        is_moved = any(label != own and label in folded for label, own in pairs)
        are_maps = map_pairs(labels) and map_pairs(self.names)
        if is_moved or (are_maps and map_order(labels, count) != map_order(self.names, count)):
            warn(
                f"the {name}' columns {list(labels)} were taken in that order for the points' "
                f"{list(self.names)}; to match them by name, give them the same names"
            )
        return range(count)

    def numbers(self, given: Any, dimension: int, name: str = "targets") -> Any:
        """Return places in any container as numbers, with the axes last and in the points' order."""
        if self.clocks is None and _is_plain(given):
            return given
        columns = self._columns(given, dimension, name)
        if columns is None or (dimension == 1 and len(columns) > 1):
            whole = unwrap(given, name)
            if self.clocks is None and whole.unit is None:
                return whole.array
            if dimension == 1:
                return self.join([whole], name)[..., 0]
            if whole.array.shape[-1:] != (dimension,):
                return np.empty(whole.array.shape)  # which is refused for its shape
            columns = whole.columns()
        if len(columns) != dimension:
            raise ValueError(f"{name} must have shape (..., {dimension}), but have {len(columns)} columns")
        return self.join(columns, name)

    def _columns(self, given: Any, dimension: int, name: str) -> list[Contents] | None:
        """Return the columns of a layer, a table, one of its rows or a tuple, in the axes' order; else None."""
        labels, own = column_labels(given), set(self.names or ())
        # A layer's own x and y may be stale or in another system, so they serve only a model that has no system.
        if is_layer(given) and (self.crs or not (own and own <= set(labels or ()))):
            layer = given.to_crs(self.crs) if self.crs and given.crs else given
            columns = unwrap(getattr(layer, "geometry", layer), name).columns()
            return [columns[role] for role in map_order(self.names, len(columns))]
        if labels is not None:
            columns = table_columns(given, name)
        elif isinstance(given, tuple) and are_targets_by_axis(given, dimension, name):
            labels = tuple(str(getattr(part, "name", None)) for part in given)
            columns, labels = [unwrap(part, name) for part in given], labels if set(labels) == own else None
        elif hasattr(type(given), "iloc") and len(own) > 1 and own <= set(map(str, given.index)):
            columns, labels = [unwrap(part, name) for part in given], tuple(map(str, given.index))
        else:
            return None
        return [columns[at] for at in self.places(labels, len(columns), name)]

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
        clocks = {f"clock{axis}": clock.state() for axis, clock in enumerate(self.clocks or ()) if clock}
        state: dict[str, Any] = {"names": Stored.of_texts(self.names), "timed": len(clocks), **clocks}
        if self.units or self.crs or any(clock.get("zone") for clock in clocks.values()):
            state |= {**NEEDS_VERSION_3, "units": Stored.of_texts(self.units), "crs": self.crs}
        return state

    @classmethod
    def from_state(cls, stored: Stored, dimension: int) -> "Axes":
        clocks: list[Clock | None] = [None] * dimension
        for axis in (axis for axis in range(dimension) if stored.has(f"clock{axis}")):
            part = stored.part(f"clock{axis}")
            stored.require(part.text("kind") in ("M", "m"), "a clock is of an unknown kind")
            origin = part.integer("origin", -(2**62), 2**62)
            clocks[axis] = Clock(part.text("kind"), origin, part.text("zone") if part.has("zone") else None)
        timed = stored.integer("timed", 0, dimension)
        stored.require(timed == dimension - clocks.count(None), "a clock is missing")
        names, units = stored.optional_texts("names", dimension), stored.optional_texts("units", dimension)
        crs = stored.text("crs") if stored.has("crs") else None
        return cls(names, tuple(clocks) if any(clocks) else None, units, crs)


PLAIN_AXES = Axes()


def read_axes(points: Any, values: Any = None, *, geographic: Any = False) -> tuple[Any, Axes]:
    """Return points in any container as numbers for `read_data`, and what that leaves out."""
    if _is_plain(points):
        return points, PLAIN_AXES
    names, crs, shape = column_labels(points), None, None
    if is_layer(points):
        columns = unwrap(getattr(points, "geometry", points), "points").columns()
        names, crs = _XYZ[: len(columns)], points.crs.to_string() if points.crs else None
    elif names:
        columns = table_columns(points, "points")
    elif isinstance(points, tuple) and are_points_by_axis(points, values, "points"):
        columns = [unwrap(part, "points") for part in points]
        if all(isinstance(getattr(part, "name", None), str) for part in points):
            names = tuple(part.name for part in points)
    else:
        whole = unwrap(points, "points")
        shape, is_bare = whole.array.shape, whole.array.dtype.kind not in "OMm" and whole.unit is None
        if is_bare or len(shape) not in (1, 2) or 0 in shape:
            return whole.array, PLAIN_AXES
        columns = [whole] if len(shape) == 1 else whole.columns()
    clocks = tuple(Clock.of(times) if times else None for times in map(as_times, columns))
    units = tuple("" if each.unit is None else "deg" if geographic else str(each.unit) for each in columns)
    axes = Axes(Axes.named(names).names, clocks if any(clocks) else None, units if any(units) else None, crs)
    table = axes.join(columns, "points")
    return table.reshape(shape or table.shape), axes
