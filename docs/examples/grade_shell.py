"""
A grade shell from drill holes
==============================

A grade shell is the surface that encloses the rock whose grade is above a cut-off. This example fits the copper assays
of 49 drill holes, meshes the shell at 0.5%, and measures the volume inside. The deposit is invented, so the volume
can be checked against the truth.

It needs the ``plot`` extra.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbfcore

# %%
# Make the assays
# ---------------
# Two dipping lenses of ore lie in barren rock. The holes are about 60 m apart, and are sampled every 5 m. Each assay
# has an error of 10%.

CUT_OFF, rng = 0.5, np.random.default_rng(0)


def copper(places: np.ndarray) -> np.ndarray:
    east, north, height = places.T
    above_vein = height + 120 + 0.35 * (east - 200)
    main = ((east - 160) / 100) ** 2 + ((north - 160) / 85) ** 2 + (above_vein / 25) ** 2
    deep = ((east - 260) / 65) ** 2 + ((north - 290) / 60) ** 2 + ((above_vein + 65) / 20) ** 2
    return 0.05 + 2 * np.exp(-main) + 1.5 * np.exp(-deep)


collars = np.mgrid[0:361:60, 20:381:60, 0:1].reshape(3, -1).T + rng.uniform(-10, 10, (49, 3)) * (1, 1, 0)
holes = collars[:, None] + np.arange(0, 300, 5)[:, None] * np.array([0.17, 0, -0.98])
samples = holes.reshape(-1, 3)
assays = copper(samples) * rng.lognormal(sigma=0.1, size=len(samples))

# %%
# Fit the grade and mesh the shell
# --------------------------------
# Grades are positive and their errors are relative, so the fit is of their logarithm. The level is still given in
# percent.

model = rbfcore.fit(samples, assays, transform="log", smoothing="auto")
vertices, faces = rbfcore.isosurface(model, CUT_OFF, spacing=5)

# %%
# Measure the ore
# ---------------
# Faces look towards greater values, which here are inside, so the signed volume of the mesh is negative. The true
# volume comes from counting blocks of 4 m.

volume = -np.linalg.det(vertices[faces] - vertices.mean(axis=0)).sum() / 6
blocks = np.mgrid[0:400:4, 0:400:4, -300:0:4].reshape(3, -1).T
true_volume = 4**3 * np.sum(copper(blocks) > CUT_OFF)
print(f"The shell holds {volume / 1e6:.2f} million m³, and the deposit {true_volume / 1e6:.2f} million m³")
assert abs(volume / true_volume - 1) < 0.1

# %%
# Draw the shell and the holes
# ----------------------------
# From a table, the command is
# ``rbfcore surface assays.csv --values Cu --transform log --smoothing auto --level 0.5 -o shell.obj``.

axes = plt.figure(figsize=(7, 5.5), layout="constrained").add_subplot(projection="3d", computed_zorder=False)
for hole in holes:
    axes.plot(*hole[[0, -1]].T, color="steelblue", linewidth=0.8, zorder=0)
axes.plot_trisurf(*vertices.T, triangles=faces[:, ::-1], color="peru", antialiased=False)
axes.plot(*collars.T, "k.", markersize=3)
axes.set_title(f"The drill holes, and the shell of {CUT_OFF}% copper", y=0.92)
axes.locator_params(nbins=3)
axes.grid(False)
axes.set(xlabel="east (m)", ylabel="north (m)", zlabel="height (m)")
axes.set_aspect("equal")
axes.view_init(elev=15, azim=-70)
plt.show()
