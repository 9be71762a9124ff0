"""What is written is read back by GDAL, the NetCDF library and Arrow."""

import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray

import rbfcore
from rbfcore._io.spelling import unit_of

CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
UNIT = np.vstack([CORNERS, np.random.default_rng(0).random((40, 2))])
X, Y = (UNIT * (4, 6) + (10, 40)).T
GRID = ("--spacing", "1", "--kernel", "thin_plate")


def plane(x, y):
    return 2 + 3 * x - y


def table(header="x,y,v", *columns):
    rows = np.column_stack(columns or (X, Y, plane(X, Y)))
    return header + "\n" + pd.DataFrame(rows).to_csv(header=False, index=False)


def as_gdal_sees(path):
    """Return the system, the bounds, the bands, and the plane at the middle of each cell."""
    with rasterio.open(path) as file:
        rows, columns = np.indices(file.shape)
        system = file.crs and pyproj.CRS(file.crs.to_wkt())
        return (
            system,
            tuple(file.bounds),
            file.read(masked=True),
            plane(*np.reshape(file.xy(rows.ravel(), columns.ravel()), (2, *file.shape))),
        )


@pytest.mark.parametrize("name", ["g.tif", "g.asc", "g.nc"])
@pytest.mark.parametrize(
    ("content", "options", "code"),
    [
        (table(), ("--crs", "EPSG:32633"), 32633),
        (table("lat,lon,v", Y, X, plane(X, Y)), ("--crs", "EPSG:4326"), 4326),
        (table("N,E,v", Y, X, plane(X, Y)), ("--crs", "EPSG:2193"), 2193),
    ],
    ids=["UTM", "latitude first", "northing first"],
)
def test_gdal_reads_extent_orientation_system_and_values(command, name, content, options, code):
    assert command(content, *GRID, *options, "-o", name) == (None, "")
    system, bounds, (band,), expected = as_gdal_sees(name)
    assert system.to_wkt("WKT1_ESRI") == pyproj.CRS(code).to_wkt("WKT1_ESRI")  # which has no order of axes
    assert bounds == (9.5, 39.5, 14.5, 46.5) and not band.mask.any()
    np.testing.assert_allclose(band, expected, atol=1e-5)


@pytest.mark.parametrize("name", ["g.tif", "g.asc", "g.nc"])
def test_gdal_sees_no_data_outside_the_hull(command, name):
    is_kept = UNIT.sum(axis=1) <= 1
    command(table("x,y,v", X[is_kept], Y[is_kept], plane(X, Y)[is_kept]), *GRID, "--hull", "-o", name)
    _, _, (band,), expected = as_gdal_sees(name)
    y, x = np.mgrid[6:-1:-1, 0:5]
    np.testing.assert_array_equal(band.mask, 6 * x + 4 * y > 24)
    np.testing.assert_allclose(band.compressed(), expected[~band.mask], atol=1e-5)


@pytest.mark.parametrize("name", ["g.tif", "g.asc"])
def test_a_raster_is_upright_whatever_the_order_of_coords(command, name):
    _, said = command(table(), "--coords", "y", "x", "--shape", "4", "5", "-o", name)
    _, bounds, (band,), expected = as_gdal_sees(name)
    assert bounds == (9.5, 39, 14.5, 47) and ("not square" in said) == (name == "g.asc")
    np.testing.assert_allclose(band, expected, atol=1e-5)


def test_the_sphere_has_a_system_without_being_told(command):
    command(table("lon,lat,v"), "--spacing", "1", "--geographic", "-o", "g.tif")
    assert as_gdal_sees("g.tif")[0].to_epsg() == 4326


def test_std_is_a_further_band_variable_and_column(command):
    values = np.sin(X) * np.cos(Y)
    for name in ("g.tif", "g.nc", "g.parquet"):
        command(table("x,y,v (m)", X, Y, values), *GRID, "--std", "-o", name, "--plot", "g.png")
    frame = pd.read_parquet("g.parquet")
    model = rbfcore.fit(np.column_stack([X, Y]), values, kernel="thin_plate")
    expected = model.std(frame[["x", "y"]].to_numpy()).reshape(7, 5)
    assert list(frame) == ["x", "y", "v (m)", "v_std (m)"] and expected.max() > 0
    np.testing.assert_allclose(frame["v_std (m)"], expected.ravel(), atol=1e-9)
    with rasterio.open("g.tif") as file, xarray.open_dataset("g.nc") as grid:
        assert file.descriptions == ("v (m)", "v_std (m)") and grid.v.ancillary_variables == "v_std"
        np.testing.assert_allclose(file.read(2)[::-1], expected, atol=1e-9)
        np.testing.assert_allclose(grid.v_std, expected, atol=1e-9)


@pytest.mark.parametrize("name", ["g.tif", "g.nc"])
@pytest.mark.parametrize("like", ["like.tif", "like.nc"])
def test_like_copies_nodes_and_system(command, like, name):
    if like == "like.tif":
        shape = {"width": 6, "height": 4, "count": 1, "dtype": "uint8"}
        corner = rasterio.Affine(0.5, 0, 10.25, 0, -1, 45)
        rasterio.open(like, "w", crs="EPSG:32633", transform=corner, **shape).close()
    else:
        nodes = {"y": 44.5 - np.arange(4), "x": 10.5 + np.arange(6) / 2}
        field = (("y", "x"), np.zeros((4, 6)), {"grid_mapping": "utm"})
        xarray.Dataset({"old": field, "utm": ((), 0, pyproj.CRS(32633).to_cf())}, nodes).to_netcdf(like)
    assert command(table(), "--like", like, "-o", name) == (None, "")
    system, bounds, (band,), expected = as_gdal_sees(name)
    assert system.to_epsg() == 32633 and bounds == (10.25, 41, 13.25, 45)
    np.testing.assert_allclose(band, expected, atol=1e-6)
    assert f", outside {like}" in command(table(), "--like", like, "--crs", "EPSG:4326")[1]


@pytest.mark.parametrize(
    ("header", "options", "name", "expected"),
    [
        ("lon,lat,depth (m),T", (), "lat", {"units": "degrees_north", "axis": "Y"}),
        ("lon,lat,depth (m),T", (), "depth", {"units": "m", "axis": "Z", "positive": "down"}),
        ("x,y,elevation (ft),T", (), "elevation", {"axis": "Z", "positive": "up"}),
        ("x,y,z,T", (), "z", {"axis": None}),
        ("x (mm),y (mm),u", (), "x", {"axis": "X", "standard_name": "projection_x_coordinate"}),
        ("x,y,time (s),T", (), "time", {"units": "s", "axis": None}),
        ("x,y,time (days since 2020-01-01),T", (), "time", {"axis": "T"}),
        ("lon,lat,h", ("--coords", "lat", "lon"), "lat", {"units": "degrees_north", "axis": "Y"}),
        ("lon (rad),lat (rad),h", (), "lon", {"units": "rad", "standard_name": None}),
        ("x,y,age (days since planting)", (), "age", {"units": None}),
        ("x,y,h", ("--crs", "EPSG:2263"), "x", {"units": "US_survey_foot"}),
        ("x,y,h", ("--crs", "EPSG:32633"), "h", {"grid_mapping": "crs"}),
        ("x,y,h", ("--crs", "EPSG:32633"), "crs", {"grid_mapping_name": "transverse_mercator"}),
    ],
)
def test_netcdf_follows_cf(command, header, options, name, expected):
    points = np.random.default_rng(0).random((header.count(","), 40))
    command(table(header, *points, points.sum(axis=0)), "--shape", "3", *options, "-o", "g.nc")
    with netCDF4.Dataset("g.nc") as file:
        assert {key: vars(file[name]).get(key) for key in expected} == expected
    xarray.load_dataset("g.nc")


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("T (°C)", "degC"),
        ("As [µg/L]", "ug/L"),
        ("u (m s-1)", "m s-1"),
        ("Zn (ICP-MS)", None),
        ("h (2020)", None),
    ],
)
def test_a_remark_is_no_unit(name, unit):
    assert unit_of(name) == unit


@pytest.mark.parametrize("name", ["o.csv", "o.parquet", "o.nc"])
def test_targets_keep_their_columns_as_text(command, name):
    Path("at.csv").write_text("well,x,y,code,v\n=A1,11,45,007,1.5\nBrüel,12,41,010,\n", encoding="utf-8")
    command(table(), "--values", "v", "--at", "at.csv", "--keep-columns", "-o", name)
    if name == "o.nc":
        found = xarray.load_dataset(name).to_dataframe()
    else:
        found = pd.read_csv(name, dtype={"code": str}) if name == "o.csv" else pd.read_parquet(name)
        assert list(found) == ["well", "x", "y", "code", "target_v", "v"]
    assert list(found.well) == ["'" * (name == "o.csv") + "=A1", "Brüel"] and list(found.code) == [
        "007",
        "010",
    ]
    np.testing.assert_allclose(found[["target_v", "v"]], [[1.5, -10], [np.nan, -3]], atol=1e-6)


def test_names_stay_text_in_a_raster(command):
    command(table("x,y,</Item>&amp;"), *GRID, "-o", "g.tif")
    with rasterio.open("g.tif") as file:
        assert file.descriptions == ("</Item>&amp;",)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--at data -o g.tif", "only a grid"),
        ("--std -o g.asc", "only one column"),
        ("--crs EPSG:1 -o g.tif", "no known reference system"),
        ("--crs EPSG:32633 --geographic", "needs degrees"),
        ("--like data", "is neither"),
        ("--keep-columns", "needs --at"),
    ],
)
def test_refusals(command, options, cause):
    assert cause in command(table(), *options.split())[1]
    assert [path.name for path in Path().iterdir()] == ["data"]


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("g.tif", "rasterio", "gis"), ("g.parquet", "pyarrow", "parquet")]
)
def test_an_absent_library_gives_the_install_command(command, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'[{extra}]"' in command(table(), "-o", name)[1]


def test_a_rewritten_geotiff_drops_what_described_the_old_one(command):
    command(table(), "--shape", "16", "--crs", "+proj=eqearth +lon_0=150 +datum=WGS84", "-o", "g.tif")
    assert as_gdal_sees("g.tif")[0].coordinate_operation.method_name == "Equal Earth"  # from a file beside it
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("g.tif", "r+") as file:
        file.build_overviews([2, 4])
    command(table("x,y,v", X, Y, 500 + X), "--shape", "16", "-o", "g.tif")
    with rasterio.open("g.tif") as file:
        assert file.read(1, out_shape=(4, 4)).min() > 500 and file.crs is None


@pytest.mark.parametrize("name", ["g.tif", "g.nc"])
def test_a_compound_system_is_kept(command, name):
    command(table(), *GRID, "--crs", "EPSG:7415", "-o", name)
    assert as_gdal_sees(name)[0].sub_crs_list[1].datum.name == "Normaal Amsterdams Peil"
    assert command(None, "--like", name, "--crs", "EPSG:28992", "-o", "again.tif") == (None, "")
    assert as_gdal_sees("again.tif")[0].to_epsg() == 7415


def test_netcdf_has_x_last_whatever_the_order_of_coords(command):
    command(table("lon,lat,v"), "--coords", "lat", "lon", *GRID, "-o", "g.nc")
    _, bounds, (band,), expected = as_gdal_sees("g.nc")
    assert bounds == (9.5, 39.5, 14.5, 46.5)
    np.testing.assert_allclose(band, expected, atol=1e-5)
    command(
        table("t,lon,lat,v", X * Y, X, Y, plane(X, Y)), "--shape", "2", "3", "4", "--degree=1", "-o", "g.nc"
    )
    grid = xarray.load_dataarray("g.nc")
    assert grid.dims == ("t", "lat", "lon")
    np.testing.assert_allclose(grid[0], plane(grid.lon, grid.lat).T, atol=1e-6)


def like(axes, others=(), mapping=None, engine="netcdf4", **attributes):
    """Write a field over some axes, which are {name: (nodes, attributes)}, after any other variables."""
    field = tuple(axes), np.zeros([len(nodes) for nodes, _ in axes.values()])
    variables = {**dict(others), "z": (*field, {"grid_mapping": "mapping"} if mapping else {})}
    variables |= {"mapping": ((), 0, mapping)} if mapping else {}
    nodes = {name: (name, *axis) for name, axis in axes.items()}
    xarray.Dataset(variables, nodes, attributes).to_netcdf("like.nc", engine=engine)
    return "--like", "like.nc", "--kernel", "thin_plate"


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
@pytest.mark.parametrize(
    "marks",
    [("axis", "X", "Y"), ("units", "degrees_east", "degree_N"), ("standard_name", "longitude", "latitude")],
)
def test_like_finds_its_axes_by_their_attributes(command, marks, engine):
    key, east, north = marks
    axes = {"a": ([11.0, 12, 13], {key: east}), "level": ([5.0], {}), "b": ([45.0, 41], {key: north})}
    bounds = {"nv": [1.0, 2], "b_bnds": (("b", "nv"), np.zeros((2, 2)))}
    found, _ = command(table(), *like(axes, bounds, engine=engine), "--coords", "x", "y")
    np.testing.assert_allclose(
        found, [[x, y, plane(x, y)] for y in (45, 41) for x in (11, 12, 13)], atol=1e-6
    )


def test_like_takes_no_indices_for_degrees(command):
    axes = {"j": (np.arange(3), {}), "i": (np.arange(3), {})}
    places = {name: (("j", "i"), np.ones((3, 3)), {"units": f"degrees_{name}"}) for name in ("east", "north")}
    assert "is curved" in command(table("lon,lat,v"), *like(axes, places))[1]


def test_like_about_a_rotated_pole(command):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    pole["grid_mapping_name"] = "rotated_latitude_longitude"
    axes = {"rlat": ([-8.0, -7], {"axis": "Y"}), "rlon": ([-5.0, -4], {"axis": "X"})}
    command(table("lon,lat,v"), *like(axes, mapping=pole), "-o", "g.nc")
    grid = xarray.load_dataarray("g.nc")
    to_globe = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(pole), 4326, always_xy=True).transform
    np.testing.assert_allclose(grid, plane(*to_globe(*np.meshgrid(grid.rlon, grid.rlat))), atol=1e-6)
    assert grid.rlon.standard_name == "grid_longitude"


@pytest.mark.parametrize("has_wkt", [True, False])
def test_like_in_kilometres(command, has_wkt):
    mapping = pyproj.CRS(32633).to_cf()
    if not has_wkt:
        mapping = {key: value for key, value in mapping.items() if key != "crs_wkt"} | {
            "false_easting": 500.0
        }
    options = like(
        {"y": ([4700.0, 4800], {"units": "km"}), "x": ([200.0, 300], {"units": "km"})}, mapping=mapping
    )
    command(table("lon,lat,v"), *options, "-o", "g.nc")
    grid = xarray.load_dataarray("g.nc")
    to_globe = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform
    np.testing.assert_allclose(grid, plane(*to_globe(*np.meshgrid(1e3 * grid.x, 1e3 * grid.y))), atol=0.02)
    assert grid.x.values.tolist() == [200, 300] and grid.x.units == "km" and grid.crs.false_easting == 500


def test_like_from_0_to_360_serves_the_west(command):
    options = like({"lat": ([43.0], {}), "lon": ([1.0, 180, 359], {})})
    found, _ = command(table("lon,lat,v", X - 12, Y, X), *options, "--hull")
    np.testing.assert_allclose(found, [[1, 43, 13], [180, 43, np.nan], [359, 43, 11]], atol=1e-6)


def test_like_keeps_gmt_s_pixel_registration(command):
    command(table(), *like({"y": ([41.5, 42.5], {}), "x": ([11.5, 12.5], {})}, node_offset=1), "-o", "g.nc")
    with netCDF4.Dataset("g.nc") as file:
        assert file.node_offset == 1 and file["x"].actual_range.tolist() == [11, 13]
