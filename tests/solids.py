"""Scans of known solids, and measures of triangle meshes."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

HALF_AXES = np.array([0.08, 0.05, 0.04])
ELLIPSOID_VOLUME = 4 / 3 * np.pi * HALF_AXES.prod()


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def sphere(count, seed=0):
    """Return random points of the unit sphere, which are their own normals."""
    return unit(np.random.default_rng(seed).normal(size=(count, 3)))


def ellipsoid(count, seed=0):
    """Return points and their outward normals, as the other scans do."""
    directions = sphere(count, seed)
    return directions * HALF_AXES, unit(directions / HALF_AXES)


def torus(count, seed=0):
    """The radii are 1 and 0.3."""
    around, across = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, count))
    middles = np.column_stack([np.cos(around), np.sin(around), np.zeros(count)])
    normals = np.cos(across)[:, None] * middles + np.sin(across)[:, None] * [0, 0, 1]
    return middles + 0.3 * normals, normals


def box(count, sides, seed=0):
    rng, areas = np.random.default_rng(seed), 1 / np.array(sides)
    normals = np.eye(3)[rng.choice(3, count, p=areas / areas.sum())] * rng.choice([-1, 1], (count, 1))
    return np.where(normals, normals, rng.uniform(-1, 1, (count, 3))) * sides / 2, normals


def volume(vertices, faces):
    """It is positive if the faces look outwards."""
    return np.linalg.det(vertices[faces] - vertices.mean(axis=0)).sum() / 6


def _groups(firsts, seconds, count):
    return connected_components(coo_array((np.ones(len(firsts)), (firsts, seconds)), (count, count)))[0]


def pieces(vertices, faces):
    return _groups(faces.ravel(), np.roll(faces, 1, axis=1).ravel(), len(vertices))


def rim(vertices, faces):
    """Check that a mesh is an oriented manifold, and return the vertices on its boundary."""
    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    edges, opposites = starts * len(vertices) + ends, ends * len(vertices) + starts
    assert len(np.unique(edges)) == len(edges), "two faces run the same way along an edge"
    assert len(np.unique(vertices, axis=0)) == len(vertices), "vertices coincide"
    _, shared, twins = np.intersect1d(edges, opposites, return_indices=True)
    following = twins - twins % 3 + (twins + 1) % 3  # the corner of the next face around the same vertex
    assert _groups(shared, following, faces.size) == len(vertices), "a vertex has no fan of faces, or two"
    return vertices[np.delete(starts, shared)]


def topology(vertices, faces):
    """Check that a mesh is closed, and return its numbers of pieces and of handles."""
    assert len(rim(vertices, faces)) == 0
    count = pieces(vertices, faces)
    return count, count - (len(vertices) - len(faces) // 2) // 2
