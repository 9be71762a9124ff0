"""`approximate`: from the user's arrays to a least-squares model."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._basis.shape_limits import check_shape
from rbfcore._data.axes import Axes, read_axes
from rbfcore._data.checks import read_data, read_points
from rbfcore._data.inputs import Data, as_numbers
from rbfcore._data.options import is_auto, read_degree, read_kernel, resolve_degree, whole_number
from rbfcore._data.proportions import check_proportions
from rbfcore._data.request import Request
from rbfcore._data.rows import Rows
from rbfcore._data.sites import gather_sites
from rbfcore._data.transforms import choose_transform
from rbfcore._geometry.thinning import thinned
from rbfcore._geometry.tree import Tree
from rbfcore._methods.approximation.approximant import Approximation
from rbfcore._methods.approximation.placement import PLACEMENTS, greedy, in_box
from rbfcore._methods.approximation.problem import WeightedData
from rbfcore._methods.approximation.qr import check_qr_size
from rbfcore._methods.approximation.windows import DENSE_UP_TO, choose_kernel
from rbfcore._model.context import Context
from rbfcore._model.data_range import DataRange
from rbfcore._model.field import Field
from rbfcore._model.fit_checks import UNRELIABLE, misfit_scale
from rbfcore._model.model import Model
from rbfcore._util.arrays import Floats
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import ConditioningWarning, held_warnings, warn
from rbfcore.kernels import Kernel, Polyharmonic, Wendland


def approximate(
    points: ArrayLike,
    values: ArrayLike,
    centers: ArrayLike | int,
    *,
    placement: str = "thinned",
    kernel: Kernel | str = "auto",
    degree: int | str = 1,
    weights: ArrayLike | None = None,
    rescale: bool = False,
    nan_policy: str = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> Model:
    """Fit many points by least squares, with a polynomial and kernels at few centers.

    The kernels' coefficients obey no side conditions [1]_. By default the centers are thinned as in [2]_.

    Parameters
    ----------
    points : (N, d) array_like
        In one dimension, (N,) will do. Every row counts, so a repeated site weighs more.
    values : (N, ...) array_like
        Real or complex.
    centers : int or (M, d) array_like
        How many centers to place, or the centers themselves.
    placement : {"thinned", "greedy", "halton", "grid", "jittered"}
        The first two choose among the points: evenly, or where the residuals are largest. The others
        fill the points' bounding box; a grid may have a few centers less than was asked for.
    kernel : str or rbfcore.kernels.Kernel
        "auto", and a kernel without `epsilon`, are chosen by cross-validation. Past 4,000 centers in up
        to three dimensions, "auto" is a Wendland kernel, whose system is sparse.
    degree : int or "auto"
        Of the added polynomial; -1 for none, and "auto" for the kernel's own, or 1 if that is open.
    weights : (N,) array_like, optional
        Factors on the squared residuals, such as inverse variances. A row of weight 0 is left out.
    rescale, nan_policy, threads, progress
        As in `fit`.

    Returns
    -------
    Model

    Warns
    -----
    RBFWarning
        If one axis dwarfs another, the centers outnumber the sites, or the kernel does not suit their spacing.

    See Also
    --------
    fit : Pass through the data, or smooth them with a center on every point.
    thin : Choose evenly spread centers.

    Notes
    -----
    With the kernel φ on the centers ξⱼ, a polynomial p and the weights w, the model is the one that minimises::

        Σᵢ wᵢ |Σⱼ cⱼ φ(‖xᵢ − ξⱼ‖) + p(xᵢ) − fᵢ|².

    Nothing holds it down where there are no data.

    References
    ----------
    .. [1] Z. Majdisova and V. Skala, "A new radial basis function approximation with reproduction", CGVCVIP
       2016, 215–222.
    .. [2] M. S. Floater and A. Iske, "Thinning algorithms for scattered data interpolation", BIT 38 (1998),
       705–720.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> random = np.random.default_rng(0)
    >>> points = random.random((5000, 2))
    >>> noisy = np.sin(3 * points[:, 0]) + points[:, 1] + random.normal(0, 0.1, 5000)
    >>> model = rbfcore.approximate(points, noisy, 20)
    >>> model.centers.shape, round(model.loo_error, 2)
    ((20, 2), 0.1)
    >>> bool(abs(model([0.5, 0.5]) - np.sin(1.5) - 0.5) < 0.02)
    True
    """
    runner = Runner(threads, progress)
    if not isinstance(placement, str) or placement not in PLACEMENTS:
        raise ValueError(f"unknown placement {placement!r}; the names are {', '.join(PLACEMENTS)}")
    asked, wanted = None if is_auto(kernel) else read_kernel(kernel), read_degree(degree)
    points, axes = read_axes(points, values)
    data, shares = _with_weights(read_data(points, values, nan_policy=nan_policy), weights, nan_policy)
    dimension, transform = data.points.shape[1], choose_transform(data.points, rescale, False)
    count, given = _read_centers(centers, dimension, axes)
    if given is None and placement in ("thinned", "greedy"):
        count = min(count, len(data.points))
    family = Wendland() if asked is None and count > DENSE_UP_TO and dimension <= 3 else asked
    if family is not None and family._is_compact:
        require_memory(2e3 * count, f"a least-squares fit on {count:,} centers", "use fewer")
    else:
        check_qr_size(count, data.values.shape[1])

    tree, rows, sqrt_weights = _weighted_sites(transform.apply(data), shares, runner)
    used_degree = resolve_degree(asked or Polyharmonic(2), wanted, dimension, len(tree.points))
    problem = WeightedData(tree, rows.gather(data.values, runner), sqrt_weights, used_degree)
    if given is None and placement in ("thinned", "greedy"):
        positions = thinned(tree, count, runner)
        if placement == "greedy":
            pilot = choose_kernel(problem, tree.points[positions], family, runner)
            positions = greedy(problem, count, pilot, runner)
        given = data.points[np.sort(rows.first[positions])]
    elif given is None:
        given = in_box(placement, count, data.points.min(axis=0), data.points.max(axis=0), rescale)
    placed = transform.forward(given)
    approximant = problem.solve(placed, choose_kernel(problem, placed, family, runner), runner)
    with held_warnings() as messages:
        check_proportions(tree.points, tree.low, tree.high)
        _check(approximant, problem, asked is not None and asked.epsilon is not None, runner)
    if messages:
        warn(messages[0])

    field = Field(
        approximant,
        dimension,
        rows.as_given(data),
        data.value_shape,
        transform,
        given_centers=given,
        data_range=DataRange.of(tree.low, tree.high, problem.values),
        chosen="kernel" if family is None else "epsilon" if family.epsilon is None else "",
    )
    return Model([field], Context(data.value_shape, Request(outliers="keep"), axes))


def _read_centers(centers: Any, dimension: int, axes: Axes) -> tuple[int, Floats | None]:
    """Return how many centers there are to be and, if they were given, a copy of them."""
    if centers is None or np.isscalar(centers) or getattr(centers, "ndim", 1) == 0:
        return whole_number(centers, "centers", 1, ", or an array of points"), None
    centers = axes.numbers(centers, dimension, "centers")
    given = read_points(centers, "centers").points
    if given.shape[1] != dimension:
        raise ValueError(
            f"centers must have shape (M, {dimension}) to match the points, not {np.shape(centers)}"
        )
    return len(given), np.array(given, order="C")


def _with_weights(data: Data, weights: Any, nan_policy: str) -> tuple[Data, Floats | None]:
    """Return the rows that have any weight, and their weights as shares of the largest."""
    if weights is None:
        return data, None
    numbers, mask = as_numbers(weights, "weights")
    if numbers.shape != (data.given,):
        raise ValueError(f"weights must have shape ({data.given},), one for each point, not {numbers.shape}")
    rows = data.row_numbers()
    amounts = np.where(False if mask is None else mask, 0.0, numbers)[rows].astype(np.float64)
    if nan_policy == "omit":
        amounts[~np.isfinite(amounts)] = 0
    bad = np.flatnonzero(~((amounts >= 0) & (amounts < np.inf)))
    if len(bad):
        raise ValueError(
            f"weights must be finite and not negative, but {len(bad)} are not, first {amounts[bad[0]]} in row "
            f"{rows[bad[0]]}; give such rows a weight of 0 to leave them out"
        )
    if not amounts.any():
        raise ValueError("there are no data: every row has a weight of 0, or is masked or missing")
    shares = amounts / amounts.max()
    if not (kept := shares > 0).all():
        data = data.at(np.flatnonzero(kept))
    return data, shares[kept]


def _weighted_sites(data: Data, shares: Floats | None, runner: Runner) -> tuple[Tree, Rows, Floats | None]:
    """Return the sites, their rows in `data`, and the square roots of their weights.

    A site has the total weight and the weighted mean of its rows, which changes no fit. So values that
    disagree are no cause for a warning here.
    """
    sites = gather_sites(dataclasses.replace(data, values=data.values[:, :0], rows=None), runner)
    rows = sites.rows
    if shares is None and not len(rows.extra):
        return sites.tree, rows, None
    shares = np.ones(len(data.points)) if shares is None else shares
    totals = shares[rows.first] + np.bincount(rows.extra_site, shares[rows.extra], len(sites))
    rows = dataclasses.replace(rows, extra_share=shares[rows.extra] / totals[rows.extra_site])
    return sites.tree, rows, np.sqrt(totals)


def _check(approximant: Approximation, problem: WeightedData, is_shape_given: bool, runner: Runner) -> None:
    """Warn of the first reason, if any, to distrust the fit."""
    sites, centers = len(problem.values), Tree(np.unique(approximant.centers, axis=0), runner)
    count = len(centers.points)
    if count > sites > 1:
        warn(
            f"{count:,} centers are more than the {sites:,} sites can determine, so the result between the sites "
            "is unreliable; use fewer centers, or rbfcore.fit to pass through the data",
            ConditioningWarning,
        )
    elif is_shape_given and not approximant.kernel.is_spline:
        residuals = approximant.residuals(problem.tree.sample(1000), runner.quietly())
        spread = misfit_scale(np.ptp(problem.values, axis=0).max(), abs(problem.values).max())
        misfit = abs(residuals).max() / spread
        is_flat = (approximant.kernel.epsilon or 0.0) * centers.spacing() < 0.5
        if is_flat and 2 * approximant.rank < min(count, sites // 2) and misfit > UNRELIABLE:
            warn(
                f"the result is unreliable: {approximant.kernel!r} is so flat that rounding leaves "
                f"{approximant.rank} of the {count:,} centers any effect, and the fit misses the data by "
                f"{misfit:.1g} of their range; use a larger epsilon, or leave it to cross-validation",
                ConditioningWarning,
            )
        else:
            check_shape(approximant.kernel, centers)
