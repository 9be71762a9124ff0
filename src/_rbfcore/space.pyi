from typing import Any

from numpy.typing import NDArray

MAX_DIMENSION: int
LEVEL: str

def least_pivot(degree: int) -> float: ...
def supported_levels() -> list[str]: ...

class Space:
    def __init__(
        self,
        family: int,
        parameter: float,
        epsilon: float,
        scale_free: bool,
        indefinite: bool,
        degree: int,
        exponents: NDArray[Any],
        lowered: NDArray[Any],
    ) -> None: ...
    @property
    def monomials(self) -> int: ...
    def radial(self, squares: NDArray[Any], order: int = 0) -> None: ...
    def matrix(
        self,
        targets: NDArray[Any],
        centers: NDArray[Any],
        rate: float,
        first: int,
        second: int,
        out: NDArray[Any],
    ) -> None: ...
    def interpolate(
        self,
        centers: NDArray[Any],
        origin: NDArray[Any],
        scale: float,
        diagonal: NDArray[Any] | None,
        shift: float,
        values: NDArray[Any],
        kernel_part: NDArray[Any],
        polynomial_part: NDArray[Any],
        inverse: NDArray[Any] | None,
    ) -> bool: ...

class Sum:
    def __init__(
        self,
        space: Space,
        centers: NDArray[Any],
        origin: NDArray[Any],
        scale: float,
        kernel_part: NDArray[Any],
        polynomial_part: NDArray[Any],
    ) -> None: ...
    def evaluate(self, targets: NDArray[Any], partials: NDArray[Any], out: NDArray[Any]) -> None: ...
