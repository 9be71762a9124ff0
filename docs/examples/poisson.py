"""Solve Poisson's equation on a disk with no mesh, and check the order at which the error falls."""

import numpy as np
from scipy.sparse.linalg import spsolve

import rbfcore


def exact(points: np.ndarray) -> np.ndarray:
    """Its Laplacian is -3 times itself."""
    return np.sin(2 * points[:, 0]) * np.exp(points[:, 1])


def on_circles(radius: np.ndarray | float, angle: np.ndarray) -> np.ndarray:
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def error_with(count: int) -> float:
    spacing, turn = np.sqrt(np.pi / count), np.arange(count)
    interior = on_circles((1 - spacing / 2) * np.sqrt((turn + 0.5) / count), turn * np.pi * (3 - np.sqrt(5)))
    boundary = on_circles(1.0, np.linspace(0, 2 * np.pi, round(2 * np.pi / spacing), endpoint=False))

    nodes = np.vstack([interior, boundary])
    laplacian = rbfcore.weights(nodes, interior, derivative="laplacian", kernel="cubic", degree=4)
    # The boundary's values are known, so its columns move to the right-hand side.
    known = -3 * exact(interior) - laplacian[:, count:] @ exact(boundary)
    solution = spsolve(laplacian[:, :count].tocsc(), known)
    return float(abs(solution - exact(interior)).max())


errors = {count: error_with(count) for count in (500, 2000, 8000)}
for count, error in errors.items():
    print(f"{count:5} points: largest error {error:.1e}")
order = np.log2(errors[500] / errors[8000]) / 2
print(f"order {order:.1f}")
assert order > 3  # degree 4, less two derivatives, plus one
