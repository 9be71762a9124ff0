"""The check that results have not overflowed or strayed far from the data's range."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.scans import value_range
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Values
from rbfcore._util.stored import Stored
from rbfcore._util.warning import list_rows, warn

_OVERSHOOT = 2.0  # in ranges of the data
_LARGEST = float(np.finfo(float).max)
_PIECE, _SAMPLE = 1 << 18, 256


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
        self,
        results: Floats,
        targets: Values,
        coordinates: CoordinateTransform,
        are_values: bool,
        std: Callable[[Values], Floats | None] | None = None,
    ) -> None:
        """Warn of (targets, outputs, columns) results that overflowed, are wild, or are out of range and unknown."""
        smallest, largest = value_range(np.ascontiguousarray(results))
        if self.least <= smallest and largest <= self.most:
            return
        if self._warn_if_wild(results, targets, coordinates, are_values, smallest, largest):
            return
        margin = tuning.BEYOND_RANGE * (self.most - self.least)
        if (
            are_values
            and std
            and margin
            and not self.least - margin <= smallest <= largest <= self.most + margin
        ):
            self._warn_if_unknown(results[:, 0], targets, std, margin)

    def _warn_if_unknown(
        self, results: Floats, targets: Values, std: Callable[[Values], Floats | None], margin: float
    ) -> None:
        excess = np.maximum(self.least - results.min(axis=1), results.max(axis=1) - self.most)
        rows = np.flatnonzero(excess > margin)
        rows = rows[np.argsort(-excess[rows])][:: len(rows) // _SAMPLE + 1]
        if len(rows) == 0 or (found := std(targets[rows])) is None:
            return
        found = found.max(axis=1)
        if (is_unknown := found > tuning.UNKNOWN * (self.most - self.least)).any():
            worst = rows[is_unknown][0]
            warn(
                f"the data do not determine the result at some targets ({list_rows(np.sort(rows[is_unknown]))}): "
                f"it leaves their range, {self.least:.3g} to {self.most:.3g}, by {excess[worst]:.3g}, where its "
                f"standard deviation is {found[is_unknown][0]:.3g}. Keep nearer to the data, or mask by the std"
            )

    def _warn_if_wild(
        self,
        results: Floats,
        targets: Values,
        coordinates: CoordinateTransform,
        are_values: bool,
        smallest: float,
        largest: float,
    ) -> bool:
        """Look for overflow anywhere, and for gross overshoot inside the box."""
        margin = _OVERSHOOT * (self.most - self.least) + 1e-3 * max(abs(self.least), abs(self.most))
        least, most = (self.least - margin, self.most + margin) if are_values else (-_LARGEST, _LARGEST)
        if least <= smallest and largest <= most:
            return False
        wild, overflowed = [], []
        for start in range(0, len(results), _PIECE):
            piece = results[start : start + _PIECE]
            rows = start + np.flatnonzero(~((least <= piece) & (piece <= most)).all(axis=(1, 2)))
            rows = rows[np.isfinite(targets[rows]).all(axis=1)]
            points = coordinates.forward(targets[rows].astype(np.float64))
            overflowed.append(rows[~np.isfinite(results[rows]).all(axis=(1, 2))])
            wild.append(rows[((self.low <= points) & (points <= self.high)).all(axis=1)])
        if len(rows := np.concatenate(overflowed)):
            warn(
                f"the result overflowed at {len(rows)} of the targets ({list_rows(rows)}), which are too far from "
                "the data for this kernel and degree; use a rougher kernel, such as 'linear'"
            )
        elif len(rows := np.concatenate(wild)):
            extreme = results[rows].flat[abs(results[rows]).argmax()]
            warn(
                f"the result is unreliable at {len(rows)} of the targets ({list_rows(rows)}): it reaches "
                f"{extreme:.3g}, while the data run from {self.least:.3g} to {self.most:.3g}. The fit "
                "overshoots in gaps or between points that disagree; use a rougher kernel, or smoothing"
            )
        return len(rows) > 0

    def state(self) -> dict[str, Any]:
        return {"low": self.low, "high": self.high, "least": self.least, "most": self.most}

    @classmethod
    def from_state(cls, stored: Stored, dimension: int) -> "DataRange":
        box = stored.floats("low", dimension), stored.floats("high", dimension)
        return cls(*box, stored.number("least"), stored.number("most"))
