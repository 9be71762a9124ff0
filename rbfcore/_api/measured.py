"""From measured values to a model of one or more fields: `fit_data`, with all that comes before and after it."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._api.fitting import fit_data, given_smoothing
from rbfcore._api.methods import METHODS
from rbfcore._api.metric import learns_anisotropy
from rbfcore._api.periodic import period_of, periodic_coordinates, periodic_field
from rbfcore._data.axes import PLAIN_AXES, Axes
from rbfcore._data.columns import for_each_part, split_by_gaps, take_entries
from rbfcore._data.inputs import Data, ValueShape, all_finite, refuse_gaps, require_data, with_gaps
from rbfcore._data.options import FitOptions
from rbfcore._data.periods import read_period
from rbfcore._data.screening import screen
from rbfcore._data.switched_off import switched_on
from rbfcore._data.times import in_seconds
from rbfcore._data.transforms import CoordinateTransform, restore_transform
from rbfcore._data.treatment import Treatment
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._geometry.tree import MAX_POINTS
from rbfcore._methods.trend import WithTrend
from rbfcore._model.context import Context
from rbfcore._model.field import Field
from rbfcore._model.model import Model
from rbfcore._selection.likeness import alike_entries
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored
from rbfcore.kernels import Kernel

_SMALL = 2000  # points, up to which fields are fitted side by side
Job = tuple[Indices, Callable[[Runner], Field]]


def fit_measured(
    data: Data,
    coordinates: CoordinateTransform,
    method: str,
    options: FitOptions,
    treatment: Treatment,
    runner: Runner,
    axes: Axes = PLAIN_AXES,
) -> Model:
    """Do what `fit` does, once its arguments are checked. The values may have been read by column."""
    periods, box = read_period(in_seconds(treatment.period), data.points.shape[1]), None
    if periods is not None:
        box = PeriodicBox.around(data.points, periods)
        coordinates = periodic_coordinates(coordinates, box)
    if treatment.period is not None:
        treatment = dataclasses.replace(treatment, period=period_of(box))
    has_gaps = not all_finite(data.values)
    if method != "auto" and not has_gaps:  # before the search for outliers takes time and memory
        dimension = coordinates.working_dimension(data.points.shape[1])
        METHODS[method].check_limits(len(data.points), dimension, options)
    if coordinates.is_identity and box is None:
        data = data.with_tree(runner)
    recipe = FitRecipe(data, coordinates, method, options, box, has_gaps)
    return recipe.fit(data, Context(data.value_shape, treatment, axes), runner)


@dataclass(frozen=True)
class FitRecipe:
    """The points and the options of a fit. A model keeps it if new values may need other rows or fields."""

    data: Data
    coordinates: CoordinateTransform
    method: str
    options: FitOptions
    box: PeriodicBox | None
    takes_gaps: bool  # in new values, since the first had them column by column

    def fit(self, data: Data, context: Context, runner: Runner, like: Model | None = None) -> Model:
        """Fit values at these points, with the choices of the model that they are `like`, if any."""
        used = switched_on(data, self.coordinates) if self.options.kernel is None else data
        fitted, outliers = screen(used, self.coordinates, self.box, context.treatment, runner)
        jobs = (
            self._jobs(fitted, context.treatment, runner) if like is None else self._jobs_like(fitted, like)
        )
        jobs.sort(key=lambda job: job[0][0])
        entries = tuple(own for own, _ in jobs)
        context = dataclasses.replace(
            context,
            value_shape=data.value_shape,
            labels=data.labels,
            outliers=outliers,
            entries=entries if len(jobs) > 1 else None,
            refitter=None,
        )
        fields = for_each_part(
            lambda part, inner: jobs[part][1](inner),
            entries,
            context.name,
            runner,
            are_small=len(data.points) <= _SMALL,
            label="fitting",
        )
        if used is not data:
            given = given_smoothing(data)
            fields = [
                dataclasses.replace(field, metadata=dataclasses.replace(field.metadata, smoothing=given))
                for field in fields
            ]
        if len(fields) > 1 or self.box is not None or self.takes_gaps or context.treatment.outliers == "omit":
            context = dataclasses.replace(context, refitter=self._to_keep())
        return Model._of(fields, context)

    def _to_keep(self) -> "FitRecipe":
        """Return the recipe without values, and with arrays that the user cannot change."""
        given = self.data
        if given.values.size == 0:
            return self
        none = np.empty((len(given.points), 0)), ValueShape((0,))
        smoothing = None if given.smoothing is None else np.array(given.smoothing)
        kept = Data(np.array(given.points, order="C"), *none, smoothing, given.rows, given.given)
        return dataclasses.replace(self, data=kept)

    def _jobs(self, data: Data, treatment: Treatment, runner: Runner) -> list[Job]:
        """Return a fit for each set of entries that have the same gaps and are alike."""

        def job(part: Data, group: Indices) -> Callable[[Runner], Field]:
            return lambda inner: self._field(take_entries(part, group), treatment, inner)

        jobs = []
        for entries, part in split_by_gaps(data):
            groups: list[Indices] = [np.arange(1)]
            if len(entries) > 1:
                is_smoothed = part.smoothing is not None
                learns = learns_anisotropy(self.options, self.coordinates, part.points.shape[1], is_smoothed)
                placed = (
                    part if self.box is None else dataclasses.replace(part, points=self.box.wrap(part.points))
                )
                groups = alike_entries(self.coordinates.apply(placed), self.options, learns, runner)
            jobs += [(entries[group], job(part, group)) for group in groups]
        return jobs

    def _field(self, data: Data, treatment: Treatment, runner: Runner) -> Field:
        if self.box is None:
            field = fit_data(data, self.coordinates, self.method, self.options, runner)._fields[0]
        else:
            field = periodic_field(data, self.box, self.coordinates, self.method, self.options, runner)
        if treatment.value_map.is_identity:
            return field
        site_values = field.metadata.rows.gather(data.table(), runner)
        return dataclasses.replace(field, value_map=treatment.value_map, site_values=site_values)

    def refit(
        self, model: Model, table: Floats, shape: ValueShape, gaps: Mask | None, labels: Any, runner: Runner
    ) -> Model:
        """Return the model of new values, which have the user's rows. Each column keeps its own choices."""
        rows = slice(None) if self.data.rows is None else self.data.rows
        values = table[rows]
        if gaps is not None and self.takes_gaps:
            require_data(gaps[rows], shape, labels)
            values = with_gaps(values, shape, gaps[rows])
        elif gaps is not None:
            refuse_gaps(self.data.numbered(np.flatnonzero(gaps[rows].any(axis=1))))
        data = dataclasses.replace(self.data, values=values, value_shape=shape, labels=labels)
        is_like = len(model._fields) == 1 or shape.size == model._value_shape.size
        return self.fit(data, model._context, runner, model if is_like else None)

    def _jobs_like(self, data: Data, model: Model) -> list[Job]:
        context, jobs = model._context, list[Job]()
        every = np.arange(data.value_shape.size)
        # Columns that have the old names keep the choices of those names, wherever they stand now.
        if data.labels and context.labels and sorted(set(data.labels)) == sorted(context.labels):
            every = np.array([data.labels.index(label) for label in context.labels])

        def job(old: Field, part: Data) -> Callable[[Runner], Field]:
            return lambda inner: self._field_like(old, part, context.treatment, inner)

        for old, entries in zip(model._fields, context.entries or (every,), strict=True):
            own = np.sort(every[entries])
            jobs += [(own[some], job(old, part)) for some, part in split_by_gaps(take_entries(data, own))]
        return jobs

    def _field_like(self, old: Field, data: Data, treatment: Treatment, runner: Runner) -> Field:
        approximant, metadata = old.approximant, old.metadata
        if np.array_equal(metadata.rows.used(), data.row_numbers()):
            return old.refit(data.table(), data.value_shape, runner)
        if not METHODS[approximant.method].is_selected or isinstance(approximant, WithTrend):
            return self._field(data, treatment, runner)  # no one kernel holds their choices
        options = FitOptions(
            approximant.kernel,
            approximant.degree,
            self.options.neighbors,
            derivative_order=self.options.derivative_order,
            anisotropy=False,
            is_guarded=self.options.kernel is None,
        )
        if self.options.auto_smoothing and metadata.smoothing:
            data = dataclasses.replace(data, smoothing=np.full(len(data.points), metadata.smoothing))
        same = dataclasses.replace(
            self, coordinates=metadata.coordinates, method=approximant.method, options=options
        )
        field = same._field(data, treatment, runner)
        return dataclasses.replace(
            field, metadata=dataclasses.replace(field.metadata, chosen=metadata.chosen)
        )

    def state(self) -> dict[str, Any]:
        data, options, asked = self.data, self.options, self.options.anisotropy
        return {
            "points": data.points,
            "rows": data.row_numbers().astype(np.int32),
            "smoothing": data.smoothing,
            "frame": self.coordinates.state(),
            "method": self.method,
            "kernel": options.kernel,
            "degree": options.degree,
            "neighbors": options.neighbors,
            "auto_smoothing": int(options.auto_smoothing),
            "derivative_order": options.derivative_order,
            "learns": int(asked) if isinstance(asked, bool) else None,
            "anisotropy": asked if isinstance(asked, np.ndarray) else None,
            "takes_gaps": int(self.takes_gaps),
            "box": None if self.box is None else {"low": self.box.low, "periods": self.box.periods},
        }

    @classmethod
    def from_state(cls, stored: Stored, given: int, dimension: int) -> "FitRecipe":
        points, method, box = stored.points("points", dimension), stored.text("method"), None
        rows = stored.indices("rows", len(points), below=given)
        smoothing = stored.optional_floats("smoothing", len(points))
        stored.require((np.diff(rows) > 0).all(), "the rows are out of order")
        stored.require(smoothing is None or smoothing.min() >= 0, "the smoothing is negative")
        stored.require(method == "auto" or method in METHODS, f"unknown method {method!r}")
        learns = bool(stored.integer("learns", 0, 1)) if stored.has("learns") else None
        options = FitOptions(
            stored.get("kernel", Kernel) if stored.has("kernel") else None,
            stored.integer("degree", -1, MAX_POINTS) if stored.has("degree") else None,
            stored.integer("neighbors", 1, MAX_POINTS) if stored.has("neighbors") else None,
            bool(stored.integer("auto_smoothing", 0, 1)),
            stored.integer("derivative_order", 0, 2),
            stored.floats("anisotropy", dimension, dimension) if stored.has("anisotropy") else learns,
        )
        if stored.has("box"):
            box = PeriodicBox(*(stored.part("box").floats(name, dimension) for name in ("low", "periods")))
            stored.require(box.periods.min() >= 0 and box.periods.any(), "a period is not positive")
        data = Data(points, np.empty((len(points), 0)), ValueShape((0,)), smoothing, rows, given)
        coordinates = restore_transform(stored.part("frame"), dimension)
        return cls(data, coordinates, method, options, box, bool(stored.integer("takes_gaps", 0, 1)))
