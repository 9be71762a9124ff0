from typing import Any

from numpy.typing import NDArray

from .space import Space

def interpolate(
    space: Space,
    centers: NDArray[Any],
    origin: NDArray[Any],
    scale: float,
    rate: float,
    values: NDArray[Any],
    kernel_part: NDArray[Any],
    polynomial_part: NDArray[Any],
) -> bool: ...
