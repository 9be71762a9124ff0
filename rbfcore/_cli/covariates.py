"""The covariates of --covariates, at the data or the targets: columns of a table, or samples of rasters."""

from typing import Any

import numpy as np
import scipy

from rbfcore._cli import systems
from rbfcore._io import crs
from rbfcore._io.reading.cells import is_missing
from rbfcore._io.reading.table import InputTable
from rbfcore._io.reading.template import read_template
from rbfcore._util.arrays import Floats


def _sampled(path: str, points: Floats, names: list[str], system: crs.System) -> Floats:
    """Interpolate a raster linearly, or beside a gap take the cell itself. Gaps and all beyond the edge give NaN."""
    raster, plane = read_template(path, has_values=True), systems.plane_of(names)
    if raster.grid is None or raster.values.shape != raster.grid.shape[-2:] or not plane:
        raise ValueError(f"--covariates needs one map in {path}, and data that have a map's two coordinates")
    system = system or (crs.WGS84 if systems.are_on_globe(names, points) else None)
    places, axes = crs.reprojected(points, plane, system, raster.crs)[:, plane], raster.grid.axes[:2]
    if systems.in_degrees(names, places, raster.crs or system):
        places = systems.turned_to(places, 0, axes[0])
    cells = scipy.interpolate.RegularGridInterpolator(axes, raster.values.T, "linear", False, None)
    linear, nearest = cells(places), cells(places, "nearest")
    for axis, along in zip(map(np.sort, axes), places.T, strict=True):
        nearest[(along < 1.5 * axis[0] - axis[1] / 2) | (along > 1.5 * axis[-1] - axis[-2] / 2)] = np.nan
    return np.where(np.isnan(linear + nearest), nearest, linear)


def read(wanted: dict[str, str], table: InputTable | None, *places: Any) -> dict[str, Any]:
    """Return each covariate from the raster that it has, or else from a table. The `places` are for a raster."""
    found: dict[str, Any] = {}
    for name, path in wanted.items():
        if path:
            found[name] = _sampled(path, *places)
        elif table is None:
            raise ValueError(f"a grid needs a raster: pass --covariates {name}=FILE, or else --at")
        elif (column := table.find(name)) in table.numeric or table.is_empty(column):
            found[name] = table.read([column])[:, 0]
        else:
            found[name] = ["" if is_missing(cell) else cell.strip() for cell in table.texts([column])[0]]
    return {name: np.asarray(column) for name, column in found.items()}
