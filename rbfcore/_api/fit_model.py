"""From checked data to a model: the values are screened, and each group of like columns gets a field."""

import contextlib
import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from _rbfcore.space import MAX_DIMENSION
from rbfcore._api.fit_field import fit_field, given_smoothing
from rbfcore._api.methods import METHODS
from rbfcore._data.axes import PLAIN_AXES, Axes
from rbfcore._data.columns import for_each_part, split_by_gaps, take_entries
from rbfcore._data.covariates import Covariates
from rbfcore._data.inputs import Data, ValueShape, all_finite, refuse_gaps, require_data, with_gaps
from rbfcore._data.options import read_period
from rbfcore._data.request import Choice, Request, with_log_axes
from rbfcore._data.screening import screen, switched_on
from rbfcore._data.transforms import CoordinateTransform, Geographic, Rescaled, restore_transform
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._geometry.tree import MAX_POINTS
from rbfcore._methods.periodic import Periodic
from rbfcore._methods.trend import WithTrend
from rbfcore._model.context import Context, NewValues
from rbfcore._model.field import Field
from rbfcore._model.model import Model
from rbfcore._selection.drift import estimate_drift, less_drift, unexplained
from rbfcore._selection.likeness import alike_entries, leaders
from rbfcore._selection.selection import learns_metric
from rbfcore._util import tuning
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import NEEDS_VERSION_3, Stored
from rbfcore._util.warning import NoSkillWarning, held_warnings, warn
from rbfcore.kernels import Kernel

_FEW_PARTS = 8  # up to which each has a selection of its own
_SMALL = 2000  # points, up to which fields are fitted side by side


class Part(NamedTuple):
    """The entries of a value that share a field, their data, and the field whose choices they keep, if any."""

    entries: Indices
    data: Data
    like: Field | None = None


def fit_model(
    data: Data, coordinates: CoordinateTransform, request: Request, runner: Runner, axes: Axes = PLAIN_AXES
) -> Model:
    """Do what `fit` does, once its arguments are checked. The values may have been read by column."""
    periods, box = read_period(request.period, data.points.shape[1], axes), None
    if periods is not None:
        box = PeriodicBox.around(data.points, periods)
        coordinates = _periodic_coordinates(coordinates, box, data.points)
    if request.period is not None:
        request = dataclasses.replace(request, period=None if box is None else box.as_given)
    if request.log_axes:
        bounds = np.array([data.points.min(axis=0), data.points.max(axis=0)])
        coordinates = with_log_axes(coordinates, request, bounds)
    has_gaps = not all_finite(data.values)
    if request.method != "auto" and not has_gaps:  # before the search for outliers takes time and memory
        dimension = coordinates.working_dimension(data.points.shape[1])
        METHODS[request.method].check_limits(len(data.points), dimension, request)
    if coordinates.is_identity and box is None:
        data = data.with_tree(runner)
    recipe = FitRecipe(data, coordinates, box, has_gaps)
    return Model(*recipe.fit_columns(data, Context(data.value_shape, request, axes), runner))


def _periodic_coordinates(
    coordinates: CoordinateTransform, box: PeriodicBox, points: Floats
) -> CoordinateTransform:
    """Return the transform for points in a periodic box. Those that go over half way round have the period's range."""
    if isinstance(coordinates, Geographic):
        raise ValueError(
            "period and geographic cannot be combined: on a sphere, longitude already repeats; leave one out"
        )
    if not isinstance(coordinates, Rescaled):
        return coordinates
    wrapped = box.wrap(points)
    own = Rescaled.between(wrapped.min(axis=0), wrapped.max(axis=0))
    is_round = (box.periods > 0) & (np.ptp(wrapped, axis=0) > box.periods / 2)
    return Rescaled(np.where(is_round, box.low, own.low), np.where(is_round, box.periods, own.span))


@dataclass(frozen=True)
class FitRecipe:
    """The points of a fit. A model keeps them if new values may need other rows or fields."""

    data: Data
    coordinates: CoordinateTransform
    box: PeriodicBox | None
    takes_gaps: bool  # in new values, since the first had them column by column

    def fit_columns(
        self, data: Data, context: Context, runner: Runner, like: list[Field] | None = None
    ) -> tuple[list[Field], Context]:
        """Fit values at these points, with the choices of the fields that they are `like`, if any."""
        request = context.request
        if self.box is not None:
            data = dataclasses.replace(data, points=self.box.wrap(data.points))
        used = switched_on(data, self.coordinates) if request.kernel is None else data
        fitted, outliers = screen(used, self.coordinates, request, runner, unexplained)
        parts = self._parts(fitted, request, runner) if like is None else _parts_like(fitted, like, context)
        parts.sort(key=lambda part: part.entries[0])
        entries = tuple(part.entries for part in parts)
        owners = entries if len(parts) > 1 else None
        context = Context(data.value_shape, request, context.axes, outliers, data.labels, owners)

        def fit_part(number: int, inner: Runner) -> Field:
            _, own, old = parts[number]
            if own.covariates is None:
                return self._field(own, old, request, inner)
            drift = estimate_drift(own, self.coordinates, request, inner)
            with held_warnings() as messages:
                field = self._field(left := less_drift(own, drift.slopes), old, request, inner)
            # A drift that explains the values has skill, even if it leaves mere noise.
            has_skill = (left.values.std(axis=0) < tuning.NO_SKILL * own.values.std(axis=0)).any()
            for message in messages:
                if not (has_skill and isinstance(message, NoSkillWarning)):
                    warn(message)
            return field.with_drift(drift, own.table())

        are_small = len(data.points) <= _SMALL
        fields = for_each_part(fit_part, entries, context.name, runner, are_small=are_small, label="fitting")
        if used is not data:
            fields = [dataclasses.replace(field, smoothing=given_smoothing(data)) for field in fields]
        may_change = len(parts) > 1 or self.box is not None or self.takes_gaps or request.outliers == "omit"
        if may_change or data.covariates or _may_be_too_flat(fields[0], request):
            context = dataclasses.replace(context, refitter=self._to_keep())
        return fields, context

    def _field(self, data: Data, old: Field | None, request: Request, runner: Runner) -> Field:
        """Fit one part, with the choices of an `old` field if there is one."""
        is_alike = old is not None and np.array_equal(old.rows.used(), data.row_numbers())
        if old is not None and is_alike and not _may_be_too_flat(old, request):
            return old.refit(data.table(), data.value_shape, runner)
        choice = None if old is None else _choice_of(old, request)
        field = fit_field(data, self.coordinates, request, runner, choice, box=self.box)
        if self.box is None:
            return field
        return dataclasses.replace(field, given_centers=self.data.points_in(np.sort(field.rows.first)))

    def _to_keep(self) -> "FitRecipe":
        """Return the recipe without values, and with arrays that the user cannot change."""
        given = self.data
        if given.values.size == 0:
            return self
        none = np.empty((len(given.points), 0)), ValueShape((0,))
        smoothing = None if given.smoothing is None else np.array(given.smoothing)
        kept = Data(np.array(given.points, order="C"), *none, smoothing, given.rows, given.given)
        return dataclasses.replace(self, data=dataclasses.replace(kept, covariates=given.covariates))

    def _parts(self, data: Data, request: Request, runner: Runner) -> list[Part]:
        """Return each set of entries that have the same gaps and are alike."""
        parts, sets = [], split_by_gaps(data)
        learns = learns_metric(request, self.coordinates, data.points.shape[1], data.smoothing is not None)
        for entries, part in sets:
            groups: list[Indices] = [np.arange(1)]
            if len(entries) > 1:
                groups = alike_entries(self.coordinates.apply(part), request, learns, runner)
            parts += [Part(entries[group], take_entries(part, group)) for group in groups]
        if len(sets) <= _FEW_PARTS or not request.left_open or data.covariates:
            return parts
        # Columns that differ only in their gaps take the choices of the first, unless its fit has a fault to report.
        firsts = leaders([self.coordinates.apply(part.data) for part in parts], request, learns, runner)
        fields = {}
        for first in np.flatnonzero(np.bincount(firsts) > 2).tolist():
            with held_warnings() as faults, contextlib.suppress(ValueError):
                field = fit_field(
                    parts[first].data, self.coordinates, request, runner.quietly(), box=self.box
                )
                fields[first] = None if faults else field
        return [part._replace(like=fields.get(first)) for part, first in zip(parts, firsts, strict=True)]

    def refit(
        self, fields: list[Field], context: Context, values: NewValues, runner: Runner
    ) -> tuple[list[Field], Context]:
        """Return what a model of new values consists of. Each column keeps its own choices."""
        rows = slice(None) if self.data.rows is None else self.data.rows
        table, shape, gaps, labels = values
        table = table[rows]
        if gaps is not None and self.takes_gaps:
            require_data(gaps[rows], shape, labels)
            table = with_gaps(table, shape, gaps[rows])
        elif gaps is not None:
            refuse_gaps(self.data.numbered(np.flatnonzero(gaps[rows].any(axis=1))))
        data = dataclasses.replace(self.data, values=table, value_shape=shape, labels=labels)
        is_like = len(fields) == 1 or shape.size == context.value_shape.size
        return self.fit_columns(data, context, runner, fields if is_like else None)

    def state(self, request: Request) -> dict[str, Any]:
        data, asked = self.data, request.anisotropy
        return {
            "points": data.points,
            "rows": data.row_numbers().astype(np.int32),
            "smoothing": data.smoothing,
            "frame": self.coordinates.state(),
            "method": request.method,
            "kernel": request.kernel,
            "degree": request.degree,
            "neighbors": request.neighbors,
            "auto_smoothing": int(request.auto_smoothing),
            "derivative_order": request.derivative_order,
            "learns": int(asked) if isinstance(asked, bool) else None,
            "anisotropy": asked if isinstance(asked, np.ndarray) else None,
            "takes_gaps": int(self.takes_gaps),
            "box": None if self.box is None else {"low": self.box.low, "periods": self.box.periods},
            **({} if request.log_axes is None else {**NEEDS_VERSION_3, "fixes_log_axes": 1}),
            **({"covariates": data.covariates.state()} if data.covariates else {}),
        }

    @classmethod
    def from_state(cls, stored: Stored, setting: Stored, request: Request) -> tuple["FitRecipe", Request]:
        """Rebuild the recipe of a field with this `setting`, and add to a request what the recipe holds of it."""
        given = setting.part("rows").integer("given", 1, MAX_POINTS)
        dimension = setting.integer("dimension", 1, MAX_DIMENSION)
        points, method, box = stored.points("points", dimension), stored.text("method"), None
        rows = stored.indices("rows", len(points), below=given)
        smoothing = stored.optional_floats("smoothing", len(points))
        stored.require((np.diff(rows) > 0).all(), "the rows are out of order")
        stored.require(smoothing is None or smoothing.min() >= 0, "the smoothing is negative")
        stored.require(method == "auto" or method in METHODS, f"unknown method {method!r}")
        learns = bool(stored.integer("learns", 0, 1)) if stored.has("learns") else None
        matrix = stored.optional_floats("anisotropy", dimension, dimension)
        if stored.has("box"):
            box = PeriodicBox(*(stored.part("box").floats(name, dimension) for name in ("low", "periods")))
            stored.require(box.periods.min() >= 0 and box.periods.any(), "a period is not positive")
        request = dataclasses.replace(
            request,
            kernel=stored.get("kernel", Kernel) if stored.has("kernel") else None,
            degree=stored.integer("degree", -1, MAX_POINTS) if stored.has("degree") else None,
            neighbors=stored.integer("neighbors", 1, MAX_POINTS) if stored.has("neighbors") else None,
            method=method,
            auto_smoothing=bool(stored.integer("auto_smoothing", 0, 1)),
            derivative_order=stored.integer("derivative_order", 0, 2),
            anisotropy=learns if matrix is None else matrix,
            log_axes=() if stored.has("fixes_log_axes") else None,
            period=None if box is None else box.as_given,
        )
        data = Data(points, np.empty((len(points), 0)), ValueShape((0,)), smoothing, rows, given)
        if stored.has("covariates"):
            known = Covariates.from_state(stored.part("covariates"), given)
            data = dataclasses.replace(data, covariates=known)
        coordinates = restore_transform(stored.part("frame"), dimension)
        return cls(data, coordinates, box, bool(stored.integer("takes_gaps", 0, 1))), request


def _parts_like(data: Data, fields: list[Field], context: Context) -> list[Part]:
    """Return the entries of each of a model's fields, split by their new gaps."""
    every, parts = np.arange(data.value_shape.size), []
    # Columns that have the old names keep the choices of those names, wherever they stand now.
    if data.labels and context.labels and sorted(set(data.labels)) == sorted(context.labels):
        every = np.array([data.labels.index(label) for label in context.labels])
    for old, entries in zip(fields, context.entries or (every,), strict=True):
        own = np.sort(every[entries])
        parts += [Part(own[some], part, old) for some, part in split_by_gaps(take_entries(data, own))]
    return parts


def _may_be_too_flat(field: Field, request: Request) -> bool:
    """Tell whether a field's kernel has a shape that was chosen for its values, and may not pass through others."""
    is_chosen = request.kernel is None and METHODS[field.approximant.method].is_selected
    return is_chosen and not field.approximant.kernel.is_spline and not np.any(field.smoothing)


def _choice_of(field: Field, request: Request) -> Choice | None:
    """Return the choice that a field was fitted with; None if no one kernel holds it."""
    fitted = field.approximant.inner if isinstance(field.approximant, Periodic) else field.approximant
    if not METHODS[fitted.method].is_selected or isinstance(fitted, WithTrend):
        return None
    smoothing = float(field.smoothing) if request.auto_smoothing else None
    return Choice.of(request, fitted.method, field.coordinates, fitted.kernel, fitted.degree, smoothing)
