"""What the user asked of `fit`, and the choice that settles whatever was left open."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._data.transforms import CoordinateTransform, Geographic, Logarithmic
from rbfcore._data.value_map import NO_MAP, ValueMap
from rbfcore._util.arrays import Floats
from rbfcore.kernels import Kernel

OUTLIER_POLICIES = ("warn", "omit", "keep")


@dataclass(frozen=True)
class Request:
    """The arguments of `fit` that are not arrays of data, checked. None stands for "auto"."""

    kernel: Kernel | None = None
    degree: int | None = None
    neighbors: int | None = None
    method: str = "auto"
    auto_smoothing: bool = False
    derivative_order: int = 0  # of what will be asked of the fit, where that is known
    anisotropy: bool | Floats | None = None
    log_axes: tuple[bool, ...] | None = None  # empty for False
    value_map: ValueMap = NO_MAP
    outliers: str = "warn"
    period: Any = None  # as given, since only the points tell what it may be

    @property
    def chooses_degree(self) -> bool:
        """A named kernel has its own degree, so that is chosen only along with the kernel."""
        return self.kernel is None and self.degree is None

    @property
    def left_open(self) -> list[str]:
        """The names of what is left to cross-validation."""
        is_open = {
            "kernel": self.kernel is None,
            "degree": self.chooses_degree,
            "epsilon": self.kernel is not None and self.kernel.epsilon is None,
            "smoothing": self.auto_smoothing,
        }
        return [name for name, flag in is_open.items() if flag]


@dataclass(frozen=True)
class Choice:
    """All that a method needs beside the data. Selection makes one; `refit` and Dask's tiles pass one in."""

    method: str
    coordinates: CoordinateTransform
    kernel: Kernel | None  # None for a method that chooses its own
    degree: int | None  # None for the kernel's own
    smoothing: float | None = None  # for every row; None keeps the data's own
    neighbors: int | None = None
    is_guarded: bool = False  # whether rougher kernels may take over in places
    # Selection's errors at the points and in gaps, over the values' standard deviation; 0 if they are not known.
    held_out: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(
        cls,
        request: Request,
        method: str,
        coordinates: CoordinateTransform,
        kernel: Kernel | None = None,
        degree: int | None = None,
        smoothing: float | None = None,
    ) -> "Choice":
        """Return the choice that keeps what the request fixes, and has these answers for the rest."""
        if not request.chooses_degree:
            degree = request.degree
        kernel, is_guarded = kernel or request.kernel, request.kernel is None
        return cls(method, coordinates, kernel, degree, smoothing, request.neighbors, is_guarded)


def with_log_axes(coordinates: CoordinateTransform, request: Request, box: Floats) -> CoordinateTransform:
    """Return the transform with the logarithms that a request names, for points in a box."""
    axes, dimension = np.array(request.log_axes or [], bool), box.shape[1]
    if len(axes) not in (0, dimension):
        raise ValueError(
            f"log_axes must have True or False for each of the {dimension} axes, not for {len(axes)}"
        )
    if not axes.any():
        return coordinates
    if isinstance(coordinates, Geographic):
        raise ValueError(
            "log_axes and geographic cannot be combined: degrees have no logarithm; leave one out"
        )
    if any(is_log and length for is_log, length in zip(axes, request.period or [], strict=False)):
        raise ValueError(
            "an axis cannot have both a period and a logarithm; leave it out of log_axes or period"
        )
    return Logarithmic.over(coordinates, axes, box)
