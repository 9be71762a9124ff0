"""The arguments of ``interpolate`` alone, for its targets and output, and what they cannot be combined with."""

import os
from argparse import ArgumentParser, Namespace

from rbfcore._api.methods import METHODS
from rbfcore._cli import arguments, derivatives, pictures
from rbfcore._cli.recipe import dimension_of
from rbfcore._data.grid import read_max_distance
from rbfcore._io.reading.template import Template
from rbfcore._io.writing import output
from rbfcore._util.files import require_writable

_WITH_STD = ("auto", "dense", "patches", "local", "compact")
# Those that shape a result. Without any, --save only fits.
OF_A_RESULT = (
    "at",
    "spacing",
    "shape",
    "like",
    "region",
    "max_distance",
    "hull",
    "output",
    "plot",
    "std",
    "derivative",
)


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    group = parser.add_argument_group("targets; by default, a grid that suits the data")
    add = group.add_mutually_exclusive_group().add_argument
    add("--at", metavar="TARGETS", help="a table of points, whose columns say which are coordinates")
    add("--spacing", nargs="+", type=float, metavar="S", help="a grid with this step, or one for each axis")
    add("--shape", nargs="+", type=int, metavar="N", help="a grid with this many nodes: NX NY")
    add("--like", metavar="GRID", help="the nodes and reference system of a NetCDF or GeoTIFF grid")
    add = group.add_argument
    add("--region", nargs="+", type=float, metavar="LIMIT", help="of the grid: XMIN XMAX YMIN YMAX")
    add("--max-distance", type=float, metavar="D", help="give NaN farther than this from any data")
    add("--hull", action="store_true", help="give NaN outside the data's convex hull")
    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        metavar="OUT",
        help=".csv, .nc, .tif, .asc or .parquet; default: CSV on standard output",
    )
    add("--crs", metavar="CRS", help="the coordinates' reference system, such as EPSG:32633")
    add("--plot", metavar="PNG", help="also draw a map")
    add("--std", action="store_true", help="also give each value's standard deviation")
    add(
        "--derivative",
        nargs="+",
        metavar="D",
        help="orders such as 1 0, coordinates such as x y, or laplacian",
    )
    add("--keep-columns", action="store_true", help="with --at, carry the targets' other columns along")
    add("--save", metavar="MODEL", help="keep the fit in a .rbf file, which can then stand in for DATA")
    arguments.add_arguments(parser, [*METHODS, "implicit"])
    parser.usage = (
        "%(prog)s DATA [--values COLUMN] [--at TARGETS | --spacing S | --shape NX NY] [-o OUT] [options]"
    )


def check_before_reading(options: Namespace) -> None:
    is_implicit = options.method == "implicit"
    conflicts = {
        "--region belongs to a new grid, so it cannot be combined with --at or --like": (
            options.region and (options.at is not None or options.like is not None)
        ),
        "--keep-columns carries the columns of a table of targets, so it needs --at": (
            options.keep_columns and options.at is None
        ),
        "--std is that of the values, so it cannot be combined with --derivative": options.std
        and options.derivative,
        f"--method {options.method} has no --std; use dense, patches, local or compact": (
            options.std and options.method not in _WITH_STD
        ),
        "--method implicit has no derivatives at the targets, and no smoothing; use another": (
            is_implicit and (options.derivative or options.smoothing not in ("0", "0.0"))
        ),
        "--method implicit makes no model to --save; use another": is_implicit and options.save,
    }
    for fault in filter(conflicts.get, conflicts):
        raise ValueError(fault)
    read_max_distance(options.max_distance)
    taken = [
        os.path.realpath(path) for path in (options.data, options.at, options.like) if path not in (None, "-")
    ]
    for path in filter(None, (options.output, options.plot, options.save)):
        if os.path.realpath(path) in taken:
            raise ValueError(
                f"{path} is named twice, and would be overwritten; choose another name for the output"
            )
        taken.append(os.path.realpath(path))
    if options.output is not None:
        output.require_format(options.output)
        require_writable(options.output)
    if options.save is not None:
        require_writable(options.save)
    if options.plot is not None:
        pictures.require_picture(options.plot)


def asked_dimension(options: Namespace, template: Template | None) -> int | None:
    """Return the number of coordinates, if the options show it."""
    per_axis = len(options.shape or options.spacing or [])
    hints = (
        per_axis * (per_axis > 1),
        len(options.region or []) // 2,
        dimension_of(options),
        derivatives.dimension_of(options.derivative),
        2 * (output.is_raster(options.output) or (template is not None and len(template.names) == 2)),
    )
    return next(filter(None, hints), None)
