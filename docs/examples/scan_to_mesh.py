"""
From a scan to a watertight mesh
================================

A scanner gives a cloud of points on an object. They are noisy, they have no normals, and some of the object was
hidden. This example turns such a cloud into a closed triangle mesh, which can be measured or printed. The object is an
invented knotted tube, so the mesh can be checked against the truth.

It needs the ``plot`` extra.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import KDTree

import rbfcore

# %%
# Make a scan
# -----------
# The tube has a radius of 4 mm, and follows a trefoil knot. The scanner's error is 0.05 mm, and it misses a patch
# at the top.

RADIUS, rng = 4.0, np.random.default_rng(0)
t = np.linspace(0, 2 * np.pi, 20_000)
knot = 10 * np.column_stack([np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t), -np.sin(3 * t)])
some = rng.integers(len(knot), size=12_000)
across = np.cross(np.gradient(knot, axis=0)[some], rng.normal(size=(len(some), 3)))
points = knot[some] + RADIUS * across / np.linalg.norm(across, axis=1, keepdims=True)
points += rng.normal(scale=0.05, size=points.shape)
points = points[np.linalg.norm(points - points[points[:, 2].argmax()], axis=1) > 3.5]

# %%
# Reconstruct the surface
# -----------------------
# ``reconstruct`` estimates the normals, and fits a function that is negative inside the object and positive outside.
# With ``smoothing="auto"`` it does not follow the noise. ``isosurface`` then meshes the level zero.

model = rbfcore.reconstruct(points, smoothing="auto")
vertices, faces = rbfcore.isosurface(model, spacing=0.6)

# %%
# Check the mesh
# --------------
# The faces of a closed mesh look outwards, so the determinants of their corners add up to six times its volume.

volume = np.linalg.det(vertices[faces]).sum() / 6
true_volume = np.pi * RADIUS**2 * np.linalg.norm(np.diff(knot, axis=0), axis=1).sum()
error = np.sqrt(np.mean((KDTree(knot).query(vertices)[0] - RADIUS) ** 2))
print(f"{len(faces):,} triangles enclose {volume:,.0f} mm³, and the tube has {true_volume:,.0f} mm³")
print(f"The root mean square distance from the true surface is {error:.3f} mm")
assert abs(volume / true_volume - 1) < 0.01
assert error < 0.05, "the mesh should be closer to the truth than the points are"

# %%
# Draw both
# ---------
# From a file, ``rbfcore surface scan.ply --smoothing auto -o mesh.stl --plot mesh.png`` does all of this.

figure, (left, right) = plt.subplots(
    1, 2, figsize=(9, 4.5), subplot_kw={"projection": "3d"}, layout="constrained"
)
left.scatter(*points.T, c=points[:, 2], s=0.5)
right.plot_trisurf(*vertices.T, triangles=faces, color="wheat", antialiased=False)
for axes, title in ((left, f"{len(points):,} scanned points"), (right, "The mesh")):
    axes.set_box_aspect(np.ptp(points, axis=0), zoom=1.3)
    axes.view_init(elev=60)
    axes.set_title(title)
    axes.set_axis_off()
plt.show()
