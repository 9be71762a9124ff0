"""Implicit local interpolation: each data point is written in terms of the unknown values around it.

    Σⱼ wᵢⱼ uⱼ = fᵢ − Σₖ wᵢₖ fₖ,   for each of the N sites xᵢ, in the least-squares sense.

uⱼ are the values at the M targets, and fₖ those at the sites. The wᵢ are the weights that interpolate at xᵢ from
its domain: the targets j near it and, in Algorithm 2, the other sites k near it. Numbers of equations are those
of Yao, Duo, Chen and Shen (2015).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from rbfcore._basis.operators import IDENTITY, Operator
from rbfcore._data.options import resolve_degree
from rbfcore._data.rows import Rows
from rbfcore._data.sites import Sites
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.least_squares import solve_least_squares
from rbfcore._methods.implicit.layout import OTHER_METHOD, ImplicitLayout, job_name
from rbfcore._methods.implicit.reference_fit import Comparison, compare_with_reference
from rbfcore._solvers.subdomains import LocalSystems, Subdomains, chunk_size
from rbfcore._util.arrays import Floats, Indices, aligned
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored
from rbfcore._util.warning import ConditioningWarning, list_rows, warn
from rbfcore.kernels import Kernel


class ImplicitSystem:
    """The equations of a layout for one kernel, and their solution."""

    def __init__(self, layout: ImplicitLayout, kernel: Kernel, degree: int | None, runner: Runner) -> None:
        sites, count = layout.sites, len(layout.targets)
        if degree is None and not kernel.is_spline and len(sites) > 1:
            degree = -1
        self.layout, self.kernel = layout, kernel
        self.degree = resolve_degree(kernel, degree, sites.dimension, layout.largest_domain)
        # The values at all the nodes, with zeros for the unknowns until they are solved for.
        self.values = np.concatenate([sites.values[layout.site_at], sites.values])
        self.values[layout.unknown] = 0
        weights = self.weights(IDENTITY, runner)
        self.matrix = weights[:, :count]
        self.rhs = sites.values - weights[:, count:] @ sites.values  # equation 19
        self.comparison = self._solve(runner) if len(layout.unknown) else Comparison(np.empty(0), True, 0.0)

    def state(self) -> dict[str, Any]:
        """Return what the results and their derivatives need."""
        layout, sites = self.layout, self.layout.sites
        return {
            "sites": {"points": sites.points, "values": sites.values, "rows": sites.rows.state()},
            "layout": {"algorithm": layout.algorithm, "nodes": layout.nodes},
            "domains": {"offsets": layout.domains.offsets, "members": layout.domains.members},
            "solved": {"kernel": self.kernel, "degree": self.degree, "values": self.values},
            "equations": {"matrix": self.matrix, "rhs": self.rhs},
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> ImplicitSystem:
        system, layout = cls.__new__(cls), ImplicitLayout.__new__(ImplicitLayout)
        sites, domains, solved = state["sites"], state["domains"], state["solved"]
        rows = Rows.from_state(Stored(sites["rows"]))
        layout.sites = Sites(Tree(sites["points"], Runner()), aligned(sites["values"]), None, rows)
        layout.algorithm, layout.nodes = state["layout"]["algorithm"], aligned(state["layout"]["nodes"])
        layout.domains = Subdomains(aligned(domains["offsets"]), aligned(domains["members"]))
        system.layout, system.kernel, system.degree = layout, solved["kernel"], solved["degree"]
        system.values = aligned(solved["values"])
        system.matrix, system.rhs = state["equations"]["matrix"], aligned(state["equations"]["rhs"])
        return system

    def weights(self, operator: Operator, runner: Runner) -> scipy.sparse.csr_array:
        """Return the (sites, nodes) weights that apply a real operator at the sites: equations 12 and 15."""
        domains, points = self.layout.domains, self.layout.sites.points
        systems = LocalSystems(self.layout.nodes, self.kernel, self.degree)
        weights = np.empty(len(domains.members))

        def solve(part: slice) -> None:
            found = systems.weights(domains.part(part), points[part], operator.at(part))
            weights[domains.span(part)] = found[:, 0]

        runner.chunks(solve, len(points), chunk_size(self.kernel, self.layout.largest_domain), "solving")
        offsets = domains.offsets.astype(np.int32) if len(weights) < 2**31 else domains.offsets
        return scipy.sparse.csr_array((weights, domains.members, offsets), (len(points), len(systems.points)))

    def _solve(self, runner: Runner) -> Comparison:
        layout, matrix, rhs = self.layout, self.matrix, self.rhs
        unknown, targets = layout.unknown, layout.targets[layout.unknown]
        if len(unknown) < len(layout.targets):
            matrix, rhs = matrix[:, unknown], rhs - matrix @ self.values[: len(layout.targets)]
        job = job_name(len(layout.sites), len(unknown))
        result = solve_least_squares(matrix, rhs, targets, runner, job, OTHER_METHOD)
        if result.undetermined.any():
            raise layout.refusal(
                unknown[result.undetermined],
                "are left free by the equations: targets outnumber the data points around them, "
                f"or {self.kernel!r} does not suit the spacing",
            )
        self.values[unknown] = result.solution
        return compare_with_reference(
            layout.sites, targets, IDENTITY, result.solution, result.amplification, runner
        )

    def check_values(self) -> None:
        """Warn if the solution is unreliable."""
        if self.comparison.excess.any():
            rows = self.layout.rows[self.layout.unknown]
            self._warn("the implicit system determines", "targets", rows, self.comparison.excess)

    def derivative(self, operator: Operator, runner: Runner) -> Floats:
        """Return a real operator's result at the sites (equation 16); NaN where a domain is empty."""
        sites, weights = self.layout.sites, self.weights(operator, runner)
        result = weights @ self.values
        if len(sites) > 1:
            result[np.diff(weights.indptr) == 0] = np.nan
        owners = np.repeat(np.arange(len(sites)), np.diff(weights.indptr))
        gains = np.sqrt(np.bincount(owners, weights.data**2, len(sites)))
        excess = compare_with_reference(sites, sites.points, operator, result, gains, runner).excess
        if excess.any():
            self._warn("the domains determine the derivative at", "data points", sites.rows.first, excess)
        return result

    def _warn(self, subject: str, places: str, rows: Indices, excess: Floats) -> None:
        worst = excess.max()
        differ = f"differ from a plain local fit by up to {worst:.3g}"
        amount = differ if worst < np.inf else "are wrong or NaN"
        second = "algorithm=2, " if self.layout.algorithm == 1 else ""
        warn(
            f"{subject} {np.count_nonzero(excess):,} of the {places} poorly ({list_rows(rows[excess > 0])}): the "
            f"results there are unreliable, and {amount}. The targets are too few, too many or too uneven for "
            f"the data, or {self.kernel!r} does not suit them; try {second}more neighbors or a polynomial, or "
            f"{OTHER_METHOD}",
            ConditioningWarning,
        )
