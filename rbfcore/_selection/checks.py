"""Checks on a finished fit: does it pass through the data, and does the user's kernel suit them?"""

from dataclasses import dataclass

import numpy as np

from _rbfcore.scans import value_range
from rbfcore._core.arrays import Indices
from rbfcore._core.doubts import list_rows, warn
from rbfcore._core.operators import IDENTITY
from rbfcore._core.options import Request
from rbfcore._core.parallel import Runner
from rbfcore._core.plausibility import Envelope
from rbfcore._core.shape_limits import doubt_shape, narrowest, warn_of_shape
from rbfcore._core.sites import Sites
from rbfcore._methods.surface import Interpolant
from rbfcore._selection.choose import make_trial
from rbfcore._selection.trials import Choice
from rbfcore.kernels import Kernel, Multiquadric, Polyharmonic

_EVERY_SITE = 200  # up to here, a sample would save nothing
_UNRELIABLE = 1e-4  # a misfit, as a share of the values' range
# A kernel that falls below this share of its peak at the next point is cross-validated. It is too narrow if
# it then errs by this share of the range, and this many times as much as a spline with no shape.
_SUSPECT_OVERLAP, _LARGE_ERROR, _FAR_WORSE = 0.45, 0.04, 5.0


@dataclass(frozen=True)
class Misfit:
    """How far a surface misses sites that it should pass through."""

    share: float  # the largest miss, as a share of the values' range
    rows: Indices  # the user's rows that it misses badly

    @classmethod
    def of(cls, surface: Interpolant, sites: Sites, envelope: Envelope, runner: Runner) -> "Misfit":
        """Measure at a sample of the unsmoothed sites, and at those where the fit was strained."""
        sample: slice | Indices = slice(None)
        if len(sites) > _EVERY_SITE or sites.smoothing is not None or surface.method == "local":
            sample = np.append(np.arange(0, len(sites), len(sites) // 32 + 1), surface.strained_sites())
            sample = sample if sites.smoothing is None else sample[sites.smoothing[sample] == 0]
            if len(sample) == 0:
                return cls(0.0, sample)
        misses = surface.evaluate(sites.points[sample], IDENTITY.partials, runner.quietly())[:, 0]
        misses -= sites.values[sample]
        scale = max(envelope.most - envelope.least, 1e-6 * abs(envelope.most), 1e-300)
        share = max(map(abs, value_range(misses))) / scale
        if share <= _UNRELIABLE:
            return cls(share, sites.rows.first[:0])
        return cls(share, sites.rows.first[sample][~(abs(misses) <= _UNRELIABLE * scale).all(axis=1)])

    def doubt(self, kernel: Kernel) -> bool:
        """Warn if the misfit is too large, and tell whether it was."""
        if len(self.rows) == 0:
            return False
        if isinstance(kernel, Polyharmonic):
            cause, cure = "too smooth for these data", "use a rougher kernel, or smoothing='auto'"
        else:
            cause = "too flat for these points"
            cure = "use a larger epsilon, or method='flat' on up to about 100 points"
        warn(
            f"the result is unreliable: {kernel!r} is {cause}, and rounding makes the fit miss them by "
            f"{self.share:.1g} of their range ({list_rows(np.unique(self.rows))}); {cure}"
        )
        return True


def doubt_given_shape(kernel: Kernel, surface: Interpolant, sites: Sites) -> None:
    """Warn if the user's epsilon does not suit the spacing."""
    if isinstance(kernel, Polyharmonic) or kernel.epsilon is None or len(sites) < 2:
        return
    if isinstance(kernel, Multiquadric) and surface.method != "local":  # it is never too narrow
        return
    # Local weights are exact at a site however flat the kernel is, so there no misfit gives it away.
    if doubt_shape(kernel, sites.tree, flat_too=surface.method == "local"):
        return
    is_suspect = kernel.epsilon * sites.tree.spacing() > narrowest(kernel, sites.dimension, _SUSPECT_OVERLAP)
    if is_suspect and len(sites) > 2 * sites.dimension + 2:
        trial = make_trial(sites, "patches", Request())
        own, spline = (
            trial.errors(choice, False).left_out
            for choice in (Choice(kernel, min(surface.degree, 1)), Choice(Polyharmonic(2), 1))
        )
        if (own > np.maximum(_LARGE_ERROR, _FAR_WORSE * spline)).any():
            warn_of_shape(kernel, "narrow", sites.tree.spacing())
