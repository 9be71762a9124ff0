"""A smooth field on a surface in space: u = (Σ wₚ sₚ + g v) / (Σ wₚ + g).

Where a patch's points form a thin sheet, sₚ interpolates their projections on its own plane. That costs what a flat
fit does, and sₚ is constant along the normal, about which the data say nothing. Only the balls that meet the surface
have such a patch. Where their weights wₚ fade, as at creases and away from the surface, g rises from 0, and the
usual fit in space v takes over. Most targets never need v, so it is solved on first use.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.blend import Blend
from _rbfcore.cover import Cover
from _rbfcore.sheets import find_planes, flatten
from rbfcore._basis.operators import IDENTITY, product, with_lower_orders
from rbfcore._basis.spaces import space_of
from rbfcore._data.request import Choice
from rbfcore._data.sites import Sites
from rbfcore._geometry.cover import cover_of, cover_state, stored_cover
from rbfcore._geometry.tree import Tree, spatial_order
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._model.approximant import Approximant
from rbfcore._solvers.subdomains import LocalSystems, Subdomains, process_deviation
from rbfcore._solvers.surface_stencils import THIN
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.stored import Stored
from rbfcore.kernels import Kernel, Polyharmonic

# Saved models rely on these: the quintic, with 15 monomials, on 40 points.
KERNEL, DEGREE, _TERMS, _SIZE = Polyharmonic(5), 4, 15, 40
_CHUNK = 512


@dataclass(frozen=True)
class Sheets:
    """Patches in their own planes. Each array has a row for each."""

    balls: Indices
    members: Indices
    frames: Floats  # the centroid, and two axes
    scales: Floats

    @classmethod
    def around(cls, tree: Tree, balls: Indices, centers: Floats) -> tuple["Sheets", Mask]:
        """Return the patches of some balls, and which are thin across their plane but not along it."""
        members = tree.nearest(centers, _SIZE)
        frames, spreads = np.empty((len(balls), 3, 3)), np.empty((len(balls), 3))
        find_planes(tree.points, members, frames, spreads)
        is_sheet = (spreads[:, 0] < THIN * spreads[:, 1]) & (spreads[:, 1] > THIN * spreads[:, 2])
        return cls(balls, members, frames, 2 * spreads[:, 2]), is_sheet

    def __getitem__(self, some: Any) -> "Sheets":
        return Sheets(*(array[some] for array in vars(self).values()))

    def problems(self, points: Floats, values: Floats) -> tuple[LocalSystems, Subdomains, Floats]:
        """Return the patches as separate problems in two dimensions."""
        flat, count = np.empty((*self.members.shape, 2)), len(self.members)
        flatten(points, self.members, self.frames, flat)
        own = Subdomains.of_rows(np.arange(count * _SIZE, dtype=np.int32).reshape(count, _SIZE))
        domains = dataclasses.replace(own, centers=np.zeros((count, 2)), scales=self.scales)
        values = values.take(self.members.reshape(-1), axis=0)
        return LocalSystems(flat.reshape(-1, 2), KERNEL, DEGREE), domains, values

    def solve(self, points: Floats, values: Floats) -> tuple[Floats, Floats]:
        systems, domains, own = self.problems(points, values)
        return systems.solve(domains, own)

    def residuals(self, points: Floats, values: Floats, count: int) -> Floats:
        """Return the (patches, count, columns) leave-one-out residuals of the nearest members."""
        systems, domains, own = self.problems(points, values)
        return systems.leave_one_out(domains, own, count)[0]


def _are_layers(tree: Tree, sheets: Sheets) -> bool:
    """Tell whether many sheets have data on both sides, as slices of a volume do. Those show the change across."""
    normals = np.cross(sheets.frames[:, 1], sheets.frames[:, 2])
    steps = np.linalg.norm(tree.high - tree.low) * np.geomspace([-0.05, 0.05], [-1, 1], 12, axis=1)
    probes = sheets.frames[:, 0] + steps[:, :, None, None] * normals
    coarse = Tree(tree.points[tree.sample(2048)], ALONE)  # since searches far from a surface are slow
    distances = coarse.nearest_with_distances(probes.reshape(-1, 3), 1)[1].reshape(*steps.shape, -1)
    meets_data = distances < abs(steps[:, :, None]) / 4
    # A third of three slices have that, and an eighth of a torus.
    return bool(meets_data.any(axis=1).all(axis=0).mean() > 0.25)


def _sampled_error(sites: Sites, deviations: Floats) -> float:
    """Return the worst column's leave-one-out error over its deviation, in all but the worst tenth of the sheets."""
    sample = sites.tree.sample(64)
    sheets, is_sheet = Sheets.around(sites.tree, sample, sites.points[sample])
    if is_sheet.mean() < 0.5 or _are_layers(sites.tree, sheets[is_sheet]):
        return np.inf
    residuals = sheets[is_sheet].residuals(sites.points, sites.values, _SIZE // 4) / deviations
    squares = np.sort((residuals**2).mean(axis=1), axis=0)
    return float(np.sqrt(squares[: 9 * len(squares) // 10].mean(axis=0).max()))


def _fit_sheets(sites: Sites, cover: Cover, balls: Indices, allowed: Floats) -> tuple[Any, ...]:
    """Return the arrays and coefficients of the balls that meet a sheet, and whose fit is tame and accurate."""
    centers, radii = cover.centers, cover.radii
    balls = balls[sites.tree.nearest_with_distances(centers[balls], 1)[1][:, 0] < 0.93 * radii[balls]]
    sheets, is_sheet = Sheets.around(sites.tree, balls, centers[balls])
    offsets = centers[balls] - sheets.frames[:, 0]
    along = np.linalg.norm(np.einsum("pak,pk->pa", sheets.frames[:, 1:], offsets), axis=1)
    is_sheet &= (offsets**2).sum(axis=1) - along**2 < (0.78 * radii[balls]) ** 2
    sheets, reach = sheets[is_sheet], ((along + radii[balls]) / sheets.scales)[is_sheet, None]
    systems, domains, values = sheets.problems(sites.points, sites.values)
    kernel_part, polynomial_part = systems.solve(domains, values)
    sigma, variation = process_deviation(domains, values, kernel_part)
    # What the kernels and the terms beyond the quadratic may add at the ball's rim.
    stray = sigma * reach**2.5 + abs(polynomial_part[:, 6:]).max(axis=1) * reach**DEGREE
    rounding = 1e-9 * abs(polynomial_part[:, 0])
    is_tame = (stray <= tuning.GUARD_STRAY * reach * variation + rounding).all(axis=1)
    is_tame &= (sigma / _SIZE**1.25 <= allowed).all(axis=1)  # the error between points: σρ^(5/2)
    kernel_part = kernel_part.reshape(-1, _SIZE, values.shape[1])
    return *vars(sheets[is_tame]).values(), kernel_part[is_tame], polynomial_part[is_tame]


class OnSurface(Approximant):
    """Sheets, and the fit in space that `make_rest` gives."""

    method, degree = "patches", DEGREE
    kernel: Kernel = KERNEL
    interpolates = is_checked = True

    def __init__(
        self,
        data: tuple[Floats, Floats],
        cover: Cover,
        sheets: Sheets,
        parts: tuple[Floats, Floats],
        make_rest: Callable[[Runner], Approximant],
    ) -> None:
        (self.centers, self.values), self._cover, self._sheets, self._parts = data, cover, sheets, parts
        self._make_rest, self._made = make_rest, list[Approximant]()
        count = len(sheets.balls)
        strengths, owners = np.zeros(len(cover.radii)), np.zeros(len(cover.radii), np.int32)
        strengths[sheets.balls], owners[sheets.balls] = 1, np.arange(count)
        domains = Subdomains.of_rows(sheets.members)
        placed = domains.offsets, domains.members, np.zeros((count, 2)), sheets.scales
        space = space_of(KERNEL, DEGREE, 2)
        self._blend = Blend(space, cover, self.centers, *placed, strengths, *parts, owners, sheets.frames)

    @classmethod
    def fit(
        cls, sites: Sites, choice: Choice, make_rest: Callable[[Runner], Approximant], runner: Runner
    ) -> Approximant:
        """Return sheets if they predict better than the choice in space, or else that alone.

        They are quicker too, which decides where both errors are negligible and the rest is not needed.
        """
        assert choice.kernel is not None
        tree, in_space = sites.tree, choice.held_out[0]
        deviations = sites.values[tree.sample(1024)].std(axis=0) + 1e-300
        is_linear = choice.kernel.spline_power <= 3 and in_space < 1e-12  # and so right off the surface too
        if is_linear or not (error := _sampled_error(sites, deviations)) <= max(in_space, tuning.MISFIT):
            return make_rest(runner)
        cover, allowed = cover_of(tree, _SIZE, runner, True), 100 * max(in_space, tuning.MISFIT) * deviations
        balls = np.arange(len(cover.radii) - 1, dtype=np.int32)
        found = runner.chunks(
            lambda part: _fit_sheets(sites, cover, balls[part], allowed), len(balls), 4 * _CHUNK, "fitting"
        )
        *arrays, kernel_part, polynomial_part = map(np.concatenate, zip(*found, strict=True))
        if len(kernel_part) == 0:
            return make_rest(runner)
        parts = kernel_part.reshape(-1, sites.values.shape[1]), polynomial_part
        fitted = cls((sites.points, sites.values), cover, Sheets(*arrays), parts, make_rest)
        some = sites.points[tree.sample(4096)]
        if error > in_space and fitted._on_sheets(some, IDENTITY.partials, runner)[1].any():
            return make_rest(runner)
        return fitted

    def _rest(self, runner: Runner) -> Approximant:
        if not self._made:
            self._made.append(self._make_rest(runner))
        return self._made[0]

    def _on_sheets(self, targets: Floats, partials: Indices, runner: Runner) -> tuple[Floats, Floats]:
        """Return the partials of the sheets' part of the sum, and of the share that is left for the rest."""
        out = np.empty((len(targets), len(partials), self.values.shape[1]))
        shares = np.empty((len(targets), len(partials), 1))
        size = max(64, min(8 * _CHUNK, 2**20 // out[0].size))
        ordered, order = spatial_order(targets, runner, size // 2)
        runner.chunks(
            lambda part: self._blend.evaluate(ordered[part], partials, out, order[part], shares),
            len(targets),
            size,
            "evaluating",
        )
        return out, shares

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        needed, asked = with_lower_orders(partials)
        out, shares = self._on_sheets(targets, needed, runner)
        if len(rows := np.flatnonzero(shares[:, 0, 0])):
            with np.errstate(over="ignore", invalid="ignore"):
                rest = self._rest(runner).evaluate(targets[rows], needed, runner)
                out[rows] += product(shares[rows], rest, needed)
        return out[:, asked]

    def refit(self, values: Floats, runner: Runner) -> "OnSurface":
        sheets = self._sheets
        found = runner.chunks(
            lambda part: sheets[part].solve(self.centers, values), len(sheets.balls), _CHUNK
        )
        kernel_part, polynomial_part = map(np.concatenate, zip(*found, strict=True))
        parts = kernel_part, polynomial_part
        return OnSurface(
            (self.centers, values), self._cover, sheets, parts, lambda own: self._rest(own).refit(values, own)
        )

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats]:
        """Blend the patches' own residuals, as the fit would with each point left out."""
        sheets, cover = self._sheets, self._cover
        weights, sums = np.zeros((len(self.values), 1)), np.zeros(self.values.shape)

        def work(part: slice) -> tuple[Floats, Floats]:
            some = sheets[part]
            own = cover.weights(some.balls.repeat(_SIZE), self.centers[some.members.reshape(-1)])
            return own[:, None], some.residuals(self.centers, self.values, _SIZE).reshape(len(own), -1)

        found = runner.chunks(work, len(sheets.balls), _CHUNK, "cross-validating")
        own, residuals = map(np.concatenate, zip(*found, strict=True))
        np.add.at(weights, sheets.members.reshape(-1), own)
        np.add.at(sums, sheets.members.reshape(-1), own * np.nan_to_num(residuals, posinf=0, neginf=0))
        shares = self._on_sheets(self.centers, IDENTITY.partials, runner)[1][:, 0]
        sums *= (1 - shares) / np.maximum(weights, 1e-300)
        if shares.any() and (rest := self._rest(runner).loo_by_site(runner, None)) is not None:
            sums[rest[0]] += shares[rest[0]] * rest[1]
        sites = np.arange(0, len(sums), max(len(sums) // (most or len(sums)), 1))
        return sites, sums[sites]

    def error_bars(self, repeats: Indices) -> ErrorBars:
        return ErrorBars(self, self.values, None, repeats)

    def details(self) -> dict[str, str]:
        return {"patches": f"{len(self._sheets.balls):,} in the planes of a surface, of {_SIZE} points each"}

    def state(self) -> dict[str, Any]:
        own = {**cover_state(self._cover), **vars(self._sheets)}
        own |= dict(zip(("kernel_part", "polynomial_part"), self._parts, strict=True))
        return {**self._rest(Runner(progress=False)).state(), "sheets": own}

    @classmethod
    def around(cls, rest: Approximant, values: Floats, stored: Stored) -> "OnSurface":
        """Rebuild the sheets of a fit that has been restored."""
        cover, columns = stored_cover(stored, 3), values.shape[1]
        balls = stored.indices("balls", None, below=len(cover.radii) - 1)
        members, count = stored.indices("members", len(balls), _SIZE, below=len(values)), len(balls)
        sheets = Sheets(balls, members, stored.floats("frames", count, 3, 3), stored.floats("scales", count))
        stored.require(count and sheets.scales.min() > 0 and rest.centers.shape[1] == 3, "a size is wrong")
        parts = (
            stored.floats("kernel_part", count * _SIZE, columns),
            stored.floats("polynomial_part", count, _TERMS, columns),
        )
        return cls((rest.centers, values), cover, sheets, parts, lambda _: rest)
