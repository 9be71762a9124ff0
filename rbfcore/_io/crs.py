"""Reference systems, as any text that PROJ reads. All but WGS 84 need the ``gis`` extra."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from rbfcore._util.arrays import Floats
from rbfcore._util.extras import optional_library

System = str | None  # None if it is not known
WGS84 = "EPSG:4326"
_WGS84_ATTRIBUTES = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}
_pyproj = optional_library("pyproj", "gis", "a reference system other than EPSG:4326")


@functools.cache
def _system(crs: str) -> Any:
    pyproj = _pyproj()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # of older spellings
            return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ValueError(f"{crs[:60]!r} is no known reference system; give one such as EPSG:32633") from None


def read_crs(text: str) -> str:
    """Check what the user gave."""
    if text.upper() in (WGS84, "4326"):
        return WGS84
    if not (_system(text).is_geographic or _system(text).is_projected or _system(text).is_engineering):
        raise ValueError(f"{title(text)} is not the reference system of a map; give one such as EPSG:32633")
    return text


def from_file(text: str | None) -> str | None:
    """Return the system that a file declares. A GeoPackage says that it has none by naming an undefined one."""
    if not text or text == WGS84:
        return text or None
    return None if _system(text).name.startswith("Undefined") else text


def title(crs: System) -> str:
    name = "WGS 84" if crs == WGS84 else str(_system(crs).name)
    if name in ("undefined", "unknown"):
        return f"a {grid_mapping(crs).get('grid_mapping_name', 'nameless').replace('_', ' ')} system"
    return name


def is_in_degrees(crs: str) -> bool:
    return crs == WGS84 or (_system(crs).is_geographic and math.isclose(size_of_unit(crs), math.pi / 180))


def is_on_globe(crs: str) -> bool:
    """Tell true longitudes and latitudes, which the degrees about a rotated pole are not."""
    return crs == WGS84 or (is_in_degrees(crs) and not _system(crs).is_derived)


def size_of_unit(crs: str) -> float:
    """Return the unit of the coordinates in metres, or if it is an angle, in radians."""
    return float(_system(crs).axis_info[0].unit_conversion_factor)


def epsg_code(crs: str) -> int | None:
    return 4326 if crs == WGS84 else _system(crs).to_epsg()


def differ(first: System, second: System) -> bool:
    """Tell two known systems that put a point at different places on the map, whatever their heights."""
    if first is None or second is None or first == second:
        return False
    one, other = _system(first).to_2d(), _system(second).to_2d()
    return not (one.equals(other, ignore_axis_order=True) or (one.to_epsg() or -1) == other.to_epsg())


def reprojected(points: Floats, plane: list[int], source: System, target: System) -> Floats:
    """Return points with the x and y in their columns `plane` moved to another system, or NaN where it ends."""
    if not differ(source, target):
        return points
    pyproj, moved = _pyproj(), points.copy()
    try:
        way = pyproj.Transformer.from_crs(_system(source).to_2d(), _system(target).to_2d(), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise ValueError(f"there is no way to convert {title(source)} to {title(target)}") from None
    moved[:, plane] = np.transpose(way.transform(*points[:, plane].T))
    return np.where(np.isinf(moved), np.nan, moved)


def for_gdal(crs: str) -> str:
    """GDAL takes a wrong vertical datum from the WKT of a compound system that has a code, so give it that code."""
    has_code = crs == WGS84 or (_system(crs).is_compound and epsg_code(crs))
    return f"EPSG:{epsg_code(crs)}" if has_code else as_wkt(crs)


def as_wkt(crs: str) -> str:
    return str(_WGS84_ATTRIBUTES["crs_wkt"] if crs == WGS84 else _system(crs).to_wkt())


def as_esri(crs: str) -> str:
    """Return the content of a .prj file."""
    try:
        return str(_system(crs).to_wkt("WKT1_ESRI") or as_wkt(crs))
    except (ImportError, RuntimeError):  # no pyproj, or a system that Esri's dialect lacks
        return as_wkt(crs)


def grid_mapping(crs: System) -> dict[str, Any]:
    """Return the attributes of a CF grid mapping."""
    if crs == WGS84:
        return _WGS84_ATTRIBUTES
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of parameters that only the WKT can hold
        return dict(_system(crs).to_cf())


def _in_kilometres(crs: str) -> str:
    description = _system(crs).to_2d().to_json_dict()
    own = description.get("source_crs", description)
    own.pop("id", None)
    for part in (*own["coordinate_system"]["axis"], *own["conversion"].get("parameters", ())):
        if part.get("unit") == "metre":
            part["unit"] = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}
            part |= {"value": part["value"] / 1000} if "value" in part else {}
    return str(_pyproj().CRS.from_json_dict(description).to_wkt())


def from_grid_mapping(attributes: dict[str, Any], is_in_km: bool) -> str | None:
    """Return the system of a CF grid mapping. CF gives the unit with the axes, where pyproj assumes metres."""
    wkt = attributes.get("crs_wkt") or attributes.get("spatial_ref")
    if wkt == as_wkt(WGS84):
        return WGS84
    if not isinstance(wkt, str):
        offsets = [key for key in ("false_easting", "false_northing") if is_in_km and key in attributes]
        pyproj = _pyproj()
        try:
            wkt = pyproj.CRS.from_cf(attributes | {key: 1e3 * attributes[key] for key in offsets}).to_wkt()
        except (pyproj.exceptions.CRSError, KeyError):
            return None
    return _in_kilometres(wkt) if is_in_km and _system(wkt).is_projected else str(wkt)


def axis_attributes(crs: str, axis: int) -> dict[str, str]:
    """Return the CF attributes of the x (0) or y (1) of a system that is not on the globe."""
    if is_in_degrees(crs):
        return {"standard_name": ("grid_longitude", "grid_latitude")[axis], "units": "degrees"}
    if not _system(crs).is_projected:
        return {}
    metres, names = size_of_unit(crs), {1: "m", 1000: "km", 0.3048: "ft", 0.30480061: "US_survey_foot"}
    units = names.get(round(metres, 9), f"{metres!r} m")
    return {"standard_name": f"projection_{'xy'[axis]}_coordinate", "units": units}
