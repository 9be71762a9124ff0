import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def stretched_matrix(
    targets: _Floats, centers: _Floats, shapes: _Floats, first: int, second: int, out: _Floats
) -> None: ...
