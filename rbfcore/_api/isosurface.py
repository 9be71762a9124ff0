"""`isosurface`: from a model in three dimensions to the mesh of one of its levels."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from _rbfcore.marching import Marcher
from rbfcore._data.grid import read_max_distance, read_region, read_spacing
from rbfcore._data.inputs import as_numbers
from rbfcore._data.reach import within_reach
from rbfcore._geometry.tree import Tree
from rbfcore._model.approximant import Guardable
from rbfcore._model.model import Model
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn

Mesh = tuple[Floats, Indices]  # (V, 3) vertices and (F, 3) faces

_BYTES_A_CELL = 700.0  # at the peak, with its nodes and triangles
_COARSE_CELLS = 32  # along each axis of the data, in the first look
_MARGIN = 10  # such cells beyond each side of the data
_LEAST_CELLS = 128  # along the diagonal of the default lattice
_USUAL_VERTICES = 400_000  # past which the default spacing no longer follows the data's


def isosurface(
    model: Model,
    level: float = 0.0,
    *,
    spacing: ArrayLike | None = None,
    region: ArrayLike | None = None,
    max_distance: float | None = None,
) -> Mesh:
    """Return a triangle mesh of the surface on which a model in three dimensions has a given value.

    Parameters
    ----------
    model : Model
        Of one real value, such as an ore grade from `fit` or a scan from `reconstruct`.
    level : float
        The value on the surface. A level that is never reached gives an empty mesh.
    spacing : float or (3,) array_like, optional
        The largest width of the cells in which the surface is sought, which is about that of a triangle.
        By default it follows the spacing of the data, up to about a million triangles.
    region : (xmin, xmax, ymin, ymax, zmin, zmax), optional
        The box in which to look. By default it is that of the data, widened by a third on each side if
        that lets the whole surface close.
    max_distance : float, optional
        Leave out the triangles that reach farther than this from the data, as across the gaps of a scan.

    Returns
    -------
    vertices : (V, 3) ndarray
    faces : (F, 3) ndarray of int
        Rows of `vertices`, anticlockwise as seen from the side of greater values. The mesh is manifold,
        and it is closed except where `region` or `max_distance` cuts it.

    Raises
    ------
    ValueError
        If the spacing is too fine for the memory.

    Warns
    -----
    RBFWarning
        If a part of a scan is too thin for the spacing to find.

    See Also
    --------
    reconstruct : The model of a scanned surface.

    Notes
    -----
    Marching cubes [1]_ is run only on the cells that the surface crosses, each of which leads to the next [2]_.
    Time and memory therefore grow with the area over the squared spacing. The search starts around every data
    point and on a coarse grid. It finds each piece that holds a data point, but can miss one that holds none
    if that is under 1/32 of the region.

    References
    ----------
    .. [1] W. E. Lorensen and H. E. Cline, "Marching cubes: a high resolution 3D surface construction
       algorithm", Computer Graphics 21 (1987), 163–169.
    .. [2] G. Wyvill, C. McPheeters and B. Wyvill, "Data structure for soft objects", The Visual Computer 2
       (1986), 227–234.

    Examples
    --------
    The level 1/4 of x² + y² + z² is a sphere of radius 1/2, whose volume is π/6.

    >>> import numpy as np, rbfcore
    >>> points = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    >>> model = rbfcore.fit(points, (points**2).sum(axis=1))
    >>> vertices, faces = rbfcore.isosurface(model, 0.25)
    >>> round(float(np.linalg.det(vertices[faces]).sum() / 6), 2)
    0.52
    """
    return level_set(model, level, spacing, region, max_distance, Runner())


def _excess(model: Model, level: Any, runner: Runner) -> Callable[[Floats], Floats]:
    """Return the function that is zero on the surface."""
    if not isinstance(model, Model):
        raise TypeError(f"isosurface needs a Model, from fit or reconstruct, not {type(model).__name__}")
    if model._main.dimension != 3 or model._axes.clocks or model._main.drift:
        raise ValueError(
            "isosurface needs a model over three coordinates that are numbers, without covariates"
        )
    if model._value_shape.columns != 1:
        raise ValueError("isosurface needs a model of one real value; fit that column on its own")
    if (number := as_numbers(level, "level")[0]).shape != () or not np.isfinite(number):
        raise ValueError(f"level must be one finite number, not {level!r}")
    # Only the sign counts away from the surface, so values beyond the data's range are no cause for a warning.
    unchecked = Model([dataclasses.replace(model._main, data_range=None)], model._context)
    return lambda places: unchecked(places, threads=runner.threads, progress=False).ravel() - number


def _scanned_points(model: Model) -> Floats | None:
    """Return the points on the surface, if the model is a signed distance: no other interpolant lacks a range."""
    field, fitted = model._main, model._approximant
    is_distance = field.data_range is None and field.given_centers is None
    if is_distance and isinstance(fitted, Guardable) and not fitted.values.all():
        return fitted.centers[fitted.values[:, 0] == 0]
    return None


def level_set(model: Model, level: Any, spacing: Any, region: Any, max_distance: Any, runner: Runner) -> Mesh:
    """Do what `isosurface` does."""
    excess, reach = _excess(model, level, runner), read_max_distance(max_distance)
    scan = _scanned_points(model)
    tree = Tree(model._centers if scan is None else scan, runner)
    bulge = 0 if scan is None else tree.spacing()  # of a scanned surface, between its points
    low, high = (tree.low - bulge, tree.high + bulge) if region is None else read_region(region, 3).T
    if not (low < high).all():
        raise ValueError("the region, or else the box of the data, has no volume; give a wider region")

    # A coarse look shows whether the surface closes, how large it is, and where its larger pieces are.
    margin, width = _MARGIN if region is None else 0, (high - low) / _COARSE_CELLS
    wider = low - margin * width, high + margin * width
    coarse = Marcher(excess, *wider, width)
    coarse.start_inside(margin)
    list(coarse.follow())
    if spacing is None:
        finest = max(tree.spacing() / 2, np.sqrt(coarse.shadows().sum() / _USUAL_VERTICES))
        spacing = np.minimum(min(finest, np.linalg.norm(high - low) / _LEAST_CELLS), width)
    low, high = (low, high) if coarse.is_open else wider
    fine = Marcher(excess, low, high, np.array(read_spacing(spacing, 3)))
    expected = int(coarse.shadows() @ fine.steps / fine.steps.prod())

    with runner.bar("meshing", expected + 1) as bar:
        fine.start_from(coarse)
        fine.start_around(tree.points)
        for count in fine.follow():
            cells = max(count, expected)  # the coarse look may have missed much
            require_memory(_BYTES_A_CELL * cells, f"a mesh of {2 * cells:.2g} faces", "use a wider spacing")
            bar.reach(min(count, expected))
        if len(fine.missed) and scan is None:
            fine.catch_missed()
        elif len(fine.missed):
            fault = f"the mesh lacks parts of the scan that are thinner than its spacing of {fine.steps.max():.3g}"
            warn(f"{fault}, as at {fine.missed[0].round(10).tolist()}; to find them, use a finer spacing")
        vertices, faces = fine.mesh()
    if reach is None:
        return vertices, faces
    return _trimmed(vertices, faces, within_reach(tree.points, vertices, reach, False, runner))


def _trimmed(vertices: Floats, faces: Indices, is_kept: Mask) -> Mesh:
    """Return the mesh among some vertices, less any at which its pieces would touch in a single point."""
    from scipy.sparse import csr_array

    while True:
        faces = faces[is_kept[faces].all(axis=1)]
        ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
        edges = csr_array((np.ones(faces.size), ends), shape=(len(vertices), len(vertices)))
        is_kept = (edges > edges.T).sum(axis=1) <= 1  # one boundary may leave a vertex, but not two
        if is_kept.all():
            used, numbers = np.unique(faces, return_inverse=True)
            return vertices[used], numbers.reshape(-1, 3)
