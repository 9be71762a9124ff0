"""How much a fit amplifies noise beside a track or a cluster, where no datum can show it.

Among dense points, a smooth kernel takes high derivatives from differences that are all but noise: that of the
data, or rounding. The fit is then right at the points and wild in the gap next to them.
"""

from dataclasses import dataclass

import numpy as np

from rbfcore._core.arrays import Floats, Indices, Mask
from rbfcore._core.domains import Domains, LocalSystems
from rbfcore._core.tree import Tree

_THIN = 0.01  # the variance across a track, at most, as a share of that along it
_LEAST_POINTS = 4  # fewer may lie in a line by chance
_NEAREST, _FARTHEST = 0.5, 4.0  # the probes' steps from a track, in radii of its near points
_CLEAR = 0.5  # a probe is in a gap if no point is within this share of its step


@dataclass(frozen=True)
class Flanks:
    """Some domains, and places in the gaps beside them."""

    rows: Mask  # which of all the domains these are
    whole: Domains
    probes: Floats  # (domains, count, d)
    in_gap: Mask  # (domains, count)

    @classmethod
    def of(cls, tree: Tree, domains: Domains, middles: Indices, hole: float) -> "Flanks | None":
        """Step aside from the first members of framed domains: of all if there are holes, or else of tracks."""
        points, count = tree.points[middles], middles.shape[1]
        if count < _LEAST_POINTS:
            return None
        assert domains.scales is not None
        offsets = (points - points.mean(axis=1, keepdims=True)) / domains.scales[:, None, None]
        variances, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets)
        is_track = variances[:, :-1].sum(axis=1) < _THIN * variances[:, -1]
        if not (hole or (is_track.any() and points.shape[2] > 1)):
            return None
        farthest = np.maximum(_FARTHEST * domains.scales, hole / 2)
        steps = np.geomspace(_NEAREST * domains.scales, farthest, count, axis=1) * (-1) ** np.arange(count)
        # The second axis crosses a track, but keeps to a surface, off which nobody asks for values.
        probes = points + steps[:, :, None] * axes[:, None, :, -min(2, points.shape[2])]
        clearance = tree.nearest_with_distances(probes.reshape(-1, points.shape[2]), 1)[1].reshape(-1, count)
        in_gap = (clearance > _CLEAR * abs(steps)) & ((tree.low <= probes) & (probes <= tree.high)).all(
            axis=2
        )
        rows = in_gap.any(axis=1) & (is_track | (hole > 0))
        return cls(rows, domains.where(rows), probes[rows], in_gap[rows]) if rows.any() else None

    def wobble(self, systems: LocalSystems, values: Floats) -> Floats:
        """Return how the fits change at the probes without those members, which tell little but noise there."""
        fewer = self.whole.without_leading(self.probes.shape[1])
        change = systems.predict(self.whole, values, self.probes) - systems.predict(
            fewer, values, self.probes
        )
        return np.where(self.in_gap[:, :, None], change, 0.0)
