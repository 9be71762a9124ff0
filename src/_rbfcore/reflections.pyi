from typing import Any

from numpy.typing import NDArray

def reflect(triangle: NDArray[Any], rows: NDArray[Any], start: int, stop: int) -> Any: ...
def apply(
    triangle: NDArray[Any], rows: NDArray[Any], first: int, factors: Any, start: int, stop: int
) -> None: ...
