"""The score of one fit, the summary of a family, and the comparison with a baseline."""

import time
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

import rbfcore

from . import peers
from .cases import Array, Case, Split

MODES: dict[str, dict[str, Any]] = {"default": {}, "auto": {"smoothing": "auto"}}
ROUNDING = 1e-10  # of the values' spread: smaller errors count as this
GOOD, POOR = 0.5, 0.3  # errors, as shares of the values' standard deviation


class Score(NamedTuple):
    ratio: float  # the root mean square error, over the peer's
    covered: float  # the share of the errors that lie within 1.96 std
    width: float  # the root mean square of std, over that of the errors
    crps: float | None  # the continuous ranked probability score, over the peer's if that is known
    is_good: bool
    needs_warning: bool
    warning: str
    seconds: float


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def peer_error(peer: Any, splits: list[Split]) -> float:
    """Return the error of the peer's best setting, chosen afterwards."""
    if isinstance(peer, float):
        return peer
    settings = zip(*(peer(*split[:3]) for split in splits), strict=False)
    truth = np.concatenate([split.truth for split in splits])
    return min(_rms(np.concatenate(results) - truth) for results in settings)


def score(case: Case, splits: list[Split], mode: str, peer: float) -> Score:
    results, stds, seconds = [], [], 0.0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rbfcore.RBFWarning)
        for points, values, targets, _ in splits:
            start = time.process_time()
            model = rbfcore.fit(points, values, threads=1, **case.options | MODES[mode])
            results.append(model(targets, threads=1))
            seconds += time.process_time() - start
            stds.append(model.std(targets, threads=1))
    truth = np.concatenate([split.truth for split in splits])
    floor = ROUNDING * truth.std()
    errors, std = np.concatenate(results) - truth, np.maximum(np.concatenate(stds), floor)
    error, z = max(_rms(errors), floor), errors / std
    crps = np.mean(std * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5))
    simple = peer_error(peers.nearest, splits)
    # That repeated sites disagree is a fact about the data, and no verdict on the fit.
    said = [str(each.message) for each in caught if each.category is not rbfcore.RepeatedPointsWarning]
    return Score(
        error / max(peer, floor),
        float(np.mean(abs(z) <= 1.96)),
        _rms(std) / error,
        None if case.peer_crps is None else float(crps / case.peer_crps),
        bool(error < GOOD * truth.std() and error < simple and not case.must_warn),
        bool(case.must_warn or (error > POOR * truth.std() and error > 3 * simple)),
        said[0] if said else "",
        seconds,
    )


def geometric_mean(numbers: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(numbers)))))


class Summary(NamedTuple):
    """The scores of several cases as one."""

    mean: float
    worst: float
    covered: float
    least_covered: float
    width: float
    false_alarms: int
    good: int
    misses: int
    needing: int
    seconds: float

    @classmethod
    def of(cls, scores: list[Score]) -> "Summary":
        return cls(
            geometric_mean(each.ratio for each in scores),
            max(each.ratio for each in scores),
            float(np.mean([each.covered for each in scores])),
            min(each.covered for each in scores),
            geometric_mean(each.width for each in scores),
            sum(each.is_good and bool(each.warning) for each in scores),
            sum(each.is_good for each in scores),
            sum(each.needs_warning and not each.warning for each in scores),
            sum(each.needs_warning for each in scores),
            sum(each.seconds for each in scores),
        )

    def losses(self, baseline: "Summary") -> list[str]:
        """Name the ways in which this is clearly worse: by more than another processor's rounding explains.

        Errors far below the peer's depend most on rounding, so they are given the most room.
        """
        room = 1.05 + 0.1 * max(-np.log10(baseline.mean), 0)
        is_worse = {
            "mean": self.mean > room * baseline.mean,
            "worst": self.worst > 1.5 * max(baseline.worst, 1),
            "coverage": self.covered < min(baseline.covered, 0.95) - 0.04,
            "width": self.width > 1.3 * max(baseline.width, 1),
            "warnings": self.false_alarms + self.misses > baseline.false_alarms + baseline.misses + 1,
        }
        return [name for name, flag in is_worse.items() if flag]
