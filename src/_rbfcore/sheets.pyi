from typing import Any

from numpy.typing import NDArray

def find_planes(
    points: NDArray[Any], members: NDArray[Any], frames: NDArray[Any], spreads: NDArray[Any]
) -> None: ...
def flatten(points: NDArray[Any], members: NDArray[Any], frames: NDArray[Any], out: NDArray[Any]) -> None: ...
