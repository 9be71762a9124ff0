"""The way between the user's rows and the sites that they were sorted and merged into."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._data.inputs import Data
from rbfcore._geometry.tree import MAX_POINTS, take_rows
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored
from rbfcore._util.warning import RepeatedPointsWarning, list_rows, warn

_NONE = np.empty(0, np.int32)


@dataclass(frozen=True)
class Rows:
    """Which of the user's rows make up each site."""

    given: int
    first: Indices  # (sites,): one row of each
    extra: Indices = dataclasses.field(default_factory=lambda: _NONE)  # the rows merged into some site
    extra_site: Indices = dataclasses.field(default_factory=lambda: _NONE)
    extra_share: Floats = dataclasses.field(default_factory=lambda: np.empty(0))  # in that site's mean

    @classmethod
    def in_order(cls, count: int) -> "Rows":
        """Return the rows for sites that are the user's rows as they stand."""
        return cls(count, np.arange(count, dtype=np.int32))

    def as_given(self, data: Data) -> "Rows":
        """Turn positions in `data` into the user's row numbers, which count the rows that were dropped."""
        if data.rows is None:
            return self
        numbers = data.rows.astype(np.int32)
        return dataclasses.replace(
            self, given=data.given, first=numbers[self.first], extra=numbers[self.extra]
        )

    def of_sites(self, kept: Indices) -> "Rows":
        """Return the rows of some of the sites, in that order. A site may be taken more than once."""
        order = np.argsort(self.extra_site, kind="stable")
        counts = self.counts()[kept] - 1
        sites = np.arange(len(kept), dtype=np.int32).repeat(counts)
        starts = np.searchsorted(self.extra_site[order], kept[sites])
        merged = order[starts + np.arange(len(sites)) - np.searchsorted(sites, sites)]
        return Rows(self.given, self.first[kept], self.extra[merged], sites, self.extra_share[merged])

    def used(self) -> Indices:
        """Return the rows that some site holds, ascending."""
        is_used = np.zeros(self.given, bool)
        is_used[self.first] = is_used[self.extra] = True
        return np.flatnonzero(is_used)

    def counts(self) -> Indices:
        """Return how many rows each site holds."""
        return 1 + np.bincount(self.extra_site, minlength=len(self.first))

    def gather(self, table: Floats, runner: Runner) -> Floats:
        """Return each site's mean of a table that has the user's rows."""
        means = take_rows(table, self.first, runner)
        if len(self.extra):
            offsets = self.extra_share[:, None] * (table[self.extra] - means[self.extra_site])
            np.add.at(means, self.extra_site, offsets)
        return means

    def scatter(self, table: Floats) -> Floats:
        """Return a table of the sites with the user's rows; NaN in those that were dropped."""
        spread = np.full((self.given, *table.shape[1:]), np.nan)
        spread[self.first], spread[self.extra] = table, table[self.extra_site]
        return spread

    def averaging(self) -> Any:
        """Return the sparse (sites, given) array that does what `gather` does."""
        from scipy.sparse import csr_array

        count = len(self.first)
        shares = np.append(1 - np.bincount(self.extra_site, self.extra_share, count), self.extra_share)
        sites = np.append(np.arange(count, dtype=np.int32), self.extra_site)
        return csr_array((shares, (sites, np.append(self.first, self.extra))), shape=(count, self.given))

    def warn_of_averages(self, differ: Mask, change: Floats) -> None:
        """Warn if any of the `extra` rows `differ` from their site's first, by their `change`."""
        if differ.any():
            sites = self.extra_site[differ]
            count = len(np.unique(sites))
            warn(
                f"{count} site{'s are' if count > 1 else ' is'} repeated, or nearly so, with values "
                f"that disagree by up to {change[differ].max():.3g} "
                f"({list_rows(np.append(self.first[sites], self.extra[differ]))}); they were averaged. "
                "If the data are noisy, pass smoothing='auto' to fit",
                RepeatedPointsWarning,
            )

    def state(self) -> dict[str, Any]:
        merged = {"extra": self.extra, "extra_site": self.extra_site, "extra_share": self.extra_share}
        return {"given": self.given, "first": self.first, **merged}

    @classmethod
    def from_state(cls, stored: Stored) -> "Rows":
        given = stored.integer("given", 1, MAX_POINTS)
        first, extra = stored.indices("first", None, below=given), stored.indices("extra", None, below=given)
        sites = stored.indices("extra_site", len(extra), below=len(first))
        return cls(given, first, extra, sites, stored.floats("extra_share", len(extra)))
