"""The format that an output's name asks for, what each format can hold, and the files that go with it."""

import contextlib
import gzip
import lzma
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from rbfcore._io import meshes, rasters, vectors
from rbfcore._io.reading.formats import parquet
from rbfcore._io.result import Result
from rbfcore._io.writing import netcdf, tables
from rbfcore._util.files import replacing
from rbfcore._util.warning import warn

# Each takes a path in an empty folder. Any other name is for CSV.
_WRITERS: dict[str, Callable[[Result, Path], None]] = {
    **dict.fromkeys((".nc", ".nc4", ".grd", ".cdf"), netcdf.write),
    **dict.fromkeys((".tif", ".tiff"), rasters.write_geotiff),
    **dict.fromkeys(vectors.DRIVERS, vectors.write),
    **dict.fromkeys(meshes.WITH_FIELDS, meshes.write),
    ".asc": rasters.write_esri,
    ".parquet": tables.write_parquet,
}
_LIBRARIES = {
    rasters.write_geotiff: rasters.library,
    vectors.write: vectors.library,
    meshes.write: meshes.library,
    tables.write_parquet: parquet.library,
}
_UNWRITTEN = re.compile(
    r"\.(png|jpe?g|jp2|gif|bmp|webp|pdf|e?ps|svg|html?|xml|xls[xmb]?|ods|docx?|np[yz]|mat|rds|pkl|pickle|h5|hdf5?|he5"
    r"|zarr|feather|arrow|pq|geoparquet|zip|bz2|zst|7z|tar|tgz|rbf|kmz|gml|gpx|gdb|dbf|shx|mif|dxf|dwg|sqlite|db"
    r"|(geo|nd|topo)?jsonl?|img|vrt|bil|flt|sdat|gri?b2?|g(eo)?tiff?|cog|netcdf|la[sz]|vt[iprsm]|stl|obj|off|msh|xdmf|exo)"
)
# What a GIS keeps beside a file, and would go on showing of the old one: overviews, statistics, masks and indices.
_CACHES = ("{name}.ovr", "{name}.aux.xml", "{name}.aux", "{name}.msk", "{name}-wal", "{name}-shm")
_SHAPEFILE_PARTS = ("{stem}.prj", "{stem}.qpj", "{stem}.qix", "{stem}.sbn", "{stem}.sbx")


def _suffixes(path: str | None) -> tuple[str, str]:
    """Return the suffix that names the format, and the one that names a compression, if any."""
    name = PurePath((path or "").lower())
    if name.suffix in (".gz", ".xz"):
        return PurePath(name.stem).suffix, name.suffix
    return ".shp.zip" if name.name.endswith(".shp.zip") else name.suffix, ""


def _writer(path: str | None) -> Any:
    return _WRITERS.get(_suffixes(path)[0])


def is_raster(path: str | None) -> bool:
    return _writer(path) in (rasters.write_geotiff, rasters.write_esri)


def is_vector(path: str | None) -> bool:
    return _writer(path) is vectors.write


def holds_crs(path: str | None) -> bool:
    return is_raster(path) or is_vector(path) or _writer(path) is netcdf.write


def require_format(path: str) -> None:
    """Refuse a name that promises what cannot be written, or whose library is absent."""
    suffix, compression = _suffixes(path)
    if compression if suffix in _WRITERS else _UNWRITTEN.fullmatch(suffix):
        names = ", ".join(sorted(_WRITERS))
        raise ValueError(f"cannot write {path}: -o takes .csv, .csv.gz, {names}, and --plot pictures")
    if _writer(path) in _LIBRARIES:
        _LIBRARIES[_writer(path)]()


def require_room(path: str | None, result: Result) -> None:
    """Refuse a format that cannot hold a result, whose values are yet to be found."""
    grid, dimension = result.grid, result.targets.shape[1]
    is_plane = grid is not None and dimension == 2
    if _writer(path) is netcdf.write and len(result.values) > netcdf.MOST_TARGETS:
        fault = f"up to {netcdf.MOST_TARGETS:,} targets; write the grid in parts, with --region"
    elif is_vector(path) and dimension < 2:
        fault = "a result over two coordinates or more; write .nc, .csv or .parquet"
    elif _suffixes(path)[0] == ".kml" and not (result.crs or result.in_degrees):
        fault = "places on the globe; give the data's reference system with --crs"
    elif _writer(path) is meshes.write and dimension > 3:
        fault = "up to three coordinates; write .nc, .csv or .parquet"
    elif is_raster(path) and not is_plane:
        fault = "a grid over two coordinates; write .nc, .csv or .parquet"
    elif is_raster(path) and grid and not all(map(_is_even, grid.axes)):
        fault = "evenly spaced nodes; write .nc"
    elif _writer(path) is rasters.write_esri and len(result.bands()) > 1:
        fault = f"one column of values, not {len(result.bands())}; write .tif or .nc"
    else:
        return
    raise ValueError(f"{path} can hold only {fault}")


def _is_even(axis: Any) -> bool:
    """Nodes that were kept in single precision are a little uneven."""
    return len(axis) < 3 or np.ptp(np.diff(axis)) <= 0.02 * np.ptp(axis) / len(axis)


def _write_csv(result: Result, path: str) -> None:
    suffix, compression = _suffixes(path)
    with replacing(path) as file, contextlib.ExitStack() as stack:
        stream: Any = file
        if compression == ".gz":
            stream = stack.enter_context(gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0))
        elif compression == ".xz":
            stream = stack.enter_context(lzma.LZMAFile(file, "wb", preset=1))
        tables.write_csv(result, stream, "\t" if suffix == ".tsv" else ",")


def _write_files(result: Result, path: Path) -> None:
    """Move all that a writer makes into place together, and remove what described the files that were there."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        try:
            _writer(path.name)(result, Path(folder, path.name))
        except RuntimeError as error:  # GDAL's
            raise ValueError(f"cannot write {path}: {error}") from None
        written = [draft.name for draft in Path(folder).iterdir()]
        for name in written:
            with Path(folder, name).open("rb") as draft:
                shutil.copyfileobj(draft, stack.enter_context(replacing(path.with_name(name))))
    for pattern in _CACHES + _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else _CACHES:
        if (name := pattern.format(name=path.name, stem=path.stem)) not in written:
            path.with_name(name).unlink(missing_ok=True)
    if path.suffix.lower() == ".asc" and result.crs is None and (old := path.with_suffix(".prj")).exists():
        warn(f"{old} was there already, and a GIS will take it for the grid's reference system")


def write(result: Result, path: str | None) -> None:
    """Write in the format that the name asks for, or as CSV to standard output."""
    if path is None:
        tables.write_csv(result, sys.stdout.buffer)
    elif _writer(path) is None:
        _write_csv(result, path)
    else:
        _write_files(result, Path(path))
