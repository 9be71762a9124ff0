"""The user's `derivative` and `operator` arguments, checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbfcore._basis.operators import IDENTITY, Operator, Partial
from rbfcore._data.inputs import all_finite, as_numbers
from rbfcore._util.arrays import Values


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


def is_operator_list(derivative: Any) -> bool:
    """Tell a list of operators from a list of orders, which is one."""
    return isinstance(derivative, list | tuple) and any(
        item is None or isinstance(item, str | Mapping | list | tuple) or np.ndim(item) for item in derivative
    )


def read_operator(
    derivative: Any, dimension: int, target_shape: tuple[int, ...], name: str = "derivative"
) -> Operator:
    """Check a `derivative` or `operator` argument. The result has one output."""
    if derivative is None:
        return IDENTITY
    if isinstance(derivative, Mapping) and not derivative:
        raise ValueError(f"{name} is an empty mapping; give orders and their coefficients")
    terms: dict[Partial, Any] = {}
    laplacian = [(axis, axis) for axis in range(dimension)]
    for key, coefficient in derivative.items() if isinstance(derivative, Mapping) else [(derivative, 1.0)]:
        is_laplacian = isinstance(key, str) and key == "laplacian"
        partials = laplacian if is_laplacian else [_read_orders(key, dimension, name)]
        for partial in partials:
            terms[partial] = terms.get(partial, 0.0) + _read_coefficient(coefficient, key, target_shape)
    stacked = np.stack(np.broadcast_arrays(*terms.values()), axis=-1)
    stacked = stacked.astype(np.complex128 if stacked.dtype.kind == "c" else np.float64, order="C")
    return Operator(np.array(list(terms), np.int32), stacked[:, None])
