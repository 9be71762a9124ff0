"""From checked data to one field: the choice of method, selection, the solve and its checks."""

import dataclasses
import functools
from typing import Any

import numpy as np

from _rbfcore.cover import MAX_DIMENSION as MAX_PATCH_DIMENSION
from rbfcore._api.methods import METHODS
from rbfcore._basis.operators import IDENTITY, require_smoothness
from rbfcore._data.inputs import Data
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import Sites, are_offsets
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._methods.guard.labelling import guard
from rbfcore._methods.patches.approximant import least_patch
from rbfcore._methods.patches.sheets import OnSurface
from rbfcore._methods.periodic import Cell, Periodic, PeriodicField, margins_for
from rbfcore._methods.trend import WithTrend
from rbfcore._model.approximant import Approximant, Guardable
from rbfcore._model.data_range import DataRange
from rbfcore._model.field import Field
from rbfcore._model.fit_checks import Misfit, Region, check_skill
from rbfcore._selection.choose import narrower
from rbfcore._selection.named_kernel import check_given_shape
from rbfcore._selection.selection import Selection, select, sites_in
from rbfcore._util import tuning
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Polyharmonic


def method_for(count: int, dimension: int, request: Request) -> str:
    """Return the method that the request names, or that "auto" stands for."""
    if request.method != "auto":
        return request.method
    most_dense = tuning.DENSE_UP_TO.get(dimension, tuning.DENSE_LIMIT)
    if request.kernel is None and not request.auto_smoothing and dimension in (2, 3):
        most_dense //= 2  # the guard solves several systems more
    if count <= (request.neighbors or most_dense):
        return "dense"
    most = MAX_PATCH_DIMENSION if request.kernel is None and request.neighbors is None else 3
    is_too_few = request.neighbors is not None and request.neighbors < least_patch(dimension)
    return "local" if dimension > most or is_too_few else "patches"


def fit_field(
    data: Data,
    coordinates: CoordinateTransform,
    request: Request,
    runner: Runner,
    choice: Choice | None = None,
    region: Region | None = None,
    box: PeriodicBox | None = None,
) -> Field:
    """Choose, solve and check. A `choice` that is given stands, and a field for a `region` is checked there.

    Data that have periods come wrapped into their `box`.
    """
    count, dimension = len(data.points), coordinates.working_dimension(data.points.shape[1])
    if box is not None:
        margins = margins_for(data, box, coordinates, request, runner)
        count = len(box.with_images(data.points, margins)[0])
    method = method_for(count, dimension, request) if choice is None else choice.method
    try:
        METHODS[method].check_limits(count, dimension, request)
    except ValueError as error:
        cause = f"to join the ends of a period, the {len(data.points):,} points are repeated, and "
        raise ValueError(f"{cause if count > len(data.points) else ''}{error}") from None
    if request.kernel is not None:
        require_smoothness(request.kernel, request.derivative_order)
    has_trend, is_selected = _has_trend(method, dimension, request), METHODS[method].is_selected
    # Between offsets the function grows as a distance does, far past its values. The cubic keeps their slope.
    if has_offsets := is_selected and not has_trend and are_offsets(data, runner):
        request = dataclasses.replace(request, kernel=request.kernel or Polyharmonic(3))
    with runner.clock("working"):
        if choice is not None:
            request = dataclasses.replace(request, method=choice.method)
            data, coordinates = data.smoothed(choice.smoothing), choice.coordinates
            sites = sites_in(data, coordinates, False, runner)
        else:
            selection = _select(data, coordinates, method, request, runner)
            sites, coordinates = selection.sites, selection.coordinates
            if not (has_trend and len(sites) > tuning.DENSE_LIMIT):
                choice = _frozen(selection, method, runner)
                sites = sites.smoothed(choice.smoothing)
        solved = sites
        if box is not None:
            cell = Cell(box, margins, coordinates)
            solved, sources, own = cell.with_images(sites, data.points_in(sites.rows.first), runner)
        if choice is None:
            approximant, choice = _solve_with_trend(solved, method, request, runner)
        else:
            approximant = solve(solved, choice, request, runner)
        if box is not None:
            approximant = Periodic(approximant, cell, sources, own)
        data_range = DataRange.of(sites.tree.low, sites.tree.high, sites.values)
        if approximant.is_checked:
            amounts = sites.smoothed(choice.smoothing).smoothing
            misfit = Misfit.of(approximant, sites.values, amounts, sites.rows, data_range, runner, region)
            if not misfit.check(approximant.kernel) and request.kernel is not None:
                check_given_shape(request.kernel, approximant, sites.smoothed(choice.smoothing))
        check_skill(approximant, sites.values, choice, runner)
    return (Field if box is None else PeriodicField)(
        approximant,
        data.points.shape[1],
        sites.rows,
        data.value_shape,
        coordinates,
        choice.smoothing or given_smoothing(data),
        None if coordinates.is_identity else data.points_in(np.sort(sites.rows.first)),
        None if has_offsets else data_range,
        ", ".join(name for name in request.left_open if is_selected or name == "smoothing"),
        request.value_map,
        None if request.value_map.is_identity else sites.values,
        box,
    )


def _has_trend(method: str, dimension: int, request: Request) -> bool:
    is_free = request.method == "auto" and request.kernel is None and request.neighbors is None
    return is_free and dimension > 4 and method != "dense"


def _select(
    data: Data, coordinates: CoordinateTransform, method: str, request: Request, runner: Runner
) -> Selection:
    """Settle the metric. A method that makes its own choices has that judged by patches or stencils."""
    dimension = coordinates.working_dimension(data.points.shape[1])
    if request.anisotropy is None and not METHODS[method].is_selected:
        request = dataclasses.replace(request, anisotropy=False)
    if _has_trend(method, dimension, request) or not METHODS[method].is_selected:
        method = "patches" if dimension <= 3 else "local"
    return select(data, coordinates, method, request, runner)


def _frozen(selection: Selection, method: str, runner: Runner) -> Choice:
    """Return the choice for a method, with whatever the request left open."""
    sites, request, coordinates = selection.sites, selection.request, selection.coordinates
    asked = Choice.of(request, method, coordinates)
    if not METHODS[method].is_selected:
        amount = METHODS[method].best_smoothing(sites, asked, runner) if request.auto_smoothing else None
        return dataclasses.replace(asked, smoothing=amount)
    if not request.left_open:
        return asked
    best = selection.safe_best
    choice = Choice.of(request, method, coordinates, best.kernel, best.degree, best.smoothing)
    if request.kernel is not None:
        return choice
    return dataclasses.replace(choice, held_out=selection.validator.held_out(best))


def solve(sites: Sites, choice: Choice, request: Request, runner: Runner) -> Approximant:
    """Return the method's fit, guarded if its kernel was chosen."""
    is_free = request.chooses_degree and request.neighbors is None and sites.smoothing is None
    if is_free and choice.method == "patches" and sites.tree.is_surface:
        return OnSurface.fit(
            sites, choice, functools.partial(_solve_in_space, sites, choice, request), runner
        )
    return _solve_in_space(sites, choice, request, runner)


def _solve_in_space(sites: Sites, choice: Choice, request: Request, runner: Runner) -> Approximant:
    fitted = METHODS[choice.method].fit(sites, choice, runner)

    def misses(most: float) -> bool:
        data_range = DataRange.of(sites.tree.low, sites.tree.high, sites.values)
        misfit = Misfit.of(fitted, sites.values, sites.smoothing, sites.rows, data_range, runner)
        return not misfit.share <= most

    is_flat = choice.is_guarded and METHODS[choice.method].is_selected and not fitted.kernel.is_spline
    is_small = choice.method == "dense" and sites.dimension <= 3
    may_split = request.method == "auto" and is_small and len(sites) > 100
    if is_flat and sites.smoothing is None:
        # The shape was tried on a sample of the points and columns, or on other values altogether.
        for kernel in (narrower(fitted.kernel), narrower(fitted.kernel, 3), Polyharmonic(3)):
            if not misses(5 * tuning.MISFIT):
                break
            degree = max(fitted.degree, kernel.min_degree) if request.degree is None else fitted.degree
            choice = dataclasses.replace(choice, kernel=kernel, degree=degree)
            fitted = METHODS[choice.method].fit(sites, choice, runner)
    elif may_split and misses(tuning.MISFIT / 10):  # patches' small systems lose fewer digits to rounding
        same = Choice("patches", choice.coordinates, fitted.kernel, fitted.degree)
        fitted = METHODS["patches"].fit(sites, same, runner)
    if choice.is_guarded and isinstance(fitted, Guardable):
        return guard(fitted, sites, request.derivative_order, choice.coordinates.project, runner)
    return fitted


def _solve_with_trend(
    sites: Sites, method: str, request: Request, runner: Runner
) -> tuple[Approximant, Choice]:
    """Fit a sample of the sites densely, and what that leaves by the named method. Return the trend's choice too."""

    def fit_level(own: Sites, method: str, request: Request) -> tuple[Approximant, Choice]:
        choice = _frozen(Selection(own, CoordinateTransform(), method, request, runner), method, runner)
        return solve(own.smoothed(choice.smoothing), choice, request, runner), choice

    # With more points the local fit does more of the work, unless it is in so many dimensions that none are near.
    share = (tuning.DENSE_LIMIT / len(sites)) ** 0.75 if sites.dimension < 10 else 1
    count = min(max(int(share * tuning.DENSE_LIMIT), tuning.LEAST_TREND), tuning.DENSE_LIMIT)
    some, members = sites.subset(sites.tree.sample(count), runner)
    trend, first = fit_level(some, "dense", request)
    residuals = sites.values - trend.evaluate(sites.points, IDENTITY.partials, runner)[:, 0]
    in_patch, in_stencil = tuning.RESIDUAL_NEIGHBORS
    neighbors = max(in_stencil if method == "local" else in_patch, 2 * sites.dimension + 4)
    left = dataclasses.replace(sites, values=residuals)
    rest, second = fit_level(left, method, dataclasses.replace(request, neighbors=neighbors))
    if not (first.smoothing and second.smoothing):  # the fit passes through the data if its last level does
        first = dataclasses.replace(first, smoothing=second.smoothing)
    return WithTrend(trend, members, rest, residuals), first


def given_smoothing(data: Data) -> Any:
    """Return one number, or one for each of the user's rows."""
    if data.smoothing is None:
        return 0.0
    if (data.smoothing == data.smoothing[0]).all():
        return float(data.smoothing[0])
    amounts = np.zeros(data.given)
    amounts[slice(None) if data.rows is None else data.rows] = data.smoothing
    return amounts
