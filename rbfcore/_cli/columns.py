"""Which columns are coordinates and which are values, where the user has not said.

A narrow table has its value last and its coordinates before it. In a wider one, a pair of names such as
longitude and latitude settles the coordinates, and the other columns are left alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from rbfcore._cli.matching import require_no_empty, shared_columns
from rbfcore._cli.roles import Roles
from rbfcore._io.names import MapPair, height_direction, is_time, is_z
from rbfcore._util.warning import warn


@dataclass(frozen=True)
class ColumnOptions:
    """What the options say about the columns."""

    coords: Sequence[str] = ()
    values: Sequence[str] = ()
    dimension: int | None = None  # as a --shape of two numbers shows
    most: int | None = None  # coordinates, unless they are named: three for a grid, two for a picture


def _ask_for_values(roles: Roles, choices: list[int]) -> ValueError:
    return ValueError(
        f"{roles.table.source} has several columns that could be the values: {roles.table.labels(choices, 40)}; "
        "choose with --values"
    )


def _without_counters_and_constants(roles: Roles, free: list[int], least: int, has_values: bool) -> list[int]:
    """Pass over a row counter that comes first, and constants, as long as `least` columns remain."""
    kept = free[1:] if len(free) > least and roles.is_counter(free[0]) else list(free)
    axes = [column for column in kept if roles.axis_of(column) or is_z(roles.names[column])]
    size = max((abs(roles.sampled(column)).max(initial=0) for column in axes), default=0)
    for column in kept[::-1][not has_values :]:
        if len(kept) > least and roles.is_constant(column, size * (column in axes)):
            kept.remove(column)
    return kept


def _in_order(roles: Roles, axes: list[int]) -> list[int]:
    """Put x before y."""
    is_swapped = any(pair.columns == axes[1::-1] for pair in roles.pairs)
    return [*axes[1::-1], *axes[2:]] if is_swapped else axes


def _by_position(
    roles: Roles, free: list[int], fields: list[int], pair: MapPair | None, asked: ColumnOptions
) -> tuple[list[int], list[int]] | None:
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


def _third_axis(roles: Roles, others: list[int], is_needed: bool) -> list[int]:
    """Return the z of a table that has one, or if one `is_needed`, its only height or time."""
    for is_kind in (is_z, height_direction, is_time) if is_needed else (is_z,):
        if len(found := [column for column in others if is_kind(roles.names[column])]) == 1:
            return found
    return []


def _by_names(
    roles: Roles, free: list[int], fields: list[int], pair: MapPair, asked: ColumnOptions
) -> tuple[list[int], list[int]] | None:
    """Take a pair of names for the coordinates, with a third axis if there should be one."""
    paired = {column for each in roles.pairs if each.is_clear or each == pair for column in each.columns}
    others, axes = [column for column in free if column not in paired], pair.columns
    may_have_third = asked.dimension is None and asked.most != 2 and not pair.are_angles
    if (asked.dimension == 3 or may_have_third) and len(others) > (not fields):
        axes += _third_axis(roles, others, asked.dimension == 3)
    if asked.dimension not in (None, len(axes)):
        return None
    if not fields:
        choices = [column for column in others if column not in axes]
        fields = [column for column in choices if not roles.is_counter(column)] or choices
        if len(fields) > 1:
            raise _ask_for_values(roles, fields)
    return axes, fields


def _leading(roles: Roles, free: list[int], fields: list[int], dimension: int) -> list[int] | None:
    """Return the first columns, if the values follow them at once or they form a lattice."""
    first = free[:dimension]
    if not 1 < dimension < len(free) + bool(fields):
        return None
    return (
        first
        if [column for column in free if fields and column < fields[0]] == first or roles.is_lattice(first)
        else None
    )


def _guess(
    roles: Roles, fields: list[int], taken: list[int], asked: ColumnOptions
) -> tuple[list[int], list[int]]:
    """Return the coordinates and the values of a table that has no targets to go by."""
    table, wanted = roles.table, (asked.dimension or 0) + (not fields)
    numeric = [column for column in roles.numeric if column not in taken]
    measured = [column for column in roles.measured(2) if column not in taken]
    if len(measured) < wanted == len(numeric) and (asked.dimension != 2 or not roles.pairs):
        measured = numeric  # a label is a coordinate if the dimension calls for it
    free = _without_counters_and_constants(
        roles, measured, wanted if asked.dimension else 2 + (not fields), bool(fields)
    )
    pair = next((pair for pair in roles.pairs if set(pair.columns) <= set(free)), None)
    if pair and not fields and len(measured) == 2 and not pair.are_angles and asked.dimension in (None, 1):
        pair = None  # alone, x and y are a graph
    found = _by_position(roles, free, fields, pair, asked)
    if found is None and pair:
        found = _by_names(roles, free, fields, pair, asked)
    elif found is None and (first := _leading(roles, free, fields, asked.dimension or 2)):
        if not fields:
            raise _ask_for_values(roles, free[len(first) :])
        found = first, fields
    if found is None or len(found[0]) < 2 or not found[1]:
        require_no_empty(table)
    if found is None and len(free) < wanted:  # the option that asked for more has the better message
        found = _by_position(roles, free, fields, pair, ColumnOptions())
    if found is None:
        size = (
            f"{asked.dimension} coordinate{'s' * (asked.dimension != 1)}"
            if asked.dimension
            else f"at most {asked.most} coordinates"
        )
        raise ValueError(
            f"the options ask for {size}, and the columns of numbers in {table.source} are "
            f"{table.labels(roles.numeric)}; choose with --coords{' and --values' * (not fields)}"
        )
    _warn_if_uncertain(roles, *found, measured, asked)
    return found


def _warn_if_uncertain(
    roles: Roles, axes: list[int], fields: list[int], measured: list[int], asked: ColumnOptions
) -> None:
    """Warn of a choice that the names do not settle."""
    table, unused = roles.table, [column for column in measured if column not in (*axes, *fields)]
    known = [column for column in axes if roles.axis_of(column) or is_z(roles.names[column])]
    if len(roles.pairs) == 1 and asked.dimension == 2 and axes == roles.pairs[0].columns:
        known = axes  # with no rival, x_albers and y_albers are certain enough
    if len(axes) > 2 and asked.dimension is None:
        is_uncertain = known != axes or bool(unused) or any(pair.are_angles for pair in roles.pairs)
        fate = f", so the fit is in {len(axes)} dimensions"
    else:
        # With no hint of the dimension, a lone third column could also be a coordinate.
        is_narrow = asked.dimension is None and len(unused) == 1 and not roles.is_constant(unused[0])
        is_uncertain = bool(unused) and (known != axes or (is_narrow and not roles.is_counter(unused[0])))
        fate = f", and passed over {table.labels(unused)}" * bool(unused)
    if (is_uncertain or any(map(roles.is_label, axes))) and axes and fields:
        warn(
            f"took columns {table.labels(axes)} of {table.source} for the coordinates{fate}; --coords chooses others"
        )


def choose_columns(
    roles: Roles, asked: ColumnOptions, spare: int | None, targets: Roles | None
) -> tuple[list[int], list[int]]:
    """Return the data's coordinate and value columns. `spare` is one that has another use."""
    table, others = roles.table, [] if spare is None else [spare]
    axes = [table.find(name) for name in asked.coords]
    fields = [table.find(name) for name in asked.values]
    free = [column for column in roles.measured(2) if column not in (*axes, *fields, *others)]
    if not axes and targets is None:
        axes, fields = _guess(roles, fields, fields + others, asked)
    elif not axes and free:
        axes = shared_columns(roles, targets or roles, free, fields)
    if not fields and (choices := [column for column in free if column not in axes]):
        choices = [column for column in choices if not roles.axis_of(column)] or choices
        fields = choices[-1:]
        if rivals := [column for column in choices[:-1] if not roles.is_counter(column)]:
            warn(
                f"took column {table.label(fields[0])} of {table.source} for the values, and not "
                f"{table.labels(rivals)}; --values chooses another"
            )
    if not axes or not fields:
        require_no_empty(table)
        raise ValueError(
            f"{table.source} needs columns of numbers for both coordinates and values, but its numbers are all in "
            f"column{'s' * (len(roles.numeric) > 1)} {table.labels(roles.numeric)}; "
            "add one, or choose with --coords and --values"
        )
    used = [*axes, *fields, *others]
    if twice := [column for column in used if used.count(column) > 1]:
        raise ValueError(f"column {table.label(twice[0])} of {table.source} is given more than one use")
    return axes, fields
