"""
Filling holes in an image
=========================

The pixels that survive in a damaged image are scattered data, and the missing ones are the targets. The three colours
are three columns of values. The same few lines fill dead pixels in a detector, or clouds in a satellite scene.

The photograph of Grace Hopper is from the United States Navy, and ships with Matplotlib.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data

import rbfcore

photo = plt.imread(get_sample_data("grace_hopper.jpg", asfileobj=False))[:480:2, 16:496:2] / 255

# %%
# Damage it
# ---------
# Scratches cross the picture, and half of the other pixels are lost as well.

rows, columns = np.indices(photo.shape[:2])
scratches = (rows + 0.4 * columns + 8 * np.sin(columns / 20)) % 45 < 4
missing = scratches | (np.random.default_rng(0).random(rows.shape) < 0.5)
damaged = np.where(missing[..., None], 1.0, photo)

# %%
# Fill the holes
# --------------
# ``limits`` keeps the colours between 0 and 1. A bright speck belongs to the picture, so ``outliers="keep"`` turns off
# the search for wrong values.

mended = damaged.copy()
mended[missing] = rbfcore.interpolate(
    np.argwhere(~missing), photo[~missing], np.argwhere(missing), limits=(0, 1), outliers="keep"
)
error = abs(mended - photo)[missing].mean()
print(f"{missing.sum():,} pixels filled, with a mean error of {error:.1%} of full brightness")
assert error < 0.05

figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for axes, image, title in zip(
    panels, (damaged, mended, photo), ("Damaged", "Filled", "Original"), strict=True
):
    axes.imshow(image)
    axes.set(title=title, xticks=[], yticks=[])
plt.show()
