"""One choice of kernel, degree and smoothing for all tiles, from a few balls of data at full density."""

import dataclasses
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from rbfcore._api.fit import fit
from rbfcore._data.inputs import Data
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import gather_sites
from rbfcore._geometry.tree import Tree
from rbfcore._kriging.likelihood import Pool
from rbfcore._selection.among_data import supported
from rbfcore._selection.choose import choose
from rbfcore._selection.cross_validation import (
    CrossValidator,
    DenseValidator,
    Errors,
    Hyperparameters,
    make_validator,
)
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.warning import held_warnings

_FAR_REACH = 4  # in sides; with more, the far points would outnumber a ball's own, and pass for its spacing


@dataclass(frozen=True)
class Balls:
    """Where the kernel is judged, and the share of all the data that each ball speaks for."""

    centers: Floats
    radii: Floats
    shares: Floats

    @classmethod
    def among(cls, points: Floats, values: Floats, size: int, typical: int, awkward: int) -> "Balls":
        """Place balls that hold `size` of a sample's points: some by density, some where it is hardest to predict."""
        tree = Tree(points, ALONE)
        size, centers = min(size, len(points)), list(tree.points[tree.sample(typical)])
        points, values = tree.points, values[tree.order]
        misses = np.empty(len(points))
        pilot = partial(fit, kernel="cubic", degree=2, outliers="keep", threads=1, progress=False)
        for half in (0, 1):
            with held_warnings():
                model = pilot(points[half::2], values[half::2])
                errors = model(points[1 - half :: 2], threads=1, progress=False) - values[1 - half :: 2]
            spread = np.ptp(values, axis=0)
            misses[1 - half :: 2] = (abs(errors) / np.where(spread > 0, spread, np.inf)).max(axis=1)
        for _ in range(awkward):
            centers.append(points[misses.argmax()])
            misses[tree.nearest(centers[-1][None], size)[0]] = -1
        radii = tree.nearest_with_distances(np.array(centers), size)[1][:, -1]
        shares = [1 / typical] * typical + [min(size / len(points), 1 / typical)] * awkward
        return cls(np.array(centers), radii, np.array(shares))

    def hold(self, points: Floats) -> Mask:
        """Tell, for each ball, which points are in it."""
        return np.asarray(cdist(self.centers, points, "sqeuclidean") <= self.radii[:, None] ** 2)

    def surround(self, points: Floats, sides: Floats) -> Mask:
        """Tell, for each ball, which points stand in for the data beyond it, given the sides of their boxes."""
        beyond = cdist(self.centers, points) - self.radii[:, None]
        return np.asarray((beyond > 0) & (beyond <= _FAR_REACH * sides))


class PooledValidator(CrossValidator):
    """The errors of several trials as one root mean square, as a trial on all the data would find it.

    `scattered` are rows at distinct points from all over the data.
    """

    def __init__(self, validators: list[CrossValidator], balls: Balls, scattered: Data) -> None:
        by_spacing = sorted(validators, key=lambda validator: validator.sites.tree.spacing())
        super().__init__(by_spacing[len(validators) // 2].sites)
        self.size = min(validator.size for validator in validators)
        self.takes_flat_kernels = validators[0].takes_flat_kernels
        ranges = np.nan_to_num([validator.ranges for validator in validators], posinf=0.0)
        widest = ranges.max(axis=0)
        self.ranges = np.where(widest > 0, widest, np.inf)  # the units of the pooled errors
        self._validators, self._scattered = validators, scattered
        self._centers, self._shares = balls.centers, balls.shares / balls.shares.sum()
        self._scales = ranges / np.where(widest > 0, widest, 1.0)

    def errors(self, choice: Hyperparameters, gaps: bool = True, runner: Runner = ALONE) -> Errors:
        found = [vars(validator.errors(choice, gaps, runner)) for validator in self._validators]
        pooled = {}
        with np.errstate(all="ignore"):
            for name in found[0]:
                if all(errors[name] is not None for errors in found):
                    each = self._scales * [errors[name] for errors in found]
                    pooled[name] = (
                        each[_median(each, self._shares), np.arange(each.shape[1])]
                        if name == "typical"
                        else np.linalg.norm(np.sqrt(self._shares)[:, None] * each, axis=0)
                    )
        return Errors(**pooled)

    def pool(self) -> Pool:
        """Return scattered points, for the long scales, and then runs of neighbours from every ball."""
        wide = gather_sites(self._scattered, ALONE, merge=False)
        rng, length = np.random.default_rng(0), tuning.POOL // len(self._validators)
        pools = [_rows_of(DenseValidator(wide), rng.permutation(len(wide)))]
        for validator, center in zip(self._validators, self._centers, strict=True):
            run = validator.sites.tree.nearest(center[None], min(length, len(validator.sites)))[0]
            pools.append(_rows_of(validator, run))
        table = np.concatenate([pools[0], rng.permutation(np.concatenate(pools[1:]))])
        dimension = wide.dimension
        table = table[np.sort(np.unique(table[:, :dimension], axis=0, return_index=True)[1])]
        return Pool(table[:, :dimension].copy(), table[:, dimension:-1], table[:, -1])


def _rows_of(validator: CrossValidator, some: Indices) -> Floats:
    """Return some sites as rows of coordinates, the values that are judged, and their share of a row's noise."""
    sites = validator.sites
    repeats = sites.rows.counts()[some]
    return np.column_stack([sites.points[some], validator.values[some], 1 / repeats])


def _median(table: Floats, shares: Floats) -> Indices:
    """Return the row of each column's weighted median."""
    order = np.argsort(table, axis=0, kind="stable")
    middle = (shares[order].cumsum(axis=0) >= 0.499 * shares.sum()).argmax(axis=0)
    return np.asarray(order[middle, np.arange(table.shape[1])])


def choose_for_all(
    parts: list[Data], balls: Balls, scattered: Data, request: Request, fixed: Choice, runner: Runner
) -> Choice:
    """Complete what the request has `fixed`, for the data in and around some balls, given in working coordinates."""
    method, coordinates = fixed.method, fixed.coordinates
    validators = []
    with held_warnings():  # the tiles will have the same
        for number, data in enumerate(parts):
            sites = gather_sites(data, runner, noisy=request.auto_smoothing)
            inside = np.flatnonzero(balls.hold(sites.points)[number])
            validators.append(make_validator(sites, method, request, inside))
    pooled = PooledValidator(validators, balls, scattered)
    best = choose(pooled, request, runner)
    held_out = pooled.held_out(best, scattered.values) if request.kernel is None else (0.0, 0.0)
    if request.chooses_degree:
        # What most of the data support is used everywhere; the tiles' guards see to the other places.
        order = request.derivative_order
        votes = [supported(best, each.sites, order, coordinates.project, runner) for each in validators]
        best = votes[_median(np.array([[vote.kernel.spline_power] for vote in votes]), balls.shares)[0]]
    choice = Choice.of(request, method, coordinates, best.kernel, best.degree, best.smoothing)
    return dataclasses.replace(choice, held_out=held_out)
