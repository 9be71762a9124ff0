"""The rows of a table that have their numbers, and what is said of the others."""

from typing import Any

import numpy as np

from rbfcore._data.no_data import no_data_codes, suspected_code, unplaced
from rbfcore._io.names import is_angle, map_axis, map_pairs
from rbfcore._io.reading.table import InputTable
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn


def _count(table: InputTable, is_listed: Mask, columns: list[int], what: str) -> str:
    """Say which rows have `what` in some of their cells."""
    rows = np.flatnonzero(is_listed.any(axis=1))
    where = [columns[place] for place in np.flatnonzero(is_listed.any(axis=0))]
    return (
        f"{len(rows):,} row{'s have' if len(rows) > 1 else ' has'} {what} in column{'s' * (len(where) > 1)} "
        f"{table.labels(where)} ({table.place(table.lines[rows[:5]].tolist(), len(rows) > 5)})"
    )


def _blank_codes(table: InputTable, numbers: Floats, columns: list[int], is_coded: Mask) -> None:
    """Put NaN for the usual codes for no value, and mark their cells."""

    def blank(is_code: Mask, places: list[int], shown: str) -> None:
        is_listed = np.tile(is_code[:, None], len(places))
        warn(
            f"{_count(table, is_listed, [columns[place] for place in places], shown)}; left out as a code for "
            "no value, which --missing none would keep as data"
        )
        is_coded[:, places] |= is_listed
        numbers[np.flatnonzero(is_code)[:, None], places] = np.nan

    for place, column in enumerate(columns):
        is_latitude = is_angle(table.names[column]) and map_axis(table.names[column]) == 1
        if codes := no_data_codes(numbers[:, place], 90 if is_latitude else np.inf):
            blank(np.isin(numbers[:, place], codes), [place], " or ".join(f"{code:.10g}" for code in codes))
        elif map_axis(table.names[column]) is None and (code := suspected_code(numbers[:, place])):
            fault = _count(table, numbers[:, [place]] == code, [column], f"{code:g}")
            warn(
                f"{fault}, the only negative number there; if it stands for no value, pass --missing {code:g}"
            )
    for pair in map_pairs([table.names[column] for column in columns[:2]]):
        if (is_unplaced := unplaced(numbers[:, :2], pair.are_angles)).any():
            blank(is_unplaced, [0, 1], "0")


def read_measurements(
    table: InputTable, axes: list[int], fields: list[int], others: list[int], policy: str, runner: Runner
) -> tuple[Floats, Any]:
    """Return the numbers of the rows that can be used, and which those are. Some of a row's `fields` may be NaN."""
    columns = [*axes, *fields, *others]
    numbers, is_coded = table.read_marked(columns, axes, runner)
    if is_coded.any():
        warn(f"{_count(table, is_coded, columns, 'a --missing code')}; left out")
    if "none" not in table.dialect.missing:
        _blank_codes(table, numbers, columns, is_coded)
    is_known = np.isfinite(numbers)
    if is_known.all():
        return numbers, slice(None)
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
    return numbers[is_kept], is_kept


def read_positions(table: InputTable, axes: list[int]) -> Floats:
    """Return the coordinates of all the rows, with NaN for those that are missing."""
    points = table.read(axes, axes)
    if not np.isfinite(points).all():
        warn(f"{_count(table, ~np.isfinite(points), axes, 'no finite number')}; the result is NaN there")
    return points
