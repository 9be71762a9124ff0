"""The domains of the implicit method: which targets and sites stand in each site's equation."""

from __future__ import annotations

import numpy as np

from rbfcore._data.options import resolve_neighbors
from rbfcore._data.sites import Sites
from rbfcore._geometry.tree import Tree
from rbfcore._solvers.subdomains import Subdomains
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import list_rows

_COINCIDENT = 1e-8  # of the distance to the next data point
OTHER_METHOD = "use rbfcore.interpolate with its default method, which takes any targets"


def check_implicit_size(points: int, targets: int, dimension: int, neighbors: int) -> None:
    """Refuse a job whose equations, let alone their factor, would not fit in memory."""
    size = resolve_neighbors(neighbors, neighbors, points + targets)
    unknowns = min(points, targets)
    links = min(unknowns, 2 ** min(dimension, 5) * size * unknowns / (points + unknowns))
    require_memory(40.0 * points * size + 28.0 * unknowns * links, job_name(points, targets), OTHER_METHOD)


def job_name(points: int, targets: int) -> str:
    return f"the implicit method on {points:,} points and {targets:,} targets"


def _coincident_sites(sites: Sites, targets: Floats, runner: Runner) -> Indices:
    """Return the site with which each target coincides, or -1. If there is only one site, all take its value."""
    site_at = np.zeros(len(targets), np.int32)

    def find(part: slice) -> None:
        members, distances = sites.tree.nearest_with_distances(targets[part], 2)
        coincides = (distances[:, 0] <= _COINCIDENT * distances[:, 1]) & np.isfinite(distances[:, 1])
        site_at[part] = np.where(coincides, members[:, 0], -1)

    if len(sites) > 1:
        runner.chunks(find, len(targets), 1 << 15)
    return site_at


class ImplicitLayout:
    """The domain of each site. Its members are `nodes`: the M distinct targets, followed by the N sites."""

    def __init__(
        self, sites: Sites, targets: Floats, rows: Indices, algorithm: int, neighbors: int, runner: Runner
    ) -> None:
        self.sites, self.targets, self.algorithm = sites, targets, algorithm
        self.rows = rows  # the user's number for each target
        self.site_at = _coincident_sites(sites, targets, runner)
        self.unknown = np.flatnonzero(self.site_at < 0)
        if len(self.unknown) > len(sites):
            raise ValueError(
                f"the implicit system is undetermined: {len(sites):,} data points give too few equations for "
                f"{len(self.unknown):,} targets; ask for fewer targets than points, or {OTHER_METHOD}"
            )
        self.nodes = np.concatenate([targets, sites.points])
        self.domains = self._find_domains(neighbors, runner)
        unreached = np.bincount(self.domains.members, minlength=len(self.nodes))[self.unknown] == 0
        if unreached.any():
            cause = "are in no data point's domain, being far from the data or crowded by other targets"
            raise self.refusal(self.unknown[unreached], cause)

    def _find_domains(self, neighbors: int, runner: Runner) -> Subdomains:
        points, count = self.sites.points, len(self.targets)
        # Algorithm 2 has the sites as members, so a target on one would be there twice.
        searched = np.arange(len(self.nodes), dtype=np.int32)
        if self.algorithm == 2:
            searched = np.concatenate([searched[self.unknown], searched[count:]])
        tree = Tree(self.nodes[searched], runner)
        node_at = searched[tree.order]
        size = min(neighbors + (self.algorithm == 2), len(searched))

        def find(part: slice) -> tuple[Indices, Indices]:
            nearest = node_at[tree.nearest(points[part], size)]
            own = count + np.arange(part.start, part.stop)
            kept = nearest < count if self.algorithm == 1 else nearest != own[:, None]
            return kept.sum(axis=1), nearest[kept]

        sizes, members = zip(*runner.chunks(find, len(points), 2**17 // size, "searching"), strict=True)
        return Subdomains.of_sizes(np.concatenate(sizes), np.concatenate(members))

    @property
    def largest_domain(self) -> int:
        return max(int(np.diff(self.domains.offsets).max()), 1)

    def refusal(self, targets: Indices, cause: str) -> ValueError:
        return ValueError(
            f"the implicit system is undetermined: {len(targets):,} of the targets "
            f"({list_rows(self.rows[targets])}) {cause}; {OTHER_METHOD}"
        )
