"""Dates and durations as coordinates: seconds, from an origin near the data so that no digits are lost."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._data.containers import Contents
from rbfcore._util.arrays import Floats
from rbfcore._util.warning import warn

_TICKS_A_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12, "fs": 10**15, "as": 10**18}
_MINUTE, _DAY = 60, 86_400
_KINDS = {"M": (datetime.date, np.datetime64), "m": (datetime.timedelta, np.timedelta64)}
_UTC = ("UTC", "Etc/UTC", "GMT", "+00:00", "UTC+00:00", "tzutc()")
KIND_NAMES = {"M": "dates", "m": "durations", None: "numbers"}


def _is_missing(item: Any) -> bool:
    return item is None or type(item).__name__ in ("NAType", "NaTType") or item != item


def _as_numpy(item: Any, kind: str) -> Any:
    if _is_missing(item):
        return _KINDS[kind][1]("NaT", "s")
    if not isinstance(item, _KINDS[kind]):
        raise TypeError(f"a column of {KIND_NAMES[kind]} holds {item!r}; give it one type")
    if hasattr(item, "asm8"):  # pandas, which keeps nanoseconds
        return item.asm8
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return _KINDS[kind][1](item)


def as_times(column: Contents) -> Contents | None:
    """Return a column as datetime64, in UTC if it has a zone, or timedelta64; None if it holds no times."""
    array = np.asarray(column.array)
    if array.dtype.kind in _KINDS:
        return Contents(array, zone=column.zone)
    if array.dtype.kind == "O":
        first = next((item for item in array.flat if not _is_missing(item)), None)
        for kind, types in _KINDS.items():
            if isinstance(first, types):
                times = np.array([_as_numpy(item, kind) for item in array.flat]).reshape(array.shape)
                return Contents(times, zone=getattr(first, "tzinfo", None))
    return None


def _split(times: Any) -> tuple[Any, Any]:
    """Return whole seconds as integers, and what is left. One instant gives the same in every unit."""
    unit = np.datetime_data(times.dtype)[0]
    per_second = _TICKS_A_SECOND.get(unit, 1)
    ticks = times.astype(f"{times.dtype.kind}8[{unit if per_second > 1 else 's'}]").astype(np.int64)
    whole, rest = np.divmod(np.where(np.isnat(times), 0, ticks), per_second)
    return whole, rest / per_second


@dataclass(frozen=True)
class Clock:
    """An axis of dates (NumPy's kind "M") or durations ("m"), whose 0 is `origin` seconds after NumPy's."""

    kind: str
    origin: int = 0
    zone: str | None = None  # of the points; "" if they had none, and None where that is not known

    @classmethod
    def of(cls, column: Contents) -> "Clock":
        """Return the clock that starts on the earliest day, so that grids have round times. Durations keep their 0."""
        times = column.array
        known = times[~np.isnat(times)]
        is_dated = times.dtype.kind == "M" and known.size
        first = int(_split(known.min(keepdims=True))[0].item()) if is_dated else 0
        # In a brief span, the digits matter more than round times.
        is_brief = is_dated and _split(known.max(keepdims=True))[0].item() - first < _MINUTE
        return cls(times.dtype.kind, first if is_brief else first - first % _DAY, str(column.zone or ""))

    def state(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if part is not None}

    def check_zone(self, times: Contents, name: str) -> None:
        """Warn where dates without a zone meet local ones: they may be local too, or in UTC as NumPy's are."""
        zones = {self.zone, str(times.zone or "")}
        if "" in zones and (local := zones - {"", None, *_UTC}):
            zoned, naive = ("points", name) if self.zone else (name, "points")
            warn(
                f"the dates of the {zoned} are in the time zone {local.pop()}, but those of the {naive} have none, "
                "and were read as UTC; give both a zone, as pandas's tz_localize does"
            )

    def seconds(self, times: Any) -> Floats:
        """Return times as numbers, with NaN for NaT."""
        whole, rest = _split(times)
        return np.where(np.isnat(times), np.nan, (whole - self.origin) + rest)

    def times(self, seconds: Floats) -> Any:
        """Return finite numbers as times, in the finest unit that their digits and its range allow."""
        span = float(abs(seconds).max(initial=0))
        unit = "ns" if span < 1e6 and abs(self.origin) < 9e9 else "us" if span < 1e9 else "ms"
        unit = unit if span + abs(self.origin) < 9e12 else "s"
        per_second = _TICKS_A_SECOND.get(unit, 1)
        ticks = np.rint(seconds * per_second).astype(np.int64) + self.origin * per_second
        return ticks.astype(f"{self.kind}8[{unit}]")
