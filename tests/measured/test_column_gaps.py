"""Each column of values is its own field."""

import numpy as np
import pandas as pd
import pytest
from measures import rms
from scipy.interpolate import RBFInterpolator

import rbfcore

POINTS, TARGETS = np.random.default_rng(0).random((2, 300, 2))


def days(points, count=6):
    return np.sin(4 * points[:, :1] + np.arange(count)) * np.cos(5 * points[:, 1:])


def with_gaps(values, seed=1):
    return np.where(np.random.default_rng(seed).random(values.shape) < 0.1, np.nan, values)


def scipy_by_column(values):
    return np.column_stack([RBFInterpolator(POINTS[v == v], v[v == v])(TARGETS) for v in values.T])


@pytest.mark.parametrize("kind", ["nan", "mask", "pandas"])
def test_a_gap_leaves_its_own_column_only(kind):
    values = with_gaps(days(POINTS, 30))
    given = {
        "nan": values,
        "mask": np.ma.masked_invalid(values),
        "pandas": pd.DataFrame(values, dtype="Float64"),
    }
    policy = "raise" if kind == "mask" else "omit"
    model = rbfcore.fit(POINTS, given[kind], kernel="thin_plate", nan_policy=policy)
    np.testing.assert_allclose(model(TARGETS), scipy_by_column(values), atol=1e-9)
    np.testing.assert_array_equal(model.centers, POINTS)


def test_the_default_beats_scipy_on_columns_with_gaps():
    values = with_gaps(days(POINTS))
    found = rbfcore.interpolate(POINTS, values, TARGETS, nan_policy="omit")
    assert rms(found - days(TARGETS)) < 0.5 * rms(scipy_by_column(values) - days(TARGETS))


@pytest.mark.filterwarnings("ignore:.*determines . of the targets poorly")
@pytest.mark.parametrize("method", ["patches", "local", "compact", "implicit"])
def test_each_method_gives_what_it_gives_for_a_column_alone(method):
    values = with_gaps(days(POINTS, 4) * [1, 1j, 2, 1 + 1j])
    options = {"method": method, "nan_policy": "omit"} | ({} if method == "compact" else {"kernel": "cubic"})
    targets = rbfcore.franke.halton(120)
    found = rbfcore.interpolate(POINTS, values.reshape(-1, 2, 2), targets, **options)
    alone = [rbfcore.interpolate(POINTS, column, targets, **options) for column in values.T]
    np.testing.assert_allclose(found, np.transpose(alone).reshape(-1, 2, 2), atol=1e-10)


def test_leave_one_out_residuals_keep_each_column_s_rows():
    values = with_gaps(days(POINTS, 3))
    alone = [rbfcore.loocv(POINTS, column, "cubic", nan_policy="omit") for column in values.T]
    np.testing.assert_allclose(rbfcore.loocv(POINTS, values, "cubic", nan_policy="omit"), np.transpose(alone))


@pytest.mark.parametrize("smoothing", [0, "auto"])
def test_a_small_noisy_column_does_not_share_the_choices_of_a_large_exact_one(smoothing):
    noise = np.random.default_rng(2).normal(0, 0.1, 300)
    values = np.c_[1e6 * days(POINTS)[:, 0], days(POINTS)[:, 1] + noise]
    model = rbfcore.fit(POINTS, values, smoothing=smoothing)
    for column in range(2):
        alone = rbfcore.fit(POINTS, values[:, column], smoothing=smoothing)
        np.testing.assert_allclose(model(TARGETS)[:, column], alone(TARGETS))
    assert "column 0:" in str(model) and "column 1:" in str(model) and "2 fields" in repr(model)


def test_alike_columns_share_one_fit():
    assert len(rbfcore.fit(POINTS, days(POINTS, 100))._fields) == 1


def test_a_column_without_data_is_named():
    frame = pd.DataFrame({"rain": days(POINTS)[:, 0], "snow": np.nan})
    with pytest.raises(ValueError, match="column 'snow'"):
        rbfcore.fit(POINTS, frame, nan_policy="omit")
    with pytest.raises(ValueError, match="column 1"):
        rbfcore.fit(POINTS, np.ma.masked_invalid(frame.to_numpy()))


def test_a_refit_takes_gaps_in_other_rows():
    model = rbfcore.fit(POINTS, with_gaps(days(POINTS)), kernel="thin_plate", nan_policy="omit")
    for values in (with_gaps(-days(POINTS), seed=5), days(POINTS, 2)):
        np.testing.assert_allclose(model.refit(values)(TARGETS), scipy_by_column(values), atol=1e-9)
