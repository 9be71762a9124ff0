"""A scikit-learn estimator. It needs the ``sklearn`` extra."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._api.fit import fit
from rbfcore._data.axes import PLAIN_AXES, read_axes
from rbfcore._util.arrays import Floats, Values
from rbfcore._util.extras import needs_extra
from rbfcore.kernels import Kernel

with needs_extra("sklearn", "rbfcore.sklearn", "scikit-learn>=1.6"):
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data

__all__ = ["RBFRegressor"]


class RBFRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Regression by radial basis functions: `rbfcore.fit` as an estimator.

    Parameters
    ----------
    method, kernel, degree, neighbors, rescale, geographic, period, anisotropy, log_axes
        As in `rbfcore.fit`.
    limits, transform, outliers, threads
        As in `rbfcore.fit`.
    smoothing : float or "auto", default 0
        0 passes through the training data. For noisy data, use "auto".

    Attributes
    ----------
    model_ : rbfcore.Model
        The fitted function, with what was chosen, its leave-one-out error and its derivatives.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the features had names.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).random((300, 2))
    >>> RBFRegressor().fit(X, X[:, 0] * X[:, 1]).predict([[0.5, 0.4]]).round(6)
    array([0.2])
    """

    # For regressors that were pickled before these parameters existed.
    anisotropy: ArrayLike | str = "auto"
    log_axes: ArrayLike | str = "auto"
    period: Any = None
    limits: tuple[float | None, float | None] | None = None
    outliers: str = "warn"

    def __init__(
        self,
        *,
        method: str = "auto",
        kernel: Kernel | str = "auto",
        degree: int | str = "auto",
        smoothing: float | str = 0.0,
        neighbors: int | None = None,
        rescale: bool = False,
        geographic: bool = False,
        period: Any = None,
        anisotropy: ArrayLike | str = "auto",
        log_axes: ArrayLike | str = "auto",
        limits: tuple[float | None, float | None] | None = None,
        transform: str | None = None,
        outliers: str = "warn",
        threads: int | None = None,
    ) -> None:
        self.method = method
        self.kernel = kernel
        self.degree = degree
        self.smoothing = smoothing
        self.neighbors = neighbors
        self.rescale = rescale
        self.geographic = geographic
        self.period = period
        self.anisotropy = anisotropy
        self.log_axes = log_axes
        self.limits = limits
        self.transform = transform
        self.outliers = outliers
        self.threads = threads

    # scikit-learn takes whatever has an attribute `transform` for a transformer, so the parameter is hidden.
    @property
    def transform(self) -> str | None:
        if (transform := vars(self).get("transform")) is None:
            raise AttributeError(
                "RBFRegressor has no transform; it is a regressor, and that parameter is None"
            )
        return str(transform)

    @transform.setter
    def transform(self, transform: str | None) -> None:
        self.__dict__["transform"] = transform

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, as any estimator does."""
        shown = copy.copy(self)
        shown.transform = "log"
        found: dict[str, Any] = super(RBFRegressor, shown).get_params(deep)
        return found | {"transform": vars(self).get("transform")} if "transform" in found else found

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: a pipeline calls this on whatever has a `transform`, and predictions are always arrays."""
        return self

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit the training data.

        Parameters
        ----------
        X : (n_samples, n_features) array_like
        y : (n_samples,) or (n_samples, n_outputs) array_like

        Returns
        -------
        RBFRegressor
            This estimator.
        """
        numbers, axes = read_axes(X) if hasattr(X, "dtype") or hasattr(X, "columns") else (X, PLAIN_AXES)
        if axes.clocks is None:
            numbers, y = validate_data(self, X, y, dtype=np.float64, multi_output=True, y_numeric=True)
        else:  # scikit-learn would count times in whatever unit they came in
            y = check_X_y(numbers, y, multi_output=True, y_numeric=True, estimator=self)[1]
            validate_data(self, X, skip_check_array=True)
        # Not get_params: a subclass may have parameters of its own.
        options: dict[str, Any] = {
            name: getattr(self, name, None) for name in RBFRegressor._get_param_names()
        }
        self.model_ = fit(numbers if axes == PLAIN_AXES else X, y, progress=False, **options)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Values | tuple[Values, Floats]:
        """Evaluate the fitted function.

        Parameters
        ----------
        X : (n_samples, n_features) array_like
        return_std : bool
            Also return `rbfcore.Model.std`, which includes the noise.

        Returns
        -------
        y : (n_samples,) or (n_samples, n_outputs) ndarray
        y_std : ndarray
            With the shape of `y`; only with `return_std`.
        """
        check_is_fitted(self, "model_")
        if self.model_._axes.clocks is None:
            X = validate_data(self, X, dtype=np.float64, reset=False)
        else:
            validate_data(self, X, reset=False, skip_check_array=True)
            check_array(self.model_._axes.numbers(X, self.n_features_in_), estimator=self)
        y = self.model_(X, threads=self.threads, progress=False)
        return (y, self.model_.std(X, threads=self.threads, progress=False)) if return_std else y
