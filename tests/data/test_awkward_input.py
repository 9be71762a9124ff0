"""A right answer, or a message that names the cause: the same for every general method."""

import functools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore import RBFWarning, kernels
from rbfcore.franke import F1


def wave(points):
    return np.sin(3 * points[:, 0]) * np.cos(3 * points[:, 1])


B = np.random.default_rng(0).random((100, 2))
VALUES = wave(B)
TARGETS = 0.1 + 0.8 * np.random.default_rng(1).random((300, 2))


@pytest.fixture(params=["auto", "patches", "dense", "local"])
def method(request):
    return request.param


@pytest.fixture(params=["thin_plate", "auto"])
def run(request, method):
    return functools.partial(rbfcore.interpolate, method=method, kernel=request.param)


@pytest.mark.parametrize("copies", [1, 300])
def test_a_repeated_site_is_merged(run, copies):
    rows = np.append(np.arange(100), np.zeros(copies, int))
    np.testing.assert_array_equal(run(B[rows], VALUES[rows], TARGETS), run(B, VALUES, TARGETS))


def test_repeats_that_disagree_are_averaged_with_one_warning(run):
    rows, change = np.r_[:100, 7, 7, 9], np.r_[np.zeros(100), 0.3, 0.6, 0.2]
    with pytest.warns(RBFWarning, match=r"2 sites .*rows 7, 9, 100, 101, 102") as caught:
        found = run(B[rows], VALUES[rows] + change, B[[7, 9]])
    assert len(caught) == 1 and caught[0].filename == __file__
    np.testing.assert_allclose(found, VALUES[[7, 9]] + [0.3, 0.1], atol=1e-9)


def test_repeats_stay_apart_under_smoothing(method):
    rows, rng = np.r_[:25, 3, 3, 4], np.random.default_rng(2)
    values, smoothing = VALUES[rows] + rng.normal(0, 0.1, 28), rng.uniform(0.001, 0.1, 28)
    found = rbfcore.interpolate(
        B[rows], values, TARGETS, method=method, kernel="thin_plate", smoothing=smoothing
    )
    np.testing.assert_allclose(
        found, RBFInterpolator(B[rows], values, smoothing=smoothing)(TARGETS), atol=1e-10
    )


@pytest.mark.parametrize("distance", [1e-15, 1e-9, 1e-6, 2e-5])
def test_a_nearly_repeated_site_is_merged(run, distance):
    with pytest.warns(RBFWarning, match="rows 0, 100"):
        found = run(np.vstack([B, B[0] + distance]), np.append(VALUES, VALUES[0] + 0.1), TARGETS)
    assert abs(found - wave(TARGETS)).max() < 0.1


def test_close_sites_that_agree_draw_no_warning(run):
    points = np.vstack([B, B[:5] + 1e-7])
    assert abs(run(points, wave(points), TARGETS) - wave(TARGETS)).max() < 0.03


def test_one_distant_point_does_not_merge_the_rest(method):
    points = np.vstack([B[:20], [1e8, 1e8]])
    assert len(rbfcore.fit(points, np.append(VALUES[:20], 0), method=method, kernel="linear").centers) == 21


def test_three_points_on_a_line(run):
    np.testing.assert_allclose(run([[1, 4], [2, 4], [3, 4]], [2, 5, 8], [[1.5, 4]]), 3.5)


@pytest.mark.parametrize("angle", [0, 1e-5, 0.3, np.pi / 4, np.pi / 2])
def test_a_line_at_any_angle(method, angle):
    along, across = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    t, u = np.linspace(0, 1, 150), np.linspace(0.05, 0.95, 41)
    model = rbfcore.fit(t[:, None] * along + 5, np.sin(4 * t), method=method, kernel="quintic", degree=3)
    np.testing.assert_allclose(model(u[:, None] * along + 5), np.sin(4 * u), atol=1e-6)
    beside = model(u[:, None] * along + 5 + 0.002 * across)
    np.testing.assert_allclose(beside, model(u[:, None] * along + 5 - 0.002 * across), atol=1e-6)
    np.testing.assert_allclose(beside, np.sin(4 * u), atol=1e-3)


def test_a_tilted_plane_in_three_dimensions(run):
    frame = np.linalg.qr(np.random.default_rng(3).standard_normal((3, 3)))[0][:2]
    assert abs(run(B @ frame, VALUES, TARGETS @ frame) - wave(TARGETS)).max() < 0.03


@pytest.mark.parametrize("method", ["local", "patches"])
@pytest.mark.parametrize("angle", [0, 0.5])
def test_degree_six_on_a_grid(method, angle):
    grid, targets = np.indices((200, 200)).reshape(2, -1).T / 199, np.random.default_rng(4).random((4000, 2))
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    found = rbfcore.interpolate(
        grid @ turn, F1(grid), targets @ turn, method=method, kernel="cubic", degree=6, neighbors=60
    )
    assert abs(found - F1(targets)).max() < 1e-5


@pytest.mark.parametrize(
    ("scale", "offset"), [(1000, [500_000, 7_000_000]), (1e-12, 0), (1e40, 0), (1e-60, 0)]
)
def test_offsets_and_units(run, scale, offset):
    found = run(B * scale + offset, F1(B), TARGETS * scale + offset)
    np.testing.assert_allclose(found, run(B, F1(B), TARGETS), atol=1e-8)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_of_the_values(run, scale):
    np.testing.assert_allclose(run(B, F1(B) * scale, TARGETS) / scale, run(B, F1(B), TARGETS), atol=1e-8)


@pytest.mark.parametrize(("scale", "size"), [(1e-60, 1), (1e40, 1e-200), (1, 1e200)])
def test_a_kernel_that_is_flat_to_rounding_gives_five_digits_in_any_units(scale, size):
    found = rbfcore.interpolate(B * scale, VALUES * size, TARGETS * scale) / size
    assert abs(found - wave(TARGETS)).max() < 1e-5


def test_spans_beyond_the_range_of_squares_need_rescale(run):
    with pytest.raises(ValueError, match="rescale"):
        run(B * 1e200, VALUES, TARGETS * 1e200)
    assert abs(run(B * 1e200, VALUES, TARGETS * 1e200, rescale=True) - wave(TARGETS)).max() < 0.03


def test_unlike_axes(run):
    stretch = [1e4, 1]
    with pytest.warns(RBFWarning) as caught:
        run(B * stretch, VALUES, TARGETS * stretch, anisotropy=False)
    assert "rescale=True" in str(caught[0].message)
    assert abs(run(B * stretch, VALUES, TARGETS * stretch, anisotropy=True) - wave(TARGETS)).max() < 0.03
    found = run(B * stretch, F1(B), TARGETS * stretch, rescale=True)
    np.testing.assert_allclose(found, run(B, F1(B), TARGETS, rescale=True), atol=1e-8)
    assert abs(run(B * stretch, VALUES, TARGETS * stretch, rescale=True) - wave(TARGETS)).max() < 0.03


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        lambda a: a.astype(np.float32),
        lambda a: a.astype(int),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(object),
        np.ndarray.tolist,
        lambda a: np.repeat(a, 2, axis=0)[::2],
        np.asfortranarray,
        lambda a: np.frombuffer(b"0" + a.tobytes(), offset=1).reshape(a.shape),
        read_only,
        lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
    ],
)
def test_any_kind_of_array(method, form):
    arrays = [np.round(1000 * array) for array in (B, VALUES, TARGETS)]
    found = rbfcore.interpolate(*map(form, arrays), method=method, kernel="thin_plate")
    assert found.dtype == np.float64
    np.testing.assert_array_equal(found, rbfcore.interpolate(*arrays, method=method, kernel="thin_plate"))


def test_inputs_are_neither_changed_nor_kept(method):
    points, values, smoothing = B.copy(), VALUES.copy(), np.linspace(0, 1e-3, 100)
    model = rbfcore.fit(points, values, method=method, smoothing=smoothing)
    before = model(TARGETS)
    np.testing.assert_array_equal(points, B)
    np.testing.assert_array_equal(values, VALUES)
    points[:], values[:], smoothing[:] = 0, 0, 1
    np.testing.assert_array_equal(model(TARGETS), before)
    np.testing.assert_array_equal(model.centers, B)
    np.testing.assert_array_equal(model.smoothing, np.linspace(0, 1e-3, 100))


def test_complex_and_tensor_values(method):
    factors = np.array([[1, 2j, 3], [4 - 1j, 5, 0]])
    model = rbfcore.fit(B, VALUES[:, None, None] * factors, method=method, kernel="cubic")
    plain, targets = rbfcore.fit(B, VALUES, method=method, kernel="cubic"), TARGETS.reshape(10, 30, 2)
    assert model(targets).dtype == np.complex128
    np.testing.assert_allclose(model(targets), plain(targets)[..., None, None] * factors, atol=1e-10)
    np.testing.assert_allclose(
        model.gradient(targets), plain.gradient(targets)[..., None, None] * factors, atol=1e-8
    )


@pytest.mark.parametrize("where", ["points", "values"])
def test_missing_data(run, where):
    arrays = {"points": B.copy(), "values": VALUES.copy()}
    arrays[where][17], arrays[where][40] = np.nan, -np.inf
    with pytest.raises(ValueError, match=f"{where} .* 2 rows, first in row 17.*nan_policy"):
        run(*arrays.values(), TARGETS)
    expected = run(np.delete(B, [17, 40], axis=0), np.delete(VALUES, [17, 40]), TARGETS)
    np.testing.assert_array_equal(run(*arrays.values(), TARGETS, nan_policy="omit"), expected)
    np.testing.assert_array_equal(run(*map(np.ma.masked_invalid, arrays.values()), TARGETS), expected)


def test_an_unknown_target_spoils_only_its_row(run):
    targets, expected = TARGETS.copy(), run(B, VALUES, TARGETS)
    targets[3, 0], targets[8, 1], expected[[3, 8]] = np.nan, np.inf, np.nan
    np.testing.assert_allclose(run(B, VALUES, targets), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("kernel", ["auto", "thin_plate", "quintic", "gaussian", "wendland"])
def test_one_point_gives_the_constant(method, kernel):
    np.testing.assert_allclose(
        rbfcore.interpolate([[3, 4]], [7], [[3, 4], [0, 90]], method=method, kernel=kernel), 7
    )


@pytest.mark.parametrize("count", [2, 3, 4, 7])
def test_too_few_points_lower_the_degree(method, count):
    model = rbfcore.fit(B[:count], VALUES[:count], method=method, kernel="cubic", degree=5, neighbors=50)
    assert model.degree == (2 if count == 7 else 1)
    np.testing.assert_allclose(model(B[:count]), VALUES[:count], atol=1e-12)


def test_no_targets(run):
    assert run(B, VALUES, np.empty((0, 2))).shape == (0,)
    assert run(B, B, []).shape == (0, 2)


def test_one_dimension_takes_flat_arrays(run):
    x = np.linspace(0, 1, 30)
    np.testing.assert_allclose(run(x, 2 * x, [0.25, 0.5]), [0.5, 1])
    assert run(x[:, None], x, [[0.25], [0.5]]).shape == (2,)
    assert run(x, x, 0.5).shape == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": VALUES[:99]}, r"\(100, 2\).*\(99,\)"),
        ({"points": B.T}, r"\(2, 100\).*column_stack"),
        ({"points": B[:, :, None]}, r"\(100, 2, 1\)"),
        ({"targets": np.zeros((5, 3))}, r"\(\.\.\., 2\).*\(5, 3\)"),
        ({"points": np.empty((0, 2)), "values": []}, "no data"),
        ({"values": np.full(100, np.nan), "nan_policy": "omit"}, "no data"),
        ({"points": B + 0j}, "real numbers"),
        ({"values": ["a"] * 100}, "numbers"),
        ({"points": [[0, 1], [2]]}, "rectangular"),
        ({"points": np.zeros((100, 65))}, "limit of 64"),
        ({"kernel": "thinplate"}, "thin_plate, cubic"),
        ({"kernel": kernels.Gaussian(0)}, "method='flat'"),
        ({"method": "kriging"}, "patches, dense"),
        ({"nan_policy": "skip"}, "'raise' or 'omit'"),
        ({"degree": -2}, "degree"),
        ({"degree": 1.5}, "degree"),
        ({"neighbors": 0}, "neighbors"),
        ({"smoothing": -1}, "not negative"),
        ({"smoothing": np.ones(3)}, r"\(100,\)"),
        ({"smoothing": "lots"}, "'auto'"),
        ({"derivative": (1,)}, "each of the 2 axes"),
        ({"derivative": {(1, 0): np.ones(7)}}, r"\(300,\)"),
        ({"threads": 0}, "threads"),
    ],
)
def test_mistakes_are_named(method, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rbfcore.interpolate(**{"points": B, "values": VALUES, "targets": TARGETS, "method": method, **change})


@pytest.mark.parametrize(
    "kind", [kernels.Gaussian, kernels.Multiquadric, kernels.InverseQuadratic, kernels.Wendland]
)
@pytest.mark.parametrize("epsilon", [1e-9, 1e-4, 1e-2, 0.1, 1, 10, 30, 1e4])
def test_any_shape_is_right_or_warns(method, kind, epsilon, recwarn):
    error = abs(
        rbfcore.interpolate(B, VALUES, TARGETS, method=method, kernel=kind(epsilon)) - wave(TARGETS)
    ).max()
    assert error < 0.15 or any("unreliable" in str(warning.message) for warning in recwarn)


def test_a_dense_fit_that_is_too_flat_names_the_cure():
    with pytest.warns(RBFWarning, match="too flat.*method='flat'"):
        rbfcore.fit(B, VALUES, method="dense", kernel=kernels.Gaussian(0.01))


@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # some targets are far outside
def test_far_targets_are_finite(run):
    assert np.isfinite(run(B, VALUES, [[30, -7], [-1e6, 1e6], [0.5, 1e12]])).all()


def test_overflow_is_reported(method):
    with pytest.warns(RBFWarning, match="overflowed at 1 .*row 1"):
        rbfcore.interpolate(B, VALUES, [[0.5, 0.5], [1e300, 0]], method=method, kernel="cubic")


def test_a_wild_result_between_tracks_is_reported():
    rng = np.random.default_rng(5)
    points = np.column_stack([rng.random(2000), rng.integers(0, 2, 2000) + 3e-5 * rng.standard_normal(2000)])
    with pytest.warns(RBFWarning, match="unreliable at .* overshoots"):
        rbfcore.interpolate(
            points, rng.random(2000), TARGETS, method="local", kernel="thin_plate", smoothing=1e-6
        )


def test_work_past_a_limit_is_refused_before_allocating():
    many = np.random.default_rng(6).random((1_000_000, 2))
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"1,000,000 points needs about [\d,.]+ GB.*patches"):
        rbfcore.fit(many, many[:, 0], method="dense")
    with pytest.raises(ValueError, match=r"limit of 1,024"):
        rbfcore.fit(many, many[:, 0], method="local", neighbors=5000)
    with pytest.raises(ValueError, match=r"up to 5 dimensions.*local"):
        rbfcore.fit(many.reshape(-1, 8), many[::4, 0], method="patches")
    with pytest.raises(ValueError, match=r"1,000,000,000,000 targets needs"):
        rbfcore.fit(B, VALUES)(np.broadcast_to(B[0], (10**12, 2)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("method", ["patches", "dense", "local"])
def test_memory_beyond_the_result_does_not_grow_with_the_targets(method):
    model, extra = rbfcore.fit(B[:12], VALUES[:12], method=method, kernel="linear"), []
    for count in (600_000, 1_800_000):
        targets = np.random.default_rng(7).random((count, 2), np.float32)
        tracemalloc.start()
        result = model(targets, threads=1)
        extra.append(tracemalloc.get_traced_memory()[1] - result.nbytes)
        tracemalloc.stop()
    assert extra[1] < extra[0] + 1e6
