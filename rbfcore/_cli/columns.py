"""Which columns are coordinates and which are values, where the user has not said.

A narrow table has its value last and its coordinates before it. In a wider one, a pair of names such as
longitude and latitude settles the coordinates, and the other columns are left alone. With a table of targets, the
coordinates are the columns that both tables have.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbfcore._cli.roles import Axis, Roles
from rbfcore._data.names import MapPair, height_direction, is_time, is_z, map_axis
from rbfcore._io.reading.cells import is_text
from rbfcore._io.reading.table import InputTable, sampled_rows
from rbfcore._io.spelling import counted, plural
from rbfcore._util.warning import warn

_NORMAL = re.compile(r"n[ _.]?[xyz]$|normal|norm[ _.]?[xyz]$", re.IGNORECASE)


@dataclass(frozen=True)
class ColumnOptions:
    """What the options say about the columns."""

    coords: Sequence[str] = ()
    values: Sequence[str] = ()
    dimension: int | None = None  # as a --shape of two numbers shows
    most: int | None = None  # coordinates, unless they are named: three for a grid, two for a picture


Columns = list[int]
Chosen = tuple[Columns, Columns]  # those of the coordinates, and those of the values


def _ask_for_values(roles: Roles, choices: Columns) -> ValueError:
    fault = f"{roles.table.source} has several columns that could be the values"
    return ValueError(f"{fault}: {roles.table.labels(choices, 40)}; choose with --values")


def _without_counters_and_constants(roles: Roles, free: Columns, least: int, has_values: bool) -> Columns:
    """Pass over a row counter that comes first, and constants, as long as `least` columns remain."""
    kept = free[1:] if len(free) > least and roles.is_counter(free[0]) else list(free)
    axes = [column for column in kept if roles.axis_of(column) or is_z(roles.names[column])]
    size = max((abs(roles.sampled(column)).max(initial=0) for column in axes), default=0)
    for column in reversed(kept[:] if has_values else kept[:-1]):
        if len(kept) > least and roles.is_constant(column, size if column in axes else 0):
            kept.remove(column)
    return kept


def _in_order(roles: Roles, axes: Columns) -> Columns:
    """Put x before y."""
    is_swapped = any(pair.columns == axes[1::-1] for pair in roles.pairs)
    return [*axes[1::-1], *axes[2:]] if is_swapped else axes


def _by_position(
    roles: Roles, free: Columns, fields: Columns, pair: MapPair | None, asked: ColumnOptions
) -> Chosen | None:
    """Take all the columns but the values for coordinates, if that can have been meant."""
    axes, fields = (free, fields) if fields else (free[:-1], free[-1:])
    if asked.dimension not in (None, len(axes)) or len(axes) > (asked.most or len(axes)):
        return None
    # Less certain names count only where they would otherwise be torn apart.
    if pair is not None and (pair.is_clear or len(set(pair.columns) & set(axes)) == 1 == len(axes) - 1):
        others = [column for column in axes if column not in pair.columns]
        strays = [column for column in others if not roles.is_position(column)]
        # A further column of no known kind that follows the values is another value.
        is_wide = len(others) > 1 or any(column > fields[0] > max(pair.columns) for column in strays)
        if len(axes) - len(others) < 2 or (asked.dimension is None and strays and is_wide):
            return None
        if len(others) > 1 and any(map(roles.axis_of, others)):
            return None
    return _in_order(roles, axes), fields


def _third_axis(roles: Roles, others: Columns, is_needed: bool) -> Columns:
    """Return the z of a table that has one, or if one `is_needed`, its only height or time."""
    for is_kind in (is_z, height_direction, is_time) if is_needed else (is_z,):
        if len(found := [column for column in others if is_kind(roles.names[column])]) == 1:
            return found
    return []


def _by_names(
    roles: Roles, free: Columns, fields: Columns, pair: MapPair, asked: ColumnOptions
) -> Chosen | None:
    """Take a pair of names for the coordinates, with a third axis if there should be one."""
    paired = {column for each in roles.pairs if each.is_clear or each == pair for column in each.columns}
    others, axes = [column for column in free if column not in paired], pair.columns
    may_have_third = asked.dimension is None and asked.most != 2 and not pair.are_angles
    if (asked.dimension == 3 or may_have_third) and len(others) > (not fields):
        axes += _third_axis(roles, [c for c in others if not roles.is_copy(c)], asked.dimension == 3)
    if asked.dimension not in (None, len(axes)):
        return None
    if not fields:
        choices = [column for column in others if column not in axes]
        idle = [column for column in choices if roles.is_counter(column) or column in roles.table.geometry]
        fields = [column for column in choices if column not in idle] or choices[:1]
        if len(fields) > 1:
            raise _ask_for_values(roles, fields)
    return axes, fields


def _leading(roles: Roles, free: Columns, fields: Columns, dimension: int) -> Columns | None:
    """Return the first columns, if the values follow them at once or they form a lattice."""
    first = free[:dimension]
    if not 1 < dimension < len(free) + bool(fields):
        return None
    before = [column for column in free if fields and column < fields[0]]
    return first if before == first or roles.is_lattice(first) else None


def _guess(roles: Roles, fields: Columns, taken: Columns, asked: ColumnOptions) -> Chosen:
    """Return the coordinates and the values of a table that has no targets to go by."""
    table, wanted = roles.table, (asked.dimension or 0) + (not fields)
    numeric = [column for column in roles.numeric if column not in taken]
    measured = [column for column in roles.measured(2) if column not in taken]
    if len(measured) < wanted == len(numeric) and (asked.dimension != 2 or not roles.pairs):
        measured = numeric  # a label is a coordinate if the dimension calls for it
    least = wanted if asked.dimension else 2 + (not fields)
    free = _without_counters_and_constants(roles, measured, least, bool(fields))
    pair = next((pair for pair in roles.pairs if set(pair.columns) <= set(free)), None)
    if pair and not fields and len(measured) == 2 and not pair.are_angles and asked.dimension in (None, 1):
        pair = None  # alone, x and y are a graph
    found = _by_names(roles, free, fields, pair, asked) if pair and pair.across in table.geometry else None
    found = found or _by_position(roles, free, fields, pair, asked)
    if found is None and pair:
        found = _by_names(roles, free, fields, pair, asked)
    elif found is None and (first := _leading(roles, free, fields, asked.dimension or 2)):
        if not fields:
            raise _ask_for_values(roles, free[len(first) :])
        found = first, fields
    if found is None or len(found[0]) < 2 or not found[1]:
        _require_no_empty(table)
    if found is None and len(free) < wanted:  # the option that asked for more has the better message
        found = _by_position(roles, free, fields, pair, ColumnOptions())
    if found is None:
        size = counted(asked.dimension or asked.most or 0, "coordinate")
        raise ValueError(
            f"the options allow {size}, and the columns of numbers in {table.source} are "
            f"{table.labels(roles.numeric)}; choose with {'--coords' if fields else '--coords and --values'}"
        )
    if table.geometry and found[0] == free:  # a field that is an axis keeps its place before the points
        found = sorted(free), found[1]
    _warn_if_uncertain(roles, found, measured, asked)
    return found


def _warn_if_uncertain(roles: Roles, chosen: Chosen, measured: Columns, asked: ColumnOptions) -> None:
    """Warn of a choice that the names do not settle."""
    table, (axes, fields) = roles.table, chosen
    unused = [column for column in measured if column not in axes + fields]
    known = [column for column in axes if roles.axis_of(column) or is_z(roles.names[column])]
    if len(roles.pairs) == 1 and asked.dimension == 2 and axes == roles.pairs[0].columns:
        known = axes  # with no rival, x_albers and y_albers are certain enough
    if len(axes) > 2 and asked.dimension is None:
        is_uncertain = known != axes or bool(unused) or any(pair.are_angles for pair in roles.pairs)
        fate = f", so the fit is in {len(axes)} dimensions"
    else:
        # With no hint of the dimension, a lone third column could also be a coordinate.
        is_narrow = asked.dimension is None and len(unused) == 1 and not roles.is_constant(unused[0])
        is_narrow = is_narrow and not table.geometry and not roles.is_counter(unused[0])
        is_uncertain = bool(unused) and (known != axes or is_narrow)
        fate = f", and passed over {table.labels(unused)}" if unused else ""
    if (is_uncertain or any(map(roles.is_label, axes))) and axes and fields:
        choice = f"took columns {table.labels(axes)} of {table.source} for the coordinates"
        warn(f"{choice}{fate}; --coords chooses others")


def _counterpart(roles: Roles, name: str, axis: Axis) -> int | None:
    """Return the column that has this name, or else the one that means the same, as lon does longitude."""
    if name and (column := roles.table.named(name)) is not None:
        return column
    if axis is None:
        return None
    alike = [column for column in roles.numeric if (roles.axis_of(column) or [None])[0] == axis[0]]
    best = [pair.columns[axis[0]] for pair in roles.pairs if pair.is_clear and pair.are_angles == axis[1]]
    return alike[0] if len(alike) == 1 else next(iter(best), None)


def _require_no_empty(data: InputTable) -> None:
    """Refuse to pass over an empty column that may be the one that was meant."""
    if empty := [column for column, name in enumerate(data.names) if name and data.is_empty(column)]:
        raise ValueError(f"{data.column(empty[0])} has no values; pass --coords and --values")


def _check_last_column(data: InputTable, targets: InputTable, free: Columns) -> None:
    """Targets with as many columns as the data have values of their own, or else the data lack theirs."""
    _require_no_empty(data)
    fault = f"{targets.source} has all the columns of {data.source}"
    if map_axis(data.names[free[-1]]) is not None:
        raise ValueError(f"{fault}, which leaves none for the values; add one, or name it with --values")
    warn(f"{fault}, so column {data.label(free[-1])} was taken for the values; --values says so outright")


def _by_order(roles: Roles, theirs: Roles, own: Columns, free: Columns, values: Columns) -> Columns:
    data, targets, room = roles.table, theirs.table, free if values else free[:-1]
    are_too_few = targets.has_header and data.has_header and len(own) < len(room)
    if are_too_few or len(own) > len(room) + max(len(values), 1):
        raise ValueError(
            f"the columns of {targets.source} ({targets.labels(own)}) do not match those of {data.source} "
            f"({data.labels(data.numeric)}); give them the same names, or pass --coords"
        )
    if len(own) > len(room) and not values:
        _check_last_column(data, targets, free)
    return room[: len(own)]


def _shared_geometry(roles: Roles, targets: Roles, free: Columns, has_values: bool) -> Columns:
    """Between two layers or meshes, a field that both have is a coordinate only if it is a height or a time."""
    data, own = roles.table, targets.table.geometry
    axes = [column for column in data.geometry[: len(own)] if column in free]
    if len(axes) == 3 and (has_values or len(free) > 3):
        is_filler = data.crs and not targets.sampled(own[2]).any()  # as a flat layer may have
        if not (is_filler or roles.is_constant(axes[2]) or roles.is_copy(axes[2])):
            return axes
    named = [c for c in free if c not in data.geometry and targets.table.named(data.names[c]) is not None]
    return axes[:2] + [c for c in named if roles.is_position(c) and not roles.axis_of(c)]


def _shared_columns(roles: Roles, target_roles: Roles, free: Columns, values: Columns) -> Columns:
    """Return the data's columns that the targets have too, in the targets' order."""
    data, targets = roles.table, target_roles.table
    if data.geometry and targets.geometry:
        return _shared_geometry(roles, target_roles, free, bool(values))
    # A coordinate whose cells are all empty or faulty is still a coordinate.
    names = [data.names[column] for column in (free if values else free[:-1])]
    namesakes = map(targets.named, filter(None, names))
    own = sorted({*target_roles.measured(1), *(column for column in namesakes if column is not None)})
    matches = [_counterpart(roles, targets.names[column], target_roles.axis_of(column)) for column in own]
    shared = [column for column in dict.fromkeys(matches) if column is not None and column not in values]
    if not shared:
        return _by_order(roles, target_roles, own, free, values)
    pairs = [pair.columns for pair in roles.pairs if pair.is_clear and set(pair.columns) <= set(shared)]
    has_values = bool(set(values or free[-1:]) & set(matches))
    if len(pairs) > 1 or (pairs and has_values and len(shared) > 3 + (not values)):  # another wide table
        return [column for column in shared if column in pairs[0] or is_z(data.names[column])]
    if not values and set(shared) >= set(free):
        if pairs and free[-1] in pairs[0] and len(free) == 3:
            return [column for column in shared if column in pairs[0]]
        _check_last_column(data, targets, free)
        shared.remove(free[-1])
    strangers = [column for column, match in zip(own, matches, strict=True) if match is None]
    unshared = [column for column in free if column not in shared]
    # Beside a pair, only a height or a time under two names would be a coordinate that was missed.
    may_be_missed = any(map(target_roles.is_position, strangers)) and any(map(roles.is_position, unshared))
    if strangers and len(unshared) > (not values) and (may_be_missed or not pairs):
        raise ValueError(
            f"{targets.source} has {targets.labels(strangers)}, which {data.source} lacks, so it is unclear whether "
            f"the coordinates are just {data.labels(shared)}; give them the same names in both, or pass --coords"
        )
    return shared


def target_columns(roles: Roles, names: list[str], axes: list[Axis], source: str, alike: Columns) -> Columns:
    """Return the targets' columns that stand for some coordinates of `source`.

    `names` are empty where the data had none. `alike` are the coordinates' columns, if the tables are laid out alike.
    """
    targets = roles.table
    shown = ", ".join(repr(name) if name else str(index + 1) for index, name in enumerate(names))
    matches = [_counterpart(roles, name, axis) for name, axis in zip(names, axes, strict=True)]
    found = [column for column in matches if column is not None]
    if len(set(found)) == len(names):
        return found
    own = roles.measured(len(names))
    if found or not (alike or len(own) == len(names)):
        need = f"{targets.source} must have the coordinates {shown} of {source}"
        raise ValueError(f"{need}, but its columns of numbers are {targets.labels(own)}; name them alike")
    if targets.has_header and any(names):
        warn(f"took {targets.labels(alike or own)} of {targets.source} for {shown} of {source}")
    return alike or own


def _warn_of_lost_z(roles: Roles, axes: Columns, others: Columns) -> None:
    """Points that differ only in z would be mixed. The altitude of a position on the globe is no such z."""
    table, unused = roles.table, [c for c in roles.numeric if is_z(roles.names[c]) and c not in axes + others]
    for column in unused if len(axes) == 2 else []:
        size = max(abs(roles.sampled(axis)).max(initial=0) for axis in axes)
        is_altitude = column in table.geometry and roles.pairs[0].are_angles
        if not (is_altitude or roles.is_copy(column) or roles.is_constant(column, 1e4 * size)):
            fault = f"{table.column(column)} varies but is not a coordinate, so all heights are mixed"
            warn(f"{fault}; name all three with --coords to fit in 3-D, or the two if that is meant")


def _table_around(roles: Roles, column: int) -> range:
    """Return the columns of one of the tables that stand side by side, parted by a gap or a repeated heading."""
    start, names = 0, roles.names
    for index, name in enumerate(names):
        is_gap = not name and roles.table.is_empty(index)
        is_repeat = name in names[start:index] and (name == names[start] or map_axis(name) is not None)
        if is_gap or (name and is_repeat):
            if index > column:
                return range(start, index)
            start = index + is_gap
    return range(start, len(names))


def _beside_values(roles: Roles, axes: Columns, field: int, may_move: bool) -> Columns:
    """Return coordinates whose rows are those of the values, which those of a table beside them may not be."""
    table, own, other = roles.table, _table_around(roles, field), _table_around(roles, axes[0])
    if own == other or table.geometry:
        return axes
    twins = [c for axis in axes for c in own if roles.axis_of(c) == roles.axis_of(axis) is not None]
    if len(twins) == len(axes):
        return twins if may_move else axes
    first, second = table.texts(sorted([own[0], other[0]]), is_strict=False)
    shared = set(first) & set(second) - {""}
    are_keys = roles.names[own[0]] == roles.names[other[0]] != "" or any(map(is_text, shared))
    for line, one, two in zip(table.lines, first, second, strict=True):
        if are_keys and one != two and two:
            raise ValueError(
                f"{table.place([line])} has {one[:40]!r} in one table and {two[:40]!r} in the table beside it, "
                "so the values would go to the wrong points; join them into one, with a row for each point"
            )
    return axes


def choose_columns(roles: Roles, asked: ColumnOptions, others: Columns, targets: Roles | None) -> Chosen:
    """Return the data's coordinate and value columns. The `others` have another use."""
    table = roles.table
    axes = [table.find(name) for name in asked.coords]
    fields = [column for name in asked.values for column in table.find_all(name)]
    fields = fields or [column for column in table.usual_values if column not in axes]
    free = [column for column in roles.measured(2) if column not in (*axes, *fields, *others)]
    if not axes and targets is None:
        axes, fields = _guess(roles, fields, fields + others, asked)
    elif not axes and free:
        axes = [c for c in _shared_columns(roles, targets or roles, free, fields) if c not in others]
    if not fields and (choices := [column for column in free if column not in axes]):
        choices = [c for c in choices if not roles.axis_of(c) and c not in table.geometry] or choices
        fields = choices[-1:]
        if rivals := table.labels([column for column in choices[:-1] if not roles.is_counter(column)]):
            warn(f"took {table.column(fields[0])} for the values, and not {rivals}; --values chooses another")
    if not axes or not fields:
        _require_no_empty(table)
        raise ValueError(
            f"{table.source} needs columns of numbers for both coordinates and values, but its numbers are all in "
            f"{plural('column', len(roles.numeric))} {table.labels(roles.numeric)}; "
            "add one, or choose with --coords and --values"
        )
    used = [*axes, *fields, *others]
    if twice := [column for column in used if used.count(column) > 1]:
        raise ValueError(f"{table.column(twice[0])} is given more than one use")
    if not asked.coords:
        _warn_of_lost_z(roles, axes, fields + others)
    return _beside_values(roles, axes, fields[0], not asked.coords), fields


def scan_columns(roles: Roles, coords: Sequence[str]) -> Chosen:
    """Return a scan's coordinates, and any normals: columns with such names, or nameless unit vectors."""
    table, named = roles.table, roles.pairs[0].columns if roles.pairs else []
    named += _third_axis(roles, [column for column in roles.numeric if column not in named], True)
    usual = [*table.geometry] or (named if len(named) == 3 else roles.measured(3)[:3])
    axes = [*map(table.find, coords)] or usual
    if len(set(axes)) != 3 or len(axes) != 3:
        raise ValueError(f"a scan needs three coordinates, not {table.labels(axes)} of {table.source}")
    others = [column for column in roles.numeric if column not in axes]
    if table.has_header:
        normals = [column for column in others if _NORMAL.match(table.names[column])]
        return axes, sorted(normals, key=lambda c: table.names[c].lower()) if len(normals) == 3 else []
    sample = table.only(sampled_rows(len(table.lines)))
    for three in zip(others, others[1:], others[2:], strict=False):
        if np.mean(abs(np.linalg.norm(sample.read(three), axis=1) - 1) < 0.02) > 0.5:
            return axes, list(three)
    return axes, []
