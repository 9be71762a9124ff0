"""The choice for some data: the coordinates in which to measure distances, and the kernel to use in them.

The likelihood proposes a metric and logarithmic axes. They are kept if the held-out errors fall as well.
"""

import dataclasses
import functools
import math

import numpy as np

from rbfcore._data.anisotropy import Anisotropic
from rbfcore._data.inputs import Data
from rbfcore._data.proportions import check_proportions
from rbfcore._data.request import Request
from rbfcore._data.sites import Sites, gather_sites
from rbfcore._data.transforms import CoordinateTransform, Logarithmic
from rbfcore._geometry.tree import is_curve
from rbfcore._kriging.likeliest import Likeliest, crowd_low, likeliest
from rbfcore._kriging.likelihood import Pool, draw_pool, spread_of
from rbfcore._selection.among_data import supported
from rbfcore._selection.choose import best_spline, chance_margin, choose, is_settled, spline_or_likeliest
from rbfcore._selection.cross_validation import CrossValidator, Hyperparameters, make_validator
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import RBFWarning, held_warnings, warn


class Selection:
    """Some sites, and the choice for them, which is made on first use."""

    around: Floats | None = None  # where the candidates are tested, if not on a sample of its own
    likeliest: Likeliest | None = None  # in these coordinates, if the search has been made already

    def __init__(
        self, sites: Sites, coordinates: CoordinateTransform, method: str, request: Request, runner: Runner
    ) -> None:
        self.sites, self.coordinates, self.request = sites, coordinates, request
        self._method, self._runner = method, runner

    @functools.cached_property
    def validator(self) -> CrossValidator:
        among = None if self.around is None else self.sites.tree.nearest(self.around, 1)[:, 0]
        return make_validator(self.sites, self._method, self.request, among)

    @functools.cached_property
    def spline(self) -> Hyperparameters:
        return best_spline(self.validator, self.request, self._runner)

    @functools.cached_property
    def best(self) -> Hyperparameters:
        """What predicts best at the data."""
        if self.request.kernel is not None:
            return choose(self.validator, self.request, self._runner)
        if self.likeliest is None:
            return choose(self.validator, self.request, self._runner, self.spline)
        return spline_or_likeliest(self.validator, self.request, self.spline, self.likeliest)

    def _supported(self, choice: Hyperparameters) -> Hyperparameters:
        if not self.request.chooses_degree:
            return choice
        return supported(
            choice, self.sites, self.request.derivative_order, self.coordinates.project, self._runner
        )

    @functools.cached_property
    def safe_spline(self) -> Hyperparameters:
        """The best spline, or a rougher one if the data do not support that in most places among them."""
        return self._supported(self.spline)

    @functools.cached_property
    def safe_best(self) -> Hyperparameters:
        if self.request.kernel is not None:
            return self.best
        is_kept = self.best is not self.spline and self._supported(self.best).kernel == self.best.kernel
        return self.best if is_kept else self.safe_spline


def sites_in(data: Data, coordinates: CoordinateTransform, is_noisy: bool, runner: Runner) -> Sites:
    """Return the data's sites in some working coordinates."""
    sites = gather_sites(coordinates.apply(data), runner, noisy=is_noisy)
    if coordinates.is_identity:
        check_proportions(sites.points, sites.tree.low, sites.tree.high)
    return sites


def learns_metric(
    request: Request, coordinates: CoordinateTransform, dimension: int, is_smoothed: bool
) -> bool:
    """Tell whether the request asks for a metric to be learned, and refuse one that cannot apply."""
    asked = request.anisotropy
    if isinstance(asked, np.ndarray) and len(asked) != dimension:
        raise ValueError(
            f"anisotropy must have shape ({dimension}, {dimension}) to match the points, not {asked.shape}"
        )
    if coordinates.working_dimension(dimension) != dimension:
        if asked is None or asked is False:
            return False
        raise ValueError(
            "anisotropy and geographic cannot be combined, since no direction is the same all over a sphere; "
            "project the points onto a plane"
        )
    if request.kernel is not None:
        return asked is True and dimension > 1
    return asked is True or (asked is None and not is_smoothed)


def _pool(data: Data, sites: Sites) -> Pool:
    """Return distinct rows in the user's coordinates. Some that were merged may be far apart in the right metric."""
    drawn, rows = draw_pool(len(sites)), sites.rows
    pool = Pool(data.points[data.positions(rows.first[drawn])], sites.values[drawn], 1 / rows.counts()[drawn])
    if len(rows.extra) == 0 and data.rows is None:
        return pool
    merged = data.positions(rows.extra[np.isin(rows.extra_site, drawn)])
    merged = np.random.default_rng(0).permutation(merged)[: tuning.POOL]
    more = Pool(data.points[merged], data.values[merged], np.ones(len(merged)))
    pool = Pool(*(np.concatenate(pair) for pair in zip(pool, more, strict=True)))
    kept = np.sort(np.unique(pool.points, axis=0, return_index=True)[1])
    return Pool(*(array[kept] for array in pool))


def _may_log(box: Floats, request: Request) -> Mask:
    """Tell which axes to try by their logarithms: those that are positive, and span most of a decade."""
    if request.kernel is not None or request.log_axes is not None:
        return np.zeros(box.shape[1], bool)
    repeats = np.array([length is not None for length in request.period or [None]])
    return np.asarray((box[0] > 0) & (box[1] > 8 * box[0]) & ~repeats)


def _margin(plain: Selection, pool: Pool, logs: Mask | None) -> float:
    """Return the fall in the score from which learned coordinates are kept."""
    if logs is None:
        return chance_margin(plain.validator)
    # Where the points themselves suggest a logarithm, it need only do no harm, since noise can hide its gain.
    return 0.0 if crowd_low(pool.points)[logs].all() else math.log(tuning.CLEAR_GAIN)


def _lie_on_curve(sites: Sites) -> bool:
    some = sites.points[sites.tree.sample(64)]
    return is_curve(some / spread_of(some))


def _is_better(rival: Selection, plain: Selection, margin: float, takes_logs: bool, is_dwarfed: bool) -> bool:
    """Tell whether learned coordinates predict better by a margin.

    Data on a curve or surface say nothing of lengths across it, where a metric may do harm. There it must be far
    better, at errors that matter.
    """
    before, after = plain.validator.score(plain.spline), rival.validator.score(rival.best)
    clear_gain = math.log(tuning.CLEAR_GAIN)
    if plain.request.auto_smoothing and before - clear_gain < after:  # the gain may be only that of smoothing
        before = min(before, plain.validator.score(plain.best))
    if not after + margin < before:
        return False
    # A logarithm can spread out what looked like a curve, and a metric can squeeze scattered points into one.
    both = rival.sites, plain.sites
    if not (
        all(sites.tree.is_surface for sites in both)
        or all(map(_lie_on_curve, both if takes_logs else both[1:]))
    ):
        return True
    if is_dwarfed:  # then the plain metric's best may be too wild to use
        before = plain.validator.score(plain.safe_spline)
    return max(after, math.log(tuning.NEEDLESS)) + 2 * clear_gain < before


def select(
    data: Data,
    coordinates: CoordinateTransform,
    method: str,
    request: Request,
    runner: Runner,
    box: Floats | None = None,
) -> Selection:
    """Return the selection in the best coordinates. Data that are a sample come with the `box` of all the points."""
    dimension = data.points.shape[1]
    learns = learns_metric(request, coordinates, dimension, data.smoothing is not None)
    if box is None:
        is_needed = learns or isinstance(request.anisotropy, np.ndarray)
        box = (
            np.array([(column.min(), column.max()) for column in data.points.T]).T
            if is_needed
            else data.points[:0]
        )

    def selection_in(base: CoordinateTransform, matrix: Floats | None) -> tuple[Selection, list[RBFWarning]]:
        transform = base if matrix is None else Anisotropic(base, matrix, base.forward(box[:1])[0])
        with held_warnings() as messages:
            sites = sites_in(data, transform, request.auto_smoothing, runner)
        return Selection(sites, transform, method, request, runner), messages

    def judged(selection: Selection) -> Selection:
        """A metric is judged by the best kernel in it, whichever is to be used."""
        if request.kernel is None:
            return selection
        any_kernel = dataclasses.replace(request, kernel=None, degree=None)
        return Selection(selection.sites, selection.coordinates, method, any_kernel, runner)

    given = request.anisotropy if isinstance(request.anisotropy, np.ndarray) else None
    selection, messages = selection_in(coordinates, given)
    plain = judged(selection) if learns else selection

    def learned(pool: Pool, may_log: Mask) -> tuple[Selection, list[RBFWarning]]:
        """Return the selection in the likeliest coordinates, or the plain one if those predict no better."""
        # Rescaling moves the origin, from which a logarithm is taken.
        points = coordinates.forward(pool.points) - may_log * coordinates.forward(np.zeros((1, dimension)))
        found = likeliest(pool._replace(points=points), request, plain.spline.kernel.spline_power, may_log)
        if data.smoothing is not None:  # which is in the units of a spline
            found = found._replace(kernel=None)
        if found.matrix is None and found.log_axes is None:
            plain.likeliest = found
            return selection, messages
        logs = found.log_axes
        base = coordinates if logs is None else Logarithmic.over(coordinates, logs, box, False)
        other, others = selection_in(base, found.matrix)
        rival = judged(other)
        rival.likeliest = found
        if len(rival.sites) == len(plain.sites):  # two samples may differ more than two metrics do
            tested = plain.sites.rows.first[plain.validator.tested]
            rival.around = other.coordinates.forward(data.points_in(tested))
        parts_many = len(rival.sites) > 1.05 * len(plain.sites)  # that the plain metric took for repeats
        if parts_many or _is_better(
            rival, plain, _margin(plain, pool, logs), logs is not None, bool(messages)
        ):
            return other, others
        # A metric has less to prove without logarithms.
        return (selection, messages) if logs is None else learned(pool, np.zeros_like(may_log))

    if learns and (messages or not is_settled(plain.validator, plain.spline)):
        selection, messages = learned(_pool(data, plain.sites), _may_log(box, request))
    for message in messages:
        warn(message)
    return selection
