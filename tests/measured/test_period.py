"""Periodic axes in `fit`."""

import numpy as np
import pytest
from measures import rms

import rbfcore

TAU = 2 * np.pi


def wave(points):
    return np.sin(TAU * points[:, 0] + 1) * np.cos(2 * TAU * points[:, -1])


@pytest.mark.parametrize(("count", "dimension"), [(200, 1), (500, 2), (3000, 2), (6000, 3)])
def test_the_seam_is_as_accurate_as_the_inside(count, dimension):
    points, inside = np.random.default_rng(0).random((2, count, dimension))
    model = rbfcore.fit(
        points + np.arange(count)[:, None] % 3, wave(points), period=[1] * dimension, kernel="quintic"
    )
    seam = inside.copy()
    seam[:, 0] = 5 + 0.1 * (inside[:, 0] - 0.5)
    assert rms(model(seam) - wave(seam)) < 2 * rms(model(inside) - wave(inside)) < 0.01
    np.testing.assert_allclose(model(points), wave(points), atol=1e-7)
    assert (
        len(model.centers) == count and len(model._approximant.inner.centers) < 1.5**dimension * 1.5 * count
    )


@pytest.mark.parametrize("method", ["dense", "patches", "compact"])
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # the values are random
def test_a_rough_fit_is_smooth_across_the_seam(method):
    rng = np.random.default_rng(1)
    kernel = "auto" if method == "compact" else "quintic"
    model = rbfcore.fit(rng.random((80, 2)), rng.random(80), period=(1, None), method=method, kernel=kernel)
    line, step = np.c_[np.linspace(-0.3, 0.3, 6001), np.full(6001, 0.5)], np.array([1e-6, 0])
    values, slopes = model(line), model(line, (1, 0))
    np.testing.assert_allclose(
        np.diff(values) / 1e-4, (slopes[1:] + slopes[:-1]) / 2, atol=1e-3 * abs(slopes).max()
    )
    bends = (model(line + step, (1, 0)) - model(line - step, (1, 0))) / 2e-6
    np.testing.assert_allclose(model(line, (2, 0)), bends, atol=1e-3 * abs(bends).max())
    np.testing.assert_allclose(model(line + np.array([7, 0])), values, atol=1e-7)


@pytest.mark.parametrize("method", ["local", "flat", "variable_shape"])
def test_the_other_methods_repeat_and_pass_through_the_data(method):
    points = rbfcore.franke.halton(30)
    values = np.sin(TAU * points[:, 0]) + points[:, 1]
    model = rbfcore.fit(points, values, period=(1, None), method=method)
    np.testing.assert_allclose(model(points - [2, 0]), values, atol=1e-5)


def test_the_default_in_degrees_with_both_ends_given():
    lon, depth = (axis.ravel() for axis in np.meshgrid(np.arange(0, 361, 10.0), np.linspace(0, 1, 12)))
    model = rbfcore.fit((lon, depth), np.cos(np.radians(lon)) * depth, period=(360, None), rescale=True)
    wanted = np.linspace(-400, 400, 50)
    np.testing.assert_allclose(model((wanted, 0.5)), np.cos(np.radians(wanted)) / 2, atol=1e-4)
    assert len(model.centers) == 36 * 12


def test_a_period_of_dates_is_a_duration():
    minutes = np.random.default_rng(2).choice(20_000, 100, replace=False)
    start, day = np.datetime64("2024-01-01T00:00"), np.timedelta64(1, "D")
    model = rbfcore.fit(start + minutes, np.sin(TAU * minutes / 1440), period=[day])
    assert model(np.datetime64("2031-05-05T06")) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "options", [{"period": (1,)}, {"period": (0, 1)}, {"geographic": True}, {"method": "implicit"}]
)
def test_what_cannot_be_periodic_is_refused(options):
    points = rbfcore.franke.halton(30)
    with pytest.raises(ValueError, match="period"):
        rbfcore.interpolate(points, wave(points), points, **{"period": (1, 1)} | options)


def test_ends_that_disagree_are_one_repeated_site():
    with pytest.warns(rbfcore.RBFWarning, match=r"1 site is repeated.*rows 0, 4\)"):
        assert rbfcore.fit([0, 0.2, 0.5, 0.7, 1], [0, 1, 2, 1, 5], period=1)(3.0) == pytest.approx(2.5)


def strip(seed):
    """Return noisy data whose period is shorter than their spacing along the other axis, and targets."""
    rng = np.random.default_rng(seed)
    points, targets = rng.random((2, 200, 2)) * [24, 12_000]
    return points, np.cos(points[:, 1] / 2400) + rng.normal(0, 0.3, 200), targets


def test_a_short_period_does_not_pass_noise_off_as_signal():
    points, values, targets = strip(0)
    model = rbfcore.fit(points, values, kernel="thin_plate", smoothing="auto", period=(24, None))
    assert rms(model(targets) - np.cos(targets[:, 1] / 2400)) < 0.13
    assert model.loo_error == pytest.approx(0.3, rel=0.15)
    assert np.median(model.std(targets)) == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize("method", ["dense", "patches", "local"])
def test_a_point_is_not_predicted_from_its_own_image(method):
    points, values, _ = strip(1)
    changed = values + (np.arange(200) == 7)
    model = rbfcore.fit(points, values, kernel="linear", method=method, period=(24, None), outliers="keep")
    assert model.refit(changed).loo_residuals[7] == pytest.approx(model.loo_residuals[7] + 1)


@pytest.mark.parametrize("height", [1, 10])
def test_residuals_are_those_of_periodic_fits_without_each_point(height):
    points = np.random.default_rng(3).random((40, 2))
    values, points = wave(points), points * [1, height]
    options = {"kernel": "linear", "period": (1, None), "outliers": "keep"}
    others = [np.delete(np.arange(40), row) for row in range(40)]
    wanted = values - [
        rbfcore.fit(points[rows], values[rows], **options)(p) for rows, p in zip(others, points, strict=True)
    ]
    assert rms(rbfcore.fit(points, values, **options).loo_residuals - wanted) < 0.05 * rms(wanted)


def test_an_image_does_not_vouch_for_an_outlier():
    points, _, _ = strip(2)
    values = np.cos(points[:, 1] / 2400) + 5.0 * (np.arange(200) == 11)
    model = rbfcore.fit(points, values, kernel="linear", period=(24, None), outliers="omit")
    assert model.outliers.tolist() == [11]


@pytest.mark.parametrize("options", [{}, {"kernel": "cubic", "rescale": True}])
def test_a_period_that_the_data_do_not_fill_costs_nothing(options):
    points, targets = np.random.default_rng(4).random((2, 150, 2))
    targets = 0.05 + 0.9 * targets

    def error(period):
        model = rbfcore.fit(36 * points, wave(points / 2), period=period, **options)
        return rms(model(36 * targets) - wave(targets / 2))

    assert error((360, None)) < 3 * error(None)


def test_std_is_continuous_across_the_seam_and_zero_at_the_data():
    points = np.random.default_rng(5).random((300, 2))
    model = rbfcore.fit(points, wave(points), kernel="cubic", period=(1, None), anisotropy=[[1, 0.5], [0, 1]])
    seam = np.c_[np.full(20, model._main.box.low[0]), np.linspace(0.1, 0.9, 20)]
    np.testing.assert_allclose(model.std(seam - [1e-9, 0]), model.std(seam + np.array([1e-9, 0])), rtol=1e-4)
    assert not model.std(points).any()


def test_a_limit_that_only_the_images_pass_names_the_period():
    points = np.random.default_rng(6).random((120, 2))
    with pytest.raises(ValueError, match="period, the 120 points are repeated"):
        rbfcore.fit(points, wave(points), period=(1, None), method="flat")
