"""Covariates as users hold them, and the columns of numbers that a drift is linear in."""

import dataclasses
import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rbfcore._data.checks import Shape, usable_rows
from rbfcore._data.containers import Contents, column_labels, table_columns, unwrap
from rbfcore._data.inputs import Data, as_numbers, require_data
from rbfcore._util.arrays import Floats, Mask, Values
from rbfcore._util.stored import NEEDS_VERSION_3, Stored
from rbfcore._util.warning import ExtrapolationWarning, list_rows, warn

_MISSING = {"", "nan", "<NA>"}  # as the libraries print a missing category
_MOST_SLOPES = 1000
_DECIMAL = re.compile(r"-?\d*[.,]\d+")
_FAR = 3.0  # ranges of a covariate. Peaks above all the stations are nearer than that, and a code for no data is not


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
    return ["" if cell is None else str(cell).removesuffix(".0") for cell in column.array.ravel().tolist()]


def _categories(column: Contents, name: str, is_used: Mask) -> tuple[str, ...]:
    """Return those that the used rows have, or none for a column of amounts."""
    if not column.are_categories:
        return ()
    found = sorted({text for text, used in zip(_texts(column), is_used, strict=False) if used} - _MISSING)
    if not column.is_categorical and sum(map(bool, map(_DECIMAL.fullmatch, found))) > len(found) / 2:
        fault = f"{name or 'a covariate'} holds numbers as text, from {found[0]!r} to {found[-1]!r}"
        raise ValueError(f"{fault}; convert it to numbers, or to a categorical type if they are classes")
    spellings: dict[str, str] = {}
    for text in found:
        if (other := spellings.setdefault(text.casefold().strip(" ."), text)) != text and len(text) > 2:
            warn(
                f"{name or 'a covariate'} has the categories {other!r} and {text!r}; if they are one, spell them alike"
            )
    return tuple(found)


class Covariate(NamedTuple):
    """One of numbers is one column. One of `categories` is an indicator for each of them but the first."""

    name: str  # empty if it has none, as the unit may be
    unit: str
    categories: tuple[str, ...]

    @property
    def titles(self) -> list[str]:
        return (
            [f"{self.name} = {each}".lstrip(" =") for each in self.categories[1:]]
            if self.categories
            else [self.name]
        )

    def numbers(self, column: Contents, shape: Shape, is_used: Mask | None) -> Floats:
        """Return the (places, titles) numbers, with NaN for a cell that is masked or missing."""
        if column.array.shape not in (shape, (np.prod(shape),), ()):
            fault = f"each covariate must have the places' shape, {shape}, not {column.array.shape}"
            raise ValueError(fault + "; pass the columns, and not their names" * column.are_categories)
        if not self.categories:
            held = column.in_unit(self.unit, "covariates")
            return np.where(np.ma.getmask(held), np.nan, as_numbers(held, "covariates")[0]).reshape(-1, 1)
        cells = np.where(True if is_used is None else is_used, np.array(_texts(column), str), "")[:, None]
        if unseen := set(cells[:, 0].tolist()) - {*self.categories, *_MISSING}:
            fault = f"the data never had the category {min(unseen)!r} of {self.name or 'a covariate'}"
            raise ValueError(f"{fault}, so its effect is unknown; they had {list(self.categories[:20])}")
        return np.where(np.isin(cells, list(_MISSING)), np.nan, cells == np.array(self.categories[1:], str))


class Covariates(NamedTuple):
    """What the covariates are, and their numbers in the user's rows."""

    kinds: list[Covariate]
    middles: Floats
    table: Floats  # less the middles, which are medians; 0 in place of NaN

    @property
    def titles(self) -> list[str]:
        return [title for own in self.kinds for title in own.titles]

    def check_range(self, wanted: Floats, low: Floats, high: Floats) -> None:
        """Warn of the targets' covariates that are far beyond the limits of those in the data."""
        margin = _FAR * (high - low) + 1e-6 * abs(self.middles)
        rows, columns = np.nonzero((wanted < low - margin) | (wanted > high + margin))
        if len(rows):
            at = columns[0]
            found, least, most = np.array([wanted[rows[0], at], low[at], high[at]]) + self.middles[at]
            name, where = self.titles[at] or at, list_rows(rows[columns == at])
            warn(
                f"the covariate {name} is {found:.4g} at some targets ({where}), but runs from {least:.4g} to "
                f"{most:.4g} in the data, so its effect there is unknown",
                ExtrapolationWarning,
            )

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
        pairs = np.stack([self.slopes, self.std(self.root)], axis=-1)[:, :4]
        texts = [", ".join(f"{slope:.4g} ± {error:.2g}" for slope, error in row) for row in pairs]
        return {f"drift[{at}] {title}".strip(): texts[at] for at, title in enumerate(self.covariates.titles)}

    @classmethod
    def from_state(cls, stored: Stored, covariates: Covariates, columns: int) -> "Drift":
        slopes = stored.floats("slopes", count := len(covariates.middles), columns)
        return cls(covariates, slopes, stored.floats("root", count, count), stored.floats("sigma", columns))


def _table(kinds: list[Covariate], given: Any, shape: Shape, is_used: Mask | None = None) -> Floats:
    """Return the covariates' numbers for places of some shape. Columns are matched by name, if both have names."""
    (labels, columns), names = _columns(given, shape), [own.name for own in kinds]
    if labels and all(names) and list(labels) != names:
        columns = [columns[labels.index(name)] for name in names if name in labels]
    if len(columns) != len(kinds):
        wanted = f"the columns {names}" if all(names) else f"shape {(*shape, len(kinds))}"
        raise ValueError(f"the covariates must have {wanted}, but have the columns {labels or len(columns)}")
    parts = [own.numbers(column, shape, is_used) for own, column in zip(kinds, columns, strict=True)]
    return np.hstack([np.broadcast_to(part, (int(np.prod(shape)), part.shape[1])) for part in parts])


def with_covariates(data: Data, given: Any, nan_policy: str) -> Data:
    """Return the data with the covariates that are given, and without the rows that lack one."""
    (names, columns), kinds = _columns(given, (data.given,)), []
    is_used = np.bincount(data.row_numbers(), minlength=data.given) > 0
    for at, column in enumerate(columns):
        name = names[at] if names else str(getattr(given, "name", None) or "")
        kinds.append(Covariate(name, str(column.unit or ""), _categories(column, name, is_used)))
    count = sum(len(own.titles) for own in kinds)
    if not kinds or columns[0].array.ndim == 0:
        raise ValueError("covariates must be an array or a table, with a row for each point")
    if count >= min(_MOST_SLOPES, len(data.points) - 1):
        fault = f"cannot estimate {count:,} slopes from {len(data.points):,} points"
        raise ValueError(f"{fault}; give covariates a row for each point, and leave out names and labels")
    table = _table(kinds, given, (data.given,), is_used)
    masks: list[Mask | None] = [~is_used, *(np.ma.getmaskarray(each.array) for each in columns)]
    is_kept = usable_rows({"covariates": table}, masks, nan_policy)
    if is_kept is not None and (is_used & ~is_kept).any():
        data = data.at(data.positions(np.flatnonzero(is_kept)))
        require_data(data.value_shape.by_entry(np.isnan(data.values)), data.value_shape, data.labels)
        return with_covariates(data, given, nan_policy)  # a category may have gone with those rows
    middles = np.median(table[data.row_numbers()], axis=0)
    table = np.nan_to_num(table - middles)
    table[abs(table) < 1e-13 * abs(middles)] = 0  # what only rounding varies is constant
    return dataclasses.replace(data, covariates=Covariates(kinds, middles, table))


def beside_targets(targets: Values, shape: Shape, given: Any, known: Covariates | None) -> Values:
    """Return (M, d) targets of some shape followed by their covariates, for a model that has the `known` ones."""
    if known is None and given is None:
        return targets
    if known is None or given is None:
        raise ValueError(f"the model {'needs covariates at the targets' if known else 'has no covariates'}")
    return np.hstack([targets, _table(known.kinds, given, shape) - known.middles])
