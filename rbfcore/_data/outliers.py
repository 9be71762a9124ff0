"""Isolated values that their neighbours grossly contradict.

A value's residual r is its distance from the median of its neighbours (Hampel, 1974). It is an outlier if

- it is isolated: r dwarfs the neighbours' own scatter, no two of them lean the same way, as they do at a
  peak, and no two that are no spikes themselves agree with it, as they do at a step; and
- it is gross: r lies beyond a lognormal tail that is fitted to the other residuals of its sign. That tail is
  short for noise, and long for ore grades and showers.

The tail is first fitted without any isolated value. Those that it explains are let back in until no more are,
as in a forward search (Atkinson and Riani, 2000), so outliers do not hide each other.

A code for no data need not be isolated. It is a value far outside all the rest that is an outlier somewhere, or
one of the usual codes of `no_data`. Such a code at either end of the values is always gross.
"""

import numpy as np

from _rbfcore.spikes import any_stands_clear, mark_spikes
from rbfcore._data.no_data import may_be_codes
from rbfcore._geometry.tree import Tree
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner

LEAST_POINTS = 12  # fewer say too little about what is usual
_SPIKE = 3.5  # mean steps in the tree's order: only a value that stands out so far is looked at
_NEAR, _WIDE = 8, 36  # neighbours, for a residual and for the background around it
_SAMPLE = 512  # residuals that the tail is fitted to
_SCATTER = 6.0  # the least residual, in the neighbours' median deviations: 4σ of normal noise
_RIVAL = 3.0  # three neighbours that differ by a third of the residual make it part of the local scatter
# A neighbour leans by so many of the ring's third-largest lift, and this share of the residual.
_LEAN = 2.5, 0.04
_QUANTILES, _SCORES = (0.6, 0.92), (0.253, 1.405)  # that the tail passes through, and their normal scores
_REACH = 3.6  # the score at which it ends: 8σ of normal noise
_SLOPES = 0.5, 1.2  # of log r against the score, the least and most that set that end; normal noise has 0.63
_FEW = 4.0  # residuals, at which the tail is taken to be twice as long for want of knowing
_BREAK, _HILL = 5.0, 16  # a break, in mean excesses of so many residuals; by chance, once in 150 times
_LONGEST = 8.0  # times the tail's end, past which no break is needed
_ROUNDING = 1e-9  # of a value: a smaller residual is none
_UNFORESEEN = 0.75  # of the residual: what a cubic spline through the neighbours must leave of it
_REMOTE = 10.0  # that spline's Lebesgue constant, past which it extrapolates and only an extreme is suspect
_ROUNDS = 4


def _median(table: Floats) -> Floats:
    """Return the medians along axis 1, several times faster than `numpy.median` does for short rows."""
    ordered, count = np.sort(table, axis=1), table.shape[1]
    return ordered[:, (count - 1) // 2] / 2 + ordered[:, count // 2] / 2


def _neighbors(tree: Tree, positions: Indices, count: int) -> Indices:
    """Return the positions of the points nearest to some of the tree's, less those points themselves."""
    members = tree.nearest(tree.points[positions], count + 1)
    # Among repeats of one point, it may come anywhere.
    return np.where(members[:, 1:] == positions[:, None], members[:, :1], members[:, 1:])


def _residuals(own: Floats, near: Floats) -> Floats:
    residuals = own - _median(near)
    return np.where(abs(residuals) > _ROUNDING * abs(own), residuals, 0.0)


def _are_isolated(residuals: Floats, around: Floats, near: int) -> Mask:
    """Tell which values their (values, neighbours) table, nearest first, does nothing to bear out."""
    size, toward = abs(residuals)[:, None], around * np.sign(residuals)[:, None]
    half = around.shape[1] // 2
    apart = abs(toward[:, : max(half, near)] - _median(toward[:, :near])[:, None])
    is_clear = (size[:, 0] > _SCATTER * _median(apart[:, :near])) & ((_RIVAL * apart > size).sum(axis=1) < 3)
    lift = toward - _median(toward[:, half:])[:, None]  # above the ring beyond
    usual = np.sort(abs(lift[:, half:]), axis=1)[:, -3, None]
    leans = lift[:, :near] > np.maximum(_LEAN[0] * usual, _LEAN[1] * size)
    return np.asarray(is_clear & (leans.sum(axis=1) < 2))


def _tail(sizes: Floats) -> tuple[float, float]:
    """Return where the lognormal tail of some positive residuals ends, and its slope."""
    low, high = np.interp(_QUANTILES, (np.arange(len(sizes)) + 0.5) / len(sizes), np.log(np.sort(sizes)))
    slope = max((high - low) / (_SCORES[1] - _SCORES[0]), _SLOPES[0])
    reach = (_REACH - _SCORES[1]) * (1 + _FEW / len(sizes))
    return float(np.exp(min(high + min(slope, _SLOPES[1]) * reach, 700))), slope


def _last_unbroken(sizes: Floats, start: float, slope: float) -> float:
    """Return the size before the first break in a tail that comes after `start`; without one, the largest.

    A break is a step in log r that is long for this slope, or for the mean excess of the sizes below (Hill, 1975).
    """
    logs = np.log(np.sort(sizes))
    longest = np.full(len(logs) - 1, min(slope, 2.0))
    if len(logs) > _HILL + 1:
        excess = np.convolve(logs[1:-1], np.full(_HILL, 1 / _HILL), "valid") - logs[: -_HILL - 1]
        longest[_HILL:] = np.minimum(longest[_HILL:], np.maximum(_BREAK * excess, _SLOPES[0]))
    breaks = (logs[1:] > np.log(start)) & (np.diff(logs) > longest)
    return float(np.exp(logs[np.append(breaks, True).argmax()]) * (1 + _ROUNDING))


def _least_gross(sample: Floats, is_in: Mask, spikes: Floats) -> float:
    """Return the size past which a positive residual is gross, by a forward search from part of a sample."""
    if not is_in.any():
        return 0.0
    usual = abs(sample[is_in]).max()
    while True:
        own = is_in & (sample > 0)
        end, slope = _tail(abs(sample[own if own.sum() >= 50 else is_in]))
        if not (explained := ~is_in & (sample > 0) & (sample <= end)).any():
            break
        is_in = is_in | explained
    unbroken = _last_unbroken(np.append(spikes[spikes > 0], usual), end, slope)
    return min(max(end, unbroken), _LONGEST ** max(slope, 1.0) * end)


def _is_foreseen(tree: Tree, values: Floats, position: int, residual: float, count: int) -> bool:
    """Tell whether its neighbours' smooth continuation goes much of the way to a value, as at a steep edge."""
    members = _neighbors(tree, np.array([position]), count)[0]
    offsets, around = tree.points[members] - tree.points[position], values[tree.order[members]]
    offsets /= abs(offsets).max() or 1.0
    linear = np.column_stack([np.ones(count), offsets])
    system = np.block(
        [
            [np.linalg.norm(offsets[:, None] - offsets, axis=2) ** 3, linear],
            [linear.T, np.zeros((linear.shape[1],) * 2)],
        ]
    )
    at_value = np.append(np.linalg.norm(offsets, axis=1) ** 3, np.eye(linear.shape[1])[0])
    weights = np.linalg.lstsq(system, at_value, 1e-12)[0][:count]
    own = values[tree.order[position]]
    if abs(weights).sum() > _REMOTE and values.min() < own < values.max():
        return True
    return bool(abs(own - weights @ around) < _UNFORESEEN * abs(residual))


def _search(tree: Tree, values: Floats, codes: Floats, runner: Runner) -> tuple[Indices, Indices]:
    """Return the rows and columns of the outliers that no larger ones hide. A column's `codes` are always gross."""
    marks, count = np.empty(values.shape, np.uint8), len(values)
    near, wide = min(_NEAR, count // 3), min(_WIDE, count - 1)
    is_marked = count >= LEAST_POINTS and mark_spikes(values, tree.order, _SPIKE, marks)
    if not (is_marked and any_stands_clear(tree.nodes, values, tree.order, marks, near, _SCATTER)):
        return tree.order[:0], tree.order[:0]
    positions, columns = np.divmod(np.flatnonzero(marks.view(bool)), values.shape[1])

    def judge(part: slice) -> tuple[Floats, Mask]:
        places, which = np.unique(positions[part], return_inverse=True)
        members, column = _neighbors(tree, places, wide)[which], columns[part, None]
        own, around = values[tree.order[positions[part]], columns[part]], values[tree.order[members], column]
        residuals = _residuals(own, around[:, :near])
        agree = (_RIVAL * abs(around - own[:, None]) < abs(residuals)[:, None]) & (
            marks[members, column] == 0
        )
        return residuals, _are_isolated(residuals, around, near) & (agree.sum(axis=1) < 2)

    residuals, is_isolated = map(
        np.concatenate, zip(*runner.chunks(judge, len(positions), 2048), strict=True)
    )
    is_gross = (values[tree.order[positions], columns, None] == codes[columns]).any(axis=1)
    if is_isolated.any():
        sample = tree.sample(_SAMPLE)
        rows, members = tree.order[sample], tree.order[_neighbors(tree, sample, near)]
        for column in np.unique(columns[is_isolated]):
            usual, own = _residuals(values[rows, column], values[members, column]), columns == column
            is_in = (usual != 0) & ~marks[sample, column].view(bool)
            if is_in.sum() < len(sample) / 2:  # among plateaus, only their edges say what is usual
                is_in = (usual != 0) & ~np.isin(sample, positions[own & is_isolated])
            for sign in np.unique(np.sign(residuals[own & is_isolated])):
                sizes = sign * residuals[own]
                is_gross[own] |= sizes > _least_gross(sign * usual, is_in, sizes)
    found = np.flatnonzero(is_gross & is_isolated)
    if len(found) <= _SAMPLE:  # a smooth field has few such edges
        found = found[
            [not _is_foreseen(tree, values[:, columns[i]], positions[i], residuals[i], wide) for i in found]
        ]
    return tree.order[positions[found]], columns[found]


def _coded(column: Floats, suspects: Floats) -> Mask:
    """Mark the values that equal a suspect, and lie farther outside the rest than those are spread."""
    rest = column[~np.isin(column, suspects)]
    if len(rest) < LEAST_POINTS / 2 or not (spread := np.ptp(rest)):
        return np.zeros(len(column), bool)
    return (column < rest.min() - spread) | (column > rest.max() + spread)


def find_outliers(tree: Tree, values: Floats, runner: Runner) -> Mask | None:
    """Mark the outliers among finite (rows, columns) values, in the rows that the tree was given; None if none."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ascontiguousarray(values)
        ends = np.array([values.min(axis=0), values.max(axis=0)]).T
        codes = np.where(may_be_codes(ends, values), ends, np.nan)
        rows, columns = _search(tree, values, codes, runner)
        if len(rows) == 0 and np.isnan(codes).all():
            return None
        found = np.zeros(values.shape, bool)
        found[rows, columns] = True
        for column in np.union1d(columns, np.nonzero(np.isfinite(codes))[0]):
            own, marks = values[:, column], found[:, column]
            for _ in range(_ROUNDS):  # without the largest, smaller ones may stand out
                marks |= _coded(own, np.append(own[marks], codes[column]))
                is_kept = ~marks[tree.order]
                kept, rest = tree.order[is_kept], Tree(tree.points[is_kept], runner)
                more = kept[_search(rest, own[kept, None], codes[column, None], runner)[0]]
                if len(more) == 0:
                    break
                marks[more] = True
    return found if found.any() else None
