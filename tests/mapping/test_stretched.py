import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator

import rbfcore

WAVE = np.array([2, 1.3, 0.7])


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def turned(points, angle):
    rotation = np.eye(points.shape[1])
    rotation[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return points @ rotation


def layer(columns=21, rows=31):
    """A boundary layer whose first cells have an aspect of about 1,000."""
    return lattice(np.linspace(0, 1, columns), 3e-4 * np.expm1(np.linspace(0, 6, rows)))


def ring():
    angle, height = (layer(81)[:-31] * [2 * np.pi, 1]).T
    return (1 + height[:, None]) * np.c_[np.cos(angle), np.sin(angle)]


def phase(points):
    return points @ WAVE[: points.shape[1]] + 0.3


MESHES = {
    "aspect 20": lattice(np.linspace(0, 1, 21), np.linspace(0, 0.1, 41)),
    "aspect 1000": lattice(np.linspace(0, 1, 21), np.linspace(0, 0.002, 41)),
    "graded": layer(),
    "tilted": turned(layer(), 0.4),
    "sheared": layer() @ [[1, 0], [1, 1]],
    "curved": ring(),
    "plates": turned(lattice(np.linspace(0, 1, 9), np.geomspace(1e-3, 0.1, 12), np.linspace(0, 1, 9)), 0.3),
    "needles": lattice(np.linspace(0, 1, 11), *[np.linspace(0, 0.01, 8)] * 2),
}


@pytest.mark.parametrize("name", MESHES)
def test_operators_are_exact_on_quadratics_and_near_on_waves(name):
    points = MESHES[name]
    wave, axes = WAVE[: points.shape[1]], np.eye(points.shape[1], dtype=int)
    *slopes, laplacian = rbfcore.weights(
        points, points, derivative=[*map(tuple, axes), "laplacian"], kernel="cubic", degree=2
    )
    for slope, rate in zip(slopes, wave, strict=True):
        assert_allclose(slope @ phase(points) ** 2, 2 * rate * phase(points), atol=1e-6)
        assert_allclose(slope @ np.sin(phase(points)), rate * np.cos(phase(points)), atol=0.1)
    assert_allclose(laplacian @ phase(points) ** 2, 2 * wave @ wave, rtol=1e-4)


@pytest.mark.parametrize("degree", [2, 4])
def test_slopes_converge_at_the_order_of_the_polynomial(degree):
    errors = []
    for refinement in (1, 2):
        points = turned(layer(20 * refinement + 1, 30 * refinement + 1), 0.4)
        slope = rbfcore.weights(points, points, derivative=(1, 0), kernel="cubic", degree=degree)
        errors.append(np.std(slope @ np.sin(phase(points)) - 2 * np.cos(phase(points))))
    assert np.log2(errors[0] / errors[1]) > degree - 0.5


@pytest.mark.parametrize("kernel", ["thin_plate", "gaussian"])
def test_the_local_method_follows_the_cells(kernel):
    points = MESHES["tilted"]
    targets = 0.6 * points[:-32] + 0.4 * points[32:]
    model = rbfcore.fit(points, phase(points), method="local", kernel=kernel, degree=1)
    assert_allclose(model(targets), phase(targets), atol=1e-7)
    assert_allclose(model.gradient(targets), np.tile(WAVE[:2], (len(targets), 1)), atol=1e-4)


@pytest.mark.parametrize("aspect", [1, 3, 8])
def test_sound_stencils_are_the_nearest_points(aspect):
    rng = np.random.default_rng(0)
    points = lattice(np.arange(15.0), np.arange(60) / aspect)
    points, values = points + 1e-6 * rng.random(points.shape), rng.random(900)
    targets = rng.uniform(0.3, 0.7, (50, 2)) + np.c_[rng.integers(0, 14, 50), rng.integers(2, 5, 50)]
    expected = RBFInterpolator(points, values, neighbors=30)(targets)
    assert_allclose(rbfcore.weights(points, targets) @ values, expected, atol=1e-9)


def test_rows_that_cannot_be_exact_are_named():
    points = lattice(np.arange(2.0), np.linspace(0, 1, 50))
    operator = {(2, 0): np.arange(3) == 1, (0, 1): 1}
    with pytest.warns(rbfcore.RBFWarning, match=r"1 of the targets \(row 1\).*not exact"):
        rbfcore.weights(points, points[10:13], derivative=operator, kernel="cubic", degree=2)


@pytest.mark.parametrize("dimension", [3, 4, 6])
def test_a_local_model_drops_quietly_the_terms_along_an_axis_that_has_no_effect(dimension):
    points, targets = np.random.default_rng(0).random((2, 1500, dimension))
    model = rbfcore.fit(points, np.sin(3 * points[:, 0]) * np.cos(3 * points[:, 1]), method="local")
    assert abs(model(targets) - np.sin(3 * targets[:, 0]) * np.cos(3 * targets[:, 1])).max() < 1e-3


def test_a_local_model_warns_if_only_its_stencils_lack_terms():
    points = np.random.default_rng(0).random((3000, 4)) * [0.1, 0.1, 0.1, 4]
    points[:, 3] = points[:, 3].round()
    points = np.vstack([points, np.random.default_rng(1).random((1000, 4)) * 4 + 4])
    model = rbfcore.fit(points, points[:, 3], method="local", kernel="cubic")
    with pytest.warns(rbfcore.RBFWarning, match="too few lines or planes"):
        model([[0.05, 0.05, 0.05, 1.1]])
