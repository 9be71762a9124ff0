from typing import Any

from numpy.typing import NDArray

from .space import Space
from .tree import Nodes

_Array = NDArray[Any]

class Balls:
    def __init__(self, tree: Nodes, radius: float, in_order: bool = True) -> None: ...
    def count(self, queries: _Array) -> _Array: ...
    def fill(self, queries: _Array, members: _Array, squares: _Array) -> None: ...
    def add_kernels(
        self, space: Space, coefficients: _Array, targets: _Array, partials: _Array, out: _Array
    ) -> None: ...
    def cover(self, candidates: _Array, gaps: _Array, owners: _Array) -> None: ...
