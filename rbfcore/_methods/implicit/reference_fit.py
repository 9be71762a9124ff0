"""A check of the implicit method's results against a reference fit, whose own error is known.

The reference is a local interpolant by r³ and a linear polynomial. Its error at a target is about ‖w‖ρ, where w
are its weights there and ρ is the RMS leave-one-out residual at the sites nearby. A result that differs from it
by many times that is unreliable.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbfcore._basis.operators import Operator
from rbfcore._data.options import default_neighbors
from rbfcore._data.sites import Sites
from rbfcore._solvers.subdomains import LocalSystems, Subdomains, chunk_size
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Polyharmonic

# Differences below this share of the result's range pass: for values, and for derivatives.
_NEGLIGIBLE = 3e-3, 5e-2
_CLOSE, _ALLOWED = 3.0, 10.0  # times the local error of the reference fit
# On rough data the method magnifies the roughness at a few targets. That is its nature and no fault, up to
# this share of the targets, this gain, and this share of the range.
_RARE, _ORDINARY_GAIN, _GROSS = 0.02, 30.0, 0.5


class Comparison(NamedTuple):
    """How some results compare with the reference fit."""

    excess: Floats  # each one's difference, or 0 where the roughness of the data explains it
    is_close: bool  # whether all are about as good as the reference fit
    distance: float  # the 2-norm of all differences, in ranges of the data


def compare_with_reference(
    sites: Sites, targets: Floats, operator: Operator, results: Floats, gains: Floats, runner: Runner
) -> Comparison:
    """Compare results with the reference fit.

    `targets` are in spatial order, `results` is (targets, columns) for a real operator, and `gains` says
    by how much each result magnifies independent errors in the data.
    """
    size = min(default_neighbors(sites.dimension, 1), len(sites))
    # A rough kernel would hide faults behind its own error, and a smoother one is wild on real surveys.
    systems = LocalSystems(sites.points, Polyharmonic(3), 1)
    chunk = chunk_size(systems.kernel, size, sites.values.shape[1])
    estimates, own_gains = np.empty(results.shape), np.empty(len(targets))

    def estimate(part: slice) -> None:
        members = sites.tree.nearest(targets[part], size)
        weights = systems.stencil_weights(members, targets[part], operator.at(part))[:, :, 0]
        estimates[part] = np.einsum("tm,tmc->tc", weights, sites.values.take(members, axis=0))
        own_gains[part] = np.linalg.norm(weights, axis=1)

    runner.chunks(estimate, len(targets), chunk, "checking")
    sizes, ranges = abs(sites.values).max(axis=0), np.ptp(sites.values, axis=0)
    ranges = np.where(ranges > 0, ranges, sizes)
    spread = abs(estimates).max(axis=0) if operator.order else ranges
    floor = _NEGLIGIBLE[operator.order > 0] * spread + own_gains[:, None] * (1e-6 * ranges + 1e-12 * sizes)
    differences = np.nan_to_num(abs(results - estimates), nan=np.inf, posinf=np.inf)
    suspects = np.flatnonzero((differences > floor).any(axis=1))
    gaps, floor = differences[suspects], floor[suspects]
    roughness = np.empty(floor.shape)

    def measure(part: slice) -> None:
        members = sites.tree.nearest(targets[suspects[part]], size)
        centers = sites.points[members[:, 0]]
        radii = np.linalg.norm(sites.points[members] - centers[:, None], axis=2).max(axis=1)
        domains = replace(Subdomains.of_rows(members), centers=centers, scales=np.where(radii > 0, radii, 1))
        residuals = systems.leave_one_out(domains, sites.values, inner := -(-size // 2))[0]
        residuals = np.nan_to_num(residuals, posinf=0, neginf=0)
        roughness[part] = np.hypot.reduce(residuals, axis=1, initial=0) / inner**0.5

    runner.chunks(measure, len(suspects), chunk, "checking")
    own, gain = own_gains[suspects, None], gains[suspects, None]
    is_close = bool((gaps <= np.maximum(_CLOSE * own * roughness, floor)).all())
    allowed = np.maximum(_ALLOWED * own * roughness, floor)
    if (gaps > allowed).any(axis=1).sum() <= _RARE * len(targets):
        ordinary = np.where(gain <= _ORDINARY_GAIN * own, np.maximum(gain, own), 0)
        amplified = 2 * _ALLOWED * ordinary * roughness
        allowed = np.maximum(allowed, np.minimum(amplified, _GROSS * spread))
    excess = np.zeros(len(targets))
    excess[suspects] = np.where(gaps > allowed, gaps, 0).max(axis=1)
    distance = np.hypot.reduce(differences[:, spread > 0] / spread[spread > 0], None, initial=0)
    return Comparison(excess, is_close, float(distance))
