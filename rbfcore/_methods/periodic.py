"""Periodic axes, for any method: u(x) = Σₖ w(x + kL) s(x + kL), where Σₖ w(x + kL) = 1.

Here L is a period, and s is fitted to the sites of one cell and their images within a margin of it. The weight w
is 1 inside the cell and falls smoothly to 0 across each seam, where s has data on both sides. So u is exactly
periodic, has s's accuracy and smoothness up to the fourth derivative, and passes through the data if s does.

Only s knows of the images. Everything else sees the sites of the one cell.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._basis.operators import IDENTITY, product, with_lower_orders
from rbfcore._data.inputs import Data
from rbfcore._data.request import Request
from rbfcore._data.sites import Sites
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._geometry.tree import Tree
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._model.approximant import Approximant
from rbfcore._model.field import Field
from rbfcore._solvers.neighborhoods import default_patch_size
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.stored import Stored

# The polynomial from 0 to 1 whose first four derivatives are 0 at each end.
_STEP = np.array([70, -315, 540, -420, 126, 0, 0, 0, 0, 0.0])
_BLEND = 0.25  # of the margin; the rest keeps the edge of the images away
_CHEAP = 400  # points with images, up to which a margin may pass half a period
_FELT = 64  # neighbours, beyond which an image has no say in its site's prediction
_PROBED = 1 << 21  # sites times columns, in the fit that finds how much each site owes to its images


def margins_for(
    data: Data, box: PeriodicBox, coordinates: CoordinateTransform, request: Request, runner: Runner
) -> Floats:
    """Return, for each axis, how far beyond a seam a fit of wrapped data needs images to fill a patch there."""
    (total, dimension), axes = data.points.shape, box.axes
    is_smoothed = request.auto_smoothing or data.smoothing is not None
    count = request.neighbors or default_patch_size(dimension, 0, is_smoothed)
    tree, margins = Tree(coordinates.forward(data.points), runner), np.zeros(dimension)
    for axis in axes:
        low, period, places = box.low[axis], box.periods[axis], data.points[:, axis]
        probes = data.points[tree.order[tree.sample(256)]]
        probes[:, axis] = low + period * (np.arange(len(probes)) % 2)
        near = tree.order[tree.nearest(coordinates.forward(probes), min(count, total))]
        measured = np.quantile(abs(places[near] - probes[:, axis, None]).max(axis=1), 0.95)
        # A metric that is yet to be learned may well give the axes their due whatever their units.
        even = places.min() - low + np.ptp(places) * (count / total) ** (1 / dimension)
        most = np.clip(((_CHEAP / total) ** (1 / len(axes)) - 1) / 2, 0.5, 2.0) * period
        margins[axis] = min(max(measured, even), most + places.min() - low)
    size = 16.0 * np.prod(1 + 2 * margins[axes] / box.periods[axes]) * (data.points.size + data.values.size)
    require_memory(size, f"repeating the data along {len(axes)} axes", "give fewer axes a period")
    return margins


class Cell:
    """A periodic box in working coordinates, where a metric may have sheared it."""

    def __init__(self, box: PeriodicBox, margins: Floats, coordinates: CoordinateTransform) -> None:
        self.box, self.margins, axes, forward = box, margins, box.axes, coordinates.forward
        self.shifts = forward(np.diag(box.periods)[axes]) - forward(np.zeros((1, len(margins))))
        self._middle = forward((box.low + box.periods / 2)[None])
        # Each normal measures the distance along its own axis, in periods.
        metric = np.eye(len(margins)) if coordinates.anisotropy is None else coordinates.anisotropy
        self._normals = np.linalg.inv(metric)[axes]
        self._normals /= (self._normals * self.shifts).sum(axis=1, keepdims=True)
        self.widths = np.minimum(_BLEND * margins, box.periods / 2)
        self._shares = self.widths[axes] / box.periods[axes]  # of a period

    def with_images(self, sites: Sites, places: Floats, runner: Runner) -> tuple[Sites, Indices, Indices]:
        """Return sites at the user's `places` with their images, the site that each copies, and where those stand."""
        images, sources = self.box.with_images(places, self.margins)
        turns = np.rint((images - places[sources])[:, self.box.axes] / self.box.periods[self.box.axes])
        points = sites.points[sources]
        for turn, shift in zip(turns.T, self.shifts, strict=True):  # as `blend` moves targets, to the bit
            points += turn[:, None] * shift
        tree = Tree(points, runner)
        sources, own = sources[tree.order], np.argsort(tree.order)[: len(sites)].astype(np.int32)
        smoothing = None if sites.smoothing is None else sites.smoothing[sources]
        return Sites(tree, sites.values[sources], smoothing, sites.rows.of_sites(sources)), sources, own

    def blend(
        self, evaluate: Callable[[Floats], Floats], targets: Floats, partials: Indices, axis: int = 0
    ) -> Floats:
        """Return u's (targets, partials, columns) derivatives in the cell, where `evaluate` gives s's.

        The partials include all lower orders, and the periodic axes before `axis` are seen to.
        """
        if axis == len(self.shifts):
            return evaluate(targets)
        normal, width = self._normals[axis], self._shares[axis]
        from_middle = ((targets - self._middle) * normal).sum(axis=1)
        rows = np.flatnonzero(abs(from_middle) > 0.5 - width)
        side = np.sign(from_middle[rows])
        images = targets[rows] - side[:, None] * self.shifts[axis]
        found = self.blend(evaluate, np.concatenate([targets, images]), partials, axis + 1)
        out, across = found[: len(targets)], found[len(targets) :]
        share = np.minimum(0.5 + (abs(from_middle[rows]) - 0.5) / (2 * width), 1)
        weight = np.zeros((len(rows), len(partials), 1))
        for term, partial in enumerate(partials):
            rates = side[:, None] * normal[partial[partial >= 0]] / (2 * width)
            weight[:, term, 0] = np.polyval(np.polyder(_STEP, rates.shape[1]), share) * rates.prod(axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            out[rows] += product(weight, across - out[rows], partials)
        return out


@dataclass(frozen=True)
class _BlendedBars(ErrorBars):
    """The error bars of s, to which images are neighbours across a seam, blended as its values are."""

    cell: Cell
    inner: ErrorBars

    def __call__(self, targets: Floats, runner: Runner) -> Floats:
        return self.cell.blend(lambda at: self.inner(at, runner)[:, None], targets, IDENTITY.partials)[:, 0]


class Periodic(Approximant):
    """The blend u of an `inner` fit s, whose sites copy those at `sources`. The ones at `own` are not images."""

    interpolates = True

    def __init__(self, inner: Approximant, cell: Cell, sources: Indices, own: Indices) -> None:
        self.inner, self.cell, self.sources, self.own = inner, cell, sources, own
        self.method, self.kernel, self.degree = inner.method, inner.kernel, inner.degree
        self.is_checked, self.solves_at_targets = inner.is_checked, inner.solves_at_targets
        self.centers = inner.centers[own]

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        needed, asked = with_lower_orders(partials)
        return self.cell.blend(lambda at: self.inner.evaluate(at, needed, runner), targets, needed)[:, asked]

    def refit(self, values: Floats, runner: Runner) -> "Periodic":
        return Periodic(self.inner.refit(values[self.sources], runner), self.cell, self.sources, self.own)

    def _meets_its_image(self, count: int) -> bool:
        """Tell whether a typical site has an image of its own among its `count` nearest neighbours."""
        tree, some = Tree(self.inner.centers, ALONE), self.centers[:: len(self.centers) // 64 + 1].copy()
        reach = np.median(tree.nearest_with_distances(some, min(count, len(tree.points)))[1][:, -1])
        return bool(reach > 0.99 * np.linalg.norm(self.cell.shifts, axis=1).min())

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats] | None:
        """A residual e of s owes a share h to the site's own images. Without them it is e / (1 − h).

        That 1 − h is the residual for values that are 1 at the site and its images, and 0 elsewhere.
        """
        if (found := self.inner.loo_by_site(runner, most)) is None:
            return None
        is_own = np.isin(found[0], self.own)
        sites, residuals = self.sources[found[0][is_own]], found[1][is_own]
        if not self._meets_its_image(_FELT):
            return sites, residuals
        # On large data, sites that are far apart share a column.
        count = min(max(_PROBED // len(self.sources), 16), len(self.own))
        probe = self.refit(np.eye(count)[np.arange(len(self.own)) % count], runner)
        shares = probe.inner.loo_by_site(runner, most)
        assert shares is not None
        return sites, residuals / shares[1][is_own, sites % count, None]

    def error_bars(self, repeats: Indices) -> ErrorBars | None:
        if (inner := self.inner.error_bars(repeats[self.sources])) is None:
            return None
        smoothing = None if inner.smoothing is None else inner.smoothing[self.own]
        own = self, inner.values[self.own], smoothing, repeats
        # An image among its site's very nearest would pass for a second measurement that agrees with it.
        is_short = self._meets_its_image(2 * self.centers.shape[1] + 2)
        return ErrorBars(*own) if is_short else _BlendedBars(*own, self.cell, inner)

    def largest_coefficient_sites(self) -> Indices:
        return self.sources[self.inner.largest_coefficient_sites()]

    def condition(self) -> float | None:
        return self.inner.condition()

    def details(self) -> dict[str, str]:
        return self.inner.details()

    def state(self) -> dict[str, Any]:
        return self.inner.state()


class PeriodicField(Field):
    """The field of a periodic fit. A file holds that of s, in which each image has the rows of its site."""

    approximant: Periodic

    def state(self) -> dict[str, Any]:
        fit = self.approximant
        state = Field.state(_at_sites(self, fit.inner, fit.sources))
        state["setting"]["seams"] = {"widths": fit.cell.widths, "own": fit.own}
        return state

    @classmethod
    def hiding_images(cls, field: Field, box: PeriodicBox, seams: Stored) -> Field:
        """Rebuild a periodic field from that of s."""
        first, widths = field.rows.first, seams.floats("widths", len(box.low))
        own = seams.indices("own", None, below=len(first))
        seams.require(len(own) and (widths[box.axes] > 0).all(), "a seam has no width, or no sites")
        seams.require(len(field.centers) == len(first), "the seams do not match the rows")
        owners = field.rows.of_sites(own).scatter(np.arange(len(own), dtype=float))
        sources = np.nan_to_num(owners[first]).astype(np.int32)
        fit = Periodic(field.approximant, Cell(box, widths / _BLEND, field.coordinates), sources, own)
        return dataclasses.replace(cls(**vars(_at_sites(field, fit, own))), box=box)


def _at_sites(field: Field, fit: Approximant, sites: Indices) -> Field:
    """Return a field with another fit, whose sites are copies of these."""
    rows = field.rows.of_sites(sites)
    centers = field.centers[np.searchsorted(np.sort(field.rows.first), np.sort(rows.first))]
    values = None if field.site_values is None else field.site_values[sites]
    return dataclasses.replace(field, approximant=fit, rows=rows, given_centers=centers, site_values=values)
