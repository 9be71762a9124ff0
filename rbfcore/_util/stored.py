"""A fitted object's state, read back with every field checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbfcore._util.arrays import Floats, Indices

# A part of a state includes this if an older reader, which ignores unknown keys, would misread it.
NEEDS_VERSION_2, NEEDS_VERSION_3 = {"version": 2}, {"version": 3}


class Stored:
    """Checked access to a state: nested dicts of arrays, numbers, strings, kernels and None.

    A state may come from a damaged file, and the compiled code trusts its indices, so every getter
    raises `ValueError` for what it did not expect. In a shape, None stands for any length.
    """

    def __init__(self, state: Mapping[str, Any]) -> None:
        self._state = state

    @staticmethod
    def require(condition: Any, fault: str) -> None:
        if not condition:
            raise ValueError(f"the saved model is inconsistent: {fault}")

    def has(self, name: str) -> bool:
        return self._state.get(name) is not None

    def get(self, name: str, kind: Any) -> Any:
        self.require(isinstance(self._state.get(name), kind), f"{name!r} is missing or of the wrong type")
        return self._state[name]

    def part(self, name: str) -> "Stored":
        return Stored(self.get(name, Mapping))

    def text(self, name: str) -> str:
        return str(self.get(name, str))

    @staticmethod
    def of_texts(texts: tuple[str, ...] | None) -> dict[str, str] | None:
        """Return some strings as a state holds them."""
        return None if texts is None else {f"text{place}": text for place, text in enumerate(texts)}

    def optional_texts(self, name: str, count: int) -> tuple[str, ...] | None:
        return (
            tuple(self.part(name).text(f"text{place}") for place in range(count)) if self.has(name) else None
        )

    def number(self, name: str, least: float = -np.inf) -> float:
        value = float(self.get(name, int | float))
        self.require(np.isfinite(value) and value >= least, f"{name!r} is {value}")
        return value

    def integer(self, name: str, least: int, most: int) -> int:
        value = int(self.get(name, int))
        self.require(least <= value <= most, f"{name!r} is {value}, not from {least} to {most}")
        return value

    def _array(self, name: str, dtype: Any, shape: tuple[int | None, ...]) -> Any:
        array = self.get(name, np.ndarray)
        fits = array.ndim == len(shape) and all(
            n in (None, m) for n, m in zip(shape, array.shape, strict=True)
        )
        self.require(fits, f"{name!r} has shape {array.shape}")
        self.require(array.dtype.newbyteorder("=") == dtype, f"{name!r} has type {array.dtype}")
        return np.require(array, dtype, ["C", "A"])

    def floats(self, name: str, *shape: int | None) -> Floats:
        array: Floats = self._array(name, np.float64, shape)
        self.require(np.isfinite(array).all(), f"{name!r} is not finite")
        return array

    def optional_floats(self, name: str, *shape: int | None) -> Floats | None:
        return self.floats(name, *shape) if self.has(name) else None

    def points(self, name: str, dimension: int) -> Floats:
        points = self.floats(name, None, dimension)
        self.require(len(points) > 0, f"{name!r} is empty")
        return points

    def indices(self, name: str, *shape: int | None, below: int, dtype: Any = np.int32) -> Indices:
        array: Indices = self._array(name, dtype, shape)
        is_in_range = array.size == 0 or (array.min() >= 0 and array.max() < below)
        self.require(is_in_range, f"{name!r} is out of range")
        return array
