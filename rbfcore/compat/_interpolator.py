"""SciPy's arguments, attributes and errors."""

import warnings
from types import GenericAlias
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._basis.polynomials import monomial_tables, term_count
from rbfcore._data.inputs import ValueShape, all_finite
from rbfcore._util.arrays import Floats, Values, aligned
from rbfcore.compat._solvers import Arguments, make_solver
from rbfcore.kernels import _as_kernel

_SPLINES = ("linear", "thin_plate_spline", "cubic", "quintic")
_NAMES = (*_SPLINES, "multiquadric", "inverse_multiquadric", "inverse_quadratic", "gaussian")


def _read_smoothing(smoothing: ArrayLike, count: int) -> Floats:
    amounts = np.array(smoothing, np.float64)
    if amounts.shape not in ((), (count,)):
        raise ValueError(f"`smoothing` must be a scalar or have shape ({count},), not {amounts.shape}")
    return amounts if amounts.ndim else np.full(count, amounts)


def _read_epsilon(epsilon: Any, kernel: str) -> float:
    if epsilon is None and kernel not in _SPLINES:
        raise ValueError(
            f"`epsilon` must be specified for the {kernel} kernel; rbfcore.select_shape can choose one"
        )
    return 1.0 if epsilon is None else float(epsilon)


def _read_degree(given: Any, kernel: str) -> int:
    least = _as_kernel(kernel).min_degree
    degree = max(least, 0) if given is None else int(given)
    if degree < -1:
        raise ValueError(f"`degree` must be at least -1, which adds no polynomial, not {degree}")
    if 0 <= degree < least:
        warnings.warn(
            f"`degree` should not be below {least} for the {kernel} kernel, but is {degree}: "
            "there may be no unique solution, and smoothing may not smooth",
            UserWarning,
            stacklevel=3,
        )
    return degree


class RBFInterpolator:
    """Radial basis function interpolation, with the interface and results of SciPy's class of this name.

    Where SciPy finds its matrix singular because points are collinear or repeated, this class answers:
    polynomial terms that the points cannot determine are dropped, and repeats without smoothing are merged.

    Parameters
    ----------
    y : (N, d) array_like
        The points.
    d : (N, ...) array_like
        The values, real or complex.
    neighbors : int, optional
        Use only so many of the nearest points at each target. By default, all.
    smoothing : float or (N,) array_like
        Added to the diagonal; 0 passes through the data.
    kernel : str
        "linear", "thin_plate_spline", "cubic", "quintic", "multiquadric", "inverse_multiquadric",
        "inverse_quadratic" or "gaussian".
    epsilon : float, optional
        The factor on distances. It is 1 by default for the first four kernels, and required for the others.
    degree : int, optional
        Of the added polynomial; -1 for none. By default the least that the kernel needs, and at least 0.

    Attributes
    ----------
    y, d, d_shape, d_dtype, neighbors, smoothing, kernel, epsilon, powers
        As in SciPy: `d` has been made a table of real columns, and `powers` holds the monomials' exponents.

    Warns
    -----
    UserWarning
        If `degree` is too low for the kernel, and not -1.
    RBFWarning
        If repeated points without smoothing have different values, which are then averaged.

    See Also
    --------
    rbfcore.fit : Choose the kernel from the data, and get derivatives and error bars.

    Examples
    --------
    >>> from rbfcore.compat import RBFInterpolator
    >>> RBFInterpolator([[1, 4], [2, 4], [3, 4]], [2, 5, 8])([[1.5, 4]]).round(6)
    array([3.5])
    """

    __module__ = "rbfcore.compat"

    def __class_getitem__(cls, item: Any) -> GenericAlias:
        return GenericAlias(cls, item)

    def __init__(
        self,
        y: ArrayLike,
        d: ArrayLike,
        neighbors: int | None = None,
        smoothing: ArrayLike = 0.0,
        kernel: str = "thin_plate_spline",
        epsilon: float | None = None,
        degree: int | None = None,
    ) -> None:
        self.y = np.array(y, np.float64, order="C")
        if self.y.ndim != 2:
            raise ValueError(
                f"`y` must be a 2-dimensional array with a point in each row, not {self.y.shape}"
            )
        count, dimension = self.y.shape
        values = np.asarray(d)
        if values.shape[0] != count:
            raise ValueError(f"the first axis of `d` must have length {count}, like `y`, not {len(values)}")
        self.d_shape = values.shape[1:]
        self.d_dtype = np.complex128 if values.dtype.kind == "c" else np.float64
        self.d: Floats = np.array(values, self.d_dtype, order="C").reshape(count, -1).view(np.float64)
        self.smoothing = _read_smoothing(smoothing, count)
        self.kernel = kernel.lower()
        if self.kernel not in _NAMES:
            raise ValueError(f"`kernel` must be one of {', '.join(_NAMES)}, not {kernel!r}")
        self.epsilon = _read_epsilon(epsilon, self.kernel)
        degree = _read_degree(degree, self.kernel)
        self.neighbors = None if neighbors is None else int(min(neighbors, count))
        available, terms = count if self.neighbors is None else self.neighbors, term_count(dimension, degree)
        if available < terms:
            raise ValueError(
                f"At least {terms} data points are needed for degree {degree} in {dimension} dimensions, "
                f"and {'there are' if available == count else '`neighbors` is'} {available}"
            )
        self.powers = monomial_tables(dimension, degree)[0].astype(np.int64)
        self._solver = make_solver(
            Arguments(self.y, self.d, self.neighbors, self.smoothing, self.kernel, self.epsilon, degree)
        )

    def __call__(self, x: ArrayLike) -> Values:
        """Evaluate the interpolant.

        Parameters
        ----------
        x : (M, d) array_like

        Returns
        -------
        (M, ...) ndarray
        """
        targets = aligned(np.asarray(x, np.float64, order="C"))
        if targets.ndim != 2:
            raise ValueError(
                f"`x` must be a 2-dimensional array with a point in each row, not {targets.shape}"
            )
        if targets.shape[1] != self.y.shape[1]:
            raise ValueError(
                f"the second axis of `x` must have length {self.y.shape[1]}, like `y`, not {targets.shape[1]}"
            )
        if len(targets) and all_finite(targets):
            columns = self._solver(targets)
        else:
            known = np.isfinite(targets).all(axis=1)
            if self.neighbors is not None and not known.all():
                raise ValueError(f"with `neighbors`, `x` must be finite, and row {known.argmin()} is not")
            columns = np.full((len(targets), self.d.shape[1]), np.nan)
            if known.any():
                columns[known] = self._solver(targets[known])
        return ValueShape(self.d_shape, self.d_dtype is np.complex128).restore(columns, (len(targets),))
