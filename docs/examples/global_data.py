"""
Stations around the globe
=========================

Longitude and latitude are not flat coordinates: 179° E is next to 179° W, and all longitudes meet at the poles. With
``geographic=True`` distances are measured on a sphere, so the map has no tear at the date line.

The 400 stations are invented. They measure the strength of the Earth's magnetic field, taken as that of a dipole
which is tilted and off centre.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbfcore


def strength(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """In microtesla."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    place = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    offset = place - [-0.06, 0.055, 0.035]
    distance = np.linalg.norm(offset, axis=-1)
    return 30 * np.sqrt(1 + 3 * (offset @ [0.05, -0.16, 0.986] / distance) ** 2) / distance**3


rng = np.random.default_rng(0)
longitude, latitude = rng.uniform(-180, 180, 400), np.degrees(np.arcsin(rng.uniform(-1, 1, 400)))

model = rbfcore.fit((longitude, latitude), strength(longitude, latitude), geographic=True)
grid = rbfcore.grids.to_xarray(model, spacing=2, region=(-180, 180, -90, 90))

error = abs(grid - strength(*np.meshgrid(grid.longitude, grid.latitude))).max().item()
tear = abs(grid.sel(longitude=180) - grid.sel(longitude=-180)).max().item()
print(f"largest error: {error:.1g} µT; largest step at the date line: {tear:.1g} µT")
assert error < 0.2 and tear < 1e-4

# %%
# Draw the map
# ------------
# Matplotlib's own projections take radians.

figure, axes = plt.subplots(figsize=(8, 4.8), subplot_kw={"projection": "mollweide"}, layout="constrained")
bands = axes.contourf(np.radians(grid.longitude), np.radians(grid.latitude), grid, levels=16)
axes.plot(np.radians(longitude), np.radians(latitude), "w.", markersize=3)
axes.set(xticks=[], yticks=np.radians([-60, -30, 0, 30, 60]))
figure.colorbar(bands, label="field strength (µT)", location="bottom", shrink=0.6)
plt.show()
