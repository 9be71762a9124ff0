from typing import Any

from numpy.typing import NDArray

from .cover import Cover
from .space import Space

class Blend:
    def __init__(
        self,
        space: Space,
        cover: Cover,
        points: NDArray[Any],
        offsets: NDArray[Any],
        members: NDArray[Any],
        origins: NDArray[Any],
        scales: NDArray[Any],
        strengths: NDArray[Any],
        kernel_part: NDArray[Any],
        polynomial_part: NDArray[Any],
        owners: NDArray[Any] | None = None,
        frames: NDArray[Any] | None = None,
    ) -> None: ...
    def evaluate(
        self,
        targets: NDArray[Any],
        partials: NDArray[Any],
        out: NDArray[Any],
        rows: NDArray[Any] | None = None,
        shares: NDArray[Any] | None = None,
    ) -> None: ...
    def reaches(self, targets: NDArray[Any], out: NDArray[Any]) -> None: ...
