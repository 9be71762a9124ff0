"""
Gridding an airborne survey
===========================

An aircraft measures the magnetic field along lines, so the readings are dense in one direction and sparse in the
other. They are noisy too, and nobody flew over the town. We smooth the noise, make a grid, and blank the nodes that are
far from any reading. The survey is invented, so the grid can be checked against the truth.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbfcore


def anomaly(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The field of two buried bodies on a regional slope, in nanotesla."""
    x, y = (east - 500_000) / 1000, (north - 7_000_000) / 1000
    return (
        300 / (1 + (x - 3) ** 2 + (y - 4) ** 2) ** 1.5
        - 200 / (1 + (x - 7) ** 2 + (y - 3) ** 2) ** 1.5
        + 4 * x
    )


# Lines 250 m apart that wander a little, a reading every 20 m with 1 nT of noise, and no flights over a town.
rng = np.random.default_rng(0)
along, line = (axis.ravel() for axis in np.meshgrid(np.arange(0, 10_001, 20.0), np.arange(0, 8001, 250.0)))
points = np.column_stack([500_000 + along, 7_000_000 + line + 30 * np.sin(along / 700 + line)])
points = points[np.hypot(points[:, 0] - 508_000, points[:, 1] - 7_006_500) > 900]
readings = anomaly(*points.T) + rng.normal(size=len(points))

# %%
# Fit and grid
# ------------
# ``max_distance`` leaves NaN at the nodes that are over 200 m from all the readings.

model = rbfcore.fit(points, readings, smoothing="auto")
print(model)

grid = rbfcore.grids.to_xarray(model, spacing=50, max_distance=200, dims=("east", "north"), name="anomaly")
error = float(np.sqrt(((grid - anomaly(grid.east, grid.north)) ** 2).mean()))
print(f"{grid.sizes['east']} x {grid.sizes['north']} nodes, of which {int(grid.isnull().sum())} are masked")
print(f"root mean square error: {error:.2f} nT")
assert error < 0.5, "the grid should be much closer to the truth than a reading is"

# %%
# Draw the grid
# -------------
# ``grid.to_netcdf("anomaly.nc")`` would save it. For data in a file, the command does the whole job:
#
# .. code-block:: sh
#
#    rbfcore interpolate survey.csv --smoothing auto --spacing 50 --max-distance 200 -o anomaly.nc --plot anomaly.png

figure, axes = plt.subplots(figsize=(7.5, 5), layout="constrained")
grid.plot(ax=axes, cbar_kwargs={"label": "anomaly (nT)"})
axes.plot(*points.T, ",", color="black", alpha=0.3)
axes.set(xlabel="east (m)", ylabel="north (m)", aspect="equal", facecolor="silver")
axes.ticklabel_format(style="plain", useOffset=False)
plt.show()
