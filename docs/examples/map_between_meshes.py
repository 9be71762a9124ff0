"""
Carrying a field between two meshes
===================================

Coupled simulations pass a field from the nodes of one mesh to those of another. Only the nodes' positions are needed,
so the cells may be of any kind. To do it once, use ``fit``. To do it at every time step, build a sparse matrix with
``weights``.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbfcore


def temperature(nodes: np.ndarray, time: float) -> np.ndarray:
    return np.exp(-time) * np.sin(2 * nodes[:, 0] + time) * np.cos(nodes[:, 1]) + nodes[:, 2] ** 2


solid = np.stack(np.meshgrid(*[np.linspace(0, 1, 25)] * 3), axis=-1).reshape(-1, 3)  # hexahedra
fluid = np.random.default_rng(0).random((20_000, 3))  # the vertices of tetrahedra

# %%
# Once
# ----
# rbfcore chooses the kernel, and the model has derivatives too.

model = rbfcore.fit(solid, temperature(solid, 0))
print(model)
flux = -model.gradient(fluid)
assert abs(flux[:, 2] + 2 * fluid[:, 2]).max() < 1e-3

# %%
# At every step
# -------------
# The meshes stay where they are, so the matrix is built once, and each step is one multiplication.

transfer = rbfcore.weights(solid, fluid, kernel="quintic", degree=3)
for time in (0.0, 0.5, 1.0):
    error = abs(transfer @ temperature(solid, time) - temperature(fluid, time)).max()
    print(f"t = {time}: largest error {error:.1e}")
    assert error < 1e-4

field = temperature(solid, 1.0)
figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for axes, nodes, values, title in zip(
    panels, (solid, fluid), (field, transfer @ field), ("Given", "Mapped"), strict=True
):
    near = abs(nodes[:, 2] - 0.5) < 0.03
    dots = axes.scatter(*nodes[near, :2].T, c=values[near], s=25, cmap="inferno", vmin=0.25, vmax=0.65)
    axes.set(title=f"{title}, near z = 0.5", aspect="equal")
figure.colorbar(dots, label="temperature")
plt.show()
