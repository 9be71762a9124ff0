import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rbfcore
from rbfcore import franke
from rbfcore.kernels import Multiquadric

POINTS, TARGETS = franke.halton(67), franke.grid(50)


def front(distance):
    return lambda points: (np.tanh(9 * distance(*points.T)) + 1) / 2


@pytest.mark.parametrize(
    ("function", "gain"),
    [
        (front(lambda x, y: y - x), 3),
        (front(lambda x, y: x - 0.5), 1.8),
        (front(lambda x, y: 0.8 * x + 0.5 * y - 0.6), 1.8),
        (front(lambda x, y: np.hypot(x, y) - 0.7), 1.8),
        (front(lambda x, y: y - 0.2 - 0.7 * x**2), 1.8),
        pytest.param(franke.F1, 0.8, marks=pytest.mark.xfail(strict=True, reason="the gain is 0.73")),
        (franke.F4, 1),
        (franke.F7, 1),
    ],
)
def test_gain_over_the_papers_fixed_shape(function, gain):
    plain, stretched = (
        np.linalg.norm(rbfcore.fit(POINTS, function(POINTS), **options)(TARGETS) - function(TARGETS))
        for options in ({"method": "dense", "kernel": Multiquadric(10)}, {"method": "variable_shape"})
    )
    assert plain >= gain * stretched


@pytest.mark.parametrize(
    ("distance", "gain"),
    [
        (lambda x, y: y - x, 5),
        (lambda x, y: x - 0.5, 5),
        (lambda x, y: 0.8 * x + 0.5 * y - 0.6, 5),
        (lambda x, y: np.hypot(x, y) - 0.7, 1.8),
        (lambda x, y: y - 0.2 - 0.7 * x**2, 1.8),
    ],
)
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # flat rivals overshoot
def test_on_fronts_stretching_beats_every_round_shape(distance, gain):
    """The rival's epsilon is tuned on the true error, so no gain can come from tuning alone."""
    function = front(distance)

    def error(**options):
        return np.linalg.norm(rbfcore.fit(POINTS, function(POINTS), **options)(TARGETS) - function(TARGETS))

    plain = [error(method="dense", kernel=Multiquadric(epsilon)) for epsilon in np.geomspace(2, 60, 16)]
    assert 0 < np.argmin(plain) < len(plain) - 1
    assert min(plain) >= gain * error(method="variable_shape")


def test_the_fit_and_its_leave_one_out_error_follow_from_the_saved_shapes(tmp_path):
    function = front(lambda x, y: y - x)
    model = rbfcore.fit(POINTS[:25], function(POINTS[:25]), method="variable_shape")
    model.save(tmp_path / "front.rbf")
    with np.load(tmp_path / "front.rbf") as saved:
        fields = json.loads(saved["model.json"])["surface"]
        centers = saved[fields["expansion"]["centers"]["$array"]]
        xx, xy, yy, squared_width = saved[fields["shapes"]["$array"]].T
    assert abs(xy).max() > 0.1

    def interpolate(kept, targets):
        def rows(points):
            x, y = (points[:, None] - centers).transpose(2, 0, 1) / fields["expansion"]["scale"]
            kernels = np.sqrt(xx * x * x + 2 * xy * x * y + yy * y * y + squared_width)
            return np.column_stack([kernels[:, kept], np.ones(len(points))])

        matrix = np.vstack([rows(centers[kept]), [1] * kept.sum() + [0]])
        return rows(targets) @ np.linalg.solve(matrix, np.append(function(centers[kept]), 0))

    assert_allclose(model(TARGETS), interpolate(np.ones(25, bool), TARGETS), atol=1e-8)
    left_out = np.concatenate([interpolate(kept, centers[~kept]) for kept in ~np.eye(25, dtype=bool)])
    assert_allclose(model.loo_error, np.sqrt(np.mean((function(centers) - left_out) ** 2)), rtol=1e-6)


def test_more_points_than_one_panel_of_the_factorisation():
    points, function = franke.halton(320), front(lambda x, y: y - x)
    model = rbfcore.fit(points, function(points), method="variable_shape", kernel=Multiquadric(12))
    assert_allclose(model(points), function(points), atol=1e-8)
    assert abs(model(TARGETS) - function(TARGETS)).max() < 0.01
    assert model.kernel == Multiquadric(12)


def test_limits_are_named():
    def fit(points, **options):
        return rbfcore.fit(points, np.sin(9 * points[:, 0]), method="variable_shape", **options)

    with pytest.raises(ValueError, match="2 dimensions"):
        fit(np.eye(3))
    with pytest.raises(ValueError, match=r"limit of 2,000.*patches"):
        fit(franke.grid(45))
    with pytest.raises(ValueError, match="only the multiquadric"):
        fit(POINTS, kernel="gaussian")
    with pytest.warns(rbfcore.RBFWarning, match="too flat or singular"):
        fit(POINTS, kernel=Multiquadric(1e-3))
