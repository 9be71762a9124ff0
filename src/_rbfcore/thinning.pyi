from typing import Any

from numpy.typing import NDArray

from _rbfcore.tree import Nodes

class Thinning:
    def __init__(self, tree: Nodes) -> None: ...
    def pair(self, start: int, stop: int) -> None: ...
    def remove(self, removed: NDArray[Any]) -> None: ...
