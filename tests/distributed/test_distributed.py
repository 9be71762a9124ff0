"""Tiles on Dask's local schedulers."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore.distributed import _sizing, _tasks, interpolate

RNG = np.random.default_rng(0)
POINTS, TARGETS = RNG.random((8000, 2)), RNG.uniform(0.05, 0.95, (600, 2))
TILES = {"tile_size": 2000}
FIXED = {"kernel": "quintic", "degree": 4, **TILES}


def wave(points):
    return np.sin(3 * points[..., 0]) * np.cos(3 * points[..., 1])


VALUES = wave(POINTS)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def test_bits_do_not_depend_on_row_order_chunks_scheduler_or_other_targets():
    points = np.vstack([POINTS, POINTS[:50], POINTS[:50]])
    values = wave(points) + np.random.default_rng(1).normal(0, 1e-14, len(points))
    expected = interpolate(points, values, TARGETS, **TILES).compute()
    assert_allclose(expected, wave(TARGETS), atol=1e-9)
    order = np.random.default_rng(2).permutation(len(points))
    with dask.config.set({"scheduler": "threads", "dataframe.shuffle.method": "disk"}):
        arrays = map(da.from_array, (points[order], values[order], TARGETS[::-2]), (1700, 900, 110))
        assert_array_equal(interpolate(*arrays, **TILES).compute(), expected[::-2])


def test_it_is_lazy_and_no_task_fits_most_of_the_data_or_of_the_targets(monkeypatch):
    sizes, solve = [], _tasks.solve_tile

    def counting(*arguments):
        points, targets = arguments[-2:]
        sizes.append(
            (len(_tasks.delivered(points, 3)), len(_tasks.delivered(targets, 2 + _tasks.TARGET_TAGS)))
        )
        return solve(*arguments)

    monkeypatch.setattr(_tasks, "solve_tile", counting)
    points, crowd = np.random.default_rng(1).random((2, 16_000, 2))
    result = interpolate(points, wave(points), 0.1 + 0.1 * crowd, **FIXED)
    assert isinstance(result, da.Array)
    assert sizes == []
    started = []
    with Callback(pretask=lambda key, *_: started.append(key)):
        assert_allclose(result.compute(), wave(0.1 + 0.1 * crowd), atol=1e-8)
    assert len(started) == len(set(started))
    assert (np.max(sizes, axis=0) < [6000, 4000]).all()
    assert (np.sum(sizes, axis=0) >= 16_000).all()


def test_the_graph_grows_with_the_tiles_and_not_with_their_square():
    def tasks(tiles):
        points = da.random.default_rng(0).random((1000 * tiles, 2), chunks=1000)
        return len(interpolate(points, points[:, 0], points, kernel="linear", tile_size=1000).dask)

    assert tasks(120) < 3.3 * tasks(40) < 3.3 * 40 * 50


def test_a_shuffle_through_one_disk_is_refused_on_another_machine(monkeypatch):
    with dask.config.set({"dataframe.shuffle.method": "disk"}):
        result = interpolate(POINTS, VALUES, TARGETS, **FIXED)
    monkeypatch.setattr("platform.node", lambda: "elsewhere")
    with pytest.raises(ValueError, match="connect the Client before"):
        result.compute()


def test_default_tiles_shrink_with_the_workers_and_the_width_of_the_values(monkeypatch):
    def size(limits, numbers=3):
        monkeypatch.setattr(_sizing, "worker_limits", lambda: limits)
        return _sizing.default_tile_size(800_000, 2, numbers)

    assert size([]) == size([(8e9, 2)]) == 800_000
    assert (
        800_000
        > size([(8e9, 2), (6e8, 1)])
        > size([(6e8, 2)])
        > size([(6e8, 2)], 20)
        > size([(1e8, 1)])
        == 10_000
    )


def test_workers_too_small_to_finish_are_warned_of(monkeypatch):
    monkeypatch.setattr(_sizing, "worker_limits", lambda: [(1e6, 1)])
    with pytest.warns(rbfcore.RBFWarning, match="at least 500 MB"):
        interpolate(POINTS, VALUES, TARGETS, **FIXED)


def test_halos_hold_the_nearest_points():
    result = interpolate(POINTS, VALUES, TARGETS, method="local", kernel="thin_plate", neighbors=20, **TILES)
    assert_allclose(result, RBFInterpolator(POINTS, VALUES, 20)(TARGETS), atol=1e-11)


def test_no_seam_shows_across_tiles_gaps_or_the_edge():
    points = POINTS[abs(POINTS[:, 0] - 0.5) > 0.1]
    values = np.random.default_rng(1).random(len(points))
    line = np.linspace([-0.3, 0.2], [1.4, 0.8], 40_001)
    along = interpolate(points, values, line, kernel="linear", tile_size=1500).compute()
    assert abs(np.diff(along)).max() < 0.13 * abs(np.diff(along[::10])).max()


def test_the_kernel_is_chosen_with_the_other_tracks_in_view():
    rng = np.random.default_rng(2)
    starts, ends = rng.random((2, 20, 2))[:, rng.integers(20, size=60_000)]
    steps = rng.random((60_000, 1))
    points = starts + (ends - starts) * steps + 0.08 * np.sin(5 * steps + 9 * starts)
    targets = points[:3000] + rng.normal(0, 0.01, (3000, 2))
    values, exact = (np.sin(3 * x[:, 0]) * np.cos(6 * x[:, 1]) for x in (points, targets))
    single = np.linalg.norm(rbfcore.interpolate(points, values, targets) - exact)
    assert (
        np.linalg.norm(interpolate(points, values, targets, tile_size=15_000).compute() - exact) < 2 * single
    )


def test_it_passes_through_rough_data():
    values = np.random.default_rng(1).random(len(POINTS))
    assert_allclose(interpolate(POINTS, values, POINTS, kernel="linear", **TILES), values, atol=1e-9)


def test_complex_tensors_on_a_grid_with_nan_targets():
    factors = np.array([[1, 2j], [3, 1 - 1j]])
    grid = TARGETS.reshape(20, 30, 2).copy()
    grid[3, 4, 0], grid[10:, 15:] = np.inf, np.nan
    result = interpolate(POINTS, VALUES[:, None, None] * factors, da.from_array(grid, (10, 15, 1)), **FIXED)
    assert result.chunks == ((10, 10), (15, 15), (2,), (2,))
    grid[3, 4] = np.nan
    assert_allclose(result, wave(grid)[..., None, None] * factors, atol=1e-7)


def test_derivatives_with_rescaling_and_coefficients():
    units, (x, y) = np.array([1e5, 1]), TARGETS.T
    slope = -3 * np.sin(3 * x) * np.sin(3 * y)
    arguments = POINTS * units + 7e6 * units[::-1] / 1e5, VALUES, TARGETS * units + 7e6 * units[::-1] / 1e5
    assert_allclose(interpolate(*arguments, derivative=(0, 1), rescale=True, **FIXED), slope, atol=1e-4)
    operator = {"laplacian": 1j, (0, 1): da.from_array(x, 77)}
    result = interpolate(POINTS, VALUES, TARGETS, derivative=operator, **TILES)
    assert_allclose(result, -18j * wave(TARGETS) + x * slope, atol=1e-4)


def test_geographic_across_the_date_line_and_poles():
    def field(places):
        longitude, latitude = np.radians(places).T
        return np.cos(latitude) * np.cos(longitude) + np.sin(latitude) ** 2

    places = (POINTS - 0.5) * [360, 180]
    targets = np.vstack([TARGETS * [360, 90], [[180, 0], [-180, 0], [0, 90], [33, -90]]])
    result = interpolate(places, field(places), targets, geographic=True, **FIXED)
    assert_allclose(result, field(targets), atol=1e-5)


@pytest.mark.parametrize(("dimension", "tolerance"), [(1, 1e-9), (3, 1e-3), (4, 2e-2)])
def test_other_dimensions(dimension, tolerance):
    points, targets = (np.random.default_rng(n).random((n, dimension)).squeeze() for n in (4000, 200))
    values, expected = (np.sin(array.reshape(len(array), -1).sum(axis=1)) for array in (points, targets))
    result = interpolate(points, values, targets, kernel="quintic", **TILES)
    assert_allclose(result, expected, atol=tolerance)


def test_automatic_smoothing_finds_the_noise():
    noisy = VALUES + np.random.default_rng(1).normal(0, 0.05, len(VALUES))
    result = interpolate(
        POINTS, noisy, TARGETS, kernel="thin_plate", smoothing="auto", tile_size=4000
    ).compute()
    assert np.std(result - wave(TARGETS)) < 0.01


def test_smoothing_for_each_point_follows_its_row():
    is_bad = np.arange(len(POINTS)) % 7 == 0
    result = interpolate(
        POINTS, VALUES + is_bad, TARGETS, smoothing=da.from_array(1e6 * is_bad, 999), **FIXED
    )
    assert_allclose(result, wave(TARGETS), atol=1e-6)


def test_nan_is_counted_or_omitted_and_masked_rows_are_dropped():
    values = VALUES.copy()
    values[4000:6500] = np.nan
    with pytest.raises(ValueError, match="2500 rows, first in row 4000"):
        interpolate(POINTS, values, TARGETS, **FIXED)
    omitted = interpolate(POINTS, values, TARGETS, nan_policy="omit", **FIXED).compute()
    assert_allclose(omitted, wave(TARGETS), atol=1e-7)
    masked = np.ma.MaskedArray(np.nan_to_num(values, nan=9e9), np.isnan(values))
    assert_array_equal(interpolate(POINTS, masked, TARGETS, **FIXED), omitted)


def test_parquet_with_unknown_and_empty_chunks(tmp_path):
    table = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "z": VALUES, "row": np.arange(len(POINTS))})
    dd.from_pandas(table, npartitions=4).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    known, wanted = frame[frame.row >= 2500], frame[frame.row < 300]
    result = interpolate(known[["x", "y"]].values, known.z, wanted[["x", "y"]], **FIXED)
    assert_allclose(result, VALUES[:300], atol=1e-5)


@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # three points say little of the targets
@pytest.mark.parametrize("count", [1, 3, 300])
def test_one_tile_is_the_single_machine_call(count):
    arguments = POINTS[:count].tolist(), VALUES[:count].astype(np.float32), TARGETS
    assert_allclose(interpolate(*arguments), rbfcore.interpolate(*arguments), atol=1e-12)


def test_no_targets_and_one_target():
    assert interpolate(POINTS, VALUES, TARGETS[:0], **FIXED).compute().shape == (0,)
    assert interpolate(POINTS, VALUES, TARGETS[0], **FIXED).compute() == pytest.approx(
        wave(TARGETS[0]), abs=1e-7
    )


def test_doubts_of_all_tiles_make_one_warning():
    points, values = np.vstack([POINTS, POINTS[:99]]), np.append(VALUES, VALUES[:99] + 0.1)
    result = interpolate(points, values, TARGETS, kernel="linear", **TILES)
    with pytest.warns(
        rbfcore.RBFWarning, match=r"in the tile around .* repeated.*likewise \d more"
    ) as caught:
        result.compute()
    assert len(caught) == 1
    assert "row" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "dense"}, "cannot be split"),
        ({"progress": True}, "ProgressBar"),
        ({"tile_size": 5}, "tile_size"),
        ({"kernel": "wiggly"}, "unknown kernel"),
        ({"kernel": "linear", "derivative": "laplacian"}, "too rough"),
        ({"derivative": {(1, 0): np.ones(3)}}, "targets' shape"),
        ({"values": VALUES[1:]}, r"\(8000, 2\) and values \(7999,\)"),
        ({"values": VALUES * np.nan, "nan_policy": "omit"}, "no data"),
        ({"points": POINTS[:0], "values": VALUES[:0]}, "no data"),
        ({"points": np.zeros((8000, 5))}, "5 dimensions"),
        ({"points": POINTS * 100, "geographic": True}, "latitude"),
        ({"targets": np.zeros((4, 3))}, r"\(4, 3\)"),
        ({"smoothing": -VALUES}, "not negative"),
        ({"smoothing": "some"}, "smoothing must be"),
        ({"neighbors": 5000}, "past the limit"),
    ],
)
def test_bad_input_is_refused_by_the_call(change, message):
    with pytest.raises(ValueError, match=message):
        interpolate(**{"points": POINTS, "values": VALUES, "targets": TARGETS, **TILES} | change)
