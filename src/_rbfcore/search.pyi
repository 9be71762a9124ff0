from typing import Any

from numpy.typing import NDArray

from .tree import Nodes

class Search:
    def __init__(self, tree: Nodes, k: int) -> None: ...
    def run(
        self, queries: NDArray[Any], members: NDArray[Any], squares: NDArray[Any] | None = None
    ) -> None: ...
