from typing import Any

from numpy.typing import NDArray

from .tree import Nodes

class Chooser:
    def __init__(
        self, tree: Nodes, near: int, far: int, always_far: bool = False, spare: int = 0
    ) -> None: ...
    def choose(
        self,
        centers: NDArray[Any],
        radii: NDArray[Any],
        members: NDArray[Any],
        sizes: NDArray[Any],
        scales: NDArray[Any],
        fill: NDArray[Any],
    ) -> int: ...
    def around_holes(
        self, centers: NDArray[Any], radius: float, members: NDArray[Any], sizes: NDArray[Any]
    ) -> int: ...
