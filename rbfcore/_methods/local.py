"""One small interpolant for each target x, on points xⱼ near it: s(x) = Σ wⱼ(x) f(xⱼ).

The weights are those of `_solvers.stencils`.
"""

from typing import Any

import numpy as np

from rbfcore._basis.operators import IDENTITY, each_of
from rbfcore._basis.polynomials import stored_degree
from rbfcore._basis.spaces import stored_kernel
from rbfcore._data.options import MAX_NEIGHBORS, resolve_neighbors
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import Sites
from rbfcore._geometry.tree import stored_tree
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._model.approximant import Interpolant
from rbfcore._solvers.stencils import Stencils, check_stencil_terms
from rbfcore._solvers.subdomains import chunk_size
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored
from rbfcore._util.warning import warn


class Local(Interpolant):
    """SciPy's ``neighbors=``. It costs nothing to fit, and jumps where the nearest points change."""

    method = "local"
    is_selected = is_checked = solves_at_targets = True

    def __init__(self, stencils: Stencils, values: Floats) -> None:
        self._stencils, self._values = stencils, values
        self.kernel = stencils.systems.kernel
        self.degree = stencils.systems.degree
        self.centers = stencils.tree.points

    @classmethod
    def check_limits(cls, count: int, dimension: int, request: Request) -> None:
        resolve_neighbors(request.neighbors, 1, count)

    @classmethod
    def fit(cls, sites: Sites, choice: Choice, runner: Runner) -> "Local":
        assert choice.kernel is not None
        stencils = Stencils(sites.tree, choice.kernel, choice.degree, choice.neighbors, sites.smoothing)
        check_stencil_terms(stencils)
        return cls(stencils, sites.values)

    def _combine(self, members: Indices, weights: Floats) -> Floats:
        return np.einsum("tmo,tmc->toc", weights, self._values.take(members, axis=0))

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        out = np.empty((len(targets), len(partials), self._values.shape[1]))

        def use(rows: Indices, members: Indices, weights: Floats, outputs: slice) -> None:
            step = max(1, 2**22 // (members.shape[1] * out.shape[2]))  # wide values must not fill the memory
            for start in range(0, len(rows), step):
                part = slice(start, start + step)
                out[rows[part], outputs] = self._combine(members[part], weights[part])

        # The caller combines the partials, and on a surface only their sum along it means anything.
        operator = each_of(partials)
        report = self._stencils.visit(targets, operator, use, runner, of_model=True)
        inexact = np.isfinite(out[report.is_inexact]).all(axis=(1, 2)).sum()  # overflow has its own warning
        if inexact and self._stencils.can_be_exact:
            warn(f"{inexact:,} of the targets get {self._stencils.describe_inexact()}")
        return out

    def refit(self, values: Floats, runner: Runner) -> "Local":
        return Local(self._stencils, values)

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats] | None:
        tree, systems = self._stencils.tree, self._stencils.systems
        size = min(self._stencils.size, len(tree.points) - 1)
        if size == 0:
            return None
        chunk = chunk_size(self.kernel, size)
        sample = tree.sample(len(tree.points) if most is None else min(most, 100 * chunk))

        def work(part: slice) -> Floats:
            targets = tree.points[sample[part]]
            members = np.ascontiguousarray(tree.nearest(targets, size + 1)[:, 1:])
            weights = systems.stencil_weights(members, targets, IDENTITY)
            return self._values[sample[part]] - self._combine(members, weights)[:, 0]

        return sample, np.concatenate(runner.chunks(work, len(sample), chunk, "cross-validating"))

    def error_bars(self, repeats: Indices) -> ErrorBars:
        return ErrorBars(self, self._values, self._stencils.systems.smoothing, repeats)

    def details(self) -> dict[str, str]:
        return {"neighbors": str(self._stencils.size)}

    def state(self) -> dict[str, Any]:
        return {**self._stencils.systems.state(), "neighbors": self._stencils.size, "values": self._values}

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Local":
        tree = stored_tree(stored.floats("points", sites, dimension))
        size = stored.integer("neighbors", 1, min(sites, MAX_NEIGHBORS))
        kernel, degree = stored_kernel(stored), stored_degree(stored, dimension)
        stencils = Stencils(tree, kernel, degree, size, stored.optional_floats("smoothing", sites))
        return cls(stencils, stored.floats("values", sites, columns))
