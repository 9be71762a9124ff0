from collections.abc import Callable
from typing import Any

from _rbfcore.space import Space

def most_lengths(dimension: int) -> int: ...

class Process:
    kernel: Any
    nugget: float
    total: float
    lengths: int
    rows: list[list[float]]
    epsilon: float
    def __init__(
        self, kernel: Any, space: Space, half: float, matrix: Any, nugget: float, lengths: int
    ) -> None: ...

class Objective:
    def __init__(
        self,
        checkpoint: Callable[[], None],
        points: Any,
        values: Any,
        shares: Any,
        spread: Any,
        shortest: float,
        freedom: float,
        prior: float,
    ) -> None: ...
    def total(self, process: Process, errors: Any = None) -> float: ...
    def fit(self, start: Process, lengths: int, has_nugget: bool, rival: float) -> Process: ...
    def roughly_fit(self, start: Process, has_nugget: bool, rival: float) -> Process: ...
