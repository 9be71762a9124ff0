"""Small data from any field: the likelihood, smooth kernels, and a metric that is found reliably."""

import numpy as np
import pytest
from measures import rms
from scipy.interpolate import RBFInterpolator
from scipy.linalg import solve_triangular
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist
from scipy.stats import t as student

import rbfcore
from rbfcore import franke
from rbfcore._kriging.likelihood import KERNELS, Likelihood, Pool, process_of
from rbfcore._util import tuning


def objective(points, values, shares, kernel, matrix, nugget):
    """The module's formula, from a dense factor of the contrasts and SciPy's density."""
    covariance = kernel(cdist(points @ matrix.T, points @ matrix.T)) + np.diag(nugget * kernel(0.0) * shares)
    contrasts = np.c_[-np.ones(len(points) - 1), np.eye(len(points) - 1)]
    factor = np.linalg.cholesky(contrasts @ covariance @ contrasts.T)
    errors, law = solve_triangular(factor, contrasts @ values, lower=True), student(tuning.DEGREES_OF_FREEDOM)

    def loss(log_scale):
        return (log_scale - law.logpdf(errors / np.exp(log_scale)) + law.logpdf(0)).sum()

    return np.log(factor.diagonal()).sum() + minimize_scalar(loss).fun


@pytest.mark.parametrize("count", [5, 37, 64])
@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_the_objective_is_that_of_a_dense_solve(kernel, count):
    rng = np.random.default_rng(count)
    pool = Pool(rng.random((count, 3)), rng.normal(size=(count, 2)), rng.uniform(0.3, 1, count))
    matrix = 3 * np.eye(3) + rng.normal(size=(3, 3))
    found = Likelihood(pool, np.arange(count)[None]).objective.total(process_of(kernel, matrix, 0.01, 6))
    expected = [objective(pool.points, column, pool.shares, kernel, matrix, 0.01) for column in pool.values.T]
    assert found == pytest.approx(np.mean(expected), abs=1e-6)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_newtons_method_ends_near_a_minimum(kernel):
    rng = np.random.default_rng(0)
    points, true = rng.random((150, 2)), np.array([[4.0, 2.0], [0.0, 1.5]]) * KERNELS[kernel]
    covariance = kernel(cdist(points @ true.T, points @ true.T)) + 1e-3 * kernel(0.0) * np.eye(150)
    pool = Pool(points, np.linalg.cholesky(covariance) @ rng.normal(size=(150, 1)), np.ones(150))
    own = Likelihood(pool, np.arange(150)[None]).objective
    found = own.fit(process_of(kernel, np.eye(2), 0.1, 3), 3, True, np.inf)
    assert own.total(found) < own.total(process_of(kernel, true, 1e-3, 3)) + 1
    assert own.total(found) < own.total(process_of(kernel, np.eye(2), 0.1, 3)) - 10


def test_frankes_functions_on_his_nodes_beat_his_multiquadric():
    ratios = franke.run("franke-classic")["ratio"]
    assert max(ratios) < 1.25 and np.mean(np.log(ratios)) < np.log(0.2)


def test_more_points_are_never_much_worse():
    """Across the changes from the exact likelihood to a sample, and from a dense fit to patches."""
    points, targets = np.random.default_rng(0).random((3000, 2)), franke.jittered(30, [(0.05, 0.95)] * 2)
    errors = [
        rms(rbfcore.interpolate(points[:count], franke.F1(points[:count]), targets) - franke.F1(targets))
        for count in (60, 190, 195, 205, 495, 505, 1000, 3000)
    ]
    assert (np.diff(np.log(errors)) < np.log(3)).all() and errors[-1] < 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_fine_ridges_are_found(seed):
    rng = np.random.default_rng(seed)
    (points, targets), angle = rng.random((2, 300, 2)), rng.uniform(0, np.pi)
    values, exact = (np.sin(45 * x @ [np.cos(angle), np.sin(angle)]) + x[:, 1] for x in (points, targets))
    assert rms(rbfcore.interpolate(points, values.round(3), targets) - exact) < 0.15


@pytest.mark.parametrize("smoothing", [0, "auto"])
def test_a_few_stations_in_degrees_and_metres(smoothing):
    errors = []
    for rng in map(np.random.default_rng, range(9)):
        plan = rng.uniform(0, 0.5, (1025, 2))
        places = np.c_[np.add(plan, [7, 46]), 900 + 400 * np.sin(25 * plan[:, 0]) * np.cos(18 * plan[:, 1])]
        warmth = 20 - 0.0065 * places[:, 2] + 2 * plan[:, 0] + 0.4 * np.sin(12 * plan[:, 1])
        model = rbfcore.fit(places[:25], warmth[:25] + rng.normal(0, 0.2, 25), smoothing=smoothing)
        errors.append(rms(model(places[25:]) - warmth[25:]))
    assert np.median(errors) < 0.25 and max(errors) < 0.45


def test_each_of_many_columns_gets_its_own_direction():
    rng = np.random.default_rng(0)
    (points, targets), angles = rng.random((2, 150, 2)), np.linspace(0, np.pi, 12, endpoint=False)
    values, exact = (np.sin(18 * x @ [np.cos(angles), np.sin(angles)]) for x in (points, targets))
    together, shared = (rbfcore.fit(points, values, anisotropy=own)(targets) for own in ("auto", False))
    assert (np.sqrt(((together - exact) ** 2).mean(axis=0)) < 0.05 * rms(shared - exact)).all()


def test_too_few_points_get_the_thin_plate():
    poses = np.random.default_rng(0).normal(0, 50, (6, 3))
    moved = 0.98 * poses[:1] + 0.02 * poses[1:]
    expected = RBFInterpolator(poses, np.eye(6))(moved)
    np.testing.assert_allclose(rbfcore.fit(poses, np.eye(6))(moved), expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::rbfcore.NoSkillWarning")
@pytest.mark.parametrize("count", [100, 900])
def test_a_flat_kernel_gives_way_when_refitted_to_rough_values(count):
    rng = np.random.default_rng(1)
    points = rng.random((count, 2))
    model, rough = rbfcore.fit(points, franke.F7(points)), rng.random(count)
    assert model.kernel.spline_power == np.inf
    np.testing.assert_allclose(model.refit(rough)(points), rough, atol=1e-6)
    np.testing.assert_array_equal(model.refit(franke.F7(points))(points / 2), model(points / 2))
