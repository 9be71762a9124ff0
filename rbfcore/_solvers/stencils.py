"""RBF-FD weights: for an operator L, a target x and points xⱼ near it, the w for which L s(x) = Σ wⱼ f(xⱼ).

    A w + P v = L φ(‖x − xⱼ‖),   Pᵀ w = L pₖ(x),   with A and P as in `_solvers.dense`.

If the second equations hold, the error is at most Σ|wⱼ| times the remainder of a Taylor polynomial. So the nearest
points serve unless they miss those equations, or a stencil that suits the mesh has far smaller weights.

Flyer, Fornberg, Bayona and Barnett, "On the role of polynomials in RBF-FD approximations: I" (2016).
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from _rbfcore.domains import store_rows
from rbfcore._basis.expansions import Basis
from rbfcore._basis.operators import Operator
from rbfcore._basis.orthonormal import determined_terms
from rbfcore._basis.polynomials import term_count
from rbfcore._data.options import MAX_NEIGHBORS, default_neighbors, resolve_degree, resolve_neighbors
from rbfcore._geometry.cells import DIMENSIONS, SLENDER, Cells, MeshKind
from rbfcore._geometry.tree import Tree, spatial_order
from rbfcore._linalg.blas import serial_blas
from rbfcore._solvers.stencil_weights import StencilWeights
from rbfcore._solvers.stretched_stencils import stretched_weights, unisolvent_stencils
from rbfcore._solvers.subdomains import LocalSystems, chunk_size
from rbfcore._solvers.surface_stencils import surface_weights
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn
from rbfcore.kernels import Kernel

# Takes some target rows, their (rows, size) members, their (rows, size, outputs) weights, and which outputs.
Use = Callable[[Indices, Indices, Floats, slice], None]
# Some rows, other stencils for them, and which (rows, outputs) take those.
Alternative = tuple[Indices, StencilWeights, Mask]

# For each order of derivative, the Lebesgue sum Σ|wⱼ| that about one stencil in a hundred passes among random points.
_ORDINARY_LEBESGUE = np.array([5.0, 100.0, 1500.0])
_ROUND = 0.1  # the roundness below which a stencil may lie on too few lines
_FAR = 100.0  # times the extent of the points: no stencil is better than another there
_FAR_SMALLER = 3.0  # the factor by which an alternative must lower the bound on the error
_DETAIL = 0.2  # of the extent of the points: the length over which a field is taken to change
_ON_TRACK = 1e-3  # the defect of a value that shows its target to lie among flat points
_ALONG_SURFACE = 1e-2  # the defect that terms which all but vanish on a surface may leave


@dataclass(frozen=True)
class StencilReport:
    """What became of each target."""

    is_inexact: Mask
    radii: Floats


class _Suspects(NamedTuple):
    """Some targets whose nearest points may not be sound."""

    nearest: StencilWeights
    targets: Floats
    operator: Operator
    cells: Cells
    is_exact: Mask  # (targets, outputs), with the best stencils so far


def into_rows(columns: Indices, indices: Indices, data: Floats) -> Use:
    """Return a `Use` that fills in (outputs, targets, size) column numbers, rising in each row, and weights."""

    def use(rows: Indices, members: Indices, weights: Floats, outputs: slice) -> None:
        store_rows(members, np.ascontiguousarray(weights), columns, rows, indices[outputs], data[outputs])

    return use


def check_stencil_terms(stencils: Stencils) -> None:
    """Warn of a polynomial that no stencil can determine, if these determine part of its highest degree.

    Separating that part from the rest, among thousands of terms, takes minutes for each batch of targets.
    """
    dimension, degree = stencils.tree.points.shape[1], stencils.systems.degree
    terms = term_count(dimension, degree)
    if terms > MAX_NEIGHBORS and stencils.size > term_count(dimension, degree - 1):
        warn(
            f"the kernel needs degree {degree}, which in {dimension} dimensions has {terms:,} terms. That is more "
            f"than the {MAX_NEIGHBORS:,} points of the largest stencil determine, and every few targets may take "
            "minutes; use a rougher kernel, such as 'cubic'"
        )


class Stencils:
    """Weights on points of a tree: the nearest, or better ones where those are not sound."""

    def __init__(
        self, tree: Tree, kernel: Kernel, degree: int | None, size: int | None, smoothing: Floats | None
    ) -> None:
        self.tree, self._extent = tree, (tree.high - tree.low).max()
        count, dimension = tree.points.shape
        wanted = max(kernel.min_degree, 0) if degree is None else degree
        self.size = resolve_neighbors(size, default_neighbors(dimension, wanted), count)
        degree = resolve_degree(kernel, degree, dimension, self.size)
        self.systems = LocalSystems(tree.points, kernel, degree, smoothing)

    @functools.cached_property
    def mesh(self) -> MeshKind:
        return MeshKind.of(self.tree)

    @functools.cached_property
    def can_be_exact(self) -> bool:
        """Whether the points fill space well enough for the degree. If not, every method drops some terms."""
        (count, dimension), degree = self.tree.points.shape, self.systems.degree
        if dimension in DIMENSIONS:
            return self.mesh.rank == dimension < count
        terms = term_count(dimension, degree)
        sample = self.tree.points[self.tree.sample(256 + 2 * terms)]
        local = Basis.around(self.systems.kernel, degree, sample).local(sample)
        with serial_blas:
            return bool(determined_terms(local, degree)[0].shape[1] == terms)

    def visit(
        self, targets: Floats, operator: Operator, use: Use, runner: Runner, *, of_model: bool = False
    ) -> StencilReport:
        """Pass `use` the weights of every target and output. A later call for the same ones overrules.

        Each output gets the stencil that it would get alone. Those `of_model` are the partials of one function of
        space, so they share a stencil, and no target is moved to a surface.
        """
        ordered, order = spatial_order(targets, runner)
        report = StencilReport(np.empty(len(targets), bool), np.empty(len(targets)))
        is_suspect, dimension = np.empty(len(targets), bool), targets.shape[1]
        projects = not of_model and not operator.output_orders.all() and self.mesh.rank < dimension

        def nearest(part: slice | Indices) -> tuple[StencilWeights, Operator]:
            members, own = self.tree.nearest(ordered[part], self.size), operator.at(order[part])
            return StencilWeights.solved(self.systems, members, ordered[part], own), own

        def solve(part: slice) -> None:
            found, own = nearest(part)
            use(order[part], found.members, found.weights, slice(None))
            report.is_inexact[order[part]] = ~found.are_exact().all(axis=1)
            report.radii[order[part]] = found.radii
            is_suspect[part] = self._are_suspect(found, own).any(axis=1) | projects

        def improve(part: slice) -> None:
            rows, (found, own) = order[suspects[part]], nearest(suspects[part])
            cells, is_exact = Cells.at(self.tree, found.members[:, 0]), found.are_exact()
            is_value, is_surface = own.output_orders == 0, self.mesh.rank < dimension
            if is_surface:
                is_exact |= ~is_value & (found.defects <= _ALONG_SURFACE)
            if of_model:  # on a track, no other points are as good as its own
                is_exact |= is_value & (found.defects <= _ON_TRACK)
            is_projected = np.broadcast_to(is_value & projects, is_exact.shape)
            is_open = self._are_suspect(found, own) & ~is_projected
            batch = _Suspects(found, targets[rows], own, cells, is_exact)
            at_feet = self._at_feet(batch, is_projected)
            along_cells = self._along_cells(batch, is_open, of_model)
            for places, other, is_taken in itertools.chain(at_feet, along_cells):
                for output, taken in enumerate(is_taken.T):
                    outputs = slice(output, output + 1)
                    use(rows[places[taken]], other.members[taken], other.weights[taken, :, outputs], outputs)
                np.maximum.at(report.radii, rows[places], other.radii * is_taken.any(axis=1))
            report.is_inexact[rows] = ~is_exact.all(axis=1)

        chunk = chunk_size(self.systems.kernel, self.size)
        with runner.clock("solving"):  # a single chunk has no bar, yet may be long
            runner.chunks(solve, len(targets), chunk, "solving")
        suspects = np.flatnonzero(is_suspect & (report.radii[order] < _FAR * self._extent))
        if len(suspects) and dimension in DIMENSIONS:
            runner.chunks(improve, len(suspects), chunk, "choosing stencils")
        return report

    def _are_past_degree(self, operator: Operator) -> Mask:
        """Tell which outputs rest on the kernel, so that exactness does not show whether there are lines enough."""
        return np.asarray(max(self.systems.degree, 0) < operator.output_orders)

    def _are_suspect(self, found: StencilWeights, operator: Operator) -> Mask:
        """Tell which outputs are worth a look at the cells. The others are sound."""
        is_suspect = ~found.are_exact() | ~(found.lebesgue <= _ORDINARY_LEBESGUE[operator.output_orders])
        if (is_past := self._are_past_degree(operator)).any():
            is_suspect |= is_past & ((found.roundness < _ROUND) | self.mesh.is_layered)[:, None]
        return np.asarray(is_suspect)

    def _at_feet(self, suspects: _Suspects, is_open: Mask) -> Iterator[Alternative]:
        """Yield values at the targets' feet on the surface, and bring `is_exact` up to date."""
        nearest, targets, operator, cells, is_exact = suspects
        if len(rows := np.flatnonzero((is_open & (nearest.norms() > 0)).any(axis=1))) == 0:
            return
        nearest, targets, cells, is_open = nearest[rows], targets[rows], cells[rows], is_open[rows]
        foot, is_lower = surface_weights(
            self.tree, self.systems, self.mesh.rank, nearest.members, targets, cells
        )
        is_value = (operator.partials < 0).all(axis=1)
        other = foot.times(operator.at(rows).coefficients[:, :, is_value].sum(axis=2))
        metrics = np.eye(targets.shape[1]) / cells.edges[:, :1, None]
        against = self.tree.points, targets, metrics, self.systems.degree
        is_smaller = nearest.norms() <= _FAR_SMALLER * other.norms()
        is_as_good = nearest.bounds(*against) <= 2 * other.bounds(*against)
        is_kept = np.where(is_lower[:, None], is_smaller, is_as_good)
        # Nearest points on one line of a mesh serve only the targets on that line.
        gaps = np.linalg.norm(self.tree.points[nearest.members[:, 0]] - targets, axis=1)
        is_slender = (cells.aspects() > SLENDER) & (cells.rank == self.mesh.rank)
        is_kept &= ~(is_slender & (gaps > 2 * cells.edges[:, 0]))[:, None]
        is_kept &= (nearest.defects <= _ON_TRACK) | (foot.members == nearest.members).all(axis=1)[:, None]
        # The two faces of a thin body determine the slope across it, which the foot ignores.
        in_space = self.tree.points, targets, _DETAIL * self._extent, self.systems.degree
        is_kept |= (nearest.defects <= _ON_TRACK) & (nearest.errors(*in_space) < other.errors(*in_space))
        is_taken = is_open & ~is_kept
        is_near = self._are_near(foot.members, targets)[:, None] & foot.are_exact()
        is_close = is_exact[rows] | (is_open & (nearest.defects <= _ON_TRACK))
        is_exact[rows] = (is_close & ~is_taken) | (is_open & is_near)
        yield rows, other, is_taken

    def _along_cells(self, suspects: _Suspects, is_open: Mask, together: bool) -> Iterator[Alternative]:
        """Yield stencils that follow the cells, compact ones first, and bring `is_exact` up to date."""
        nearest, targets, operator, cells, is_exact = suspects
        dimension, is_stretched = targets.shape[1], cells.are_stretched()[:, None]
        lacks_lines = self._are_past_degree(operator) & (cells.aspects() > SLENDER)[:, None]
        is_open = is_open & (~is_exact | (is_stretched & (cells.rank == dimension)[:, None]))
        # Across a surface, a model's partials are inexact and need not be otherwise.
        if together and self.mesh.rank < dimension:
            is_open &= is_stretched
        for compact in (True, False):
            if len(rows := np.flatnonzero(is_open.any(axis=1))) == 0:
                return
            members = unisolvent_stencils(
                self.tree, self.systems, self.size, targets[rows], cells[rows], dimension, compact
            )
            other = stretched_weights(self.systems, members, targets[rows], operator.at(rows))
            against = self.tree.points, targets[rows], cells[rows].metrics(), self.systems.degree
            is_worse = ~(nearest[rows].bounds(*against) <= _FAR_SMALLER * other.bounds(*against))
            # An exact value gives way only to a stencil that is better in true distances too.
            metrics = np.eye(dimension) / cells.edges[rows, :1, None]
            against = self.tree.points, targets[rows], metrics, self.systems.degree
            is_as_good = nearest[rows].bounds(*against) <= other.bounds(*against)
            is_worse &= (operator.at(rows).output_orders > 0) | ~is_as_good
            is_taken = is_open[rows] & (is_worse | ~is_exact[rows] | lacks_lines[rows]) & other.are_exact()
            if together:
                loses_none = (other.are_exact() >= is_exact[rows]).all(axis=1)
                is_taken[:] = (is_taken.any(axis=1) & loses_none)[:, None]
            is_exact[rows] |= is_taken & other.are_exact()
            is_open[rows] &= ~is_taken & ~other.are_exact()
            yield rows, other, is_taken

    def describe_inexact(self) -> str:
        """Return the end of a warning, with the cause and the remedy."""
        cause = (
            "the points lie on a curve or surface, and say nothing of the field far from it or of derivatives across it"
            if self.mesh.rank < self.tree.points.shape[1]
            else "the points near them are on too few lines or planes; use a lower degree, or more neighbors"
        )
        return f"weights that are not exact on polynomials of degree {self.systems.degree}: {cause}"

    def _are_near(self, members: Indices, targets: Floats) -> Mask:
        """Tell which targets are nearer to their stencil than half its width."""
        clouds = self.tree.points[members]
        gaps = ((clouds - targets[:, None]) ** 2).sum(axis=2).min(axis=1)
        return np.asarray(4 * gaps <= (np.ptp(clouds, axis=1) ** 2).sum(axis=1))

    def matrix(
        self, targets: Floats, operator: Operator, runner: Runner
    ) -> tuple[scipy.sparse.csr_array, Mask]:
        """Return the weights of one real output, with a column for each of the tree's points, and the inexact rows."""
        shape, width = (1, len(targets), self.size), len(self.tree.points)
        indices, weights = np.empty(shape, np.int32), np.empty(shape)
        use = into_rows(np.arange(width, dtype=np.int32), indices, weights)
        report = self.visit(targets, operator, use, runner)
        rows = weights.ravel(), indices.ravel(), np.arange(len(targets) + 1) * self.size
        return scipy.sparse.csr_array(rows, (len(targets), width)), report.is_inexact
