"""All the options at once, by every route to a result."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rbfcore
from rbfcore.sklearn import RBFRegressor

OPTIONS = {
    "limits": (None, 30),
    "transform": "log",
    "outliers": "omit",
    "period": (360, None),
    "rescale": True,
}


def stations(seed, count):
    angle, share = np.random.default_rng(seed).random((2, count))
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(10 * share, "D")
    logs = np.c_[np.sin(2 * np.pi * angle) + share, np.cos(2 * np.pi * angle) * share]
    return pd.DataFrame({"lon": 720 * angle.round() + 360 * angle, "time": times}), np.exp(logs)


(POINTS, CLEAN), (TARGETS, TRUTH) = stations(0, 300), stations(1, 100)
VALUES = CLEAN.copy()
VALUES[17, 0], VALUES[40, 1] = -9999, 25


def test_they_survive_saving_pickling_and_refitting(tmp_path):
    values, targets = VALUES.copy(), TARGETS[["time", "lon"]]
    values[::9, 1] = np.nan
    model = rbfcore.fit(POINTS, values, nan_policy="omit", **OPTIONS)
    np.testing.assert_allclose(model(targets), TRUTH, rtol=1e-3)
    found = rbfcore.interpolate(POINTS, values, targets, nan_policy="omit", **OPTIONS)
    np.testing.assert_array_equal(found, model(targets))
    model.save(tmp_path / "model")
    for copy in (rbfcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert copy.outliers.tolist() == [17, 40] and str(copy) == str(model)
        np.testing.assert_array_equal(copy.gradient(targets), model.gradient(targets))
        np.testing.assert_array_equal(copy.std(targets), model.std(targets))
        again = copy.refit(2 * VALUES[:, ::-1])
        np.testing.assert_allclose(again(targets), 2 * TRUTH[:, ::-1], rtol=1e-3)
        assert again.outliers.tolist() == [17, 40]


def test_the_regressor_takes_them():
    pipeline = make_pipeline(FunctionTransformer(), clone(RBFRegressor(**OPTIONS))).fit(POINTS, VALUES)
    found, std = pickle.loads(pickle.dumps(pipeline)).predict(TARGETS, return_std=True)
    model = rbfcore.fit(POINTS, VALUES, **OPTIONS)
    np.testing.assert_array_equal([found, std], [model(TARGETS), model.std(TARGETS)])


def test_a_grid_has_dates():
    pytest.importorskip("xarray")
    grid = rbfcore.grids.to_xarray(
        rbfcore.fit(POINTS, VALUES, **OPTIONS), spacing=(90, np.timedelta64(1, "D"))
    )
    np.testing.assert_allclose(grid.sel(x=90, y="2024-03-06"), np.exp([1.5, 0]), rtol=1e-3)


@pytest.mark.parametrize("name", ["outliers", "period"])
def test_tiles_refuse_them_and_name_what_can(name):
    pytest.importorskip("dask")
    points = rbfcore.franke.halton(30)
    with pytest.raises(ValueError, match=f"{name}.*rbfcore.interpolate"):
        rbfcore.distributed.interpolate(points, CLEAN[:30], points, **{name: OPTIONS[name]})


def test_tiles_keep_each_column_s_rows_and_match_frames_by_name():
    pytest.importorskip("dask")
    points = pd.DataFrame(rbfcore.franke.halton(300), columns=["x", "y"])
    values, options = (
        np.sin(3 * points.to_numpy()),
        {"method": "local", "kernel": "cubic", "nan_policy": "omit"},
    )
    values[::2, 0] = values[1::2, 1] = np.nan
    found = rbfcore.distributed.interpolate(points, values, points[["y", "x"]], **options).compute()
    np.testing.assert_allclose(found, rbfcore.interpolate(points, values, points, **options), atol=1e-9)
