"""GeoTIFF, which needs the ``gis`` extra, and Esri's ASCII grid."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rbfcore._io.crs import WGS84, as_esri, for_gdal
from rbfcore._io.reading.content import damaged
from rbfcore._io.result import Result
from rbfcore._io.spelling import unit_of
from rbfcore._io.writing.tables import as_lines
from rbfcore._util.arrays import Floats
from rbfcore._util.extras import optional_library
from rbfcore._util.warning import warn

TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PACKING = {"compress": "deflate", "predictor": 3, "zlevel": 1, "interleave": "band", "bigtiff": "if_safer"}
library = optional_library("rasterio", "gis", "GeoTIFF")


def _open(path: Path, mode: str, **profile: Any) -> Any:
    """An absolute path is never taken for a URL, and one driver leaves out the formats that refer to other files."""
    with warnings.catch_warnings():
        # Unit cells at the origin look to rasterio like a transform that was forgotten.
        warnings.simplefilter("ignore", library().errors.NotGeoreferencedWarning)
        return library().open(path.resolve(), mode, driver="GTiff", **profile)


@contextlib.contextmanager
def open_geotiff(path: str) -> Iterator[tuple[Any, str | None]]:
    """Yield rasterio's dataset of a local file, and its reference system."""
    failure = library().errors.RasterioError
    try:
        with _open(Path(path).resolve(strict=True), "r") as file:
            yield file, None if not file.crs else WGS84 if file.crs == WGS84 else file.crs.to_wkt()
    except failure as error:
        raise damaged(path, "a TIFF file", error) from None


def _raster(result: Result) -> tuple[Floats, tuple[float, ...]]:
    """Return (bands, rows, columns) from the north-west, and the affine map to the corners of their cells.

    The map is (width, 0, west, 0, -height, north), and each node is in the middle of its cell.
    """
    result = result.upright()
    assert result.grid is not None
    (x, y), bands = result.grid.axes, result.blocks.swapaxes(1, 2).reshape(-1, *result.grid.shape)
    steps = [float(f"{np.ptp(axis) / max(len(axis) - 1, 1):.15g}") for axis in (x, y)]
    width, height = (step or max(steps) or 1.0 for step in steps)
    corner = float(x[0]) - width / 2, float(y[-1]) + height / 2
    return bands[:, ::-1], result.affine or (width, 0.0, corner[0], 0.0, -height, corner[1])


def write_geotiff(result: Result, path: Path) -> None:
    bands, affine = _raster(result)
    sizes = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    place = {"crs": result.crs and for_gdal(result.crs), "transform": library().Affine(*affine)}
    with _open(path, "w", dtype="float64", nodata=np.nan, **sizes, **place, **_PACKING) as file:
        file.write(bands)
        file.descriptions = [title for title, _ in result.bands()]
        file.units = [unit_of(name) or "" for name in result.value_names] * len(result.blocks)
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION=result.recipe, TIFFTAG_SOFTWARE="rbfcore")


def write_esri(result: Result, path: Path) -> None:
    """Write the grid, and its reference system in a .prj file beside it."""
    (band,), (width, _, west, _, down, north) = _raster(result)
    no_data = -9999
    while (abs(band - no_data) < 1e-4 * -no_data).any():  # GDAL reads the values in single precision
        no_data = 10 * no_data - 9
    cell = {"cellsize": width}
    if not math.isclose(width, -down, rel_tol=1e-9):
        cell = {"dx": width, "dy": -down}
        warn("the cells are not square, which QGIS reads but ArcGIS does not; for it, give one --spacing")
    rows, columns = band.shape
    header = {"ncols": columns, "nrows": rows, "xllcorner": west, "yllcorner": north + rows * down, **cell}
    with path.open("wb") as file:
        for key, value in {**header, "NODATA_value": no_data}.items():
            file.write(f"{key} {value!r}\n".encode())
        for start in range(0, rows, 64):
            file.write(as_lines(band[start : start + 64], " ", str(no_data)))
    if result.crs is not None:
        path.with_suffix(".prj").write_bytes(as_esri(result.crs).encode())
