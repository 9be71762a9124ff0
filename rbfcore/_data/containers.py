"""The one reader of other libraries' containers: their arrays, masks, units, time zones and column names.

A container is known by what it offers, so no library is imported. The question goes to its type wherever it can,
since frames and xarray's arrays pass off their own columns and coordinates as attributes.
"""

import re
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._util.warning import warn

_SPELLINGS = {r"^kilo": "k", r"met(er|re)s?": "m", r"^(decimal.)?(deg(rees?)?|°)_?(north|east|N|E)?$": "deg"}


def _spelling(unit: Any) -> str:
    text = str(unit)
    for pattern, usual in _SPELLINGS.items():
        text = re.sub(pattern, usual, text)
    return text


@dataclass(frozen=True)
class Contents:
    """What a container holds. Dates that have a zone are in UTC, unless they are objects, which keep their own."""

    array: Any  # NumPy's, of any type, and masked if the container was
    unit: Any = None  # of astropy or Pint, or a mere label, as in NetCDF
    zone: Any = None
    is_categorical: bool = False  # by its type, as pandas, Arrow and polars can say

    @property
    def are_categories(self) -> bool:
        """Whether the cells are labels, and not amounts."""
        has_text = self.array.dtype.kind == "O" and str in map(type, self.array.flat)
        return self.is_categorical or has_text or self.array.dtype.kind in "UT"

    def columns(self) -> list["Contents"]:
        """Return the parts along the last axis."""
        return [Contents(self.array[..., at], self.unit, self.zone) for at in range(self.array.shape[-1])]

    def in_unit(self, unit: Any, name: str) -> Any:
        """Return the numbers in a unit, if both are known. A label may have outlived a conversion, so it only warns."""
        if self.unit is None or not unit or _spelling(self.unit) == _spelling(unit):
            return self.array
        fault = f"the {name} came in {str(self.unit)!r}, where {str(unit)!r} is needed"
        if not isinstance(self.unit, str):
            try:
                converted = unwrap((np.asarray(self.array, float) * self.unit).to(str(unit)), name).array
                return np.ma.array(converted, mask=np.ma.getmask(self.array))
            except (TypeError, ValueError, AttributeError) as error:  # it may only not know the name
                if type(error).__name__ in ("UnitConversionError", "DimensionalityError"):
                    raise ValueError(f"{fault}: {error}") from None
        warn(f"{fault}, and the numbers were taken as they are; convert them, or pass a bare array")
        return self.array


def _offers(given: Any, name: str) -> bool:
    return hasattr(type(given), name)


def _record_names(given: Any) -> Any:
    return getattr(getattr(given, "dtype", None), "names", None)


def _lists(given: Any, test: Any) -> bool:
    """Tell whether a list, or the first of the lists in it, has an item of a type that passes a test."""
    if not isinstance(given, list | tuple) or not given:
        return False
    return any(map(test, set(map(type, given)))) or _lists(given[0], test)


def _coordinates(shapely: Any, shapes: Any, name: str) -> Any:
    """Return Shapely's points with their coordinates along a last axis, and NaN where one is missing or empty."""
    shapes = np.where(shapely.is_empty(shapes), None, shapes)
    if (others := shapes[shapely.get_type_id(shapes) > 0]).size:
        raise TypeError(f"{name} must be points, not a {others[0].geom_type}; take centroids or vertices")
    getters = [shapely.get_x, shapely.get_y] + ([shapely.get_z] if shapely.has_z(shapes).any() else [])
    return np.stack([get(shapes) for get in getters], axis=-1)


def unwrap(given: Any, name: str) -> Contents:
    """Return what any container holds. `name` is the argument's, for messages."""
    if type(given) is np.ndarray and given.dtype.kind not in "OV":
        return Contents(given)
    if _offers(given, "toarray"):
        raise TypeError(f"{name} must be a dense array, not a sparse one; call .toarray() on it")
    if _record_names(given):  # records, and astropy's tables
        return Contents(np.ma.stack([column.array for column in table_columns(given, name)], axis=-1))
    if _lists(given, lambda kind: hasattr(kind, "to") or hasattr(kind, "isel") or hasattr(kind, "filled")):
        parts = [unwrap(item, name) for item in given]  # NumPy would drop their units and masks
        unit = next((part.unit for part in parts if not isinstance(part.unit, str | None)), None)
        return Contents(np.ma.stack([part.in_unit(unit, name) for part in parts]), unit)
    unit = label if isinstance(label := getattr(given, "units", None), str) else None
    if _offers(given, "isel") and _offers(given, "data"):  # xarray, around an array of any library
        given = given.data
    if _offers(given, "to"):
        unit = getattr(given, "unit", getattr(given, "units", None))
        given = getattr(given, "magnitude", given)
    if _offers(given, "compute"):  # Dask drops masks on the way to NumPy
        given = given.compute()
    if _offers(given, "sidereal_time"):  # astropy's Time
        given = given.utc.datetime64
    # Arrow's, or another's.
    dtype: Any = getattr(given, "type" if _offers(given, "to_pylist") else "dtype", None)
    zone = getattr(dtype, "tz", getattr(dtype, "time_zone", None))
    try:
        # pandas would make an object of each date that has a zone.
        held = np.asanyarray(given, dtype.base if zone and hasattr(dtype, "base") else None)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    array = np.asarray(held)
    if array.dtype.kind == "m" and _lists(given, lambda kind: kind is int):
        array = np.array(given, object)  # NumPy makes durations of the numbers that stand beside them
    shapely = sys.modules.get("shapely")
    if array.dtype.kind == "O" and shapely and shapely.is_geometry(array).any():
        return Contents(_coordinates(shapely, array, name))
    if np.ma.is_masked(held):  # astropy's masked arrays too
        array = np.ma.array(array, mask=np.ma.getmask(held))
    return Contents(array, unit, zone, bool(re.match("Categorical|Dictionary", type(dtype).__name__)))


def column_labels(table: Any) -> tuple[str, ...] | None:
    """Return the names of a table's columns; None for anything that has none."""
    if not _offers(table, "dtype"):  # a frame has a type for each column
        labels = getattr(table, "column_names", getattr(table, "columns", None))
    elif _offers(table, "indexes") and table.ndim > 1:  # xarray, with text along its last dimension
        labels = table.indexes.get(table.dims[-1])
        labels = labels if labels is not None and labels.inferred_type == "string" else None
    else:
        labels = _record_names(table)
    return None if labels is None else tuple(map(str, labels))


def is_layer(given: Any) -> bool:
    """Tell GeoPandas's containers, which have a geometry and a reference system for it."""
    return _offers(given, "to_crs") and hasattr(given, "crs")


def table_columns(table: Any, name: str) -> list[Contents]:
    """Return the columns of anything that has `column_labels`."""
    if _offers(table, "compute"):  # all at once, since Dask may shuffle each column differently
        table = table.compute()
    if _offers(table, "dims"):
        return unwrap(table, name).columns()
    if _offers(table, "dtypes") and _offers(table, "iloc"):  # pandas, where names may repeat
        return [unwrap(table.iloc[:, place], name) for place in range(table.shape[1])]
    return [unwrap(table[label], name) for label in column_labels(table) or ()]
