"""
A wind field from weather stations
==================================

Stations report the wind as a speed and a direction. Directions cannot be averaged as numbers, since 350° and 10° would
give 180°. So we fit the wind as a vector, with a column for each component. The fit's derivatives then give the
*vorticity*, which shows where the air is turning. The storm and its 150 stations are invented.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbfcore

CENTRE = np.array([550, 280])  # km

rng = np.random.default_rng(0)
stations = rng.random((150, 2)) * (1000, 600)
east, north = (stations - CENTRE).T / 170
true_wind = 8 + 30 * (1j * east - north) * np.exp(-(east**2) - north**2)
speed = abs(true_wind) + rng.normal(0, 0.3, 150)  # m/s
direction = (270 - np.angle(true_wind, deg=True)).round(-1) % 360  # where it comes from, to ten degrees

# %%
# Fit the components
# ------------------
# The gradient has the shape (targets, axes, components). The coordinates are in kilometres, so it is per kilometre.

components = -speed[:, None] * np.column_stack([np.sin(np.radians(direction)), np.cos(np.radians(direction))])
model = rbfcore.fit(stations, components, smoothing="auto")

x, y = np.meshgrid(np.linspace(0, 1000, 101), np.linspace(0, 600, 61))
wind, gradient = model((x, y)), model.gradient((x, y))
vorticity = (gradient[..., 0, 1] - gradient[..., 1, 0]) / 1000

eye = np.array([x.flat[vorticity.argmax()], y.flat[vorticity.argmax()]])
print(f"the storm's centre is at {eye} km, and truly at {CENTRE} km")
assert np.linalg.norm(eye - CENTRE) < 40

figure, axes = plt.subplots(figsize=(8, 4.3), layout="constrained")
colours = axes.pcolormesh(x, y, 1e4 * vorticity, cmap="RdBu_r", vmin=-4, vmax=4)
axes.streamplot(x, y, wind[..., 0], wind[..., 1], color="gray", linewidth=0.6, density=0.9)
axes.quiver(*stations.T, *components.T, width=0.003)
axes.set(
    title="The stations' winds, and the fitted flow", xlabel="east (km)", ylabel="north (km)", aspect="equal"
)
figure.colorbar(colours, label="vorticity (10⁻⁴ per second)")
plt.show()
