"""Everyday jobs, each beside its peer in the same run. compare.py prints them, and asv tracks them.

Each takes a factor on its number of points.
"""

import contextlib
import importlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

import rbfcore
from rbfcore import franke

from . import peers
from .timing import Array, Race, clock, laps, root_mean_square

OURS = {"rbfcore.interpolate": rbfcore.interpolate}
NOISE = 0.05
_smoothed = partial(rbfcore.interpolate, smoothing="auto")


def field(points: Array) -> Array:
    """Return sin 3x · cos 3y · exp(half the sum of the other coordinates)."""
    return np.sin(3 * points[:, 0]) * np.cos(3 * points[:, 1]) * np.exp(points[:, 2:].sum(axis=1) / 2)


def random_f1(count: int) -> tuple[Array, Array, Array]:
    points, targets = _clouds(count, 2)
    return points, np.concatenate([franke.F1(part) for part in np.array_split(points, 100)]), targets


def _clouds(count: float, dimension: int) -> Array:
    """Return random points in the unit cube, and as many targets."""
    return np.random.default_rng(0).random((2, round(count), dimension))


def _noisy(values: Array) -> Array:
    return values + np.random.default_rng(1).normal(0, NOISE, len(values))


def _beside_scipy(where: str, points: Array, targets: Array, **options: object) -> Race:
    name = "SciPy " + ", ".join(
        str(value) if key == "kernel" else f"{key} {value}" for key, value in options.items()
    )
    entrants = OURS | {name: partial(peers.scipy_local, **options)}
    job = points, field(points), targets
    return Race(f"{len(points):,} points and targets {where}", laps(entrants, job, field(targets)))


def defaults(scale: float = 1) -> Race:
    entrants = OURS | {
        "SciPy quintic, degree 4, neighbors 30": peers.scipy_tuned,
        "griddata cubic": peers.griddata_cubic,
        "ferreus_rbf thin plate": peers.ferreus,
    }
    job = random_f1(round(100_000 * scale))
    return Race(f"F1, {len(job[0]):,} random points and targets", laps(entrants, job, franke.F1(job[2])))


def _on_surface(where: str, place: Callable[[Array, Array], tuple[Array, ...]], scale: float) -> Race:
    """`place` maps the unit square to the surface."""
    points, targets = (np.column_stack(place(*cloud.T)) for cloud in _clouds(100_000 * scale, 2))
    return _beside_scipy(f"on {where}", points, targets, neighbors=50)


def _ring(turns: Array, radius: Array | float, height: Array) -> tuple[Array, ...]:
    return radius * np.cos(2 * np.pi * turns), radius * np.sin(2 * np.pi * turns), height


def panel(scale: float = 1) -> Race:
    return _on_surface("a curved panel", lambda u, v: (u, v, 0.05 * np.sin(3 * u)), scale)


def pipe(scale: float = 1) -> Race:
    return _on_surface("an open tube", lambda u, v: _ring(u, 0.3, 2 * v), scale)


def saddle(scale: float = 1) -> Race:
    return _on_surface("a saddle", lambda u, v: (u, v, (u - 0.5) ** 2 - (v - 0.5) ** 2), scale)


def sphere(scale: float = 1) -> Race:
    return _on_surface("a sphere", lambda u, v: _ring(u, 2 * np.sqrt(v - v * v), 2 * v - 1), scale)


def tube(scale: float = 1) -> Race:
    def torus(u: Array, v: Array) -> tuple[Array, ...]:
        return _ring(u, 1 + 0.3 * np.cos(2 * np.pi * v), 0.3 * np.sin(2 * np.pi * v))

    return _on_surface("a torus of radii 1 and 0.3", torus, scale)


def cube(scale: float = 1) -> Race:
    return _beside_scipy("in a cube", *_clouds(100_000 * scale, 3), kernel="quintic", degree=4, neighbors=70)


def six(scale: float = 1) -> Race:
    return _beside_scipy("in 6-D", *_clouds(20_000 * scale, 6), kernel="cubic", degree=2, neighbors=100)


def csv(scale: float = 1) -> Race:
    """The command's time includes starting Python. The table has every digit."""
    points, side = _clouds(1_000_000 * scale, 2)[0], round(1000 * scale**0.5) + 1
    values, nodes = field(points), franke.grid(side)
    folder = tempfile.TemporaryDirectory()  # lasts as long as `command`, which refers to it
    table = np.column_stack([points, values])
    np.savetxt(Path(folder.name, "table.csv"), table, "%.17g", ",", header="x,y,z", comments="")
    words = f"interpolate table.csv --shape {side} {side} --region 0 1 0 1 -o grid.nc".split()

    def command(*options: str) -> tuple[float, Array]:
        line = [sys.executable, "-m", "rbfcore", *words, *options]
        seconds = clock(subprocess.run, line, cwd=folder.name, check=True, capture_output=True)[0]
        with netcdf_file(Path(folder.name, "grid.nc"), mmap=False) as grid:
            x, y, z = (grid.variables[name].data for name in "xyz")
        return seconds, z.ravel() - field(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))

    entrants = laps(OURS, (points, values, nodes), field(nodes))
    entrants |= {"the command, CSV to NetCDF": command, "the same with -q": partial(command, "-q")}
    return Race(f"{len(points):,} rows to a grid of {side:,} x {side:,}", entrants)


def std(scale: float = 1) -> Race:
    """The first call is timed, on a new model, since it computes the residuals that later ones share."""
    points, values, targets = random_f1(round(100_000 * scale))
    entrants = defaults(scale).first(1).entrants | {
        "Model.std, and the errors it expects": lambda: clock(rbfcore.fit(points, values).std, targets)
    }
    return Race(f"Error bars at the {len(targets):,} targets of `defaults`", entrants)


def smoothing(scale: float = 1) -> Race:
    points, values, targets = random_f1(round(100_000 * scale))
    measured = _noisy(values)
    entrants = {
        f'smoothing="auto", noise of {NOISE}': lambda p, _, t: _smoothed(p, measured, t),
        'smoothing="auto", exact values': _smoothed,
    }
    job = points, values, targets
    return Race(
        f"Smoothing the {len(points):,} points of `defaults`", laps(OURS | entrants, job, franke.F1(targets))
    )


def noisy(scale: float = 1) -> Race:
    points, targets = _clouds(300 * scale, 2)
    entrants = {
        'rbfcore, smoothing="auto"': _smoothed,
        "GPBoost, exact likelihood": peers.gpboost_exact,
        "the same on one thread": partial(peers.gpboost_exact, num_parallel_threads=1),
    }
    with contextlib.suppress(ImportError):
        importlib.import_module("gpboost")  # takes far longer than the job
    job = points, _noisy(field(points)), targets
    return Race(f"{len(points):,} points and targets, noise of {NOISE}", laps(entrants, job, field(targets)))


def _few(count: float, name: str, peer: Callable[..., Array]) -> Race:
    job = random_f1(round(count))
    return Race(f"F1, {count:,.0f} points and targets", laps(OURS | {name: peer}, job, franke.F1(job[2])))


def hundred(scale: float = 1) -> Race:
    return _few(100 * scale, "scikit-learn's Gaussian process", peers.sklearn_process)


def thousand(scale: float = 1) -> Race:
    return _few(1000 * scale, "SciPy's default", peers.scipy_default)


def _columns(count: float, columns: int) -> Race:
    """A peak whose place and width depend on two parameters. One target is far outside, and is not judged."""

    def peaks(points: Array) -> Array:
        offsets = np.linspace(0, 1, columns) - 0.3 - 0.4 * points[:, :1]
        return np.exp(-((offsets / (0.15 + 0.1 * points[:, 1:])) ** 2))

    points, targets = _clouds(count, 2)[0], _clouds(1000, 2)[1]
    exact = peaks(targets)
    targets[0], exact[0] = 5, np.nan
    entrants = OURS | {"SciPy's default": peers.scipy_default}
    title = f"{len(points):,} points with {columns:,} columns, and 1,000 targets"
    return Race(title, laps(entrants, (points, peaks(points), targets), exact))


def snapshots(scale: float = 1) -> Race:
    return _columns(30 * scale, 10_000)


def spectra(scale: float = 1) -> Race:
    return _columns(600 * scale, 500)


_LARGE = defaults, cube, six, panel, pipe, saddle, sphere, tube, csv, std, smoothing
RACES = {race.__name__: race for race in (*_LARGE, hundred, thousand, noisy, snapshots, spectra)}


class Races:
    """The first two entrants of each race."""

    params, param_names, timeout = (list(RACES),), ("job",), 900

    def setup(self, name: str) -> None:
        self.race = RACES[name]().first(2)
        self.first, self.second = self.race.entrants.values()

    def track_ratio(self, name: str) -> float:
        """The second's time over the first's: our lead over a peer, or the cost of csv, std and smoothing."""
        first, second = (seconds for seconds, _ in self.race.run().values())
        return second / first

    def track_first_error(self, name: str) -> float:
        return root_mean_square(self.first()[1])

    def track_second_error(self, name: str) -> float:
        return root_mean_square(self.second()[1])

    def peakmem_first(self, name: str) -> None:
        self.first()

    track_ratio.unit = "ratio"
    track_first_error.unit = track_second_error.unit = "RMS error"
