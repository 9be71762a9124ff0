"""Which columns of a table of targets stand for which of the data."""

from rbfcore._cli.roles import Axis, Roles
from rbfcore._io.names import is_z, map_axis
from rbfcore._io.reading.table import InputTable
from rbfcore._util.warning import warn


def _counterpart(roles: Roles, name: str, axis: Axis) -> int | None:
    """Return the column that has this name, or else the one that means the same, as lon does longitude."""
    if name and (column := roles.table.named(name)) is not None:
        return column
    if axis is None:
        return None
    alike = [column for column in roles.numeric if (roles.axis_of(column) or [None])[0] == axis[0]]
    best = [pair.columns[axis[0]] for pair in roles.pairs if pair.is_clear and pair.are_angles == axis[1]]
    return alike[0] if len(alike) == 1 else next(iter(best), None)


def require_no_empty(data: InputTable) -> None:
    """Refuse to pass over an empty column that may be the one that was meant."""
    if empty := [column for column, name in enumerate(data.names) if name and data.is_empty(column)]:
        raise ValueError(f"{data.column(empty[0])} has no values; pass --coords and --values")


def _check_last_column(data: InputTable, targets: InputTable, free: list[int]) -> None:
    """Targets with as many columns as the data have values of their own, or else the data lack theirs."""
    require_no_empty(data)
    fault = f"{targets.source} has all the columns of {data.source}"
    if map_axis(data.names[free[-1]]) is not None:
        raise ValueError(f"{fault}, which leaves none for the values; add one, or name it with --values")
    warn(f"{fault}, so column {data.label(free[-1])} was taken for the values; --values says so outright")


def _by_order(
    data: InputTable, targets: InputTable, own: list[int], free: list[int], values: list[int]
) -> list[int]:
    room = free if values else free[:-1]
    are_too_few = targets.has_header and data.has_header and len(own) < len(room)
    if are_too_few or len(own) > len(room) + max(len(values), 1):
        raise ValueError(
            f"the columns of {targets.source} ({targets.labels(own)}) do not match those of {data.source} "
            f"({data.labels(data.numeric)}); give them the same names, or pass --coords"
        )
    if len(own) > len(room) and not values:
        _check_last_column(data, targets, free)
    return room[: len(own)]


def _shared_geometry(roles: Roles, targets: Roles, free: list[int], has_values: bool) -> list[int]:
    """Between two layers or meshes, a field that both have is a coordinate only if it is a height or a time."""
    data, own = roles.table, targets.table.geometry
    axes = [column for column in data.geometry[: len(own)] if column in free]
    if len(axes) == 3 and (has_values or len(free) > 3):
        is_filler = data.crs and not targets.sampled(own[2]).any()  # as a flat layer may have
        if not (is_filler or roles.is_constant(axes[2]) or roles.is_copy(axes[2])):
            return axes
    named = [c for c in free if c not in data.geometry and targets.table.named(data.names[c]) is not None]
    return axes[:2] + [c for c in named if roles.is_position(c) and not roles.axis_of(c)]


def shared_columns(roles: Roles, target_roles: Roles, free: list[int], values: list[int]) -> list[int]:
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
        return _by_order(data, targets, own, free, values)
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


def target_columns(
    roles: Roles, names: list[str], axes: list[Axis], source: str, alike: list[int]
) -> list[int]:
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
