"""
Poisson's equation without a mesh
=================================

``weights`` gives the Laplacian on scattered nodes as a sparse matrix, so a boundary value problem becomes one sparse
solve. We solve on a disk with a known answer, and check how quickly the error falls as nodes are added.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import spsolve

import rbfcore


def exact(points: np.ndarray) -> np.ndarray:
    """Its Laplacian is -3 times itself."""
    return np.sin(2 * points[:, 0]) * np.exp(points[:, 1])


def on_circles(radius: np.ndarray | float, angle: np.ndarray) -> np.ndarray:
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def solve(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return this many nodes inside the disk, and the solution there."""
    spacing, turn = np.sqrt(np.pi / count), np.arange(count)
    interior = on_circles((1 - spacing / 2) * np.sqrt((turn + 0.5) / count), turn * np.pi * (3 - np.sqrt(5)))
    boundary = on_circles(1.0, np.linspace(0, 2 * np.pi, round(2 * np.pi / spacing), endpoint=False))

    nodes = np.vstack([interior, boundary])
    laplacian = rbfcore.weights(nodes, interior, derivative="laplacian", kernel="cubic", degree=4)
    # The boundary's values are known, so its columns move to the right-hand side.
    known = -3 * exact(interior) - laplacian[:, count:] @ exact(boundary)
    return interior, spsolve(laplacian[:, :count].tocsc(), known)


solutions = {count: solve(count) for count in (500, 2000, 8000)}
errors = {count: abs(found - exact(nodes)).max() for count, (nodes, found) in solutions.items()}
for count, error in errors.items():
    print(f"{count:5} points: largest error {error:.1e}")
order = np.log2(errors[500] / errors[8000]) / 2
print(f"order {order:.1f}")
assert order > 3  # degree 4, less two derivatives, plus one

nodes, found = solutions[500]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained")
figure.colorbar(left.scatter(*nodes.T, c=found, s=45, cmap="coolwarm"))
left.set(title="The solution on 500 nodes", aspect="equal")
right.loglog(list(errors), list(errors.values()), "o-")
right.set(title="Convergence", xlabel="nodes", ylabel="largest error")
right.set_xticks(list(errors), [f"{count:,}" for count in errors])
right.set_xticks([], minor=True)
plt.show()
