"""SciPy's two kinds of interpolant on the engine, and the few problems that are left to SciPy."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from _rbfcore.space import MAX_DIMENSION
from rbfcore._basis.expansions import Basis, Expansion
from rbfcore._basis.operators import IDENTITY
from rbfcore._basis.orthonormal import determined_terms
from rbfcore._basis.polynomials import MAX_DEGREE, MAX_TERMS, monomials, term_count
from rbfcore._data.inputs import all_finite
from rbfcore._data.sites import SPAN_LIMIT
from rbfcore._pickling import restore
from rbfcore._solvers.dense import check_dense_size, solve_dense
from rbfcore._util.arrays import Floats, aligned
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import RepeatedPointsWarning, list_rows, warn
from rbfcore.compat._nearest import Nearest
from rbfcore.kernels import Kernel, _as_kernel

Solver = Callable[[Floats], Floats]  # from finite targets to real columns; it can be pickled

_THIN = 30  # the ratio of spans, to the power of the degree, from which a term might be dropped
_WELL_POSED = 1e8  # the largest condition number of monomials from which SciPy gets a sound result


class Arguments(NamedTuple):
    """SciPy's arguments in their order, checked."""

    points: Floats
    values: Floats
    neighbors: int | None
    smoothing: Floats
    kernel: str
    epsilon: float
    degree: int


class Global:
    """One system for all the points."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("global", self._expansion.state())

    def __call__(self, targets: Floats) -> Floats:
        return self._expansion.evaluate(targets, IDENTITY.partials, Runner(progress=False))[:, 0]


def restore_global(state: dict[str, Any]) -> Global:
    """Rebuild what was pickled. As in SciPy, its coefficients may be NaN."""
    state = {key: aligned(item) for key, item in state.items()}
    basis = Basis(*(state[key] for key in ("kernel", "degree", "centers", "origin", "scale")))
    return Global(Expansion(basis, state["kernel_part"], state["polynomial_part"]))


def make_solver(problem: Arguments) -> Solver:
    """Return the function that SciPy would fit."""
    if not _suits_engine(problem):
        return _by_scipy(problem)
    problem = _merge_repeats(problem)
    points, values, neighbors, smoothing, name, epsilon, degree = problem
    if not all_finite(values):  # NaN spreads quietly, and infinity would become NaN with a warning
        values = np.where(np.isfinite(values), values, np.nan)
    if _has_thin_axis(problem):
        return _by_scipy(problem)
    kernel, amounts = _kernel(name, epsilon), smoothing if np.count_nonzero(smoothing) else None
    if neighbors is None or neighbors >= len(points):
        check_dense_size(len(points), "RBFInterpolator", "pass `neighbors`, or use rbfcore.fit")
        basis = Basis.around(kernel, degree, points)
        return Global(solve_dense(basis, values, amounts, Runner(progress=False)))
    return Nearest(points, values, amounts, kernel, degree, neighbors)


@functools.lru_cache(maxsize=64)
def _kernel(name: str, epsilon: float) -> Kernel:
    return _as_kernel(name).with_epsilon(abs(epsilon))


def _by_scipy(problem: Arguments) -> Solver:
    from scipy.interpolate import RBFInterpolator

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`degree`")  # it has been given once
        return RBFInterpolator(*problem)


def _suits_engine(problem: Arguments) -> bool:
    """Tell whether the problem is within the engine's limits, and a proper interpolation or smoothing."""
    dimension = problem.points.shape[1]
    return bool(
        1 <= dimension <= MAX_DIMENSION
        and problem.degree <= MAX_DEGREE
        and term_count(dimension, problem.degree) <= MAX_TERMS
        and problem.values.size
        and problem.neighbors != 0
        and 0 < abs(problem.epsilon) < math.inf
        and (
            not np.count_nonzero(problem.smoothing)
            or 0 <= problem.smoothing.min() <= problem.smoothing.max() < math.inf
        )
        and 1 / SPAN_LIMIT < (abs(problem.points).max() or 1.0) < SPAN_LIMIT
    )


def _merge_repeats(problem: Arguments) -> Arguments:
    """Average the points that are exactly the same and not smoothed, which make SciPy's matrix singular."""
    points, values = problem.points, problem.values
    hashes = functools.reduce(lambda total, column: total * math.e + column, points.T)
    ordered = np.sort(hashes)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(shared) == 0:
        return problem
    rows = np.flatnonzero(np.isin(hashes, shared) & (problem.smoothing == 0))
    _, first, site, counts = np.unique(
        points[rows], axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    site = site.reshape(-1)
    firsts, means = rows[first[site]], values.copy()
    with np.errstate(invalid="ignore"):
        changes = values[rows] - values[firsts]
        np.add.at(means, firsts, changes / counts[site, None])
    differ = (abs(changes) > 1e-12 * abs(values[firsts])).any(axis=1)
    if differ.any():
        warn(
            f"points are repeated with values that disagree ({list_rows(np.union1d(rows[differ], firsts[differ]))}); "
            "they were averaged. If the data are noisy, pass `smoothing`",
            RepeatedPointsWarning,
        )
    kept = np.delete(np.arange(len(points)), rows[rows != firsts])
    return problem._replace(points=points[kept], values=means[kept], smoothing=problem.smoothing[kept])


def _has_thin_axis(problem: Arguments) -> bool:
    """Tell whether the engine would take the points for collinear only because an axis has small units.

    SciPy scales its monomials axis by axis, so it keeps those terms.
    """
    points, degree = problem.points, problem.degree
    if degree < 1:
        return False
    axes = np.ascontiguousarray(points.T)
    spans = (axes.max(axis=1) - axes.min(axis=1)).tolist()
    if min(spans) == 0 or max(spans) / min(spans) < _THIN ** (1 / degree):
        return False
    subdomains = [points]
    if (size := problem.neighbors) is not None and size < len(points):
        squares = (((points - center) ** 2).sum(axis=1) for center in points[:: len(points) // 8 + 1])
        subdomains = [points[np.argpartition(each, size)[:size]] for each in squares]
    terms, is_dropped = term_count(points.shape[1], degree), False
    for subdomain in subdomains:
        offsets = subdomain - subdomain.mean(axis=0)
        reach = abs(offsets).max(axis=0)
        if len(subdomain) < terms or not reach.all():
            return False
        singular = np.linalg.svd(monomials(offsets / reach, degree), compute_uv=False)
        if singular[0] > _WELL_POSED * singular[-1]:
            return False
        # With a margin, for the subdomains that were not looked at.
        is_dropped |= determined_terms(offsets / (3 * reach.max()), degree)[0].shape[1] < terms
    return is_dropped
