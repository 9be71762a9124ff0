"""The data as every method takes it: distinct sites in spatial order, and the way back to the user's rows."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._core.arrays import Floats, Indices
from rbfcore._core.doubts import list_rows, warn
from rbfcore._core.inputs import Data
from rbfcore._core.parallel import Runner
from rbfcore._core.repeats import crowded_points, identical_points, nearly_identical_points
from rbfcore._core.stored import Stored
from rbfcore._core.tree import MAX_POINTS, Tree, take_rows

_SPAN_LIMIT = 1e100  # squares of distances, and their products, must stay in range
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

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def from_state(cls, stored: Stored) -> "Rows":
        given = stored.integer("given", 1, MAX_POINTS)
        first, extra = stored.indices("first", None, below=given), stored.indices("extra", None, below=given)
        sites = stored.indices("extra_site", len(extra), below=len(first))
        return cls(given, first, extra, sites, stored.floats("extra_share", len(extra)))


@dataclass(frozen=True)
class Sites:
    """Sites in the order of their tree. Nothing here aliases the user's arrays."""

    tree: Tree
    values: Floats  # (sites, columns)
    smoothing: Floats | None  # (sites,)
    rows: Rows

    @property
    def points(self) -> Floats:
        return self.tree.points

    @property
    def dimension(self) -> int:
        return int(self.tree.points.shape[1])

    def __len__(self) -> int:
        return len(self.tree.points)

    def smoothed(self, amount: float) -> "Sites":
        """Return the sites with this smoothing for every row: a site of n rows gets 1/n of it."""
        repeats = 1 + np.bincount(self.rows.extra_site, minlength=len(self))
        return dataclasses.replace(self, smoothing=amount / repeats if amount else None)


def _merge(sites: Sites, repeats: Indices, firsts: Indices, runner: Runner) -> Sites:
    """Merge the sites at `repeats` into those at `firsts`.

    Smoothed points are weighted by precision, and their precisions add: for points at one place, that
    gives exactly the fit that keeps them apart.
    """
    count, rows = len(sites), sites.rows
    owner = np.arange(count, dtype=np.int32)
    owner[repeats] = firsts
    smoothing = sites.smoothing
    if smoothing is None:
        weight = 1.0 + np.bincount(rows.extra_site, minlength=count)
    else:
        least = smoothing.copy()
        np.minimum.at(least, firsts, smoothing[repeats])
        weight = np.divide(least[owner], smoothing, out=np.ones(count), where=smoothing > 0)
    total = np.bincount(owner, weight, count)
    share = weight / total[owner]
    kept = np.flatnonzero(owner == np.arange(count))
    local = Rows(count, kept, repeats, np.searchsorted(kept, firsts), share[repeats])
    tree = Tree(local.gather(sites.points, runner), runner)
    moved = np.empty(count, np.int32)
    moved[kept[tree.order]] = np.arange(len(kept))
    own_share = 1 - np.bincount(rows.extra_site, rows.extra_share, count)[repeats]
    merged = Rows(
        rows.given,
        rows.first[kept[tree.order]],
        np.append(rows.extra, rows.first[repeats]),
        moved[owner[np.append(rows.extra_site, repeats)]],
        np.append(rows.extra_share * share[rows.extra_site], own_share * share[repeats]),
    )
    amounts = None if smoothing is None else (least[kept] / total[kept])[tree.order]
    return Sites(tree, local.gather(sites.values, runner)[tree.order], amounts, merged)


def _doubt_averages(sites: Sites, data: Data) -> None:
    """Warn where values were averaged although they differ by more than their distance explains."""
    rows = sites.rows
    first = rows.first[rows.extra_site]
    change = abs(data.values[rows.extra] - data.values[first])
    apart = np.linalg.norm(data.points[rows.extra] - data.points[first], axis=1, keepdims=True)
    steepest = 100 * np.ptp(sites.values, axis=0) / ((sites.tree.high - sites.tree.low).max() or 1.0)
    differ = (change > 1e-12 * abs(sites.values).max(axis=0) + steepest * apart).any(axis=1)
    if data.smoothing is not None:
        differ &= data.smoothing[rows.extra] == 0
        differ &= abs(data.values[rows.extra] - sites.values[rows.extra_site]).max(
            axis=1
        ) > 1e-9 * change.max(axis=1)
    if differ.any():
        count = len(np.unique(rows.extra_site[differ]))
        named = np.union1d(first[differ], rows.extra[differ])
        warn(
            f"{count} site{'s are' if count > 1 else ' is'} repeated, or nearly so, with values that disagree by up to "
            f"{change[differ].max():.3g} ({list_rows(named if data.rows is None else data.rows[named])}); they were "
            "averaged. If the data are noisy, pass smoothing='auto' to fit"
        )


def gather_sites(data: Data, runner: Runner, *, merge: bool = True, noisy: bool = False) -> Sites:
    """Sort the data and, with `merge`, make one site of repeated points.

    Data that are `noisy`, or have smoothing, may disagree with themselves, and only exact repeats are merged.
    """
    tree = Tree(data.points, runner)
    span = max(high - low for low, high in zip(tree.low.tolist(), tree.high.tolist(), strict=True))
    if span and not 1 / _SPAN_LIMIT < span < _SPAN_LIMIT:
        raise ValueError(
            f"the points span {span:.3g}, beyond the limits of 1e-100 to 1e100; pass rescale=True to fit"
        )
    smoothing = None if data.smoothing is None else data.smoothing[tree.order]
    sites = Sites(
        tree, take_rows(data.values, tree.order, runner), smoothing, Rows(len(data.points), tree.order)
    )
    if merge:
        sites = _merge_repeats(sites, runner, noisy or (smoothing is not None and bool(smoothing.all())))
    if len(sites.rows.extra) and not noisy:
        _doubt_averages(sites, data)
    return sites if data.rows is None else dataclasses.replace(sites, rows=sites.rows.as_given(data))


def _merge_repeats(sites: Sites, runner: Runner, exact_only: bool) -> Sites:
    crowded = crowded_points(sites.tree, runner)
    if len(crowded):
        repeats, firsts = identical_points(sites.tree, crowded)
        if len(repeats):
            sites = _merge(sites, repeats, firsts, runner)
            crowded = crowded_points(sites.tree, runner)
    if len(crowded) and not exact_only:
        repeats, firsts = nearly_identical_points(sites.tree, crowded, sites.values, runner)
        if len(repeats):
            sites = _merge(sites, repeats, firsts, runner)
    return sites
