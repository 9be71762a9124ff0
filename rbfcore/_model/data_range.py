"""The check that results have not overflowed or strayed far from the data's range."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.scans import value_range
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices, Values
from rbfcore._util.stored import Stored
from rbfcore._util.warning import ExtrapolationWarning, list_rows, warn

_OVERSHOOT = 2.0  # in ranges of the data
_ROUNDING = 1e-3  # of the values' size, for those that are all but constant
_SAMPLE = 256

# The standard deviation of one column at some targets; None if the method has none.
ColumnStd = Callable[[Values, int], Floats | None]


@dataclass(frozen=True)
class DataRange:
    """The box that holds the points, in working coordinates, and the range of their values."""

    low: Floats
    high: Floats
    least: float
    most: float

    @classmethod
    def of(cls, low: Floats, high: Floats, values: Floats) -> "DataRange":
        return cls(low, high, *value_range(np.ascontiguousarray(values)))

    def for_values(self, values: Floats) -> "DataRange":
        return self.of(self.low, self.high, values)

    def check(
        self, results: Floats, targets: Values, forward: Callable[[Floats], Floats], std: ColumnStd | None
    ) -> None:
        """Warn of (targets, outputs, columns) results that overflowed, or are out of range and unknown.

        Derivatives have no `std`, and no range.
        """
        smallest, largest = value_range(np.ascontiguousarray(results))
        spread, size = self.most - self.least, max(abs(self.least), abs(self.most))
        margin = np.inf if std is None else tuning.BEYOND_RANGE * spread + _ROUNDING * size * (spread == 0)
        if self.least - margin <= smallest and largest <= self.most + margin:
            return
        with np.errstate(invalid="ignore"):
            excess = np.maximum(self.least - results.min(axis=(1, 2)), results.max(axis=(1, 2)) - self.most)
        rows = np.flatnonzero(~(excess <= min(margin, np.finfo(float).max)))
        rows = rows[np.isfinite(targets[rows]).all(axis=1)]
        if len(overflowed := rows[~np.isfinite(excess[rows])]):
            warn(
                f"the result overflowed at {len(overflowed)} of the targets ({list_rows(overflowed)}), which are "
                "too far from the data for this kernel and degree; use a rougher kernel, such as 'linear'",
                ExtrapolationWarning,
            )
        elif std is not None and len(rows):
            rows = rows[np.argsort(-excess[rows])]
            points = forward(targets[rows].astype(np.float64))
            is_inside = ((self.low <= points) & (points <= self.high)).all(axis=1)
            is_wild = is_inside & (excess[rows] > _OVERSHOOT * spread + _ROUNDING * size)
            self._warn_if_unknown(results[:, 0], targets, rows, rows[is_wild], std)

    def _warn_if_unknown(
        self, results: Floats, targets: Values, rows: Indices, wild: Indices, std: ColumnStd
    ) -> None:
        """Judge some rows, worst first, by their worst column. The `wild` ones overshoot grossly within the box."""
        rows = np.append(wild[:1], rows[:: len(rows) // _SAMPLE + 1])
        column = int(abs(results[rows[0]] - (self.least + self.most) / 2).argmax())
        excess = np.maximum(self.least - results[rows, column], results[rows, column] - self.most)
        found = std(targets[rows], column) if self.most > self.least else None
        is_unknown = np.isin(rows, wild)
        if found is not None:
            is_unknown = (excess > 0) & (found > tuning.UNKNOWN * np.maximum(self.most - self.least, excess))
        if len(wild) and is_unknown[0]:
            warn(
                f"the result is unreliable at {len(wild)} of the targets ({list_rows(wild)}): it reaches "
                f"{results[wild[0], column]:.3g}, while the data run from {self.least:.3g} to {self.most:.3g}. The "
                "fit overshoots in gaps or between points that disagree; use a rougher kernel, or smoothing",
                ExtrapolationWarning,
            )
        elif found is not None and (is_unknown[0] or is_unknown.mean() > 0.5):
            warn(
                f"the data do not determine the result at some targets ({list_rows(rows[is_unknown])}): it leaves "
                f"their range, {self.least:.3g} to {self.most:.3g}, by {excess[is_unknown][0]:.3g}, where its "
                f"standard deviation is {found[is_unknown][0]:.3g}. Keep nearer to the data, or mask by the std",
                ExtrapolationWarning,
            )

    def state(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high, "least": self.least, "most": self.most}

    @classmethod
    def from_state(cls, stored: Stored, dimension: int) -> "DataRange":
        box = stored.floats("low", dimension), stored.floats("high", dimension)
        return cls(*box, stored.number("least"), stored.number("most"))
