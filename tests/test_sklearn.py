import importlib
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RBFInterpolator
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from rbfcore.sklearn import RBFRegressor

X, TARGETS = np.random.default_rng(0).random((2, 300, 2))


def wave(points):
    return np.sin(3 * points[:, 0]) * np.cos(3 * points[:, 1])


# Some checks use the iris data, whose repeated rows disagree.
@pytest.mark.filterwarnings("ignore::rbfcore.RepeatedPointsWarning")
@parametrize_with_checks(
    [
        RBFRegressor(),
        RBFRegressor(kernel="cubic", smoothing=0.1, rescale=True),
        RBFRegressor(transform="log", kernel="linear", outliers="keep"),
    ],
    expected_failed_checks=lambda regressor: (
        {"check_regressor_multioutput": "it ignores the tag that asks for positive targets"}
        if regressor.get_params()["transform"]
        else {}
    ),
)
@pytest.mark.filterwarnings("ignore::rbfcore.NoSkillWarning")  # the values are random
def test_estimator_checks(estimator, check):
    check(estimator)


def test_a_logarithm_is_a_parameter_and_makes_no_transformer():
    regressor = clone(RBFRegressor(transform="log"))
    assert regressor.transform == regressor.get_params()["transform"] == "log"
    pipeline = make_pipeline(StandardScaler(), regressor).set_output(transform="pandas")
    assert not hasattr(pipeline, "transform") and not hasattr(GridSearchCV(regressor, {}), "transform")
    y = np.exp(X @ [[1, 2], [3, -4]])
    assert_allclose(pipeline.fit(X, y).predict(TARGETS), np.exp(TARGETS @ [[1, 2], [3, -4]]), rtol=1e-6)


def test_options_reach_the_fit_for_several_outputs():
    y = np.column_stack([wave(X), X[:, 0] ** 3])
    regressor = RBFRegressor(method="local", kernel="cubic", degree=2, smoothing=0.01, neighbors=25).fit(X, y)
    expected = RBFInterpolator(X, y, 25, 0.01, "cubic", degree=2)(TARGETS)
    assert_allclose(regressor.predict(TARGETS), expected, atol=1e-10)
    assert_array_equal(pickle.loads(pickle.dumps(regressor)).predict(TARGETS), regressor.predict(TARGETS))


def test_grid_search_in_a_pipeline_finds_that_noise_needs_smoothing():
    units = [1e5, 1.0]
    noisy = wave(X) + np.random.default_rng(1).normal(0, 0.1, len(X))
    pipeline = make_pipeline(StandardScaler(), RBFRegressor(kernel="thin_plate"))
    search = GridSearchCV(pipeline, {"rbfregressor__smoothing": [0.0, 1.0, 1e4]}, cv=3).fit(X * units, noisy)
    assert search.best_params_ == {"rbfregressor__smoothing": 1.0}
    assert search.score(TARGETS * units, wave(TARGETS)) > 0.98


def test_feature_names_are_kept_and_checked():
    frame = pd.DataFrame(X, columns=["east", "north"])
    regressor = RBFRegressor().fit(frame, pd.Series(wave(X)))
    assert list(regressor.feature_names_in_) == ["east", "north"]
    with pytest.raises(ValueError, match="same order"):
        regressor.predict(frame[["north", "east"]])


def test_return_std_gives_the_noise_of_each_output_through_a_pipeline():
    y = wave(X)[:, None] + np.random.default_rng(1).normal(0, [0.1, 0.2], (len(X), 2))
    pipeline = make_pipeline(StandardScaler(), RBFRegressor(smoothing="auto")).fit(X, y)
    mean, std = pipeline.predict(TARGETS, return_std=True)
    assert_array_equal(mean, pipeline.predict(TARGETS))
    assert_allclose(std.mean(axis=0), [0.1, 0.2], rtol=0.25)


def test_anisotropy_reaches_the_fit():
    matrix = np.array([[2.0, 1.0], [0.0, 0.5]])
    regressor = clone(RBFRegressor(kernel="cubic", anisotropy=matrix)).fit(X, wave(X))
    expected = RBFInterpolator(X @ matrix.T, wave(X), kernel="cubic")(TARGETS @ matrix.T)
    assert_allclose(regressor.predict(TARGETS), expected, atol=1e-8)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_released_pickle_has_the_defaults_of_newer_parameters():
    old = pickle.loads((Path(__file__).parent / "saved" / "regressor.pickle").read_bytes())
    new = RBFRegressor(kernel="cubic")
    assert old.get_params() == clone(old).get_params() == new.get_params() and repr(old) == repr(new)
    assert (old.predict(TARGETS, return_std=True)[1] > 0).all()
    assert_array_equal(old.fit(X, wave(X)).predict(TARGETS), new.fit(X, wave(X)).predict(TARGETS))


def test_a_missing_library_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "rbfcore.sklearn")
    with pytest.raises(ImportError, match=r'pip install "scikit-learn.*pip install "\.\[sklearn\]"'):
        importlib.import_module("rbfcore.sklearn")
