"""Save and pickle a small object of each kind that has no file here yet, and the values that it should give.

Run ``python tests/saved/make.py`` after adding a recipe. Never remake a file: each stands for those
that users have saved.
"""

import json
import pickle
from pathlib import Path
from unittest import mock

import numpy as np

import rbfcore
from rbfcore._util import tuning
from rbfcore.kernels import Matern, Multiquadric, Wendland

FOLDER = Path(__file__).parent
TARGETS = [[0.2, 0.3], [0.55, 0.8], [0.9, 0.15], [1.1, 0.5]]
START = np.datetime64("2024-03-01T12:00:00")


def wave(points):
    return np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])


def scattered(count):
    points = np.random.default_rng(count).random((count, 2))
    return points, wave(points)


def awkward():
    """Repeated and dropped rows, complex vectors, smoothing for each point, and rescaled axes."""
    points, values = scattered(20)
    points[7], values[3] = points[2], np.nan
    vectors, amounts = values[:, None] * [1, 1 + 2j], np.linspace(0.01, 0.1, 20)
    return rbfcore.fit(
        points, vectors, kernel=Matern(2.0, 2.5), smoothing=amounts, rescale=True, nan_policy="omit"
    )


def poisson(solver, **options):
    points = rbfcore.franke.grid(5)
    edge = points[(points % 1 == 0).any(axis=1)]
    return rbfcore.collocate(
        points, edge, -13 * wave(points), wave(edge), kernel=Multiquadric(2.0), solver=solver, **options
    )


def guarded(method):
    """Smooth values with a cone's tip, where a rougher kernel takes over."""
    points, values = scattered(90)
    tip = np.maximum(0, 0.1 - np.hypot(*(points - TARGETS[0]).T))
    return rbfcore.fit(points, values + tip, method=method, anisotropy=False, outliers="keep")


def with_trend():
    points = np.random.default_rng(0).random((60, 6))
    with mock.patch.object(tuning, "DENSE_LIMIT", 30):  # in place of thousands of points
        return rbfcore.fit(points, wave(points), anisotropy=False)


def dated(points):
    """Return a frame in which the second coordinate counts minutes."""
    import pandas as pd

    x, minutes = np.transpose(points)
    return pd.DataFrame({"x": x, "time": START + (6e4 * minutes).astype("timedelta64[ms]")})


def measured():
    """Names, dates, a period, limits, logarithms, an outlier, and two fields."""
    points, _ = scattered(30)
    values = np.exp(np.c_[np.sin(2 * np.pi * points[:, 0]), points[:, 1]])
    values[3, 0], values[5, 1] = np.nan, -9999
    options = {"limits": (None, 3), "transform": "log", "outliers": "omit", "nan_policy": "omit"}
    return rbfcore.fit(dated(points), values, kernel="cubic", period=(1, None), rescale=True, **options)


def logarithmic():
    points, values = scattered(20)
    return rbfcore.fit(10 ** (points - 1), values, kernel="cubic", log_axes=(True, False), rescale=True)


def with_units():
    """The points' columns have names and a label for their unit, as in NetCDF."""
    import xarray

    points, values = scattered(20)
    labelled = xarray.DataArray(
        points, dims=("row", "axis"), coords={"axis": ["x", "y"]}, attrs={"units": "km"}
    )
    return rbfcore.fit(labelled, values, kernel="thin_plate")


def site_facts(points):
    """Return a covariate of numbers and one of categories."""
    x, y = np.transpose(points)
    return {"height": np.cos(40 * x * y), "soil": np.where(x > y, "sand", "clay")}


def with_covariates():
    """Two fields, a logarithm, limits, and a row that lacks a covariate."""
    points, values = scattered(24)
    facts = site_facts(points)
    table = np.exp(np.c_[values - facts["height"], values + (facts["soil"] == "sand")])
    table[2, 0], facts["height"][5] = np.nan, np.nan
    options = {"transform": "log", "limits": (0.01, 20), "nan_policy": "omit"}
    return rbfcore.fit(points, table, covariates=facts, kernel="cubic", **options)


def periodic_with_covariates():
    """A period in a sheared metric, and a row that repeats another a period later."""
    points, _ = scattered(20)
    points[7] = points[2] + (1, 0)
    facts, options = site_facts(points), {"period": (1, None), "anisotropy": [[1, 0.5], [0, 1]]}
    values = np.sin(2 * np.pi * points[:, 0]) + facts["height"]
    return rbfcore.fit(points, values, covariates=facts, kernel="thin_plate", smoothing=1e-3, **options)


NEED_VERSION_2 = {
    "collocation_robin": lambda: poisson("direct", boundary_operator={(0, 0): 1, (1, 0): 0.1}),
    "collocation_local_robin": lambda: poisson("local", boundary_operator={(0, 0): 1, (1, 0): 0.1}),
    "anisotropic": lambda: rbfcore.fit(
        *scattered(20), kernel="cubic", anisotropy=[[2, 1], [0, 1]], rescale=True
    ),
    "guarded_dense": lambda: guarded("dense"),
    "guarded_patches": lambda: guarded("patches"),
    "trend": with_trend,
    "measured": measured,
}
NEED_VERSION_3 = {
    "logarithmic": logarithmic,
    "units": with_units,
    "covariates": with_covariates,
    "periodic_covariates": periodic_with_covariates,
}
RECIPES = {
    **NEED_VERSION_2,
    **NEED_VERSION_3,
    "dense": lambda: rbfcore.fit(*scattered(20), method="dense", kernel="cubic"),
    "dense_awkward": awkward,
    "dense_geographic": lambda: rbfcore.fit(*scattered(20), kernel="linear", geographic=True),
    "patches": lambda: rbfcore.fit(*scattered(40), method="patches", kernel="thin_plate", neighbors=16),
    "local": lambda: rbfcore.fit(*scattered(30), method="local", kernel=Multiquadric(3.0), neighbors=10),
    "compact": lambda: rbfcore.fit(*scattered(30), method="compact", kernel=Wendland(1.5)),
    "compact_multilevel": lambda: rbfcore.fit(*scattered(40), method="compact"),
    "flat": lambda: rbfcore.fit(*scattered(15), method="flat", kernel=Multiquadric(0.0)),
    "variable_shape": lambda: rbfcore.fit(*scattered(20), method="variable_shape", kernel=Multiquadric(3.0)),
    "collocation": lambda: poisson("direct"),
    "collocation_flat": lambda: poisson("flat"),
    "collocation_local": lambda: poisson("local"),
    "least_squares": lambda: rbfcore.approximate(*scattered(40), 10, kernel="thin_plate"),
    "adaptive": lambda: rbfcore.adapt(wave, [(0, 1), (0, 1)], refine=0.05, coarsen=1e-6, start=4),
}


def implicit(**options):
    points = rbfcore.franke.grid(9)
    return rbfcore.implicit(points, wave(points), rbfcore.franke.halton(30), kernel="cubic", **options)


def implicit_with_cached_matrix():
    solution = implicit(algorithm=1, rescale=True)
    assert solution.matrix.shape[0] == len(solution.rhs)
    return solution


# What can be pickled, but not saved.
OTHERS = {
    "implicit": implicit,
    "implicit_rescaled": implicit_with_cached_matrix,
    "implicit_geographic": lambda: implicit(geographic=True),
    "compat": lambda: rbfcore.compat.RBFInterpolator(*scattered(20)),
    "compat_neighbors": lambda: rbfcore.compat.RBFInterpolator(*scattered(30), neighbors=10, smoothing=0.01),
    "regressor": lambda: rbfcore.sklearn.RBFRegressor(kernel="cubic").fit(*scattered(20)),
}


def results(fitted):
    """Return an object's values and slopes, as real numbers in a row."""
    if isinstance(fitted, rbfcore.Model):
        axes = np.arange(fitted._main.dimension)
        targets = dated(TARGETS) if fitted._axes.clocks else np.take(TARGETS, axes % 2, axis=1)
        options = {} if fitted.drift is None else {"covariates": site_facts(targets)}
        parts = fitted(targets, **options), fitted(targets, tuple(int(axis == 0) for axis in axes), **options)
    elif isinstance(fitted, rbfcore.ImplicitSolution):
        parts = fitted.values, fitted.derivative((1, 0)), fitted.matrix @ fitted.values, fitted.rhs
    elif isinstance(fitted, rbfcore.compat.RBFInterpolator):
        parts = fitted(TARGETS), fitted.d
    else:
        parts = fitted.predict(TARGETS), fitted.model_(TARGETS, (1, 0))
    return np.concatenate([part.ravel() for part in parts]).view(np.float64).tolist()


if __name__ == "__main__":
    for name, recipe in (RECIPES | OTHERS).items():
        if not (FOLDER / f"{name}.json").exists():
            fitted = recipe()
            if name in RECIPES:
                fitted.save(FOLDER / f"{name}.rbf")
            (FOLDER / f"{name}.json").write_text(json.dumps(results(fitted)) + "\n")
        if not (FOLDER / f"{name}.pickle").exists():
            fitted = rbfcore.load(FOLDER / f"{name}.rbf") if name in RECIPES else recipe()
            (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(fitted))
            print(f"stored {name}")
