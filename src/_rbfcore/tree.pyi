from typing import Any

from numpy.typing import NDArray

LEAF_SIZE: int

def grow(
    points: NDArray[Any], order: NDArray[Any], start: int, stop: int, leaf_size: int, once: bool = False
) -> tuple[list[NDArray[Any]], list[NDArray[Any]], int]: ...

class Nodes:
    def __init__(self, points: NDArray[Any], nodes: NDArray[Any], boxes: NDArray[Any]) -> None: ...
    def mark_crowded(self, start: int, stop: int, ratio: float, most: int, marks: NDArray[Any]) -> None: ...
    def spread(self, count: int) -> NDArray[Any]: ...
