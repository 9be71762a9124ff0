"""The arguments of ``interpolate`` alone, for its targets and output, and what they cannot be combined with."""

import math
import os
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from rbfcore._api.methods import METHODS
from rbfcore._cli import arguments, pictures
from rbfcore._cli.recipe import dimension_of
from rbfcore._data.grid import read_max_distance
from rbfcore._data.names import without_unit
from rbfcore._io.result import Result, contour_library
from rbfcore._io.writing import output
from rbfcore._util.files import require_writable

_WITH_STD = ("auto", "dense", "patches", "local", "compact")
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "ft": 0.3048, "mi": 1609.344, "nmi": 1852.0}
_OF_TARGETS = ("at", "spacing", "shape", "like", "region", "max_distance", "hull", "clip")
# Without any of these, or -o, --save only fits.
OF_A_RESULT = (*_OF_TARGETS, "plot", "contours", "std", "derivative")


class Metres(float):
    """A length that was given with a unit. A plain float is in the unit of the coordinates."""


def read_length(text: str) -> float:
    found = re.fullmatch(rf"(.+?) ?({'|'.join(_METRES)})", text.lower())
    try:
        return Metres(float(found[1]) * _METRES[found[2]]) if found else float(text)
    except ValueError:
        raise ArgumentTypeError(f"give a number, alone or in {', '.join(_METRES)}, not {text!r}") from None


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    group = parser.add_argument_group("targets; by default, a grid that suits the data")
    add = group.add_mutually_exclusive_group().add_argument
    add("--at", metavar="TARGETS", help="a table, layer or mesh of points, which also shows the coordinates")
    add("--spacing", nargs="+", type=read_length, metavar="S", help="a grid with this step, as 0.1 or 2km")
    add("--shape", nargs="+", type=int, metavar="N", help="a grid with this many nodes: NX NY")
    add("--like", metavar="GRID", help="the nodes and reference system of a NetCDF or GeoTIFF grid")
    add = group.add_argument
    add("--region", nargs="+", type=float, metavar="LIMIT", help="of the grid: XMIN XMAX YMIN YMAX")
    add("--max-distance", type=read_length, metavar="D", help="give NaN farther than this from any data")
    add("--hull", action="store_true", help="give NaN outside the data's convex hull")
    add("--clip", metavar="POLYGONS", help="give NaN outside the polygons of a GIS layer")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="OUT", help=".csv, .nc, .tif, .gpkg, .vtu and others; default: print CSV")
    add("--plot", metavar="PNG", help="also draw a map")
    add("--contours", type=float, metavar="STEP", help="draw contours, or write them if -o is a GIS layer")
    add("--std", action="store_true", help="also give each value's standard deviation")
    add("--derivative", nargs="+", metavar="D", help="orders such as 1 0, axes such as x y, or laplacian")
    add("--keep-columns", action="store_true", help="with --at, carry the targets' other columns along")
    add("--save", metavar="MODEL", help="keep the fit in a .rbf file, which can then stand in for DATA")
    arguments.add_arguments(parser, [*METHODS, "implicit"])
    parser.usage = "%(prog)s DATA [--values COLUMN] [--at TARGETS | --spacing S] [-o OUT] [options]"


def _conflict(options: Namespace) -> str | None:
    is_implicit, has_contours = options.method == "implicit", options.contours is not None
    if options.region and (options.at is not None or options.like is not None):
        return "--region belongs to a new grid, so it cannot be combined with --at or --like"
    if options.keep_columns and options.at is None:
        return "--keep-columns carries the columns of a table of targets, so it needs --at"
    if options.std and options.derivative:
        return "--std is that of the values, so it cannot be combined with --derivative"
    if options.std and options.method not in _WITH_STD:
        return f"--method {options.method} has no --std; use dense, patches, local or compact"
    if is_implicit and (options.derivative or options.covariates or options.smoothing not in ("0", "0.0")):
        return "--method implicit has no derivatives at the targets, no covariates and no smoothing"
    if options.save and (is_implicit or options.by):
        return "--save keeps one model, but --method implicit makes none, and --by makes several"
    if has_contours and not 0 < options.contours < math.inf:
        return f"--contours takes a positive step, not {options.contours:g}"
    if has_contours and not (options.plot or output.is_vector(options.output)):
        return "--contours needs a picture from --plot, or -o with a GIS layer such as lines.gpkg"
    return None


def check_files(inputs: list[str | None], path: str | None, *others: str | None) -> None:
    """Refuse outputs that cannot be written, or would destroy an input. `path` is that of -o."""
    taken = [os.path.realpath(name) for name in inputs if name not in (None, "-")]
    for name in filter(None, (path, *others)):
        if os.path.realpath(name) in taken:
            raise ValueError(f"{name} is named twice, and would be overwritten; choose another name")
        taken.append(os.path.realpath(name))
        require_writable(name)
    if path is not None:
        output.require_format(path)
        stem, suffix = os.path.splitext(path)
        if suffix.lower() == ".asc" and os.path.exists(f"{stem}.shp"):
            raise ValueError(f"{path} would share {stem}.prj with a shapefile; choose another name")


def check_before_reading(options: Namespace) -> None:
    if fault := _conflict(options):
        raise ValueError(fault)
    read_max_distance(options.max_distance)
    inputs = [options.data, options.at, options.like, options.clip, *arguments.rasters(options).values()]
    check_files(inputs, options.output, options.plot, options.save)
    if options.plot is not None:
        pictures.require_picture(options.plot)
    if options.contours is not None:
        contour_library()


def _orders(words: list[str] | None) -> tuple[int, ...]:
    """Return the orders of a --derivative that gives one for each axis."""
    digits = " ".join(words or []).replace(",", " ").split()
    return tuple(map(int, digits)) if set(digits) <= {"0", "1", "2"} else ()


def read_derivative(words: list[str] | None, axes: list[str], values: list[str]) -> tuple[Any, list[str]]:
    """Return the derivative as a model takes it, and the names of the result's columns."""
    axes, fields = (list(map(without_unit, names)) for names in (axes, values))
    words, lower = [without_unit(word).lower() for word in words or []], [name.lower() for name in axes]
    if words == ["laplacian"]:
        return "laplacian", [f"laplacian_{name}" for name in fields]
    if len(orders := _orders(words)) != len(axes):
        if not set(words) <= set(lower):
            raise ValueError(
                f"--derivative takes laplacian, one or two of the coordinates ({', '.join(axes)}), "
                f"or an order up to 2 for each of them, not {' '.join(words)!r}"
            )
        orders = tuple(words.count(name) for name in lower)
    if not any(orders):
        return None, values
    below = "".join(f"d{name}2" if n == 2 else f"d{name}" for name, n in zip(axes, orders, strict=True) if n)
    return orders, [f"{'d2' if sum(orders) == 2 else 'd'}{name}_{below}" for name in fields]


def asked_dimension(options: Namespace, like: Result | None) -> int | None:
    """Return the number of coordinates, if the options show it."""
    per_axis = len(options.shape or options.spacing or [])
    is_like_a_map = like and len(like.coordinate_names) == 2
    is_map = output.is_raster(options.output) or options.contours or is_like_a_map
    hints = len(options.region or []) // 2, dimension_of(options), len(_orders(options.derivative))
    return per_axis if per_axis > 1 else next(filter(None, hints), 2 if is_map else None)
