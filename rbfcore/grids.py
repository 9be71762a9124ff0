"""Models on regular grids, as labelled arrays. This needs the ``xarray`` extra."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._data import grid as _grid
from rbfcore._data.axes import Axes, is_several, map_order
from rbfcore._data.containers import unwrap
from rbfcore._data.names import map_axis
from rbfcore._data.reach import within_reach
from rbfcore._data.transforms import Geographic
from rbfcore._model.model import Model
from rbfcore._util.extras import needs_extra
from rbfcore._util.parallel import Runner

if TYPE_CHECKING:
    import xarray

__all__ = ["to_xarray"]


def _region_in_numbers(region: Any, axes: Axes, dimension: int) -> Any:
    if region is None or not (axes.clocks or axes.units):
        return region
    ends = [end for each in region for end in (each if is_several(each) else [each])]
    if len(ends) != 2 * dimension:
        raise ValueError(
            f"region must be a low and a high limit for each of the {dimension} axes, not {region!r}"
        )
    return axes.join([unwrap(ends[at : at + 2], "region") for at in range(0, len(ends), 2)], "region").T


def _raster(covariates: Any, names: list[str], given: Sequence[str] | None, order: list[int]) -> Any:
    """Return covariates that have coordinates as one xarray object with the grid's `names`, or else None."""
    import xarray

    if isinstance(covariates, dict) and any(isinstance(own, xarray.DataArray) for own in covariates.values()):
        covariates = xarray.Dataset(covariates)
    if not isinstance(covariates, xarray.DataArray | xarray.Dataset):
        return None
    theirs = [str(label) for label in covariates.dims]
    by_role = [label for role in order for label in theirs if map_axis(label) == role]
    for labels in (names, given or [], by_role):
        if len(labels) == len(names) and set(labels) <= set(theirs):
            return covariates.rename({old: new for old, new in zip(labels, names, strict=True) if old != new})
    raise ValueError(f"the covariates have the dimensions {theirs}, and not {names}; name the axes with dims")


def to_xarray(
    model: Model,
    *,
    spacing: ArrayLike | None = None,
    shape: ArrayLike | None = None,
    region: ArrayLike | None = None,
    max_distance: float | None = None,
    derivative: Any = None,
    covariates: Any = None,
    std: bool = False,
    dims: Sequence[str] | None = None,
    name: str = "value",
    threads: int | None = None,
    progress: bool | None = None,
) -> "xarray.DataArray":
    """Evaluate a model on a regular grid.

    Parameters
    ----------
    model : Model
    spacing : float or (d,) array_like, optional
        The step along all axes, or along each. Without a `region`, the nodes are the multiples of the step
        that just cover the model's centers; with one, they start at its low limits and stay inside it.
        Along an axis of dates or durations, it is a duration.
    shape : int or (d,) array_like, optional
        In place of `spacing`, the number of nodes, as (nx, ny, ...). Both limits of each axis are nodes.
    region : array_like, optional
        (xmin, xmax, ymin, ymax, ...) or [(xmin, xmax), ...]. By default, the box around the model's centers.
        For a geographic model it may cross the date line, as (170, -170, ...) does; longitudes keep rising.
        An axis of dates or durations takes such limits. Here and in `spacing` and `shape`, the axes are in
        the order of the points' columns, and quantities are converted to their units.
    max_distance : float, optional
        Nodes farther than this from every center are NaN. For a geographic model, it is in degrees of arc.
    derivative : tuple of int, "laplacian" or mapping, optional
        As in a call of the model, with constant coefficients.
    covariates : xarray.DataArray, xarray.Dataset, array_like or mapping, optional
        For a model that has them. xarray's are interpolated to the nodes, and without `spacing` and `shape`
        their own nodes are the grid. Others must have the result's shape, as in a call of the model.
    std : bool
        Give `Model.std` on the same grid, in place of the values.
    dims : sequence of str, optional
        Names for the points' axes, in their order. By default x, y and z, or longitude and latitude, each
        going to the column whose own name says so, as in a table with the columns y, x or lat, lon.
    name : str
        The array's name.
    threads, progress
        As in a call of the model.

    Returns
    -------
    xarray.DataArray
        With the axes reversed, as in (y, x), which is what plots and NetCDF readers expect.
        Vector values add a last dimension, "component".

    See Also
    --------
    rbfcore.fit : Make the model.

    Examples
    --------
    >>> import rbfcore
    >>> plane = rbfcore.fit([[0, 0], [2, 0], [0, 1], [2, 1]], [0, 2, 3, 5], kernel="thin_plate")
    >>> grid = rbfcore.grids.to_xarray(plane, spacing=0.5)
    >>> dict(grid.sizes), round(float(grid.sel(x=1.0, y=0.5)), 6)
    ({'y': 3, 'x': 5}, 2.5)
    """
    with needs_extra("xarray", "to_xarray", "xarray"):
        import xarray
    if not isinstance(model, Model):
        raise TypeError(f"model must be a Model, as rbfcore.fit returns, not {type(model).__name__}")
    if std and derivative is not None:
        raise ValueError(
            "std is that of the values, so it cannot be combined with derivative; ask for each alone"
        )
    field, runner = model._main, Runner(threads, progress)
    axes, centers, dimension = model._axes, model._centers, field.dimension
    geographic, east = isinstance(field.coordinates, Geographic), getattr(field.coordinates, "longitude", 0)
    reach = _grid.read_max_distance(max_distance)
    if reach is not None and axes.units:
        reach = float(unwrap(max_distance, "max_distance").in_unit(axes.units[0], "max_distance"))
    usual = _grid.axis_names(dimension, geographic) if dims is None else np.ravel(dims).tolist()
    if not len(usual) == len(set(usual)) == dimension:
        raise ValueError(f"dims must be {dimension} different names, one for each axis, not {dims!r}")
    order = [east, 1 - east] if geographic else map_order(axes.names, dimension)
    names = [usual[role] for role in order] if dims is None else usual
    if spacing is not None:
        steps = list(cast(Any, spacing)) if is_several(spacing) else [spacing]
        spacing = axes.lengths(steps * dimension if len(steps) == 1 else spacing, dimension, "spacing")
    raster, region = (
        _raster(covariates, names, axes.names, order),
        _region_in_numbers(region, axes, dimension),
    )
    if raster is not None and spacing is None and shape is None:
        own = [np.asarray(raster[label], float) for label in names]
        limits = np.reshape([-np.inf, np.inf] * dimension if region is None else region, (dimension, 2))
        grid = _grid.Grid(
            tuple(x[(low <= x) & (x <= high)] for x, (low, high) in zip(own, limits, strict=True))
        )
    else:
        extent = {"spacing": spacing, "shape": shape, "region": region}
        grid = _grid.Grid.over(
            centers, geographic=geographic, columns=model._value_shape.columns, east=east, **extent
        )
    nodes = grid.nodes()
    if reach is not None:
        places = (centers[:, ::-1], nodes[:, ::-1]) if east else (centers, nodes)
        nodes[~within_reach(*places, reach, geographic, runner, field.box)] = np.nan
    coords = {
        label: (label, axes.column(index, axis), _grid.geographic_attributes(role) if geographic else {})
        for index, (label, axis, role) in enumerate(zip(names, grid.axes, order, strict=True))
    }
    if raster is not None:
        at = {label: coords[label][1] for label in names}
        if any(not np.array_equal(raster[label], at[label]) for label in names):
            # Beside a cell with no data, the nearest cell stands in.
            raster = raster.interp(at).fillna(raster.interp(at, "nearest"))
        covariates = raster.transpose(*usual[::-1], ...)
    turn = [names[::-1].index(label) for label in usual[::-1]]
    numeric, nodes = model._in_numbers(), nodes.reshape(*grid.shape, dimension).transpose(*turn, dimension)
    evaluate = numeric.std if std else functools.partial(numeric, derivative=derivative)
    found = evaluate(nodes, covariates=covariates, threads=threads, progress=progress)
    rank = found.ndim - dimension
    components = ["component"] if rank == 1 else [f"component_{index}" for index in range(rank)]
    about = {"method": model.method, "kernel": repr(model.kernel), "degree": model.degree}
    return xarray.DataArray(found, dims=[*usual[::-1], *components], coords=coords, name=name, attrs=about)
