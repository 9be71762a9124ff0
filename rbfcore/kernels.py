"""Radial kernels.

Every kernel is φ(ε·r), with r in the units of the points, and has the sign that makes it conditionally
positive definite, as in SciPy. ``epsilon=None`` leaves the shape to cross-validation, and 0 is the flat
limit, for ``method="flat"``. Wherever a kernel is asked for, its name will do.

Examples
--------
>>> from rbfcore.kernels import Gaussian
>>> Gaussian(epsilon=2.0)([0.0, 0.5]).round(4)
array([1.    , 0.3679])
"""

import dataclasses
import enum
import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from _rbfcore.space import Space
from rbfcore._util.arrays import Floats

__all__ = [
    "Gaussian",
    "InverseMultiquadric",
    "InverseQuadratic",
    "Kernel",
    "Matern",
    "Multiquadric",
    "Polyharmonic",
    "Wendland",
]


class _Family(enum.IntEnum):
    """The formulas in src/lanes/kernels.h, in their order there."""

    GAUSSIAN = 0
    MULTIQUADRIC = 1
    INVERSE_MULTIQUADRIC = 2
    INVERSE_QUADRATIC = 3
    MATERN = 4
    POLYHARMONIC = 5
    WENDLAND = 6


class Kernel:
    """What all kernels share.

    Attributes
    ----------
    name : str
        The name by which the kernel, or its family, can be asked for.
    epsilon : float or None
        The shape parameter, or None if it is still to be chosen.
    min_degree : int
        The least degree of added polynomial that guarantees a unique interpolant; -1 if none is needed.
    max_derivative : float
        The highest order of derivative that is continuous everywhere; may be infinite.
    is_spline : bool
        Whether the kernel is a polyharmonic spline, which has no shape to choose.
    spline_power : float
        The power k of the spline rᵏ that is as rough as this kernel at r = 0. It is infinite for the Gaussian
        and the other kernels that have every derivative.

    Examples
    --------
    >>> from rbfcore.kernels import Polyharmonic
    >>> kernel = Polyharmonic(5)
    >>> kernel.name, kernel.min_degree, kernel.max_derivative
    ('quintic', 2, 4)
    """

    _family: ClassVar[_Family]
    epsilon: float | None
    is_spline: ClassVar[bool] = False
    _is_compact: ClassVar[bool] = False
    _decays: ClassVar[bool] = True
    _has_flat_limit: ClassVar[bool] = False  # in method="flat"

    def __post_init__(self) -> None:
        if self.epsilon is not None and self.epsilon != 0:  # 0 is the flat limit
            self._require_positive("epsilon")

    def _require_positive(self, field: str, most: float = math.inf) -> None:
        value = getattr(self, field)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{field} must be a positive number, not {value!r}")
        if not (0 < float(value) <= most and math.isfinite(value)):
            limit = "finite" if most == math.inf else f"at most {most:g}"
            raise ValueError(f"{field} must be positive and {limit}, not {value!r}")
        object.__setattr__(self, field, float(value))

    @property
    def name(self) -> str:
        return self._family.name.lower()

    @property
    def min_degree(self) -> int:
        return -1

    @property
    def max_derivative(self) -> float:
        return math.inf if self.spline_power == math.inf else math.ceil(self.spline_power) - 1

    @property
    def spline_power(self) -> float:
        return math.inf

    @property
    def _parameter(self) -> float:
        """The order, power or smoothness that the compiled formula takes."""
        return 0.0

    @property
    def _cost(self) -> int:
        """Roughly how many multiplications take as long as one value."""
        return 60

    def with_epsilon(self, epsilon: float | None) -> "Kernel":
        """Return the same kernel with another shape parameter; None leaves it to be chosen.

        Examples
        --------
        >>> from rbfcore.kernels import Matern
        >>> Matern(order=2.5).with_epsilon(3.0)
        Matern(epsilon=3.0, order=2.5)
        """
        return dataclasses.replace(self, epsilon=epsilon)  # type: ignore[type-var]

    def __call__(self, r: ArrayLike, *, dimension: int = 2) -> Floats:
        """Return φ(ε·r) at distances `r`. Only Wendland's kernels depend on the `dimension`."""
        if self.epsilon is None:
            raise ValueError(f"{self!r} has no epsilon yet: give one, or let rbfcore.select_shape choose it")
        squares = np.array(np.square(self.epsilon * np.asarray(r, dtype=np.float64)), order="C")
        none = np.empty((0, dimension), np.int32)
        known = ~np.isnan(squares)
        space = Space(self._family, self._parameter, self.epsilon, False, False, -1, none, none)
        space.radial(squares.reshape(-1))
        return np.where(known, squares, np.nan)[()]


@dataclass(frozen=True)
class Gaussian(Kernel):
    """The Gaussian, exp(−s²) with s = εr.

    Parameters
    ----------
    epsilon : float, optional
        The shape parameter. Yao et al.'s c is ε².

    Examples
    --------
    >>> from rbfcore.kernels import Gaussian
    >>> float(Gaussian(3.0)(0.0))
    1.0
    """

    epsilon: float | None = None
    _family, _has_flat_limit = _Family.GAUSSIAN, True


@dataclass(frozen=True)
class Multiquadric(Kernel):
    """Hardy's multiquadric, −√(1 + s²) with s = εr.

    Parameters
    ----------
    epsilon : float, optional
        The shape parameter. In the form √(r² + δ²), δ is 1/ε.

    Examples
    --------
    >>> from rbfcore.kernels import Multiquadric
    >>> float(Multiquadric(0.25)(3.0))
    -1.25
    """

    epsilon: float | None = None
    _family, _has_flat_limit, _decays = _Family.MULTIQUADRIC, True, False

    @property
    def min_degree(self) -> int:
        return 0


@dataclass(frozen=True)
class InverseMultiquadric(Kernel):
    """The inverse multiquadric, 1/√(1 + s²) with s = εr.

    Parameters
    ----------
    epsilon : float, optional
        The shape parameter.

    Examples
    --------
    >>> from rbfcore.kernels import InverseMultiquadric
    >>> float(InverseMultiquadric(0.25)(3.0))
    0.8
    """

    epsilon: float | None = None
    _family, _has_flat_limit = _Family.INVERSE_MULTIQUADRIC, True


@dataclass(frozen=True)
class InverseQuadratic(Kernel):
    """The inverse quadratic, 1/(1 + s²) with s = εr.

    Parameters
    ----------
    epsilon : float, optional
        The shape parameter.

    Examples
    --------
    >>> from rbfcore.kernels import InverseQuadratic
    >>> float(InverseQuadratic(1.0)(2.0))
    0.2
    """

    epsilon: float | None = None
    _family, _has_flat_limit = _Family.INVERSE_QUADRATIC, True


@dataclass(frozen=True)
class Matern(Kernel):
    """The Matérn kernel, sⁿKₙ(s) with s = εr and Kₙ the modified Bessel function of the second kind.

    Parameters
    ----------
    epsilon : float, optional
        The shape parameter.
    order : float, default 1.5
        The order n, up to 100. Half-integers have a closed form, and are much faster.

    Examples
    --------
    >>> from rbfcore.kernels import Matern
    >>> round(float(Matern(1.0, order=0.5)(1.0)), 6)  # √(π/2)·exp(−1)
    0.461069
    """

    epsilon: float | None = None
    order: float = 1.5
    _family = _Family.MATERN

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_positive("order", most=100)

    @property
    def spline_power(self) -> float:
        return 2 * self.order

    @property
    def _parameter(self) -> float:
        return self.order

    @property
    def _cost(self) -> int:
        return 60 if self.order % 1 == 0.5 else 2000  # by quadrature


@dataclass(frozen=True)
class Polyharmonic(Kernel):
    """The polyharmonic spline, ±rᵏ log r for even k and ±rᵏ otherwise. It has no shape to choose.

    Parameters
    ----------
    power : float
        The power k, up to 30: 1 is ``"linear"``, 2 ``"thin_plate"``, 3 ``"cubic"`` and 5 ``"quintic"``.
    epsilon : float, default 1
        A factor on r, as in SciPy. It changes only the effect of smoothing.

    Examples
    --------
    >>> from rbfcore.kernels import Polyharmonic
    >>> float(Polyharmonic(3)(2.0))
    8.0
    """

    power: float
    epsilon: float = dataclasses.field(default=1.0, kw_only=True)
    _family, is_spline, _decays = _Family.POLYHARMONIC, True, False

    def __post_init__(self) -> None:
        self._require_positive("epsilon")
        self._require_positive("power", most=30)

    def __repr__(self) -> str:
        factor = "" if self.epsilon == 1 else f", epsilon={self.epsilon!r}"
        return f"Polyharmonic(power={self.power:.15g}{factor})"

    @property
    def name(self) -> str:
        return _POWER_NAMES.get(self.power, "polyharmonic")

    @property
    def min_degree(self) -> int:
        return int(self.power // 2)

    @property
    def spline_power(self) -> float:
        return self.power

    @property
    def _parameter(self) -> float:
        return self.power


@dataclass(frozen=True)
class Wendland(Kernel):
    """Wendland's compactly supported kernel: 1 at r = 0, and 0 from r = 1/ε.

    The polynomial is the one that is definite in the data's dimension; in up to three dimensions the
    C² kernel is (1 − s)⁴(4s + 1).

    Parameters
    ----------
    epsilon : float, optional
        One over the radius of the support.
    smoothness : {0, 2, 4, 6}, default 2
        The number of continuous derivatives.

    Examples
    --------
    >>> from rbfcore.kernels import Wendland
    >>> Wendland(2.0)([0.0, 0.25, 0.5])
    array([1.    , 0.1875, 0.    ])
    """

    epsilon: float | None = None
    smoothness: int = 2
    _family, _is_compact = _Family.WENDLAND, True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.smoothness not in (0, 2, 4, 6):
            raise ValueError(f"smoothness must be 0, 2, 4 or 6, not {self.smoothness!r}")
        object.__setattr__(self, "smoothness", int(self.smoothness))

    @property
    def spline_power(self) -> float:
        return self.smoothness + 1

    @property
    def _parameter(self) -> float:
        return self.smoothness


_POWER_NAMES = {1.0: "linear", 2.0: "thin_plate", 3.0: "cubic", 5.0: "quintic"}
_SHAPED = (Multiquadric, Gaussian, InverseMultiquadric, InverseQuadratic, Matern, Wendland)
_BY_NAME: dict[str, Kernel] = {
    kernel.name: kernel for kernel in (*map(Polyharmonic, _POWER_NAMES), *(shaped() for shaped in _SHAPED))
}


def _as_kernel(kernel: Any) -> Kernel:
    """Return the kernel that a user's argument stands for."""
    if isinstance(kernel, Kernel):
        return kernel
    if kernel in _SHAPED:
        return kernel()
    names = ", ".join(_BY_NAME)
    if not isinstance(kernel, str):
        raise TypeError(f"kernel must be an object from rbfcore.kernels or one of {names}; got {kernel!r}")
    found = _BY_NAME.get("thin_plate" if kernel == "thin_plate_spline" else kernel)  # SciPy's name
    if found is None:
        raise ValueError(f"unknown kernel {kernel!r}; the names are {names}")
    return found
