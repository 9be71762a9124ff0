"""Maps and graphs of a result. They need the ``plot`` extra."""

import itertools
import math
from pathlib import PurePath
from typing import Any

import numpy as np

from rbfcore._cli.systems import turned_to
from rbfcore._data.grid import Grid
from rbfcore._geometry.tree import Tree
from rbfcore._io.result import Result, contour_levels
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.extras import new_figure
from rbfcore._util.files import replacing, require_writable
from rbfcore._util.parallel import ALONE

_FORMATS = ("png", "jpg", "jpeg", "pdf", "svg")
_MOST_PANELS = 36
_MOST_DOTS = 200_000
_MOST_PIXELS = 1500  # along an axis
_SITES_ACROSS = 200  # closer points count as one, in telling what is far from the data
_DOTS_PER_INCH = 150


def _format(path: str) -> str:
    return PurePath(path).suffix[1:].lower() or "png"


def require_picture(path: str) -> None:
    """Fail now if a picture could not be saved there later."""
    if _format(path) not in _FORMATS:
        raise ValueError(f"cannot draw {path}: a picture's name ends in .{', .'.join(_FORMATS)}")
    require_writable(path)
    new_figure()


def require_drawable(names: list[str], columns: int, groups: int) -> None:
    if len(names) > 2:
        raise ValueError(f"--plot draws over one or two coordinates, not {len(names)}; choose with --coords")
    if columns * groups > _MOST_PANELS:
        raise ValueError(f"--plot draws up to {_MOST_PANELS} maps, not {columns * groups}; choose fewer")


def save(figure: Any, path: str) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=_format(path), dpi=_DOTS_PER_INCH, bbox_inches="tight")


def _some(count: int) -> Any:
    return slice(None) if count <= _MOST_DOTS else np.random.default_rng(0).integers(count, size=_MOST_DOTS)


def _colours(values: Floats, data: Floats | None, palette: str, is_log: bool) -> tuple[Any, str]:
    """Return a colour scale, and the ends at which values pass it. A derivative or a deviation has no `data`.

    Neither a few extremes nor an extrapolation should use up the colours.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    if is_log and data is not None:
        known, data = np.log(known), np.log(data)
    low, high = np.percentile(known, [1, 99])
    margin = (high - low) * (0 if data is None else 0.2) or math.inf
    low, high = max(known.min(), low - margin), min(known.max(), high + margin)
    if data is not None and np.maximum(low, np.fmin.reduce(data)) < np.minimum(high, np.fmax.reduce(data)):
        low, high = max(low, np.nanmin(data)), min(high, np.nanmax(data))
    if data is None and low < 0 < high:
        low, high, palette = min(low, -high), max(high, -low), "RdBu_r"
    if high - low <= 1e-12 * abs(high):  # a constant, but for rounding
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    is_below, is_above = known.min() < low - 1e-6 * (high - low), known.max() > high + 1e-6 * (high - low)
    ends = ("both" if is_above else "min") if is_below else ("max" if is_above else "neither")
    scale = LogNorm(*np.exp([low, high])) if is_log and data is not None else Normalize(low, high)
    return ScalarMappable(scale, palette), ends


def _nearest(axis: Floats) -> Indices:
    """Return the nodes that even steps along an axis meet."""
    is_even = len(axis) < 3 or np.ptp(np.diff(axis)) < 1e-3 * (axis[1] - axis[0])
    steps = np.linspace(axis[0], axis[-1], len(axis) if is_even else _MOST_PIXELS)
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, steps)


def draw_grid(axes: Any, grid: Grid, values: Floats, colours: Any) -> None:
    """Draw values at the nodes of a plane grid as an image."""
    strides = [len(axis) // _MOST_PIXELS + 1 for axis in grid.axes]
    # An image has even pixels, so each takes the node that is nearest.
    x, y = (_nearest(axis[::stride]) * stride for axis, stride in zip(grid.axes, strides, strict=True))
    heights = values.reshape(grid.shape)[np.ix_(y, x)]
    pixels = colours.to_rgba(np.ma.masked_invalid(heights))
    extent = []
    for axis, stride, count in zip(grid.axes, strides, (len(x), len(y)), strict=True):
        shown = axis[::stride]
        half = np.ptp(shown) / (count - 1) / 2 if count > 1 else 0.5
        extent += [shown[0] - half, shown[-1] + half]
    axes.imshow(pixels, origin="lower", extent=extent, aspect="auto")
    axes.set(xlim=extent[:2], ylim=extent[2:])


def _grey_out_gaps(axes: Any, points: Floats, shape: float) -> bool:
    """Grey out the parts of a map that are far from the data, and tell whether there are any."""
    left, right, bottom, top = axes.axis()
    on_page = (points - (left, bottom)) / (right - left, (top - bottom) / shape)
    # Rows that repeat a site must not make its neighbours seem far away.
    tree = Tree(np.unique((on_page * _SITES_ACROSS).round(), axis=0) / _SITES_ACROSS, ALONE)
    is_drawn = axes.images[0].get_array()[..., 3]
    probes = Grid((np.linspace(0, 1, is_drawn.shape[1]), np.linspace(0, shape, len(is_drawn)))).nodes()
    distances = tree.nearest_with_distances(probes, 1)[1].reshape(is_drawn.shape)
    spacings = tree.nearest_with_distances(tree.points[tree.sample(500)], min(9, len(tree.points)))[1][:, -1]
    usual = np.percentile(spacings, 95)
    veil = np.full((*is_drawn.shape, 4), 0.9)
    veil[..., 3] = 0.9 * is_drawn * (distances / max(0.03 * max(shape, 1), usual) - 1).clip(0, 1)
    axes.imshow(veil, origin="lower", extent=axes.axis(), aspect="auto")
    return bool(veil[..., 3].max() > 0.2)


def _box_shape(result: Result) -> float:
    """Return a map's height over its width: true to scale, unless that would leave a sliver."""
    known = result.targets[np.isfinite(result.targets).all(axis=1)]
    if known.shape[1] == 1 or len(known) == 0:
        return 0.55
    width, height = (float(np.ptp(column)) for column in known.T)
    if result.in_degrees:
        width *= math.cos(math.radians(known[:, 1].min() + height / 2))
    return height / width if width / 6 < height < width * 6 else 0.8


def _draw_contours(axes: Any, result: Result, group: int, column: int, colours: Any) -> None:
    assert result.grid is not None and result.contour_step is not None
    heights = result.blocks[group, :, column].reshape(result.grid.shape)
    if len(levels := contour_levels(heights, result.contour_step)):
        inks = ["black" if sum(ground[:2]) > 0.95 else "white" for ground in colours.to_rgba(levels)]
        style = {"colors": inks, "linewidths": 0.7, "linestyles": "solid"}
        lines = axes.contour(*result.grid.axes, np.ma.masked_invalid(heights), levels, **style)
        axes.clabel(lines, levels[:: len(levels) // 15 + 1], fmt="%.10g", fontsize="small")


def _draw_map(axes: Any, result: Result, group: int, column: int, points: Floats, data: Floats) -> None:
    """All the groups share one scale, so that their maps can be compared."""
    values, is_std = result.blocks[group, :, column], column >= data.shape[1]
    given = None if result.is_derivative or is_std else data[:, column]
    palette = "YlOrRd" if is_std else "viridis"
    colours, ends = _colours(result.values[:, column], given, palette, result.is_log)
    if result.grid:
        draw_grid(axes, result.grid, values, colours)
    else:
        some, size = _some(len(values)), np.clip(60_000 / len(values), 1, 40)
        axes.scatter(*result.targets[some].T, size, colours.to_rgba(values[some]), lw=0, rasterized=True)
        axes.autoscale_view()
        axes.set_autoscale_on(len(values) < 10)
    if result.contour_step and not is_std:
        _draw_contours(axes, result, group, column, colours)
    # The more points there are, the fainter each is, so that they never hide the map.
    size, alpha = np.clip(110 / len(points) ** 0.5, 0.6, 3.5), np.clip(30_000 / len(points), 0.1, 0.8)
    axes.plot(*points.T, "o", color="black", markersize=size, markeredgewidth=0, alpha=alpha, rasterized=True)
    axes.figure.colorbar(colours, cax=axes.inset_axes([1.03, 0, 0.035, 1]), extend=ends)
    axes.set_ylabel(result.coordinate_names[1], parse_math=False)


def _draw_graph(axes: Any, result: Result, group: int, column: int, points: Floats, values: Floats) -> None:
    order, style = np.argsort(result.targets[:, 0]), "-" if result.grid else ".-"
    axes.plot(result.targets[order, 0], result.blocks[group, order, column], style, zorder=3)
    is_plain = not result.is_derivative and column < values.shape[1]
    heights = values[:, column] if is_plain else np.full(len(points), 0.02)
    place = {} if is_plain else {"transform": axes.get_xaxis_transform()}
    axes.plot(points[:, 0], heights, ".", color="black", markersize=4, rasterized=True, **place)
    axes.set_ylabel(result.value_names[column], parse_math=False)
    axes.grid(alpha=0.3)
    if result.is_log and is_plain:
        axes.set_yscale("log")


def draw(result: Result, data: list[tuple[Floats, Floats]], path: str) -> None:
    """Save a panel for each column of each group, with the group's `data`, which are points and values."""
    result, order, every_value = result.upright(), result.map_order, np.vstack([values for _, values in data])
    columns, shape, is_veiled = np.arange(len(result.value_names)), _box_shape(result), False
    count = len(columns) * len(data)
    across = math.ceil(math.sqrt(count))
    if result.has_std:  # each beside its value
        across, columns = across + across % 2, columns.reshape(2, -1).T.ravel()
    down, width = math.ceil(count / across), (7.0 if count == 1 else 4.5) / max(shape, 1)
    figure = new_figure()
    figure.set_size_inches(max(across * (width + 1.9), 6), down * (width * shape + 1) + 0.4)
    figure.set_layout_engine("compressed")
    for panel, (group, column) in enumerate(itertools.product(range(len(data)), columns.tolist()), 1):
        points, values = (each[_some(len(each))] for each in data[group])
        points = points[:, order]
        if result.in_degrees and np.isfinite(result.targets[:, 0]).any():
            points = turned_to(points, 0, result.targets[:, 0])
        axes = figure.add_subplot(down, across, panel, box_aspect=shape)
        axes.ticklabel_format(useOffset=False, scilimits=(-5, 8))
        axes.locator_params("x", nbins=max(2, round(1.4 * width)))
        if points.shape[1] == 1:
            _draw_graph(axes, result, group, column, points, values)
        else:
            points = points[np.isfinite(points).all(axis=1)]
            _draw_map(axes, result, group, column, points, every_value)
            if result.grid and not result.is_masked and column < values.shape[1]:
                is_veiled |= _grey_out_gaps(axes, points, shape)
        axes.set_title(result.title(group, column), parse_math=False)
        axes.set_xlabel(result.coordinate_names[0], parse_math=False)
    veil = "; grey where they are far away" if is_veiled else ""
    caption = f"{len(every_value):,} data points in black{veil}"
    figure.supxlabel(f"{caption}\n{result.recipe}", fontsize="small", color="0.35")
    save(figure, path)


def draw_mesh(vertices: Floats, faces: Indices, path: str) -> None:
    """Save a shaded view of a triangle mesh, true to scale."""
    axes = new_figure().add_subplot(projection="3d", xlabel="x", ylabel="y", zlabel="z")
    is_inward = np.linalg.det((vertices - vertices.mean(axis=0))[faces]).sum() < 0  # and so lit from behind
    lit = faces[:, ::-1] if is_inward else faces
    axes.plot_trisurf(*vertices.T, triangles=lit, color="wheat", antialiased=False, rasterized=True)
    sides = np.ptp(vertices, axis=0)
    axes.set_box_aspect(sides.clip(sides.max() / 10), zoom=0.8)
    axes.set_aspect("equal", "datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=3)
    axes.tick_params(labelsize="x-small", pad=0)
    save(axes.figure, path)
