"""``rbfcore demo``: a fit and its error bars, on generated data, whose true values are known."""

import time
from argparse import ArgumentParser, Namespace

import numpy as np

import rbfcore
from rbfcore._cli import pictures
from rbfcore._data.grid import Grid
from rbfcore._data.options import whole_number
from rbfcore._util.arrays import Floats
from rbfcore._util.extras import new_figure
from rbfcore._util.memory import require_memory

_PICTURE = "rbfcore-demo.png"
_SIDE = 500
_WINDOW_POINTS, _WINDOW_SIDE = 600, 300  # in the part that the picture enlarges, and its pixels


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    add = parser.add_argument
    add("--points", type=int, default=100_000, metavar="N", help="how many to generate (default: 100000)")
    add("--plot", metavar="PNG", help=f"default: {_PICTURE}, if Matplotlib is installed")
    add("--threads", type=int, metavar="N", help="default: all cores")


def _landscape(points: Floats) -> Floats:
    """Return the heights of a made-up range of hills: a sum of ever shorter, lower, bent waves."""
    x, y = (points + 0.04 * np.sin(9 * points[:, ::-1])).T
    heights = 1.6 * np.exp(-6 * ((x - 0.55) ** 2 + (y - 0.5) ** 2))
    for wave in range(18):
        rate, angle = 6 * 1.22**wave, 2.4 * wave
        heights += 1.4 / rate**1.05 * np.sin(rate * (x * np.cos(angle) + y * np.sin(angle)) + wave**2)
    return np.asarray(500 * heights)


def _errors_and_bars(model: rbfcore.Model, nodes: Floats, threads: int | None) -> tuple[Floats, Floats]:
    """Return the true errors and `std`, which is infinite if the points are too few to leave one out."""
    errors = abs(model(nodes, threads=threads) - _landscape(nodes))
    try:
        return errors, model.std(nodes, threads=threads)
    except ValueError:
        return errors, np.full(len(nodes), np.inf)


def _draw(model: rbfcore.Model, grid: Grid, estimate: Floats, threads: int | None, path: str) -> None:
    """Draw the result, and then the points, the errors and the error bars in a window of it."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    figure, points = new_figure(), model.centers
    figure.set_size_inches(12, 3.1)
    whole, detail, *pair = figure.subplots(1, 4, subplot_kw={"box_aspect": 1, "xticks": [], "yticks": []})
    side = min((_WINDOW_POINTS / len(points)) ** 0.5, 1)
    low, high = 0.68 * (1 - side), 0.68 * (1 - side) + side
    inside = points[((low < points) & (points < high)).all(axis=1)]
    colours = ScalarMappable(Normalize(estimate.min(), estimate.max()), "viridis")
    pictures.draw_grid(whole, grid, estimate, colours)
    whole.fill([low, high, high, low], [low, low, high, high], fill=False, edgecolor="black")
    whole.set_title(f"Height from {len(points):,} points")
    figure.colorbar(colours, cax=whole.inset_axes([1.03, 0, 0.04, 1]))
    detail.scatter(*inside.T, 14, colours.to_rgba(_landscape(inside)), linewidths=0)
    detail.set(xlim=(low, high), ylim=(low, high), title="The points in the square")

    window = Grid((np.linspace(low, high, _WINDOW_SIDE),) * 2)
    errors, std = _errors_and_bars(model, window.nodes(), threads)
    most = max(errors.max(), 1e-12)
    colours = ScalarMappable(LogNorm(most / 1e3, most, clip=True), "Purples")
    for axes, shown, title in zip(pair, (errors, std), ("True error", "Error bars: model.std"), strict=True):
        pictures.draw_grid(axes, window, shown.clip(most / 1e3, most), colours)
        axes.set_title(title)
    figure.colorbar(colours, cax=pair[1].inset_axes([1.03, 0, 0.04, 1]), extend="both")
    pictures.save(figure, path)


def run(options: Namespace) -> int:
    """Generate, fit, grid and compare with the truth."""
    count, path, obstacle = whole_number(options.points, "--points", 1), options.plot or _PICTURE, None
    require_memory(300.0 * count, f"a demo on {count:,} points", "ask for fewer")
    try:
        pictures.require_picture(path)
    except (ImportError, OSError) as error:
        if options.plot:
            raise
        obstacle = error
    points = np.random.default_rng(0).random((count, 2))
    heights, grid = _landscape(points), Grid((np.linspace(0, 1, _SIDE),) * 2)
    nodes = grid.nodes()

    started = time.perf_counter()
    model = rbfcore.fit(points, heights, threads=options.threads)
    fitted = time.perf_counter()
    estimate = model(nodes, threads=options.threads)
    finished = time.perf_counter()

    errors, std = _errors_and_bars(model, nodes, options.threads)
    print(f"Heights from {heights.min():.0f} to {heights.max():.0f} at {count:,} random points\n\n{model}\n")
    print(f"Time:    {fitted - started:.2f} s to fit, {finished - fitted:.2f} s for a {_SIDE} x {_SIDE} grid")
    print(f"Error:   {np.sqrt(np.mean(errors**2)):.2g} root mean square, {errors.max():.2g} at worst")
    print(f"Bars:    {np.mean(errors <= 2 * std):.0%} of the errors are within twice model.std")
    if obstacle is None:
        _draw(model, grid, estimate, options.threads, path)
    print(f"Picture: {path if obstacle is None else f'none; {obstacle}'}")
    print("\nFor your own data: rbfcore interpolate survey.csv -o grid.nc --plot map.png")
    return 0
