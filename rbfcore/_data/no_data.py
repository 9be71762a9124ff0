"""Numbers that stand for no value, such as -9999. The command drops them, and `fit` counts them as outliers."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from rbfcore._util.arrays import Floats, Mask

_NINES = re.compile(r"-?9{2,}(\.9+)?|-9\.99+|-9{3,}\.25|-(8{3,}(\.8+)?|7{4,})|-9{3,}0")
_WHOLE = (32767, 32768, 65535, 2147483647, 2147483648, 9966699)  # the limits of integers, and SGeMS's code
# Surfer's blank, the largest floats, NetCDF's fill value, and powers of ten or nines.
_HUGE = re.compile(r"1\.7014\de\+38|3\.40?\d*e\+38|1\.79769e\+308|9\.9692\de\+36|1e\+(\d\d+)|9\.99+e\+\d+")
_HUGE_FROM, _HUGE_RATIO = 9e9, 1e3  # the least size of those, and their least ratio to the other values
_FILL_FROM, _FILL_RATIO = 1e20, 1e9  # the same, for a fill value of any spelling


def _is_usual(value: float) -> bool:
    if abs(value) >= _HUGE_FROM:
        return _HUGE.fullmatch(f"{abs(value):.6g}") is not None
    # Seven digits, since the code may have passed through single precision.
    return abs(value) in _WHOLE or any(_NINES.fullmatch(f"{value:.{n}g}") for n in (7, 12))


def _is_fill(end: float, column: Floats) -> bool:
    if not _FILL_FROM <= abs(end) < np.inf:
        return False
    return bool(abs(end) / _FILL_RATIO > np.fmax.reduce(abs(column[column != end]), initial=0))


def _is_far(code: float, low: float, high: float) -> bool:
    """Tell whether a code is too far from the other values to be one of them.

    It must differ from them by a third of its size. A positive one could also be the largest of some
    skewed amounts, so it must be further off than their range, and three times that if it is short.
    """
    if abs(code) >= _HUGE_FROM:
        return abs(code) / _HUGE_RATIO > max(-low, high) and (code < 0 or high > low)
    gap = max(low - code, code - high)
    return gap > abs(code) / 3 and (code < 0 or gap > (high - low) * (1 if code > 999 else 3) > 0)


def no_data_codes(column: Floats, bound: float = np.inf) -> list[float]:
    """Return the usual codes for no value that lie far outside a column's other numbers, or alone pass its `bound`."""
    ends = float(np.fmin.reduce(column)), float(np.fmax.reduce(column))
    fills = [end for end in ends if _is_fill(end, column)]
    if np.isfinite(ends).all() and not (fills or any(map(_is_usual, ends))):
        return []
    values = np.unique(column[np.isfinite(column)])
    below, above = (
        list(itertools.takewhile(lambda value: value in fills or _is_usual(value), map(float, run)))
        for run in (values, values[::-1])
    )
    if len(below) == len(values):
        return []
    low, high = float(values[len(below)]), float(values[-1 - len(above)])
    return [
        code
        for code in below + above[::-1]
        if _is_far(code, low, high) or abs(code) > bound >= max(-low, high)
    ]


def may_be_codes(ends: Floats, values: Floats) -> Mask:
    """Tell which of the (columns, 2) least and largest values are usual codes: long ones, or any that are far off."""
    found = np.zeros(ends.shape, bool)
    candidates: Iterable[Sequence[int]] = itertools.product(range(len(ends)), range(2))
    if len(ends) > 8:  # writing many numbers out is slow, and these few digits begin every code
        sizes = abs(ends)
        leading = np.floor(10 * sizes / 10 ** np.floor(np.log10(np.maximum(sizes, 1))))
        has_digits = np.isin(leading, (77, 88, 99)) | np.isin(sizes, _WHOLE) | (sizes >= _HUGE_FROM)
        candidates = np.argwhere(has_digits).tolist()
    for column, side in candidates:
        end = float(ends[column, side])
        if _is_usual(end) or abs(end) >= _FILL_FROM:
            found[column, side] = 999 <= abs(end) < _HUGE_FROM or end in no_data_codes(values[:, column])
    return found


def suspected_code(column: Floats) -> float | None:
    """Return a whole number such as -1 that recurs as the only negative one among fractional amounts."""
    if not float(np.fmin.reduce(column, initial=0)).is_integer():
        return None
    negative = column[column < 0]
    if len(negative) < 5 or (negative != negative[0]).any():
        return None
    return float(negative[0]) if (column[np.isfinite(column)] * 2 % 1).any() else None


def unplaced(points: Floats, in_degrees: bool) -> Mask:
    """Tell the rows of a map whose position is given as 0, 0, if that is far from the others along both axes."""
    is_zero = (points[:, 0] == 0) & (points[:, 1] == 0)
    if not is_zero.any() or len(others := points[~is_zero & np.isfinite(points).all(axis=1)]) < 10:
        return np.zeros(len(points), bool)
    low, high = others.min(axis=0), others.max(axis=0)
    # Only a projection's large numbers rule out an origin that was meant.
    least = np.maximum(high - low, 0 if in_degrees else 1e4)
    return np.asarray(is_zero & (np.maximum(low, -high) > least).all())
