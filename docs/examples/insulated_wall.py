"""
Heat flow with an insulated wall
================================

``weights`` turns any set of nodes into sparse matrices for derivatives, which is known as RBF-FD. Here they step the
heat equation in time, with three cold walls and an insulated one. The nodes come from a scikit-fem mesh, so we can
compare the result with that library's finite elements.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sparse
import skfem
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass

import rbfcore

STEP, STEPS, SPACING = 0.001, 40, 1 / 32


def initial(points: np.ndarray) -> np.ndarray:
    return np.exp(-80 * ((points - [0.6, 0.5]) ** 2).sum(axis=1))


def is_cold(points: np.ndarray) -> np.ndarray:
    """Three walls of the unit square are held at 0. The one at x = 1 is insulated."""
    return (points[:, 0] == 0) | (points[:, 1] == 0) | (points[:, 1] == 1)


mesh = skfem.MeshTri().refined(5)
nodes = mesh.p.T
cold = is_cold(nodes)
wall = (nodes[:, 0] == 1) & ~cold

# A ghost beyond each node of the wall is one more unknown, so the node can obey both the equation and the condition.
unknowns = np.vstack([nodes, nodes[wall] + [SPACING, 0]])
value, slope, laplacian = rbfcore.weights(
    unknowns, nodes, derivative=[None, (1, 0), "laplacian"], kernel="quintic", degree=4, neighbors=45
)
# Backward Euler: u − Δt ∇²u is the old u; u = 0 on the cold walls, and ∂u/∂x = 0 on the insulated one.
system = splu(sparse.vstack([(value - STEP * laplacian)[~cold], value[cold], slope[wall]]).tocsc())
heat = initial(nodes)
for _ in range(STEPS):
    heat = system.solve(np.append(heat[~cold], np.zeros(cold.sum() + wall.sum())))[: len(nodes)]

# The same steps with quadratic elements, for which an insulated wall is the natural condition.
basis = skfem.Basis(mesh, skfem.ElementTriP2())
free = np.flatnonzero(~is_cold(basis.doflocs.T))
stiffness, masses = (form.assemble(basis)[free][:, free] for form in (laplace, mass))
system, reference = splu((masses + STEP * stiffness).tocsc()), np.zeros(basis.N)
reference[free] = initial(basis.doflocs.T)[free]
for _ in range(STEPS):
    reference[free] = system.solve(masses @ reference[free])

difference = heat - reference[basis.nodal_dofs[0]]
print(f"largest difference from scikit-fem: {abs(difference).max() / heat.max():.1e} of the peak")
assert abs(difference).max() < 1e-4 * heat.max()

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
figure.colorbar(left.tripcolor(*mesh.p, mesh.t.T, heat, shading="gouraud", cmap="inferno"))
most = abs(difference).max()
figure.colorbar(right.tricontourf(*mesh.p, mesh.t.T, difference, np.linspace(-most, most, 12), cmap="RdBu_r"))
for axes, title in ((left, "Temperature at t = 0.04"), (right, "Difference from scikit-fem")):
    axes.set(title=title, aspect="equal", xticks=[0, 1], yticks=[0, 1], xlim=(0, 1), ylim=(0, 1))
plt.show()
