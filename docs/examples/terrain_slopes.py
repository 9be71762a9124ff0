"""
Relief and slopes from spot heights
===================================

A fit is a smooth function, so it has a slope everywhere. Here 20,000 scattered heights give a shaded relief and a map
of steepness, with no finite differences. The terrain is that around the Jacksboro fault in Tennessee, from
Matplotlib's sample data.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data

import rbfcore

with np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as sample:
    terrain = sample["elevation"][::-1]
north, east = np.indices(terrain.shape) * np.array([92.5, 74.5])[:, None, None]  # metres
known = np.random.default_rng(0).choice(terrain.size, 20_000, replace=False)

model = rbfcore.fit((east.flat[known], north.flat[known]), terrain.flat[known])
heights, gradient = model((east, north)), model.gradient((east, north))

error = np.sqrt(np.mean((heights - terrain) ** 2))
print(f"root mean square error: {error:.1f} m, in {np.ptp(terrain)} m of relief")
assert error < 15

# %%
# Light the surface
# -----------------
# The sun stands in the north-west. Slopes from a sample are gentler than the true ones, since the sample misses the
# smallest gullies.

steepness = np.arctan(np.linalg.norm(gradient, axis=-1))
light = (0.7 - gradient @ [-0.5, 0.5]) * np.cos(steepness)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.3), layout="constrained", sharey=True)
frame = {"origin": "lower", "extent": (0, east.max() / 1000, 0, north.max() / 1000)}
figure.colorbar(left.imshow(heights, cmap="gist_earth", vmin=0, **frame), label="height (m)")
left.imshow(np.zeros_like(light), cmap="gray", alpha=np.clip(0.9 - light, 0, 1), **frame)
slopes = right.imshow(np.degrees(steepness), cmap="magma_r", vmax=30, **frame)
figure.colorbar(slopes, label="slope (degrees)", extend="max")
left.set(xlabel="east (km)", ylabel="north (km)")
right.set(xlabel="east (km)")
plt.show()
