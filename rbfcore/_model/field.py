"""Some columns of values that share their rows and choices: an approximant in the user's coordinates and units."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from _rbfcore.space import MAX_DIMENSION
from rbfcore._basis.operators import IDENTITY, Operator, each_of, require_smoothness, with_lower_orders
from rbfcore._data.anisotropy import restore_coordinates
from rbfcore._data.covariates import Covariates, Drift
from rbfcore._data.inputs import ValueShape, all_finite
from rbfcore._data.rows import Rows
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._data.value_map import NO_MAP, ValueMap
from rbfcore._geometry.periodic import PeriodicBox
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._model.approximant import Approximant
from rbfcore._model.data_range import DataRange
from rbfcore._model.fit_checks import check_refit
from rbfcore._util.arrays import Floats, Indices, Values
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.stored import Stored

_LEAST_BLOCK = 1 << 18
_LOO_SAMPLE = 50_000
_FEW_COLUMNS = 4


@dataclass(frozen=True)
class Field:
    """An approximant, and what ties it to the user's data. A target's coordinates are followed by any covariates."""

    approximant: Approximant
    dimension: int
    rows: Rows
    value_shape: ValueShape
    coordinates: CoordinateTransform = dataclasses.field(default_factory=CoordinateTransform)
    smoothing: float | Floats = 0.0
    given_centers: Floats | None = None  # as the user sees them; None if they are the approximant's
    data_range: DataRange | None = None  # of what was fitted; None where no data say what is plausible
    chosen: str = ""  # what was left to cross-validation
    value_map: ValueMap = NO_MAP
    site_values: Floats | None = None  # as fitted; only under a map, whose errors depend on them
    box: PeriodicBox | None = None  # into which targets are wrapped
    drift: Drift | None = None  # which is added to the approximant, before the map

    @functools.cached_property
    def _data_range(self) -> DataRange | None:
        """In the user's units."""
        fitted = self.data_range
        if fitted is None or self.value_map.is_identity:
            return fitted
        return fitted.for_values(self.value_map.values(np.array([fitted.least, fitted.most])))

    @functools.cached_property
    def _error_bars(self) -> ErrorBars | None:
        return self.approximant.error_bars(self.rows.counts())

    @functools.cached_property
    def _fit_of_covariates(self) -> Approximant:
        """They are whitened first, so that collinear ones cancel before a solve can magnify their rounding."""
        assert self.drift is not None
        whitened = self.rows.gather(self.drift.covariates.table, ALONE) @ self.drift.root
        return self.approximant.refit(whitened, Runner(progress=False))

    @functools.cached_property
    def _covariate_limits(self) -> tuple[Floats, Floats]:
        assert self.drift is not None
        table = self.drift.covariates.table[self.rows.used()]
        return table.min(axis=0), table.max(axis=0)

    def details(self) -> dict[str, str]:
        return self.coordinates.details() | (self.drift.details() if self.drift else {})

    def with_drift(self, drift: Drift, table: Floats) -> "Field":
        """Return the field of a table of values, given that of what a drift leaves of them."""
        means = self.rows.gather(table, ALONE)
        data_range = self.data_range and self.data_range.for_values(means)
        site_values = None if self.site_values is None else means
        return dataclasses.replace(self, drift=drift, data_range=data_range, site_values=site_values)

    @functools.cached_property
    def centers(self) -> Floats:
        """In the user's coordinates, and the order of the user's rows."""
        if self.given_centers is None:
            return self.approximant.centers[np.argsort(self.rows.first)]
        return self.given_centers

    @property
    def size(self) -> int:
        """The number of centers."""
        return len(self.approximant.centers)

    def _left_out(self, most: int | None) -> tuple[Indices, Floats] | None:
        """Return sites and their leave-one-out residuals in the user's units."""
        if (found := self.approximant.loo_by_site(Runner(), most)) is None:
            return None
        sites, residuals = found
        if self.site_values is not None:
            measured = self.site_values[sites]
            estimates = np.where(np.isfinite(residuals), measured - residuals, np.nan)
            residuals = self.value_map.values(measured) - self.value_map.values(estimates)
        return sites, residuals

    def loo_residuals(self) -> Floats:
        """Return the (rows, columns) leave-one-out residuals in the user's rows; NaN where there is none."""
        table = np.full((len(self.rows.first), self.value_shape.columns), np.nan)
        if (found := self._left_out(None)) is not None:
            table[found[0]] = np.where(np.isfinite(found[1]), found[1], np.nan)
        return self.rows.scatter(table)

    @functools.cached_property
    def loo_error(self) -> float | None:
        if (found := self._left_out(_LOO_SAMPLE)) is None:
            return None
        residuals = found[1]
        known = residuals[np.isfinite(residuals).all(axis=1)]
        if known.size == 0:
            return None
        largest = abs(known).max() or 1.0
        return float(largest * np.sqrt(np.mean((known / largest) ** 2) * (1 + self.value_shape.is_complex)))

    def wrapped(self, targets: Values) -> Values:
        """Return the targets moved by whole periods, if there are any, to where the approximant was fitted."""
        if self.box is None:
            return targets
        with np.errstate(invalid="ignore"):
            return self.box.wrap(targets)

    def _working(self, targets: Floats) -> Floats:
        return self.coordinates.forward(np.ascontiguousarray(targets[:, : self.dimension]))

    def apply(self, operator: Operator, targets: Values, runner: Runner) -> Floats:
        """Return a real operator's (targets, outputs, columns) results, and warn of wild ones."""
        if operator is not IDENTITY:
            require_smoothness(self.approximant.kernel, operator.order)
        # A block as large as the data keeps each patch busy once it has been fetched from memory.
        count, size = len(targets), max(_LEAST_BLOCK, len(self.approximant.centers))
        targets = self.wrapped(targets)
        if self.drift is not None and operator is IDENTITY:
            self.drift.covariates.check_range(targets[:, self.dimension :], *self._covariate_limits)
        if 0 < count <= size:
            out = self._apply_to_block(operator, targets, runner)
        else:
            out = empty_result(count, operator.coefficients.shape[1], self.value_shape.columns)
            with runner.bar("evaluating", count) as bar:
                for start in range(0, count, size):
                    part = slice(start, start + size)
                    out[part] = self._apply_to_block(operator.at(part), targets[part], runner.quietly())
                    bar.reach(min(part.stop, count))
        if self._data_range is not None and count:
            std = functools.partial(self._column_std, runner=runner) if operator is IDENTITY else None
            self._data_range.check(out, targets, self._working, std)
        return out

    def _column_std(self, targets: Values, column: int, runner: Runner) -> Floats | None:
        """Return the std of one column, at the cost of a few. None if there is none."""
        if (error_bars := self._error_bars) is None or len(error_bars.values) < 2:
            return None
        if self.value_shape.columns <= _FEW_COLUMNS or self.drift:
            is_exact = error_bars.is_polynomial
            return np.zeros(len(targets)) if is_exact else self.std(targets, runner)[:, column]
        values = error_bars.values[:, [column]].copy()
        alone = dataclasses.replace(
            self,
            approximant=self.approximant.refit(values, runner),
            value_shape=ValueShape(()),
            site_values=None if self.site_values is None else values,
        )
        return alone._column_std(targets, 0, runner)

    def _apply_to_block(self, operator: Operator, targets: Values, runner: Runner) -> Floats:
        targets = np.ascontiguousarray(targets, np.float64)
        if not all_finite(targets):
            layout = len(targets), operator.coefficients.shape[1], self.value_shape.columns
            out, known = np.full(layout, np.nan), np.flatnonzero(np.isfinite(targets).all(axis=1))
            if len(known):
                out[known] = self._apply_to_block(operator.at(known), targets[known], runner)
            return out
        if self.site_values is None:
            return self._fitted(operator, targets, runner)
        # A composition needs each derivative by itself, and those below it.
        partials, asked = with_lower_orders(operator.partials)
        each = IDENTITY if len(partials) == 1 else each_of(partials)
        found = self.value_map.derivatives(self._fitted(each, targets, runner), partials)
        return found if operator is IDENTITY else _combine(operator, found[:, asked])

    def _fitted(self, operator: Operator, targets: Floats, runner: Runner) -> Floats:
        pulled = self.coordinates.pull_back(operator, targets[:, : self.dimension])
        found = self.approximant.evaluate(self._working(targets), pulled.partials, runner)
        if self.drift is not None:  # whose derivatives are 0, since the covariates are held fixed
            found[:, pulled.partials[:, 0] < 0] += targets[:, None, self.dimension :] @ self.drift.slopes
        return found if operator is IDENTITY else _combine(pulled, found)

    def std(self, targets: Values, runner: Runner) -> Floats:
        """Return the (targets, columns) standard deviations."""
        if (error_bars := self._error_bars) is None:
            raise ValueError(
                f"a model of method {self.approximant.method!r} has no std; fit one with method='dense', "
                "'patches', 'local' or 'compact'"
            )
        out = np.full((len(targets), self.value_shape.columns), np.nan)
        for start in range(0, len(targets), _LEAST_BLOCK):
            block = np.asarray(self.wrapped(targets[start : start + _LEAST_BLOCK]), np.float64)
            if len(known := np.flatnonzero(np.isfinite(block).all(axis=1))):
                block = block[known]
                std = error_bars(places := self._working(block), runner)[:, None]
                if self.drift is not None:  # a wrong slope matters only where the fit misses the covariate
                    foreseen = self._fit_of_covariates.evaluate(places, IDENTITY.partials, runner)[:, 0]
                    missed = block[:, self.dimension :] @ self.drift.root - foreseen
                    std = np.hypot(std, self.drift.std(missed)[:, None])
                if self.site_values is not None:
                    std = self.value_map.std(self._fitted(IDENTITY, block, runner), std)
                out[start + known] = std[:, 0]
        return out

    def refit(self, table: Floats, value_shape: ValueShape, runner: Runner) -> "Field":
        """Return the field of other values to fit, in a table with the user's rows."""
        means = self.rows.gather(table, runner)
        data_range = None if self.data_range is None else self.data_range.for_values(means)
        approximant = self.approximant.refit(means, runner)
        if approximant.interpolates and data_range is not None:
            check_refit(approximant, table, means, self.smoothing, self.rows, data_range, runner)
        site_values = None if self.site_values is None else means
        fitted = dataclasses.replace(self, approximant=approximant, value_shape=value_shape)
        return dataclasses.replace(fitted, data_range=data_range, site_values=site_values)

    def state(self) -> dict[str, Any]:
        setting = {
            "dimension": self.dimension,
            "rows": self.rows.state(),
            "value_shape": np.array(self.value_shape.shape, np.int32),
            "frame": self.coordinates.state(),
            "smoothing": np.atleast_1d(self.smoothing),
            "centers": self.given_centers,
            "envelope": None if self.data_range is None else self.data_range.state(),
            "chosen": self.chosen,
            "is_complex": int(self.value_shape.is_complex),
        }
        if self.site_values is not None:
            setting["site_values"] = self.site_values
        if self.drift is not None:
            setting["drift"] = {name: getattr(self.drift, name) for name in ("slopes", "root", "sigma")}
        return {"setting": setting, "surface": self.approximant.state()}

    @classmethod
    def from_state(
        cls,
        stored: Stored,
        restore: Callable[[Stored, int, int, int], Approximant],
        value_map: ValueMap = NO_MAP,
        covariates: Covariates | None = None,
    ) -> "Field":
        """Rebuild a field. `restore` does so for its approximant, given the sites, dimension and columns."""
        own = stored.part("setting")
        dimension, rows = own.integer("dimension", 1, MAX_DIMENSION), Rows.from_state(own.part("rows"))
        shape = tuple(own.indices("value_shape", None, below=2**31).tolist())
        value_shape = ValueShape(shape, bool(own.integer("is_complex", 0, 1)))
        smoothing, centers = own.floats("smoothing", None), own.optional_floats("centers", None, dimension)
        coordinates = restore_coordinates(own.part("frame"), dimension)
        sites, working = len(rows.first), coordinates.working_dimension(dimension)
        own.require(all(shape) and sites and len(smoothing) in (1, rows.given), "a size is wrong")
        approximant = restore(stored.part("surface"), sites, working, value_shape.columns)
        count = sites if centers is None else len(centers)
        own.require(count == len(approximant.centers), "the centers do not match the rows")
        own.require(own.has("drift") == bool(covariates), "a drift and its covariates go together")
        return cls(
            approximant,
            dimension,
            rows,
            value_shape,
            coordinates,
            float(smoothing[0]) if len(smoothing) == 1 else smoothing,
            centers,
            DataRange.from_state(own.part("envelope"), working) if own.has("envelope") else None,
            own.text("chosen"),
            value_map,
            None if value_map.is_identity else own.floats("site_values", sites, value_shape.columns),
            drift=covariates and Drift.from_state(own.part("drift"), covariates, value_shape.columns),
        )


def _combine(operator: Operator, partials: Floats) -> Floats:
    return np.asarray(np.einsum("...op,...pc->...oc", operator.coefficients, partials))


def empty_result(count: int, outputs: int, columns: int) -> Floats:
    require_memory(8.0 * count * outputs * columns, f"a result for {count:,} targets", "ask for it in parts")
    return np.empty((count, outputs, columns))
