"""NetCDF-3 in the CF conventions, version 1.8: a grid, or a collection of points."""

import math
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import rbfcore
from rbfcore._data.grid import geographic_attributes
from rbfcore._data.names import height_direction, map_columns, without_unit
from rbfcore._io import crs
from rbfcore._io.result import Carried, Result
from rbfcore._io.spelling import distinct, is_date, is_length, unit_of

MOST_TARGETS = (2**31 - 4) // 8  # since some readers take the size of a variable in bytes to be signed
_GAPS = {"_FillValue": np.nan}
_TIME = {"axis": "T", "standard_name": "time", "calendar": "proleptic_gregorian"}


def _identifier(name: str) -> str:
    """Return a name that CF allows."""
    plain = unicodedata.normalize("NFKD", without_unit(name) or name).encode("ascii", "ignore").decode()
    stem = re.sub(r"\W+", "_", plain).strip("_")[:100]
    return stem if stem[:1].isalpha() else f"v{stem}"


def _describe(item: Any, attributes: dict[str, Any]) -> None:
    """Left to itself, SciPy would refuse text that is not ASCII, and round numbers to single precision."""
    for key, value in attributes.items():
        kept = value.encode(errors="replace") if isinstance(value, str) else np.array(value, float)
        setattr(item, key, kept)


def _add(file: Any, name: str, dimensions: list[str], array: Any, attributes: dict[str, Any]) -> None:
    for dimension, size in zip(dimensions, array.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    variable = file.createVariable(name, array.dtype, dimensions)
    variable.data[...] = array
    _describe(variable, attributes)


def _about(title: str, array: Any, margin: float = 0) -> dict[str, Any]:
    """Return the attributes that any numbers get."""
    unit, least, most = unit_of(title), np.fmin.reduce(array, None), np.fmax.reduce(array, None)
    limits = {"actual_range": [least - margin, most + margin]} if math.isfinite(least) else {}
    return {"long_name": title, **({"units": unit} if unit else {}), **limits}


def _add_column(file: Any, name: str, along: str, column: Carried, marks: dict[str, Any]) -> None:
    if (numbers := column.numbers()) is not None:
        _add(file, name, [along], numbers.astype(float), _about(column.name, numbers) | marks)
        return
    letters = np.array([cell.encode(errors="replace") for cell in column.cells])[:, None].view("S1")
    (length,) = distinct([f"{name}_length"], list(file.dimensions))
    _add(file, name, [along, length], letters, {"long_name": column.name, "_Encoding": "utf-8"})


def _add_groups(file: Any, name: str, groups: Carried) -> None:
    """Add the dimension of --by. Dates make an axis of time, so that other programs can step along it."""
    if not all(re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+Z?)?", cell) for cell in groups.cells):
        _add_column(file, name, name, groups, {})
        return
    seconds = np.array([cell.removesuffix("Z") for cell in groups.cells], "M8[ms]").astype(float) / 1000
    _add(file, name, [name], seconds, {"long_name": groups.name, "units": "seconds since 1970-01-01"} | _TIME)


def _axis_attributes(result: Result) -> list[dict[str, str]]:
    """Say what each coordinate is, as far as its name and the reference system tell."""
    names, found = result.coordinate_names, list[dict[str, str]]()
    plane = map_columns(names, is_map=result.in_degrees or result.crs is not None)
    for index, name in enumerate(names):
        marks, has_length = {}, is_length(unit_of(name) or "")
        if index in plane:
            axis = plane.index(index)
            marks = {"axis": "XY"[axis]}
            if result.crs is not None and not crs.is_on_globe(result.crs):
                marks |= crs.axis_attributes(result.crs, axis)
            elif result.in_degrees:
                marks |= geographic_attributes(axis)
            elif has_length:
                marks["standard_name"] = f"projection_{'xy'[axis]}_coordinate"
        elif is_date(unit_of(name) or ""):
            marks = _TIME
        elif len(names) > 1 and has_length and (direction := height_direction(name)):  # CF requires the unit
            marks = {"axis": "Z", "positive": direction}
            if direction == "down":
                marks["standard_name"] = "depth"
        is_repeat = any(marks.get("axis") == other.get("axis") for other in found)
        found.append({} if is_repeat else marks)
    return found


def _add_axes(file: Any, names: list[str], result: Result) -> None:
    for index, marks in enumerate(_axis_attributes(result)):
        nodes = result.grid.axes[index] if result.grid else result.targets[:, index]
        # GMT tells pixels by a range that reaches to their edges.
        margin = np.ptp(nodes) / max(len(nodes) - 1, 1) / 2 if result.has_pixels else 0
        about = _about(result.coordinate_names[index], nodes, margin) | marks
        if result.grid and nodes[0] > nodes[-1] and not margin:  # old GDAL takes the direction from this pair
            del about["actual_range"]
        gaps = _GAPS if np.isnan(nodes).any() else {}
        _add(file, names[index], [names[index] if result.grid else "point"], nodes, about | gaps)


def _fill(file: Any, result: Result) -> None:
    grid, groups, count = result.grid, result.groups, len(result.value_names)
    titles = [*result.coordinate_names, *result.value_names, *(column.name for column in result.carried)]
    wanted = [*map(_identifier, titles), "crs", _identifier(groups.name if groups else "group")]
    *names, mapping, group = distinct(wanted, [] if grid else ["point"])
    axes, fields = names[: result.targets.shape[1]], names[result.targets.shape[1] :]
    dimensions, shape = (axes[::-1], grid.shape) if grid else (["point"], (len(result.targets),))
    _add_axes(file, axes, result)
    if groups:
        _add_groups(file, group, groups)
        dimensions, shape = [group, *dimensions], (len(groups.cells), *shape)
    links = {} if grid else {"coordinates": " ".join(axes)}
    if result.crs is not None:
        system = {"long_name": "reference system", **crs.grid_mapping(result.crs)}
        _add(file, mapping, [], np.array(0, np.int32), system)
        # As a coordinate, the mapping leaves a grid of one value something that xarray.open_dataarray opens.
        links = {"coordinates": " ".join([*links.values(), mapping]), "grid_mapping": mapping}
    for index, (title, values) in enumerate(zip(result.value_names, result.values.T, strict=True)):
        has_std = result.has_std and index < count // 2
        std = {"ancillary_variables": fields[index + count // 2]} if has_std else {}
        about = _about(title, values) | _GAPS | links | std
        _add(file, fields[index], dimensions, values.reshape(shape), about)
    for name, column in zip(fields[count:], result.carried, strict=True):
        _add_column(file, name, "point", column, _GAPS | links)


def write(result: Result, path: Path) -> None:
    description = {
        "Conventions": "CF-1.8",
        "title": f"Interpolated {', '.join(result.value_names)}",
        "source": f"rbfcore {rbfcore.__version__}: {result.recipe}",
        "history": "rbfcore interpolate",
    }
    with scipy.io.netcdf_file(str(path), "w", version=2) as file:
        _describe(file, description | ({} if result.grid or result.groups else {"featureType": "point"}))
        if result.has_pixels:
            file.node_offset = np.int32(1)
        _fill(file, result.x_first())
