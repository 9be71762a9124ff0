from typing import Any

from numpy.typing import NDArray

def sheet_covariances(points: NDArray[Any], normals: NDArray[Any], members: NDArray[Any]) -> NDArray[Any]: ...
