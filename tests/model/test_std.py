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
