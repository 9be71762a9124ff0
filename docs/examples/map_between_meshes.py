"""Carry a field from the nodes of one mesh to those of another, as a coupled simulation does every step."""

import numpy as np

import rbfcore


def temperature(nodes: np.ndarray, time: float) -> np.ndarray:
    return np.exp(-time) * np.sin(2 * nodes[:, 0] + time) * np.cos(nodes[:, 1]) + nodes[:, 2] ** 2


solid = np.stack(np.meshgrid(*[np.linspace(0, 1, 25)] * 3), axis=-1).reshape(-1, 3)  # hexahedra
fluid = np.random.default_rng(0).random((20_000, 3))  # the vertices of tetrahedra

# Once: let rbfcore choose. The model has derivatives too.
model = rbfcore.fit(solid, temperature(solid, 0))
print(model)
flux = -model.gradient(fluid)
assert abs(flux[:, 2] + 2 * fluid[:, 2]).max() < 1e-3

# Every step: the meshes stay, so build the sparse operator once and only multiply.
transfer = rbfcore.weights(solid, fluid, kernel="quintic", degree=3)
for time in (0.0, 0.5, 1.0):
    error = abs(transfer @ temperature(solid, time) - temperature(fluid, time)).max()
    print(f"t = {time}: largest error {error:.1e}")
    assert error < 1e-4
