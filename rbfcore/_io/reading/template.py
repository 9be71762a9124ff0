"""The nodes, reference system and values of an existing NetCDF or GeoTIFF grid."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from rbfcore._data.grid import Grid, axis_names
from rbfcore._data.names import map_axis
from rbfcore._io.crs import from_grid_mapping, is_on_globe
from rbfcore._io.rasters import TIFF, open_geotiff
from rbfcore._io.reading.content import damaged
from rbfcore._io.result import Result
from rbfcore._util.extras import needs_extra
from rbfcore._util.memory import require_memory

_CLASSIC, _NEWER = (b"CDF\x01", b"CDF\x02"), (b"CDF\x05", b"\x89HDF")
# What marks a map's x, and its y, in the attributes axis, standard_name and units.
_CF_MARKS = (
    re.compile(r"X|(grid_)?longitude|projection_x\w+|degrees?_?(east|E)"),
    re.compile(r"Y|(grid_)?latitude|projection_y\w+|degrees?_?(north|N)"),
)


def _template(axes: Any, names: list[str], cells: Any, **about: Any) -> Result:
    values: Any = np.ma.array(cells, float).filled(np.nan)
    return Result(np.empty(0), values, Grid(tuple(axes)), names, [], **about)


def _from_tiff(path: str, has_values: bool) -> Result:
    with open_geotiff(path) as (file, crs):
        affine, (rows, columns) = file.transform, file.shape
        if affine.is_identity or affine.b or affine.d or affine.is_degenerate:
            raise ValueError(f"{path} is rotated or has no coordinates, so its nodes cannot be used")
        require_memory(16.0 * rows * columns, f"the grid of {path}", "use a smaller one")
        band = file.read(1, masked=True) if has_values else np.empty((0, 0))
        band = band.astype(float) * file.scales[0] + file.offsets[0]
    x, y = affine.c + affine.a * (np.arange(columns) + 0.5), affine.f + affine.e * (np.arange(rows) + 0.5)
    names = axis_names(2, bool(crs and file.crs.is_geographic))
    is_upright = affine.e < 0 < affine.a
    cells = band[:: int(np.sign(affine.e)), :: int(np.sign(affine.a))]
    return _template(map(np.sort, (x, y)), names, cells, crs=crs, affine=affine[:6] if is_upright else None)


@contextlib.contextmanager
def _opened(path: str, is_classic: bool) -> Iterator[Any]:
    if is_classic:
        with open(path, "rb") as stream:
            try:
                file = scipy.io.netcdf_file(stream, mmap=False, maskandscale=True)
            except (ValueError, TypeError, LookupError, OverflowError) as error:
                raise damaged(path, "a NetCDF file", error) from None
            yield file
    else:
        with needs_extra("gis", "reading NetCDF-4", "netCDF4"):
            import netCDF4
        with netCDF4.Dataset(Path(path).absolute()) as file:
            yield file


def _attributes(item: Any) -> dict[str, Any]:
    found = getattr(item, "_attributes", None) or vars(item)  # SciPy's, or netCDF4's
    return {k: own.decode(errors="replace") if isinstance(own, bytes) else own for k, own in found.items()}


def _axis_of(name: str, attributes: dict[str, Any]) -> int | None:
    """Return 0 for the x of a map and 1 for its y, by CF's attributes or else by the name."""
    marks = [str(attributes.get(key)) for key in ("axis", "standard_name", "units")]
    return next((axis for axis in (0, 1) if any(map(_CF_MARKS[axis].fullmatch, marks))), map_axis(name))


def _nodes(variable: Any, name: str, path: str) -> Any:
    axis: Any = np.ma.filled(np.ma.array(variable[:], float), np.nan)
    if not (len(axis) and np.isfinite(axis).all() and abs(np.sign(np.diff(axis)).sum()) == len(axis) - 1):
        raise ValueError(f"in {path}, the nodes of {name!r} do not rise or fall steadily")
    return axis


def _from_netcdf(path: str, file: Any, has_values: bool) -> Result:
    variables = file.variables
    about = {name: _attributes(variable) for name, variable in variables.items()}
    roles = {name: _axis_of(name, about[name]) for name in variables}
    bounds = {str(own.get(key)) for own in about.values() for key in ("bounds", "climatology")}
    has_nodes = {name for name, each in variables.items() if each.dimensions == (name,)}
    # Along a time or a level of its own, a variable may have one step with no coordinate.
    spans = {
        name: [along for along in each.dimensions if along in has_nodes]
        for name, each in variables.items()
        if name not in has_nodes | bounds and has_nodes.issuperset(each.dimensions[-2:])
    }

    def rank(name: str) -> tuple[int, bool, int]:
        map_axes = {roles[along] for along in spans[name]} - {None}
        return len(map_axes), "grid_mapping" in about[name], len(spans[name])

    field = max(spans, key=rank, default="")
    names = spans.get(field, [])[::-1] or sorted(has_nodes)
    if {0, 1} <= {roles[name] for name in names}:
        names.sort(key=lambda name: (roles[name] is None, roles[name]))
    axes = [_nodes(variables[name], name, path) for name in names]
    is_curved = any(roles[name] == 0 and len(variables[name].shape) > 1 for name in set(variables) - bounds)
    if is_curved and all(axis[0] in (0, 1) and (np.diff(axis) == 1).all() for axis in axes[:2]):
        raise ValueError(f"the grid of {path} is curved, and its axes only count; list its nodes for --at")
    if not names:
        raise ValueError(f"{path} has no grid with a coordinate variable along each axis")
    cells = np.ma.squeeze(variables[field][:]) if has_values and field else np.empty(0)
    cells = cells.T if spans.get(field, [])[-2:] == names[:2] else cells
    unit = str(about[names[0]].get("units"))
    mapping = str(about.get(field, {}).get("grid_mapping")).partition(":")[0]
    crs = from_grid_mapping(about[mapping], unit.startswith(("km", "kilomet"))) if mapping in about else None
    if _CF_MARKS[0].fullmatch(unit) and len(names) > 1 and (crs is None or is_on_globe(crs)):
        names[:2] = axis_names(2, True)
    return _template(axes, names, cells, crs=crs, has_pixels=bool(_attributes(file).get("node_offset")))


def read_template(path: str, has_values: bool = False) -> Result:
    """Return a result with a grid and, if asked, its (y, x) values. Axes have x first, and may fall or be uneven."""
    with open(path, "rb") as stream:
        magic = stream.read(4)
    if magic in TIFF:
        return _from_tiff(path, has_values)
    if magic not in _CLASSIC + _NEWER:
        raise ValueError(f"--like and --covariates take a NetCDF or GeoTIFF grid, and {path} is neither")
    with _opened(path, magic in _CLASSIC) as file:
        return _from_netcdf(path, file, has_values)
