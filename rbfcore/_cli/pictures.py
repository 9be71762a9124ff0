"""Maps and graphs of a result. They need the ``plot`` extra."""

import math
from pathlib import PurePath
from typing import Any

import numpy as np

from rbfcore._data.grid import Grid
from rbfcore._geometry.tree import Tree
from rbfcore._io.names import is_transposed
from rbfcore._io.result import Result
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.extras import new_figure
from rbfcore._util.files import replacing, require_writable
from rbfcore._util.parallel import ALONE

_FORMATS = ("png", "jpg", "jpeg", "pdf", "svg")
_MOST_PANELS = 9
_MOST_DOTS = 200_000
_MOST_PIXELS = 1500  # along an axis
_VEIL_SIDE = 200
_DOTS_PER_INCH = 150


def _format(path: str) -> str:
    return PurePath(path).suffix[1:].lower() or "png"


def require_picture(path: str) -> None:
    """Fail now if a picture could not be saved there later."""
    if _format(path) not in _FORMATS:
        raise ValueError(f"cannot draw {path}: a picture's name ends in .{', .'.join(_FORMATS)}")
    require_writable(path)
    new_figure()


def require_drawable(coordinate_names: list[str], columns: int) -> None:
    if len(coordinate_names) > 2:
        raise ValueError(
            f"--plot draws over one or two coordinates, not {', '.join(coordinate_names)}; choose two with --coords"
        )
    if columns > _MOST_PANELS:
        raise ValueError(f"--plot draws up to {_MOST_PANELS} columns of values, not {columns}")


def save(figure: Any, path: str) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=_format(path), dpi=_DOTS_PER_INCH, bbox_inches="tight")


def _some(count: int) -> Any:
    return slice(None) if count <= _MOST_DOTS else np.random.default_rng(0).integers(count, size=_MOST_DOTS)


def _colours(values: Floats, data: Floats | None, palette: str = "viridis") -> tuple[Any, str]:
    """Return a colour scale, and the ends at which values pass it. A derivative or a deviation has no `data`.

    Neither a few extremes nor an extrapolation should use up the colours.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.percentile(known, [1, 99])
    margin = (high - low) * (0 if data is None else 0.2) or math.inf
    low, high = max(known.min(), low - margin), min(known.max(), high + margin)
    if data is not None and max(low, np.nanmin(data)) < min(high, np.nanmax(data)):
        low, high = max(low, np.nanmin(data)), min(high, np.nanmax(data))
    is_signed = data is None and low < 0 < high
    if is_signed:
        low, high = min(low, -high), max(high, -low)
    if high - low <= 1e-12 * abs(high):  # a constant, but for rounding
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    ends = ("neither", "min", "max", "both")[int(known.min() < low) + 2 * int(known.max() > high)]
    return ScalarMappable(Normalize(low, high), "RdBu_r" if is_signed else palette), ends


def _relief(heights: Floats) -> Floats:
    """Return the brightness, about 1, of a surface lit from the north-west."""
    north, east = (np.gradient(heights, axis=axis) for axis in (0, 1))
    slope = np.nan_to_num(east - north, posinf=0, neginf=0)
    typical = float(np.percentile(abs(slope[slope != 0]), 90)) if slope.any() else 1.0
    return np.asarray(1 + 0.3 * np.tanh(0.6 * slope / typical))


def _nearest(axis: Floats) -> Indices:
    """Return the nodes that even steps along an axis meet."""
    is_even = len(axis) < 3 or np.ptp(np.diff(axis)) < 1e-3 * (axis[1] - axis[0])
    steps = np.linspace(axis[0], axis[-1], len(axis) if is_even else _MOST_PIXELS)
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, steps)


def draw_grid(axes: Any, grid: Grid, values: Floats, colours: Any, *, shaded: bool = True) -> None:
    """Draw values at the nodes of a plane grid as an image."""
    strides = [len(axis) // _MOST_PIXELS + 1 for axis in grid.axes]
    # An image has even pixels, so each takes the node that is nearest.
    x, y = (_nearest(axis[::stride]) * stride for axis, stride in zip(grid.axes, strides, strict=True))
    heights = values.reshape(grid.shape)[np.ix_(y, x)]
    pixels = colours.to_rgba(np.ma.masked_invalid(heights))
    if shaded and min(heights.shape) >= 50:
        pixels[..., :3] = (pixels[..., :3] * _relief(heights)[..., None]).clip(0, 1)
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
    tree = Tree(on_page, ALONE)
    probes = Grid((np.linspace(0, 1, _VEIL_SIDE), np.linspace(0, shape, _VEIL_SIDE))).nodes()
    distances = tree.nearest_with_distances(probes, 1)[1].reshape(_VEIL_SIDE, _VEIL_SIDE)
    usual = np.percentile(
        tree.nearest_with_distances(tree.points[tree.sample(500)], min(9, len(points)))[1][:, -1], 95
    )
    veil = np.full((_VEIL_SIDE, _VEIL_SIDE, 4), 0.9)
    veil[..., 3] = 0.9 * (distances / max(0.03 * max(shape, 1), usual) - 1).clip(0, 1)
    axes.imshow(veil, origin="lower", extent=axes.axis(), aspect="auto", interpolation="bilinear")
    return bool(veil[..., 3].max() > 0.2)


def _is_on_globe(result: Result) -> bool:
    return result.in_degrees and not is_transposed(result.coordinate_names)


def _box_shape(result: Result) -> float:
    """Return a map's height over its width: true to scale, unless that would leave a sliver."""
    known = result.targets[np.isfinite(result.targets).all(axis=1)]
    if known.shape[1] == 1 or len(known) == 0:
        return 0.55
    width, height = (float(np.ptp(column)) for column in known.T)
    if _is_on_globe(result):
        width *= math.cos(math.radians(known[:, 1].min() + height / 2))
    return height / width if width / 6 < height < width * 6 else 0.8


def _draw_map(axes: Any, result: Result, column: int, points: Floats, data: Floats) -> None:
    values = result.values[:, column]
    is_std = column >= data.shape[1]
    is_plain = not (result.is_derivative or is_std)
    colours, ends = _colours(values, data[:, column] if is_plain else None, "YlOrRd" if is_std else "viridis")
    if result.grid:
        draw_grid(axes, result.grid, values, colours, shaded=is_plain)
    else:
        some = _some(len(values))
        size = np.clip(60_000 / len(values), 1, 40)
        axes.scatter(
            *result.targets[some].T, size, colours.to_rgba(values[some]), linewidths=0, rasterized=True
        )
        axes.autoscale_view()
        axes.set_autoscale_on(len(values) < 10)
    # The more points there are, the fainter each is, so that they never hide the map.
    size, alpha = np.clip(110 / len(points) ** 0.5, 0.6, 3.5), np.clip(30_000 / len(points), 0.1, 0.8)
    axes.plot(*points.T, "o", color="black", markersize=size, markeredgewidth=0, alpha=alpha, rasterized=True)
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes([1.03, 0, 0.035, 1]), extend=ends)
    bar.set_label(result.value_names[column], parse_math=False)
    axes.set_ylabel(result.coordinate_names[1], parse_math=False)


def _draw_graph(axes: Any, result: Result, column: int, points: Floats, values: Floats) -> None:
    order = np.argsort(result.targets[:, 0])
    axes.plot(result.targets[order, 0], result.values[order, column], "-" if result.grid else ".-", zorder=3)
    is_plain = not result.is_derivative and column < values.shape[1]
    heights = values[:, column] if is_plain else np.full(len(points), 0.02)
    place = {} if is_plain else {"transform": axes.get_xaxis_transform()}
    axes.plot(points[:, 0], heights, ".", color="black", markersize=4, rasterized=True, **place)
    axes.set_ylabel(result.value_names[column], parse_math=False)
    axes.grid(alpha=0.3)


def draw(result: Result, points: Floats, values: Floats, path: str) -> None:
    """Save a panel for each column of the result, with the data points on it."""
    result, is_on_globe = result.ascending(), _is_on_globe(result)
    count, shape, is_veiled = len(result.value_names), _box_shape(result), False
    caption = f"{result.recipe}\n{len(points):,} data points in black"
    across = math.ceil(math.sqrt(count))
    order = np.arange(count)
    if result.has_std:  # each beside its value
        across, order = across + across % 2, order.reshape(2, -1).T.ravel()
    down, width = math.ceil(count / across), (7.0 if count == 1 else 4.5) / max(shape, 1)
    figure = new_figure()
    figure.set_size_inches(max(across * (width + 1.9), 6), down * (width * shape + 0.7) + 0.6)
    figure.set_layout_engine("compressed")
    some = _some(len(points))
    points, values = points[some].copy(), values[some]
    if is_on_globe and np.isfinite(result.targets[:, 0]).any():  # in the targets' convention
        west = (np.nanmin(result.targets[:, 0]) + np.nanmax(result.targets[:, 0])) / 2 - 180
        points[:, 0] = (points[:, 0] - west) % 360 + west
    for panel, column in enumerate(order.tolist(), 1):
        axes = figure.add_subplot(down, across, panel, box_aspect=shape)
        if points.shape[1] == 1:
            _draw_graph(axes, result, column, points, values)
        else:
            _draw_map(axes, result, column, points, values)
            if result.grid and not result.is_masked and column < values.shape[1]:
                is_veiled = _grey_out_gaps(axes, points, shape)
        axes.set_xlabel(result.coordinate_names[0], parse_math=False)
        axes.ticklabel_format(useOffset=False, scilimits=(-5, 8))
        axes.locator_params("x", nbins=max(2, round(1.4 * width)))
    figure.suptitle(caption + "; grey where they are far away" * is_veiled, fontsize="medium")
    save(figure, path)
