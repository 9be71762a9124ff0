"""The data as every method takes it: distinct sites in spatial order."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from rbfcore._data.inputs import Data
from rbfcore._data.rows import Rows
from rbfcore._geometry.repeats import crowded_points, identical_points, nearly_identical_points
from rbfcore._geometry.tree import Tree, stratified, take_rows
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner

SPAN_LIMIT = 1e100  # squares of distances, and their products, must stay in range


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

    def subset(self, positions: Indices, runner: Runner) -> tuple["Sites", Indices]:
        """Return some of the sites, with their rows, and where each of them stands among all."""
        tree = Tree(self.points[positions], runner)
        kept = positions[tree.order]
        smoothing = None if self.smoothing is None else self.smoothing[kept]
        return Sites(tree, self.values[kept], smoothing, self.rows.of_sites(kept)), kept

    def smoothed(self, amount: float | None) -> "Sites":
        """Return the sites with this smoothing for every row: a site of n rows gets 1/n of it. None keeps their own."""
        if amount is None:
            return self
        return dataclasses.replace(self, smoothing=amount / self.rows.counts() if amount else None)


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
        weight = rows.counts().astype(np.float64)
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
    extra_site = moved[owner[np.append(rows.extra_site, repeats)]]
    shares = np.append(rows.extra_share * share[rows.extra_site], own_share * share[repeats])
    extra = np.append(rows.extra, rows.first[repeats])
    merged = Rows(rows.given, rows.first[kept[tree.order]], extra, extra_site, shares)
    amounts = None if smoothing is None else (least[kept] / total[kept])[tree.order]
    return Sites(tree, local.gather(sites.values, runner)[tree.order], amounts, merged)


def _check_averages(sites: Sites, data: Data) -> None:
    """Warn where values were averaged although they differ by more than their distance explains."""
    rows = sites.rows
    first = rows.first[rows.extra_site]
    change = abs(data.values[rows.extra] - data.values[first])
    apart = np.linalg.norm(data.points[rows.extra] - data.points[first], axis=1, keepdims=True)
    steepest = 100 * np.ptp(sites.values, axis=0) / ((sites.tree.high - sites.tree.low).max() or 1.0)
    rounding = 1e-12 * abs(sites.values).max(axis=0) + 1e-6 * np.ptp(sites.values, axis=0)
    differ = (change > rounding + steepest * apart).any(axis=1)
    if data.smoothing is not None:
        differ &= data.smoothing[rows.extra] == 0
        moved = abs(data.values[rows.extra] - sites.values[rows.extra_site])
        differ &= moved.max(axis=1) > 1e-9 * change.max(axis=1)
    rows.as_given(data).warn_of_averages(differ, change)


def are_offsets(data: Data, runner: Runner) -> bool:
    """Tell the points of a surface, which share one value, with others just beside them that have other values.

    Such near points are no repeats: their differences are all that the data say.
    """
    rows = stratified(len(data.points), 200)
    if data.values.shape[1] != 1 or data.points.shape[1] < 2 or len(rows) < 60:
        return False
    level = np.sort(sample := data.values[rows, 0])[len(rows) // 2]
    if not 0.2 < np.count_nonzero(is_off := sample != level) / len(rows) < 0.85:
        return False
    tree = data.tree(runner)
    members, distances = tree.nearest_with_distances(data.points[rows[is_off]], 13)
    # The next point on an even track is at 1/6, but showers among zeros are all on one side of that level.
    share = 0.45 if 0.3 < np.mean(sample[is_off] > level) < 0.7 else 0.15
    is_close = (distances > 0) & (distances < share * distances[:, -1:])
    return bool((is_close & (data.values[tree.order[members], 0] == level)).any(axis=1).mean() > 0.95)


def gather_sites(data: Data, runner: Runner, *, merge: bool = True, noisy: bool = False) -> Sites:
    """Sort the data and, with `merge`, make one site of repeated points.

    Data that are `noisy`, or have smoothing, may disagree with themselves, and only exact repeats are merged.
    So it is with offsets from a surface.
    """
    tree = data.tree(runner)
    span = max(high - low for low, high in zip(tree.low.tolist(), tree.high.tolist(), strict=True))
    if span and not 1 / SPAN_LIMIT < span < SPAN_LIMIT:
        raise ValueError(
            f"the points span {span:.3g}, beyond the limits of 1e-100 to 1e100; pass rescale=True to fit"
        )
    smoothing = None if data.smoothing is None else data.smoothing[tree.order]
    sites = Sites(
        tree, take_rows(data.values, tree.order, runner), smoothing, Rows(len(data.points), tree.order)
    )
    if merge and len(crowded := crowded_points(tree, runner)):
        exact_only = noisy or (smoothing is not None and bool(smoothing.all())) or are_offsets(data, runner)
        sites = _merge_repeats(sites, crowded, runner, exact_only)
    if len(sites.rows.extra) and not noisy:
        _check_averages(sites, data)
    return sites if data.rows is None else dataclasses.replace(sites, rows=sites.rows.as_given(data))


def _merge_repeats(sites: Sites, crowded: Indices, runner: Runner, exact_only: bool) -> Sites:
    repeats, firsts = identical_points(sites.tree, crowded)
    if len(repeats):
        sites = _merge(sites, repeats, firsts, runner)
        crowded = crowded_points(sites.tree, runner)
    if len(crowded) and not exact_only:
        repeats, firsts = nearly_identical_points(sites.tree, crowded, sites.values, runner)
        if len(repeats):
            sites = _merge(sites, repeats, firsts, runner)
    return sites
