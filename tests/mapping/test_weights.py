import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.interpolate import RBFInterpolator
from scipy.sparse.linalg import spsolve

import rbfcore
from rbfcore import kernels
from rbfcore._util import parallel
from rbfcore.franke import F1


def cloud(count, dimension=2, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


@pytest.mark.parametrize("dimension", [1, 2, 3, 5, 10])
@pytest.mark.parametrize(
    ("kernel", "name", "degree"),
    [
        (kernels.Polyharmonic(1), "linear", 0),
        (kernels.Polyharmonic(1), "linear", -1),
        (kernels.Polyharmonic(2), "thin_plate_spline", 1),
        (kernels.Polyharmonic(2), "thin_plate_spline", -1),
        (kernels.Polyharmonic(3), "cubic", 1),
    ],
)
def test_splines_agree_with_scipy(kernel, name, degree, dimension):
    points, targets = cloud(300, dimension), cloud(53, dimension, 1)
    values = np.cos(3 * points).sum(axis=1)
    expected = RBFInterpolator(points, values, neighbors=30, kernel=name, degree=degree)(targets)
    found = rbfcore.weights(points, targets, kernel=kernel, degree=degree, neighbors=30) @ values
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("degree", [-1, 0, 3])
@pytest.mark.parametrize(
    "kind", [kernels.Gaussian, kernels.Multiquadric, kernels.InverseMultiquadric, kernels.InverseQuadratic]
)
def test_smooth_kernels_agree_with_scipy(kind, degree):
    points, targets, kernel = cloud(400), cloud(50, seed=1), kind(9.0)
    expected = RBFInterpolator(points, F1(points), neighbors=25, kernel=kernel.name, epsilon=9, degree=degree)
    found = rbfcore.weights(points, targets, kernel=kernel, degree=degree, neighbors=25) @ F1(points)
    np.testing.assert_allclose(found, expected(targets), rtol=0, atol=1e-8)


def test_the_result_is_a_canonical_csr_array():
    matrix = rbfcore.weights(cloud(20_000), cloud(9001, seed=1))
    assert isinstance(matrix, sparse.csr_array)
    assert matrix.shape == (9001, 20_000) and matrix.nnz == 9001 * 30 and matrix.has_canonical_format
    np.testing.assert_allclose(matrix @ cloud(20_000), cloud(9001, seed=1), atol=1e-13)


def test_a_general_operator_is_exact_on_polynomials():
    points, targets = cloud(500), cloud(40, seed=1)
    (x, y), (u, v), speed = points.T, targets.T, np.linspace(-1, 2, 40)
    operator = {(2, 0): 1.0, (1, 1): 2j, (0, 1): speed, (0, 0): -3}
    found = rbfcore.weights(points, targets, derivative=operator, kernel="cubic", degree=3) @ (
        x**3 + x * y * y
    )
    np.testing.assert_allclose(found, 6 * u + 4j * v + speed * 2 * u * v - 3 * (u**3 + u * v * v), atol=1e-9)


@pytest.mark.parametrize(
    "kernel", ["quintic", kernels.Gaussian(4), kernels.Matern(3, 3.2), kernels.Wendland(1, 4)]
)
def test_derivatives_are_those_of_the_interpolant(kernel):
    points, target, step = cloud(25), np.array([[0.4, 0.6]]), 1e-5

    def row(shift, derivative=None):
        return rbfcore.weights(points, target + shift, derivative=derivative, kernel=kernel).toarray()

    for derivative, lower, shift in [
        ((1, 0), None, [step, 0]),
        ((1, 1), (1, 0), [0, step]),
        ((0, 2), (0, 1), [0, step]),
    ]:
        difference = (row(np.array(shift), lower) - row(-np.array(shift), lower)) / (2 * step)
        np.testing.assert_allclose(row(0, derivative), difference, atol=1e-5 * abs(difference).max())


def test_a_derivative_that_the_kernel_lacks_is_refused():
    with pytest.raises(ValueError, match=r"too rough.*cubic"):
        rbfcore.weights(cloud(50), cloud(3), derivative="laplacian")
    with pytest.raises(ValueError, match="limit is 2"):
        rbfcore.weights(cloud(50), cloud(3), derivative=(2, 1), kernel="quintic")


def test_the_slope_on_a_kink_is_the_mean_of_its_sides():
    slope = rbfcore.weights([0, 1, 2], [1], derivative=(1,), kernel="linear") @ [0, 1, 4]
    np.testing.assert_allclose(slope, 2)


def test_repeated_sites_share_their_weight_and_masked_rows_get_none():
    points, targets = cloud(100), cloud(20, seed=1)
    plain = rbfcore.weights(points, targets).toarray()
    padded = np.ma.masked_invalid(np.vstack([points, points[:1], [np.nan, 0]]))
    expected = np.column_stack([plain[:, 0] / 2, plain[:, 1:], plain[:, 0] / 2, np.zeros(20)])
    np.testing.assert_allclose(rbfcore.weights(padded, targets).toarray(), expected, atol=1e-13)


def test_unknown_and_absent_targets():
    found = rbfcore.weights(cloud(100), [[0.5, 0.5], [np.nan, 0.5], [0.2, np.inf]]) @ np.ones(100)
    np.testing.assert_allclose(found, [1, np.nan, np.nan])
    assert rbfcore.weights(cloud(100), np.empty((0, 2))).shape == (0, 100)


@pytest.mark.parametrize(("epsilon", "fault"), [(1e-6, "too flat"), (500, "too narrow")])
def test_an_unsuitable_shape_warns(epsilon, fault):
    with pytest.warns(rbfcore.RBFWarning, match=fault):
        rbfcore.weights(cloud(100), cloud(5), kernel=kernels.Gaussian(epsilon))


def test_a_missing_shape_follows_the_units():
    points, targets = cloud(2000), cloud(50, seed=1)
    found = rbfcore.weights(points * 1e5, targets * 1e5, kernel="gaussian") @ F1(points)
    np.testing.assert_allclose(found, F1(targets), atol=1e-3)


@pytest.mark.parametrize("degree", [2, 4])
def test_poisson_converges_at_the_order_of_the_polynomial(degree):
    errors = []
    for side in (21, 41, 81):
        points = np.indices((side, side)).reshape(2, -1).T / (side - 1)
        inner = ((points > 0) & (points < 1)).all(axis=1)
        points[inner] += (cloud(inner.sum()) - 0.5) * 0.5 / side
        exact = np.sin(2 * points[:, 0]) * np.exp(points[:, 1])
        laplacian = rbfcore.weights(
            points, points[inner], derivative="laplacian", kernel="cubic", degree=degree
        )
        solution = spsolve(
            laplacian[:, inner].tocsc(), -3 * exact[inner] - laplacian[:, ~inner] @ exact[~inner]
        )
        errors.append(np.sqrt(np.mean((solution - exact[inner]) ** 2)))
    assert np.log2(errors[0] / errors[2]) / 2 > degree - 0.5


@pytest.mark.parametrize("points", [cloud(300), np.indices((9, 40)).reshape(2, -1).T * [1, 0.01]])
def test_a_list_of_operators_gives_what_each_gives_alone(points):
    wanted = [None, (1, 0), [0, 1], "laplacian", {(1, 1): 1j, (0, 0): points[:, 0]}]
    found = rbfcore.weights(points, points, derivative=wanted, kernel="cubic", degree=3)
    for matrix, derivative in zip(found, wanted, strict=True):
        alone = rbfcore.weights(points, points, derivative=derivative, kernel="cubic", degree=3)
        assert abs(matrix - alone).max() <= 1e-9 * abs(alone).max()


@pytest.mark.parametrize("count", [12, 800])
@pytest.mark.parametrize("period", [(1, 1), (None, 1)])
def test_a_period_gives_the_weights_of_tiled_points(period, count):
    points, targets, values = cloud(count) ** [1, 2], cloud(200, seed=1), cloud(count, seed=2)[:, 0]
    shifts = [[i, j] for i in (range(-4, 5) if period[0] else [0]) for j in range(-4, 5)]
    options = {"derivative": "laplacian", "kernel": "cubic", "degree": 2}
    tiled = rbfcore.weights(np.vstack([points + shift for shift in shifts]), targets, **options)
    turns = np.random.default_rng(3).integers(-3, 4, (count + 200, 2)) * [bool(period[0]), 1]
    found = rbfcore.weights(points + turns[:count], targets + turns[count:], period=period, **options)
    np.testing.assert_allclose(found @ values, tiled @ np.tile(values, len(shifts)), rtol=1e-6, atol=1e-6)


def test_both_ends_of_a_period_are_one_site():
    x = np.linspace(0, 2 * np.pi, 41)
    slope = rbfcore.weights(x, x, derivative=(1,), kernel="quintic", degree=4, period=[2 * np.pi])
    np.testing.assert_allclose(slope @ np.sin(x), np.cos(x), atol=1e-5)


def test_a_polynomial_that_no_stencil_can_determine_runs_with_a_warning_and_a_clock(monkeypatch, capsys):
    monkeypatch.setattr(parallel, "has_audience", lambda: True)
    monkeypatch.setattr(parallel, "_QUIET_SECONDS", 0.0)
    points = np.random.default_rng(0).random((46, 44))
    with pytest.warns(rbfcore.RBFWarning, match=r"1,035 terms.*1,024 points"):
        matrix = rbfcore.weights(points, points[:1], kernel="quintic")
    np.testing.assert_allclose(matrix @ points, points[:1], atol=1e-9)
    assert "solving" in capsys.readouterr().err


def test_the_warning_of_such_a_polynomial_comes_before_the_work():
    points = np.random.default_rng(0).random((1500, 64))
    with pytest.raises(rbfcore.RBFWarning, match=r"2,145 terms.*1,024 points"):  # warnings are errors here
        rbfcore.weights(points, points[:1], kernel="quintic")
    with pytest.raises(rbfcore.RBFWarning, match=r"2,145 terms.*1,024 points"):
        rbfcore.fit(points, points[:, 0], method="local", kernel="quintic")
    slopes = rbfcore.weights(points, points[:1] / 2, kernel="cubic") @ points
    np.testing.assert_allclose(slopes, points[:1] / 2, atol=1e-9)
