"""A metric is learned where it helps, in any units and at any rotation, and left off elsewhere."""

import numpy as np
import pytest
from measures import rms
from scipy.interpolate import RBFInterpolator
from scipy.spatial.transform import Rotation

import rbfcore
from rbfcore._geometry.tree import is_curve
from rbfcore.franke import F1


@pytest.mark.parametrize("tilt", [0, 0.5])
def test_boreholes_in_layered_ground(tilt):
    rng, turn = np.random.default_rng(2), Rotation.from_rotvec([tilt, tilt / 2, 0]).as_matrix()
    points = np.c_[np.repeat(5000 * rng.random((40, 2)), 200, axis=0), np.tile(np.linspace(0, 100, 200), 40)]
    targets = rng.random((2000, 3)) * [4000, 4000, 100] + [500, 500, 0]
    values, exact = (np.sin((x[:, 2] + 0.002 * x[:, 0]) / 8) + x[:, 1] / 5000 for x in (points, targets))
    assert rms(rbfcore.interpolate(points @ turn, values.round(3), targets @ turn) - exact) < 0.15


@pytest.mark.parametrize("rescale", [False, True])
def test_design_variables_in_their_own_units(rescale):
    rng, spans = np.random.default_rng(4), np.array([0.02, 0.3, 10])
    points, targets = rng.random((200, 3)), rng.random((2000, 3))
    values, exact = (np.sin(2 * x[:, 0]) + x[:, 1] ** 2 + 0.3 * x[:, 2] for x in (points, targets))
    found = rbfcore.interpolate(points * spans, values, targets * spans, rescale=rescale)
    assert rms(found - exact) < rms(RBFInterpolator(points, values)(targets) - exact)


@pytest.mark.parametrize("smoothing", [0, "auto"])
def test_hourly_stations_in_metres(smoothing):
    rng = np.random.default_rng(3)
    points = np.c_[np.repeat(20_000 * rng.random((30, 2)), 240, axis=0), np.tile(np.arange(240.0), 30)]
    targets = rng.random((2000, 3)) * [16_000, 16_000, 239] + [2000, 2000, 0]
    values, exact = (
        5 * np.sin(x[:, 2] * np.pi / 12) + np.sin(x[:, 0] / 5000) + x[:, 1] / 1e4 for x in (points, targets)
    )
    values += rng.normal(0, 0.1, len(points))
    assert rms(rbfcore.interpolate(points, values, targets, smoothing=smoothing) - exact) < 0.4


@pytest.mark.parametrize("angle", [0.0, 0.6, 2.0])
def test_the_matrix_of_a_random_field_is_recovered(angle):
    rng = np.random.default_rng(5)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    matrix, points = np.diag([2.5, 0.4]) @ turn, rng.random((1500, 2))
    distances = 8 * np.linalg.norm((points[:, None] - points) @ matrix.T, axis=2)
    values = np.linalg.cholesky((1 + distances) * np.exp(-distances)) @ rng.normal(size=1500)
    model = rbfcore.fit(points, values)
    assert np.linalg.det(model.anisotropy) == pytest.approx(1)
    assert np.linalg.cond(model.anisotropy @ np.linalg.inv(matrix)) < 1.3
    step, targets = np.array([1e-6, 0]), 0.2 + 0.6 * rng.random((50, 2))
    differences = (model(targets + step) - model(targets - step)) / 2e-6
    np.testing.assert_allclose(model.gradient(targets)[:, 0], differences, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("count", [40, 150, 1000])
def test_it_is_off_for_isotropic_fields(count):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = rng.random((count, 2))
        covariance = np.exp(-np.linalg.norm(points[:, None] - points, axis=2))
        values = np.linalg.cholesky(covariance) @ rng.normal(size=count)
        assert rbfcore.fit(points, values).anisotropy is None
    assert rbfcore.fit(points, F1(points)).anisotropy is None


@pytest.mark.parametrize("decimals", [4, 15])
@pytest.mark.parametrize("seed", range(3))
def test_one_curve_in_space_sets_no_length_across_it(seed, decimals):
    rng = np.random.default_rng(seed)
    along = rng.random(400)
    points = np.column_stack([along, 0.3 * np.sin(along + 1), 0.2 * np.sin(1.3 * along)])
    targets = points + rng.normal(0, 0.02, points.shape)
    values, exact = (np.sin(x @ [5, 3, -4]) + np.cos(x @ [-7, 1, 2]) for x in (points, targets))
    nearest = values[np.linalg.norm(targets[:, None] - points, axis=2).argmin(axis=1)]
    assert rms(rbfcore.interpolate(points, values.round(decimals), targets) - exact) < 1.5 * rms(
        nearest - exact
    )


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_curve_is_told_in_any_unit(unit):
    rng = np.random.default_rng(0)
    along = rng.random(400)
    assert is_curve(unit * np.column_stack([along, np.sin(along), along**2]))
    assert not is_curve(unit * rng.random((400, 3)))


def test_a_loop_in_unequal_units_is_still_given_a_metric():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 400))
    points, targets = np.stack([1e4 * np.cos(angles), np.sin(angles)], axis=-1)
    assert rms(rbfcore.interpolate(points, np.sin(3 * angles[0]), targets) - np.sin(3 * angles[1])) < 1e-2


def test_a_named_kernel_is_isotropic_unless_asked():
    points = np.random.default_rng(6).random((300, 2))
    values = np.sin(15 * points[:, 0] + 2 * points[:, 1])
    assert rbfcore.fit(points, values, kernel="cubic").anisotropy is None
    assert rbfcore.fit(points, values, anisotropy=False).anisotropy is None
    assert np.linalg.cond(rbfcore.fit(points, values, kernel="cubic", anisotropy=True).anisotropy) > 5


def test_rounding_barely_moves_the_learned_matrix():
    # Exact data drive the nugget to nothing, where the likelihood's differences are closest to rounding.
    points = np.random.default_rng(0).random((1500, 3))
    values = abs(points @ [6, 2, 1] - 4) ** 1.5 + points[:, 1] ** 2
    first, second = (
        rbfcore.fit(scale * points, values, anisotropy=True).anisotropy for scale in (1, 1 + 1e-13)
    )
    np.testing.assert_allclose(first, second, atol=0.02 * abs(first).max())
