"""Where ``interpolate`` evaluates: the nodes of a grid, their reference system, and which of them are masked."""

import dataclasses
import math
from argparse import Namespace
from typing import Any

import numpy as np
import scipy

from rbfcore._cli import systems
from rbfcore._cli.result_options import Metres
from rbfcore._cli.survey import Source
from rbfcore._data.grid import Grid, bounding_box
from rbfcore._data.names import are_degrees, is_transposed
from rbfcore._data.options import read_period
from rbfcore._data.reach import within_reach
from rbfcore._data.transforms import Geographic
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._io import crs, vectors
from rbfcore._io.result import Result
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn

_DEFAULT_NODES = {1: (1000, 100_000), 2: (40_000, 400_000), 3: (40_000, 400_000)}  # the least and the most
_SLACK = 1e-9  # of the data's size: a target this near the hull is on it
_MOST_DIMENSIONS = 6


def _default_spacing(options: Namespace, points: Floats) -> list[float]:
    """Return round steps that give a few nodes for each point."""
    dimension = points.shape[1]
    box = bounding_box(points, options.geographic)
    if len(options.region or []) == 2 * dimension:
        box = np.reshape(options.region, (dimension, 2))
        if options.geographic and box[0, 1] < box[0, 0]:
            box[0, 1] += 360
    spans = np.where(np.isfinite(box).all(axis=1) & (box[:, 1] > box[:, 0]), box[:, 1] - box[:, 0], 0)
    if not spans.any():
        return [1.0]
    side = np.clip(4 * len(points), *_DEFAULT_NODES[dimension]) ** (1 / np.count_nonzero(spans))
    spans[spans == 0] = spans.max()
    is_even = not options.rescale and spans.max() < 20 * spans.min()
    steps = (np.exp([np.log(spans).mean()]) if is_even else spans) / side
    return list(map(_round_step, steps))


def _round_step(step: float) -> float:
    near = [float(f"{digit}e{math.floor(math.log10(step))}") for digit in (1, 2, 2.5, 5, 10)]
    return min(near, key=lambda new: abs(math.log(new / step)))


def in_own_units(length: float, source: Source) -> float:
    """Return a length in the unit of the coordinates, which on the globe is a degree of arc."""
    if not isinstance(length, Metres):
        return length
    if source.in_degrees and source.points.shape[1] == 2:
        return length / systems.METRES_IN_DEGREE
    if source.labels.crs is None or source.in_degrees:
        raise ValueError("a length with a unit needs a projected system; give --crs or --to-crs")
    return length / crs.size_of_unit(source.labels.crs)


def _spacing(options: Namespace, source: Source) -> list[float]:
    if options.spacing is None:
        return _default_spacing(options, source.points)
    lengths = options.spacing * (source.points.shape[1] // len(options.spacing))
    steps = [in_own_units(length, source) for length in lengths]
    if source.in_degrees and isinstance(lengths[source.plane[0]], Metres):
        latitudes = source.points[:, source.plane[1]]
        steps[source.plane[0]] /= math.cos(math.radians((latitudes.min() + latitudes.max()) / 2))
    return steps


def _new_grid(options: Namespace, source: Source) -> Result:
    """Return the grid of --shape or --spacing, or one that suits the data."""
    labels, given = source.labels, len(options.shape or options.spacing or [])
    names, count = labels.coordinates, len(labels.values) * (1 + options.std) * len(source.surveys)
    if given not in (0, 1, len(names)) or (len(names) > 3 and not given):
        raise ValueError(
            f"the grid would have {len(names)} {'axis' if len(names) == 1 else 'axes'} ({', '.join(names)}); "
            "give --spacing or --shape one number, or one for each axis, or choose others with --coords"
        )
    spacing = None if options.shape else _spacing(options, source)
    extent = {name: vars(options)[name] for name in ("shape", "region", "geographic")}
    grid = Grid.over(source.points, spacing=spacing, columns=count, **extent)
    return Result(grid.nodes(), np.empty(0), grid, names, [], crs=labels.crs)


def _copied_grid(like: Result, path: str, source: Source) -> Result:
    """Return the nodes of --like, in the order of the data's coordinates. Of a stack of maps, one is enough."""
    assert like.grid is not None
    names, own = source.labels.coordinates, like.coordinate_names
    if len(own) < len(names):
        fault = f"{path} has nodes along {', '.join(own)}, but the coordinates are {', '.join(names)}"
        raise ValueError(f"{fault}; choose them with --coords")
    axes, own = list(like.grid.axes[: len(names)]), own[: len(names)]
    if is_transposed(names):
        axes[:2], own[:2] = axes[1::-1], own[1::-1]
    size = math.prod(map(len, axes)) * 16.0 * (len(axes) + len(source.labels.values) * len(source.surveys))
    require_memory(size, f"the grid of {path}", "use a smaller one")
    grid = Grid(tuple(axes))
    return dataclasses.replace(like, targets=grid.nodes(), grid=grid, coordinate_names=own)


def _check_overlap(options: Namespace, source: Source, nodes: Floats) -> None:
    boxes = list(zip(source.labels.coordinates, bounding_box(source.points, False), nodes.T, strict=True))
    # On the sphere, longitudes may differ by a turn.
    for name, (low, high), axis in boxes[1:] if options.geographic else boxes:
        if high < np.fmin.reduce(axis) or low > np.fmax.reduce(axis):
            fault = f"the data's {name!r} runs from {low:.10g} to {high:.10g}, outside {options.like}"
            warn(f"{fault}; if their reference systems differ, give the data's with --crs")
            return


def lay_out(options: Namespace, source: Source, like: Result | None) -> tuple[Result, Floats]:
    """Return the targets as a result that has no values yet, and their coordinates in the system of the fit."""
    if source.places:
        result = source.places.result
    else:
        result = _copied_grid(like, options.like, source) if like else _new_grid(options, source)
    labels, names, system = source.labels, result.coordinate_names, result.crs
    if system is None:
        is_alike = source.own_crs == labels.crs and are_degrees(labels.coordinates)
        system = labels.crs if is_alike else systems.of_targets(result, source.own_crs, labels.crs)
    nodes = crs.reprojected(result.targets, source.plane, system, labels.crs)
    if crs.differ(system, labels.crs) and options.derivative:
        raise ValueError("--derivative needs the fit in the system of the targets; give that with --to-crs")
    if not crs.differ(system, labels.crs) and (like or source.is_model):
        names = labels.coordinates
    if (like or source.places) and source.in_degrees and not (options.geographic or options.period):
        nodes = systems.turned_to(nodes, source.plane[0], source.points[:, source.plane[0]])
    if like:
        _check_overlap(options, source, nodes)
    in_degrees = systems.in_degrees(names, result.targets, system)
    return dataclasses.replace(result, coordinate_names=names, crs=system, in_degrees=in_degrees), nodes


def clipped(result: Result, area: Any, system: str | None) -> Mask:
    """Tell which targets lie in the area of --clip, which is in some system."""
    plane, own = systems.plane_of(result.coordinate_names), result.crs
    if not plane:
        raise ValueError("--clip needs the two coordinates of a map")
    if own is None and result.in_degrees and system and not crs.is_on_globe(system):
        own = crs.WGS84
    nodes = crs.reprojected(result.targets, plane, own, system)
    if crs.is_in_degrees(system) if system else result.in_degrees:
        nodes = systems.turned_to(nodes, plane[0], np.array(area.bounds[::2]))
    if not (is_inside := vectors.are_within(area, *nodes[:, plane].T)).any():
        warn("no target is within --clip, so every value is NaN; if the systems differ, give --crs")
    return np.asarray(is_inside)


def _in_flat_hull(points: Floats, targets: Floats, runner: Runner) -> Mask:
    """Points on a line or a plane have their hull within it, so work in the axes that they span."""
    origin, size = points.mean(axis=0), np.ptp(points, axis=0)
    size[size == 0] = size.max() or 1.0
    slack = _SLACK + 1e-14 * float((abs(origin) / size).max())
    points, targets = (points - origin) / size, (targets - origin) / size
    turn = np.linalg.svd(np.linalg.qr(points, mode="r"))[2].T
    points, targets = points @ turn, targets @ turn
    low, high = points.min(axis=0), points.max(axis=0)
    is_inside = ((low - slack <= targets) & (targets <= high + slack)).all(axis=1)
    is_spanned = high - low > slack
    if is_spanned.sum() > 1:
        faces, rows = scipy.spatial.ConvexHull(points[:, is_spanned]).equations, np.flatnonzero(is_inside)

        def work(part: slice) -> None:
            heights = targets[rows[part]][:, is_spanned] @ faces[:, :-1].T + faces[:, -1]
            is_inside[rows[part]] = heights.max(axis=1) <= slack

        runner.chunks(work, len(rows), max(2**20 // len(faces), 1), "masking")
    return np.asarray(is_inside)


def _in_spherical_hull(points: Floats, targets: Floats, runner: Runner) -> Mask:
    """Project from the center of the sphere, which makes great circles straight."""
    is_known = np.isfinite(targets).all(axis=1)
    points = Geographic().forward(points) * np.pi / 180
    targets = Geographic().forward(np.nan_to_num(targets, posinf=0, neginf=0)) * np.pi / 180
    # The hull's nearest point to the center faces all the data, if any hemisphere holds them.
    weights = scipy.optimize.nnls(np.vstack([points.T, np.ones(len(points))]), np.array([0, 0, 0, 1.0]))[0]
    pole = weights @ points
    if np.linalg.norm(pole) < 1e-6:
        return np.asarray(is_known)
    frame = np.linalg.svd(pole[None])[2]
    frame[0] *= np.sign(frame[0] @ pole)
    points, targets = points @ frame.T, targets @ frame.T
    is_inside = is_known & (targets[:, 0] > 0)
    near = targets[is_inside]
    flat_points, flat_targets = points[:, 1:] / points[:, :1], near[:, 1:] / near[:, :1]
    is_inside[is_inside.copy()] = _in_flat_hull(flat_points, flat_targets, runner)
    return np.asarray(is_inside)


def _within_hull(points: Floats, targets: Floats, geographic: bool, runner: Runner) -> Mask:
    """On the sphere, the hull's edges are great circles, and data that no hemisphere holds surround everything."""
    if points.shape[1] > _MOST_DIMENSIONS:
        raise ValueError(f"--hull takes up to {_MOST_DIMENSIONS} coordinates; use --max-distance")
    try:
        with np.errstate(invalid="ignore", over="ignore"):  # of targets that are not finite
            return (_in_spherical_hull if geographic else _in_flat_hull)(points, targets, runner)
    except scipy.spatial.QhullError:
        raise ValueError("the data are too nearly flat to have a convex hull; use --max-distance") from None


def near_data(options: Namespace, source: Source, points: Floats, nodes: Floats, runner: Runner) -> Mask:
    """Tell which targets --max-distance and --hull leave around some of the data's points."""
    near, periods = np.ones(len(nodes), bool), read_period(options.period, points.shape[1])
    if options.hull:
        near &= _within_hull(points, nodes, options.geographic, runner)
    if options.max_distance is not None:
        distance, is_round = in_own_units(options.max_distance, source), options.geographic
        if isinstance(options.max_distance, Metres) and source.in_degrees:
            points, nodes, periods, is_round = points[:, source.plane], nodes[:, source.plane], None, True
        box = None if periods is None else PeriodicBox.around(points, periods)
        near &= within_reach(points, nodes, distance, is_round, runner, box)
    if not near.any():
        warn("no target is within the --max-distance or --hull of the data, so every value is NaN")
    return near
