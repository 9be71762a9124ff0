"""Where the patches of a partition of unity lie, and which points each holds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from _rbfcore.cover import Cover
from rbfcore._data.options import MAX_NEIGHBORS
from rbfcore._geometry.cover import cover_of, cover_state, stored_cover
from rbfcore._geometry.tree import Tree, join_rows
from rbfcore._solvers.neighborhoods import far_count, neighborhoods
from rbfcore._solvers.subdomains import Subdomains
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored


@dataclass(frozen=True)
class PatchLayout:
    """Where the patches are and which points they hold. The last domain is the outer patch's."""

    cover: Cover
    domains: Subdomains
    strengths: Floats
    size: int

    @classmethod
    def over(cls, tree: Tree, size: int, far: int, is_tight: bool, runner: Runner) -> "PatchLayout":
        spare = _spare(size, len(tree.low)) if is_tight else 0
        cover = cover_of(tree, size + spare, runner, is_tight)
        centers, radii = cover.centers, cover.radii
        require_memory(16.0 * len(radii) * size, f"a cover of {len(radii):,} patches", "use method='local'")
        found = runner.chunks(
            lambda part: neighborhoods(tree, centers[part], radii[part], size, far, spare),
            len(radii) - 1,
            512,
            "searching",
        )
        outer = tree.nodes.spread(size + far)
        sizes = np.concatenate([*(np.diff(domains.offsets) for domains, _ in found), [len(outer)]])
        members = join_rows([*(domains.members for domains, _ in found), outer], runner)
        extent = float(np.linalg.norm(tree.high - tree.low)) / 2 or 1.0
        scales = np.concatenate([*(domains.scales for domains, _ in found), [extent]])
        # A patch that holds few points yields to its neighbours, but not so far that their rims show.
        strengths = np.concatenate([*(fill for _, fill in found), [1.0]]) + 0.25
        return cls(cover, Subdomains.of_sizes(sizes, members, _origins(cover), scales), strengths, size)

    @property
    def capacity(self) -> int:
        """The most near points in a patch."""
        return self.size + (_spare(self.size, self.cover.box.shape[1]) if self.cover.is_tight else 0)

    def only(self, kept: Mask) -> "PatchLayout":
        """Return the layout in which the other patches have no points and no weight."""
        domains, sizes = self.domains, np.diff(self.domains.offsets)
        fewer = Subdomains.of_sizes(
            sizes * kept, domains.where(kept).members, domains.centers, domains.scales
        )
        return replace(self, domains=fewer, strengths=self.strengths * kept)

    def state(self) -> dict[str, Any]:
        arrays = {
            "offsets": self.domains.offsets,
            "members": self.domains.members,
            "scales": self.domains.scales,
        }
        return {
            **cover_state(self.cover),
            "strengths": self.strengths,
            "size": self.size,
            **arrays,
        }

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int) -> "PatchLayout":
        cover = stored_cover(stored, dimension)
        count, members = len(cover.radii), stored.indices("members", None, below=sites)
        offsets = stored.indices("offsets", count + 1, below=len(members) + 1, dtype=np.int64)
        scales = stored.floats("scales", count)
        strengths = stored.floats("strengths", count)
        sizes = np.diff(offsets)
        stored.require(min(scales.min(), strengths.min()) > 0, "a size is not positive")
        is_whole = offsets[0] == 0 and offsets[-1] == len(members)
        stored.require(
            is_whole and sizes.min() > 0 and sizes.max() <= 2 * MAX_NEIGHBORS, "the patches' sizes are wrong"
        )
        domains = Subdomains(offsets, members, _origins(cover), scales)
        return cls(cover, domains, strengths, stored.integer("size", 1, MAX_NEIGHBORS))


def _spare(size: int, dimension: int) -> int:
    """Return how many more points than `size` a tight ball may hold. Fuller balls are fewer, and overlap less."""
    return min(size // 3, far_count(dimension) - 1)  # so that a larger patch is known to be lopsided


def _origins(cover: Cover) -> Floats:
    cover.centers[-1] = cover.box[0]
    return cover.centers
