"""What must hold for any data, on seeded random cases."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import ortho_group

import rbfcore
from rbfcore import kernels

pytestmark = pytest.mark.parametrize("method", ["patches", "dense", "local"])
dimensions = pytest.mark.parametrize("dimension", [1, 2, 3, 4])


def case(dimension, seed=0):
    rng = np.random.default_rng([dimension, seed])
    count = 90 if dimension == 1 else 600
    points = rng.random((count, dimension))
    if dimension == 1:  # random points on a line come too close for a global fit to keep every digit
        points = (points + 2 * np.arange(count)[:, None]) / (2 * count)
    direction = rng.uniform(1, 2, dimension)
    return rng, points, 0.1 + 0.8 * rng.random((60, dimension)), lambda x: np.sin(x @ direction)


@dimensions
@pytest.mark.parametrize("kernel", ["auto", "linear", "thin_plate", "cubic", "matern"])
@pytest.mark.filterwarnings("ignore::rbfcore.NoSkillWarning")  # the values are random
def test_data_are_reproduced(method, dimension, kernel):
    rng, points, _, _ = case(dimension)
    values = rng.standard_normal(len(points))
    np.testing.assert_allclose(
        rbfcore.fit(points, values, method=method, kernel=kernel)(points), values, atol=1e-6
    )


@dimensions
@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_polynomials_are_reproduced_inside_and_out(method, dimension, degree):
    rng, points, targets, _ = case(dimension, degree)
    direction, targets = rng.standard_normal(dimension), np.vstack([targets, 3 * targets - 1])
    model = rbfcore.fit(
        points, (points @ direction + 1) ** degree, method=method, kernel="linear", degree=degree
    )
    np.testing.assert_allclose(model(targets), (targets @ direction + 1) ** degree, atol=1e-8)


@dimensions
def test_row_order_changes_nothing(method, dimension):
    rng, points, targets, function = case(dimension)
    shuffled = rng.permutation(points)
    values = dict(zip(map(tuple, points), function(points), strict=True))
    first, second = (
        rbfcore.fit(p, [values[tuple(x)] for x in p], method=method)(targets) for p in (points, shuffled)
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_rigid_motion_changes_less_than_the_error(method, dimension):
    _, points, targets, function = case(dimension)
    turn, options = (
        ortho_group.rvs(dimension, random_state=1),
        {"method": method, "kernel": "quintic", "degree": 3},
    )
    plain = rbfcore.interpolate(points, function(points), targets, **options)
    moved = rbfcore.interpolate(points @ turn + 40, function(points), targets @ turn + 40, **options)
    assert abs(moved - plain).max() < (
        2 * abs(plain - function(targets)).max() if method == "patches" else 1e-10
    )


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("rescale", [False, True])
@pytest.mark.parametrize("kernel", ["quintic", kernels.Matern(8, 2.5)], ids=str)
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_derivatives_match_differences(method, dimension, kernel, rescale):
    rng, points, targets, function = case(dimension)
    stretch = np.arange(1, dimension + 1) if rescale else 1
    values = function(points) + 0.01 * rng.standard_normal(len(points))
    model = rbfcore.fit(
        points * stretch, values, method=method, kernel=kernel, rescale=rescale, smoothing=1e-6
    )
    targets = (targets if method == "local" else np.vstack([targets, 3 * targets - 1])) * stretch
    steps, units = 1e-5 * np.eye(dimension), np.eye(dimension, dtype=int)

    def check(exact, function, step):
        difference = (function(targets + step) - function(targets - step)) / 2e-5
        close = np.isclose(exact, difference, rtol=1e-3, atol=1e-4 * np.median(abs(exact)))
        assert (
            close.mean() > 0.9 if method == "local" else close.all()
        )  # a step may cross one of local's jumps

    for axis in range(dimension):
        check(model.gradient(targets)[:, axis], model, steps[axis])
    for a, b in itertools.combinations_with_replacement(range(dimension), 2):
        check(
            model(targets, derivative=units[a] + units[b]),
            lambda x, a=a: model(x, derivative=units[a]),
            steps[b],
        )
    np.testing.assert_allclose(
        model(targets, derivative="laplacian"), sum(model(targets, derivative=2 * u) for u in units)
    )


def test_a_general_operator_is_its_sum(method):
    rng, points, targets, function = case(2)
    model, speed = rbfcore.fit(points, function(points), method=method, kernel="quintic"), rng.random(60)
    expected = (
        2j * model(targets) + speed * model(targets, derivative=(1, 0)) - model(targets, derivative=(1, 1))
    )
    np.testing.assert_allclose(model(targets, derivative={(0, 0): 2j, (1, 0): speed, (1, 1): -1}), expected)


def test_refit_is_a_fit_with_the_same_choices(method):
    _, points, targets, function = case(2)
    points = np.ma.masked_invalid(np.vstack([points, points[:3], [np.nan, 0]]))
    model = rbfcore.fit(points, function(points.data), method=method, smoothing=1e-9)
    other = np.cos(3j * points.data)
    fresh = rbfcore.fit(
        points, other, method=method, kernel=model.kernel, degree=model.degree, smoothing=1e-9
    )
    np.testing.assert_allclose(model.refit(other)(targets), fresh(targets), atol=1e-5)
    other[5] = np.nan
    with pytest.raises(ValueError, match="row 5"):
        model.refit(other)


def test_a_model_is_immutable_picklable_and_thread_safe(method):
    _, points, targets, function = case(2)
    model = rbfcore.fit(points, function(points), method=method, rescale=True)
    with pytest.raises(AttributeError):
        model.degree = 0
    with pytest.raises(ValueError, match="read-only"):
        model.centers[0] = 0
    copy = pickle.loads(pickle.dumps(model))
    assert str(copy) == str(model) and method in str(model) and "leave-one-out" in str(model)
    np.testing.assert_array_equal(copy.centers, points)
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(copy, [targets] * 16):
            np.testing.assert_array_equal(found, model(targets))


@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_a_target_gets_the_same_bits_in_any_company(method):
    rng, points, _, function = case(2)
    model, targets = rbfcore.fit(points, function(points), method=method), rng.uniform(-1, 2, (9000, 2))
    np.testing.assert_array_equal([model(target) for target in targets[:50]], model(targets)[:50])
