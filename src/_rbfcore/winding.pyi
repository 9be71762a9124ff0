from typing import Any

from numpy.typing import NDArray

from _rbfcore.tree import Nodes

class Winding:
    def __init__(self, tree: Nodes, areas: NDArray[Any]) -> None: ...
    def numbers(self, places: NDArray[Any]) -> NDArray[Any]: ...
