"""Periodic axes, for any method: u(x) = Σₖ w(x + kL) s(x + kL), where Σₖ w(x + kL) = 1.

Here L is a period, and s is fitted to the points of one cell and their images within a margin of it. The weight w
is 1 inside the cell and falls smoothly to 0 across each seam, where s has data on both sides. So u is exactly
periodic, has s's accuracy and smoothness up to the fourth derivative, and passes through the data if s does.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._basis.operators import product
from rbfcore._data.inputs import Data
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored

# The polynomial from 0 to 1 whose first four derivatives are 0 at each end.
_STEP = np.array([70, -315, 540, -420, 126, 0, 0, 0, 0, 0.0])
_BLEND = 0.25  # of the margin; the rest keeps the edge of the images away
_CHEAP = 400  # points with images, up to which a margin may pass half a period


def with_images(data: Data, box: PeriodicBox, margins: Floats) -> Data:
    """Return the data wrapped into the box, each row followed by its images, which have the same row number."""
    wrapped = box.wrap(data.points)
    copies = np.prod(1 + 2 * margins[box.axes] / box.periods[box.axes])
    size = 16.0 * copies * (wrapped.size + data.values.size)
    require_memory(size, f"repeating the data along {len(box.axes)} axes", "give fewer axes a period")
    points, sources = box.with_images(wrapped, margins)
    order = np.argsort(sources, kind="stable")
    return dataclasses.replace(data.at(sources[order]), points=points[order])


def margins_for(
    data: Data, box: PeriodicBox, coordinates: CoordinateTransform, count: int, runner: Runner
) -> Floats:
    """Return, for each axis, how far beyond a seam a fit needs images to have `count` points around it."""
    wrapped, axes = box.wrap(data.points), box.axes
    total, dimension = wrapped.shape
    tree, margins = Tree(coordinates.forward(wrapped), runner), np.zeros(dimension)
    for axis in axes:
        low, period, places = box.low[axis], box.periods[axis], wrapped[:, axis]
        probes = wrapped[tree.order[tree.sample(256)]]
        probes[:, axis] = low + period * (np.arange(len(probes)) % 2)
        near = tree.order[tree.nearest(coordinates.forward(probes), min(count, total))]
        measured = np.quantile(abs(places[near] - probes[:, axis, None]).max(axis=1), 0.95)
        # A metric that is yet to be learned may well give the axes their due whatever their units.
        even = places.min() - low + np.ptp(places) * (count / total) ** (1 / dimension)
        most = np.clip(((_CHEAP / total) ** (1 / len(axes)) - 1) / 2, 0.5, 2.0) * period
        margins[axis] = min(max(measured, even), most + places.min() - low)
    return margins


@dataclass(frozen=True)
class Seams:
    """A periodic box, how far the blend reaches on each side of its seams, and which sites are not images."""

    box: PeriodicBox
    widths: Floats
    own: Indices

    @classmethod
    def of(cls, box: PeriodicBox, margins: Floats, own: Indices) -> "Seams":
        return cls(box, np.minimum(_BLEND * margins, box.periods / 2), own.astype(np.int32))

    def blend(
        self, evaluate: Callable[[Floats], Floats], targets: Floats, partials: Indices, done: int = 0
    ) -> Floats:
        """Return u's (targets, partials, columns) derivatives at wrapped targets, where `evaluate` gives s's.

        The partials include all lower orders, and the first `done` periodic axes are seen to.
        """
        if done == len(self.box.axes):
            return evaluate(targets)
        axis = self.box.axes[done]
        period, width = self.box.periods[axis], self.widths[axis]
        from_middle = targets[:, axis] - self.box.low[axis] - period / 2
        rows = np.flatnonzero(abs(from_middle) > period / 2 - width)
        side, images = np.sign(from_middle[rows]), targets[rows]
        images[:, axis] -= side * period
        found = self.blend(evaluate, np.concatenate([targets, images]), partials, done + 1)
        out, across = found[: len(targets)], found[len(targets) :]
        share = 0.5 + (abs(from_middle[rows]) - period / 2) / (2 * width)
        weight = np.zeros((len(rows), len(partials), 1))
        for term, partial in enumerate(partials.tolist()):
            if (order := partial.count(axis)) == 2 - partial.count(-1):
                weight[:, term, 0] = (
                    np.polyval(np.polyder(_STEP, order), share) * (side / (2 * width)) ** order
                )
        with np.errstate(over="ignore", invalid="ignore"):
            out[rows] += product(weight, across - out[rows], partials)
        return out

    def state(self) -> dict[str, Any]:
        return {"widths": self.widths, "own": self.own}

    @classmethod
    def from_state(cls, stored: Stored, box: PeriodicBox, sites: int) -> "Seams":
        widths, own = stored.floats("widths", len(box.low)), stored.indices("own", None, below=sites)
        stored.require(len(own) and (widths[box.axes] > 0).all(), "a seam has no width, or no sites")
        return cls(box, widths, own)
