"""The layers of a GIS, through pyogrio and Shapely: points to read or write, polygons to clip by, and contours.

GDAL takes some names for URLs, and follows what some formats refer to. So it never sees the user's path, but only
copies under plain names in an empty folder, of files whose first bytes show a format that refers to nothing.
"""

import contextlib
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rbfcore._data.names import is_z
from rbfcore._io import crs
from rbfcore._io.reading.columnar import ColumnTable, choose_layer
from rbfcore._io.reading.content import ZIP, as_utf8, damaged, read_content, unzipped
from rbfcore._io.reading.formats import geojson
from rbfcore._io.reading.table import Dialect, InputTable
from rbfcore._io.result import Carried, Result
from rbfcore._io.spelling import distinct, quoted
from rbfcore._util.extras import needs_extra, optional_library
from rbfcore._util.warning import warn

_PROLOG = rb"(\xef\xbb\xbf)?(\s|<[?!][^<]*>)*"
_STARTS = {
    ".shp": rb"\0\0\x27\x0a",
    ".gpkg": rb"SQLite format 3\0.{52}GP",
    ".fgb": rb"fgb\x03fgb.{4}\0",
    ".kml": _PROLOG + rb"<kml\b",
    ".gpx": _PROLOG + rb"<gpx\b",
    ".dbf": rb"[\x03\x04\x30\x83\x8b\xf5].[\0-\x0c][\0-\x1f].{8}\0\0",
}
# GDAL's drivers for virtual layers and web services look for these anywhere near the start of a file.
_REFERENCE = re.compile(rb"<OGR|<(wfs:)?WFS_|<csw:|opengis\.net/gml", re.IGNORECASE)
_SIDECARS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".dbf": (".cpg",), ".gpkg": (".gpkg-wal",)}
_PART = re.compile(r"\.(shp|shx|dbf|prj|cpg|gpkg|fgb|kml|gpx|gdbtable|gdbtablx)$", re.IGNORECASE)
DRIVERS = {
    **dict.fromkeys((".shp", ".shp.zip"), "ESRI Shapefile"),
    **dict.fromkeys((".geojson", ".json"), "GeoJSON"),
    **{".gpkg": "GPKG", ".fgb": "FlatGeobuf", ".kml": "KML"},
}
_shapely = optional_library("shapely.geometry", "gis", "a GIS layer")


def library() -> Any:
    with needs_extra("gis", "a GIS layer", "pyogrio"):
        import pyogrio.raw
    _shapely()
    return pyogrio


def is_geodatabase(path: str) -> bool:
    return os.path.isdir(path) and Path(path).suffix.lower() == ".gdb"


def _suffix(content: bytes) -> str | None:
    suffix = next((key for key, start in _STARTS.items() if re.match(start, content[:4096], re.DOTALL)), None)
    return None if suffix in (".kml", ".gpx") and _REFERENCE.search(content) else suffix


def files_of(path: str, content: bytes) -> dict[str, bytes]:
    """Return the files that make up some layers, by name. Any other format has none."""
    file = Path(path)
    if is_geodatabase(path):
        return {f"layers.gdb/{part.name}": part.read_bytes() for part in file.glob("*.gdbtabl[ex]")}
    if content.startswith(ZIP):
        return unzipped(content, path, lambda names: filter(_PART.search, names))
    if (suffix := _suffix(content)) is None:
        return {}
    beside = [file.with_suffix(own) for end in _SIDECARS.get(suffix, ()) for own in (end, end.upper())]
    return {file.stem + suffix: content} | {part.name: part.read_bytes() for part in beside if part.is_file()}


@contextlib.contextmanager
def _layers(files: dict[str, bytes], source: str) -> Iterator[dict[str, Any]]:
    """Yield the dataset, the name there and the kind of geometry of each layer."""
    pyogrio, datasets = library(), set()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Measured")  # a point's M is not used
        for name, content in files.items():
            path = Path(folder, *(re.sub(r"[^\w. -]|^\.+|^$", "_", part) for part in name.split("/")))
            path = path.with_suffix(path.suffix.lower())
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            if path.suffix in (".gdbtable", _suffix(content)):
                datasets.add(path.parent if path.suffix == ".gdbtable" else path)
        datasets -= {path.with_suffix(".dbf") for path in datasets if path.suffix == ".shp"}
        if any(path.suffix == ".shp" and not path.with_suffix(".shx").exists() for path in datasets):
            raise ValueError(f"{source} is a shapefile, but its .shx file is not beside it")
        try:
            found = [(path, *layer) for path in sorted(datasets) for layer in pyogrio.list_layers(path)]
            yield dict(zip(distinct([str(layer[1]) for layer in found]), found, strict=True))
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise damaged(source, "a GIS layer", str(error).replace(folder + os.sep, "")) from None


def _features(layer: Any, encoding: str | None = None) -> tuple[Any, Any, list[Any]]:
    """Return what a layer says of itself, its shapes if it has any, and its columns."""
    about, _, shapes, columns = library().raw.read(*layer[:2], encoding, datetime_as_string=True)
    return about, None if shapes is None else _shapely().from_wkb(shapes, on_invalid="ignore"), columns


def read_table(files: dict[str, bytes], source: str, dialect: Dialect) -> InputTable:
    """Return a layer with a row for each of its points, or for each vertex of its lines."""

    def read(name: str, title: str, own: Dialect) -> InputTable:
        about, shapes, columns = _features(layers[name], own.encoding)
        count = len(columns[0] if shapes is None else shapes)
        table = ColumnTable(title, list(zip(about["fields"], columns, strict=True)), count, "feature", own)
        if shapes is None:
            return table
        if (_shapely().get_dimensions(shapes) == 2).any():
            raise ValueError(f"{title} has polygons, which can --clip a map, but data are points or lines")
        shapes[_shapely().get_num_coordinates(shapes) == 0] = _shapely().Point(np.inf, np.inf)
        has_z = _shapely().has_z(shapes).any()
        points, owners = _shapely().get_coordinates(shapes, include_z=has_z, return_index=True)
        system = crs.from_file(about["crs"])
        return table.only(owners).with_points(points, system, bool(system and crs.is_in_degrees(system)))

    with _layers(files, source) as layers:
        kinds = {name: str(kind) for name, (_, _, kind) in layers.items()}
        likely = "Point|Unknown" if any("Point" in kind for kind in kinds.values()) else "Line|Unknown"
        choices = {name: re.search(likely, kind) is not None for name, kind in kinds.items()}
        return choose_layer(source, choices, read, dialect, "layer")


def read_polygons(path: str, asked: list[str]) -> tuple[Any, str | None, str | None]:
    """Return the area of a file's polygons, its system, and which of the layers that were `asked` for it is."""
    shapely, name = _shapely(), None
    content = b"" if is_geodatabase(path) else read_content(path)[0]
    shapes, system = list[Any](), None
    if files := files_of(path, content):
        with _layers(files, path) as layers:
            names = [name for name in layers if re.search("Polygon|Surface|Unknown", str(layers[name][2]))]
            name = next((name for name in asked[::-1] if name in names), None)
            if name is None and len(names) > 1:
                raise ValueError(f"{path} has polygons in {quoted(names)}; choose with --layer")
            if names:
                about, shapes, _ = _features(layers[name or names[0]])
                system = crs.from_file(about["crs"])
    elif geojson.is_json(content := as_utf8(content, None, path)[0]):
        document = geojson.load(content, path)
        with contextlib.suppress(Exception):  # JSON of any other shape has no polygons
            parts = [each.get("geometry", each) for each in document.get("features", [document])]
            shapes = list(map(shapely.geometry.shape, filter(None, parts)))
        system = geojson.system_of(document, shapely.get_coordinates(np.array(shapes, object)))
    parts = shapely.get_parts(shapely.make_valid(shapely.get_parts(np.array(shapes, object))))
    area = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    if area.is_empty:
        raise ValueError(f"--clip takes polygons in a GIS layer or in GeoJSON, and {path} has none")
    shapely.prepare(area)
    return area, system, name


def are_within(area: Any, x: Any, y: Any) -> Any:
    """Tell which points are inside an area, or on its edge."""
    return _shapely().intersects_xy(area, x, y)


def _field(column: Any) -> Any:
    if not isinstance(column, Carried):
        return np.ascontiguousarray(column)
    return np.array(column.cells, object) if (numbers := column.numbers()) is None else numbers


def _contours(result: Result) -> tuple[Any, list[tuple[str, Any]]]:
    """Return the lines, and their fields: the group, and the level under the name of the value that it belongs to."""
    names = result.value_names[: len(result.value_names) // 2] if result.has_std else result.value_names
    places = np.ndindex(len(result.blocks), len(names))
    lines = [(*place, *line) for place in places for line in result.contours(*place)]
    if not lines:
        warn(f"the result crosses no multiple of {result.contour_step:g}, so there are no contours")
    groups, columns, levels = np.reshape([line[:3] for line in lines], (-1, 3)).T
    fields = [] if result.groups is None else [(result.groups.name, result.groups.take(groups.astype(int)))]
    levelled = [(name, np.where(columns == index, levels, np.nan)) for index, name in enumerate(names)]
    return np.array([_shapely().LineString(line[3]) for line in lines], object), [*fields, *levelled]


def write(result: Result, path: Path) -> None:
    """Write the contours if there are to be any, and otherwise a point for each target."""
    suffix = next(suffix for suffix in DRIVERS if path.name.lower().endswith(suffix))
    if result.contour_step is not None:
        kind, (shapes, fields) = "LineString", _contours(result.upright())
    else:
        result = result.x_first().flat()
        has_z = result.targets.shape[1] > 2 and is_z(result.coordinate_names[2])
        points = result.targets[:, : 3 if has_z else 2]
        kind = "Point Z" if has_z else "Point"
        shapes = np.where(np.isfinite(points).all(axis=1), _shapely().points(points), None)
        axes = result.coordinate_names[: points.shape[1]]
        fields = [(name, column) for name, column in result.columns() if name not in axes]
    # GeoJSON can name only a system that has a code, so GDAL converts any other to WGS 84.
    is_converted = DRIVERS[suffix] == "GeoJSON" and result.crs and not crs.epsg_code(result.crs)
    draft = path.with_name(re.sub(r"[^\w. -]", "_", path.name[: -len(suffix)]) + suffix)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        library().raw.write(
            str(draft),
            _shapely().to_wkb(shapes),
            [_field(column) for _, column in fields],
            distinct([name for name, _ in fields], ["fid", "geom"], str.lower),
            driver=DRIVERS[suffix],
            geometry_type=kind,
            crs=result.crs and crs.for_gdal(result.crs),
            layer_options={"RFC7946": "YES"} if is_converted else {},
        )
    for file in list(path.parent.iterdir()):
        file.rename(path if file == draft else path.with_suffix(file.suffix))
