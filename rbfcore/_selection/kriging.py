"""The noise and the range of a kernel, by maximum likelihood.

Smoothing λ is kriging's nugget: the data's covariance is σ²(φ(‖x − y‖) + λ δ). It is sought as a multiple of the
variogram at the points' spacing h, |φ(h) − φ(0)|, which makes it free of units and nearly so of the range 1/ε.
"""

import functools

import numpy as np

from rbfcore._selection.cross_validation import Hyperparameters
from rbfcore._selection.likelihood import Conditionals, Score, minimize
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel


class Covariance:
    """A kernel whose parameters are the logarithm of its nugget and, unless it is a spline, that of its ε."""

    def __init__(self, kernel: Kernel, degree: int, points: Floats, spacing: float, shares: Floats) -> None:
        self._kernel, self._degree, self._shares, self._spacing = kernel, degree, shares, spacing
        extent = 2 * float(np.linalg.norm(points.std(axis=0)))
        count, power = 1 if kernel.is_spline else 2, kernel.spline_power
        # At most, the nugget is so large that the fit is only its polynomial.
        most = max(power * np.log(extent / spacing), 0) + 5
        self.bounds = (
            np.array([-16.0, -np.log(4 * extent)])[:count],
            np.array([most, -np.log(min(spacing, extent))])[:count],
        )
        if kernel.is_spline:  # smoothing over one spacing, and over several: the steps between are short
            starts = [[-1.0], [power * np.log(6) - 1]]
        else:  # from a long range alone, waves of a few spacings would pass for noise
            starts = [[-1.0, np.log(2 / extent)], [-4.0, np.log(0.3 / spacing)]]
        self._starts = np.clip(starts, *self.bounds)

    def at(self, parameters: Floats) -> Hyperparameters:
        kernel = self._kernel
        if kernel.is_spline:
            return Hyperparameters(
                kernel, self._degree, float(np.exp(parameters[0]) * self._spacing**kernel.spline_power)
            )
        kernel = kernel.with_epsilon(float(np.exp(parameters[1])))
        sill, near = kernel([0.0, self._spacing])
        return Hyperparameters(
            kernel, self._degree, float(np.exp(parameters[0]) * (sill - near) + 1e-13 * sill)
        )

    def score(self, conditionals: Conditionals, points: Floats, parameters: Floats) -> Score:
        found = self.at(parameters)
        return conditionals.score(points, found.kernel, found.degree, (found.smoothing or 0.0) * self._shares)

    def fit(
        self, conditionals: Conditionals, points: Floats, runner: Runner, guess: Floats | None = None
    ) -> tuple[Floats, float]:
        """Return the likeliest parameters, and their objective."""
        starts = self._starts if guess is None else guess.clip(*self.bounds)[None]
        return minimize(functools.partial(self.score, conditionals, points), starts, self.bounds, runner)
