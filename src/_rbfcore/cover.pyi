from typing import Any

from numpy.typing import NDArray

from .tree import Nodes

MAX_DIMENSION: int
POSTPONED_FLAG: int

def subdivide(
    tree: Nodes, box: NDArray[Any], depth: int, capacity: int, is_tight: bool, postpone_below: int = 0
) -> tuple[NDArray[Any], list[tuple[NDArray[Any], int]]]: ...

class Cover:
    box: NDArray[Any]
    flags: NDArray[Any]
    is_tight: bool
    def __init__(self, box: NDArray[Any], flags: NDArray[Any], is_tight: bool = False) -> None: ...
    def weights(self, balls: NDArray[Any], places: NDArray[Any]) -> NDArray[Any]: ...
    @property
    def centers(self) -> NDArray[Any]: ...
    @property
    def radii(self) -> NDArray[Any]: ...
