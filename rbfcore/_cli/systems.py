"""Which reference systems the data and the targets are in, and the one in which the fit is made.

The fit is made in the data's system, or in that of --to-crs. The targets keep their own: they are converted to be
evaluated, and the result is written where they were.
"""

import math
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from rbfcore._data.grid import bounding_box
from rbfcore._data.names import are_degrees, map_columns
from rbfcore._io import crs
from rbfcore._io.crs import System
from rbfcore._io.result import Result
from rbfcore._util.arrays import Floats
from rbfcore._util.warning import warn

METRES_IN_DEGREE = 111_195.0  # of arc, on a sphere of the Earth's mean radius


def plane_of(names: list[str]) -> list[int]:
    return map_columns(names, is_map=True)


def _could_be_degrees(names: list[str], points: Floats) -> bool:
    return len(names) > 1 and not (abs(points[:, plane_of(names)[1]]) > 90).any()


def are_on_globe(names: list[str], points: Floats) -> bool:
    """Tell coordinates whose names and numbers are those of longitude and latitude, and not about a rotated pole."""
    return are_degrees(names) and _could_be_degrees(names, points) and not {"rlon", "rlat"} <= set(names)


def read_options(options: Namespace) -> None:
    options.crs, options.to_crs = (text and crs.read_crs(text) for text in (options.crs, options.to_crs))


def of_data(options: Namespace, names: list[str], points: Floats, declared: System, other: System) -> System:
    """Return the system that the data are in. If nothing says, it is the `other`, which is that of the targets."""
    given, is_geographic = options.crs or declared, options.geographic and "rlon" not in names
    if (options.crs or options.to_crs) and len(names) < 2:
        raise ValueError(f"a reference system needs two coordinates, and {names[0]!r} is the only one")
    if crs.differ(options.crs, declared):
        warn(f"--crs overrides the file's own system, {crs.title(declared)}; --to-crs would reproject")
    elif given and crs.is_in_degrees(given) and not _could_be_degrees(names, points):
        warn(f"{crs.title(given)} is in degrees, but the latitudes would pass 90; check --crs and --coords")
    elif given and not crs.is_in_degrees(given) and are_on_globe(names, points):
        warn(f"{crs.title(given)} is not in degrees, as the data are; --crs labels, and --to-crs reprojects")
    must_move = options.to_crs or (other and not crs.is_on_globe(other))
    if not given and must_move and (is_geographic or are_on_globe(names, points)):
        return crs.WGS84
    if not given and options.to_crs:
        raise ValueError(f"--to-crs needs the system that {options.data} is in; give that with --crs")
    return given or other or (crs.WGS84 if options.geographic else None)


def of_fit(options: Namespace, own: System, of_targets: System) -> System:
    """Return the system to fit in. The targets' projection serves better than degrees that are taken for a plane."""
    system = options.to_crs or own
    is_better = own and of_targets and crs.is_in_degrees(own) and not crs.is_in_degrees(of_targets)
    if is_better and not (options.to_crs or options.geographic or options.period):
        system = of_targets
    if system and options.geographic and not crs.is_in_degrees(system):
        raise ValueError(f"--geographic needs degrees, and the coordinates of {crs.title(system)} are not")
    return system


def of_targets(targets: Result, own: System, fitted: System) -> System:
    """Return the system of targets that declare none: the data's own, unless only one of the two is in degrees."""
    names, points = targets.coordinate_names, targets.targets
    if own is None or fitted is None:
        return fitted
    if are_on_globe(names, points):
        return next(system for system in (own, fitted, crs.WGS84) if crs.is_on_globe(system))
    return fitted if crs.is_in_degrees(own) and not _could_be_degrees(names, points) else own


def in_degrees(names: list[str], points: Floats, system: System) -> bool:
    """Tell whether the map's axes are longitude and latitude."""
    if system is None:
        return are_degrees(names) and _could_be_degrees(names, points)
    return len(names) > 1 and crs.is_in_degrees(system)


def turned_to(points: Floats, column: int, longitudes: Floats) -> Floats:
    """Return points whose longitudes are moved by whole turns to lie near some others, as 357 is to -3."""
    middle, turned = (np.nanmin(longitudes) + np.nanmax(longitudes)) / 2, points.copy()
    with np.errstate(invalid="ignore"):
        turned[:, column] -= 360 * np.round((points[:, column] - middle) / 360)
    return turned


def suggest_sphere(points: Floats, say: Callable[[str], None]) -> None:
    """Tell how wrong a plane is for some longitudes and latitudes: by a warning if badly, or else by a remark."""
    (west, east), (south, north) = bounding_box(points, False)
    nearest, farthest = max(south, -north, 0), max(north, -south)
    longest, shortest = (math.cos(math.radians(latitude)) for latitude in (nearest, farthest))
    fault = f"a degree of longitude is only {shortest:.2f} of a degree of latitude at {farthest:.0f}°"
    if east - west > 180:
        fault = "they span more than half the globe, or cross the line where longitudes jump"
    message = f"longitude and latitude were treated as a plane, but {fault}; pass --geographic or --to-crs"
    if east - west > 180 or shortest < 0.6 or longest > 1.25 * shortest:
        warn(message)
    elif shortest < 0.9:
        say(f"Note: {message}")
