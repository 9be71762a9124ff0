"""One linear equation at each of some points: a value, or a differential operator's."""

from dataclasses import dataclass

import numpy as np

from rbfcore._basis.operators import Operator
from rbfcore._util.arrays import Floats, Indices


@dataclass(frozen=True)
class Equations:
    """``operator`` of the unknown function is ``rhs`` at ``points``, which are also the centers."""

    points: Floats
    operator: Operator  # real, with one output
    rhs: Floats  # (points, columns)

    def coefficients(self) -> Floats:
        """Return the operator's (points, terms) coefficients."""
        shape = len(self.points), len(self.operator.partials)
        return np.broadcast_to(self.operator.coefficients[:, 0], shape)

    def at(self, rows: Indices) -> "Equations":
        """Return some of the equations."""
        return Equations(self.points[rows], self.operator.at(rows), self.rhs[rows])

    def residuals(self, partials: Floats) -> Floats:
        """Return what is left of the right-hand sides by a function with these (points, terms, columns) derivatives."""
        return self.rhs - np.einsum("it,itc->ic", self.coefficients(), partials)

    def in_units_of_values(self, length: float) -> "Equations":
        """Scale the equations, so that a right-hand side has the size of a solution that varies over `length`."""
        orders = (self.operator.partials >= 0).sum(axis=1)
        sizes = (abs(self.coefficients()) / length**orders).sum(axis=1, keepdims=True)
        operator = Operator(self.operator.partials, (self.coefficients() / sizes)[:, None])
        return Equations(self.points, operator, self.rhs / sizes)


def column_sizes(table: Floats) -> Floats:
    """Return each column's largest magnitude, or 1 for a column of zeros."""
    sizes = abs(table).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def log_error(residuals: Floats, rhs: Floats) -> float:
    """Return a score for leave-one-out residuals that does not depend on units; infinite if none is known."""
    known = residuals[np.isfinite(residuals).all(axis=1)] / column_sizes(rhs)
    if len(known) == 0:
        return np.inf
    with np.errstate(over="ignore"):
        return float(np.log(np.sqrt(np.mean(known**2, axis=0)) + 1e-15).mean())
