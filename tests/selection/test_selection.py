import numpy as np
import pytest
from measures import rms
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore import kernels
from rbfcore.franke import F1


def cloud(count, dimension=2, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


def rough_field(points, exponent, seed=0):
    """A sum of waves whose amplitudes fall as a power of the wavenumber, as terrain's do."""
    rng = np.random.default_rng(seed)
    wavenumbers, angles = np.geomspace(2, 3000, 300), rng.uniform(0, 2 * np.pi, (2, 300))
    vectors = wavenumbers * [np.cos(angles[0]), np.sin(angles[0])]
    return np.cos(points @ vectors + angles[1]) @ wavenumbers**-exponent


def test_smooth_data_beat_scipy_tuned_by_hand():
    points, targets = cloud(100_000), cloud(100_000, seed=1)
    errors = rbfcore.interpolate(points, F1(points), targets) - F1(targets)
    assert abs(errors).max() < 2.5e-8
    # SciPy solves a system for each target, so it gets a sample of them.
    tuned = RBFInterpolator(points, F1(points), neighbors=30, kernel="quintic", degree=4)
    ours, theirs = errors[:3000], tuned(targets[:3000]) - F1(targets[:3000])
    assert abs(ours).max() < abs(theirs).max() and rms(ours) < rms(theirs)


@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # the quintic overshoots on rough data
@pytest.mark.parametrize("exponent", [0.3, 0.7, 1.2, 2.0])
def test_the_choice_is_near_the_best_for_any_roughness(exponent):
    points, targets = cloud(6000), cloud(3000, seed=1)
    values, exact = rough_field(points, exponent), rough_field(targets, exponent)
    errors = [
        rms(rbfcore.interpolate(points, values, targets, kernel=k) - exact)
        for k in ("auto", "linear", "thin_plate", "cubic", "quintic")
    ]
    assert errors[0] < 1.1 * min(errors[1:])


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("layout", ["lines", "contours"])
def test_smoothness_along_a_track_does_not_mislead(layout, noise):
    rng, t = np.random.default_rng(1), np.tile(np.linspace(0, 1, 300, endpoint=False), 10)
    level = np.repeat(np.arange(1, 11) / 10, 300)
    if layout == "lines":
        points, function = np.column_stack([t, level + 0.003 * np.sin(40 * t + 99 * level)]), F1
        targets = rng.uniform(0.1, 0.99, (1000, 2))
    else:
        points, targets = (
            level[:, None] * np.column_stack([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)]),
            rng.uniform(-0.7, 0.7, (1000, 2)),
        )

        def function(x):
            return np.cos(5 * np.hypot(*x.T))

    values = function(points) + noise * rng.standard_normal(3000)
    peers = [
        rms(RBFInterpolator(points, values, kernel=k)(targets) - function(targets))
        for k in ("linear", "thin_plate_spline")
    ]
    assert rms(rbfcore.interpolate(points, values, targets) - function(targets)) < 1.3 * min(peers)


@pytest.mark.parametrize(
    ("layout", "decimals", "seed"),
    [
        *((layout, decimals, 4) for layout in ("tracks", "clusters", "one spot") for decimals in (7, 9, 11)),
        *(("one spot", 7, seed) for seed in (1, 5, 7, 8, 9)),  # where two wild fits may agree
    ],
)
def test_the_last_decimals_of_dense_data_are_not_amplified_beside_them(layout, decimals, seed):
    rng = np.random.default_rng(seed)
    if layout == "tracks":
        starts, ends = rng.random((2, 20, 2))[:, rng.integers(20, size=30_000)]
        points = starts + (ends - starts) * rng.random((30_000, 1))
    elif layout == "one spot":
        points = np.vstack([rng.normal(0.5, 1e-4, (4500, 2)), rng.random((1500, 2))])
    else:
        points = rng.random((150, 2))[rng.integers(150, size=30_000)] + rng.normal(0, 5e-4, (30_000, 2))
    targets = points[:4000] + rng.normal(size=(4000, 2)) * np.geomspace(1e-3, 2e-2, 4000)[:, None]
    values = F1(points).round(decimals)
    chosen, spline = (
        rms(rbfcore.interpolate(points, values, targets, kernel=k) - F1(targets))
        for k in ("auto", "thin_plate")
    )
    assert chosen < 1.5 * spline


@pytest.mark.parametrize("count", [150, 800, 30_000])
def test_a_few_outliers_do_not_make_the_surface_wild(count):
    points, targets = cloud(count), cloud(100_000, seed=1)
    values = F1(points)
    values[:4] += [5, -5, 5, -5]
    assert abs(rbfcore.interpolate(points, values, targets, outliers="keep") - F1(targets)).max() < 6.5


@pytest.mark.parametrize("count", [120, 5000])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_the_choice_does_not_depend_on_offset_or_units(count, noise):
    points = cloud(count)
    values, smoothing = (
        F1(points) + noise * np.random.default_rng(1).standard_normal(count),
        "auto" if noise else 0,
    )
    plain = rbfcore.fit(points, values, smoothing=smoothing)
    moved = rbfcore.fit(points * 3000 + [5e5, 7e6], 1e-5 * values - 0.01, smoothing=smoothing)
    assert (moved.method, moved.kernel.name, moved.degree) == (plain.method, plain.kernel.name, plain.degree)
    if not plain.kernel.is_spline:
        assert moved.kernel.spline_power == plain.kernel.spline_power
        assert (3000 * moved.kernel.epsilon, moved.smoothing) == pytest.approx(
            (plain.kernel.epsilon, plain.smoothing)
        )
    else:
        assert moved.kernel == plain.kernel
        assert moved.smoothing == pytest.approx(plain.smoothing * 3000**plain.kernel.power)


def test_what_the_user_fixes_is_kept():
    points = cloud(3000)
    for degree in (-1, 0, 1, 2, 5):
        assert rbfcore.fit(points, F1(points), degree=degree).degree == degree
    for kernel, degree in [
        (kernels.Polyharmonic(5), 2),
        (kernels.Polyharmonic(1), 0),
        (kernels.Gaussian(20), 0),
    ]:
        model = rbfcore.fit(points, F1(points), kernel=kernel)
        assert (model.kernel, model.degree, model.smoothing) == (kernel, degree, 0)


@pytest.mark.filterwarnings("ignore::rbfcore.NoSkillWarning")  # the values are random
def test_a_derivative_gets_a_kernel_that_has_it():
    points = cloud(500)
    noise = np.random.default_rng(1).random(500)
    assert np.isfinite(rbfcore.interpolate(points, noise, points[:5], derivative="laplacian")).all()
    with pytest.raises(ValueError, match="too rough"):
        rbfcore.fit(points, noise)(points[:5], derivative="laplacian")


@pytest.mark.parametrize(
    ("count", "dimension", "method"),
    [(200, 2, "dense"), (5000, 1, "patches"), (5000, 3, "patches"), (5000, 6, "local")],
)
def test_the_method_follows_size_and_dimension(count, dimension, method):
    points, targets = cloud(count, dimension), 0.1 + 0.8 * cloud(200, dimension, 1)
    model = rbfcore.fit(points, np.sin(points.sum(axis=1)), kernel="cubic" if count < 1000 else "auto")
    assert model.method == method
    assert abs(model(targets) - np.sin(targets.sum(axis=1))).max() < 5e-3


@pytest.mark.parametrize("kernel", ["auto", "thin_plate", "gaussian"])
def test_automatic_smoothing_finds_the_noise(kernel):
    points, targets = cloud(20_000), cloud(5000, seed=1)
    model = rbfcore.fit(
        points, F1(points) + np.random.default_rng(2).normal(0, 0.05, 20_000), kernel=kernel, smoothing="auto"
    )
    assert rms(model(targets) - F1(targets)) < 0.012
    assert model.loo_error == pytest.approx(0.05, rel=0.05)


def test_automatic_smoothing_leaves_exact_data_alone():
    points, targets = cloud(3000), 0.1 + 0.8 * cloud(500, seed=1)
    assert abs(rbfcore.interpolate(points, F1(points), targets, smoothing="auto") - F1(targets)).max() < 1e-5


def test_known_uncertainties_help():
    points, targets, sigma = cloud(4000), cloud(2000, seed=1), np.tile([0.005, 0.2], 2000)
    values = F1(points) + np.random.default_rng(2).normal(0, sigma)
    known, even = (
        rbfcore.interpolate(points, values, targets, kernel="thin_plate", smoothing=s)
        for s in (10 * sigma**2, "auto")
    )
    assert rms(known - F1(targets)) < 0.25 * rms(even - F1(targets))


@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # the waves are barely resolved
@pytest.mark.parametrize(
    ("method", "count"), [("dense", 900), ("local", 9000), ("patches", 9000), ("patches", 300_000)]
)
def test_loo_error_predicts_the_error_on_new_points(method, count):
    points, targets = cloud(count), cloud(20_000, seed=1)

    def field(x):
        return np.sin(count**0.5 * x[:, 0] + 3 * np.sin(9 * x[:, 1]))

    model = rbfcore.fit(points, field(points), method=method, kernel="thin_plate")
    assert model.loo_error == pytest.approx(rms(model(targets) - field(targets)), rel=0.3)


@pytest.mark.parametrize("count", [80, 4000])
@pytest.mark.parametrize("name", ["gaussian", "multiquadric", "inverse_quadratic", "matern", "wendland"])
def test_a_chosen_shape_works_in_any_units(name, count):
    points, targets = cloud(count), 0.1 + 0.8 * cloud(500, seed=1)
    for unit in (1e-9, 1e7):
        found = rbfcore.interpolate(points * unit, F1(points), targets * unit, kernel=name)
        assert rms(found - F1(targets)) < (0.02 if count == 80 else 3e-5)


def test_select_shape_minimises_the_residuals_within_its_bounds():
    points = cloud(80)

    def cost(kernel):
        return rms(rbfcore.loocv(points, F1(points), kernel))

    best = rbfcore.select_shape(points, F1(points), "inverse_multiquadric")
    assert cost(best) < 1.02 * min(cost(kernels.InverseMultiquadric(e)) for e in np.geomspace(1, 20, 40))
    assert rbfcore.select_shape(
        points, F1(points), kernels.Matern(order=2.5), bounds=(20, 30)
    ) == kernels.Matern(20, 2.5)
    with pytest.raises(ValueError, match="bounds"):
        rbfcore.select_shape(points, F1(points), "gaussian", bounds=(3, 1))


def test_refit_warns_when_it_averages_repeats_that_disagree():
    points = [np.nan, 0, 1, 2, 1, 3]
    model = rbfcore.fit(points, [0, 0, 1, 2, 1, 3], kernel="linear", nan_policy="omit")
    assert model.refit([9, 0, 5, 2, 5, 3])([1]) == pytest.approx(5)
    with pytest.warns(rbfcore.RBFWarning, match=r"1 site is repeated.* up to 2 \(rows 2, 4\)"):
        assert model.refit([9, 0, 5, 2, 7, 3])([1]) == pytest.approx(6)


@pytest.mark.parametrize("smoothing", [0, np.arange(100) % 2], ids=["exact", "half smoothed"])
@pytest.mark.parametrize("method", ["dense", "patches"])
def test_refit_warns_when_the_kernel_cannot_follow_the_new_values(method, smoothing):
    points = np.random.default_rng(0).random((100, 2))
    kernel = rbfcore.kernels.Gaussian(0.05)
    model = rbfcore.fit(points, np.ones(100), method=method, kernel=kernel, smoothing=smoothing)
    with pytest.warns(rbfcore.RBFWarning, match="too flat"):
        model.refit(np.sin(9 * points[:, 0]))


def test_refit_takes_smoothed_points_for_no_misfit():
    points, noise = np.random.default_rng(0).random((2, 100, 2))
    for smoothing in (1.0, np.arange(100) % 2):
        refitted = rbfcore.fit(points, points, kernel="linear", smoothing=smoothing).refit(noise)
        assert abs(refitted(points) - noise).max() > 0.1


def test_a_given_degree_in_many_dimensions_tries_no_kernel_that_needs_thousands_of_terms():
    points, targets = np.random.default_rng(0).random((2, 250, 50))
    model = rbfcore.fit(points, points[:, 0] - points[:, 1], degree=2)
    assert model.kernel.min_degree < 2
    np.testing.assert_allclose(model(targets), targets[:, 0] - targets[:, 1], atol=1e-8)
