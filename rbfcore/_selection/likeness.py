"""Which columns of values are alike enough to share their choices, and so one factorisation.

Each column gets a few traits, from its leave-one-out errors on a sample of subdomains: what each step to a smoother
spline gains, its size and, where those are open, its noise and its grain. They are scaled so that a difference of
1 changes a choice. The columns are then grouped by the farthest-first traversal (Gonzalez, 1985).
"""

import dataclasses

import numpy as np

from rbfcore._basis.polynomials import term_count
from rbfcore._data.inputs import Data, all_finite
from rbfcore._data.request import Request
from rbfcore._data.sites import gather_sites
from rbfcore._solvers.neighborhoods import default_patch_size, neighborhoods
from rbfcore._solvers.subdomains import LocalSystems, Subdomains
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.warning import held_warnings
from rbfcore.kernels import Polyharmonic

_SPLINES = {1: 0, 3: 1, 5: 3, 9: 5}  # each power with its degree
_DOMAINS, _LARGEST = 96, 96  # the most subdomains, and the most points in one
_GAINS = -0.6, 0.15  # logarithms of a ratio of errors, beyond which one spline has simply won
_GAIN_UNIT, _NOISE_UNIT, _SIZE_UNIT, _GRAIN_UNIT, _COUNT_UNIT = 0.3, 0.35, np.log(1e3), 0.7, 0.2
_EXACT = 1e-9  # of a column's spread: an error that is rounding
_FEW = 256  # columns. Only so few are told apart by their grain, since each set of them then learns a metric
_MOST_GROUPS, _MOST_BY_GRAIN = 8, 32


def _grain(points: Floats, values: Floats) -> Floats:
    """Return the logarithm of each entry's mean outer product of slopes, from (domains, points, ...) samples."""
    offsets = points - points.mean(axis=1, keepdims=True)
    offsets /= np.maximum(abs(offsets).max(axis=(0, 1)), 1e-300)
    slopes = np.einsum("dxn,dnep->dxep", np.linalg.pinv(offsets, 1e-6), values)
    products = np.einsum("dxep,dyep->exy", slopes, slopes)
    sizes, axes = np.linalg.eigh(np.nan_to_num(products / np.einsum("exx->e", products)[:, None, None]))
    return np.einsum("exk,ek,eyk->exy", axes, np.log(np.maximum(sizes, 1e-3)), axes).reshape(len(axes), -1)


def _traits(data: Data, request: Request, learns: bool, runner: Runner) -> Floats | None:
    """Return (entries, traits), with NaN for what says nothing about an entry; None if the points are too few."""
    with held_warnings():  # the fit will have them
        sites = gather_sites(dataclasses.replace(data, values=data.values[:, :1].copy()), runner, noisy=True)
    tree, dimension, entries = sites.tree, sites.dimension, data.value_shape.size
    size = min(default_patch_size(dimension, 0, False), _LARGEST, len(sites))
    if size < 8:
        return None
    judged = size if size == len(sites) else size // 3
    centers = tree.points[tree.sample(min(_DOMAINS, 2 * len(sites) // judged))]
    domains = neighborhoods(tree, centers, np.zeros(len(centers)), size, 0)[0]
    used, members = np.unique(domains.members, return_inverse=True)
    domains = Subdomains(domains.offsets, members.astype(np.int32), domains.centers, domains.scales)
    values = data.values[data.positions(sites.rows.first[used])]
    largest = np.maximum(abs(values).reshape(len(used), entries, -1).max(axis=(0, 2)), 1e-300)
    values /= largest.repeat(values.shape[1] // entries)

    around = values[domains.members.reshape(-1, size)]
    around -= around[:, :1].copy()

    def typical(table: Floats) -> Floats:
        """Return each entry's root mean square."""
        table = table.reshape(-1, values.shape[1])
        known = table if all_finite(table) else np.nan_to_num(table, posinf=0, neginf=0)
        return np.asarray(
            np.sqrt(np.einsum("nc,nc->c", known, known).reshape(entries, -1).sum(axis=1) / len(table))
        )

    def left_out(power: int) -> Floats:
        degree = max(
            low for low in range(_SPLINES[power] + 1) if not low or 2 * term_count(dimension, low) <= size
        )
        if values.shape[1] <= 2 * size:
            systems = LocalSystems(tree.points[used], Polyharmonic(power), degree)
            return typical(systems.leave_one_out(domains, values, judged)[0])
        # Residuals are linear in the values, so each subdomain is solved for its cardinal functions alone.
        systems = LocalSystems(tree.points[used[domains.members]], Polyharmonic(power), degree)
        apart = dataclasses.replace(domains, members=np.arange(len(domains.members), dtype=np.int32))
        weights = systems.leave_one_out(apart, np.tile(np.eye(size), (len(domains), 1)), judged)[0]
        return typical(weights @ around)

    powers = [power for power in _SPLINES if power == 1 or 2 * term_count(dimension, power // 2) <= size]
    spread = typical(values - values.mean(axis=0))
    floor = _EXACT * spread + 1e-14
    errors = np.array(runner.map(left_out, powers)) + floor
    gains = np.where(errors[1:] < 2 * floor, _GAINS[0], np.log(errors[1:] / errors[:-1]).clip(*_GAINS))
    traits = [*gains / _GAIN_UNIT, np.log(np.maximum(spread, 1e-14) * largest) / _SIZE_UNIT]
    near = domains.members[domains.leading(judged)]
    local = around[:, :judged] - around[:, :judged].mean(axis=1, keepdims=True)
    if request.auto_smoothing:  # errors that still fall are not those of noise
        is_noisy = gains[-1] > _GAINS[0] if len(gains) else True
        for signal in (spread, typical(local)):
            traits.append(
                np.log(np.where(is_noisy, errors.min(axis=0) / (signal + floor), _EXACT)) / _NOISE_UNIT
            )
    if learns and entries <= _FEW and judged > 2 * dimension > 2:
        grain = _grain(tree.points[used][near], local.reshape(*near.shape, entries, -1))
        traits.extend(np.where(errors.min(axis=0) > 100 * floor, grain.T / _GRAIN_UNIT, np.nan))
    return np.where(spread > 1e-14, traits, np.nan).T


def alike_entries(data: Data, request: Request, learns: bool, runner: Runner) -> list[Indices]:
    """Return the entries of finite values in groups, for data in working coordinates. `learns` is of a metric."""
    count = data.value_shape.size
    is_open = request.kernel is None or request.auto_smoothing or learns
    with np.errstate(all="ignore"):
        traits = _traits(data, request, learns, runner) if count > 1 and is_open else None
    if traits is None:
        return [np.arange(count)]

    def distances(entry: int) -> Floats:
        return np.asarray(np.nan_to_num(abs(traits - traits[entry])).max(axis=1))

    # The first group forms around the most ordinary column, so that a chain of like ones stays whole.
    oddness = np.nan_to_num(abs(traits - np.median(np.nan_to_num(traits), axis=0)), nan=1e3).sum(axis=1)
    first = int(oddness.argmin())
    nearest, group = distances(first), np.zeros(count, int)
    most = _MOST_BY_GRAIN if learns and count <= _FEW else _MOST_GROUPS
    while nearest.max() > 1 and group.max() + 1 < most:
        further = distances(int(nearest.argmax()))
        group[further < nearest] = group.max() + 1
        nearest = np.minimum(nearest, further)
    return sorted((np.flatnonzero(group == label) for label in np.unique(group)), key=lambda each: each[0])


def leaders(parts: list[Data], request: Request, learns: bool, runner: Runner) -> list[int]:
    """Return the first of some sets of columns, with other gaps, that each is like. That may be itself."""

    def traits_of(part: Data) -> Floats:
        with np.errstate(all="ignore"):
            found = _traits(part, request, learns, ALONE)
        return np.empty(0) if found is None else np.append(found[0], np.log(len(part.points)) / _COUNT_UNIT)

    traits, found = runner.map(traits_of, parts), list[int]()
    for part, own in enumerate(traits):
        alike = (
            first
            for first in dict.fromkeys(found)
            if len(traits[first]) == len(own) > 0 and not (abs(traits[first] - own) > 1).any()
        )
        found.append(next(alike, part))
    return found
