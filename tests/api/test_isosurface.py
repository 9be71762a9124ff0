"""Meshes of the levels of a model."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from solids import HALF_AXES, ellipsoid, pieces, rim, topology, volume

import rbfcore

POINTS = np.random.default_rng(0).random((2000, 3))
SQUARES = ((POINTS - 0.5) ** 2).sum(axis=1)
BALL_VOLUME = 4 / 3 * np.pi * 0.3**3


@pytest.fixture(scope="module")
def bowl():
    """Its level r² is the sphere of radius r about the middle of the cube."""
    return rbfcore.fit(POINTS, SQUARES)


def radii(vertices):
    return np.linalg.norm(vertices - 0.5, axis=1)


def test_two_balls_far_from_the_origin():
    distance = np.minimum(np.linalg.norm(POINTS - 0.25, axis=1), np.linalg.norm(POINTS - 0.75, axis=1))
    model = rbfcore.fit(1000 * POINTS + [5e5, 7e6, 0], distance**2)
    mesh = rbfcore.isosurface(model, 0.15**2, spacing=10)
    assert topology(*mesh) == (2, 0)
    assert volume(*mesh) == pytest.approx(8 / 3 * np.pi * 150**3, rel=0.02)


@pytest.mark.parametrize("spacing", [None, 0.02, (0.01, 0.02, 0.03)])
def test_vertices_lie_on_the_level(bowl, spacing):
    vertices, faces = rbfcore.isosurface(bowl, 0.09, spacing=spacing)
    assert abs(radii(vertices) - 0.3).max() < 1e-4
    assert volume(vertices, faces) == pytest.approx(BALL_VOLUME, rel=0.01)


def test_faces_look_towards_greater_values():
    mesh = rbfcore.isosurface(rbfcore.fit(POINTS, -SQUARES), -0.09)
    assert volume(*mesh) == pytest.approx(-BALL_VOLUME, rel=0.01)


@pytest.mark.parametrize(
    ("scale", "options"),
    [
        (1, {"method": "local"}),
        (1, {"method": "compact"}),
        (1, {"transform": "log"}),
        (1, {"period": (1, None, None)}),
        ((1e4, 1, 1e-4), {"rescale": True}),
    ],
    ids=str,
)
def test_any_kind_of_model(scale, options):
    model = rbfcore.fit(POINTS[:400] * scale, 1 + SQUARES[:400], **options)
    mesh = rbfcore.isosurface(model, 1.09, spacing=np.divide(scale, 40))
    assert volume(*mesh) == pytest.approx(BALL_VOLUME, rel=0.02)


def test_a_surface_that_closes_beyond_the_data_is_closed(bowl):
    vertices, faces = rbfcore.isosurface(bowl, 0.55**2)
    assert topology(vertices, faces) == (1, 0) and vertices.min() < 0


def test_a_region_cuts_the_mesh_at_its_edge(bowl):
    vertices, faces = rbfcore.isosurface(bowl, 0.09, region=(0, 0.6, 0, 1, 0, 1))
    np.testing.assert_allclose(rim(vertices, faces)[:, 0], 0.6)
    assert vertices[:, 0].max() == pytest.approx(0.6)


def test_noise_gives_a_manifold_that_is_open_only_at_the_edge():
    """Random values make every ambiguous arrangement of a cell's signs."""
    model = rbfcore.fit(POINTS, np.random.default_rng(1).normal(size=2000), kernel="linear")
    boundary = rim(*rbfcore.isosurface(model, spacing=0.05, region=(0, 1) * 3))
    np.testing.assert_allclose(abs(boundary - 0.5).max(axis=1), 0.5)


def test_a_level_through_the_nodes_gives_distinct_vertices():
    model = rbfcore.fit(POINTS[:50], POINTS[:50].sum(axis=1), kernel="cubic")
    vertices, faces = rbfcore.isosurface(model, 1.5, spacing=1 / 8, region=(0, 1) * 3)
    assert len(rim(vertices, faces)) and pieces(vertices, faces) == 1


@pytest.mark.parametrize("spacing", [None, 0.002, 0.05])
def test_a_small_piece_around_some_data_is_found(spacing):
    middle = np.array([0.77, 0.71, 0.23])
    points = np.vstack([POINTS, middle + 0.01 * np.random.default_rng(2).normal(size=(300, 3))])
    model = rbfcore.fit(points, np.linalg.norm(points - middle, axis=1), kernel="linear")
    vertices, faces = rbfcore.isosurface(model, 0.006, spacing=spacing)
    assert topology(vertices, faces) == (1, 0) and volume(vertices, faces) > 0
    np.testing.assert_allclose(np.linalg.norm(vertices - middle, axis=1), 0.006, rtol=0.25)


def test_a_piece_that_holds_no_data_is_found():
    is_outside = SQUARES > 0.04
    mesh = rbfcore.isosurface(rbfcore.fit(POINTS[is_outside], SQUARES[is_outside]), 0.01)
    assert volume(*mesh) == pytest.approx(BALL_VOLUME / 27, rel=0.02)


def test_the_work_grows_with_the_area(bowl, monkeypatch):
    counts, call = [], rbfcore.Model.__call__

    def counted(model, places, **options):
        counts.append(len(places))
        return call(model, places, **options)

    monkeypatch.setattr(rbfcore.Model, "__call__", counted)
    vertices, _ = rbfcore.isosurface(bowl, 0.01, spacing=1 / 500)
    assert 45_000 < len(vertices) < sum(counts) < 6 * len(vertices)  # a full grid has 2,700 nodes for each


def test_max_distance_leaves_a_manifold_near_the_data(bowl):
    whole = rbfcore.isosurface(bowl, 0.09)[0]
    vertices, faces = rbfcore.isosurface(bowl, 0.09, max_distance=0.05)
    assert len(rim(vertices, faces)) and KDTree(POINTS).query(vertices)[0].max() <= 0.05
    assert len(vertices) > 0.9 * np.sum(KDTree(POINTS).query(whole)[0] <= 0.05)


@pytest.mark.parametrize("options", [{"level": -1}, {"level": 5}, {"level": 0.09, "max_distance": 1e-9}])
def test_an_empty_mesh(bowl, options):
    vertices, faces = rbfcore.isosurface(bowl, **options)
    assert vertices.shape == faces.shape == (0, 3) and faces.dtype.kind == "i"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": 3e-6}, "GB of memory.*wider spacing"),
        ({"spacing": 1e-9}, "a million spacings wide"),
        ({"spacing": 0}, "spacing must be a positive"),
        ({"spacing": (1, 2)}, "each of the 3 axes"),
        ({"level": np.nan}, "level must be one finite number"),
        ({"region": (0, 1, 0, 1)}, "each of the 3 axes"),
        ({"region": (0, 1, 0, 1, 1, 1)}, "no volume"),
        ({"max_distance": -1}, "max_distance must be a positive"),
    ],
)
def test_bad_options(bowl, options, message):
    with pytest.raises(ValueError, match=message):
        rbfcore.isosurface(bowl, **{"level": 0.09} | options)


def test_bad_models():
    points, values = POINTS[:30], SQUARES[:30]
    with pytest.raises(TypeError, match="needs a Model"):
        rbfcore.isosurface(points)
    with pytest.raises(ValueError, match="three coordinates"):
        rbfcore.isosurface(rbfcore.fit(points[:, :2], points[:, 0], kernel="cubic"))
    for several in (points, values + 1j):
        with pytest.raises(ValueError, match="one real value"):
            rbfcore.isosurface(rbfcore.fit(points, several, kernel="cubic"))


@pytest.mark.parametrize("kernel", ["auto", "cubic"])
@pytest.mark.parametrize(
    ("count", "offsets"), [(300, (0, 1e-5, -1e-5)), (300, (0, 1e-5)), (3000, (0, 1e-5, -1e-5))]
)
def test_points_offset_by_hand_are_no_repeats(kernel, count, offsets):
    points, normals = ellipsoid(count)
    places = np.vstack([points + offset * normals for offset in offsets])
    model = rbfcore.fit(places, np.repeat(offsets, count), kernel=kernel)
    targets = np.random.default_rng(1).uniform(-0.1, 0.1, (4000, 3))
    assert np.mean((model(targets) < 0) != (np.linalg.norm(targets / HALF_AXES, axis=1) < 1)) < 0.003
    assert topology(*rbfcore.isosurface(model, spacing=0.005)) == (1, 0)


def test_a_few_near_points_among_zeros_are_still_repeats():
    points = np.vstack([POINTS[:300], POINTS[:10] + 1e-7])
    values = np.append(np.maximum(POINTS[:300, 0] - 0.5, 0) ** 3, np.full(10, 0.05))
    with pytest.warns(rbfcore.RepeatedPointsWarning):
        assert len(rbfcore.fit(points, values, kernel="linear", outliers="keep").centers) == 300
