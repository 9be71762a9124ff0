"""Two levels for many dimensions: u = t + r, with t a dense fit to some of the sites and r a local fit to the rest.

In many dimensions a stencil reaches across the data and holds too few points to tell much, so a local fit
to all of them is worse than a dense fit to a few thousand. Here it only mends what that leaves, f − t, as in
multilevel interpolation (Floater and Iske, 1996).
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from rbfcore._basis.operators import IDENTITY
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._model.approximant import Approximant
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import NEEDS_VERSION_2


class WithTrend(Approximant):
    """A trend on the sites at `members`, and the fit of what it leaves. Its kernel and degree are the trend's."""

    interpolates = is_checked = True

    def __init__(self, trend: Approximant, members: Indices, rest: Approximant, residuals: Floats) -> None:
        self._trend, self._members, self._rest, self._residuals = trend, members, rest, residuals
        self.method, self.centers, self.solves_at_targets = rest.method, rest.centers, rest.solves_at_targets
        self.kernel, self.degree = trend.kernel, trend.degree

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        return self._trend.evaluate(targets, partials, runner) + self._rest.evaluate(
            targets, partials, runner
        )

    def refit(self, values: Floats, runner: Runner) -> "WithTrend":
        trend = self._trend.refit(values[self._members], runner)
        residuals = values - trend.evaluate(self.centers, IDENTITY.partials, runner)[:, 0]
        return WithTrend(trend, self._members, self._rest.refit(residuals, runner), residuals)

    @functools.cached_property
    def _unseen(self) -> Approximant:
        """The fit of what the trend would leave at each site if it had not seen that site."""
        residuals, runner = self._residuals.copy(), Runner(progress=False)
        left_out = self._trend.loo_by_site(runner, None)
        assert left_out is not None
        residuals[self._members] = np.nan_to_num(left_out[1], posinf=0, neginf=0)
        return self._rest.refit(residuals, runner)

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats] | None:
        return self._unseen.loo_by_site(runner, most)

    def error_bars(self, repeats: Indices) -> ErrorBars | None:
        trend = self._trend.evaluate(self.centers, IDENTITY.partials, Runner(progress=False))[:, 0]
        rest = self._rest.error_bars(repeats)
        return rest and dataclasses.replace(rest, fit=self, values=trend + self._residuals)

    def details(self) -> dict[str, str]:
        trend = f"{len(self._members):,} points; the rest by {self._rest.kernel.name}"
        return {"dense trend": trend, **self._rest.details()}

    def state(self) -> dict[str, Any]:
        trend = {**NEEDS_VERSION_2, "members": self._members, "surface": self._trend.state()}
        return {**self._rest.state(), "trend": trend}
