from typing import Any

from numpy.typing import NDArray

class Dissection:
    order: Any
    region_of: Any
    def __init__(self, points: NDArray[Any], indptr: NDArray[Any], indices: NDArray[Any]) -> None: ...
    def measure(self, start: int, stop: int) -> None: ...
    def cut(self, start: int, stop: int, small: int) -> list[tuple[int, int]]: ...
