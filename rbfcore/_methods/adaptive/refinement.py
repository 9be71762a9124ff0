"""The rounds of adaptive sampling, which add nodes where the error is large and remove them where it is small.

Each round interpolates f at the nodes by s, and measures e(t) = |s(t) − f(t)| at test points t between them.
A test point becomes a node if e(t) > refine, and a node goes if e < coarsen at all the tests beside it.
The rule is that of Aboiyar and Swem, after the residual subsampling of Driscoll and Heryudono (2007).
"""

from dataclasses import dataclass

import numpy as np

from rbfcore._basis.expansions import Basis
from rbfcore._basis.operators import IDENTITY
from rbfcore._data.inputs import Data, ValueShape
from rbfcore._data.options import resolve_degree
from rbfcore._data.request import Request
from rbfcore._data.sites import gather_sites
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._linalg.blas import serial_blas
from rbfcore._methods.adaptive.approximant import Round
from rbfcore._methods.adaptive.sampling import Samples, box_tests, midpoint_tests
from rbfcore._methods.dense import Dense
from rbfcore._selection.choose import best_spline, choose
from rbfcore._selection.cross_validation import make_validator
from rbfcore._solvers.dense import DenseSystem
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel

_COARSENING_ROUNDS = 30  # after these, points are only added, which must end
_BOX_MARGIN = 0.85  # of refine: in a box, the largest error lies a little off the tests
# A miss at the nodes, as a share of the values' range, that shows a system past its precision.
_ILL_CONDITIONED = 1e-7


@dataclass(frozen=True)
class RefinementRule:
    refine: float
    coarsen: float
    budget: int
    kernel: Kernel | None
    transform: CoordinateTransform  # to where the interpolants measure distances


class _Attempt:
    """The interpolant on some of the samples, and its errors at the tests."""

    def __init__(self, samples: Samples, nodes: Indices, rule: RefinementRule, runner: Runner) -> None:
        self.nodes = nodes = nodes[np.lexsort(samples.places[nodes].T[::-1])]
        is_line = samples.places.shape[1] == 1
        tests_for, margin = (midpoint_tests, 1.0) if is_line else (box_tests, _BOX_MARGIN)
        tests, may_join, removable, beside = tests_for(samples, nodes)
        assert samples.value_shape is not None
        self.value_shape: ValueShape = samples.value_shape
        points, values = rule.transform.forward(samples.points), samples.values[nodes]
        basis = Basis.around(*_kernel_and_degree(points[nodes], values, rule.kernel, runner), points[nodes])
        with serial_blas:
            system = DenseSystem(basis, None, runner).factor()
            self.dense = Dense(system.interpolate(values), values, None)
            self.condition = min(system.estimate_condition(), float(np.finfo(float).max))

        misses = self.dense.evaluate(points, IDENTITY.partials, runner)[:, 0] - samples.values
        errors = abs(misses.view(complex) if self.value_shape.is_complex else misses).max(axis=1)
        self.rounding = float(errors[nodes].max())
        bearable = max(rule.refine, _ILL_CONDITIONED * np.ptp(samples.values, axis=0).max())
        self.is_ill_conditioned = not self.rounding <= bearable
        tests = np.setdiff1d(tests, nodes)
        tests = tests[np.argsort(-errors[tests], kind="stable")]
        self.error, self.worst = max(float(errors[tests[0]]), self.rounding), samples.points[tests[0]]
        is_poor = errors[tests] > max(margin * rule.refine, 4 * self.rounding)
        self.wanted = tests[is_poor & np.isin(tests, may_join)]
        errors[nodes] = np.inf  # a node with finer ones beside it stays
        self.spare = removable[errors[beside].max(axis=1) < rule.coarsen]


def _kernel_and_degree(
    points: Floats, values: Floats, kernel: Kernel | None, runner: Runner
) -> tuple[Kernel, int]:
    if kernel is not None and kernel.epsilon is not None:
        return kernel, resolve_degree(kernel, None, points.shape[1], len(points))
    request = Request(kernel)
    data = Data(points, values, ValueShape((values.shape[1],)), None, None, len(points))
    validator = make_validator(gather_sites(data, runner, merge=False), "dense", request)
    choice = best_spline(validator, request, runner) if kernel is None else choose(validator, request, runner)
    return choice.kernel, choice.degree


def iterate(
    samples: Samples, nodes: Indices, rule: RefinementRule, runner: Runner
) -> tuple[_Attempt, list[Round], str]:
    """Return the last sound attempt, the rounds up to it, and why it is short of the goal, if it is."""
    history: list[Round] = []
    removed_before = nodes[:0]  # a point that has had to come back stays, which breaks cycles
    last, quiet = _Attempt(samples, nodes, rule, runner.quietly()), runner.quietly()
    is_ill_conditioned, is_over_budget = last.is_ill_conditioned, False
    with runner.bar("sampling", rule.budget) as bar:
        while not (is_ill_conditioned or is_over_budget):
            bar.reach(len(last.nodes))
            may_coarsen = len(history) < _COARSENING_ROUNDS
            removed = np.setdiff1d(last.spare, removed_before) if may_coarsen else nodes[:0]
            added = last.wanted[: rule.budget - len(last.nodes) + len(removed)]
            is_over_budget = len(added) < len(last.wanted)
            if not len(added) + len(removed):
                break
            nodes = np.append(np.setdiff1d(last.nodes, removed), added)
            attempt = _Attempt(samples, nodes, rule, quiet)
            if not (is_ill_conditioned := attempt.is_ill_conditioned):
                history.append(Round(len(last.nodes), last.error, last.condition, len(added), len(removed)))
                last, removed_before = attempt, np.append(removed_before, removed)
    history.append(Round(len(last.nodes), last.error, last.condition, 0, 0))
    if last.error <= rule.refine:
        return last, history, ""
    if is_over_budget and not is_ill_conditioned:
        limit, hint = f"its budget of max_points={rule.budget:,}", "raise max_points"
    else:
        limit, hint = "the budget that rounding allows", "try another kernel"
    shortfall = (
        f"adapt stopped at {limit}, with {len(last.nodes):,} points and an error of {last.error:.2g} near "
        f"{last.worst.tolist()}, short of refine={rule.refine:g}. If the function jumps there, split the bounds "
        f"at the jump; if not, {hint} or raise refine"
    )
    return last, history, shortfall
