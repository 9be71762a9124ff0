"""Error bars, judged by new measurements and by true errors."""

from pathlib import Path

import numpy as np
import pytest
from measures import rms

import rbfcore

SAVED = Path(__file__).parents[1] / "saved"


def smooth(points):
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1]) + points[:, 0]


def covered(model, targets, measured):
    return abs(model(targets) - measured) <= 1.96 * model.std(targets)


@pytest.mark.parametrize(("method", "count"), [("dense", 1000), ("patches", 8000), ("local", 4000)])
def test_intervals_follow_the_noise(method, count):
    rng = np.random.default_rng(0)
    points, targets = rng.random((count, 2)), rng.random((4000, 2))
    values, new = (smooth(x) + rng.normal(0, np.where(x[:, 0] > 0.5, 0.1, 0.01)) for x in (points, targets))
    inside = covered(rbfcore.fit(points, values, method=method, smoothing="auto"), targets, new)
    for side in (targets[:, 0] < 0.4, targets[:, 0] > 0.6):
        assert 0.9 < inside[side].mean() < 0.985


@pytest.mark.parametrize("seed", range(3))
def test_error_bars_of_exact_data_grow_in_a_hole(seed):
    points, targets = np.random.default_rng(seed).random((2, 5000, 2))
    points, radii = points[np.hypot(*(points - 0.5).T) > 0.2], np.hypot(*(targets - 0.5).T)
    model = rbfcore.fit(points, smooth(2 * points))
    for at in (targets[(radii > 0.25) & (radii < 0.45)], targets[radii < 0.15]):
        assert 0.3 < rms(model.std(at)) / rms(model(at) - smooth(2 * at)) < 10


def test_intervals_hold_between_tracks_over_rough_ground():
    rng = np.random.default_rng(1)
    points = np.c_[np.tile(np.linspace(0, 1, 500), 12), np.repeat(np.sort(rng.random(12)), 500)]
    targets = rng.uniform(points.min(axis=0), points.max(axis=0), (3000, 2))
    wavenumbers, angles = np.geomspace(2, 3000, 300), rng.uniform(0, 2 * np.pi, (2, 300))
    vectors = wavenumbers * [np.cos(angles[0]), np.sin(angles[0])]
    values, exact = (np.cos(x @ vectors + angles[1]) @ wavenumbers**-0.7 for x in (points, targets))
    assert 0.88 < covered(rbfcore.fit(points, values), targets, exact).mean() < 0.999


def test_intervals_hold_on_the_sphere():
    rng = np.random.default_rng(2)
    points, targets = np.stack([rng.uniform(-180, 180, (2, 3000)), rng.uniform(-80, 80, (2, 3000))], axis=2)
    values, new = (
        np.prod(np.cos(np.radians(x)), axis=1) + rng.normal(0, 0.05, 3000) for x in (points, targets)
    )
    model = rbfcore.fit(points, values, geographic=True, smoothing="auto")
    assert 0.92 < covered(model, targets, new).mean() < 0.985


@pytest.mark.parametrize("name", ["dense", "dense_awkward", "dense_geographic", "patches", "local"])
def test_models_of_format_1_have_them(name):
    model = rbfcore.load(SAVED / f"{name}.rbf")
    targets = (model.centers[1:] + model.centers[:-1]) / 2
    std = model.std(targets)
    assert std.shape == model(targets).shape
    assert 0.1 < rms(std) / model.loo_error < 10


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def factorial(rng):
    return (
        lattice(*[np.linspace(0, 1, 3)] * 4),
        rng.random((1000, 4)),
        lambda p: p[:, 0] ** 2 + p[:, 1] * p[:, 2] + np.exp(p[:, 3]),
    )


def radial_lines(rng):
    angle, reach = lattice(np.arange(12) * np.pi / 6, np.linspace(0.01, 0.5, 100)).T
    points = 0.5 + reach[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    return points, rng.uniform(0.2, 0.8, (1000, 2)), smooth


def faces_of_a_box(rng):
    points = rng.random((3000, 3))
    points[np.arange(3000), rng.integers(0, 3, 3000)] = rng.integers(0, 2, 3000)
    return points, rng.random((1000, 3)), lambda p: np.exp(p[:, 0]) * np.cos(p[:, 1]) + p[:, 2]


def cubic_on_a_line(rng):
    return rng.random((400, 1)), rng.uniform(0.05, 0.95, (2000, 1)), lambda p: np.sin(2.5 * p[:, 0] + 1)


@pytest.mark.parametrize("design", [factorial, radial_lines, faces_of_a_box, cubic_on_a_line])
def test_intervals_hold_where_targets_are_harder_than_points_left_out(design):
    points, targets, field = design(np.random.default_rng(0))
    model = rbfcore.fit(points, field(points), kernel="cubic" if design is cubic_on_a_line else "auto")
    assert covered(model, targets, field(targets)).mean() > 0.7
    assert rms(model.std(targets)) < 10 * rms(model(targets) - field(targets))


def test_at_the_points_of_a_smoothed_fit_it_is_the_noise():
    rng = np.random.default_rng(0)
    points = rng.random((100, 2))
    std = rbfcore.fit(points, smooth(points) + rng.normal(0, 0.1, 100), smoothing="auto").std(points)
    assert 0.06 < std.min() < np.median(std) < 0.15


def test_it_stays_within_the_range_of_rain_in_dry_spells():
    rng = np.random.default_rng(0)
    rain = np.maximum(0, np.convolve(rng.normal(size=2040), np.hanning(41), "valid") - 3).round(1)
    days, is_known = np.arange(2000.0), np.arange(2000) % 50 > 4
    model = rbfcore.fit(days[is_known], rain[is_known], limits=(0, None))
    std = model.std(days[~is_known])
    assert std.max() < rain.max()
    assert rms(std) > 0.3 * rms(model(days[~is_known]) - rain[~is_known])


@pytest.mark.parametrize("count", [60, 3000])
def test_residuals_are_those_of_fits_without_each_row(count):
    points = np.random.default_rng(0).random((count, 2))
    values = np.c_[smooth(points), points[:, 0] ** 2]
    values[17, 0] += 0.01
    values[5] = np.nan
    residuals = rbfcore.fit(points, values, kernel="cubic", nan_policy="omit", outliers="keep").loo_residuals
    assert residuals.shape == values.shape and np.isnan(residuals[5]).all()
    others = np.delete(np.arange(count), [5, 17])
    without = rbfcore.fit(points[others], values[others], kernel="cubic")(points[17])
    np.testing.assert_allclose(residuals[17], values[17] - without, atol=1e-5)


def test_it_covers_an_additive_field_between_the_levels_of_a_design():
    """A point that is left out follows exactly from its row and column, so the residuals are no guide."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 5)] * 2), axis=-1).reshape(-1, 2)
    targets = np.random.default_rng(0).random((500, 2))
    values, exact = (np.exp(x).sum(axis=1) + x[:, 0] * x[:, 1] for x in (points, targets))
    model = rbfcore.fit(points, values)
    errors, std = model(targets) - exact, model.std(targets)
    assert np.mean(abs(errors) < 1.96 * std) > 0.85 and rms(std) < 4 * rms(errors)
