"""The other libraries' ways of doing our jobs."""

import warnings
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator, griddata
from scipy.sparse.linalg import splu

Array = np.ndarray


def scipy_local(points: Array, values: Array, targets: Array, **options: Any) -> Array:
    return RBFInterpolator(points, values, **{"neighbors": 30, **options})(targets)


def scipy_default(points: Array, values: Array, targets: Array) -> Array:
    return RBFInterpolator(points, values)(targets)


def sklearn_process(points: Array, values: Array, targets: Array) -> Array:
    """One fit of the squared exponential, with a length for each axis. One restart keeps it from most poor optima."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(points.shape[1]), (1e-2, 1e3))
    with warnings.catch_warnings(action="ignore"):
        process = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=1, random_state=0)
        return process.fit(points, values).predict(targets)


def scipy_tuned(points: Array, values: Array, targets: Array) -> Array:
    return scipy_local(points, values, targets, kernel="quintic", degree=4)


def griddata_cubic(points: Array, values: Array, targets: Array) -> Array:
    return griddata(points, values, targets, method="cubic")


def ferreus(points: Array, values: Array, targets: Array, kernel: str = "ThinPlateSpline") -> Array:
    from ferreus_rbf import RBFInterpolator
    from ferreus_rbf.interpolant_config import InterpolantSettings, RBFKernelType

    settings = InterpolantSettings(getattr(RBFKernelType, kernel))
    return RBFInterpolator(points, values[:, None], settings).evaluate(targets).reshape(-1)


def gpboost_exact(points: Array, values: Array, targets: Array, **options: Any) -> Array:
    """Krige with a constant mean and GPBoost's default covariance, Matérn's of order 1.5."""
    from gpboost import GPModel

    model = GPModel(gp_coords=points, gp_approx="none", **options)
    model.fit(y=values, X=np.ones((len(points), 1)))
    return model.predict(gp_coords_pred=targets, X_pred=np.ones((len(targets), 1)), predict_var=False)["mu"]


def hines_laplacian(points: Array, values: Array, targets: Array) -> Array:
    from rbf.pde.fd import weight_matrix

    return weight_matrix(targets, points, 30, [[2, 0], [0, 2]], phi="phs3", order=2) @ values


def superlu_factor(normal: Any) -> None:
    splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
