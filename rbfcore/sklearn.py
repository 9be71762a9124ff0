"""A scikit-learn estimator. It needs the ``sklearn`` extra."""

import copy
import sys
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from rbfcore._api.fit import fit
from rbfcore._data.axes import PLAIN_AXES, read_axes
from rbfcore._data.containers import column_labels, is_layer, unwrap
from rbfcore._util.arrays import Floats, Values
from rbfcore._util.extras import needs_extra
from rbfcore.kernels import Kernel

with needs_extra("sklearn", "rbfcore.sklearn", "scikit-learn>=1.6"):
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils import _safe_indexing
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data

__all__ = ["RBFRegressor"]


def _with_mask(given: Any, **options: Any) -> Any:
    """Return what `check_array` does, but masked where the input is. What lies under the mask is not checked."""
    held = given if issparse(given) else unwrap(given, options["input_name"]).array
    if np.ma.is_masked(held):
        return np.ma.array(check_array(held.filled(0), **options), mask=held.mask)
    return check_array(held, **options)


class RBFRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Regression by radial basis functions: `rbfcore.fit` as an estimator.

    Parameters
    ----------
    method, kernel, degree, neighbors, rescale, geographic, period, anisotropy, log_axes
        As in `rbfcore.fit`.
    limits, transform, outliers, threads
        As in `rbfcore.fit`.
    covariates : list of int or str, optional
        The columns of X, by number or name, that are covariates as in `rbfcore.fit`, and not coordinates.
    smoothing : float or "auto", default 0
        0 passes through the training data. For noisy data, use "auto".

    Attributes
    ----------
    model_ : rbfcore.Model
        The fitted function, with what was chosen, its leave-one-out error and its derivatives.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the features had names.

    See Also
    --------
    rbfcore.fit : The meaning of each parameter.

    Notes
    -----
    NaN is an error, as elsewhere in scikit-learn. To leave out missing values, pass a masked array.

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
    covariates: Any = None

    def __init__(
        self,
        *,
        covariates: Any = None,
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
        self.covariates = covariates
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

    _hides_transform = True

    # scikit-learn takes whatever has an attribute `transform` for a transformer, so the parameter is hidden from it.
    @property
    def transform(self) -> str | None:
        transform: str | None = vars(self).get("transform")
        asker = sys._getframe(1).f_globals.get("__name__", "")
        if self._hides_transform and (transform is None or asker.startswith("sklearn.")):
            raise AttributeError("RBFRegressor is no transformer; get_params() has that parameter")
        return transform

    @transform.setter
    def transform(self, transform: str | None) -> None:
        self.__dict__["transform"] = transform

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, as any estimator does."""
        shown = copy.copy(self)
        shown._hides_transform = False
        return dict(super(RBFRegressor, shown).get_params(deep))

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: predictions are always arrays."""
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = vars(self).get("transform") == "log"
        return tags

    def _split(self, X: Any) -> tuple[Any, Any]:
        """Return the coordinates among some features, and the covariates."""
        if self.covariates is None or np.size(self.covariates) == 0:
            return X, None
        labels = column_labels(X)
        X = X if labels else unwrap(X, "X").array
        every = np.arange(X.shape[1] if len(X.shape) == 2 else 0)
        places = {key: at for at in every.tolist() for key in (at, at - len(every), labels and labels[at])}
        keys = np.ravel(np.array(self.covariates, object))
        if np.asarray(self.covariates).dtype == bool and len(keys) == len(every):
            keys = np.flatnonzero(keys)
        chosen = [places.get(key, -1) for key in keys]
        if -1 in chosen or not 0 < len(set(chosen)) < len(every):
            raise ValueError(f"covariates must be some of X's {len(every)} columns, not {self.covariates!r}")
        return _safe_indexing(X, np.delete(every, chosen), axis=1), _safe_indexing(X, chosen, axis=1)

    def _checked(self, X: Any, y: Any = "no_validation", *, reset: bool) -> tuple[Any, Any]:
        """Run scikit-learn's checks. Return the points, with the masks and units that those lose, and covariates."""
        whole = list(X) if isinstance(X, tuple) else X  # of rows here, and never of axes
        X, covariates = self._split(whole)
        numbers, axes = (X, PLAIN_AXES) if issparse(X) else read_axes(X)
        checked = _with_mask(numbers, dtype=np.float64, estimator=self, input_name="X")
        is_table = X is not whole or (getattr(X, "shape", ())[1:] == checked.shape[1:] and not is_layer(X))
        validate_data(self, whole if is_table else checked, y, reset=reset, skip_check_array=True)
        return checked if axes == PLAIN_AXES else X, covariates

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
        X, covariates = self._checked(X, y, reset=True)
        y = _with_mask(y, ensure_2d=False, estimator=self, input_name="y")
        # Not get_params: a subclass may have parameters of its own.
        options: dict[str, Any] = {
            name: getattr(self, name, None) for name in RBFRegressor._get_param_names()
        }
        self.model_ = fit(X, y, progress=False, **options | {"covariates": covariates})
        return self

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the R² of the predictions, as any regressor does, without the rows in which `y` is masked."""
        y = _with_mask(y, ensure_2d=False, input_name="y")
        is_known = ~np.ma.getmaskarray(y).reshape(len(y), -1).any(axis=1)
        return float(
            super().score(X, y, is_known * np.asarray(1 if sample_weight is None else sample_weight))
        )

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
        X, covariates = self._checked(X, reset=False)
        options: dict[str, Any] = {"covariates": covariates, "threads": self.threads, "progress": False}
        y = self.model_(X, **options)
        return (y, self.model_.std(X, **options)) if return_std else y
