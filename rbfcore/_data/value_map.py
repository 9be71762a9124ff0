"""From a fitted function u to the user's values: f = min(max(g(u), low), high), with g the identity or exp."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._data.inputs import as_numbers
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.stored import Stored

_LARGEST = float(np.finfo(float).max)
_LEAST_POSITIVE = float(np.finfo(float).tiny)


@dataclass(frozen=True)
class ValueMap:
    """The `limits` and `transform` arguments."""

    low: float = -math.inf
    high: float = math.inf
    is_log: bool = False

    @property
    def is_identity(self) -> bool:
        return not self.is_log and self.low == -math.inf and self.high == math.inf

    def forbids(self, values: Floats) -> Mask:
        """Tell which values no such function takes. NaN is not among them."""
        return (values < self.low) | (values > self.high) | ((values <= 0) & self.is_log)

    def inverse(self, values: Floats) -> Floats:
        """Return what is to be fitted."""
        return np.log(values) if self.is_log else values

    def _unlimited(self, fitted: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.maximum(np.exp(fitted), _LEAST_POSITIVE) if self.is_log else fitted

    def values(self, fitted: Floats) -> Floats:
        return self._unlimited(fitted).clip(self.low, self.high)

    def derivatives(self, fitted: Floats, partials: Indices) -> Floats:
        """Return f's (targets, partials, columns) derivatives from u's, which include all lower orders.

        By the chain rule, ∂ᵢeᵘ = eᵘ ∂ᵢu and ∂ᵢ∂ⱼeᵘ = eᵘ (∂ᵢ∂ⱼu + ∂ᵢu ∂ⱼu). Where a limit holds f, they are 0.
        """
        free, found = self._unlimited(fitted[:, :1]), fitted.copy()
        if self.is_log:
            slopes = {first: term for term, (first, second) in enumerate(partials.tolist()) if second < 0}
            with np.errstate(over="ignore", invalid="ignore"):
                for term, (first, second) in enumerate(partials.tolist()):
                    if second >= 0:
                        found[:, term] += fitted[:, slopes[first]] * fitted[:, slopes[second]]
                found *= free
        found = np.where((free < self.low) | (free > self.high), 0.0, found)
        found[:, :1] = free.clip(self.low, self.high)
        return found

    def std(self, fitted: Floats, std: Floats) -> Floats:
        """Return a measurement's standard deviation: if its logarithm is normal, f √(exp σ² (exp σ² − 1)).

        Between two limits, no error is larger than the distance to the farther.
        """
        values = self.values(fitted)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.is_log:
                std = values * np.sqrt(np.exp(std**2) * np.expm1(std**2))
            low = max(self.low, 0.0) if self.is_log else self.low
            return np.fmin(std, np.fmin(np.maximum(values - low, self.high - values), _LARGEST))

    def details(self) -> dict[str, str]:
        words = {"from": self.low, "up to": self.high}
        ends = [f"{word} {end:g}" for word, end in words.items() if abs(end) < math.inf]
        return {"transform": "log" * self.is_log, "limits": " ".join(ends)}

    def state(self) -> dict[str, Any]:
        ends = {"low": self.low, "high": self.high}
        finite = {name: end if abs(end) < math.inf else None for name, end in ends.items()}
        return {**finite, "is_log": int(self.is_log)}

    @classmethod
    def from_state(cls, stored: Stored) -> "ValueMap":
        low = stored.number("low") if stored.has("low") else -math.inf
        high = stored.number("high") if stored.has("high") else math.inf
        stored.require(low < high, "the limits are out of order")
        return cls(low, high, bool(stored.integer("is_log", 0, 1)))


NO_MAP = ValueMap()


def read_value_map(limits: Any, transform: Any) -> ValueMap:
    """Check the two arguments."""
    if transform is not None and not (isinstance(transform, str) and transform == "log"):
        raise ValueError(f"unknown transform {transform!r}; it must be 'log' or None")
    if limits is None:
        return NO_MAP if transform is None else ValueMap(is_log=True)
    wanted = f"limits must be (low, high), each a number or None, with low < high, not {limits!r}"
    try:
        ends = [
            usual if end is None else as_numbers(end, "limits")[0]
            for end, usual in zip(limits, (-math.inf, math.inf), strict=True)
        ]
    except (TypeError, ValueError):
        raise ValueError(wanted) from None
    if any(np.ndim(end) for end in ends) or not ends[0] < ends[1]:
        raise ValueError(wanted)
    return ValueMap(float(ends[0]), float(ends[1]), transform is not None)
