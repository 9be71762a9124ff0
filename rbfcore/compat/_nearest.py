"""SciPy's ``neighbors=``: the same neighbours even where distances tie, and any number of them."""

import functools
from typing import Any

import numpy as np

from rbfcore._basis.expansions import Basis
from rbfcore._basis.operators import IDENTITY
from rbfcore._data.options import MAX_NEIGHBORS
from rbfcore._geometry.tree import Tree, spatial_order
from rbfcore._linalg.blas import serial_blas
from rbfcore._methods.dense import Dense
from rbfcore._pickling import restore
from rbfcore._solvers.dense import check_dense_size
from rbfcore._solvers.subdomains import LocalSystems, chunk_size
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel

_TIE = 1e-13
_SHARE_FROM = 64  # neighbours; smaller systems are solved for every target faster than they are matched up
_FEW_SETS = 8  # fewer would leave SIMD lanes empty


class Nearest:
    """An interpolant for each target, on its `size` nearest points, which are fewer than all."""

    def __init__(
        self, points: Floats, values: Floats, smoothing: Floats | None, kernel: Kernel, degree: int, size: int
    ) -> None:
        check_dense_size(size, "a neighbourhood", "pass fewer `neighbors`")
        self._arguments = points, values, smoothing, kernel, degree, size
        self._tree = tree = Tree(points, Runner(progress=False))
        self._values, self._size = values[tree.order], size
        self._systems = LocalSystems(
            tree.points, kernel, degree, None if smoothing is None else smoothing[tree.order]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("nearest", *self._arguments)

    @functools.cached_property
    def _scipy_tree(self) -> tuple[Any, Indices]:
        """SciPy's tree, and where its rows are in ours. On a grid, the result depends on who breaks the ties."""
        from scipy.spatial import KDTree

        return KDTree(self._arguments[0]), np.argsort(self._tree.order)

    def _members(self, targets: Floats) -> Indices:
        members, distances = self._tree.nearest_with_distances(targets, self._size + 1)
        members = np.ascontiguousarray(members[:, :-1])
        tied = (distances[:, -2] >= (1 - _TIE) * distances[:, -1]) & (distances[:, -1] < 1e150)
        if tied.any():
            tree, positions = self._scipy_tree
            members[tied] = positions[tree.query(targets[tied], self._size)[1].reshape(-1, self._size)]
        return members

    def _each(self, targets: Floats, members: Indices) -> Floats:
        weights = self._systems.stencil_weights(members, targets, IDENTITY)[:, :, 0]
        return np.einsum("tm,tmc->tc", weights, self._values.take(members, axis=0))

    def _together(self, targets: Floats, members: Indices) -> Floats:
        systems = self._systems
        basis = Basis.around(systems.kernel, systems.degree, systems.points[members])
        smoothing = None if systems.smoothing is None else systems.smoothing[members]
        approximant = Dense.solve(basis, self._values[members], smoothing, ALONE)
        return approximant.evaluate(targets, IDENTITY.partials, ALONE)[:, 0]

    def __call__(self, targets: Floats) -> Floats:
        runner, out = Runner(progress=False), np.empty((len(targets), self._values.shape[1]))
        ordered, order = spatial_order(targets, runner)
        step = chunk_size(self._systems.kernel, self._size, out.shape[1])
        if self._size < _SHARE_FROM:

            def work(part: slice) -> None:
                out[order[part]] = self._each(ordered[part], self._members(ordered[part]))

            runner.chunks(work, len(targets), step)
        else:
            block = max(2**21 // self._size, 1)
            for start in range(0, len(targets), block):
                part = slice(start, start + block)
                out[order[part]] = self._sharing(ordered[part], step, runner)
        return out

    def _sharing(self, targets: Floats, step: int, runner: Runner) -> Floats:
        """Solve once for targets that have the same neighbours, where that is cheaper."""
        members = np.sort(self._members(targets), axis=1)
        sets: dict[bytes, list[int]] = {}
        for row, own in enumerate(members):
            sets.setdefault(own.tobytes(), []).append(row)
        # A dense solve costs about as much as this many in the lanes.
        worth = 1 if self._size > MAX_NEIGHBORS // 2 or len(sets) < _FEW_SETS else 3 + (256 / self._size) ** 2
        shared = [rows for rows in sets.values() if len(rows) >= worth]
        rest = [row for rows in sets.values() if len(rows) < worth for row in rows]
        out = np.empty((len(targets), self._values.shape[1]))

        def together(rows: list[int]) -> None:
            out[rows] = self._together(targets[rows], members[rows[0]])

        def each(part: slice) -> None:
            out[rest[part]] = self._each(targets[rest[part]], members[rest[part]])

        with serial_blas:
            runner.map(together, shared)
        runner.chunks(each, len(rest), step)
        return out
