"""Where ``interpolate`` evaluates: the nodes of a grid, their reference system, and which of them are masked."""

import math
from argparse import Namespace

import numpy as np

from rbfcore._cli.hull import within_hull
from rbfcore._cli.survey import Legend
from rbfcore._data.grid import Grid, bounding_box
from rbfcore._data.options import read_period
from rbfcore._data.reach import within_reach
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._io import crs
from rbfcore._io.names import are_degrees, is_transposed, map_columns
from rbfcore._io.reading.template import Template
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn

_DEFAULT_NODES = {1: (1000, 100_000), 2: (40_000, 400_000), 3: (40_000, 400_000)}  # the least and the most


def _default_spacing(options: Namespace, points: Floats) -> list[float]:
    """Return round steps that give a few nodes for each point."""
    dimension = points.shape[1]
    box = bounding_box(points, options.geographic)
    if len(options.region or []) == 2 * dimension:
        box = np.reshape(options.region, (dimension, 2))
        box[0, 1] += 360 * (options.geographic and box[0, 1] < box[0, 0])
    spans = np.where(np.isfinite(box).all(axis=1) & (box[:, 1] > box[:, 0]), box[:, 1] - box[:, 0], 0)
    if not spans.any():
        return [1.0]
    side = np.clip(4 * len(points), *_DEFAULT_NODES[dimension]) ** (1 / np.count_nonzero(spans))
    spans[spans == 0] = spans.max()
    is_even = not options.rescale and spans.max() < 20 * spans.min()
    steps = (np.exp([np.log(spans).mean()]) if is_even else spans) / side
    rounded = (
        [float(f"{digit}e{math.floor(math.log10(step))}") for digit in (1, 2, 2.5, 5, 10)] for step in steps
    )
    return [
        min(near, key=lambda new: abs(math.log(new / step)))
        for near, step in zip(rounded, steps, strict=True)
    ]


def new_grid(options: Namespace, points: Floats, labels: Legend) -> Grid:
    """Return the grid of --shape or --spacing, or one that suits the data."""
    names, given = labels.coordinates, len(options.shape or options.spacing or [])
    if given not in (0, 1, len(names)) or (len(names) > 3 and not given):
        raise ValueError(
            f"the grid would have {len(names)} {'axis' if len(names) == 1 else 'axes'} ({', '.join(names)}); "
            "give --spacing or --shape one number, or one for each axis, or choose others with --coords"
        )
    return Grid.over(
        points,
        spacing=options.spacing if given else _default_spacing(options, points),
        shape=options.shape,
        region=options.region,
        geographic=options.geographic,
        columns=len(labels.values) * (1 + options.std),
    )


def copied_grid(template: Template, options: Namespace, points: Floats, labels: Legend) -> Grid:
    """Return the nodes of --like, in the order of the data's coordinates. Of a stack of maps, one is enough."""
    names, axes = labels.coordinates, list(template.grid.axes[: points.shape[1]])
    if len(axes) < len(names):
        raise ValueError(
            f"{options.like} has nodes along {', '.join(template.names)}, but the coordinates are "
            f"{', '.join(names)}; choose them with --coords"
        )
    if is_transposed(names):
        axes[:2] = axes[1::-1]
    size = math.prod(map(len, axes)) * 16.0 * (len(axes) + len(labels.values))
    require_memory(size, f"the grid of {options.like}", "use a smaller one")
    boxes = list(zip(names, axes, bounding_box(points, False), strict=True))
    # On the sphere, longitudes may differ by a turn.
    for name, axis, (low, high) in boxes[options.geographic :]:
        if high < axis.min() or low > axis.max():
            warn(
                f"{name!r} runs from {low:.10g} to {high:.10g} in the data, but from {axis.min():.10g} to "
                f"{axis.max():.10g} in {options.like}; nothing is reprojected, so they must be in one system"
            )
            break
    return Grid(tuple(axes))


def reference_system(options: Namespace, labels: Legend, of_targets: str | None) -> str | None:
    """Return the system that the options, the data and the targets agree on."""
    system = options.crs or labels.crs
    if system and of_targets and not crs.are_same(system, of_targets):
        if not (crs.is_in_degrees(system) and crs.is_in_degrees(of_targets)) or (
            options.crs and options.like
        ):
            raise ValueError(
                f"the data are in {crs.title(system)}, but {options.like or options.at} is in "
                f"{crs.title(of_targets)}; nothing is reprojected, so convert one to the other first"
            )
        warn(
            f"took {crs.title(system)} of the data for {crs.title(of_targets)} of {options.like or options.at}"
        )
    system = options.crs or of_targets or system or (crs.WGS84 if options.geographic else None)
    if system and options.geographic and not crs.is_in_degrees(system):
        raise ValueError(f"--geographic needs degrees, and the coordinates of {crs.title(system)} are not")
    if options.crs and len(labels.coordinates) < 2:
        raise ValueError(
            f"--crs needs the two coordinates of a map, and {labels.coordinates[0]!r} is the only one"
        )
    return system


def in_degrees(options: Namespace, points: Floats, names: list[str], system: str | None) -> bool:
    """Tell whether the map's axes are longitude and latitude, and warn if the system and the data disagree."""
    if options.geographic or len(names) < 2 or not (system or are_degrees(names)):
        return bool(options.geographic)
    latitudes = points[:, map_columns(names, is_map=True)[1]]
    may_be = bool(latitudes.min() >= -90 and latitudes.max() <= 90)
    if system is None:
        return may_be
    if crs.is_in_degrees(system) and not may_be:
        warn(f"{crs.title(system)} is in degrees, but the latitudes would pass 90; check --crs and --coords")
    elif not crs.is_in_degrees(system) and may_be and are_degrees(names):
        warn(
            f"{crs.title(system)} is not in degrees, as the data are; it labels the result, and reprojects nothing"
        )
    return crs.is_in_degrees(system)


def unmasked(options: Namespace, points: Floats, targets: Floats, runner: Runner) -> Mask | None:
    """Tell which targets --max-distance and --hull leave, if either was given."""
    masks, periods = [], read_period(options.period, points.shape[1])
    if options.max_distance is not None:
        box = None if periods is None else PeriodicBox.around(points, periods)
        masks.append(within_reach(points, targets, options.max_distance, options.geographic, runner, box))
    if options.hull:
        masks.append(within_hull(points, targets, options.geographic, runner))
    if not masks:
        return None
    near = np.logical_and.reduce(masks)
    if not near.any():
        warn("no target is within the --max-distance or --hull of the data, so every value is NaN")
    return np.asarray(near)
