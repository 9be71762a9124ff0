"""Axes that are measured by their logarithms, whether learned or named."""

import pickle

import numpy as np
import pytest
from measures import rms
from scipy.stats import qmc

import rbfcore


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def scattered(count, seed=0):
    unit = np.random.default_rng(seed).random((count, 2))
    return np.c_[10 ** (5 * unit[:, 0] - 3), unit[:, 1] - 0.5]


def response(points):
    return np.sin(np.log(points[:, 0]) / 2) + points[:, 1] ** 2


TARGETS = scattered(300, 1) * [1, 0.9]


@pytest.mark.parametrize("rescale", [False, True])
def test_a_full_table_with_one_axis_in_decades(rescale):
    points = lattice(np.geomspace(1e-3, 1e2, 17), np.linspace(-0.5, 0.5, 12))
    model = rbfcore.fit(points, response(points), rescale=rescale)
    assert model.log_axes == (True, False) and "logarithmic:         axis 0" in str(model)
    assert rms(model(TARGETS) - response(TARGETS)) < 1e-4


@pytest.mark.parametrize("pressures", [26, 28, 30])
def test_a_gas_by_the_logarithms_of_its_axes_and_values(pressures):
    state = lattice(np.geomspace(1e4, 1e7, pressures), np.linspace(300, 1500, 30))
    asked = lattice(np.geomspace(1.3e4, 8e6, 23), np.linspace(320, 1480, 9))
    points, targets = (np.c_[2077 * s[:, 1] / s[:, 0], 3116 * s[:, 1]] for s in (state, asked))
    assert rms(rbfcore.interpolate(points, state[:, 0], targets, transform="log") / asked[:, 0] - 1) < 1e-3


def test_a_curve_over_six_decades():
    x, targets = np.geomspace(1e-3, 1e3, 31), np.geomspace(1e-3, 1e3, 500)
    assert rms(rbfcore.interpolate(x, x / (1 + x), targets) - targets / (1 + targets)) < 1e-5


def test_large_data_learn_it_too():
    points = scattered(30_000)
    assert rms(rbfcore.interpolate(points, response(points), TARGETS) - response(TARGETS)) < 1e-6


@pytest.mark.parametrize(
    "options", [{"log_axes": False}, {"anisotropy": False}, {"kernel": "cubic"}], ids=str
)
def test_it_is_not_learned_if_the_metric_or_the_kernel_is_fixed(options):
    points = scattered(200)
    assert rbfcore.fit(points, response(points), outliers="keep", **options).log_axes == (False, False)


def test_it_is_not_used_where_it_would_harm():
    points = scattered(200)
    assert rbfcore.fit(points, np.cos(points[:, 0] / 40) + points[:, 1]).log_axes == (False, False)


@pytest.mark.parametrize("method", ["dense", "patches", "local", "compact"])
def test_a_named_logarithm_is_a_fit_in_that_coordinate(method):
    points, options = (
        scattered(400),
        {"method": method, "kernel": "wendland" if method == "compact" else "cubic"},
    )
    logs, at = (np.c_[np.log(x[:, 0]), x[:, 1]] for x in (points, TARGETS))
    found = rbfcore.interpolate(
        points, response(points), TARGETS, log_axes=[True, False], rescale=True, **options
    )
    inside = TARGETS[:, 0] > points[:, 0].min()
    expected = rbfcore.interpolate(logs, response(points), at, rescale=True, **options)
    np.testing.assert_allclose(found[inside], expected[inside], atol=1e-9)


@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")
def test_derivatives_are_in_the_users_coordinates_and_there_is_no_edge():
    points = scattered(300)
    model = rbfcore.fit(points, np.log(points[:, 0]) * (1 + points[:, 1]))
    at = [[0.1, 0.25]]
    found = [model(at, order)[0] for order in [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]]
    np.testing.assert_allclose(found, [12.5, np.log(0.1), -125, 10, 0], rtol=1e-4, atol=1e-4)
    least = points[:, 0].min()
    across = model.gradient([[least * (1 + 1e-6), 0], [least * (1 - 1e-6), 0]])
    np.testing.assert_allclose(*across, rtol=1e-3)
    assert np.isfinite(model([[0, 0], [-1, 0], [-1e6, 0]])).all()


@pytest.mark.parametrize("log_axes", ["auto", (True, False)], ids=str)
def test_it_survives_refit_saving_and_pickling(log_axes, tmp_path):
    points = scattered(200)
    model = rbfcore.fit(points, response(points), log_axes=log_axes)
    model.save(tmp_path / "model.rbf")
    for other in (rbfcore.load(tmp_path / "model.rbf"), pickle.loads(pickle.dumps(model))):
        assert other.log_axes == (True, False)
        np.testing.assert_array_equal(other(TARGETS), model(TARGETS))
        np.testing.assert_allclose(other.refit(2 * response(points))(TARGETS), 2 * model(TARGETS), atol=1e-6)


@pytest.mark.parametrize("log_axes", ["auto", (True, False)], ids=str)
def test_on_dask(log_axes):
    points = scattered(6000)
    found = rbfcore.distributed.interpolate(
        points, response(points), TARGETS, log_axes=log_axes, tile_size=2000
    )
    assert rms(found.compute(scheduler="sync") - response(TARGETS)) < 1e-5


def test_in_scikit_learn():
    points = scattered(100)
    regressor = rbfcore.sklearn.RBFRegressor(kernel="cubic", log_axes=(True, False)).fit(
        points, response(points)
    )
    assert regressor.model_.log_axes == (True, False)


def test_in_the_command(command, tmp_path):
    points = scattered(100)
    rows = "".join(
        f"{p:.17g},{t:.17g},{v:.17g}\n" for (p, t), v in zip(points, response(points), strict=True)
    )
    (tmp_path / "at.csv").write_text("p,t\n0.01,0.1\n")
    table, _ = command("p,t,v\n" + rows, "--at", "at.csv", "--kernel", "cubic", "--log-axes", "p")
    assert table["v"][0] == pytest.approx(response(np.array([[0.01, 0.1]]))[0], abs=0.01)
    assert "some of the coordinates p, t" in command(None, "--at", "at.csv", "--log-axes", "q")[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"log_axes": (False, True)}, "axis 1 of the points goes down to -0.4"),
        ({"log_axes": [True]}, "each of the 2 axes"),
        ({"log_axes": [0]}, "True or False for each axis"),
        ({"log_axes": "x"}, "True or False for each axis"),
        ({"log_axes": (True, False), "geographic": True}, "geographic"),
        ({"log_axes": (True, False), "period": (200, None)}, "both a period and a logarithm"),
        ({"log_axes": (True, False), "method": "implicit"}, "cannot honour log_axes"),
    ],
)
def test_what_cannot_be_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        rbfcore.interpolate(TARGETS, response(TARGETS), TARGETS, **options)


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_hide_an_axis_in_decades(seed):
    rng = np.random.default_rng(seed)
    points, targets = (np.c_[10 ** rng.uniform(-3, 3, 300), rng.random(300)] for _ in range(2))
    values, exact = (np.log10(x[:, 0]) * (1 + x[:, 1]) / 6 for x in (points, targets))
    model = rbfcore.fit(points, values + rng.normal(0, 0.15, 300), smoothing="auto")
    assert model.log_axes == (True, False) and rms(model(targets) - exact) < 0.05


@pytest.mark.parametrize("seed", [3, 15, 22, 25])
def test_a_logarithm_that_gains_little_leaves_the_metric(seed):
    """The thermal resistance of a heat sink, from 40 noisy runs in five inputs of unlike units."""

    def resistance(x):
        length, thickness, fins, speed, conductivity = (x * [1e-3, 1e-3, 1, 1, 1]).T
        transfer = 12 * speed**0.6 + 5
        rate = np.sqrt(2 * transfer / (conductivity * thickness))
        return rate / (0.2 * transfer * fins * np.tanh(rate * length)) + 0.5 / conductivity

    box = [15, 0.5, 8, 0.5, 120], [60, 2.5, 30, 6, 400]
    points = qmc.scale(qmc.LatinHypercube(5, seed=seed).random(40), *box)
    targets = qmc.scale(np.random.default_rng(9).random((500, 5)), *box)
    values = resistance(points) * np.random.default_rng(seed).normal(1, 0.03, 40)
    assert rms(rbfcore.interpolate(points, values, targets) - resistance(targets)) < 0.085
