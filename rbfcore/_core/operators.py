"""Linear differential operators of order up to two."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._core.arrays import AlignedWhenUnpickled, Indices, Values
from rbfcore._core.inputs import all_finite, as_numbers
from rbfcore.kernels import Kernel

Partial = tuple[int, int]  # the axes to differentiate along, the larger first; -1 for none
VALUE: Partial = (-1, -1)


@dataclass(frozen=True)
class Operator(AlignedWhenUnpickled):
    """One or more sums of partial derivatives: output o at target i is ``coefficients[i, o] @ partials``."""

    partials: Indices  # (terms, 2), int32
    coefficients: Values  # (targets or 1, outputs, terms); complex only if the user's are

    @functools.cached_property
    def order(self) -> int:
        return int((self.partials >= 0).sum(axis=1).max())

    def at(self, rows: slice | Indices) -> "Operator":
        """Return the operator for some of the targets."""
        return self if len(self.coefficients) == 1 else Operator(self.partials, self.coefficients[rows])


def each_of(partials: list[Partial]) -> Operator:
    """Return the operator whose outputs are these partial derivatives."""
    return Operator(np.array(partials, np.int32), np.eye(len(partials))[None])


IDENTITY = each_of([VALUE])


def gradient(dimension: int) -> Operator:
    return each_of([(axis, -1) for axis in range(dimension)])


def _read_orders(orders: Any, dimension: int, name: str) -> Partial:
    counts = np.atleast_1d(orders)
    if counts.dtype.kind not in "iu" or counts.shape != (dimension,) or (counts < 0).any():
        example = (1,) + (0,) * (dimension - 1)
        raise ValueError(
            f"{name} must be an order for each of the {dimension} axes such as {example}, 'laplacian', "
            f"or a mapping from orders to coefficients; got {orders!r}"
        )
    if counts.sum() > 2:
        raise ValueError(f"{name} {orders!r} has total order {counts.sum()}; the limit is 2")
    axes = [*np.repeat(np.arange(dimension), counts.astype(int))[::-1].tolist(), -1, -1]
    return axes[0], axes[1]


def _read_coefficient(coefficient: Any, key: Any, target_shape: tuple[int, ...]) -> Values:
    numbers, mask = as_numbers(coefficient, f"the coefficient of {key!r}", allow_complex=True)
    count = int(np.prod(target_shape))
    if numbers.shape not in ((), target_shape, (count,)):
        raise ValueError(
            f"the coefficient of {key!r} must be a number or have the targets' shape {target_shape}, "
            f"not {numbers.shape}"
        )
    if not all_finite(numbers) or (mask is not None and mask.any()):
        raise ValueError(f"the coefficient of {key!r} has NaN, infinite or masked entries")
    return numbers.reshape(-1)


def read_operator(
    derivative: Any, dimension: int, target_shape: tuple[int, ...], name: str = "derivative"
) -> Operator:
    """Check a `derivative` or `operator` argument. The result has one output."""
    if derivative is None:
        return IDENTITY
    if isinstance(derivative, Mapping) and not derivative:
        raise ValueError(f"{name} is an empty mapping; give orders and their coefficients")
    terms: dict[Partial, Any] = {}
    for key, coefficient in derivative.items() if isinstance(derivative, Mapping) else [(derivative, 1.0)]:
        is_laplacian = isinstance(key, str) and key == "laplacian"
        partials = (
            [(axis, axis) for axis in range(dimension)]
            if is_laplacian
            else [_read_orders(key, dimension, name)]
        )
        for partial in partials:
            terms[partial] = terms.get(partial, 0.0) + _read_coefficient(coefficient, key, target_shape)
    stacked = np.stack(np.broadcast_arrays(*terms.values()), axis=-1)
    stacked = stacked.astype(np.complex128 if stacked.dtype.kind == "c" else np.float64, order="C")
    return Operator(np.array(list(terms), np.int32), stacked[:, None])


def require_smoothness(kernel: Kernel, order: int) -> None:
    """Refuse a derivative that the kernel does not have. First derivatives are taken as 0 on a kink."""
    if order > max(kernel.max_derivative, 1):
        raise ValueError(
            f"the {kernel.name} kernel, {kernel!r}, is too rough for derivatives of order {order}; "
            "use a smoother one, such as kernel='cubic' or 'quintic'"
        )
