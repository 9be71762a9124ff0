"""The default is right between and beside the points, and says so where it cannot be."""

import numpy as np
import pytest
from measures import rms
from scipy.interpolate import RBFInterpolator
from scoreboard.cases import layout

import rbfcore
from rbfcore import RBFWarning

far_outside = pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")


def smooth(points):
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1]) + points[:, 0]


def bumps(points):
    return (
        np.exp(-8 * ((points - 0.4) ** 2).sum(axis=1)) + np.exp(-20 * ((points - 0.8) ** 2).sum(axis=1)) / 2
    )


def test_a_mesh_just_off_a_panel():
    plan, other = np.random.default_rng(0).random((2, 3000, 2))
    points, targets = (
        np.c_[u, 0.05 * np.sin(3 * u[:, 0]) + gap] for u, gap in [(plan, 0), (0.05 + 0.9 * other, 3e-5)]
    )
    assert rms(rbfcore.interpolate(points, smooth(points), targets) - smooth(targets)) < 1e-3


@far_outside  # the foil's rotation carries on beside it
@pytest.mark.parametrize("pitch", [0.27, 0.35])
def test_a_pitching_foil_folds_no_cell(pitch):
    turn, s = np.linspace(0, 2 * np.pi, 100, endpoint=False), np.arange(30) / 30
    foil = np.c_[0.5 * np.cos(turn), 0.06 * np.sin(turn)]
    rotation = np.array([[np.cos(pitch), np.sin(pitch)], [-np.sin(pitch), np.cos(pitch)]])
    rim = np.r_[np.c_[s, 0 * s], np.c_[1 + 0 * s, s], np.c_[1 - s, 1 + 0 * s], np.c_[0 * s, 1 - s]]
    points = np.r_[rim * [6, 4] - [3, 2], foil]
    move = rbfcore.fit(points, np.r_[0 * rim, foil @ rotation - foil + [0, 0.2]])
    mesh = np.stack(np.meshgrid(np.linspace(-3, 3, 241), np.linspace(-2, 2, 161)), axis=-1)
    mesh = mesh + move(mesh.reshape(-1, 2)).reshape(mesh.shape)
    along, across = mesh[:-1, 1:] - mesh[:-1, :-1], mesh[1:, :-1] - mesh[:-1, :-1]
    assert (along[..., 0] * across[..., 1] > along[..., 1] * across[..., 0]).all()


@far_outside
def test_a_grid_wider_than_the_data():
    rng = np.random.default_rng(1)
    points, targets = rng.random((800, 2)), 2 * rng.random((6000, 2)) - 0.5
    errors = rbfcore.interpolate(points, bumps(points), targets) - bumps(targets)
    assert rms(errors) < 0.3 and abs(errors).max() < 2


def test_a_fault_costs_accuracy_only_nearby():
    points, targets = np.random.default_rng(0).random((2, 20_000, 2))
    side, across = (x[:, 0] + 0.3 * x[:, 1] - 0.6 for x in (points, targets))
    errors = (
        rbfcore.interpolate(points, smooth(points) + (side > 0), targets) - smooth(targets) - (across > 0)
    )
    assert rms(errors[abs(across) > 0.1]) < 1e-6 and rms(errors) < 0.05


@far_outside
@pytest.mark.parametrize("count", [400, 3000])
def test_derivatives_are_right_where_kernels_are_blended(count):
    rng = np.random.default_rng(2)
    points, targets = rng.random((count, 2)), 1.8 * rng.random((400, 2)) - 0.4
    model = rbfcore.fit(points, bumps(points))
    assert "rougher kernels" in str(model)
    differences = [(model(targets + step) - model(targets - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    np.testing.assert_allclose(model.gradient(targets), np.transpose(differences), rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(model(points), bumps(points), atol=1e-7)


def test_a_plane_is_exact_beside_a_panel():
    plan = np.random.default_rng(3).random((1500, 2))
    points = np.c_[plan, 0.05 * np.sin(3 * plan[:, 0])]
    targets = points[:300] + np.array([0, 0, 0.02])
    found = rbfcore.interpolate(points, points @ [1, 2, 9], targets)
    np.testing.assert_allclose(found, targets @ [1, 2, 9], atol=1e-6)


def test_more_samples_help_in_thirty_dimensions():
    rng = np.random.default_rng(5)
    points, targets = rng.random((4500, 30)), rng.random((300, 30))
    values, exact = (((x - 0.4) ** 2).sum(axis=1) + np.sin(3 * x[:, 0]) for x in (points, targets))
    fewer = RBFInterpolator(points[:1000], values[:1000], kernel="cubic")(targets)
    assert rms(rbfcore.interpolate(points, values, targets) - exact) < rms(fewer - exact)


def test_no_jump_in_four_dimensions():
    points = np.random.default_rng(6).random((4500, 4))
    model = rbfcore.fit(points, abs(np.sin(4 * points.sum(axis=1))))
    along = model(np.linspace([0.3, 0.3, 0.4, 0.5], [0.6, 0.5, 0.5, 0.4], 4000))
    assert abs(np.diff(along, 2)).max() < 1e-4


@pytest.mark.parametrize("quality", ["exact", "rounded", "noisy"])
@pytest.mark.parametrize("kind", ["even", "clusters", "tracks", "curve", "surface", "unequal axes"])
def test_the_default_is_near_the_better_of_two_safe_splines_and_is_accurate_or_warns(kind, quality, recwarn):
    ratios = []
    for dimension in (1, 2, 2, 3):
        rng = np.random.default_rng([len(ratios), len(kind), ord(kind[1]), ord(quality[0])])
        count = int(30 * 100 ** rng.random())
        points = layout(kind, count, dimension, rng)
        steps = rng.normal(size=(1000, dimension)) * 10 ** rng.uniform(-3, -1, (1000, 1))
        targets = points[rng.integers(count, size=1000)] + steps
        waves, phases = rng.normal(0, 3, (dimension, 4)), rng.uniform(0, 6, 4)
        values, exact = (np.sin(x @ waves + phases).sum(axis=1) for x in (points, targets))
        if quality == "rounded":
            values = values.round(rng.integers(2, 7))
        if quality == "noisy":
            values += 10 ** rng.uniform(-3, -1) * rng.normal(size=count)
        spans = 10 ** rng.uniform(-1.5, 1.5, dimension) if kind == "unequal axes" else 1
        points, targets = points * spans, targets * spans
        peers = [RBFInterpolator(points, values, kernel=k)(targets) for k in ("linear", "thin_plate_spline")]
        recwarn.clear()
        error = rms(rbfcore.interpolate(points, values, targets) - exact)
        ratios.append(error / min(rms(peer - exact) for peer in peers))
        doubts = [each for each in recwarn if each.category is not rbfcore.RepeatedPointsWarning]
        if error < 0.1 * exact.std():
            assert not doubts, doubts[0].message
        else:
            assert doubts or ratios[-1] < 3
    assert max(ratios) < 5 and np.mean(np.log(ratios)) < np.log(2)


@pytest.mark.parametrize("smoothing", [0, "auto"])
@pytest.mark.parametrize("count", [200, 5000])
def test_pure_noise_draws_a_warning(count, smoothing):
    rng = np.random.default_rng(7)
    with pytest.warns(RBFWarning, match="no skill"):
        rbfcore.fit(rng.random((count, 2)), rng.normal(size=count), smoothing=smoothing)


def test_a_weak_signal_draws_none():
    rng = np.random.default_rng(8)
    points = rng.random((2000, 2))
    model = rbfcore.fit(points, smooth(points) + rng.normal(0, 0.6, 2000), smoothing="auto")
    assert rms(model(points) - smooth(points)) < 0.15


def test_a_result_that_is_out_of_range_and_unknown_draws_a_warning():
    points = np.random.default_rng(9).random((500, 2))
    with pytest.warns(RBFWarning, match=r"do not determine .*row 1\)"):
        rbfcore.fit(points, bumps(points), kernel="quintic")([[0.5, 0.5], [4, 3]])
    assert rbfcore.fit(points, points @ [1, 2])([[4, 3]]) == pytest.approx(10)
