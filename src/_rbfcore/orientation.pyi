from typing import Any

from numpy.typing import NDArray

def neighbor_votes(
    points: NDArray[Any],
    normals: NDArray[Any],
    variances: NDArray[Any],
    members: NDArray[Any],
    is_given: NDArray[Any],
) -> NDArray[Any]: ...
def consistent_signs(members: NDArray[Any], votes: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]: ...
