"""The user's choices of kernel, degree, neighbours and period, checked, and their defaults."""

import numbers
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from rbfcore._basis.polynomials import MAX_DEGREE, MAX_TERMS, term_count
from rbfcore._data.axes import PLAIN_AXES, Axes
from rbfcore._util.arrays import Floats
from rbfcore.kernels import Kernel, _as_kernel

MAX_NEIGHBORS = 1024


def is_auto(option: Any) -> bool:
    return isinstance(option, str) and option == "auto"


def whole_number(value: Any, name: str, least: int, also: str = "") -> int:
    """Return an argument that must be an integer of at least `least`."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < least:
        error = TypeError if number is None and not isinstance(value, str) else ValueError
        raise error(f"{name} must be a whole number from {least}{also}, not {value!r}")
    return number


def read_kernel(kernel: Any, *, allow_flat: bool = False) -> Kernel:
    """Return the kernel that a name or object stands for."""
    found = _as_kernel(kernel)
    if found.epsilon == 0 and not allow_flat:
        raise ValueError(
            f"{found!r} is the flat limit, which only method='flat' can reach; give a positive epsilon"
        )
    return found


def read_degree(degree: Any) -> int | None:
    """Return the degree, or None for "auto"."""
    return None if is_auto(degree) else whole_number(degree, "degree", -1, " (no polynomial), or 'auto'")


def read_neighbors(neighbors: Any) -> int | None:
    return None if neighbors is None else whole_number(neighbors, "neighbors", 1, ", or None")


def read_log_axes(log_axes: Any) -> tuple[bool, ...] | None:
    """Return None for "auto", and otherwise a flag for each axis, or none at all for False."""
    if is_auto(log_axes):
        return None
    flags = np.asarray(log_axes) if isinstance(log_axes, Sequence | np.ndarray | bool | np.bool_) else None
    if flags is None or flags.dtype != bool or flags.ndim > 1:
        raise ValueError(
            f"log_axes must be 'auto', False, or True or False for each axis, such as (True, False); got {log_axes!r}"
        )
    return () if flags.ndim == 0 and not flags else tuple(np.atleast_1d(flags).tolist())


def read_period(period: Any, dimension: int, axes: Axes = PLAIN_AXES) -> Floats | None:
    """Return each axis's period, with 0 where it has none; or None if no axis has one."""
    if period is None:
        return None
    listed = axes.lengths(period, dimension, "period")
    if not isinstance(listed, list) or len(listed) != dimension:
        example = (360,) + (None,) * (dimension - 1)
        raise ValueError(
            f"period must have a length or None for each of the {dimension} axes, such as {example}; got {period!r}"
        )
    for axis, length in enumerate(listed):
        if length is None:
            continue
        fault = f"the period of axis {axis} must be a positive, finite number or None, not {length!r}"
        if isinstance(length, bool) or not isinstance(length, numbers.Real):
            raise TypeError(fault)
        if not 0 < float(length) < np.inf:
            raise ValueError(fault)
    periods = np.array([length or 0 for length in listed], np.float64)
    return periods if periods.any() else None


def resolve_degree(kernel: Kernel, degree: int | None, dimension: int, count: int) -> int:
    """Return the degree to use on `count` points: the kernel's own if None, and lower if they are too few.

    It is never lowered past what the kernel needs; the solver drops the undetermined terms of that degree.
    """
    needed = max(kernel.min_degree, 0)
    resolved = needed if degree is None else min(degree, max(count, needed))
    while resolved > needed and term_count(dimension, resolved) > count:
        resolved -= 1
    if resolved > MAX_DEGREE or term_count(dimension, resolved) > MAX_TERMS:
        raise ValueError(
            f"degree {resolved} in {dimension} dimensions has {term_count(dimension, resolved):,} terms, past the "
            f"limit of degree {MAX_DEGREE} and {MAX_TERMS:,} terms; use a lower degree or a rougher kernel"
        )
    return resolved


def resolve_neighbors(neighbors: int | None, default: int, count: int) -> int:
    """Return the size of a subdomain among `count` points."""
    size = min(min(default, MAX_NEIGHBORS) if neighbors is None else neighbors, count)
    if size > MAX_NEIGHBORS:
        raise ValueError(
            f"neighbors={neighbors} is past the limit of {MAX_NEIGHBORS:,}; "
            "use fewer, or method='dense' to fit all the points together"
        )
    return size


def default_neighbors(dimension: int, degree: int) -> int:
    """Return a stencil size that leaves the kernel as many points as the polynomial takes."""
    return max(30, min(15 * dimension, 120), 2 * term_count(dimension, min(degree, MAX_DEGREE)))
