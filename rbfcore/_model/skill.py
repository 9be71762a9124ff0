"""The check that a fit predicts a value that is left out better than the mean of the others does."""

import numpy as np

from rbfcore._model.approximant import Approximant
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import warn


def check_skill(approximant: Approximant, values: Floats, sampled_error: Floats, runner: Runner) -> None:
    """Warn of a fit to (sites, columns) values that has none. `sampled_error` is selection's, in their ranges."""
    sample = values[:: len(values) // 4096 + 1]
    if len(values) < tuning.SKILL_FROM or not (ranges := np.ptp(sample, axis=0)).all():
        return
    if not sampled_error.min() > 0.7 * (sample / ranges).std(axis=0).min():  # good fits pay for nothing more
        return
    if (found := approximant.loo_by_site(runner)) is None:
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
            "depend on"
        )
