"""
Moving a mesh with its boundary
===============================

When a body moves in a flow simulation, the mesh around it must follow without folding. We fit the displacements of the
moving foil and of the fixed outer boundary together, and evaluate the fit at all the other nodes.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbfcore


def areas(mesh: np.ndarray) -> np.ndarray:
    """Return the signed areas of the quadrilaterals, from their diagonals."""
    a, b = mesh[1:, 1:] - mesh[:-1, :-1], mesh[1:, :-1] - mesh[:-1, 1:]
    return (a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]) / 2


# Confocal ellipses, closest together at the foil: (rings, spokes, 2).
rings, spokes = np.meshgrid(0.1 + np.geomspace(0.02, 2.4, 24), np.linspace(0, 2 * np.pi, 65), indexing="ij")
mesh = 0.5 * np.stack([np.cosh(rings) * np.cos(spokes), np.sinh(rings) * np.sin(spokes)], axis=-1)
foil, outer = mesh[0, :-1], mesh[-1, :-1]

pitch = np.radians(25)
rotation = np.array([[np.cos(pitch), -np.sin(pitch)], [np.sin(pitch), np.cos(pitch)]])
moves = np.vstack([foil @ rotation + [0, 0.3] - foil, np.zeros_like(outer)])

# The motion must be smooth across the whole gap, so this is one fit and not `weights`. Later steps use `refit`.
motion = rbfcore.fit(np.vstack([foil, outer]), moves, kernel="thin_plate")
moved = mesh + motion(mesh)

ratios = areas(moved) / areas(mesh)
print(f"the cells keep from {ratios.min():.2f} to {ratios.max():.2f} of their area")
assert ratios.min() > 0.5

figure = plt.figure(figsize=(9, 3.6), layout="constrained")
for axes, nodes, title in zip(figure.subplots(1, 2), (mesh, moved), ("At rest", "Moved"), strict=True):
    axes.plot(*nodes.T, *nodes.transpose(2, 0, 1), color="gray", linewidth=0.4)
    axes.fill(*nodes[0].T)
    axes.set(title=title, aspect="equal", xlim=(-1.5, 1.5), ylim=(-1, 1.1), xticks=[], yticks=[])
plt.show()
