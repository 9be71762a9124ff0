import pickle

import numpy as np
import pytest
from scipy.linalg import qr_multiply, solve_triangular
from scipy.spatial.distance import cdist

import rbfcore
from rbfcore import RBFWarning, approximate, franke
from rbfcore._api.load import restore_model
from rbfcore.kernels import Gaussian, InverseQuadratic, Multiquadric, Polyharmonic, Wendland

PLACEMENTS = ["halton", "grid", "jittered", "thinned", "greedy"]
INNER = franke.grid(15, [(0.1, 0.9)] * 2)
B = np.random.default_rng(0).random((100, 2))


def uniform(count, dimension=2, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


def matrix(points, centers, kernel, degree):
    terms = [np.ones((len(points), 1)), points][: degree + 1]
    return np.hstack([kernel(cdist(points, centers), dimension=points.shape[1]), *terms])


def by_lstsq(points, values, centers, kernel, degree, weights, targets):
    sqrt_weights = np.sqrt(weights)[:, None]
    rhs, triangle = qr_multiply(
        sqrt_weights * matrix(points, centers, kernel, degree), (sqrt_weights * values).view(float).T
    )
    solution = np.ascontiguousarray(solve_triangular(triangle, rhs.T)).view(values.dtype)
    return matrix(targets, centers, kernel, degree) @ solution


@pytest.mark.parametrize(
    ("dimension", "points", "centers", "kernel", "degree"),
    [
        (1, 200, 12, Polyharmonic(1), 0),
        (2, 9000, 40, Multiquadric(5.0), 1),
        (2, 900, 280, Wendland(3.0), -1),
        (3, 1500, 600, Polyharmonic(3), 1),
        (5, 400, 30, Gaussian(1.0), 1),
        (2, 2500, 1000, Wendland(8.0), 1),
        (2, 2500, 1000, Wendland(8.0), -1),
    ],
)
def test_matches_lapack_with_weights_and_complex_vectors(dimension, points, centers, kernel, degree):
    random = np.random.default_rng(1)
    points, targets = uniform(points, dimension), 0.1 + 0.8 * uniform(50, dimension, 2)
    centers = franke.halton(centers, [(0, 1)] * dimension)
    values = np.exp(1j * points @ random.normal(size=(dimension, 2))) + random.normal(
        0, 0.01, (len(points), 2)
    )
    weights = random.uniform(0.1, 5, len(points))
    model = approximate(points, values, centers, kernel=kernel, degree=degree, weights=weights)
    expected = by_lstsq(points, values, centers, kernel, degree, weights, targets)
    np.testing.assert_allclose(model(targets), expected, atol=1e-7)
    assert np.array_equal(model.centers, centers)


def test_threads_that_share_one_triangle():
    """They do so past 1,500 unknowns."""
    points, kernel = uniform(2100), Polyharmonic(1)
    values, centers = franke.F1(points), points[:1510]
    one, three = (approximate(points, values, centers, kernel=kernel, threads=n)(INNER) for n in (1, 3))
    assert np.array_equal(one, three)
    expected = by_lstsq(points, values[:, None], centers, kernel, 1, np.ones(2100), INNER)
    np.testing.assert_allclose(one, expected[:, 0], atol=1e-11)


def test_the_papers_cases():
    errors = franke.run("majdisova-cases")["approximate"]
    assert errors[0] < 2e-5 and errors[1] < 1.5e-3
    box = [(0, 1000), (0, 500)]
    points = franke.halton(4225, box)
    values = franke.F1(points / [1000, 500])
    model = approximate(points, values, 289, placement="grid", kernel=InverseQuadratic(0.005))
    assert abs(model(points) - values).max() < 1.5e-3
    assert min(franke.run("majdisova-ratios")["ratio, approximate"]) > 1


def test_greedy_centers_beat_a_grid():
    table = franke.run("bozzini-subset")
    assert all(2 * ours < grid for ours, grid in zip(table["greedy"], table["grid"], strict=True))


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_placements_ignore_units_and_row_order(placement):
    options = {"centers": 36, "placement": placement}
    model = approximate(B, franke.F7(B), **options)
    assert model.centers.shape == (36, 2)
    assert abs(model(INNER) - franke.F7(INNER)).max() < 0.01
    for scale, offset in ((1000, [5e5, 7e6]), (1e-12, 0)):
        moved = approximate(B[::-1] * scale + offset, franke.F7(B[::-1]), **options)
        np.testing.assert_allclose(moved(INNER * scale + offset), model(INNER), atol=1e-4)


def test_where_centers_go():
    def centers(points, count, placement):
        return approximate(points, points[:, 0], count, placement=placement, kernel="linear").centers

    assert np.array_equal(centers(B, 20, "thinned"), B[rbfcore.thin(B, 20)])
    assert not cdist(centers(B, 20, "greedy"), B).min(axis=1).any()
    np.testing.assert_allclose(centers(franke.grid(9), 20, "halton"), franke.halton(20))
    long = centers(franke.grid(20) * [10, 1], 60, "grid")
    assert [len(np.unique(axis)) for axis in long.T] == [20, 3]


@pytest.mark.parametrize("degree", [0, 2, 6])
def test_polynomials_are_reproduced(degree):
    def polynomial(points):
        return (1 + points @ [1, -2]) ** degree

    model = approximate(B, polynomial(B), 10, kernel="linear", degree=degree)
    np.testing.assert_allclose(model(INNER), polynomial(INNER), atol=1e-9)


def test_the_choice_follows_the_data():
    points = uniform(4000)
    chosen, *fixed = (
        abs(approximate(points, franke.F7(points), 400, kernel=kernel)(INNER) - franke.F7(INNER)).max()
        for kernel in ("auto", "quintic", Gaussian(2.0), Gaussian(4.0), Multiquadric(1.0), Multiquadric(2.0))
    )
    assert chosen < 10 * min(fixed) and chosen < fixed[0] / 10
    rough = approximate(points, abs(points - 0.5).max(axis=1), 100)
    plate = approximate(points, abs(points - 0.5).max(axis=1), 100, kernel="thin_plate")
    assert rough.loo_error <= 1.05 * plate.loo_error


def test_loo_error_and_condition_match_brute_force():
    kernel, centers, values = Multiquadric(3.0), franke.halton(15), franke.F1(B)[:, None]
    weights = 1 + B[:, 0]
    model = approximate(B, values, centers, kernel=kernel, degree=-1, weights=weights)
    residuals = [
        values[row] - by_lstsq(B, values, centers, kernel, -1, weights * (np.arange(100) != row), B[[row]])
        for row in range(100)
    ]
    assert model.loo_error == pytest.approx(np.sqrt(np.mean(np.square(residuals))))
    weighted = np.sqrt(weights)[:, None] * matrix(B, centers, kernel, -1)
    assert model.condition == pytest.approx(np.linalg.cond(weighted))


@pytest.fixture(scope="module", params=["QR", "sparse"])
def large(request):
    points = uniform(12_000)
    values = franke.F1(points) + np.random.default_rng(1).normal(0, 0.01, len(points))
    options = (
        {"centers": 100, "kernel": "quintic"}
        if request.param == "QR"
        else {"centers": 1200, "kernel": Wendland(8.0)}
    )
    model = approximate(points, values, threads=1, **options)
    assert request.param in str(model)
    return points, values, options, model


def test_noise_is_measured_and_derivatives_match_differences(large):
    model, step = large[-1], np.array([1e-5, 0])
    assert model.loo_error == pytest.approx(0.0105, rel=0.12)
    ahead, behind = model(INNER + step), model(INNER - step)
    np.testing.assert_allclose(model.gradient(INNER)[:, 0], (ahead - behind) / 2e-5, atol=1e-5)
    bend = (model.gradient(INNER + step) - model.gradient(INNER - step))[:, 1] / 2e-5
    np.testing.assert_allclose(model(INNER, derivative=(1, 1)), bend, atol=1e-2)
    assert np.isnan(model([[np.nan, 0], [3, 3]])).tolist() == [True, False]
    assert model(np.empty((0, 2))).shape == (0,)


def test_threads_pickles_and_refits_give_the_same_bits(large):
    points, values, options, model = large
    copy = pickle.loads(pickle.dumps(model))
    for other in (approximate(points, values, threads=3, **options), copy, copy.refit(values)):
        assert np.array_equal(other(INNER), model(INNER))
    assert copy.loo_error == model.loo_error
    both = model.refit(np.column_stack([values, 2 * values]))(INNER)
    np.testing.assert_allclose(both, model(INNER)[:, None] * [1, 2], atol=1e-7)


def test_the_sparse_condition():
    points, centers, kernel = franke.halton(3000), franke.grid(32), Wendland(10.0)
    model = approximate(points, franke.F1(points), centers, kernel=kernel, degree=-1)
    assert model.condition == pytest.approx(np.linalg.cond(matrix(points, centers, kernel, -1)), rel=0.05)


def test_sparse_centers_that_no_data_reach_do_no_harm():
    points = uniform(3000)
    centers = franke.grid(40, [(0, 2)] * 2)
    sparse, dense = (
        approximate(points, franke.F7(points), subset, kernel=Wendland(4.0))
        for subset in (centers, centers[(centers < 1.25).all(axis=1)])
    )
    assert abs(sparse(INNER) - franke.F7(INNER)).max() < 1.1 * abs(dense(INNER) - franke.F7(INNER)).max()


@pytest.mark.parametrize(
    "damage",
    [
        {"points": B[:50]},
        {"roots": -np.ones(100)},
        {"to_monomials": np.ones((3, 4))},
        {"values": np.full((100, 1), np.nan)},
        {"sparse": 1},
    ],
)
def test_a_damaged_state_is_refused(damage):
    state = approximate(B, B[:, 0], 10, kernel="linear")._state()
    state["surface"].update(damage)
    with pytest.raises(ValueError, match="inconsistent"):
        restore_model("least_squares", state)


def test_a_repeated_row_is_a_doubled_weight():
    points, values = np.vstack([B, B[:1]]), franke.F7(B)
    repeated = approximate(points, np.append(values, values[0] + 0.2), 30, kernel="cubic")
    values[0] += 0.1
    weighted = approximate(B, values, 30, kernel="cubic", weights=[2] + [1] * 99)
    np.testing.assert_allclose(repeated(INNER), weighted(INNER), atol=1e-10)


@pytest.mark.parametrize("count", [30, 101])
@pytest.mark.parametrize("kernel", ["thin_plate", "auto"])
def test_a_close_pair_that_disagrees_is_one_site(count, kernel):
    points, values = np.vstack([B, B[0] + 1e-9]), np.append(franke.F7(B), franke.F7(B)[0] + 0.1)
    assert abs(approximate(points, values, count, kernel=kernel)(INNER) - franke.F7(INNER)).max() < 0.1


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_few_points_and_points_on_a_line(placement):
    line = approximate([(1, 4), (2, 4), (3, 4)], [2, 5, 8], 2, placement=placement)
    assert line([1.5, 4]) == pytest.approx(3.5)
    assert approximate([(1, 2)], [7], 5, placement=placement, degree=3)([9, 9]) == pytest.approx(7)
    along = np.linspace(0, 1, 200)[:, None]
    slanted = approximate(along * [0.6, 0.8], np.sin(3 * along[:, 0]), 16, placement=placement, degree=2)
    assert slanted([0.3, 0.4]) == pytest.approx(np.sin(1.5), abs=1e-3)


def test_missing_rows_are_left_out():
    values, weights = franke.F7(B), np.ones(100)
    expected = approximate(B[2:], values[2:], 20, kernel="cubic")(INNER)
    values[0], weights[1] = np.nan, 0
    with pytest.raises(ValueError, match="first in row 0"):
        approximate(B, values, 20)
    for given, policy in ((values, "omit"), (np.ma.masked_invalid(values), "raise")):
        model = approximate(B, given, 20, kernel="cubic", weights=weights, nan_policy=policy)
        assert np.array_equal(model(INNER), expected)
        np.testing.assert_allclose(model.refit(-values)(INNER), -expected)


def test_inputs_of_any_layout_are_not_aliased():
    points, centers = np.asfortranarray(B, np.float32), franke.halton(12)
    values = np.arange(200)[::2] // 50
    expected = approximate(points.astype(float).tolist(), values.tolist(), centers.tolist(), kernel="linear")
    model = approximate(points, values, centers, kernel="linear")
    points[:], values[:], centers[:] = 0, 0, 0
    assert np.array_equal(model.refit(B[:, 0] ** 2)(INNER), expected.refit(B[:, 0] ** 2)(INNER))
    assert np.array_equal(model.centers, franke.halton(12))


def test_rescaling():
    with pytest.warns(RBFWarning, match="rescale"):
        approximate(B * [1e4, 1], franke.F7(B), 30)
    model = approximate(B * [1e4, 1], franke.F7(B), 30, rescale=True)
    assert abs(model(INNER * [1e4, 1]) - franke.F7(INNER)).max() < 0.01
    assert model.centers[:, 0].max() > 9000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": Gaussian(1e-4)}, "so flat"),
        ({"kernel": Gaussian(100.0)}, "too narrow"),
        ({"kernel": Wendland(30.0)}, "too narrow"),
        ({"centers": 144, "placement": "grid"}, "more than the 100 sites"),
    ],
)
def test_doubts(options, message):
    with pytest.warns(RBFWarning, match=message) as caught:
        approximate(B, franke.F7(B), **{"centers": 30, **options})
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"centers": 0}, ValueError, "whole number from 1"),
        ({"centers": 2.5}, TypeError, "whole number"),
        ({"centers": np.zeros((4, 3))}, ValueError, r"\(M, 2\).*\(4, 3\)"),
        ({"centers": [[0, np.nan]]}, ValueError, "centers have NaN"),
        ({"centers": 10**7, "placement": "halton", "kernel": "cubic"}, ValueError, "GB.*Wendland"),
        ({"centers": 10**12, "placement": "grid"}, ValueError, "GB"),
        ({"placement": "random"}, ValueError, "halton, grid"),
        ({"kernel": "spline"}, ValueError, "the names are"),
        ({"weights": np.ones(99)}, ValueError, r"\(100,\)"),
        ({"weights": np.arange(100) - 1}, ValueError, "-1.0 in row 0"),
        ({"weights": np.zeros(100)}, ValueError, "no data"),
        ({"degree": -2}, ValueError, "degree"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        approximate(B, B[:, 0], **{"centers": 10, **options})


def test_saving(large, tmp_path):
    large[-1].save(tmp_path / "model")
    assert np.array_equal(rbfcore.load(tmp_path / "model")(INNER), large[-1](INNER))


@pytest.mark.parametrize("placement", ["grid", "jittered", "halton"])
@pytest.mark.parametrize("count", [49, 60])
def test_with_rescale_the_units_do_not_move_the_centers(placement, count):
    points = np.random.default_rng(0).random((400, 2))
    values, units = np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1]), np.array([1000, 0.1])
    plain, stretched = (
        rbfcore.approximate(each, values, count, placement=placement, rescale=True)
        for each in (points, points * units)
    )
    np.testing.assert_allclose(stretched.centers / units, plain.centers, atol=1e-12)
    np.testing.assert_allclose(stretched(points * units), values, atol=0.01)
