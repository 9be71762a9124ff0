"""From scans of known solids to their meshes. Any warning fails a test, so good scans are also quiet."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from solids import ELLIPSOID_VOLUME, box, ellipsoid, rim, sphere, topology, torus, volume

import rbfcore

BALL = 4 / 3 * np.pi
SPHERE = sphere(2000)
SPACING = np.sqrt(4 * np.pi / 2000)


def shaken(points, deviation):
    return points + deviation * np.random.default_rng(1).normal(size=points.shape)


def mesh_of(points, spacing=0.05, **options):
    return rbfcore.isosurface(rbfcore.reconstruct(points, **options), spacing=spacing)


def unevenly_dense():
    points = sphere(12_000)
    points = points[(points[:, 0] > 0.5) | (np.arange(len(points)) % 30 == 0)]
    return points, points


def scan_lines():
    """Points are twenty times closer along a line than the lines are to each other."""
    polar, around = np.mgrid[0 : np.pi : 16j, 0 : 2 * np.pi : 600j].reshape(2, -1)
    points = np.column_stack([np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)])
    return points, points


FIRST, SECOND, CUT = SPHERE[:1000], SPHERE[1000:], SPHERE[SPHERE[:, 2] < 0.85]
STRAYS = sphere(20, 3) * np.append(0.3, np.geomspace(1.5, 100, 19))[:, None]
DUST = np.random.default_rng(2).uniform(-4, 4, (100, 3))
CLUMP = shaken(np.tile([1.8, 0, 0], (3, 1)), 0.01)
CORNERS = np.repeat(np.argwhere(np.ones((2, 2, 2))), 250, axis=0)
# The points and normals; the volume; and the numbers of pieces and handles.
SCANS = {
    "torus": (torus(2000), 2 * np.pi**2 * 0.09, (1, 1)),
    "cube": (box(2000, (2, 2, 2)), 8, (1, 0)),
    "thin plate": (box(3000, (2, 2, 0.1)), 0.4, (1, 0)),
    "near objects": ((np.vstack([FIRST, SECOND + np.array([2.15, 0, 0])]), SPHERE), 2 * BALL, (2, 0)),
    "many objects": ((0.4 * SPHERE + 1.2 * CORNERS, SPHERE), 8 * 0.4**3 * BALL, (8, 0)),
    "cavity": ((np.vstack([FIRST, 0.6 * SECOND]), np.vstack([FIRST, -SECOND])), (1 - 0.6**3) * BALL, (2, 0)),
    "hole": ((CUT, CUT), BALL, (1, 0)),
    "repeats": ((np.vstack([FIRST, FIRST, shaken(FIRST, 1e-5)]), np.tile(FIRST, (3, 1))), BALL, (1, 0)),
    "noise": ((shaken(SPHERE, 0.1 * SPACING), SPHERE), BALL, (1, 0)),
    "heavy noise": ((shaken(sphere(6000), 0.04), sphere(6000)), BALL, (1, 0)),
    "stray points": ((np.vstack([SPHERE, STRAYS]), np.vstack([SPHERE, sphere(20, 4)])), BALL, (1, 0)),
    "dust": ((np.vstack([SPHERE, DUST, CLUMP]), None), BALL, (1, 0)),
    "uneven density": (unevenly_dense(), BALL, (1, 0)),
    "scan lines": (scan_lines(), BALL, (1, 0)),
    "map coordinates": ((SPHERE + np.array([5e5, 7e6, 100]), SPHERE), BALL, (1, 0)),
}


WITH_NORMALS = "thin plate", "cavity", "hole", "repeats", "heavy noise", "stray points"


@pytest.mark.parametrize(("name", "has_normals"), [*product(SCANS, [False]), *product(WITH_NORMALS, [True])])
def test_a_scan_gives_its_solid(name, has_normals):
    (points, normals), size, shape = SCANS[name]
    mesh = mesh_of(points, normals=normals if has_normals else None)
    assert topology(*mesh) == shape
    assert volume(*mesh) == pytest.approx(size, rel=0.02)


@pytest.mark.parametrize("kind", ["normals", "none", "noisy"])
def test_the_defaults_give_the_volume(kind):
    points, normals = ellipsoid(4000)
    options = {"normals": {"normals": normals}, "none": {}, "noisy": {"smoothing": "auto"}}[kind]
    mesh = mesh_of(shaken(points, 3e-4) if kind == "noisy" else points, None, **options)
    assert volume(*mesh) == pytest.approx(ELLIPSOID_VOLUME, rel=0.003)


def test_the_model_is_about_the_distance():
    model, directions = rbfcore.reconstruct(SPHERE), sphere(300, 1)
    assert abs(model(directions)).max() < 1e-3
    for distance in (-0.5, -0.05, 0.05, 0.5, 3):
        np.testing.assert_allclose(model((1 + distance) * directions), distance, rtol=0.25)


@pytest.mark.parametrize(
    "factors",
    [
        np.where(np.arange(2000) % 20, 1, -1),
        np.random.default_rng(1).choice([-1, 1], 2000),
        np.sign(SPHERE[:, 0] - 0.3),
        np.resize([np.nan, 0, 1e-200, 1e200], 2000),
    ],
    ids=["a few inwards", "at random", "one side inwards", "missing or of any length"],
)
def test_poor_normals_are_mended(factors):
    model = rbfcore.reconstruct(SPHERE, normals=factors[:, None] * SPHERE)
    assert (model.gradient(SPHERE) * SPHERE).sum(axis=1).min() > 0.9


def test_a_rod_that_is_thinner_than_the_spacing_raises_no_sheet():
    """Its normals are arbitrary, so only samples farther out can keep the surface near it."""
    rod = shaken(np.outer(np.linspace(1, 1.8, 40), [1, 0, 0]), 0.01)
    points = np.vstack([SPHERE, rod])
    assert KDTree(points).query(mesh_of(points)[0])[0].max() < 2.3 * SPACING


def test_consistent_normals_say_which_side_is_outside():
    assert volume(*mesh_of(SPHERE, normals=-SPHERE)) == pytest.approx(-BALL, rel=0.01)


def test_smoothing_removes_noise():
    points, directions = shaken(SPHERE, 0.2 * SPACING), sphere(2000, 2)
    rough, smooth = (rbfcore.reconstruct(points, smoothing=amount) for amount in (0, "auto"))
    assert smooth(directions).std() < 0.5 * rough(directions).std()
    assert rbfcore.reconstruct(points, smoothing=smooth.smoothing)(directions) == pytest.approx(
        smooth(directions)
    )


def test_smoothing_keeps_fine_detail():
    """A far greater amount would flatten the ripples, and bring the function nearer to zero everywhere."""
    x, y = np.random.default_rng(0).random((2, 3000))
    points = np.column_stack([x, y, 0.005 * np.sin(90 * x) * np.sin(90 * y)])
    model = rbfcore.reconstruct(shaken(points, 0.002), smoothing="auto")
    assert np.std(model(points) / model.gradient(points)[:, 2]) < 0.002


def test_open_ground_is_one_sheet_with_the_air_outside():
    x, y = np.random.default_rng(0).random((2, 1500))
    points = np.column_stack([x, y, 0.1 * np.sin(6 * x)])
    model = rbfcore.reconstruct(points)
    assert (model.gradient(points)[:, 2] > 0).all()
    vertices, faces = rbfcore.isosurface(model, max_distance=0.06)
    assert len(rim(vertices, faces)) and abs(vertices[:, 2] - 0.1 * np.sin(6 * vertices[:, 0])).max() < 0.01


def test_a_part_that_is_too_thin_for_the_spacing_is_reported():
    points = np.vstack([SPHERE, 0.02 * SPHERE[:300] + np.array([1.83, 0.4, 0.2])])
    with pytest.warns(rbfcore.RBFWarning, match=r"thinner than its spacing.*\[1\.8"):
        mesh_of(points, spacing=0.2, normals=np.vstack([SPHERE, SPHERE[:300]]))


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_the_unit_does_not_matter(unit):
    vertices, faces = mesh_of(FIRST, spacing=0.1)
    scaled, same = mesh_of(unit * FIRST, spacing=0.1 * unit)
    assert np.array_equal(faces, same)
    np.testing.assert_allclose(scaled / unit, vertices, atol=1e-6)


def test_frames_and_saved_models(tmp_path):
    model = rbfcore.reconstruct(pd.DataFrame(FIRST, columns=[*"xyz"]), normals=pd.DataFrame(FIRST))
    model.save(tmp_path / "scan.rbf")
    vertices, faces = rbfcore.isosurface(model, spacing=0.1)
    for copy in (rbfcore.load(tmp_path / "scan.rbf"), pickle.loads(pickle.dumps(model))):
        same_vertices, same_faces = rbfcore.isosurface(copy, spacing=0.1)
        assert np.array_equal(vertices, same_vertices) and np.array_equal(faces, same_faces)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (FIRST[:, :2], {}, r"shape \(N, 3\), not \(1000, 2\)"),
        (FIRST.T, {}, r"shape \(N, 3\), not \(3, 1000\)"),
        (FIRST[:1], {}, "one line"),
        (np.outer(np.arange(50), [0.1, 0.2, 0.7]), {}, "one line"),
        (np.vstack([FIRST, [np.nan, 0, 0]]), {}, "NaN or infinity in 1 row, first in row 1000"),
        (FIRST, {"normals": FIRST[:5]}, "normals must have the shape of the points"),
        (FIRST, {"smoothing": -1}, "smoothing must be"),
        (FIRST, {"smoothing": np.ones(1000)}, "smoothing must be"),
    ],
)
def test_bad_input(points, options, message):
    with pytest.raises(ValueError, match=message):
        rbfcore.reconstruct(points, **options)


@pytest.mark.parametrize("relief", [lambda x, y: 0.3 * (x**2 + y**2), lambda x, y: 0.5 * abs(x)])
def test_basins_and_valleys_face_upwards(relief):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
    assert rbfcore.reconstruct(np.c_[x, y, relief(x, y)])([0, 0, 0.2]) > 0.1


def test_points_that_fill_a_volume_are_no_scan():
    with pytest.warns(rbfcore.RBFWarning, match="do not seem to lie on a surface"):
        rbfcore.reconstruct(np.random.default_rng(0).random((1000, 3)))


@pytest.mark.parametrize("offset", [0.01, 0.02])
def test_offsets_by_hand_of_a_fair_part_of_the_spacing(offset):
    points, normals = box(2000, (2, 2, 0.6))
    places = np.vstack([points, points + offset * normals, points - offset * normals])
    model = rbfcore.fit(places, np.repeat([0, offset, -offset], len(points)))
    assert model.kernel.name == "cubic" and len(model.centers) == len(places)
    assert volume(*rbfcore.isosurface(model, spacing=0.06)) == pytest.approx(2.4, rel=0.02)
