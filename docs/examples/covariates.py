"""
Temperature from stations and terrain
=====================================

Air is colder on high ground, and a few weather stations cannot show every ridge and valley. A terrain model can.
This example gives the height to ``fit`` as a covariate, which is known as kriging with an external drift. The terrain
and the stations are invented, so the maps can be checked against the truth.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import rbfcore

# %%
# Make the data
# -------------
# The temperature falls by 6.5 degrees for each kilometre of height, and it also changes slowly across the region.
# Each of the 70 stations has an error of 0.2 degrees.

rng = np.random.default_rng(0)
nodes = np.stack(np.meshgrid(np.linspace(0, 120, 161), np.linspace(0, 90, 121)), axis=-1)  # in km
relief = sum(width * gaussian_filter(rng.normal(size=(121, 161)), width) * width for width in (2, 5, 12))
terrain = 2.5 * (relief - relief.min()) / np.ptp(relief)  # in km
truth = 22 - 0.04 * nodes[..., 1] + 1.5 * np.sin(nodes[..., 0] / 25) - 6.5 * terrain

cells = np.unravel_index(rng.choice(terrain.size, 70, replace=False), terrain.shape)
stations, measured = nodes[cells], truth[cells] + rng.normal(0, 0.2, 70)

# %%
# Fit with and without the height
# -------------------------------
# A model that has a covariate needs it at the targets too. Printing the model shows the slope and its standard error.

plain = rbfcore.fit(stations, measured, smoothing="auto")
model = rbfcore.fit(stations, measured, covariates={"height": terrain[cells]}, smoothing="auto")
print(model)

maps = {"Without the height": plain(nodes), "With the height": model(nodes, covariates={"height": terrain})}
errors = {title: np.sqrt(np.mean((found - truth) ** 2)) for title, found in maps.items()}
assert abs(model.drift[0] + 6.5) < 0.5, "the slope should be near the true one"
assert errors["With the height"] < errors["Without the height"] / 3

# %%
# Draw the maps
# -------------
# The stations alone give a blur. With the height, the map follows the terrain between them.

panels = {f"{title}: error {errors[title]:.2f} °C": found for title, found in maps.items()} | {
    "The truth": truth
}
figure, row = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained", sharey=True)
style = {
    "extent": (0, 120, 0, 90),
    "origin": "lower",
    "cmap": "RdYlBu_r",
    "vmin": truth.min(),
    "vmax": truth.max(),
}
for axes, (title, found) in zip(row, panels.items(), strict=True):
    image = axes.imshow(found, **style)
    axes.plot(*stations.T, "k.", markersize=3)
    axes.set(title=title, xlabel="east (km)")
row[0].set_ylabel("north (km)")
figure.colorbar(image, ax=row, label="temperature (°C)")
