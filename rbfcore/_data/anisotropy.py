"""Distances ‖A(x − y)‖: the `anisotropy` argument, and the coordinates A(x − o) that it leads to."""

from typing import Any

import numpy as np

from rbfcore._basis.operators import Operator, Partial
from rbfcore._data.inputs import as_numbers
from rbfcore._data.options import is_auto
from rbfcore._data.transforms import CoordinateTransform, restore_transform
from rbfcore._util.arrays import Floats
from rbfcore._util.stored import NEEDS_VERSION_2, Stored


def read_anisotropy(anisotropy: Any) -> bool | Floats | None:
    """Return None for "auto", a flag, or the user's matrix scaled to determinant 1."""
    if is_auto(anisotropy):
        return None
    if isinstance(anisotropy, bool | np.bool_):
        return bool(anisotropy)
    wanted = "anisotropy must be 'auto', True, False or a (d, d) array"
    if anisotropy is None or isinstance(anisotropy, str):
        raise ValueError(f"{wanted}, not {anisotropy!r}")
    matrix = np.array(as_numbers(anisotropy, "anisotropy")[0], np.float64)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise ValueError(
            f"{wanted}, not one of shape {matrix.shape}; for a factor on each axis, use numpy.diag"
        )
    sizes = abs(matrix).max(axis=0)  # axes may be in any units
    if not (np.isfinite(matrix).all() and sizes.all() and np.linalg.cond(matrix / sizes) < 1e13):
        raise ValueError("anisotropy must be finite and not singular, or some distinct points would coincide")
    sign, logarithm = np.linalg.slogdet(matrix)
    matrix[0] *= sign  # a reflection changes no distance
    return np.asarray(matrix * np.exp(-logarithm / len(matrix)))


class Anisotropic(CoordinateTransform):
    """A linear map that follows another transform. The `origin` keeps large offsets from costing digits."""

    name, is_identity = "anisotropic", False
    anisotropy: Floats

    def __init__(self, base: CoordinateTransform, matrix: Floats, origin: Floats) -> None:
        self.base, self.anisotropy, self.origin = base, matrix, origin
        self.log_axes = base.log_axes

    def forward(self, points: Floats) -> Floats:
        return self.stretch(self.base.forward(points))

    def stretch(self, points: Floats) -> Floats:
        """Map points that are in the base's working coordinates."""
        offsets = points - self.origin
        mapped = np.zeros(offsets.shape)
        with np.errstate(over="ignore", invalid="ignore"):
            # Not by BLAS, in which a row's bits depend on its place: a target on a site must stay on it.
            for row, axis in zip(*np.nonzero(self.anisotropy), strict=True):
                mapped[:, row] += self.anisotropy[row, axis] * offsets[:, axis]
        return mapped if np.isfinite(mapped).all() else np.nan_to_num(mapped, nan=np.finfo(float).max)

    def pull_back(self, operator: Operator, targets: Floats) -> Operator:
        if operator.order == 0:
            return operator
        operator = self.base.pull_back(operator, targets)
        # By the chain rule, ∂/∂xᵢ = Σₐ A[a, i] ∂/∂yₐ. The last entry stands for no differentiation.
        chain = [[(a, f) for a, f in enumerate(column) if f] for column in self.anisotropy.T] + [[(-1, 1.0)]]
        terms: dict[Partial, Any] = {}
        for index, (first, second) in enumerate(operator.partials.tolist()):
            for a, f in chain[first]:
                for b, g in chain[second]:
                    partial = max(a, b), min(a, b)
                    terms[partial] = terms.get(partial, 0.0) + f * g * operator.coefficients[:, :, index]
        return Operator.of_terms(terms)

    def details(self) -> dict[str, str]:
        _, rates, directions = np.linalg.svd(self.anisotropy)
        directions *= np.sign(directions[np.arange(len(rates)), abs(directions).argmax(axis=1)])[:, None]
        lengths = [
            f"{rates[0] / rate:.3g} along ({', '.join(f'{round(part, 2) + 0:g}' for part in direction)})"
            for rate, direction in zip(rates[::-1], directions[::-1], strict=True)
        ]
        shown = ", ".join(lengths if len(lengths) <= 4 else [lengths[0], "...", lengths[-1]])
        own = self.anisotropy.diagonal()
        if len(own) > 3 and np.array_equal(self.anisotropy, np.diag(own)):
            shown = ", ".join(f"{abs(own).max() / abs(rate):.3g}" for rate in own) + " along the axes in turn"
        frame = "" if self.base.is_identity else " when rescaled"
        return {"anisotropy": f"lengths of {shown}{frame}"}

    def state(self) -> dict[str, Any]:
        own = {"base": self.base.state(), "matrix": self.anisotropy, "origin": self.origin}
        return {"name": self.name, **NEEDS_VERSION_2, **own}


def restore_coordinates(stored: Stored, dimension: int) -> CoordinateTransform:
    """Rebuild any transform."""
    if stored.text("name") != Anisotropic.name:
        return restore_transform(stored, dimension)
    base = restore_transform(stored.part("base"), dimension)
    stored.require(base.working_dimension(dimension) == dimension, "a sphere has no anisotropy")
    matrix = stored.floats("matrix", dimension, dimension)
    stored.require(abs(np.linalg.slogdet(matrix)[1]) < 0.1, "the anisotropy's determinant is not 1")
    return Anisotropic(base, matrix, stored.floats("origin", dimension))
