"""The rows of a table: those that are chosen, their groups, which have their numbers, and what is said of others."""

import operator
import re
import shlex
from collections import defaultdict
from typing import Any

import numpy as np

from rbfcore._data.names import is_angle, is_position, map_axis, map_pairs
from rbfcore._data.no_data import no_data_codes, suspected_code, unplaced
from rbfcore._io.reading.cells import DATE, any_number, as_typed, is_missing
from rbfcore._io.reading.table import InputTable, equals
from rbfcore._io.result import Carried
from rbfcore._io.spelling import counted, plural, printable, quoted
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn

_CONDITION = re.compile(r"""\s*["']?(.+?)["']?\s*(<=|>=|!=|==?|<|>)\s*["']?(.*?)["']?\s*""")
_EQUALITIES = {"=": operator.eq, "==": operator.eq, "!=": operator.ne}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MOST_REPEATS = 2000  # rows, among which the column that tells them apart is looked for


def _meet(table: InputTable, name: str, sign: str, value: str) -> Mask:
    """Tell the rows that meet a condition. It compares numbers, or else dates, or else text."""
    column, compare, number = table.find(name), (_EQUALITIES | _ORDERS)[sign], any_number(value)
    if number is not None and column in table.numeric and (sign in _ORDERS or len(value) < 16):
        try:
            numbers = table.read([column], [column] if is_angle(table.names[column]) else [])[:, 0]
            return np.asarray(compare(np.where(equals(numbers, number), number, numbers), number))
        except ValueError:
            if sign in _ORDERS:  # a cell of text is at least unequal
                raise
    cells = [cell.strip() for cell in table.texts([column])[0]]
    if value[:4].isdigit() and all(map(DATE.fullmatch, table.samples[column])):
        # Dates compare to the precision of the value, so that a day takes in all its hours.
        value, *cells = (cell[: len(value)].replace("/", "-").replace("T", " ") for cell in (value, *cells))
    elif sign in _ORDERS or (sign == "!=" and DATE.fullmatch(value) and value not in cells):
        fault = f"--where cannot compare {table.column(column)} with {value!r} by {sign}"
        raise ValueError(f"{fault}; that takes numbers, or dates written as 2024-01-31")
    elif value not in cells:
        value, *cells = (cell.casefold() for cell in (value, *cells))
    return np.array([compare(cell, value) and not (sign in _ORDERS and is_missing(cell)) for cell in cells])


def chosen_rows(table: InputTable, conditions: list[str]) -> InputTable:
    """Return the table of the rows that meet all the conditions of --where."""
    for text in conditions:
        if (parts := _CONDITION.fullmatch(text)) is None:
            raise ValueError(f'--where takes a column, a sign and a value, such as "depth<=10", not {text!r}')
        if not (is_met := _meet(table, *parts.groups())).any():
            held = quoted(dict.fromkeys(table.samples[table.find(parts[1])]))
            raise ValueError(f"--where {text!r} leaves no row of {table.source}; the column has {held}")
        table = table.only(is_met)
    return table


def grouped(table: InputTable, column: int) -> tuple[Carried, list[Any]]:
    """Return a column's different values, and the rows of each. Numbers and dates are sorted."""
    members = defaultdict(list)
    for row, cell in enumerate(table.texts([column])[0]):
        members["" if column in table.numeric and is_missing(cell) else cell.strip()].append(row)
    if blank := members.pop("", None):
        warn(f"--by leaves out rows with no {table.label(column)} ({table.place(table.lines[blank])})")
    if not members:
        raise ValueError(f"{table.column(column)} is empty, so --by has no groups")
    cells, typed = list(members), as_typed(list(members))
    has_order = typed.dtype != object or all(map(DATE.fullmatch, cells))
    order = np.argsort(typed) if has_order else np.arange(len(cells))
    groups = Carried(table.names[column] or "group", cells, typed).take(order)
    return groups, [np.array(members[cell]) for cell in groups.cells]


def _repeats(points: Floats, values: Floats) -> tuple[Indices, Indices]:
    """Return some of the rows whose site comes again with another value, and a number for the site of each."""
    # Sorting one number for each point is quick, and leaves few rows to be compared in full.
    keys = (points * np.exp(np.arange(points.shape[1]))).sum(axis=1)
    ordered = np.sort(keys)
    rows = np.flatnonzero(np.isin(keys, ordered[1:][np.diff(ordered) == 0][:_MOST_REPEATS]))
    _, firsts, sites = np.unique(points[rows], return_index=True, return_inverse=True, axis=0)
    sites, values = sites.ravel(), values[rows]
    is_kept = np.isin(sites, sites[(abs(values - values[firsts[sites]]) > 0).any(axis=1)])
    return rows[is_kept], sites[is_kept]


def explain_repeats(table: InputTable, some: Any, points: Floats, values: Floats, used: list[int]) -> bool:
    """Name a column in which `some` rows differ at the same site, if it sorts them and does not measure them."""
    columns = [column for column in range(len(table.names)) if column not in used]
    rows, sites = _repeats(points[some], values[some])
    repeats, choices = table.only(np.arange(len(points))[some][rows]), {}
    for column, cells in zip(columns, repeats.texts(columns, is_strict=False), strict=True):
        parted, sample = len(set(zip(sites, cells, strict=True))) - len(set(sites)), table.samples[column]
        is_place = is_position(table.names[column]) or all(map(DATE.fullmatch, sample))
        if 2 * parted > len(rows) - len(set(sites)) and (is_place or 3 * len(set(sample)) <= len(sample)):
            choices[column] = is_place, -len(set(sample))
    if choices:
        column, place = max(choices, key=choices.__getitem__), table.place(repeats.lines[sites == sites[0]])
        name = table.names[column] or str(column + 1)
        example = shlex.quote(f"{name}={printable(max(repeats.samples[column], default=''))[:40]}")
        warn(
            f"rows at the same site ({place}) differ in column {table.label(column)}, and are fitted together; "
            f"choose among them with --where {example}, or fit each on its own with --by {shlex.quote(name)}"
        )
    return bool(choices)


def _count(table: InputTable, is_listed: Mask, columns: list[int], what: str) -> str:
    """Say which rows have `what` in some of their cells."""
    rows = np.flatnonzero(is_listed.any(axis=1))
    where = [columns[place] for place in np.flatnonzero(is_listed.any(axis=0))]
    return (
        f"{counted(len(rows), 'row')} {'have' if len(rows) > 1 else 'has'} {what} in "
        f"{plural('column', len(where))} {table.labels(where)} ({table.place(table.lines[rows])})"
    )


def _blank_codes(table: InputTable, numbers: Floats, columns: list[int], is_coded: Mask) -> None:
    """Put NaN for the usual codes for no value, and mark their cells."""

    def blank(is_code: Mask, places: list[int], shown: str) -> None:
        is_listed = np.tile(is_code[:, None], len(places))
        fault = _count(table, is_listed, [columns[place] for place in places], shown)
        warn(f"{fault}; left out as a code for no value, which --missing none would keep as data")
        is_coded[:, places] |= is_listed
        numbers[np.flatnonzero(is_code)[:, None], places] = np.nan

    for place, column in enumerate(columns):
        is_latitude = is_angle(table.names[column]) and map_axis(table.names[column]) == 1
        if codes := no_data_codes(numbers[:, place], 90 if is_latitude else np.inf):
            blank(np.isin(numbers[:, place], codes), [place], " or ".join(f"{code:.10g}" for code in codes))
        elif map_axis(table.names[column]) is None and (code := suspected_code(numbers[:, place])):
            fault = _count(table, numbers[:, [place]] == code, [column], f"{code:g}")
            warn(f"{fault}, the only negative number there; if it means no value, pass --missing {code:g}")
    for pair in map_pairs([table.names[column] for column in columns[:2]]):
        if (is_unplaced := unplaced(numbers[:, :2], pair.are_angles)).any():
            blank(is_unplaced, [0, 1], "0")


def _ends_in_sums(numbers: Floats) -> bool:
    """Tell a last row of totals, whatever its label. Among a few rows, or near the others, it could be chance."""
    if len(numbers) < 8 or not abs(numbers[-1, 0]) > 2 * np.fmax.reduce(abs(numbers[:-1, 0])):
        return False
    return np.allclose(numbers[-1, :2], np.nansum(numbers[:-1, :2], axis=0), rtol=1e-3, atol=0)


def read_measurements(
    table: InputTable, axes: list[int], fields: list[int], others: list[int], policy: str, runner: Runner
) -> tuple[Floats, InputTable]:
    """Return the numbers of the rows that can be used, and their table. Some of a row's `fields` may be NaN."""
    columns = [*axes, *fields, *others]
    numbers, is_coded = table.read_marked(columns, axes, runner)
    if is_coded.any():
        warn(f"{_count(table, is_coded, columns, 'a --missing code')}; left out")
    if "none" not in table.dialect.missing:
        _blank_codes(table, numbers, columns, is_coded)
    if _ends_in_sums(numbers[:, : len(axes) + 1]):
        warn(f"{table.place(table.lines[-1:])} has the sums of the rows above it; left out")
        numbers[-1], is_coded[-1] = np.nan, True
    is_known = np.isfinite(numbers)
    if is_known.all():
        return numbers, table
    values = slice(len(axes), len(axes) + len(fields))
    is_kept = np.delete(is_known, values, axis=1).all(axis=1) & is_known[:, values].any(axis=1)
    if not is_known[is_kept].any(axis=0).all():
        raise ValueError(f"there are no data: {_count(table, ~is_known, columns, 'no finite number')}")
    # A row that a code has dropped is not reported again for its gaps.
    is_gap = ~is_known & ~is_coded & np.reshape(is_kept | ~is_coded.any(axis=1), (-1, 1))
    if is_gap.any():
        fault = _count(table, is_gap, columns, "no finite number")
        if policy == "raise":
            raise ValueError(f"{fault}; to leave such rows out, pass --nan-policy omit")
        warn(f"{fault}; left out")
    return numbers[is_kept], table.only(is_kept)


def read_positions(table: InputTable, axes: list[int]) -> Floats:
    """Return the coordinates of all the rows, with NaN for those that are missing."""
    points = table.read(axes, axes)
    if not np.isfinite(points).all():
        warn(f"{_count(table, ~np.isfinite(points), axes, 'no finite number')}; the result is NaN there")
    return points
