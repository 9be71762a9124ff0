"""GeoJSON's points with their properties (RFC 7946), and plain JSON lists of records, such as Esri's."""

import json
import re
from typing import Any

from rbfcore._io.crs import WGS84
from rbfcore._io.reading.columnar import ColumnTable, with_positions
from rbfcore._io.reading.table import Dialect, InputTable

_START = re.compile(rb'(?:\s|(?://|#|```).*\n)*(?=(\[\s*)?\{\s*")')  # past any comments, or Markdown's fence
# How many lists stand around each position.
_DEPTHS = {"Point": 0, "MultiPoint": 1, "LineString": 1, "MultiLineString": 2}


def is_json(content: bytes) -> bool:
    return _START.match(content) is not None


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """Bring up the fields of a record's parts, such as its location, under their own names if those are free."""
    flat = {name: item for name, item in record.items() if not isinstance(item, dict)}
    for name, part in record.items():
        if isinstance(part, dict):
            flat |= {f"{name}.{key}" if key in flat else key: item for key, item in part.items()}
    return flat


def _table(records: list[Any], source: str, noun: str, dialect: Dialect) -> InputTable:
    if not all(isinstance(record, dict) for record in records):
        raise ValueError(f"{source} is JSON, but not all its {noun}s have named properties")
    records = list(map(_flattened, records))
    names = list({name: None for record in records for name in record})
    columns = [(name, [record.get(name) for record in records]) for name in names]
    return ColumnTable(source, columns, len(records), noun, dialect)


def _positions(feature: Any, where: str) -> list[list[float]]:
    """Return a feature's points, or the vertices of its lines. One with no geometry has one empty position."""
    match feature:
        case {"geometry": None} | {"geometry": {"coordinates": []}}:
            return [[]]
        case {"geometry": {"type": str(kind)}} if kind not in _DEPTHS:
            raise ValueError(f"{where} is a {kind[:40]!r}, and only points and lines can be interpolated")
        case {"geometry": {"type": str(kind), "coordinates": nested}}:
            try:
                points = [nested]
                for _ in range(_DEPTHS[kind]):
                    points = [point for part in points for point in part]
                return [[float("nan" if n is None else n) for n in (x, y, *z[:1])] for x, y, *z in points]
            except (TypeError, ValueError, OverflowError):
                raise ValueError(f"{where}: the coordinates are not numbers") from None
    raise ValueError(f"{where} has no point")


def system_of(document: Any, positions: Any) -> str | None:
    """Return the system that an older file names, or else the standard's, unless the numbers belie it."""
    match document:
        case {"crs": {"properties": {"name": str(name)}}} if not name.endswith("CRS84"):
            codes = re.findall(r"EPSG[:/](?:[\d.]*[:/])?(\d+)", name)  # a second one is for the heights
            return f"EPSG:{'+'.join(codes)}" if codes else None
    beyond = sum(abs(position[0]) > 360 or abs(position[1]) > 90 for position in positions if len(position))
    return None if 2 * beyond > len(positions) else WGS84


def load(content: bytes, source: str) -> Any:
    try:
        start = found.end() if (found := _START.match(content)) else 0
        # Unlike orjson, this takes the NaN that some programs write.
        return json.loads(content[start:].rstrip(b"`\n"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{source} is not valid JSON: {error}") from None


def read(content: bytes, source: str, dialect: Dialect) -> InputTable:
    document = load(content, source)
    if isinstance(document, list):
        return _table(document, source, "record", dialect)
    lists = [item for item in document.values() if isinstance(item, list)]
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list):
        features = max(lists, key=len, default=[])
    if not features or not isinstance(features[0], dict):
        raise ValueError(f"{source} is JSON, but has neither GeoJSON features nor a list of records")
    if "properties" not in features[0] and features[0].get("type") != "Feature":
        return _table(features, source, "record", dialect)
    parts = [_positions(feature, f"{source}, feature {n}") for n, feature in enumerate(features, 1)]
    table = _table([feature.get("properties") or {} for feature in features], source, "feature", dialect)
    owners = [row for row, part in enumerate(parts) for _ in part]
    positions = [position for part in parts for position in part]
    return with_positions(table.only(owners), positions, system_of(document, positions))
