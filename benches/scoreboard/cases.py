"""The cases of the scoreboard. All are made from seeds, from data that installed packages ship, or from a folder."""

import itertools
import json
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from rbfcore import franke
from rbfcore.franke._classic import FUNCTIONS as FRANKES_FUNCTIONS

from . import peers
from .functions import FUNCTIONS

Array = np.ndarray
Function = Callable[[Array], Array]


class Split(NamedTuple):
    """Data to fit, and targets with their true values. Where there is noise, those are new measurements."""

    points: Array
    values: Array
    targets: Array
    truth: Array

    @classmethod
    def of(cls, function: Function, points: Array, targets: Array) -> "Split":
        return cls(points, function(points), targets, function(targets))

    @classmethod
    def holding_out(cls, points: Array, values: Array, held: Array, most: int | None = None) -> "Split":
        tested = np.flatnonzero(held)
        tested = tested if most is None else tested[:: len(tested) // most + 1]
        return cls(points[~held], values[~held], points[tested], values[tested])

    def noisy(self, rng: Generator, size: float) -> "Split":
        values, truth = (exact + size * rng.normal(size=exact.shape) for exact in (self.values, self.truth))
        return self._replace(values=values, truth=truth)


@dataclass(frozen=True)
class Case:
    family: str
    name: str
    make: Callable[[Generator], Split | list[Split]]  # a list holds the folds of one set of data
    peer: Callable[[Array, Array, Array], Iterator[Array]] | float  # or its error, if that is known
    options: dict[str, Any] = field(default_factory=dict)
    must_warn: bool = False
    peer_crps: float | None = None

    @property
    def key(self) -> str:
        return f"{self.family}/{self.name}"

    def splits(self, seed: int = 0) -> list[Split]:
        made = self.make(np.random.default_rng([zlib.crc32(self.key.encode()), seed]))
        return made if isinstance(made, list) else [made]


def lattice(*axes: Array) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def wave(points: Array) -> Array:
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1]) + points[:, 0] + points[:, 2:].sum(axis=1) ** 2


def bumps(points: Array) -> Array:
    first, second = (((points - center) ** 2).sum(axis=1) for center in (0.4, 0.8))
    return np.exp(-8 * first) + np.exp(-20 * second) / 2


def random_waves(rng: Generator, dimension: int) -> Function:
    vectors, phases = rng.normal(0, 3, (dimension, 4)), rng.uniform(0, 6, 4)
    return lambda points: np.sin(points @ vectors + phases).sum(axis=1)


def rough_field(rng: Generator, dimension: int, hurst: float, longest: float = 1.0) -> Function:
    """Return a field of variance 1 whose variogram grows as r^(2 hurst), up to the `longest` wavelength."""
    wavenumbers, directions = np.geomspace(3 / longest, 3000, 400), rng.normal(size=(dimension, 400))
    vectors, phases = wavenumbers * directions / np.linalg.norm(directions, axis=0), rng.uniform(0, 7, 400)
    sizes = wavenumbers**-hurst * (2 / (wavenumbers ** (-2 * hurst)).sum()) ** 0.5
    return lambda points: np.cos(points @ vectors + phases) @ sizes


def layout(kind: str, count: int, dimension: int, rng: Generator) -> Array:
    """Return points in about the unit box: "even", "clusters", "tracks", or on a "curve" or "surface"."""
    points = rng.random((count, dimension))
    if kind == "clusters":
        centers, width = rng.random((rng.integers(4, 20), dimension)), 10 ** rng.uniform(-2.5, -1.2)
        return centers[rng.integers(len(centers), size=count)] + width * rng.normal(size=points.shape)
    if kind == "tracks":
        tracks = rng.integers(5, 15)
        starts, ends = rng.random((2, tracks, dimension))[:, rng.integers(tracks, size=count)]
        return starts + (ends - starts) * points[:, :1]
    if kind in ("curve", "surface"):
        free = 1 if kind == "curve" else max(dimension - 1, 1)
        phases = points[:, :free] @ rng.normal(0, 3, (free, dimension - free))
        points[:, free:] = 0.5 + rng.uniform(0.05, 0.4) * np.sin(phases + rng.uniform(0, 6, dimension - free))
    return points


def designs() -> Iterator[Case]:
    """Standard test functions on Latin hypercubes of 10 and 30 points an axis, in their own units."""

    def make(name: str, count: int, rng: Generator) -> Split:
        function, box = FUNCTIONS[name]
        (low, high), shape = np.transpose(box), (count, len(box))
        design = (rng.random(shape).argsort(axis=0) + rng.random(shape)) / count
        points, targets = (low + (high - low) * unit for unit in (design, rng.random((1000, len(box)))))
        return Split.of(lambda x: function(*x.T), points, targets)

    for (name, (_, box)), each, draw in itertools.product(FUNCTIONS.items(), (10, 30), "ab"):
        count = each * len(box)
        yield Case("designs", f"{name} {count}{draw}", partial(make, name, count), peers.gaussian_process)


def frankes_nodes() -> Iterator[Case]:
    def make(function: Function, count: int, _: Generator) -> Split:
        return Split.of(function, franke.classic(count), franke.grid(33))

    for count, (name, function) in itertools.product((100, 33, 25), FRANKES_FUNCTIONS.items()):
        yield Case("franke", f"{name} {count}", partial(make, function, count), peers.hardy)


def sizes() -> Iterator[Case]:
    """Smooth functions on ever more points, across the changes from exact to sampled and from dense to local."""

    def make(function: Function, count: int, dimension: int, rng: Generator) -> Split:
        return Split.of(function, rng.random((count, dimension)), rng.uniform(0.02, 0.98, (1000, dimension)))

    counts = {2: (4, 200, 400, 1000, 3000, 20_000), 3: (400, 1000, 3000, 20_000), 6: (500, 1500, 5000)}
    for function, (dimension, some) in itertools.product((wave, bumps), counts.items()):
        for count in some:
            name = f"{function.__name__} {count} in {dimension}-D"
            yield Case("sizes", name, partial(make, function, count, dimension), peers.splines)


def layouts() -> Iterator[Case]:
    """Smooth functions on awkward sets of points, judged beside the points as well as among them."""

    def make(kind: str, quality: str, dimension: int, rng: Generator) -> Split:
        count = int(30 * 100 ** rng.random())
        points = layout(kind, count, dimension, rng)
        steps = rng.normal(size=(1000, dimension)) * 10 ** rng.uniform(-3, -1, (1000, 1))
        split = Split.of(random_waves(rng, dimension), points, points[rng.integers(count, size=1000)] + steps)
        if quality == "rounded":
            split = split._replace(values=split.values.round(rng.integers(2, 7)))
        if quality == "noisy":
            split = split.noisy(rng, 10 ** rng.uniform(-3, -1))
        spans = 10 ** rng.uniform(-1.5, 1.5, dimension) if kind == "unlike axes" else 1
        return split._replace(points=split.points * spans, targets=split.targets * spans)

    kinds, qualities = (
        ("even", "clusters", "tracks", "curve", "surface", "unlike axes"),
        ("exact", "rounded", "noisy"),
    )
    for kind, quality, draw in itertools.product(kinds, qualities, ("1a", "2a", "2b", "2c", "3a", "3b")):
        yield Case(
            "layouts", f"{kind} {quality} {draw}", partial(make, kind, quality, int(draw[0])), peers.splines
        )


def _hole(rng: Generator) -> Split:
    points, targets = rng.random((5000, 2)), rng.uniform(0.3, 0.7, (1000, 2))
    return Split.of(lambda x: wave(2 * x), points[np.hypot(*(points - 0.5).T) > 0.2], targets)


def _wider_grid(count: int, rng: Generator) -> Split:
    return Split.of(bumps, rng.random((count, 2)), rng.uniform(-0.5, 1.5, (2000, 2)))


def _fault(rng: Generator) -> Split:
    points, targets = rng.random((20_000, 2)), rng.random((2000, 2))
    far = abs(targets @ [1, 0.3] - 0.6) > 0.1
    return Split.of(lambda x: wave(x) + (x @ [1, 0.3] > 0.6), points, targets[far])


def _factorial(levels: int, dimension: int, rng: Generator) -> Split:
    points, rates = lattice(*[np.linspace(0, 1, levels)] * dimension), rng.uniform(0.5, 1.5, dimension)
    return Split.of(lambda x: np.exp(x) @ rates + x[:, 0] * x[:, 1], points, rng.random((1000, dimension)))


def _spokes(rng: Generator) -> Split:
    angles, radii = lattice(np.arange(10) * np.pi / 5, np.linspace(0.01, 0.5, 80)).T
    points = 0.5 + np.c_[radii * np.cos(angles), radii * np.sin(angles)]
    return Split.of(random_waves(rng, 2), points, rng.uniform(0.2, 0.8, (1000, 2)))


def _slices(dimension: int, count: int, rng: Generator) -> Split:
    points = rng.random((count, dimension))
    points[:, -1] = rng.integers(0, 5, count) / 4
    return Split.of(random_waves(rng, dimension), points, rng.random((1000, dimension)))


def _faces(rng: Generator) -> Split:
    points = rng.random((2400, 3))
    points[np.arange(2400), np.arange(2400) % 3] = rng.integers(0, 2, 2400)
    return Split.of(wave, points, rng.random((1000, 3)))


def _contours(rng: Generator) -> Split:
    points = rng.random((60_000, 2))
    points = points[abs(bumps(points) - bumps(points).round(1)) < 2e-3]
    points = points[bumps(points) > 0.05]
    targets = rng.uniform(0.15, 0.75, (1000, 2))
    return Split(points, bumps(points).round(1), targets, bumps(targets))


def _boreholes(rng: Generator) -> Split:
    points = np.c_[rng.uniform(0, 5000, (30, 2)).repeat(120, axis=0), np.tile(np.linspace(0, 100, 120), 30)]
    targets = rng.uniform([500, 500, 0], [4500, 4500, 100], (1000, 3))
    return Split.of(lambda x: np.sin(x @ [3e-4, 0, 0.12]) + x[:, 1] / 5000, points, targets).noisy(rng, 1e-3)


def _stations_in_time(rng: Generator) -> Split:
    points = np.c_[rng.uniform(0, 2e4, (25, 2)).repeat(120, axis=0), np.tile(np.arange(120.0), 25)]
    targets = rng.uniform([2e3, 2e3, 0], [18e3, 18e3, 119], (1000, 3))
    return Split.of(lambda x: 5 * np.sin(x[:, 2] / 4) + np.sin(x[:, 0] / 5e3), points, targets).noisy(
        rng, 0.1
    )


def _stations_with_heights(count: int, rng: Generator) -> Split:
    relief = rough_field(rng, 2, 1.0)
    points, targets = (
        np.c_[u / 2 + 45, 900 + 300 * relief(u)] for u in (rng.random((n, 2)) for n in (count, 1000))
    )
    return Split.of(lambda x: np.sin(6 * x[:, 0]) + x[:, 1] - 0.0065 * x[:, 2], points, targets).noisy(
        rng, 0.15
    )


def _ridges(count: int, rng: Generator) -> Split:
    angle = rng.uniform(0, np.pi)
    across = 2.5 * count**0.5 * np.array([np.cos(angle), np.sin(angle)])
    split = Split.of(lambda x: np.sin(x @ across) + x[:, 0], rng.random((count, 2)), rng.random((1000, 2)))
    return split._replace(values=split.values.round(3))


def _columns(count: int, rng: Generator) -> Split:
    """Each column varies along its own direction."""
    vectors = rng.normal(0, 6, (2, count))
    return Split.of(lambda x: np.sin(x @ vectors), rng.random((120, 2)), rng.random((500, 2)))


def structures() -> Iterator[Case]:
    """Holes, lines, slices and other layouts in which the points left out are far easier than the targets."""
    makers = {
        "hole": _hole,
        "wider grid 80": partial(_wider_grid, 80),
        "wider grid 800": partial(_wider_grid, 800),
        "wider grid 5000": partial(_wider_grid, 5000),
        "fault": _fault,
        "factorial 3^4": partial(_factorial, 3, 4),
        "factorial 4^3": partial(_factorial, 4, 3),
        "factorial 5^2": partial(_factorial, 5, 2),
        "spokes": _spokes,
        "lines": partial(_slices, 2, 500),
        "slices": partial(_slices, 3, 2500),
        "faces": _faces,
        "contours": _contours,
    }
    yield from (Case("structures", name, make, peers.splines) for name, make in makers.items())


def metrics() -> Iterator[Case]:
    """Axes in unlike units, and fields with a grain."""
    makers: dict[str, Callable[[Generator], Split]] = {
        "boreholes": _boreholes,
        "stations in time": _stations_in_time,
    }
    for draw in "abc":
        makers |= {f"stations {n}{draw}": partial(_stations_with_heights, n) for n in (15, 25, 60)}
        makers |= {f"ridges {n}{draw}": partial(_ridges, n) for n in (100, 300, 1000)}
    makers |= {f"columns {n}": partial(_columns, n) for n in (3, 12, 40)}
    yield from (Case("metrics", name, make, peers.rescaled_splines) for name, make in makers.items())


def decades() -> Iterator[Case]:
    """Tables with an axis that spans decades. In the last two, its logarithm would do harm."""
    tables = {  # a function, and for each axis its ends, its steps, and whether those are even in the logarithm
        "saturation": (lambda x: x / (1 + x), [(1e-3, 1e3, 30, True)]),
        "drag": (lambda re: np.log(24 / re + 6 / (1 + re**0.5) + 0.4), [(0.1, 1e5, 20, True)]),
        "entropy": (lambda p, t: 3.5 * np.log(t) - np.log(p), [(1e3, 1e7, 16, True), (250, 900, 12, False)]),
        "friction": (
            lambda re, rough: np.log10(rough / 3.7 + 5.74 / re**0.9) ** -2 / 4,
            [(4e3, 1e8, 14, True), (1e-6, 5e-2, 12, True)],
        ),
        "polars": (
            lambda re, angle: angle / 9 / (1 + (angle / (2 + 2 * np.log10(re))) ** 8) ** 0.25,
            [(5e4, 1e7, 8, True), (-5, 20, 26, False)],
        ),
        "rates": (
            lambda t, p, mix: np.tanh(np.log10(p) / 2 - 2) * mix + 500 / t,
            [(500, 2500, 9, False), (10, 1e7, 13, True), (0.5, 2, 6, False)],
        ),
        "large table": (lambda p, t: np.sin(np.log(p)) * t**0.5, [(1e-2, 1e4, 120, True), (1, 9, 60, False)]),
        "even steps": (
            lambda x, y: np.sin(x / 20) * np.cos(y),
            [(0.1, 100, 15, False), (0.01, 3, 12, False)],
        ),
        "linear in decades": (lambda x, y: np.cos(x / 40) + y**2, [(0.1, 100, 20, True), (0, 1, 8, False)]),
    }

    def make(name: str, is_scattered: bool, rng: Generator) -> Split:
        function, axes = tables[name]
        low, high, steps, is_log = np.transpose(axes)
        full = lattice(*(np.linspace(0, 1, int(count)) for count in steps))

        def place(unit: Array) -> Array:
            ratio = np.divide(high, low, out=np.ones(len(axes)), where=is_log > 0)
            return np.where(is_log, low * ratio**unit, low + (high - low) * unit)

        points = place(rng.random(full.shape) if is_scattered else full)
        return Split.of(lambda x: function(*x.T), points, place(rng.uniform(0.03, 0.97, (1000, len(axes)))))

    for name, is_scattered in itertools.product(tables, (False, True)):
        label = f"{name} scattered" if is_scattered else name
        yield Case("decades", label, partial(make, name, is_scattered), peers.table_lookup)


def _ring(u: Array, radius: Array | float, height: Array) -> Array:
    return np.c_[radius * np.cos(2 * np.pi * u), radius * np.sin(2 * np.pi * u), height]


SURFACES: dict[str, Callable[[Array, Array], Array]] = {  # from the unit square
    "panel": lambda u, v: np.c_[u, v, 0.05 * np.sin(3 * u)],
    "tube": lambda u, v: _ring(u, 0.3, 2 * v),
    "saddle": lambda u, v: np.c_[u, v, (u - 0.5) ** 2 - (v - 0.5) ** 2],
    "sphere": lambda u, v: _ring(u, 2 * np.sqrt(v * (1 - v)), 2 * v - 1),
    "torus": lambda u, v: _ring(u, 1 + 0.3 * np.cos(2 * np.pi * v), 0.3 * np.sin(2 * np.pi * v)),
    "crease": lambda u, v: np.c_[u, v, abs(u - 0.5)],
    "thin wing": lambda u, v: _ring(u, 0.5, v) * [1, 0.02, 1],
}


def surfaces() -> Iterator[Case]:
    """A smooth field on a surface in space, asked for on it, and on a second mesh that lies a little off it."""

    def make(name: str, count: int, offset: float, rng: Generator) -> Split:
        points, targets = (SURFACES[name](*rng.random((2, n))) for n in (count, 1000))
        targets += offset * rng.normal(size=targets.shape)
        return Split.of(lambda x: np.sin(3 * x[:, 0] + x[:, 2]) * np.cos(3 * x[:, 1]), points, targets)

    for name, count, (where, offset) in itertools.product(
        SURFACES, (800, 15_000), (("on", 0), ("off", 3e-3))
    ):
        yield Case("surfaces", f"{where} {name} {count}", partial(make, name, count, offset), peers.splines)


def fields() -> Iterator[Case]:
    """Rough random fields with noise, which stand in for surveys."""

    def make(kind: str, count: int, hurst: float, noise: float, rng: Generator) -> Split:
        function = rough_field(rng, 2, hurst, rng.choice([0.3, 1.0]))
        points, targets = layout(kind, count, 2, rng), rng.random((1000, 2))
        if kind != "even":  # a map is drawn near the data
            targets = points[rng.integers(count, size=1000)] + rng.normal(0, 0.03, (1000, 2))
        return Split.of(function, points, targets).noisy(rng, noise)

    where = [("even", n) for n in (40, 100, 300, 1000, 8000)] + [
        ("clusters", 400),
        ("tracks", 800),
        ("tracks", 8000),
    ]
    for (kind, count), hurst, noise in itertools.product(where, (0.4, 0.8, 1.5), (0.01, 0.1, 0.4)):
        name = f"{kind} {count}, roughness {hurst}, noise {noise}"
        yield Case("fields", name, partial(make, kind, count, hurst, noise), peers.smoothed_splines)


def shipped() -> Iterator[Case]:
    """Real data from Matplotlib's and scikit-learn's samples."""

    def image(name: str) -> Array:
        from matplotlib.cbook import get_sample_data

        if name == "scan":
            with get_sample_data("s1045.ima.gz") as file:
                return np.frombuffer(file.read(), ">u2").reshape(256, 256)[70:190, 70:190].astype(float)
        file, key = ("topobathy.npz", "topo") if name == "coast" else ("jacksboro_fault_dem.npz", "elevation")
        with np.load(get_sample_data(file, asfileobj=False)) as sample:
            return sample[key][:200, :200].astype(float)

    def from_image(name: str, kept: str, rng: Generator) -> Split:
        values = image(name)
        nodes, values = np.indices(values.shape, float).reshape(2, -1).T, values.ravel()
        if kept == "tracks":
            held = nodes[:, 0] % 10 != 4
        elif kept == "contours":
            held = values % 100 >= 8
        elif kept == "holes":
            held = rough_field(rng, 2, 1.0, 0.1)(nodes / nodes.max()) > 1
        else:
            held = rng.permutation(len(values)) >= int(kept)
        return Split.holding_out(nodes, values, held, 2000)

    def diabetes(rng: Generator) -> list[Split]:
        from sklearn.datasets import load_diabetes

        points, values = load_diabetes(return_X_y=True)
        return [Split.holding_out(points, values, np.arange(len(values)) % 3 == fold) for fold in range(3)]

    for name in ("terrain", "coast", "scan"):
        for kept in ["100", "500", "5000", "tracks", "holes", *(["contours"] if name == "terrain" else [])]:
            yield Case("shipped", f"{name} {kept}", partial(from_image, name, kept), peers.smoothed_splines)
    yield Case("shipped", "diabetes", diabetes, peers.smoothed_splines)


def _noise(count: int, dimension: int, rng: Generator) -> Split:
    points, targets = rng.random((count, dimension)), rng.random((500, dimension))
    return Split.of(lambda x: 0 * x[:, 0], points, targets).noisy(rng, 1.0)


def _river(rng: Generator) -> Split:
    """A winding channel, sounded across at long intervals."""
    sounded = lattice(np.arange(0, 3000, 120.0), np.linspace(-1, 1, 21))
    split = Split.of(lambda x: 5 * x[:, 1] ** 2, sounded, rng.uniform([0, -1], [2880, 1], (1000, 2))).noisy(
        rng, 0.03
    )

    def on_map(places: Array) -> Array:
        along, across = places.T
        heading = 1 + 0.8j * np.cos(along / 220)
        found = along + 176j * np.sin(along / 220) + 25j * across * heading / abs(heading)
        return np.c_[found.real, found.imag] + rng.normal(0, 0.2, places.shape)

    return split._replace(points=on_map(split.points), targets=on_map(split.targets))


def _with_slips(count: int, hurst: float, size: float, rng: Generator) -> Split:
    split = Split.of(rough_field(rng, 2, hurst), *rng.random((2, count, 2))).noisy(rng, 0.02)
    split.values[rng.choice(count, 1 + count // 500, replace=False)] += size
    return split


def _skewed(count: int, spread: float, rng: Generator) -> Split:
    """Grades or showers, whose largest values are real."""
    split = Split.of(rough_field(rng, 2, 0.5), *rng.random((2, count, 2))).noisy(rng, 0.1)
    return split._replace(values=np.exp(spread * split.values), truth=np.exp(spread * split.truth))


def _spectra(rng: Generator) -> Split:
    vectors = rng.normal(0, 0.7, (2, 100))
    return Split.of(lambda x: np.sin(x @ vectors), rng.normal(size=(600, 2)), rng.normal(0, 0.7, (300, 2)))


def _near_twins(apart: float, rng: Generator) -> Split:
    points = rng.random((300, 2))
    points[:30] = points[30:60] + apart * rng.normal(size=(30, 2))
    return Split.of(wave, points, rng.random((1000, 2))).noisy(rng, 1e-4)


def alarms() -> Iterator[Case]:
    """Data that must draw a warning, and data that look suspect but are sound."""
    for count, dimension in ((60, 2), (500, 6), (3000, 2), (4200, 6)):
        name = f"noise {count} in {dimension}-D"
        yield Case("alarms", name, partial(_noise, count, dimension), peers.mean, must_warn=True)
    yield Case("alarms", "river", _river, peers.nearest)
    for count, hurst, size in itertools.product((60, 400, 3000), (0.6, 1.5), (12, 300)):
        name = f"slip of {size} in {count}, roughness {hurst}"
        yield Case("alarms", name, partial(_with_slips, count, hurst, size), peers.splines, must_warn=True)
    for count, spread in itertools.product((100, 500, 3000), (0.7, 1.0, 1.4)):
        yield Case("alarms", f"skewed {count} by {spread}", partial(_skewed, count, spread), peers.splines)
    for apart in (1e-9, 1e-6, 1e-4):
        yield Case("alarms", f"twins {apart:g} apart", partial(_near_twins, apart), peers.smoothed_splines)
    yield Case("alarms", "spectra", _spectra, peers.splines)


def from_folder(folder: Path) -> Iterator[Case]:
    """Real cases in the format of docs/scoreboard.md."""

    def make(name: str, _: Generator) -> list[Split]:
        with np.load(folder / f"{name}.npz") as data:
            points, values, fold = data["points"], data["values"], data["fold"]
        return [Split.holding_out(points, values, fold == number) for number in range(fold.max() + 1)]

    for name, known in json.loads((folder / "peers.json").read_text(encoding="utf-8")).items():
        error, crps = float(min(known["rmse"].values())), known.get("gpboost_crps")
        yield Case(folder.resolve().name, name, partial(make, name), error, peer_crps=crps)


FAMILIES = (
    designs,
    frankes_nodes,
    sizes,
    layouts,
    structures,
    metrics,
    decades,
    surfaces,
    fields,
    shipped,
    alarms,
)


def all_cases(folders: tuple[Path, ...] = ()) -> dict[str, Case]:
    sources = [family() for family in FAMILIES] + [from_folder(folder) for folder in folders]
    return {case.key: case for case in itertools.chain(*sources)}
