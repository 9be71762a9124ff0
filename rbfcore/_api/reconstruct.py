"""`reconstruct`: from the points of a scan to a model whose zero level is their surface."""

import dataclasses
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._api.fit_field import fit_field
from rbfcore._data.axes import read_axes
from rbfcore._data.checks import read_data, read_points
from rbfcore._data.inputs import as_numbers
from rbfcore._data.options import is_auto
from rbfcore._data.request import Request
from rbfcore._data.sites import gather_sites
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._geometry import scans
from rbfcore._geometry.tree import Tree
from rbfcore._model.context import Context
from rbfcore._model.model import Model
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.log_search import minimize_or_zero
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.warning import held_warnings
from rbfcore.kernels import Polyharmonic

_PATCH = 56  # samples, without smoothing; more take longer and gain nothing


def reconstruct(points: ArrayLike, *, normals: ArrayLike | None = None, smoothing: float | str = 0) -> Model:
    """Fit a function that is zero on a scanned surface, negative inside it, and about the distance nearby.

    `isosurface` turns the result into a triangle mesh.

    Parameters
    ----------
    points : (N, 3) array_like
        On the surface of one or more objects, in any order. They may repeat, be unevenly spread and leave holes.
    normals : (N, 3) array_like, optional
        Pointing outwards, of any length. Those that are missing, as rows of zeros or NaN are, are estimated.
        Those that contradict their neighbours are turned over.
    smoothing : float or "auto"
        As in `fit` with the cubic kernel, so it is a length cubed. With 0 the surface follows the noise of the
        points, and "auto" chooses the amount that best predicts points that are left out.

    Returns
    -------
    Model
        Its `centers` are the points that were used, and further places on both sides of the surface.

    See Also
    --------
    isosurface : The mesh of a model's level.

    Notes
    -----
    A cubic spline is fitted to the value 0 at each point p, and to ±h at p ± h n, where n is the unit normal
    and h is a part of the local spacing [1]_. Sparse samples farther out keep the sign right away from the
    surface. Missing normals come from the plane of each point's neighbours [2]_. Stray points, which float
    several spacings off the surface, are left out. Where the points are denser than their noise can resolve,
    near ones are averaged first.

    References
    ----------
    .. [1] J. C. Carr and others, "Reconstruction and representation of 3D objects with radial basis
       functions", SIGGRAPH 2001, 67–76.
    .. [2] H. Hoppe and others, "Surface reconstruction from unorganized points", SIGGRAPH 1992, 71–78.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> points = np.random.default_rng(0).normal(size=(2000, 3))
    >>> points /= np.linalg.norm(points, axis=1, keepdims=True)
    >>> sphere = rbfcore.reconstruct(points)
    >>> sphere([[0, 0, 0.98], [0, 0, 1.02]]).round(2)
    array([-0.02,  0.02])
    >>> vertices, faces = rbfcore.isosurface(sphere)
    >>> len(vertices) - len(faces) // 2  # Euler's characteristic
    2
    """
    return model_of_scan(points, normals, smoothing, Runner())


def _spline(places: Floats, distances: Floats, smoothing: Any, runner: Runner) -> Model:
    request = Request(Polyharmonic(3), neighbors=None if smoothing else _PATCH, outliers="keep")
    data = read_data(places, distances, smoothing=smoothing)
    field = fit_field(data, CoordinateTransform(), request, runner)
    # A distance has no bounds, so there is no range for results to be checked against.
    return Model([dataclasses.replace(field, data_range=None)], Context(field.value_shape, request))


def _best_smoothing(tree: Tree, near: list[Floats], spacing: float, runner: Runner) -> float:
    """Hold out a sixth of a few blocks of points. A point goes out with its offset, which shares its error."""
    places, distances, feet = near
    blocks = tree.nearest(tree.points[tree.sample(16)], min(100, len(tree.points)))
    splits = [(np.isin(feet, np.delete(block, np.s_[::6])), tree.points[block[::6]]) for block in blocks]

    def miss(amount: float, kept: Mask, held: Floats) -> float:
        """Return the mean distance from the surface, f / ‖∇f‖. By f alone, a fit would gain from being flat."""
        model = _spline(places[kept], distances[kept], amount, ALONE)
        return float(np.mean(abs(model(held)) / np.linalg.norm(model.gradient(held), axis=1)))

    def score(amount: float) -> float:
        return float(np.log(sum(miss(amount, *split) for split in splits) / spacing + 1e-12))

    return minimize_or_zero(score, 1e-3 * spacing**3, 1e3 * spacing**3, 5, runner)


def _read_normals(normals: Any, shape: tuple[int, ...]) -> Floats:
    """Return unit normals, with zeros for those that are missing."""
    vectors, mask = as_numbers(np.zeros(shape) if normals is None else read_axes(normals)[0], "normals")
    if vectors.shape != shape:
        raise ValueError(f"normals must have the shape of the points, {shape}, not {vectors.shape}")
    return scans.unit(np.where(False if mask is None else mask, np.nan, vectors.astype(float)))


def model_of_scan(points: Any, normals: Any, smoothing: Any, runner: Runner) -> Model:
    """Do what `reconstruct` does."""
    numbers, axes = read_axes(points)
    if np.shape(numbers)[1:] != (3,) or axes.clocks:
        raise ValueError(f"points must be numbers of shape (N, 3), not {np.shape(numbers)}")
    if not (is_auto(smoothing) or (isinstance(smoothing, Real) and 0 <= float(smoothing) < np.inf)):
        raise ValueError(f"smoothing must be 'auto' or one number that is not negative, not {smoothing!r}")
    data = read_points(numbers)
    data = dataclasses.replace(data, values=_read_normals(normals, np.shape(numbers))[data.row_numbers()])
    if np.linalg.matrix_rank(np.cov(data.points.T, bias=True)) < 2:
        raise ValueError("a surface needs points that do not all lie on one line")
    with runner.clock("reconstructing"):
        with held_warnings():  # repeated points share the mean of their normals, however those differ
            sites = gather_sites(data, runner)
        tree, given = scans.without_strays(sites.tree, scans.unit(sites.values), runner)
        tree, given = scans.resolved(tree, given, runner)
        outward, spacings = scans.oriented_normals(tree, given, runner)
        near = scans.near_samples(tree, outward, spacings)
        far = scans.far_samples(tree, outward, spacings, runner)
        if is_auto(smoothing):
            smoothing = _best_smoothing(tree, near, float(np.median(spacings)), runner)
        model = _spline(np.vstack([near[0], far[0]]), np.append(near[1], far[1]), smoothing, runner)
    return Model(model._fields, dataclasses.replace(model._context, axes=axes))
