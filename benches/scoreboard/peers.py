"""What a user of another library would get. Where a peer has several settings, it yields the result of each."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator, RBFInterpolator, griddata
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

Array = np.ndarray
_DENSE_UP_TO = 3000  # points; SciPy is given 50 neighbours past that


def nearest(points: Array, values: Array, targets: Array) -> Iterator[Array]:
    yield values[cKDTree(points).query(targets)[1]]


def gaussian_process(points: Array, values: Array, targets: Array) -> Iterator[Array]:
    """Scikit-learn's, with a length for each axis of the unit box: the squared exponential, and Matérn's 5/2."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    low, span = points.min(axis=0), np.ptp(points, axis=0)
    lengths = np.ones(points.shape[1]), (1e-2, 1e3)
    for kernel in (kernels.RBF(*lengths), kernels.Matern(*lengths, nu=2.5)):
        process = GaussianProcessRegressor(
            kernels.ConstantKernel() * kernel, normalize_y=True, n_restarts_optimizer=1, random_state=0
        )
        with warnings.catch_warnings(action="ignore"):
            yield process.fit((points - low) / span, values).predict((targets - low) / span)


def hardy(points: Array, values: Array, targets: Array) -> Iterator[Array]:
    """The multiquadric, with Franke's rule for its shape."""
    epsilon = len(points) ** 0.5 / (1.25 * pdist(points).max())
    yield RBFInterpolator(points, values, kernel="multiquadric", epsilon=epsilon)(targets)


def splines(points: Array, values: Array, targets: Array, smoothing: float = 0.0) -> Iterator[Array]:
    """SciPy's two safe kernels. The `smoothing` is in units of the variogram at the points' spacing."""
    spacing = np.median(cKDTree(points).query(points, 2)[0][:, 1])
    neighbors = None if len(points) <= _DENSE_UP_TO else 50
    for kernel, power in (("linear", 1), ("thin_plate_spline", 2)):
        options = {"kernel": kernel, "neighbors": neighbors, "smoothing": smoothing * spacing**power}
        try:
            yield RBFInterpolator(points, values, **options)(targets)
        except (np.linalg.LinAlgError, ValueError):  # the neighbours lie on a line, or are too few
            continue


def smoothed_splines(points: Array, values: Array, targets: Array) -> Iterator[Array]:
    """The same, with several amounts of smoothing."""
    for smoothing in (0, 0.3, 3, 30):
        yield from splines(points, values, targets, smoothing)


def rescaled_splines(points: Array, values: Array, targets: Array) -> Iterator[Array]:
    """The same, in the user's units and with each axis scaled to a range of 1."""
    span = np.ptp(points, axis=0)
    yield from splines(points, values, targets)
    yield from splines(points / span, values, targets / span)


def table_lookup(points: Array, values: Array, targets: Array) -> Iterator[Array]:
    """A monotone cubic along a line, and otherwise `griddata` with the nearest point outside the hull."""
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0])
        yield PchipInterpolator(points[order, 0], values[order])(targets[:, 0])
        return
    linear, closest = (griddata(points, values, targets, way, rescale=True) for way in ("linear", "nearest"))
    yield np.where(np.isnan(linear), closest, linear)


def mean(points: Array, values: Array, targets: Array) -> Iterator[Array]:
    yield np.full(len(targets), values.mean())
