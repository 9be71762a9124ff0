"""`interpolate`: a fit and its evaluation in one call."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._api.fit import read_fit_data, read_request
from rbfcore._api.fit_model import fit_model
from rbfcore._data.columns import for_each_part, split_by_gaps
from rbfcore._data.covariates import beside_targets
from rbfcore._data.derivatives import read_operator
from rbfcore._data.inputs import Data
from rbfcore._data.request import Request
from rbfcore._data.screening import screen
from rbfcore._data.transforms import CoordinateTransform, Geographic, choose_transform
from rbfcore._data.value_map import read_value_map
from rbfcore._methods.implicit.api import implicit, refuse_explicit_options
from rbfcore._util.arrays import Floats, Values
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel


def interpolate(
    points: ArrayLike,
    values: ArrayLike,
    targets: ArrayLike,
    *,
    derivative: Any = None,
    covariates: tuple[Any, Any] | None = None,
    method: str = "auto",
    kernel: Kernel | str = "auto",
    degree: int | str = "auto",
    smoothing: ArrayLike | str = 0.0,
    neighbors: int | None = None,
    rescale: bool = False,
    geographic: bool = False,
    period: Any = None,
    anisotropy: ArrayLike | str = "auto",
    log_axes: ArrayLike | str = "auto",
    limits: tuple[float | None, float | None] | None = None,
    transform: str | None = None,
    outliers: str = "warn",
    nan_policy: str = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> Values:
    """Interpolate scattered data at some targets: `fit`, and a call of the model.

    Parameters
    ----------
    points : (N, d) array_like
    values : (N, ...) array_like
    targets : (..., d) array_like
    derivative : tuple of int, "laplacian" or mapping, optional
        As in a call of a `Model`. An automatic kernel is then one that is smooth enough for it.
    covariates : (at_points, at_targets), optional
        As in `fit`, and as in a call of the model.
    method : str
        As in `fit`, or "implicit" for Algorithm 2 of `implicit`.
    kernel, degree, smoothing, neighbors, rescale, geographic, period, anisotropy, log_axes
        As in `fit`.
    limits, transform, outliers, nan_policy, threads, progress
        As in `fit`.

    Returns
    -------
    ndarray
        With the targets' leading shape, then that of one value.

    See Also
    --------
    fit : Keep the model, for error bars or for more targets.
    rbfcore.distributed.interpolate : The same for data that do not fit in memory.

    Notes
    -----
    Large data are fitted in patches [1]_, and kernels are compared by their leave-one-out residuals [2]_, as in `fit`.
    Unlike SciPy's ``griddata``, this extrapolates outside the convex hull of the points.

    References
    ----------
    .. [1] H. Wendland, "Fast evaluation of radial basis functions: methods based on partition of unity", in
       Approximation Theory X, Vanderbilt University Press, 2002, 473–483.
    .. [2] S. Rippa, "An algorithm for selecting a good value for the parameter c in radial basis function
       interpolation", Adv. Comput. Math. 11 (1999), 193–210.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> points = np.random.default_rng(0).random((500, 2))
    >>> rbfcore.interpolate(points, points[:, 0] * points[:, 1], [[0.5, 0.4]]).round(6)
    array([0.2])
    """
    runner, is_implicit = Runner(threads, progress), isinstance(method, str) and method == "implicit"
    if is_implicit:
        refuse_explicit_options(derivative, smoothing)
        method = "auto"
    value_map = read_value_map(limits, transform)
    request = read_request(
        method, kernel, degree, smoothing, neighbors, period, anisotropy, log_axes, value_map, outliers
    )
    if is_implicit and request.anisotropy is not None and request.anisotropy is not False:
        raise ValueError("method='implicit' has no anisotropy; use the default method")
    logs = request.log_axes if any(request.log_axes or ()) else None
    for name, option in {"period": period, "covariates": covariates, "log_axes": logs}.items():
        if is_implicit and option is not None:
            raise ValueError(f"method='implicit' cannot honour {name}; use the default method")
    if covariates is not None and not (isinstance(covariates, tuple | list) and len(covariates) == 2):
        raise ValueError("covariates must be a pair here: (those at the points, those at the targets)")
    at_points, at_targets = covariates or (None, None)
    data, axes = read_fit_data(points, values, at_points, smoothing, nan_policy, geographic)
    coordinates = choose_transform(data.points, rescale, geographic, axes.names)
    table, shape = axes.read_targets(targets, data.points.shape[1])
    table = beside_targets(table, shape, at_targets, data.covariates)
    if is_implicit:
        choices = {"kernel": kernel, "degree": degree, "neighbors": neighbors, "progress": progress}
        frame = {"rescale": rescale, "geographic": geographic}
        found = _implicitly(data, table, coordinates, request, runner, **choices, **frame)
        return data.value_shape.restore(found, shape)
    operator = read_operator(derivative, data.points.shape[1], shape)
    request = dataclasses.replace(request, derivative_order=operator.order)
    model = fit_model(data, coordinates, request, runner, axes)
    return model._apply(operator, table, shape, runner)


def _implicitly(
    data: Data,
    targets: Values,
    coordinates: CoordinateTransform,
    request: Request,
    runner: Runner,
    **options: Any,
) -> Floats:
    """Return the (targets, columns) results of one implicit system for each set of columns with the same gaps."""
    shape, out = data.value_shape, np.empty((len(targets), data.value_shape.columns))
    entries, parts = zip(*split_by_gaps(screen(data, coordinates, request, runner)[0]), strict=True)
    points = np.full((data.given, data.points.shape[1]), np.nan)  # with the user's rows, for messages
    points[data.row_numbers()] = data.points
    if isinstance(coordinates, Geographic) and coordinates.longitude:  # bare arrays have it first
        points, targets = points[:, ::-1], targets[:, ::-1]

    def solve(part: int, inner: Runner) -> None:
        values = parts[part].value_shape.restore(parts[part].table(), (data.given,))
        found = implicit(points, values, targets, nan_policy="omit", threads=inner.threads, **options).values
        columns = shape.real_columns(entries[part])
        found = np.ascontiguousarray(found).reshape(len(targets), len(entries[part]))
        out[:, columns] = found.view(np.float64)

    for_each_part(solve, entries, lambda some: shape.name(some, data.labels), runner)
    return request.value_map.values(out)
