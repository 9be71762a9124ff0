"""Where adaptive sampling tests its interpolant, and a function's values there, each computed once.

Places are whole numbers, `STEP` to a step of the first grid, so that rounding cannot make two of one.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rbfcore._data.checks import read_values
from rbfcore._data.inputs import ValueShape, as_numbers
from rbfcore._util.arrays import Floats, Indices

STEP = 2**40
_FINEST = 2**10  # thirty halvings
_LEAST_GAP = 64 * np.finfo(float).eps  # of the largest coordinate


class Samples:
    """All that is known of a function on a box. Samples are numbered in the order of their arrival."""

    def __init__(self, function: Callable[[Floats], Any], box: Floats, start: Indices) -> None:
        self._function, self._box = function, box
        self.ends = (start - 1) * STEP
        resolved = _LEAST_GAP * abs(box).max(axis=1) / (box[:, 1] - box[:, 0]) * self.ends
        self.finest = max(_FINEST, float(resolved.max()))
        if self.finest > STEP // 2:
            raise ValueError(
                f"bounds {box.tolist()} are too narrow for their offset to hold distinct points; shift them towards 0"
            )
        self._numbers: dict[tuple[int, ...], int] = {}
        self.places = np.empty((0, len(box)), np.int64)
        self.points, self.values = np.empty((0, len(box))), np.empty((0, 0))
        self.value_shape: ValueShape | None = None

    def __len__(self) -> int:
        return len(self.places)

    def at(self, places: Indices) -> Indices:
        """Return the numbers of the samples at some places, calling the function once for all that are new."""
        known = len(self._numbers)
        found = [self._numbers.setdefault(tuple(place), len(self._numbers)) for place in places.tolist()]
        numbers = np.array(found, np.intp)
        distinct, firsts = np.unique(numbers, return_index=True)
        if len(new := places[firsts[distinct >= known]]):
            (low, high), share = self._box.T, new / self.ends
            points = np.where(share <= 0.5, low + share * (high - low), high - (1 - share) * (high - low))
            values = self._call(points)
            self.values = np.vstack([self.values, values]) if known else values.copy()
            self.places, self.points = np.vstack([self.places, new]), np.vstack([self.points, points])
        return numbers

    def _call(self, points: Floats) -> Floats:
        result = self._function(points.copy())
        given = None if result is None else as_numbers(result, "function's result", allow_complex=True)[0]
        if given is None or given.shape[:1] != (len(points),):
            raise ValueError(
                f"function must return one row for each point, but for points of shape {points.shape} it gave "
                + ("None" if result is None else f"shape {np.shape(result)}")
            )
        values, shape, masked = read_values(result, points.shape)
        before = self.value_shape or shape
        if shape.shape != before.shape:
            raise ValueError(f"function gave values of shape {before.shape} at first, and {shape.shape} now")
        bad = np.flatnonzero(~np.isfinite(values).all(axis=1) | (False if masked is None else masked))
        if len(bad):
            raise ValueError(
                f"function is NaN, infinite or masked at {len(bad)} of {len(points)} points, first at "
                f"{points[bad[0]].tolist()}; narrow the bounds, or give it a value there"
            )
        if shape.is_complex and not before.is_complex:
            self.values = self.values.astype(complex).view(float)
        self.value_shape = before if before.is_complex else shape
        return values.astype(complex).view(float) if before.is_complex and not shape.is_complex else values


class Tests(NamedTuple):
    """The samples by which an interpolant is judged."""

    all: Indices
    may_join: Indices  # those that would leave room for tests of their own
    removable: Indices  # nodes
    beside: Indices  # a row of tests for each removable node


def midpoint_tests(samples: Samples, nodes: Indices) -> Tests:
    """Return the tests for rising nodes on a line: their midpoints, as in Aboiyar and Swem."""
    places = samples.places[nodes]
    midpoints = samples.at((places[:-1] + places[1:]) // 2)
    has_room = np.diff(places[:, 0]) >= 4 * samples.finest
    beside = np.column_stack([midpoints[:-1], midpoints[1:]])
    return Tests(midpoints, midpoints[has_room], nodes[1:-1], beside)


def _half_steps(places: Indices) -> Indices:
    """Return half the step of the coarsest grid on which each place lies."""
    joint = np.bitwise_or.reduce(places, axis=1) | STEP
    return np.asarray((joint & -joint) // 2)


def box_tests(samples: Samples, nodes: Indices) -> Tests:
    """Return the tests for boxes that split and merge, after Driscoll and Heryudono (2007).

    A node splits the boxes around it, of the size at which it first appears, and is tested at the nearest
    middles of those boxes, their faces and their edges. Every earlier sample stays a test.
    """
    places = samples.places[nodes]
    directions = np.array([way for way in itertools.product((-1, 0, 1), repeat=places.shape[1]) if any(way)])
    around = places[:, None] + _half_steps(places)[:, None, None] * directions
    around = samples.ends - abs(samples.ends - abs(around))  # mirrored in the faces of the box
    beside = samples.at(around.reshape(-1, places.shape[1])).reshape(around.shape[:2])
    # Every other point of the first grid stays, so that no region is ever left bare.
    free = ~((places % (2 * STEP) == 0) | (places == samples.ends)).all(axis=1)
    may_join = np.flatnonzero(_half_steps(samples.places) >= samples.finest)
    return Tests(np.arange(len(samples)), may_join, nodes[free], beside[free])
