"""The default on tiles: the choices of `fit`, made once, and as safe away from the data."""

import dask
import dask.array as da
import numpy as np
import pytest
from measures import rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore._selection import selection
from rbfcore.distributed import _tasks, interpolate

POINTS, TARGETS = np.random.default_rng(0).random((2, 8000, 2))
TARGETS = TARGETS[:1000]


@pytest.fixture(autouse=True)
def tiles(monkeypatch):
    """The models that the tiles fit."""
    models, fit_field = [], _tasks.fit_field

    def recording(*arguments):
        field = fit_field(*arguments)
        models.append(rbfcore.Model([field]))
        return field

    monkeypatch.setattr(_tasks, "fit_field", recording)
    with dask.config.set(scheduler="synchronous"):
        yield models


def tiled(points, values, targets, **options):
    return interpolate(points, values, targets, **{"tile_size": 2000} | options).compute()


def assert_continuous(points, values, start, stop, **options):
    """Enlarge the most abrupt steps along a line a hundredfold: a jump would keep its size."""
    line = np.linspace(start, stop, 2001)
    steps = np.diff(tiled(points, values, line, **options))
    abrupt = 1 + np.argsort(abs(np.diff(steps, 2)))[-15:]
    closer = tiled(points, values, np.linspace(line[abrupt - 1], line[abrupt + 2], 301), **options)
    assert (abs(np.diff(closer, axis=0)).max(axis=0) < 0.1 * np.ptp(closer, axis=0)).all()


def smooth(points):
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1]) + points[:, 0]


def ridges(points):
    return np.sin(120 * (points[:, 0] + 0.6 * points[:, 1])) + points[:, 1]


def bumps(points):
    return np.exp(-8 * ((points - 0.4) ** 2).sum(axis=1)) + np.exp(-20 * ((points - 0.8) ** 2).sum(axis=1))


def test_boreholes_get_one_anisotropy_that_no_tile_learns(tiles, monkeypatch):
    def layers(points):
        return np.sin((points[:, 2] + 0.002 * points[:, 0]) / 8) + points[:, 1] / 5000

    rng = np.random.default_rng(2)
    points = np.c_[np.repeat(rng.random((40, 2)) * 5000, 200, axis=0), np.tile(np.linspace(0, 100, 200), 40)]
    targets = rng.random((1000, 3)) * [4000, 4000, 100] + [500, 500, 0]
    result = interpolate(points, layers(points).round(3), targets, tile_size=2000)
    monkeypatch.delattr(selection, "likeliest")
    assert rms(result.compute() - layers(targets)) < 0.01
    assert len(tiles) > 2
    assert len({(tile.kernel, tile.anisotropy.tobytes()) for tile in tiles}) == 1


def test_a_learned_anisotropy_keeps_the_bits_and_the_users_derivatives():
    points, targets = POINTS * [1e3, 1] + 1e6, TARGETS * [1e3, 1] + 1e6
    options = {"rescale": True, "derivative": (1, 0)}
    found = tiled(points, ridges(POINTS), targets, **options)
    assert rms(found - 0.12 * np.cos(120 * TARGETS @ [1, 0.6])) < 1e-4
    reversed_rows = da.from_array(points[::-1], (1300, 2)), ridges(POINTS)[::-1]
    assert_array_equal(tiled(*reversed_rows, targets, **options), found)


def test_anisotropy_is_asked_for_as_in_fit():
    def error(**options):
        return rms(tiled(POINTS, ridges(POINTS), TARGETS, **options) - ridges(TARGETS))

    assert 10 * error() < error(anisotropy=False)
    assert 10 * error(kernel="cubic", anisotropy=True) < error(kernel="cubic")


@pytest.mark.parametrize("count", [500, 8000])
def test_a_given_matrix_matches_scipy_in_the_mapped_coordinates(count):
    matrix, points = np.array([[3.0, -2], [0.1, 0.4]]), POINTS[:count]
    options = {"method": "local", "kernel": "thin_plate", "neighbors": 20, "anisotropy": matrix}
    expected = RBFInterpolator(points @ matrix.T, smooth(points), 20)(TARGETS @ matrix.T)
    assert_allclose(tiled(points, smooth(points), TARGETS, **options), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"anisotropy": np.eye(3)}, r"shape \(2, 2\)"),
        ({"anisotropy": "yes"}, "anisotropy must be"),
        ({"anisotropy": True, "geographic": True}, "cannot be combined"),
    ],
)
def test_a_bad_anisotropy_is_refused_by_the_call(options, message):
    with pytest.raises(ValueError, match=message):
        interpolate(POINTS, smooth(POINTS), TARGETS, **options)


def test_a_panel_is_mapped_to_a_mesh_just_off_it():
    points, targets = (
        np.c_[flat, 0.05 * np.sin(3 * flat[:, 0]) + gap] for flat, gap in ((POINTS, 0), (TARGETS, 3e-5))
    )
    assert rms(tiled(points, smooth(points), targets) - smooth(targets)) < 1e-3


@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_a_wide_grid_is_tame_and_the_middle_accurate():
    targets = 2 * TARGETS - 0.5
    errors = tiled(POINTS, bumps(POINTS), targets) - bumps(targets)
    assert rms(errors) < 1.5 * rms(rbfcore.interpolate(POINTS, bumps(POINTS), targets) - bumps(targets))
    assert abs(errors[abs(targets - 0.5).max(axis=1) < 0.45]).max() < 1e-7


def test_a_fault_costs_accuracy_only_nearby():
    side, across = (points @ [1, 0.3] - 0.6 for points in (POINTS, TARGETS))
    errors = tiled(POINTS, smooth(POINTS) + (side > 0), TARGETS) - smooth(TARGETS) - (across > 0)
    assert rms(errors[abs(across) > 0.15]) < 1e-5
    assert rms(errors) < 0.1


@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # the line ends far outside
@pytest.mark.parametrize("field", [bumps, ridges])
def test_the_default_has_no_seam_across_tiles_gaps_or_the_edge(field):
    points = POINTS[abs(POINTS[:, 0] - 0.5) > 0.1]
    assert_continuous(points, field(points), [-0.3, 0.2], [1.4, 0.8], tile_size=1500)


def test_automatic_smoothing_is_that_of_fit_although_half_the_data_are_exact():
    points = np.random.default_rng(3).random((24_000, 2))
    noisy = smooth(points) + np.random.default_rng(1).normal(0, 0.1, len(points)) * (points[:, 0] > 0.5)
    single = rbfcore.interpolate(points, noisy, TARGETS, smoothing="auto", outliers="keep")
    found = tiled(points, noisy, TARGETS, smoothing="auto", tile_size=6000)
    assert rms(found - smooth(TARGETS)) < 1.3 * rms(single - smooth(TARGETS))


@pytest.mark.filterwarnings("ignore::rbfcore.NoSkillWarning")  # the values are random
def test_the_default_is_continuous_in_four_dimensions(tiles):
    points, values = np.random.default_rng(0).random((4000, 4)), np.random.default_rng(1).random(4000)
    assert_continuous(points, values, [0.1, 0.2, 0.3, 0.1], [0.9, 0.8, 0.6, 0.9], anisotropy=False)
    assert {tile.method for tile in tiles} == {"patches"}


@pytest.mark.parametrize("rescale", [False, True])
def test_points_that_are_switched_off_have_no_say(rescale):
    off = np.arange(len(POINTS)) % 10 == 0
    found = tiled(
        POINTS, np.where(off, -9999, ridges(POINTS)), TARGETS, smoothing=1e15 * off, rescale=rescale
    )
    assert rms(found - ridges(TARGETS)) < 1e-5
