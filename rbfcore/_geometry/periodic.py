"""A box that repeats along some axes, and the images of its points just beyond the seams."""

from dataclasses import dataclass

import numpy as np

from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Indices

_PROBES = 512  # on each seam


@dataclass(frozen=True)
class PeriodicBox:
    """The cell from `low` to ``low + periods``. Both are 0 along an axis that does not repeat."""

    low: Floats
    periods: Floats

    @classmethod
    def around(cls, points: Floats, periods: Floats) -> "PeriodicBox":
        """Return the box whose seams lie in the widest gaps of some finite points, and so part no near repeats."""
        low = np.zeros(len(periods))
        for axis in np.flatnonzero(periods):
            start, period = points[:, axis].min(), periods[axis]
            places = np.sort((points[:, axis] - start) % period)
            gaps = np.diff(places, prepend=places[-1] - period)
            # Among like gaps, as on a grid, the first leaves the points where they are.
            widest = np.argmax(gaps >= 0.5 * gaps.max())
            low[axis] = start + places[widest] - gaps[widest] / 2
        return cls(low, periods)

    @property
    def axes(self) -> Indices:
        return np.flatnonzero(self.periods)

    @property
    def as_given(self) -> tuple[float | None, ...]:
        """The `period` argument that the box stands for."""
        return tuple(length or None for length in self.periods.tolist())

    def wrap(self, points: Floats) -> Floats:
        """Return finite points moved into the box by whole periods. Those inside keep their bits."""
        wrapped = np.array(points, np.float64, order="C")
        for axis in self.axes:
            period = self.periods[axis]
            wrapped[:, axis] -= period * np.floor((wrapped[:, axis] - self.low[axis]) / period)
        return wrapped

    def with_images(self, points: Floats, margins: Floats | float) -> tuple[Floats, Indices]:
        """Return wrapped points followed by their images within a margin of the box, and the row each copies.

        There is one margin, or one for each axis. It may be longer than the period.
        """
        rows = np.arange(len(points), dtype=np.int32)
        for axis in self.axes:
            period, margin = self.periods[axis], np.broadcast_to(margins, len(self.periods))[axis]
            from_middle, most = points[:, axis] - self.low[axis] - period / 2, int(np.ceil(margin / period))
            parts = [(points, rows)]
            for turn in (*range(-most, 0), *range(1, most + 1)):
                near = np.flatnonzero(abs(from_middle + turn * period) <= period / 2 + margin)
                images = points[near]
                images[:, axis] += turn * period
                parts.append((images, rows[near]))
            points, rows = map(np.concatenate, zip(*parts, strict=True))
        return points, rows

    def margins(self, tree: Tree, count: int) -> Floats:
        """Estimate, from probes, the margins that hold the `count` nearest images of places on the seams.

        The tree holds wrapped points, and perhaps images. Without those, the estimate is on the safe side.
        """
        margins = np.zeros(len(self.periods))
        for axis in self.axes:
            probes = self.wrap(tree.points[tree.sample(_PROBES)])
            probes[:, axis] = self.low[axis] + self.periods[axis] * (np.arange(len(probes)) % 2)
            margins[axis] = tree.nearest_with_distances(probes, min(count, len(tree.points)))[1].max()
        return margins
