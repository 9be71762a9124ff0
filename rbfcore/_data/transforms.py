"""Changes of coordinates between the user's and those in which distances are measured."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from rbfcore._basis.operators import Operator, Partial
from rbfcore._data.inputs import Data
from rbfcore._data.names import is_transposed
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.stored import NEEDS_VERSION_3, Stored

_DEGREE = np.pi / 180
_LARGEST = float(np.finfo(float).max)
ROUNDING = 1e-14
_ORDERS = "(longitude, latitude)", "(latitude, longitude), as in the points' columns"


class CoordinateTransform:
    """The user's own coordinates."""

    name = "plain"
    is_identity = True
    anisotropy: Floats | None = None
    log_axes: tuple[int, ...] = ()

    def forward(self, points: Floats) -> Floats:
        """Return finite points in working coordinates."""
        return points

    def pull_back(self, operator: Operator, targets: Floats) -> Operator:
        """Return the operator in working coordinates, at targets given in the user's."""
        return operator

    def apply(self, data: Data) -> Data:
        return data if self.is_identity else dataclasses.replace(data, points=self.forward(data.points))

    def working_dimension(self, dimension: int) -> int:
        return dimension

    def project(self, places: Floats) -> Floats:
        """Return the nearest places that a target can have, in working coordinates along the last axis."""
        return places

    def details(self) -> dict[str, str]:
        """Return the transform's own lines in the account of a model."""
        return {}

    def state(self) -> dict[str, Any]:
        return {"name": self.name}


class Rescaled(CoordinateTransform):
    """Coordinates in which the data span one unit along each axis."""

    name, is_identity = "rescaled", False

    def __init__(self, low: Floats, span: Floats) -> None:
        self.low, self.span = low, span

    @classmethod
    def between(cls, low: Floats, high: Floats) -> "Rescaled":
        """Return the transform for data in this box. A span that is mere rounding is not blown up."""
        return cls(low, np.where(high - low > ROUNDING * np.maximum(abs(low), abs(high)), high - low, 1.0))

    def forward(self, points: Floats) -> Floats:
        return (points - self.low) / self.span

    def pull_back(self, operator: Operator, targets: Floats) -> Operator:
        if operator.order == 0:
            return operator
        spans = np.append(self.span, 1.0)[operator.partials].prod(axis=1)
        return Operator(operator.partials, operator.coefficients / spans)

    def state(self) -> dict[str, Any]:
        return {"name": self.name, "low": self.low, "span": self.span}


class Geographic(CoordinateTransform):
    """Longitude and latitude as points on a sphere, whose radius makes short distances degrees of arc."""

    name, is_identity = "geographic", False
    longitude = 0  # which axis that is, also in pickles from before it could be the second

    def __init__(self, longitude: int = 0) -> None:
        self.longitude = longitude

    def working_dimension(self, dimension: int) -> int:
        return 3

    def project(self, places: Floats) -> Floats:
        places = np.where(places.any(axis=-1, keepdims=True), places, 1.0)
        return np.asarray(places / (_DEGREE * np.linalg.norm(places, axis=-1, keepdims=True)))

    def forward(self, points: Floats) -> Floats:
        latitudes = points[:, 1 - self.longitude]
        beyond = abs(latitudes) > 90
        if beyond.any():
            raise ValueError(
                f"with geographic=True a latitude runs from -90 to 90, but {beyond.sum()} do not, the first being "
                f"{latitudes[beyond][0]:g}; the order is {_ORDERS[self.longitude]}, in degrees"
            )
        return self._position(points, 0, 0)

    def _position(self, points: Floats, by_first: int, by_second: int) -> Floats:
        """Return a derivative of the position, of these orders along the two axes. Each is a quarter turn."""
        from scipy.special import cosdg, sindg  # exact at the poles and the date line

        east, north, orders = self.longitude, 1 - self.longitude, (by_first, by_second)
        longitude, latitude = points[:, east] % 360 + 90 * orders[east], points[:, north] + 90 * orders[north]
        ring, height = cosdg(latitude), sindg(latitude) * (orders[east] == 0)
        position = np.column_stack([ring * cosdg(longitude), ring * sindg(longitude), height])
        return position * _DEGREE ** (sum(orders) - 1)

    def _chain_rule(self, partial: Partial, targets: Floats) -> dict[Partial, Any]:
        if partial[0] < 0:
            return {partial: 1.0}
        change = self._position(targets, partial.count(0), partial.count(1))
        terms: dict[Partial, Any] = {(axis, -1): change[:, axis] for axis in range(3)}
        if partial[1] >= 0:
            u, v = (self._position(targets, 1 - axis, axis) for axis in partial)
            for i in range(3):
                for j in range(i + 1):
                    terms[i, j] = u[:, i] * v[:, j] + (i != j) * u[:, j] * v[:, i]
        return terms

    def pull_back(self, operator: Operator, targets: Floats) -> Operator:
        if operator.order == 0:
            return operator
        terms: dict[Partial, Any] = {}
        for index, (first, second) in enumerate(operator.partials.tolist()):
            for partial, factor in self._chain_rule((first, second), targets).items():
                term = np.broadcast_to(factor, len(targets))[:, None] * operator.coefficients[:, :, index]
                terms[partial] = terms.get(partial, 0.0) + term
        return Operator.of_terms(terms)

    def state(self) -> dict[str, Any]:
        return {"name": self.name, **({**NEEDS_VERSION_3, "longitude": 1} if self.longitude else {})}


class Logarithmic(CoordinateTransform):
    """Some axes by their logarithms, before any rescaling. Below the `least` datum the map goes on along its tangent.

    `least` is 0 along the other axes.
    """

    name, is_identity = "logarithmic", False

    def __init__(self, least: Floats, rest: CoordinateTransform) -> None:
        self.least, self.rest = least, rest
        self.log_axes = tuple(np.flatnonzero(least).tolist())

    @classmethod
    def over(cls, rest: CoordinateTransform, axes: Mask, box: Floats, rescales: bool = True) -> "Logarithmic":
        """Return the transform for points in a box. If it `rescales` with the rest, the logarithms span 1."""
        if len(bad := np.flatnonzero(axes & (box[0] <= 0))):
            raise ValueError(
                f"log_axes needs positive coordinates, but axis {bad[0]} of the points goes down to "
                f"{box[0, bad[0]]:g}; shift that axis, or leave it out of log_axes"
            )
        low, high = np.where(axes, box, 1.0)
        if isinstance(rest, Rescaled):
            logs = Rescaled.between(np.log(low), np.log(high if rescales else low))
            rest = Rescaled(np.where(axes, logs.low, rest.low), np.where(axes, logs.span, rest.span))
        return cls(low * axes, rest)

    def forward(self, points: Floats) -> Floats:
        mapped = np.array(points, np.float64, order="C")
        for axis in self.log_axes:
            above = np.maximum(mapped[:, axis], self.least[axis])
            with np.errstate(over="ignore"):
                mapped[:, axis] = np.log(above) + np.maximum((mapped[:, axis] - above) / above, -_LARGEST)
        return self.rest.forward(mapped)

    def pull_back(self, operator: Operator, targets: Floats) -> Operator:
        if operator.order == 0:
            return operator
        # Each axis's first and second derivatives. The last column stands for no differentiation.
        slopes, bends = np.ones((len(targets), len(self.least) + 1)), np.zeros(targets.shape)
        for axis in self.log_axes:
            slopes[:, axis] = 1 / np.maximum(targets[:, axis], self.least[axis])
            bends[:, axis] = np.where(targets[:, axis] >= self.least[axis], -(slopes[:, axis] ** 2), 0)
        terms: dict[Partial, Any] = {}
        for index, (first, second) in enumerate(operator.partials.tolist()):
            factors = {(first, second): slopes[:, first] * slopes[:, second]}
            if first == second and first in self.log_axes:
                factors[first, -1] = bends[:, first]
            for partial, factor in factors.items():
                terms[partial] = (
                    terms.get(partial, 0.0) + factor[:, None] * operator.coefficients[:, :, index]
                )
        return self.rest.pull_back(Operator.of_terms(terms), targets)

    def state(self) -> dict[str, Any]:
        return {"name": self.name, **NEEDS_VERSION_3, "least": self.least, "rest": self.rest.state()}


def choose_transform(
    points: Floats, rescale: Any, geographic: Any, names: Sequence[str] | None = None
) -> CoordinateTransform:
    """Return the transform that `rescale` and `geographic` ask for. The axes' names may put latitude first."""
    for name, flag in (("rescale", rescale), ("geographic", geographic)):
        if not isinstance(flag, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, not {flag!r}")
    if not geographic:
        return Rescaled.between(points.min(axis=0), points.max(axis=0)) if rescale else CoordinateTransform()
    if rescale:
        raise ValueError(
            "rescale and geographic cannot be combined: on a sphere, both axes are already degrees"
        )
    if points.shape[1] != 2:
        raise ValueError(
            f"geographic=True needs (longitude, latitude) points of shape (N, 2), not {points.shape}"
        )
    return Geographic(int(is_transposed(names or ())))


def restore_transform(stored: Stored, dimension: int) -> CoordinateTransform:
    name = stored.text("name")
    if name == Logarithmic.name:
        least, rest = stored.floats("least", dimension), restore_transform(stored.part("rest"), dimension)
        stored.require(least.min() >= 0 and least.any(), "no axis is logarithmic")
        stored.require(
            rest.is_identity or isinstance(rest, Rescaled), "a logarithm is followed by the wrong frame"
        )
        return Logarithmic(least, rest)
    if name == Rescaled.name:
        span = stored.floats("span", dimension)
        stored.require((span > 0).all(), "a span is not positive")
        return Rescaled(stored.floats("low", dimension), span)
    is_sphere = name == Geographic.name and dimension == 2
    stored.require(name == CoordinateTransform.name or is_sphere, f"unknown frame {name!r}")
    longitude = stored.integer("longitude", 0, 1) if stored.has("longitude") else 0
    return CoordinateTransform() if name == CoordinateTransform.name else Geographic(longitude)
