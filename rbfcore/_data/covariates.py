"""Covariates as users hold them, and the columns of numbers that a drift is linear in."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rbfcore._data.checks import Shape, usable_rows
from rbfcore._data.containers import Contents, column_labels, table_columns, unwrap
from rbfcore._data.inputs import Data, as_numbers, require_data
from rbfcore._util.arrays import Floats, Values
from rbfcore._util.stored import NEEDS_VERSION_3, Stored

_MISSING = {"", "None", "nan", "<NA>"}  # as the libraries print a missing category
_MOST_SLOPES = 1000


def _columns(given: Any, shape: Shape) -> tuple[tuple[str, ...] | None, list[Contents]]:
    """Return the names, if there are any, and the columns of the covariates for places of some shape."""
    if isinstance(given, Mapping):
        return tuple(map(str, given)), [unwrap(column, "covariates") for column in given.values()]
    if (names := column_labels(given)) is not None:
        return names, table_columns(given, "covariates")
    whole = unwrap(given, "covariates")
    return None, [whole] if whole.array.ndim <= len(shape) else whole.columns()


def _texts(column: Contents) -> list[str]:
    """Return the cells as text. A whole number names the same category whether or not it is held as a float."""
    return [str(cell).removesuffix(".0") for cell in column.array.ravel().tolist()]


class Covariate(NamedTuple):
    """One of numbers is one column. One of `categories` is an indicator for each of them but the first."""

    name: str  # empty if it has none, as the unit may be
    unit: str
    categories: tuple[str, ...]

    @property
    def titles(self) -> list[str]:
        return [f"{self.name} = {each}" for each in self.categories[1:]] if self.categories else [self.name]

    def numbers(self, column: Contents, shape: Shape) -> Floats:
        """Return the (places, titles) numbers, with NaN for a cell that is masked or missing."""
        if column.array.shape not in (shape, (np.prod(shape),), ()):
            raise ValueError(f"each covariate must have the places' shape, {shape}, not {column.array.shape}")
        if not self.categories:
            held = column.in_unit(self.unit, "covariates")
            return np.where(np.ma.getmask(held), np.nan, as_numbers(held, "covariates")[0]).reshape(-1, 1)
        cells = np.array(texts := _texts(column), str)[:, None]
        if unseen := set(texts) - {*self.categories, *_MISSING}:
            fault = f"the data never had the category {min(unseen)!r} of {self.name or 'a covariate'}"
            raise ValueError(f"{fault}, so its effect is unknown; they had {list(self.categories[:20])}")
        return np.where(np.isin(cells, list(_MISSING)), np.nan, cells == np.array(self.categories[1:], str))


class Covariates(NamedTuple):
    """What the covariates are, and their numbers in the user's rows."""

    kinds: list[Covariate]
    middles: Floats
    table: Floats  # less the middles, which are medians; 0 in place of NaN

    def state(self) -> dict[str, Any]:
        kinds = json.dumps([[own.name, own.unit, *own.categories] for own in self.kinds])
        return {**NEEDS_VERSION_3, "kinds": kinds, "middles": self.middles, "table": self.table}

    @classmethod
    def from_state(cls, stored: Stored, rows: int) -> "Covariates":
        texts = json.loads(stored.text("kinds"))
        is_sound = isinstance(texts, list) and all(isinstance(own, list) and own[1:] for own in texts)
        stored.require(is_sound, "the covariates are not listed")
        kinds = [Covariate(str(name), str(unit), tuple(map(str, rest))) for name, unit, *rest in texts]
        middles = stored.floats("middles", sum(len(own.titles) for own in kinds))
        return cls(kinds, middles, stored.floats("table", rows, len(middles)))


class Drift(NamedTuple):
    """The coefficients β of the covariates, for some columns of values. A column's cov β is σ² R Rᵀ."""

    covariates: Covariates
    slopes: Floats  # β: (titles, columns)
    root: Floats  # R: (titles, titles)
    sigma: Floats  # (columns,)

    def std(self, whitened: Floats) -> Floats:
        """Return the (n, columns) standard errors of hᵀβ, for n rows hᵀR."""
        return np.outer(np.linalg.norm(whitened, axis=1), self.sigma)

    def details(self) -> dict[str, str]:
        """Return a line for each coefficient, for the first few columns."""
        titles = [title for own in self.covariates.kinds for title in own.titles]
        pairs = np.stack([self.slopes, self.std(self.root)], axis=-1)[:, :4]
        texts = [", ".join(f"{slope:.4g} ± {error:.2g}" for slope, error in row) for row in pairs]
        return {f"drift[{at}] {title}".strip(): texts[at] for at, title in enumerate(titles)}

    @classmethod
    def from_state(cls, stored: Stored, covariates: Covariates, columns: int) -> "Drift":
        slopes = stored.floats("slopes", count := len(covariates.middles), columns)
        return cls(covariates, slopes, stored.floats("root", count, count), stored.floats("sigma", columns))


def _table(kinds: list[Covariate], given: Any, shape: Shape) -> Floats:
    """Return the covariates' numbers for places of some shape. Columns are matched by name, if both have names."""
    (labels, columns), names = _columns(given, shape), [own.name for own in kinds]
    if labels and all(names) and list(labels) != names:
        columns = [columns[labels.index(name)] for name in names if name in labels]
    if len(columns) != len(kinds):
        wanted = f"the columns {names}" if all(names) else f"shape {(*shape, len(kinds))}"
        raise ValueError(f"the covariates must have {wanted}, but have the columns {labels or len(columns)}")
    parts = [own.numbers(column, shape) for own, column in zip(kinds, columns, strict=True)]
    return np.hstack([np.broadcast_to(part, (int(np.prod(shape)), part.shape[1])) for part in parts])


def with_covariates(data: Data, given: Any, nan_policy: str) -> Data:
    """Return the data with the covariates that are given, and without the rows that lack one."""
    (names, columns), kinds = _columns(given, (data.given,)), []
    for at, column in enumerate(columns):
        name = names[at] if names else str(getattr(given, "name", None) or "")
        categories = tuple(sorted(set(_texts(column)) - _MISSING)) if column.are_categories else ()
        kinds.append(Covariate(name, str(column.unit or ""), categories))
    count = sum(len(own.titles) for own in kinds)
    if not kinds or columns[0].array.ndim == 0:
        raise ValueError("covariates must be an array or a table, with a row for each point")
    if count >= min(_MOST_SLOPES, len(data.points) - 1):
        fault = f"cannot estimate {count:,} slopes from {len(data.points):,} points"
        raise ValueError(f"{fault}; give covariates a row for each point, and leave out names and labels")
    table, masks = _table(kinds, given, (data.given,)), [np.ma.getmaskarray(each.array) for each in columns]
    is_dropped = np.bincount(data.row_numbers(), minlength=data.given) == 0
    if (is_kept := usable_rows({"covariates": table}, [is_dropped, *masks], nan_policy)) is not None:
        data = data.at(data.positions(np.flatnonzero(is_kept)))
        require_data(data.value_shape.by_entry(np.isnan(data.values)), data.value_shape, data.labels)
    middles = np.median(table[data.row_numbers()], axis=0)
    return dataclasses.replace(data, covariates=Covariates(kinds, middles, np.nan_to_num(table - middles)))


def beside_targets(targets: Values, shape: Shape, given: Any, known: Covariates | None) -> Values:
    """Return (M, d) targets of some shape followed by their covariates, for a model that has the `known` ones."""
    if known is None and given is None:
        return targets
    if known is None or given is None:
        raise ValueError(f"the model {'needs covariates at the targets' if known else 'has no covariates'}")
    return np.hstack([targets, _table(known.kinds, given, shape) - known.middles])
