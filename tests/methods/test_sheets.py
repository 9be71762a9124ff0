"""Smooth fields on surfaces, which are fitted in the planes of their patches."""

import pickle

import numpy as np
import pytest
from measures import rms
from scipy.interpolate import RBFInterpolator
from scoreboard.cases import SURFACES

import rbfcore


def field(points):
    return np.sin(3 * points[:, 0]) * np.cos(3 * points[:, 1]) * np.exp(points[:, 2] / 2)


def on(surface, count, seed=0):
    return SURFACES[surface](*np.random.default_rng(seed).random((2, count)))


def is_in_planes(model):
    return "in the planes of a surface" in str(model)


@pytest.fixture(scope="module")
def sphere():
    points = on("sphere", 16_000)
    return points, rbfcore.fit(points, field(points))


@pytest.mark.parametrize("surface", ["panel", "tube", "saddle", "sphere", "torus"])
def test_a_field_is_mapped_between_meshes_far_better_than_by_the_thin_plate(surface):
    points, targets = on(surface, 30_000), on(surface, 1000, seed=1)
    peer = RBFInterpolator(points, field(points), neighbors=50)(targets)
    ours = rbfcore.interpolate(points, field(points), targets)
    assert rms(ours - field(targets)) < 0.02 * rms(peer - field(targets))


def test_it_passes_through_the_data(sphere):
    points, model = sphere
    assert is_in_planes(model)
    np.testing.assert_allclose(model(points), field(points), atol=1e-10)


@pytest.mark.parametrize("gap", [1e-3, 0.03, 0.1, 0.3])
def test_beside_the_surface_it_errs_by_no_more_than_the_field_changes(sphere, gap):
    feet = on("sphere", 2000, seed=1)
    targets = feet * (1 + gap * np.random.default_rng(2).choice([-1, 1], (2000, 1)))
    assert rms(sphere[1](targets) - field(targets)) < 1.5 * rms(field(feet) - field(targets))


def test_derivatives_match_differences_on_the_surface_and_where_the_fit_in_space_takes_over(sphere):
    model, step = sphere[1], 1e-6
    targets = on("sphere", 600, seed=1) * np.linspace(1, 1.2, 600)[:, None]
    for lower in (0, 0, 0), (1, 0, 0), (0, 0, 1):
        for axis in np.eye(3, dtype=int):
            change = model(targets + step * axis, lower) - model(targets - step * axis, lower)
            exact = model(targets, tuple(lower + axis))
            np.testing.assert_allclose(exact, change / (2 * step), rtol=1e-3, atol=1e-3)


def test_saving_and_refitting_change_nothing(sphere):
    points, model = sphere
    targets = on("sphere", 300, seed=1) * np.linspace(1, 1.3, 300)[:, None]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model))(targets), model(targets))
    both = model.refit(field(points)[:, None] * [1, -2])(targets)
    np.testing.assert_allclose(both, model(targets)[:, None] * [1, -2], atol=1e-8)


def test_residuals_and_error_bars_foretell_the_error(sphere):
    model, targets = sphere[1], on("sphere", 20_000, seed=1)
    errors = model(targets) - field(targets)
    assert model.loo_error == pytest.approx(rms(errors), rel=0.4)
    assert np.mean(abs(errors) < 1.96 * model.std(targets)) > 0.9
    assert rms(model.std(targets)) < 3 * rms(errors)


def test_the_sphere_of_geographic_data_is_a_surface():
    places = on("sphere", 10_000)
    degrees = np.degrees([np.arctan2(places[:, 1], places[:, 0]), np.arcsin(places[:, 2])]).T
    found = rbfcore.interpolate(degrees[1000:], field(places)[1000:], degrees[:1000], geographic=True)
    assert rms(found - field(places)[:1000]) < 2e-6


def test_a_linear_field_stays_exact_off_the_surface():
    points, targets = on("sphere", 5000), 0.9 * on("sphere", 100, seed=1)
    np.testing.assert_allclose(rbfcore.interpolate(points, points @ [1, 2, 3], targets), targets @ [1, 2, 3])


def test_a_jump_does_not_ring():
    points, targets = on("panel", 10_000), on("panel", 5000, seed=1)
    values, exact = (field(x) + (np.hypot(x[:, 0] - 0.5, x[:, 1] - 0.5) < 0.03) for x in (points, targets))
    errors = rbfcore.interpolate(points, values, targets) - exact
    assert abs(errors).max() < 1.1
    assert rms(errors[abs(targets[:, 0] - 0.5) > 0.15]) < 1e-7


def test_two_close_sheets_keep_their_own_values():
    points = on("panel", 8000)
    points[::2, 2] += 1e-3
    values = field(points) + np.arange(8000) % 2
    np.testing.assert_allclose(rbfcore.fit(points, values, outliers="keep")(points), values, atol=1e-6)


@pytest.mark.parametrize("layers", ["slices", "shells"])
def test_layers_of_a_volume_keep_the_change_across_them(layers):
    rng = np.random.default_rng(0)
    points, targets = rng.random((20_000, 3)), rng.random((1000, 3))
    points[:, 2] = rng.integers(0, 5, len(points)) / 4
    if layers == "shells":
        points, targets = (SURFACES["sphere"](*x[:, :2].T) * (1 + x[:, 2:]) / 2 for x in (points, targets))
    model = rbfcore.fit(points, field(points))
    assert not is_in_planes(model)
    assert rms(model(targets) - field(targets)) < 0.02 * field(targets).std()
