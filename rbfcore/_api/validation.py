"""`loocv` and `select_shape`: cross-validation for users who make their own choices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._basis.expansions import Basis
from rbfcore._data.axes import read_axes
from rbfcore._data.checks import read_data
from rbfcore._data.columns import for_each_part, split_by_gaps
from rbfcore._data.inputs import Data
from rbfcore._data.options import read_degree, read_kernel, resolve_degree
from rbfcore._data.proportions import RESCALE_HINT, check_proportions
from rbfcore._data.request import Request
from rbfcore._data.sites import gather_sites
from rbfcore._selection.named_kernel import best_shape
from rbfcore._solvers.dense import check_dense_size, cross_validate
from rbfcore._util.arrays import Floats, Values
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel


def _read_bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be two numbers, (low, high), not {bounds!r}") from None
    if not (0 <= low <= high < np.inf and high > 0):
        raise ValueError(f"bounds must be finite, with 0 <= low <= high and high > 0, not {bounds!r}")
    return low or high * 1e-4, high


def select_shape(
    points: ArrayLike,
    values: ArrayLike,
    kernel: Kernel | str,
    *,
    degree: int | str = "auto",
    bounds: tuple[float, float] | None = None,
    nan_policy: str = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> Kernel:
    """Choose a kernel's shape parameter by leave-one-out cross-validation.

    Up to 1,000 points are judged by their dense interpolant [1]_, and more by a sample of subdomains.
    A shape so flat that rounding would stop the fit from passing through the data is avoided.

    Parameters
    ----------
    points : (N, d) array_like
    values : (N, ...) array_like
    kernel : str or rbfcore.kernels.Kernel
        Any epsilon that it has is replaced. A polyharmonic kernel has no shape, and is returned as it is.
    degree : int or "auto"
        Of the added polynomial.
    bounds : (float, float), optional
        The range of epsilon. By default it follows the spacing of the points, so any units will do.
    nan_policy, threads, progress
        As in `fit`.

    Returns
    -------
    rbfcore.kernels.Kernel

    See Also
    --------
    loocv : The residuals for one shape.
    fit : It chooses the shape itself if the kernel has none.

    References
    ----------
    .. [1] S. Rippa, "An algorithm for selecting a good value for the parameter c in radial basis function
       interpolation", Adv. Comput. Math. 11 (1999), 193–210.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> x = np.linspace(0, 10, 15)
    >>> kernel = rbfcore.select_shape(x, np.sin(x), "gaussian", bounds=(0.3, 3))
    >>> kernel.name, round(kernel.epsilon, 1)
    ('gaussian', 0.3)
    """
    runner, found, limits = Runner(threads, progress), read_kernel(kernel), _read_bounds(bounds)
    request = Request(found, read_degree(degree))
    sites = gather_sites(read_data(read_axes(points, values)[0], values, nan_policy=nan_policy), runner)
    check_proportions(sites.points, sites.tree.low, sites.tree.high, RESCALE_HINT)
    return found if found.is_spline else best_shape(sites, "dense", request, runner, limits)


def loocv(
    points: ArrayLike,
    values: ArrayLike,
    kernel: Kernel | str,
    *,
    degree: int | str = "auto",
    smoothing: ArrayLike = 0.0,
    nan_policy: str = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> Values:
    """Return the leave-one-out residuals of the dense interpolant, by Rippa's formula.

    The residual at point i is cᵢ / (M⁻¹)ᵢᵢ, where M is the interpolation matrix with its polynomial block and
    c the kernels' coefficients. So one factorisation serves all the points [1]_.

    Parameters
    ----------
    points : (N, d) array_like
        Without smoothing, the rows of a repeated site are left out together.
    values : (N, ...) array_like
    kernel : str or rbfcore.kernels.Kernel
        Without `epsilon`, it gets the one from `select_shape`.
    degree, smoothing, nan_policy, threads, progress
        As in `fit`.

    Returns
    -------
    (N, ...) ndarray
        Each value minus its estimate from the other points. NaN for a value that was dropped, or that alone
        determines a term of the polynomial.

    See Also
    --------
    Model : Its ``loo_residuals`` are those of a fit of any size.
    select_shape : Find the shape with the least residuals.

    References
    ----------
    .. [1] S. Rippa, "An algorithm for selecting a good value for the parameter c in radial basis function
       interpolation", Adv. Comput. Math. 11 (1999), 193–210.

    Examples
    --------
    >>> import rbfcore
    >>> rbfcore.loocv([0, 1, 2, 3], [0, 1, 5, 3], "linear").round(6)
    array([-1. , -1.5,  3. , -2. ])
    """
    runner, found = Runner(threads, progress), read_kernel(kernel)
    request = Request(found, read_degree(degree))
    points = read_axes(points, values)[0]
    data = read_data(points, values, smoothing=smoothing, nan_policy=nan_policy, by_column=True)
    check_dense_size(len(data.points), "loocv", "use the loo_error of fit(..., method='patches')")
    shape, (entries, parts) = data.value_shape, zip(*split_by_gaps(data), strict=True)
    residuals = np.empty((data.given, shape.columns))

    def fill(part: int, inner: Runner) -> None:
        residuals[:, shape.real_columns(entries[part])] = _residuals(parts[part], found, request, inner)

    for_each_part(fill, entries, lambda some: shape.name(some, data.labels), runner)
    return shape.restore(residuals, (data.given,))


def _residuals(data: Data, kernel: Kernel, request: Request, runner: Runner) -> Floats:
    sites = gather_sites(data, runner, merge=data.smoothing is None or not data.smoothing.all())
    check_proportions(sites.points, sites.tree.low, sites.tree.high, RESCALE_HINT)
    shaped = kernel if kernel.epsilon else best_shape(sites, "dense", request, runner)
    used_degree = resolve_degree(shaped, request.degree, sites.dimension, len(sites))
    basis = Basis.around(shaped, used_degree, sites.points)
    residuals = sites.rows.scatter(cross_validate(basis, sites.values, sites.smoothing, runner)[1])
    kept = slice(None) if data.rows is None else data.rows
    residuals[kept] += data.values - sites.rows.scatter(sites.values)[kept]
    return residuals
