"""Stencils' weights gathered into sparse arrays with the user's columns, in open space or a periodic box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from rbfcore._basis.operators import Operator
from rbfcore._data.inputs import all_finite
from rbfcore._data.options import default_neighbors
from rbfcore._data.sites import Sites
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._geometry.tree import Tree
from rbfcore._solvers.stencils import Stencils, into_rows
from rbfcore._util.arrays import Floats, Indices, Mask, Values
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel

_BLOCK = 1 << 20
_SPARE = 1.5  # a margin, over what it is thought to need


@dataclass(frozen=True)
class RowOptions:
    """The arguments of `weights` that decide each row's stencil, checked. None stands for the default."""

    kernel: Kernel
    degree: int | None
    neighbors: int | None
    periods: Floats | None


@dataclass(frozen=True)
class _Images:
    """Stencils on the sites and their images within some margins."""

    stencils: Stencils
    margins: Floats
    ranks: Indices  # of each point, among all of them in the order of their columns
    columns: Indices  # for each rank


class WeightMatrices:
    """The arrays of some operators on one set of sites, which are wrapped if there is a box."""

    def __init__(self, sites: Sites, box: PeriodicBox | None, options: RowOptions, runner: Runner) -> None:
        kernel, degree = options.kernel, options.degree
        self._sites, self._box, self._runner = sites, box, runner
        self._is_merged = len(sites.rows.extra) > 0
        self._columns = np.arange(len(sites), dtype=np.int32) if self._is_merged else sites.rows.first
        if box is None:
            self.stencils = Stencils(sites.tree, kernel, degree, options.neighbors, None)
            return
        wanted = kernel.min_degree if degree is None else degree
        size = options.neighbors or default_neighbors(sites.dimension, wanted)
        margins = _SPARE * box.margins(sites.tree, size)
        if len(sites) < size:  # the stencils must reach round the box
            margins = np.maximum(margins, box.periods * (size / len(sites)) ** (1 / len(box.axes)))
        self._images = self._with_images(np.minimum(margins, size * box.periods), kernel, degree, size)
        self.stencils = self._images.stencils

    def _with_images(self, margins: Floats, kernel: Kernel, degree: int | None, size: int) -> _Images:
        assert self._box is not None
        points, sites = self._box.with_images(self._sites.points, margins)
        tree = Tree(points, self._runner)
        columns = self._columns[sites[tree.order]]
        order, ranks = np.argsort(columns), np.empty(len(columns), np.int32)
        ranks[order] = np.arange(len(order))
        return _Images(Stencils(tree, kernel, degree, size, None), margins, ranks, columns[order])

    def build(self, targets: Values, operator: Operator) -> tuple[list[scipy.sparse.csr_array], Mask]:
        """Return an array for each output of a real operator, and which rows are not exact on the polynomials."""
        shape = operator.coefficients.shape[1], len(targets), self.stencils.size
        job = f"a sparse array of {shape[0] * shape[1]:,} rows with {shape[2]} weights each"
        require_memory(12.0 * np.prod(shape, dtype=float), job, "use interpolate, which keeps no weights")
        indices, entries, is_inexact = np.empty(shape, np.int32), np.empty(shape), np.empty(shape[1], bool)
        for start in range(0, len(targets), _BLOCK):
            rows = slice(start, start + _BLOCK)
            block = np.asarray(targets[rows], np.float64)
            unknown = np.empty(0, int)
            if not all_finite(block):
                unknown = np.flatnonzero(~np.isfinite(block).all(axis=1))
                block = block.copy()
                block[unknown] = self._sites.points[0]
            is_inexact[rows] = self._fill(block, operator.at(rows), indices[:, rows], entries[:, rows])
            entries[:, start + unknown], is_inexact[start + unknown] = np.nan, False
        return list(map(self._matrix, entries, indices)), is_inexact

    def _fill(self, targets: Floats, operator: Operator, indices: Indices, entries: Floats) -> Mask:
        if self._box is None:
            use = into_rows(self._columns, indices, entries)
            return self.stencils.visit(targets, operator, use, self._runner).is_inexact
        return self._fill_periodic(self._images, self._box.wrap(targets), operator, indices, entries)

    def _fill_periodic(
        self, images: _Images, targets: Floats, operator: Operator, indices: Indices, entries: Floats
    ) -> Mask:
        """Fill the rows, and those whose stencils reach past the images again, with more of them."""
        box, systems = self._box, images.stencils.systems
        assert box is not None
        use = into_rows(images.ranks, indices, entries)
        report = images.stencils.visit(targets, operator, use, self._runner)
        for part in indices:
            images.columns.take(part, out=part, mode="clip")
        reach = report.radii[:, None] + abs(targets - box.low - box.periods / 2) - box.periods / 2
        # Once a whole period lies on each side, a far target's radius says nothing more.
        is_short = (reach > images.margins) & (images.margins < box.periods)
        if len(rows := np.flatnonzero(is_short.any(axis=1))):
            margins = np.maximum(np.minimum(_SPARE * reach[rows].max(axis=0), box.periods), images.margins)
            wider = self._with_images(margins, systems.kernel, systems.degree, images.stencils.size)
            parts = indices[:, rows], entries[:, rows]
            report.is_inexact[rows] = self._fill_periodic(wider, targets[rows], operator.at(rows), *parts)
            indices[:, rows], entries[:, rows] = parts
        return report.is_inexact

    def _matrix(self, entries: Floats, indices: Indices) -> scipy.sparse.csr_array:
        (count, size), rows = entries.shape, self._sites.rows
        offsets = np.arange(count + 1, dtype=np.int32 if count * size < 2**31 else np.int64) * size
        width = len(self._sites) if self._is_merged else rows.given
        matrix = scipy.sparse.csr_array((count, width))
        # The constructor would copy what is a small part of a larger array.
        matrix.data, matrix.indptr = entries.reshape(-1), offsets
        matrix.indices = indices.reshape(-1).astype(offsets.dtype, copy=False)
        if self._box is not None:  # a stencil may hold several images of a site
            matrix.sum_duplicates()
        if self._is_merged:
            matrix = matrix @ rows.averaging()
            matrix.sort_indices()
        return matrix
