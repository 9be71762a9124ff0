"""`fit`: from the user's arrays to a model."""

from typing import Any

from numpy.typing import ArrayLike

from rbfcore._api.fit_model import fit_model
from rbfcore._api.methods import METHODS
from rbfcore._data.anisotropy import read_anisotropy
from rbfcore._data.axes import Axes, read_axes
from rbfcore._data.checks import read_data
from rbfcore._data.covariates import with_covariates
from rbfcore._data.inputs import Data
from rbfcore._data.options import is_auto, read_degree, read_kernel, read_log_axes, read_neighbors
from rbfcore._data.request import OUTLIER_POLICIES, Request
from rbfcore._data.transforms import choose_transform
from rbfcore._data.value_map import ValueMap, read_value_map
from rbfcore._model.model import Model
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel


def fit(
    points: ArrayLike,
    values: ArrayLike,
    *,
    covariates: Any = None,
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
) -> Model:
    """Fit a smooth function to scattered data, choosing from the data whatever is not given.

    Parameters
    ----------
    points : (N, d) array_like
        The places where the values are known. In one dimension, (N,) will do. It may be a table, whose names and
        units are remembered, or a tuple (x, y, ...) with an array for each axis. Dates and durations count in
        seconds. Repeated sites are merged.
    values : (N, ...) array_like
        The real or complex values at the points. Each column gets its own choices, unless it is like the others.
    covariates : (N,) or (N, k) array_like, data frame or mapping, optional
        Quantities that are known at the targets too, such as height. The model is a linear drift in them plus
        a fit of what that leaves, as in kriging with an external drift. Text and categories get indicators.
    method : {"auto", "patches", "dense", "local", "compact", "flat", "variable_shape"}
        How the equations are solved. "auto" is "dense" for small data. For large data it is "patches" in up to
        five dimensions (three with a given kernel), and "local" beyond.
    kernel : str or rbfcore.kernels.Kernel
        The radial basis function, such as "linear", "thin_plate", "cubic", "quintic" or "gaussian".
        "auto" chooses among the polyharmonic splines, the Matérn kernels, the inverse quadratic and the Gaussian,
        and uses rougher kernels wherever the data do not support its choice. A kernel without `epsilon` has it chosen.
    degree : int or "auto"
        The degree of the added polynomial, or -1 for none. With a given kernel, "auto" is the least that it
        needs, and at least 0.
    smoothing : float, (N,) array_like or "auto"
        How far the model may miss the values. With 0, the default, it passes through them. For noisy data, use
        "auto". A number is added to the diagonal of the system, as in SciPy. With kernel="auto", a point with
        a very large smoothing, such as 1e20, is ignored.
    neighbors : int, optional
        The number of points in a patch, or in the stencil of "local"; at most 1,024.
    rescale : bool
        Give each axis a range of 1 before measuring distances.
    geographic : bool
        Read points as (longitude, latitude) in degrees, on a sphere. Derivatives are then per degree.
        A table's names may put latitude first.
    period : sequence of float or None, optional
        For each axis, the length after which the function repeats. Points and targets may lie in any period.
    anisotropy : "auto", bool or (d, d) array_like
        For data that change faster in some directions than in others. It is the matrix A in the distance
        ‖A(x − y)‖, which applies after any rescaling and is scaled to determinant 1. "auto" learns it
        if `kernel` is "auto" and `smoothing` is 0 or "auto", and uses it if it clearly wins. True does so
        with any kernel and smoothing, and False never.
    log_axes : "auto", False or (d,) bools
        The axes to measure by their logarithms, as suits a table that spans decades. "auto" tries that for
        positive axes wherever the kernel and the anisotropy are learned, and keeps it if it clearly wins.
        Below the smallest datum the logarithm goes on as a straight line, so every target has a value.
    limits : (low, high), optional
        Bounds to which results are clipped; either may be None. Derivatives are 0 where a result is clipped.
        Values outside the bounds are an error.
    transform : {None, "log"}
        "log" fits the logarithm of values that must be positive. All results are in the values' own units.
    outliers : {"warn", "omit", "keep"}
        What to do with isolated values that their neighbours grossly contradict; "keep" does not look.
        Their rows are in `Model.outliers`.
    nan_policy : {"raise", "omit"}
        What to do with NaN and infinity. What is masked is always left out: a point with its row, and a value
        from its own column only.
    threads : int, optional
        By default, all the cores that the process may use, up to OMP_NUM_THREADS. The result does not depend on it.
    progress : bool, optional
        By default, a bar appears on a terminal or in a notebook after two seconds.

    Returns
    -------
    Model
        The fitted function. Call it at any targets, and print it to see what was chosen.

    Warns
    -----
    RBFWarning
        If there are outliers, repeated sites disagree, one axis dwarfs another, the kernel does not suit
        the spacing, or the fit predicts no better than the values' mean.

    See Also
    --------
    interpolate : Fit and evaluate in one call.
    Model : What you can do with the result.
    approximate : Fit by least squares, with fewer centers than points.
    weights : A sparse matrix, for many sets of values at the same points.

    Notes
    -----
    The model is a sum of one kernel φ, centered on each point xⱼ, and a polynomial p::

        s(x) = Σⱼ cⱼ φ(‖x − xⱼ‖) + p(x),   with   s(xᵢ) + λᵢcᵢ = fᵢ,

    where f are the values and λ is the smoothing. Large data are fitted in overlapping patches, which are blended
    smoothly [1]_.

    The splines are compared by their leave-one-out residuals [2]_. The other kernels, the anisotropy, the logarithmic
    axes and the smoothing are proposed by a restricted likelihood [3]_, which on large data is summed over a sample
    of blocks [4]_. They are kept if they predict well too.

    References
    ----------
    .. [1] H. Wendland, "Fast evaluation of radial basis functions: methods based on partition of unity", in
       Approximation Theory X, Vanderbilt University Press, 2002, 473–483.
    .. [2] S. Rippa, "An algorithm for selecting a good value for the parameter c in radial basis function
       interpolation", Adv. Comput. Math. 11 (1999), 193–210.
    .. [3] A. R. Gilmour, R. Thompson and B. R. Cullis, "Average information REML: an efficient algorithm for
       variance parameter estimation in linear mixed models", Biometrics 51 (1995), 1440–1450.
    .. [4] C. Varin, N. Reid and D. Firth, "An overview of composite likelihood methods", Statist. Sinica 21
       (2011), 5–42.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> points = np.random.default_rng(0).random((5000, 2))
    >>> model = rbfcore.fit(points, np.sin(3 * points[:, 0]) * np.cos(3 * points[:, 1]))
    >>> model.method
    'patches'
    >>> bool(abs(model([0.5, 0.5]) - np.sin(1.5) * np.cos(1.5)) < 1e-9)
    True
    """
    runner = Runner(threads, progress)
    value_map = read_value_map(limits, transform)
    request = read_request(
        method, kernel, degree, smoothing, neighbors, period, anisotropy, log_axes, value_map, outliers
    )
    data, axes = read_fit_data(points, values, covariates, smoothing, nan_policy, geographic)
    coordinates = choose_transform(data.points, rescale, geographic, axes.names)
    return fit_model(data, coordinates, request, runner, axes)


def read_fit_data(
    points: Any, values: Any, covariates: Any, smoothing: Any, nan_policy: str, geographic: Any
) -> tuple[Data, Axes]:
    """Check the arrays of `fit`, in any container. Each column of values keeps its own gaps."""
    points, axes = read_axes(points, values, geographic=geographic)
    amounts = 0.0 if is_auto(smoothing) else smoothing
    data = read_data(points, values, smoothing=amounts, nan_policy=nan_policy, by_column=True)
    return data if covariates is None else with_covariates(data, covariates, nan_policy), axes


def read_request(
    method: Any,
    kernel: Any,
    degree: Any,
    smoothing: Any,
    neighbors: Any,
    period: Any,
    anisotropy: Any,
    log_axes: Any,
    value_map: ValueMap,
    outliers: Any,
) -> Request:
    """Check the options of `fit` that do not depend on the data."""
    if not isinstance(method, str) or (method != "auto" and method not in METHODS):
        hint = (
            "; 'implicit' needs the targets, so it works only in interpolate" if method == "implicit" else ""
        )
        raise ValueError(f"unknown method {method!r}; the names are auto, {', '.join(METHODS)}{hint}")
    if not isinstance(outliers, str) or outliers not in OUTLIER_POLICIES:
        raise ValueError(f"outliers must be 'warn', 'omit' or 'keep', not {outliers!r}")
    return Request(
        None if is_auto(kernel) else read_kernel(kernel, allow_flat=method == "flat"),
        read_degree(degree),
        read_neighbors(neighbors),
        method,
        auto_smoothing=is_auto(smoothing),
        anisotropy=read_anisotropy(anisotropy),
        log_axes=read_log_axes(log_axes),
        value_map=value_map,
        outliers=outliers,
        period=period,
    )
