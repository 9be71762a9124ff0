"""Models on regular grids, as labelled arrays. This needs the ``xarray`` extra."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._data import grid as _grid
from rbfcore._data.axes import Axes
from rbfcore._data.reach import spread, within_reach
from rbfcore._data.times import in_seconds
from rbfcore._data.transforms import Geographic
from rbfcore._model.model import Model
from rbfcore._util.extras import needs_extra
from rbfcore._util.parallel import Runner

if TYPE_CHECKING:
    import xarray

__all__ = ["to_xarray"]


def _region_in_numbers(region: Any, axes: Axes) -> Any:
    if region is None or axes.clocks is None:
        return region
    ends = [end for each in region for end in (each if np.ndim(each) else [each])]
    if len(ends) != 2 * len(axes.clocks):
        raise ValueError(
            f"region must be a low and a high limit for each of the {len(axes.clocks)} axes, not {region!r}"
        )
    return axes.join([np.array(pair, object) for pair in zip(ends[::2], ends[1::2], strict=True)], "region").T


def to_xarray(
    model: Model,
    *,
    spacing: ArrayLike | None = None,
    shape: ArrayLike | None = None,
    region: ArrayLike | None = None,
    max_distance: float | None = None,
    derivative: Any = None,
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
        An axis of dates or durations takes such limits.
    max_distance : float, optional
        Nodes farther than this from every center are NaN. For a geographic model, it is in degrees of arc.
    derivative : tuple of int, "laplacian" or mapping, optional
        As in a call of the model, with constant coefficients.
    std : bool
        Give `Model.std` on the same grid, in place of the values.
    dims : sequence of str, optional
        Names for the points' axes, in their order. By default x, y and z, or longitude and latitude.
    name : str
        The array's name.
    threads, progress
        As in a call of the model.

    Returns
    -------
    xarray.DataArray
        With the axes reversed, as in (y, x), which is what plots and NetCDF readers expect.
        Vector values add a last dimension, "component".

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
    geographic, reach = isinstance(field.coordinates, Geographic), _grid.read_max_distance(max_distance)
    axes, centers, seams = model._axes, model._centers, model._main.seams
    names = _grid.axis_names(field.dimension, geographic) if dims is None else np.ravel(dims).tolist()
    if not len(names) == len(set(names)) == field.dimension:
        raise ValueError(f"dims must be {field.dimension} different names, one for each axis, not {dims!r}")
    grid = _grid.Grid.over(
        centers,
        spacing=in_seconds(spacing),
        shape=shape,
        region=_region_in_numbers(region, axes),
        geographic=geographic,
        columns=model._value_shape.columns,
    )
    nodes = grid.nodes()
    near = None
    if reach is not None:
        near = within_reach(centers, nodes, reach, geographic, runner, None if seams is None else seams.box)
    numeric = model._in_numbers()
    evaluate = numeric.std if std else functools.partial(numeric, derivative=derivative)
    found = evaluate(nodes if near is None else nodes[near], threads=threads, progress=progress)
    rank = found.ndim - 1
    components = ["component"] if rank == 1 else [f"component_{index}" for index in range(rank)]
    return xarray.DataArray(
        spread(found, near).reshape(grid.shape + found.shape[1:]),
        dims=[*names[::-1], *components],
        coords={
            label: (label, axes.column(index, axis), _grid.geographic_attributes(index) if geographic else {})
            for index, (label, axis) in enumerate(zip(names, grid.axes, strict=True))
        },
        name=name,
        attrs={"method": model.method, "kernel": repr(model.kernel), "degree": model.degree},
    )
