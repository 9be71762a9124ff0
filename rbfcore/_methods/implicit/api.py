"""The public call for the implicit method."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._data.axes import read_axes
from rbfcore._data.checks import read_data, read_points
from rbfcore._data.options import is_auto, read_degree, read_kernel, whole_number
from rbfcore._data.proportions import check_proportions
from rbfcore._data.request import Request
from rbfcore._data.rows import Rows
from rbfcore._data.sites import gather_sites
from rbfcore._data.transforms import CoordinateTransform, choose_transform
from rbfcore._methods.implicit.layout import ImplicitLayout, check_implicit_size
from rbfcore._methods.implicit.solution import ImplicitSolution
from rbfcore._methods.implicit.system import ImplicitSystem
from rbfcore._selection.named_kernel import best_shape
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Gaussian, Kernel, Multiquadric

_PAPER_KERNELS = {1: Gaussian(), 2: Multiquadric()}
_PAPER_NEIGHBORS = 30
_FLAT_SHAPES = 0.03, 0.007  # epsilon times the spacing
_RETRY_UP_TO = 200_000  # points


def implicit(
    points: ArrayLike,
    values: ArrayLike,
    targets: ArrayLike,
    *,
    algorithm: int = 2,
    kernel: Kernel | str = "auto",
    degree: int | str = "auto",
    neighbors: int | None = _PAPER_NEIGHBORS,
    rescale: bool = False,
    geographic: bool = False,
    nan_policy: str = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> ImplicitSolution:
    """Interpolate by the implicit local method of Yao, Duo, Chen and Shen.

    Each data point is written as a local interpolant of the points around it, and the values at the
    targets are the least-squares solution of the sparse system that results. It suits smooth data without
    noise, and fewer targets than points, spread among them.

    Parameters
    ----------
    points : (N, d) array_like
    values : (N, ...) array_like
        Real or complex.
    targets : (..., d) array_like
        One on a data point takes its value; one with NaN or infinity gives NaN.
    algorithm : {1, 2}, default 2
        The domains of Algorithm 1 keep only their targets, so it needs almost as many targets as points.
        Those of Algorithm 2 keep the other data points too.
    kernel : rbfcore.kernels.Kernel or str, default "auto"
        By default the paper's: the Gaussian for Algorithm 1, the multiquadric for Algorithm 2.
        A missing shape is chosen as by `select_shape` [2]_, and on rough data made flatter if that helps.
    degree : int or "auto"
        Of the added polynomial. By default a polyharmonic kernel gets what it needs, and others none.
    neighbors : int, default 30
        The size of a domain, counting both targets and data points.
    rescale, geographic, nan_policy, threads, progress
        As in `fit`.

    Returns
    -------
    ImplicitSolution

    Raises
    ------
    ValueError
        If the system does not determine all the targets.

    Warns
    -----
    RBFWarning
        If some results are further from a plain local fit than the data's roughness explains.

    See Also
    --------
    interpolate : For any targets, and for noisy data.
    ImplicitSolution : The result, with its system and derivatives.

    Notes
    -----
    Each data point is written as an interpolant of its neighbours, among which are targets. That gives one sparse
    equation for each point, and their least-squares solution is the values at the targets [1]_.

    References
    ----------
    .. [1] G. Yao, J. Duo, C. S. Chen and L. H. Shen, "Implicit local radial basis function interpolations
       based on function values" (2015).
    .. [2] S. Rippa, "An algorithm for selecting a good value for the parameter c in radial basis function
       interpolation", Adv. Comput. Math. 11 (1999), 193–210.

    Examples
    --------
    >>> import rbfcore
    >>> from rbfcore import franke
    >>> points, targets = franke.grid(50), franke.halton(1800)
    >>> solution = rbfcore.implicit(points, franke.F1(points), targets)
    >>> bool(abs(solution.values - franke.F1(targets)).max() < 1e-4)
    True
    """
    runner = Runner(threads, progress)
    if isinstance(algorithm, bool) or algorithm not in (1, 2):
        raise ValueError(f"algorithm must be 1 or 2, not {algorithm!r}")
    chosen = _PAPER_KERNELS[algorithm] if is_auto(kernel) else read_kernel(kernel)
    wanted = read_degree(degree)
    size = _PAPER_NEIGHBORS if neighbors is None else whole_number(neighbors, "neighbors", 2)
    points, axes = read_axes(points, values, geographic=geographic)
    data = read_data(points, values, nan_policy=nan_policy)
    table, shape = axes.read_targets(targets, data.points.shape[1])
    check_implicit_size(len(data.points), len(table), data.points.shape[1], size)

    transform = choose_transform(data.points, rescale, geographic, axes.names)
    sites = gather_sites(transform.apply(data), runner)
    if transform.is_identity:
        check_proportions(sites.points, sites.tree.low, sites.tree.high)
    places, rows = _distinct_targets(table, transform, runner)
    layout = ImplicitLayout(sites, places, rows.first, algorithm, size, runner)
    if chosen.epsilon is None:
        system = _solve_with_best_shape(layout, chosen, wanted, runner)
    else:
        system = ImplicitSystem(layout, chosen, wanted, runner)
    system.check_values()
    return ImplicitSolution(system, data, transform, rows, shape)


def _solve_with_best_shape(
    layout: ImplicitLayout, family: Kernel, degree: int | None, runner: Runner
) -> ImplicitSystem:
    """Solve with the cross-validated shape, or a flatter one if that comes closer to a plain fit.

    Cross-validation judges an explicit fit. On rough data it favours shapes with which the implicit system
    magnifies the roughness.
    """
    sites = layout.sites
    if degree is None and (sites.values == sites.values[0]).all():
        degree = 0  # constant data favour no shape, and this fits them with any
    size = max(len(layout.domains.members) // len(sites), 2 * sites.dimension + 2)
    kernel = best_shape(sites, "local", Request(family, -1 if degree is None else degree, size), runner)
    best = ImplicitSystem(layout, kernel, degree, runner)
    assert kernel.epsilon is not None
    for epsilon in (kernel.epsilon / 2, *(flat / sites.tree.spacing() for flat in _FLAT_SHAPES)):
        if epsilon < kernel.epsilon and not best.comparison.is_close and len(sites) <= _RETRY_UP_TO:
            with contextlib.suppress(ValueError):  # this shape leaves the system undetermined
                other = ImplicitSystem(layout, kernel.with_epsilon(epsilon), degree, runner)
                best = min(best, other, key=lambda system: system.comparison.distance)
    return best


def refuse_explicit_options(derivative: Any, smoothing: Any) -> None:
    """Refuse the arguments of `interpolate` that mean nothing to this method."""
    if derivative is not None and (isinstance(derivative, str | Mapping) or np.any(derivative)):
        raise ValueError(
            "method='implicit' has no derivative at the targets; use another method, "
            "or rbfcore.implicit(...).derivative for one at the data points"
        )
    if isinstance(smoothing, str) or np.any(smoothing):
        raise ValueError("method='implicit' has no smoothing, and magnifies noise; use the default method")


def _distinct_targets(table: Floats, transform: CoordinateTransform, runner: Runner) -> tuple[Floats, Rows]:
    """Return the finite targets, less repeats, in working coordinates and spatial order, and their rows."""
    finite = np.flatnonzero(np.isfinite(table).all(axis=1))
    if len(finite) == 0:
        return transform.forward(np.empty((0, table.shape[1]))), Rows(len(table), finite)
    data = dataclasses.replace(read_points(table[finite], "targets"), rows=finite, given=len(table))
    distinct = gather_sites(transform.apply(data), runner, noisy=True)
    return distinct.points, distinct.rows
