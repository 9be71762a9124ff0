"""Parquet, and GeoParquet's points. This needs the ``parquet`` extra."""

import json
import struct
from typing import Any

from rbfcore._io.crs import WGS84
from rbfcore._io.reading.columnar import ColumnTable, with_positions
from rbfcore._io.reading.content import damaged
from rbfcore._io.reading.table import Dialect, InputTable
from rbfcore._util.extras import optional_library

MAGIC = b"PAR1\x15"
library = optional_library("pyarrow.parquet", "parquet", "Parquet")


def _position(item: Any) -> list[float]:
    """Return the coordinates of a point in well-known binary, or in fields of its own."""
    if item is None or isinstance(item, dict):
        return [float(item[axis]) for axis in "xyz" if item and axis in item]
    order = "<" if item[0] else ">"
    (kind,) = struct.unpack_from(f"{order}I", item, 1)
    count = {1: 2, 1001: 3, 2001: 2, 3001: 3, 0x80000001: 3}[kind]
    return list(struct.unpack_from(f"{order}{count}d", item, 5))


def _geometry(found: Any, source: str) -> tuple[str, list[list[float]], str | None] | None:
    """Return the name of GeoParquet's column of points, their positions, and their reference system."""
    try:
        description = json.loads(found.schema.metadata[b"geo"])
        name = description["primary_column"]
        if name not in found.column_names:  # a selection of columns keeps the description
            return None
        positions = list(map(_position, found[name].to_pylist()))
        # The default is longitude and latitude; null is an unknown system.
        system = description["columns"][name].get("crs", {"id": {"code": "CRS84"}})
        if isinstance(system, dict):
            code = system.get("id", {}).get("code")
            system = WGS84 if code in ("CRS84", 4326) else json.dumps(system)
    except (LookupError, TypeError, ValueError, AttributeError, struct.error):
        raise ValueError(f"the geometries of {source} are not all points") from None
    return name, positions, system


def _items(column: Any) -> Any:
    pyarrow, kind = library(), column.type
    if pyarrow.types.is_decimal(kind):
        return column.cast(pyarrow.float64(), safe=False).to_numpy()
    if pyarrow.types.is_floating(kind) or (pyarrow.types.is_integer(kind) and not column.null_count):
        return column.to_numpy()
    return (column.cast(pyarrow.string()) if pyarrow.types.is_temporal(kind) else column).to_pylist()


def read(content: bytes, source: str, dialect: Dialect) -> InputTable:
    pyarrow = library()
    try:
        found = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content)).read()
        found.validate(full=True)
    except (pyarrow.ArrowException, OSError, UnicodeDecodeError) as error:
        raise damaged(source, "Parquet", error) from None
    geometry = _geometry(found, source) if b"geo" in (found.schema.metadata or {}) else None
    if geometry:
        found = found.drop_columns([geometry[0]])
    columns = list(zip(found.column_names, map(_items, found.columns), strict=True))
    table = ColumnTable(source, columns, found.num_rows, "row", dialect)
    table.originals = found.columns
    return with_positions(table, *geometry[1:]) if geometry else table
