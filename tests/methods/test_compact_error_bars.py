"""`std` of method="compact", against the errors that it should foretell."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from measures import rms

import rbfcore
from rbfcore.kernels import Wendland

SAVED = Path(__file__).parents[1] / "saved"
POINTS, TARGETS = np.random.default_rng(0).random((2, 1200, 2))
HOLES = np.array([[0.25, 0.3], [0.7, 0.25], [0.3, 0.75], [0.75, 0.7]])


def waves(points):
    return np.sin(11 * points[:, 0]) * np.cos(9 * points[:, 1]) + points[:, 0]


def from_holes(points):
    return np.linalg.norm(points[:, None] - HOLES, axis=2).min(axis=1)


@pytest.mark.parametrize("kernel", [Wendland(6.0), "auto"], ids=["one level", "multilevel"])
def test_it_follows_the_error_of_exact_data_into_holes(kernel):
    points = POINTS[from_holes(POINTS) > 0.12]
    model = rbfcore.fit(points, waves(points), method="compact", kernel=kernel)
    errors, std = model(TARGETS) - waves(TARGETS), model.std(TARGETS)
    among, inside = from_holes(TARGETS) > 0.14, from_holes(TARGETS) < 0.09
    for where in (among, inside):  # kriging is far better than this fit, and so knows each of its errors
        assert np.mean(abs(errors[where]) < 1.96 * std[where]) > 0.95
        assert 0.8 < rms(std[where]) / rms(errors[where]) < 1.25
    assert np.median(std[inside]) > 5 * np.median(std[among])
    assert model.std(points[:9]).max() < 1e-9


@pytest.mark.parametrize("repeats", [1, 3])
def test_it_covers_new_measurements_where_the_noise_varies(repeats):
    rng = np.random.default_rng(1)

    def measure(points):
        return points[:, 1] ** 2 + np.where(points[:, 0] > 0.5, 0.2, 0.02) * rng.normal(size=len(points))

    points = POINTS.repeat(repeats, axis=0)
    models = [rbfcore.fit(points, measure(points), method="compact", smoothing=30.0) for _ in range(4)]
    is_covered = np.array([abs(m(TARGETS) - measure(TARGETS)) < 1.96 * m.std(TARGETS) for m in models]).T
    for side in (TARGETS[:, 0] < 0.35, TARGETS[:, 0] > 0.65):
        assert 0.9 < is_covered[side].mean() < 0.985


@pytest.mark.parametrize("name", ["compact", "compact_multilevel"])
def test_a_model_of_format_1_has_the_bars_of_a_new_one(name):
    made = runpy.run_path(SAVED / "make.py")
    stored, new = rbfcore.load(SAVED / f"{name}.rbf"), made["RECIPES"][name]()
    np.testing.assert_allclose(stored.std(TARGETS), new.std(TARGETS), rtol=1e-6)
    assert 0.3 < rms(stored.std(TARGETS)) / rms(stored(TARGETS) - made["wave"](TARGETS)) < 3


def test_one_point_is_too_few_and_two_will_do():
    with pytest.raises(ValueError, match="too few"):
        rbfcore.fit([0.0], [1.0], method="compact").std([0.5])
    assert 0 < rbfcore.fit([0.0, 1.0], [1.0, 2.0], method="compact").std(0.5) < 10
