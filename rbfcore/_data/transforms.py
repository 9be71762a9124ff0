"""Changes of coordinates between the user's and those in which distances are measured."""

import dataclasses
from typing import Any

import numpy as np

from rbfcore._basis.operators import Operator, Partial
from rbfcore._data.inputs import Data
from rbfcore._util.arrays import Floats
from rbfcore._util.stored import Stored

_DEGREE = np.pi / 180
ROUNDING = 1e-14


class CoordinateTransform:
    """The user's own coordinates."""

    name = "plain"
    is_identity = True
    anisotropy: Floats | None = None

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

    def working_dimension(self, dimension: int) -> int:
        return 3

    def project(self, places: Floats) -> Floats:
        places = np.where(places.any(axis=-1, keepdims=True), places, 1.0)
        return np.asarray(places / (_DEGREE * np.linalg.norm(places, axis=-1, keepdims=True)))

    def forward(self, points: Floats) -> Floats:
        beyond = abs(points[:, 1]) > 90
        if beyond.any():
            raise ValueError(
                f"with geographic=True the second coordinate is a latitude from -90 to 90, but {beyond.sum()} are "
                f"not, the first being {points[beyond, 1][0]:g}; the order is (longitude, latitude), in degrees"
            )
        return self._position(points, 0, 0)

    @staticmethod
    def _position(points: Floats, by_longitude: int, by_latitude: int) -> Floats:
        """Return a derivative of the position. Each differentiation is a quarter turn."""
        from scipy.special import cosdg, sindg  # exact at the poles and the date line

        longitude, latitude = points[:, 0] % 360 + 90 * by_longitude, points[:, 1] + 90 * by_latitude
        ring, height = cosdg(latitude), sindg(latitude) * (by_longitude == 0)
        position = np.column_stack([ring * cosdg(longitude), ring * sindg(longitude), height])
        return position * _DEGREE ** (by_longitude + by_latitude - 1)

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


def choose_transform(points: Floats, rescale: Any, geographic: Any) -> CoordinateTransform:
    """Return the transform that the `rescale` and `geographic` arguments ask for."""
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
    return Geographic()


def restore_transform(stored: Stored, dimension: int) -> CoordinateTransform:
    name = stored.text("name")
    if name == Rescaled.name:
        span = stored.floats("span", dimension)
        stored.require((span > 0).all(), "a span is not positive")
        return Rescaled(stored.floats("low", dimension), span)
    stored.require(
        name == CoordinateTransform.name or (name == Geographic.name and dimension == 2),
        f"unknown frame {name!r}",
    )
    return CoordinateTransform() if name == CoordinateTransform.name else Geographic()
