import numpy as np
import pytest
from measures import rms
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore.franke import F1


@pytest.mark.parametrize(
    ("kernel", "smoothing"), [("auto", 0), ("thin_plate", 0), ("quintic", 0), ("auto", "auto")]
)
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_no_jump_through_and_beyond_noisy_data(kernel, smoothing):
    rng = np.random.default_rng(0)
    points = rng.random((3000, 2))
    values = F1(points) + 0.05 * rng.standard_normal(3000)
    model = rbfcore.fit(points, values, method="patches", kernel=kernel, smoothing=smoothing)
    lines = [np.linspace([-1.5, -0.9], [2.5, 1.8], count) for count in (20_001, 200_001)]
    for function in (model, model.gradient)[: 1 + (model.kernel.max_derivative >= 2)]:
        coarse, fine = (abs(np.diff(function(line), axis=0)).max() for line in lines)
        assert coarse / fine > 9


@pytest.mark.parametrize("width", [1e-3, 1e-6])
@pytest.mark.parametrize("kernel", ["auto", "thin_plate"])
def test_densities_that_differ_a_millionfold_and_more(width, kernel):
    rng = np.random.default_rng(1)
    points = np.vstack([rng.random((3000, 2)), 0.4 + width * rng.random((3000, 2))])
    targets = np.vstack(
        [
            0.05 + 0.9 * rng.random((999, 2)),
            0.4 + rng.normal(size=(999, 2)) * np.geomspace(width, 0.1, 999)[:, None],
        ]
    )
    model = rbfcore.fit(points, F1(points), kernel=kernel)
    assert len(model.centers) == 6000
    np.testing.assert_allclose(model(points), F1(points), rtol=0, atol=1e-8)
    assert abs(model(targets) - F1(targets)).max() < (1e-5 if kernel == "auto" else 2e-3)


@pytest.mark.parametrize("angle", [0, 0.7])
def test_the_slope_across_a_very_dense_track_comes_from_the_others(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    counts = [200, 200, 60_000, 200, 200]
    along = np.concatenate([np.linspace(0, 1, count) for count in counts])
    points = np.column_stack([along, np.repeat(np.linspace(0, 1, 5), counts)]) @ turn
    model = rbfcore.fit(points, points @ [2, 3], kernel="thin_plate")
    targets = np.column_stack([np.linspace(0.1, 0.9, 500), np.full(500, 0.5001)]) @ turn
    np.testing.assert_allclose(model.gradient(targets), np.tile([2, 3], (500, 1)), atol=1e-4)


def test_gaps_between_tracks_are_bridged_like_a_global_fit():
    rng = np.random.default_rng(2)
    along = np.tile(np.linspace(0, 1, 250), 8)
    points = np.column_stack([along, np.repeat(np.linspace(0, 1, 8), 250) + 0.01 * np.sin(9 * along)])
    values, targets = F1(points) + 0.002 * rng.standard_normal(2000), rng.random((2000, 2))
    ours = rbfcore.interpolate(points, values, targets, method="patches", kernel="thin_plate")
    assert rms(ours - F1(targets)) < 1.2 * rms(RBFInterpolator(points, values)(targets) - F1(targets))


def test_data_on_a_sphere_and_on_a_helix():
    rng = np.random.default_rng(3)
    sphere, turns = rng.standard_normal((4500, 3)), rng.uniform(0, 20, 4500)
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    for cloud in (sphere, np.column_stack([np.cos(turns), np.sin(turns), turns / 10])):
        values = np.sin(cloud @ [1, 2, 3])
        found = rbfcore.interpolate(cloud[500:], values[500:], cloud[:500], method="patches")
        assert abs(found - values[:500]).max() < 1e-5


def test_points_that_halve_their_distance_hundreds_of_times():
    x = 0.7 ** np.arange(500)
    np.testing.assert_allclose(
        rbfcore.interpolate(x, np.cos(np.arange(500)), x, method="patches", kernel="linear"),
        np.cos(np.arange(500)),
        atol=1e-9,
    )


def test_too_small_a_patch_is_refused():
    points = np.random.default_rng(4).random((500, 2))
    with pytest.raises(ValueError, match=r"at least 8.*local"):
        rbfcore.fit(points, points[:, 0], method="patches", neighbors=3)
    assert rbfcore.fit(points, points[:, 0], neighbors=3).method == "local"
