"""The coordinates in which a fit measures distances: the user's, or those of a given or learned anisotropy."""

import dataclasses
import functools

import numpy as np

from rbfcore._data.anisotropy import Anisotropic
from rbfcore._data.inputs import Data
from rbfcore._data.proportions import check_proportions
from rbfcore._data.request import Request
from rbfcore._data.sites import Sites, gather_sites
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._selection.anisotropy import learn_anisotropy
from rbfcore._selection.choose import choose, make_validator
from rbfcore._selection.cross_validation import CrossValidator, Errors, Hyperparameters
from rbfcore._selection.likelihood import draw_pool
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import held_warnings, warn


class Selection:
    """Some sites, and the choice for them, which is made on first use."""

    around: Floats | None = None  # where the candidates are tested, if not on a sample of its own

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
    def best(self) -> Hyperparameters:
        return choose(self.validator, self.request, self._runner)

    @functools.cached_property
    def errors(self) -> Errors:
        return self.validator.errors(self.best)


def sites_in(data: Data, coordinates: CoordinateTransform, is_noisy: bool, runner: Runner) -> Sites:
    """Return the data's sites in some working coordinates."""
    sites = gather_sites(coordinates.apply(data), runner, noisy=is_noisy)
    if coordinates.is_identity:
        check_proportions(sites.points, sites.tree.low, sites.tree.high)
    return sites


def learns_anisotropy(
    request: Request, coordinates: CoordinateTransform, dimension: int, is_smoothed: bool
) -> bool:
    """Tell whether the request asks for a matrix to be learned, and refuse one that cannot apply."""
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
    return dimension > 1 and (asked is True or (asked is None and request.kernel is None and not is_smoothed))


def _pool(data: Data, coordinates: CoordinateTransform, sites: Sites) -> tuple[Floats, Floats]:
    """Return distinct rows in random order. Some that were merged may be far apart in the right metric."""
    drawn, rows = draw_pool(len(sites)), sites.rows
    merged = np.random.default_rng(0).permutation(rows.extra[np.isin(rows.extra_site, drawn)])[: tuning.POOL]
    given = np.append(rows.first[drawn], merged)
    given = data.positions(given)
    points = coordinates.forward(data.points[given])
    may_repeat = len(merged) or data.rows is not None  # a periodic image has the row of its point
    kept = np.sort(np.unique(points, axis=0, return_index=True)[1]) if may_repeat else slice(None)
    return points[kept], data.values[given[kept], :: data.values.shape[1] // 8 + 1]


def _is_better(mapped: Selection, plain: Selection) -> bool:
    """Tell whether a learned metric predicts better.

    Data on a curve or surface say nothing of lengths across it, where a metric may do harm. There it must be far
    better, at errors that matter.
    """
    before, after = (each.errors.scores(each.validator.floor).mean() for each in (plain, mapped))
    if not after < before:  # which spares the tests of shape, and their import
        return False
    if mapped.sites.tree.is_curve or (mapped.sites.tree.is_surface and plain.sites.tree.is_surface):
        after = max(after, np.log(tuning.ANISOTROPY_NEEDLESS[1])) + np.log(tuning.ANISOTROPY_ON_SURFACE)
    return bool(after < before)


def settle_metric(
    data: Data, coordinates: CoordinateTransform, method: str, request: Request, runner: Runner
) -> Selection:
    """Return the selection for the sites in the working coordinates."""
    learns = learns_anisotropy(request, coordinates, data.points.shape[1], data.smoothing is not None)
    origin = np.zeros(0)
    if learns or isinstance(request.anisotropy, np.ndarray):
        origin = coordinates.forward(np.array([[column.min() for column in data.points.T]]))[0]

    def select(transform: CoordinateTransform) -> tuple[Selection, list[str]]:
        with held_warnings() as messages:
            sites = sites_in(data, transform, request.auto_smoothing, runner)
        return Selection(sites, transform, method, request, runner), messages

    def judged(selection: Selection) -> Selection:
        """A metric is judged by the best spline in it, whatever kernel is to be used."""
        if request.kernel is None:
            return selection
        any_spline = dataclasses.replace(request, kernel=None, degree=None)
        return Selection(selection.sites, selection.coordinates, method, any_spline, runner)

    if isinstance(request.anisotropy, np.ndarray):
        coordinates = Anisotropic(coordinates, request.anisotropy, origin)
    selection, messages = select(coordinates)
    if learns:
        plain = judged(selection)
        errors = plain.errors.left_out if plain.errors.in_gaps is None else plain.errors.in_gaps
        rate, most = tuning.ANISOTROPY_NEEDLESS
        if messages or not (errors <= min(rate * len(plain.sites), most)).all():
            power = plain.best.kernel.spline_power
            matrix = learn_anisotropy(*_pool(data, coordinates, selection.sites), runner, power)
            if matrix is not None:
                mapped = Anisotropic(coordinates, matrix, origin)
                other, others = select(mapped)
                rival = judged(other)
                if len(rival.sites) == len(plain.sites):  # two samples may differ more than two metrics do
                    rival.around = mapped.stretch(plain.validator.centers)
                if _is_better(rival, plain) or len(other.sites) > len(selection.sites):
                    selection, messages = other, others
    for message in messages:
        warn(message)
    return selection
