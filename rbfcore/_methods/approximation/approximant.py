"""Few centers and a polynomial, fitted to many points by least squares, without side conditions.

    minimize Σᵢ wᵢ |s(xᵢ) − fᵢ|²,   with s(x) = Σⱼ cⱼ φ(ε‖x − ξⱼ‖) + p(x).

The N sites xᵢ have values fᵢ and weights wᵢ, and the M centers ξⱼ need not be among them. The form is that of
Majdisova and Skala (2016). Leaving site i out divides its residual by 1 − hᵢ, where hᵢ is its leverage.
"""

import dataclasses
from typing import Any

import numpy as np

from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.operators import IDENTITY
from rbfcore._basis.orthonormal import determined_terms
from rbfcore._basis.polynomials import term_count
from rbfcore._geometry.tree import Tree, stored_tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._methods.approximation.design import Design
from rbfcore._methods.approximation.normal_equations import SparseNormalEquations
from rbfcore._methods.approximation.qr import DenseQR
from rbfcore._methods.compact.layers import Layer, LayeredSum
from rbfcore._methods.compact.systems import CompactBasis
from rbfcore._model.approximant import Approximant
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.stored import Stored
from rbfcore.kernels import Kernel

_SPARSE_FROM, _SPARSE_SHARE = 1000, 0.2  # centers, and the share of them that one support may hold
_LOO_POINTS, _LOO_POINTS_WHEN_SPARSE = 20_000, 1000
LEVERAGE_GAP = 1e-8  # a point whose leverage is within this of 1 is fitted whatever its value

Solved = DenseQR | SparseNormalEquations  # use either under `serial_blas`


def design_for(
    tree: Tree, sqrt_weights: Floats | None, centers: Floats, kernel: Kernel, degree: int
) -> Design:
    """Return the design for sorted centers at a tree's points, whose extent sets the local coordinates."""
    wanted = max(1000, 4 * term_count(tree.points.shape[1], degree))
    sample = tree.points if len(tree.points) <= 2 * wanted else tree.points[tree.nodes.spread(wanted)]
    basis = dataclasses.replace(Basis.around(kernel, degree, sample), centers=centers)
    with serial_blas:
        to_monomials = determined_terms(basis.local(sample), degree)[1] * len(sample) ** 0.5
    return Design(basis, to_monomials, tree.points, sqrt_weights)


def _sparse_basis(basis: Basis) -> CompactBasis | None:
    if not basis.kernel._is_compact or len(basis.centers) < _SPARSE_FROM:
        return None
    sparse = CompactBasis(Tree(basis.centers, ALONE), basis.kernel)
    return sparse if sparse.crowding <= _SPARSE_SHARE * len(basis.centers) else None


def _solved(design: Design, sparse: CompactBasis | None, values: Floats, runner: Runner) -> Solved:
    if sparse is None:
        return DenseQR(design, values, runner)
    return SparseNormalEquations(design, sparse, values, runner)


class Approximation(Approximant):
    """The least-squares fit. Its centers are in the order of their tree."""

    method = "least_squares"

    def __init__(
        self, design: Design, values: Floats, expansion: Expansion, sparse: CompactBasis | None
    ) -> None:
        self._design, self._values, self._expansion, self._sparse = design, values, expansion, sparse
        basis = design.basis
        self.kernel, self.degree, self.centers = basis.kernel, basis.degree, basis.centers
        self._factored: DenseQR | None = None  # kept from the fit, to spare a pass over the data

    @classmethod
    def solve(cls, design: Design, values: Floats, runner: Runner) -> "Approximation":
        """Fit values at the points of a design."""
        sparse = _sparse_basis(design.basis)
        with serial_blas:
            solved = _solved(design, sparse, values, runner)
        approximant = cls(design, values, solved.expansion, sparse)
        approximant._factored = solved if isinstance(solved, DenseQR) else None
        return approximant

    @property
    def rank(self) -> int:
        """The numerical rank of the kernels' columns, after a new QR fit; otherwise their number."""
        return len(self.centers) if self._factored is None else self._factored.rank

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        sparse, expansion = self._sparse, self._expansion
        if sparse is None:
            return expansion.evaluate(targets, partials, runner)
        layer = Layer(sparse, sparse.tree.order, expansion.kernel_part, None)
        total = LayeredSum(expansion.basis, expansion.polynomial_part, [layer])
        return total.evaluate(targets, partials, runner)

    def refit(self, values: Floats, runner: Runner) -> "Approximation":
        return self.solve(self._design, values, runner)

    def _system(self, runner: Runner) -> Solved:
        return self._factored or _solved(self._design, self._sparse, self._values, runner)

    def residuals(self, rows: Indices, runner: Runner) -> Floats:
        """Return the values less the fit, at some of the points."""
        return self._values[rows] - self.evaluate(self._design.points[rows], IDENTITY.partials, runner)[:, 0]

    def leave_one_out(self, rows: Indices, runner: Runner) -> tuple[Floats, Floats]:
        """Return the residuals at some points and 1 − their leverages, whose ratios are the leave-one-out ones."""
        with serial_blas:
            return self.residuals(rows, runner), 1 - self._system(runner).leverages(rows, runner)[:, None]

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats] | None:
        count = len(self._values)
        affordable = _LOO_POINTS if self._sparse is None else _LOO_POINTS_WHEN_SPARSE
        if count <= self._design.unknowns:
            return None
        size = count if most is None else min(affordable, count)
        rows = np.sort(np.random.default_rng(0).choice(count, size, replace=False))
        residuals, one_minus_leverage = self.leave_one_out(rows, runner)
        return rows, residuals / np.where(one_minus_leverage > LEVERAGE_GAP, one_minus_leverage, np.nan)

    def condition(self) -> float:
        with serial_blas:
            return self._system(Runner()).condition(Runner())

    def details(self) -> dict[str, str]:
        solver = "QR" if self._sparse is None else "sparse normal equations"
        return {"fitted to": f"{len(self._values):,} sites, by {solver}"}

    def state(self) -> dict[str, Any]:
        own = self._design
        design = {"to_monomials": own.to_monomials, "points": own.points, "roots": own.sqrt_weights}
        sparse = int(self._sparse is not None)
        return {"expansion": self._expansion.state(), **design, "values": self._values, "sparse": sparse}

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Approximation":
        expansion = Expansion.from_state(stored.part("expansion"), dimension, columns)
        basis, terms = expansion.basis, len(expansion.polynomial_part)
        to_monomials = stored.floats("to_monomials", terms, None)
        sqrt_weights = stored.optional_floats("roots", sites)
        design = Design(basis, to_monomials, stored.floats("points", sites, dimension), sqrt_weights)
        stored.require(design.polynomials <= min(terms, sites), "there are too many polynomials")
        stored.require(design.to_monomials.any(axis=0).all(), "a polynomial is zero")
        stored.require(sqrt_weights is None or (sqrt_weights > 0).all(), "a weight is not positive")
        stored.require(basis.kernel.epsilon, "the kernel is flat")
        tree, sparse = stored_tree(basis.centers), None
        if stored.integer("sparse", 0, 1):
            stored.require(basis.kernel._is_compact, "a sparse fit needs a compact kernel")
            sparse = CompactBasis(tree, basis.kernel)
        return cls(design, stored.floats("values", sites, columns), expansion, sparse)
