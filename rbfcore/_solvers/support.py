"""Where the data support a smooth kernel: each ball of a cover takes the smoothest fit that passes one of two tests.

The fits are the chosen one and some rougher ones, down to the thin plate t and the linear spline l. They are
compared at probes in the ball, by root mean squares ‖·‖, so no datum is needed where a fit is judged.
With ρ the probes' distance from the data and L the data's slope nearby, Lρ is the change to be expected.

1. It is well determined. Were the data a Gaussian process with the kernel rᵏ, σ² = cᵀf / n would estimate its
   variance, and the error would be about σρ^(k/2). That must be small beside Lρ, the more so the more spacings ρ
   spans, which may be only a few. And the fit must be within a few Lρ of the nearest value.
2. It is confirmed. With s′ the next rougher fit, ‖s − s′‖ ‖s − t‖ must be less than ‖t − l‖², which stands for the
   error of those two: the farther s is from t, the better s′ must agree with it. Or else ‖s − s′‖ must be well
   below ‖s − t‖, and within a few ‖t − l‖, since two wild fits may be alike by chance. Nor may it be many times
   ‖s′ − t‖, which would show the ladder diverging. This is the quasi-optimality rule of regularisation theory
   (Tikhonov and Glasko, 1965). And s must be within a few Lρ of l.

The first test needs no second fit, and settles nearly all balls on smooth data.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbfcore._basis.spaces import kernel_rate
from rbfcore._data.options import resolve_degree
from rbfcore._data.sites import Sites
from rbfcore._solvers.subdomains import LocalSystems, Subdomains, chunk_size, process_deviation
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel, Polyharmonic

# From some balls and (balls, probes, d) places in them to a fit there, and each ball's σ for each column.
Probe = Callable[[Indices, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Spline:
    """A kernel, and the factor on the smoothing with which it smooths as much as the chosen one."""

    kernel: Kernel
    degree: int
    factor: float = 1.0

    def smoothing(self, chosen: Floats | None) -> Floats | None:
        return None if chosen is None else self.factor * chosen


def is_guarded(kernel: Kernel, degree: int, is_smoothed: bool) -> bool:
    """Tell whether the ladder suits a fit. Kriging with a nugget falls back to its mean, and needs none."""
    return degree >= kernel.min_degree and (kernel.is_spline or not is_smoothed)


def as_spline(kernel: Kernel) -> float:
    """Return the power k for which the kernel is judged as the spline (εr)ᵏ."""
    return min(kernel.spline_power, 9.0)


def _spectrum(power: float, dimension: int) -> float:
    """Return the C for which the spline's generalised Fourier transform is C / |ω|^(power + d)."""
    factor = math.gamma(power / 2 + 1) / 2 if power % 2 == 0 else 1 / abs(math.gamma(-power / 2))
    return (
        factor * 2 ** (power + dimension) * math.pi ** (dimension / 2) * math.gamma((power + dimension) / 2)
    )


def ladder(kernel: Kernel, degree: int, sites: Sites) -> list[Spline]:
    """Return a spline and the rougher ones. Their smoothing halves waves of the same length."""
    top, dimension, found = as_spline(kernel), sites.dimension, [Spline(kernel, degree)]
    powers = [5, 3, 2, 1]
    if kernel.epsilon and kernel.spline_power > 3 and not kernel.is_spline and not sites.tree.has_gaps:
        # Among even data, a narrower kernel of the same kind is a far closer check than any spline.
        found.append(Spline(kernel.with_epsilon(kernel.epsilon * tuning.NARROWER), degree))
        powers.remove(5)
    for rougher in (Polyharmonic(power) for power in powers if power < top):
        factor = 1.0
        if sites.smoothing is not None:
            spacing = sites.tree.spacing()
            amount = float(np.median(sites.smoothing[sites.smoothing > 0])) / spacing**top
            wavenumber = (_spectrum(top, dimension) / amount) ** (1 / (top + dimension))
            ratio = _spectrum(rougher.power, dimension) / _spectrum(top, dimension)
            factor = ratio * (wavenumber / spacing) ** (top - rougher.power)
        found.append(Spline(rougher, resolve_degree(rougher, None, dimension, len(sites)), factor))
    return found


def roughest_with(order: int, splines: list[Spline]) -> int:
    """Return the position in a ladder of the last spline that has derivatives of this order."""
    return sum(order <= max(spline.kernel.max_derivative, 1) for spline in splines[1:])


def probe_subdomains(
    systems: LocalSystems,
    domains: Subdomains,
    values: Floats,
    runner: Runner,
    known: tuple[Floats, Floats] | None = None,
) -> Probe:
    """Return what probes each ball by its own subdomain's fit, whose coefficients may be `known`."""

    def probe(balls: Indices, places: Floats) -> tuple[Floats, Floats]:
        def work(part: slice) -> tuple[Floats, Floats]:
            own, which = np.unique(balls[part], return_inverse=True)
            some, at = domains.take(own)
            parts = systems.solve(some, values) if known is None else (known[0][at], known[1][own])
            assert some.scales is not None
            sigma = process_deviation(some, values, parts[0])[0]
            rates = kernel_rate(systems.kernel, systems.degree, some.scales[:, None])
            sigma *= rates ** (as_spline(systems.kernel) / 2)
            if len(own) < len(which):  # some balls have been split
                some, at = some.take(which)
                parts = parts[0][at], parts[1][which]
            return systems.evaluate(some, parts, places[part]), sigma[which]

        members = int((domains.offsets[balls + 1] - domains.offsets[balls]).mean())
        size = chunk_size(systems.kernel, members, values.shape[1])
        # A few hundred balls are worth sharing between threads too.
        size = min(size, max(size // 64, len(balls) // 32, 2) * 8) if known is None else 4 * size
        size *= len(balls) // len(np.unique(balls))  # the parts of a ball that was split share its solve
        found = runner.chunks(work, len(balls), size, "guarding")
        fitted, sigma = zip(*found, strict=True)
        return np.concatenate(fitted), np.concatenate(sigma)

    return probe


@functools.cache
def _pattern(dimension: int) -> Floats:
    """Return probes that are spread evenly through the cube of half-diagonal 1, by an additive recurrence."""
    ratio = 2.0
    for _ in range(30):  # to the root of x^(d+1) = x + 1, which generalises the golden ratio
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps = np.arange(1, tuning.GUARD_PROBES * dimension + 1)[:, None] / ratio ** np.arange(1, dimension + 1)
    return (2 * (steps % 1) - 1) / dimension**0.5


def _norm(differences: Floats) -> Floats:
    """Return the (balls, columns) root mean squares over the probes."""
    return np.asarray(np.sqrt(np.einsum("bpc,bpc->bc", differences, differences) / differences.shape[1]))


class Judge:
    """Tells which of a ladder of splines pass in some balls. `project` moves places to where targets can lie."""

    def __init__(
        self,
        splines: list[Spline],
        prober: Callable[[Spline], Probe],
        sites: Sites,
        project: Callable[[Floats], Floats],
        runner: Runner,
    ) -> None:
        self._splines, self._sites, self._project, self._runner = splines, sites, project, runner
        self._prober = functools.cache(prober)
        tree = sites.tree
        sample = sites.values[tree.sample(1024)]
        self._sizes = np.maximum(abs(sample).max(axis=0), 1e-300)
        ranges = np.ptp(sample / self._sizes, axis=0)
        slopes = np.sort(self._surroundings(sites.points[tree.sample(31)])[2], axis=0)
        self._least_slope = np.maximum(
            slopes[len(slopes) // 2], ranges / np.linalg.norm(tree.high - tree.low)
        )

    def _surroundings(self, centers: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the nearest site to each center, its values, their slopes L, and the spacing of the sites there."""
        sites = self._sites
        members = sites.tree.nearest(centers, min(16 * sites.dimension, len(sites)))
        # Sites are in the tree's order, so the one before is a neighbour.
        steps = np.linalg.norm(sites.points[members] - sites.points[abs(members - 1)], axis=2)
        members = members[:, : 4 * sites.dimension + 4]
        points, values = sites.points[members], sites.values[members] / self._sizes
        spread = np.linalg.norm(_norm(points - points[:, :1]), axis=1, keepdims=True)
        spacing = np.exp(np.log(steps).mean(axis=1, keepdims=True))
        return points[:, 0], values[:, :1], _norm(values - values[:, :1]) / spread, spacing

    def _probe(self, spline: Spline, owners: Indices, probes: Floats) -> tuple[Floats, Floats]:
        fitted, sigma = self._prober(spline)(owners, probes)
        return fitted / self._sizes, sigma / self._sizes

    @np.errstate(all="ignore")
    def passes(self, centers: Floats, radii: Floats, owners: Indices, is_strict: bool) -> Mask:
        """Return a (splines, balls) table. If the first needs no confirming, all are taken to pass.

        A kernel is judged strictly as a whole, and then less so in each ball.
        """
        splines, limits = self._splines, tuning.GUARD_ERRORS[: 1 if is_strict else None]
        probes = self._project(centers[:, None] + 0.9 * radii[:, None, None] * _pattern(centers.shape[1]))
        found = self._runner.chunks(
            lambda part: self._surroundings(self._project(centers[part])), len(centers), 512
        )
        nearest, value, slope, spacing = map(np.concatenate, zip(*found, strict=True))
        reach = np.linalg.norm(_norm(probes - nearest[:, None]), axis=1, keepdims=True)
        change = np.hypot(slope, self._least_slope) * reach + 1e-12
        fitted, sigma = self._probe(splines[0], owners, probes)
        error = sigma * reach ** (as_spline(splines[0].kernel) / 2)
        is_determined = (_norm(fitted - value) <= tuning.GUARD_STRAY * change) & np.any(
            [(reach <= near * spacing) & (error <= most * change) for near, most in limits], axis=0
        )
        passes, rows = np.ones((len(splines), len(centers)), bool), np.flatnonzero(~is_determined.all(axis=1))
        if len(rows) == 0:
            return passes
        fits = [fitted[rows], self._probe(splines[1], owners[rows], probes[rows])[0]]
        close = np.full((len(rows), 1), tuning.GUARD_FLOOR)
        # Near the data, a smooth kernel is trusted unless its narrower kin objects.
        if not splines[1].kernel.is_spline:
            close[reach[rows] <= 3 * spacing[rows]] = 1
        is_open = ~(_norm(fits[0] - fits[1]) <= close * change[rows]).all(axis=1)
        if len(rows := rows[is_open]):
            fits = [each[is_open] for each in fits]
            fits += [self._probe(each, owners[rows], probes[rows])[0] for each in splines[2:]]
            holds_data = np.linalg.norm(centers - nearest, axis=1) < 0.8 * radii
            passes[:-1, rows] = _confirmed(fits, change[rows], holds_data[rows], self._sites.tree.is_surface)
        return passes


def _confirmed(fits: list[Floats], change: Floats, holds_data: Mask, is_surface: bool) -> Mask:
    """Return which of a ladder's fits, the linear spline aside, the others confirm in each ball."""
    plate, linear = fits[-2:]
    floor = tuning.GUARD_FLOOR * change
    error, found = _norm(plate - linear) + floor, []
    allowed = np.where(holds_data[:, None] & is_surface, tuning.GUARD_AGREEMENT, 1) * error**2
    for fitted, rougher in itertools.pairwise(fits):
        correction, distance = _norm(fitted - rougher), _norm(fitted - plate)
        has_converged = correction <= tuning.GUARD_CONVERGED * distance
        if not is_surface:  # across one, t and l both miss the slope, and so agree better than they should
            has_converged &= correction <= tuning.GUARD_GROWTH * error
        agrees = (correction * distance <= allowed) | has_converged
        if fitted is not plate and rougher is not plate:
            agrees &= correction <= tuning.GUARD_GROWTH * _norm(rougher - plate) + floor
        # A slope that the data leave open fools every fit but the linear spline, though each in its own way.
        is_bounded = _norm(fitted - linear) <= tuning.GUARD_STRAY * change
        found.append((is_bounded & agrees).all(axis=1))
    return np.array(found)
