"""NetCDF-3 in the CF conventions, version 1.8: a grid, or a collection of points."""

import math
import re
import unicodedata
from typing import Any

import numpy as np

import rbfcore
from rbfcore._data.grid import geographic_attributes
from rbfcore._io import crs
from rbfcore._io.names import height_direction, map_columns
from rbfcore._io.result import Carried, Result
from rbfcore._io.spelling import distinct, without_unit
from rbfcore._io.writing.netcdf_classic import LARGEST_VARIABLE, Variable, write_file
from rbfcore._io.writing.units import is_date, is_length, unit_of
from rbfcore._util.arrays import Floats

MOST_TARGETS = LARGEST_VARIABLE // 8
_GAPS = {"_FillValue": np.nan}


def _identifier(name: str) -> str:
    """Return a name that CF allows."""
    plain = unicodedata.normalize("NFKD", without_unit(name) or name).encode("ascii", "ignore").decode()
    stem = re.sub(r"\W+", "_", plain).strip("_")[:100]
    return stem if stem[:1].isalpha() else f"v{stem}"


def _numbers(name: str, title: str, dimensions: list[str], array: Floats, marks: dict[str, Any]) -> Variable:
    unit, least = unit_of(title), np.fmin.reduce(array, None)
    limits = {"actual_range": [least, np.fmax.reduce(array, None)]} if math.isfinite(least) else {}
    attributes = {"long_name": title, **({"units": unit} if unit else {}), **limits, **marks}
    return Variable(name, dimensions, np.asarray(array, float), attributes)


def _carried(name: str, length_name: str, column: Carried, marks: dict[str, Any]) -> Variable:
    if (numbers := column.numbers()) is not None:
        return _numbers(name, column.name, ["point"], numbers, _GAPS | marks)
    texts = np.array([cell.encode(errors="replace") for cell in column.cells])
    letters = texts.view("S1").reshape(len(texts), -1)
    return Variable(name, ["point", length_name], letters, {"long_name": column.name, "_Encoding": "utf-8"})


def _axis_attributes(result: Result) -> list[dict[str, str]]:
    """Say what each coordinate is, as far as its name and the reference system tell."""
    names, found = result.coordinate_names, list[dict[str, str]]()
    plane = map_columns(names, is_map=result.in_degrees or result.crs is not None)
    for index, name in enumerate(names):
        marks, has_length = {}, is_length(unit_of(name) or "")
        if index in plane:
            axis = plane.index(index)
            marks = {"axis": "XY"[axis]}
            if result.in_degrees:
                marks |= geographic_attributes(axis)
            elif result.crs is not None:
                marks |= crs.projected_axis(result.crs, axis)
            elif has_length:
                marks["standard_name"] = f"projection_{'xy'[axis]}_coordinate"
        elif is_date(unit_of(name) or ""):
            marks = {"axis": "T", "standard_name": "time", "calendar": "proleptic_gregorian"}
        elif len(names) > 1 and has_length and (direction := height_direction(name)):  # CF requires the unit
            marks = {"axis": "Z", "positive": direction} | (
                {"standard_name": "depth"} if direction == "down" else {}
            )
        is_repeat = any(marks.get("axis") == other.get("axis") for other in found)
        found.append({} if is_repeat else marks)
    return found


def write(result: Result, stream: Any) -> None:
    grid, dimension, count = result.grid, result.targets.shape[1], len(result.value_names)
    own = [*result.coordinate_names, *result.value_names, *(column.name for column in result.carried)]
    wanted = [
        *map(_identifier, own),
        "crs",
        *(f"{_identifier(column.name)}_length" for column in result.carried),
    ]
    names = distinct(wanted, [] if grid else ["point"])
    axes, fields, mapping = names[:dimension], names[dimension : dimension + count], names[len(own)]
    dimensions, shape = (axes[::-1], grid.shape) if grid else (["point"], (len(result.targets),))
    variables = []
    for index, marks in enumerate(_axis_attributes(result)):
        along, nodes = ([axes[index]], grid.axes[index]) if grid else (dimensions, result.targets[:, index])
        gaps = _GAPS if np.isnan(nodes).any() else {}
        variables.append(_numbers(axes[index], own[index], along, nodes, gaps | marks))
        if grid and nodes[0] > nodes[-1]:  # old GDAL takes the axis's direction from this rising pair
            del variables[-1].attributes["actual_range"]
    # As a coordinate, the mapping leaves a grid of one value something that xarray.open_dataarray opens.
    coordinates = " ".join(([] if grid else axes) + [mapping] * (result.crs is not None))
    links = {"coordinates": coordinates} if coordinates else {}
    if result.crs is not None:
        system = {"long_name": "reference system", **crs.grid_mapping(result.crs)}
        variables.append(Variable(mapping, [], np.array(0), system))
        links["grid_mapping"] = mapping
    for index, (name, title) in enumerate(zip(fields, result.value_names, strict=True)):
        has_std = result.has_std and index < count // 2
        std = {"ancillary_variables": fields[index + count // 2]} if has_std else {}
        values = result.values[:, index].reshape(shape)
        variables.append(_numbers(name, title, dimensions, values, _GAPS | links | std))
    for index, column in enumerate(result.carried):
        variables.append(
            _carried(names[dimension + count + index], names[len(own) + 1 + index], column, links)
        )
    description = {
        "Conventions": "CF-1.8",
        "title": f"Interpolated {', '.join(result.value_names)}",
        "source": f"rbfcore {rbfcore.__version__}: {result.recipe}",
        "history": "rbfcore interpolate",
    }
    write_file(stream, variables, description | ({} if grid else {"featureType": "point"}))
