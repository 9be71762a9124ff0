"""A kernel with its polynomials, in the form that the compiled code takes."""

import functools
from typing import Any

from _rbfcore.space import Space
from rbfcore._basis.polynomials import monomial_tables
from rbfcore._util.stored import Stored
from rbfcore.kernels import Kernel


def is_scale_free(kernel: Kernel, degree: int) -> bool:
    """Tell whether the polynomials absorb a change of scale, so that local units may be used for r."""
    return kernel.is_spline and (degree >= kernel.min_degree or kernel.spline_power % 2 != 0)


def is_indefinite(kernel: Kernel, degree: int) -> bool:
    """Tell whether the system needs pivoting. A multiquadric's does not, even without its constant."""
    return kernel.is_spline and degree < kernel.min_degree


def kernel_rate(kernel: Kernel, degree: int, scale: Any) -> Any:
    """Return the kernel's argument per unit of distance, in a subdomain of this scale."""
    assert kernel.epsilon is not None
    return 1 / scale if is_scale_free(kernel, degree) else kernel.epsilon


def smoothing_units(kernel: Kernel, degree: int, scale: Any) -> Any:
    """Return what turns the user's smoothing into that of a subdomain of this scale."""
    if is_scale_free(kernel, degree):
        assert kernel.epsilon is not None
        return (kernel.epsilon * scale) ** -kernel.spline_power
    return 1.0


@functools.lru_cache(maxsize=256)
def space_of(kernel: Kernel, degree: int, dimension: int) -> Space:
    """Return the compiled form of a kernel whose shape is known."""
    assert kernel.epsilon is not None
    flags = is_scale_free(kernel, degree), is_indefinite(kernel, degree)
    tables = monomial_tables(dimension, degree)
    return Space(kernel._family, kernel._parameter, kernel.epsilon, *flags, degree, *tables)


def stored_kernel(stored: Stored) -> Kernel:
    kernel: Kernel = stored.get("kernel", Kernel)
    stored.require(kernel.epsilon is not None, "the kernel has no epsilon")
    return kernel
