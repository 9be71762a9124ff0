"""The checks of a new fit: that it passes through its data, and predicts them better than their mean does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.scans import value_range
from rbfcore._basis.operators import IDENTITY
from rbfcore._data.request import Choice
from rbfcore._data.rows import Rows
from rbfcore._model.approximant import Approximant
from rbfcore._model.data_range import DataRange
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import ConditioningWarning, NoSkillWarning, list_rows, warn
from rbfcore.kernels import Kernel

_DOUBTFUL = 0.7  # selection's held-out error over the values' standard deviation
_EVERY_SITE = 200  # up to here, a sample would save nothing
_NEAR_REPEATS = 1e-3  # of the range: a model does not keep their distance, which may explain this much
UNRELIABLE = 1e-4  # a misfit, as a share of the values' range

Region = Callable[[Floats], Indices]  # gives the rows of some points, in working coordinates, that lie in it


def misfit_scale(spread: Any, size: Any) -> Any:
    """Return what a miss is measured against: the values' range or, if they are all but constant, their size."""
    return np.maximum(spread, 1e-6 * size + 1e-300)


@dataclass(frozen=True)
class Misfit:
    """How far an approximant misses sites that it should pass through."""

    share: float  # the largest miss, as a share of the values' range
    rows: Indices  # the user's rows that it misses badly

    @classmethod
    def of(
        cls,
        approximant: Approximant,
        values: Floats,
        smoothing: Floats | None,
        rows: Rows,
        data_range: DataRange,
        runner: Runner,
        region: Region | None = None,
    ) -> "Misfit":
        """Measure at a sample of the unsmoothed sites, and at those with the largest coefficients."""
        sample: slice | Indices = slice(None)
        if len(values) > _EVERY_SITE or smoothing is not None or approximant.solves_at_targets:
            sample = np.append(
                np.arange(0, len(values), len(values) // 32 + 1), approximant.largest_coefficient_sites()
            )
            sample = sample if smoothing is None else sample[smoothing[sample] == 0]
            sample = sample if region is None else sample[region(approximant.centers[sample])]
            if len(sample) == 0:
                return cls(0.0, sample)
        misses = approximant.evaluate(approximant.centers[sample], IDENTITY.partials, runner.quietly())[:, 0]
        misses -= values[sample]
        scale = misfit_scale(data_range.most - data_range.least, abs(data_range.most))
        share = float(max(map(abs, value_range(misses))) / scale)
        if share <= UNRELIABLE:
            return cls(share, rows.first[:0])
        return cls(share, rows.first[sample][~(abs(misses) <= UNRELIABLE * scale).all(axis=1)])

    def check(self, kernel: Kernel) -> bool:
        """Warn if the misfit is too large, and tell whether it was."""
        if len(self.rows) == 0:
            return False
        if kernel.is_spline:
            cause, hint = "too smooth for these data", "use a rougher kernel, or smoothing='auto'"
        else:
            cause = "too flat for these points"
            hint = "use a larger epsilon, or method='flat' on up to about 100 points"
        warn(
            f"the result is unreliable: {kernel!r} is {cause}, and rounding makes the fit miss them by "
            f"{self.share:.1g} of their range ({list_rows(np.unique(self.rows))}); {hint}",
            ConditioningWarning,
        )
        return True


def check_refit(
    approximant: Approximant,
    table: Floats,
    means: Floats,
    smoothing: float | Floats,
    rows: Rows,
    data_range: DataRange,
    runner: Runner,
) -> None:
    """Warn as `fit` would of new values: a `table` with the user's rows, and its `means` at the sites."""
    amounts = None
    if np.any(smoothing):
        amounts = rows.gather(np.broadcast_to(smoothing, rows.given)[:, None], runner)[:, 0]
    elif len(rows.extra):
        change = abs(table[rows.extra] - table[rows.first[rows.extra_site]])
        allowed = _NEAR_REPEATS * np.ptp(means, axis=0) + 1e-12 * abs(means).max(axis=0)
        rows.warn_of_averages((change > allowed).any(axis=1), change)
    if approximant.is_checked:
        Misfit.of(approximant, means, amounts, rows, data_range, runner).check(approximant.kernel)


def check_skill(approximant: Approximant, values: Floats, choice: Choice, runner: Runner) -> None:
    """Warn of a fit to (sites, columns) values that has none, at the points or in the gaps between them."""
    at_points, in_gaps = choice.held_out
    if len(values) < tuning.SKILL_FROM:
        return
    if in_gaps > tuning.NO_SKILL_IN_GAPS and not at_points > _DOUBTFUL:
        warn(
            f"the fit has no skill in the gaps between the points: across such a gap, its error is {in_gaps:.2g} "
            "times that of the values' mean. Give points that fill the gaps, or coordinates that follow the field, "
            "as the distances along and across a river do",
            NoSkillWarning,
        )
    # Selection's sample is too small to be sure by, but good fits pay for nothing more.
    if not at_points > _DOUBTFUL or not (ranges := np.ptp(values[:: len(values) // 4096 + 1], axis=0)).all():
        return
    if (found := approximant.loo_by_site(runner, 4096)) is None:
        return
    known = np.isfinite(found[1]).all(axis=1)
    if known.sum() < tuning.SKILL_FROM:
        return
    ours, measured = abs(found[1][known] / ranges), values[found[0][known]] / ranges
    plain = abs(measured - measured.mean(axis=0))
    with np.errstate(all="ignore"):
        ratio = float(np.sqrt((ours**2).sum(axis=0) / (plain**2).sum(axis=0)).min())
    # A few wild values spoil the mean square of a fit that is good elsewhere.
    is_typical = (np.median(ours, axis=0) > 0.8 * np.median(plain, axis=0)).all()
    if ratio > tuning.NO_SKILL and is_typical:
        warn(
            f"the fit has no skill: its error at points that are left out is {ratio:.2f} times that of the "
            "values' mean. The values are noise at this spacing, or the coordinates are not those that they "
            "depend on",
            NoSkillWarning,
        )
