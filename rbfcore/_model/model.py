"""The fitted function that users hold, whatever the method."""

import dataclasses
import functools
import os
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._basis import operators
from rbfcore._basis.operators import IDENTITY, Operator
from rbfcore._data.axes import PLAIN_AXES, Axes
from rbfcore._data.checks import read_masked_values
from rbfcore._data.columns import for_each_part
from rbfcore._data.covariates import Drift, beside_targets
from rbfcore._data.derivatives import read_operator
from rbfcore._data.inputs import Data, ValueShape, all_finite, refuse_gaps
from rbfcore._data.screening import NO_OUTLIERS, screen
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._model.account import account
from rbfcore._model.approximant import Approximant
from rbfcore._model.archive import write_state
from rbfcore._model.context import Context, NewValues
from rbfcore._model.field import Field, empty_result
from rbfcore._pickling import restore
from rbfcore._util.arrays import Floats, Indices, Values
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


class Model:
    """A fitted function, which you call at any targets.

    Get one from `fit`, `approximate`, `adapt`, `collocate`, `reconstruct` or `load`.

    A model never changes, can be pickled, and can be called from many threads at once.
    Printing it shows what was chosen. Where columns of values have their own choices, it shows them all,
    and `method`, `kernel`, `degree`, `smoothing`, `anisotropy` and `log_axes` are those that most columns share.

    Attributes
    ----------
    method : str
        How the equations were solved, such as "dense" or "patches".
    kernel : rbfcore.kernels.Kernel
        The radial basis function, with its shape.
    degree : int
        The degree of the added polynomial, or -1 for none.
    smoothing : float or (N,) ndarray
        The amount that was given or chosen. It is 0 if the model passes through the data.
    anisotropy : (d, d) ndarray or None
        The A of the distance ‖A(x − y)‖, after any rescaling, with determinant 1; None if isotropic.
    log_axes : tuple of bool
        For each axis, whether distances are measured by its logarithm.
    drift : (k, ...) ndarray or None
        The coefficient of each covariate, followed by the shape of one value; None without covariates. A
        categorical covariate has a coefficient for each of its sorted categories but the first. With
        transform="log", the drift is that of the logarithm.
    centers : (n, d) ndarray
        Where the kernels sit. For an interpolant these are the points that some column used, less repeats.
    outliers : ndarray of int
        The rows in which `fit` found outliers, ascending.
    loo_residuals : (N, ...) ndarray
        Each value minus the prediction that is made without its point, in the rows, shape and units of the values.
        It is NaN in rows that were not used, and rows at one point share the residual of their mean.
        Computed on first use.
    loo_error : float or None
        The root mean square of all columns' leave-one-out residuals; None where it has no meaning.
        Computed on first use, from a sample if the data are large.
    condition : float or None
        For global methods, the 2-norm condition number of the worst matrix that was solved.
        Computed on first use.
    history : tuple
        The rounds of `adapt`, each with `size`, `error`, `condition`, `added` and `removed`; else empty.

    See Also
    --------
    fit : Make a model from scattered data.
    rbfcore.grids.to_xarray : Evaluate a model on a regular grid.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> points = np.random.default_rng(0).random((200, 2))
    >>> model = rbfcore.fit(points, points[:, 0] ** 2 + points[:, 1])
    >>> model([[0.5, 0.25]]).round(6)
    array([0.5])
    """

    __module__ = "rbfcore"
    _fields: list[Field]
    _context: Context

    def __init__(self, fields: list[Field], context: Context | None = None) -> None:
        vars(self).update(_fields=fields, _context=context or Context.usual(fields[0]))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Model cannot be changed, so {name!r} cannot be set; fit a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a Model cannot be changed, so {name!r} cannot be deleted")

    def _state(self) -> dict[str, Any]:
        """The main field stands where a model's only one does, and the others beside it."""
        state = self._main.state()
        context = self._context.state(Context.usual(self._main))
        if context is None:
            return state
        others = {
            f"field{number}": {"method": field.approximant.method, **field.state()}
            for number, field in enumerate(self._fields)
            if field is not self._main
        }
        return {**state, "context": context | others}

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("model", self.method, self._state())

    @functools.cached_property
    def _main(self) -> Field:
        """The first field that has the method, kernel and degree of the most columns."""
        if len(self._fields) == 1:
            return self._fields[0]
        fits = [each.approximant for each in self._fields]
        choices = [(fit.method, fit.kernel, fit.degree) for fit in fits]
        counts = dict.fromkeys(choices, 0)
        for choice, field in zip(choices, self._fields, strict=True):
            counts[choice] += field.value_shape.size
        return self._fields[choices.index(max(counts, key=counts.__getitem__))]

    @property
    def _approximant(self) -> Approximant:
        return self._main.approximant

    @property
    def _value_shape(self) -> ValueShape:
        return self._context.value_shape

    @property
    def _axes(self) -> Axes:
        return self._context.axes

    @property
    def method(self) -> str:
        return self._approximant.method

    @property
    def kernel(self) -> Kernel:
        return self._approximant.kernel

    @property
    def degree(self) -> int:
        return self._approximant.degree

    @property
    def smoothing(self) -> float | Floats:
        smoothing = self._main.smoothing
        return _read_only(smoothing) if isinstance(smoothing, np.ndarray) else smoothing

    @property
    def anisotropy(self) -> Floats | None:
        matrix = self._main.coordinates.anisotropy
        return None if matrix is None else _read_only(matrix)

    @property
    def log_axes(self) -> tuple[bool, ...]:
        return tuple(axis in self._main.coordinates.log_axes for axis in range(self._main.dimension))

    @property
    def drift(self) -> Values | None:
        if self._main.drift is None:
            return None
        count = len(self._main.drift.slopes)
        found = self._join(lambda field, _: cast(Drift, field.drift).slopes[:, None], count, 1, ALONE)
        return _read_only(self._value_shape.restore(found, (count,)))

    @property
    def outliers(self) -> Indices:
        return _read_only(self._context.outliers)

    @functools.cached_property
    def _centers(self) -> Floats:
        """As numbers."""
        if len(self._fields) == 1:
            return self._main.centers
        centers = np.concatenate([field.centers for field in self._fields])
        rows = np.concatenate([np.sort(field.rows.first) for field in self._fields])
        centers = centers[np.unique(rows, return_index=True)[1]]
        return centers[np.sort(np.unique(centers, axis=0, return_index=True)[1])]

    @functools.cached_property
    def centers(self) -> Any:
        return _read_only(self._axes.as_given(self._centers))

    @functools.cached_property
    def loo_residuals(self) -> Values:
        given = self._main.rows.given
        found = self._join(lambda field, _: field.loo_residuals()[:, None], given, 1, Runner())
        return _read_only(self._value_shape.restore(found, (given,)))

    @functools.cached_property
    def loo_error(self) -> float | None:
        known = [field for field in self._fields if field.loo_error is not None]
        if len(known) <= 1:
            return known[0].loo_error if known else None
        counts = np.array([field.size * field.value_shape.size for field in known])
        return float(np.hypot.reduce(np.sqrt(counts / counts.sum()) * [field.loo_error for field in known]))

    @functools.cached_property
    def condition(self) -> float | None:
        found = (field.approximant.condition() for field in self._fields)
        return max((each for each in found if each is not None), default=None)

    @property
    def history(self) -> tuple[Any, ...]:
        return self._approximant.history

    @property
    def _size(self) -> int:
        return self._main.size if len(self._fields) == 1 else len(self._centers)

    def __repr__(self) -> str:
        others = f", the main of {len(self._fields)} fields" if len(self._fields) > 1 else ""
        return (
            f"<rbfcore.Model: {self.method}, {self.kernel!r}, degree {self.degree}{others}, "
            f"{self._size:,} centers in {self._main.dimension}-D>"
        )

    def __str__(self) -> str:
        return account(self._fields, self._context, self._size, self.loo_error)

    def __call__(
        self,
        targets: ArrayLike,
        derivative: Any = None,
        *,
        covariates: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Values:
        """Return the function, or a derivative of it, at the targets.

        Parameters
        ----------
        targets : (..., d) array_like
            In one dimension, (M,) will do. A target with NaN or infinity gives NaN. A data frame is matched
            to the points' by its columns' names, and a tuple may hold an array for each axis, as in griddata.
        derivative : tuple of int, "laplacian" or mapping, optional
            Orders for each axis, up to two in all, or a mapping from orders to a coefficient: a number,
            or one for each target. Along an axis of dates or durations, derivatives are per second.
        covariates : (..., k) array_like, data frame or mapping, optional
            Those at the targets, if the model was fitted with any; one alone needs no last axis. A frame is
            matched by its columns' names. NaN gives NaN. Derivatives hold the covariates fixed.
        threads : int, optional
            By default, all the cores that the process may use.
        progress : bool, optional
            By default, a bar appears on a terminal or in a notebook after two seconds.

        Returns
        -------
        ndarray
            With the targets' leading shape, then that of one value.

        Examples
        --------
        >>> import rbfcore
        >>> model = rbfcore.fit([0, 1, 2, 3, 4], [0, 1, 4, 9, 16], kernel="quintic")
        >>> model([2.5], derivative=(1,)).round(6)
        array([5.])
        """
        table, shape = self._read_targets(targets, covariates)
        operator = IDENTITY if derivative is None else read_operator(derivative, self._main.dimension, shape)
        return self._apply(operator, table, shape, Runner(threads, progress))

    def gradient(
        self,
        targets: ArrayLike,
        *,
        covariates: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Values:
        """Return the first derivatives at the targets.

        Parameters
        ----------
        targets : (..., d) array_like
        covariates, threads, progress
            As in a call of the model.

        Returns
        -------
        ndarray
            With the targets' leading shape, then d, then the shape of one value.

        Examples
        --------
        >>> import rbfcore
        >>> plane = rbfcore.fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 2, 3, 5], kernel="thin_plate")
        >>> plane.gradient([[0.3, 0.6]]).round(6)
        array([[2., 3.]])
        """
        dimension = self._main.dimension
        table, shape = self._read_targets(targets, covariates)
        runner = Runner(threads, progress)
        return self._apply(operators.gradient(dimension), table, (*shape, dimension), runner)

    def std(
        self,
        targets: ArrayLike,
        *,
        covariates: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Floats:
        """Return the standard error of the prediction at each target, including measurement noise.

        About 95% of new measurements should lie within two standard errors of the model. At a point that the fit
        passes through, it is 0.

        Parameters
        ----------
        targets : (..., d) array_like
        covariates, threads, progress
            As in a call of the model.

        Returns
        -------
        ndarray
            With the shape of the model's result. For complex values, it is that of the error's modulus.

        Raises
        ------
        ValueError
            Unless the method is "dense", "patches", "local" or "compact".

        Notes
        -----
        It is the kriging error from the points around each target, scaled to agree with the leave-one-out residuals
        nearby. It can be too small for a feature that lies wholly between the points, or for a factorial design with
        two levels. It can be too large for a field that is nearly a polynomial.

        The first call prepares those residuals, which takes from about half to over twice as long as the fit did. After
        that, a target costs about five to ten times as much as in a call of the model.

        Examples
        --------
        >>> import numpy as np, rbfcore
        >>> rng = np.random.default_rng(0)
        >>> x = rng.random(2000)
        >>> model = rbfcore.fit(x, np.sin(6 * x) + rng.normal(0, 0.1, 2000), smoothing="auto")
        >>> round(float(model.std(np.linspace(0, 1, 50)).mean()), 1)
        0.1
        """
        table, shape = self._read_targets(targets, covariates)
        found = self._join(
            lambda field, runner: field.std(table, runner)[:, None], len(table), 1, Runner(threads, progress)
        )
        return np.asarray(abs(self._value_shape.restore(found, shape)))

    def refit(
        self, values: ArrayLike, *, threads: int | None = None, progress: bool | None = None
    ) -> "Model":
        """Return a model of other values, with the same points and the same choices.

        The limits, transform and period hold as before, and outliers are looked for afresh. Where columns have
        their own choices, each keeps them; another number of columns gets new ones.

        Parameters
        ----------
        values : (N, ...) array_like
            One row for each point first given. Rows that were dropped then, outliers apart, are ignored.
            If the first values were missing in some columns only, these may be missing anywhere.
        threads, progress
            As in a call of the model.

        Returns
        -------
        Model

        Warns
        -----
        RBFWarning
            If there are outliers, repeated sites disagree, or the kernel is too flat or smooth to pass
            through the new values.

        Examples
        --------
        >>> import rbfcore
        >>> model = rbfcore.fit([0, 1, 2], [5, 6, 7], kernel="linear")
        >>> model.refit([10, 20, 40])([1.5]).round(6)
        array([30.])
        """
        given, runner = self._main.rows.given, Runner(threads, progress)
        table, shape, gaps = read_masked_values(values, (given, self._main.dimension))
        if not all_finite(table):
            gaps = shape.by_entry(~np.isfinite(table)) | (False if gaps is None else gaps)
        new = NewValues(table, shape, gaps, shape.labels(values))
        if self._context.refitter is not None:
            return Model(*self._context.refitter.refit(self._fields, self._context, new, runner))
        return self._refit_in_same_rows(new, runner)

    def _refit_in_same_rows(self, new: NewValues, runner: Runner) -> "Model":
        """One field that keeps its rows needs nothing but itself."""
        field, request, table, outliers = self._main, self._context.request, new.table, NO_OUTLIERS
        rows, used = field.rows, field.rows.used()
        if new.gaps is not None:
            refuse_gaps(used[new.gaps[used].any(axis=1)])
        if request.outliers != "keep" or not request.value_map.is_identity:
            kept = slice(None) if len(used) == rows.given else used
            points = rows.scatter(field.approximant.centers)[kept]
            data = Data(points, table[kept], new.shape, None, used, rows.given, new.labels)
            data, outliers = screen(data, CoordinateTransform(), request, runner)
            table = data.table()
        context = dataclasses.replace(
            self._context, value_shape=new.shape, labels=new.labels, outliers=outliers
        )
        return Model([field.refit(table, new.shape, runner)], context)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, whole or not at all, for `load` to read.

        Parameters
        ----------
        path : str or path-like
            Taken as it is; the usual suffix is ``.rbf``. A file of that name is replaced.

        Examples
        --------
        >>> import rbfcore, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rbfcore.fit([0, 1, 2], [5, 6, 8]).save(f"{folder}/line.rbf")
        """
        write_state(path, self.method, self._state())

    def _read_targets(self, targets: Any, covariates: Any) -> tuple[Values, tuple[int, ...]]:
        table, shape = self._axes.read_targets(targets, self._main.dimension)
        known = self._main.drift and self._main.drift.covariates
        return beside_targets(table, shape, covariates, known), shape

    def _apply(self, operator: Operator, targets: Values, shape: tuple[int, ...], runner: Runner) -> Values:
        if operator.coefficients.dtype.kind == "c":
            real, imaginary = (
                self._apply(Operator(operator.partials, part), targets, shape, runner)
                for part in (operator.coefficients.real, operator.coefficients.imag)
            )
            return real + 1j * imaginary
        outputs = operator.coefficients.shape[1]
        found = self._join(
            lambda field, inner: field.apply(operator, targets, inner), len(targets), outputs, runner
        )
        return self._value_shape.restore(found, shape)

    def _in_numbers(self) -> "Model":
        """Return the model that takes its targets as `_centers` has them."""
        return Model(self._fields, dataclasses.replace(self._context, axes=PLAIN_AXES))

    def _join(
        self, work: Callable[[Field, Runner], Floats], count: int, outputs: int, runner: Runner
    ) -> Floats:
        """Return the (count, outputs, columns) results of all the fields, each in its own columns."""
        entries, shape = self._context.entries, self._value_shape
        if entries is None:
            return work(self._fields[0], runner)
        out = empty_result(count, outputs, shape.columns)

        def fill(part: int, inner: Runner) -> None:
            found, columns = work(self._fields[part], inner), shape.real_columns(entries[part])
            # NumPy goes down each column, so keep that within the cache.
            step = max(2**15 // shape.columns, 8)
            for start in range(0, count, step):
                out[start : start + step, :, columns] = found[start : start + step]

        for_each_part(fill, entries, self._context.name, runner, label="evaluating")
        return out
