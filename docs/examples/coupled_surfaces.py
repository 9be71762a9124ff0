"""
Coupling a fluid to a structure
===============================

A fluid solver and a structural solver each have their own mesh of one panel. At every step the displacements go from
the solid to the fluid, and the forces come back. ``weights`` builds a sparse matrix for each direction. With
``conservative=True``, the total force and the work are the same on both meshes.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbfcore


def panel(columns: int, rows: int, gap: float) -> np.ndarray:
    x, y = np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows))
    return np.column_stack([x.ravel(), y.ravel(), 0.1 * np.sin(3 * x.ravel()) + gap])


def bending(nodes: np.ndarray) -> np.ndarray:
    return 0.05 * nodes[:, 0] ** 2 * np.cos(2 * nodes[:, 1])


# The solid's nodes are on the middle surface, and the fluid's on the skin.
solid, fluid = panel(15, 15, gap=0), panel(70, 50, gap=0.01)
to_fluid = rbfcore.weights(solid, fluid, kernel="cubic", degree=2)
to_solid = rbfcore.weights(fluid, solid, kernel="cubic", degree=2, conservative=True)

moves = to_fluid @ bending(solid)
forces = np.exp(-10 * ((fluid[:, :2] - [0.4, 0.5]) ** 2).sum(axis=1)) / len(fluid)  # pressure times area
loads = to_solid @ forces

error = abs(moves - bending(fluid)).max() / abs(moves).max()
print(f"largest error of the displacement: {error:.1e} of its peak")
print(f"total force {forces.sum():.12f} on the fluid, {loads.sum():.12f} on the solid")
print(f"work        {forces @ moves:.12f} on the fluid, {loads @ bending(solid):.12f} on the solid")
assert error < 0.01
assert np.allclose([loads.sum(), loads @ bending(solid)], [forces.sum(), forces @ moves], rtol=1e-12, atol=0)

figure = plt.figure(figsize=(9, 3.6), layout="constrained")
pictures = (
    (fluid, moves, 18, "Displacement, on the fluid's nodes"),
    (solid, loads, 110, "Force, on the solid's"),
)
for axes, (nodes, field, size, title) in zip(figure.subplots(1, 2), pictures, strict=True):
    figure.colorbar(axes.scatter(*nodes.T[:2], c=field, s=size, marker="s", linewidths=0))
    axes.set(title=title, aspect="equal", xticks=[0, 1], yticks=[0, 1])
plt.show()
