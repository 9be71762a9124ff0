"""Other libraries' containers: every entry point reads their names, masks, units and time zones."""

import contextlib
import datetime
import pickle

import dask.array as da
import dask.dataframe as dd
import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import rbfcore
from rbfcore import RBFWarning
from rbfcore.grids import to_xarray
from rbfcore.sklearn import RBFRegressor

POINTS = np.random.default_rng(0).random((80, 2))
TARGETS = np.array([[0.7, 0.2], [0.4, 0.5], [0.3, 0.8]])
SLOPES = np.array([1.0, 10.0])  # of a plane, which every route reproduces
VALUES, TRUTH = POINTS @ SLOPES, TARGETS @ SLOPES
PLATE = {"kernel": "thin_plate"}
HIDDEN = np.arange(80) % 4 == 0
HOURS = pd.date_range("2020-07-01", periods=50, freq="h", tz="Europe/Berlin")


def library(name):
    return pytest.importorskip(name)


ROUTES = {
    "fit": lambda p, v, t: rbfcore.fit(p, v, **PLATE)(t),
    "pickled refit": lambda p, v, t: pickle.loads(pickle.dumps(rbfcore.fit(p, VALUES, **PLATE))).refit(v)(t),
    "interpolate": lambda p, v, t: rbfcore.interpolate(p, v, t, **PLATE),
    "approximate": lambda p, v, t: rbfcore.approximate(p, v, t, **PLATE)(t),
    "tiles": lambda p, v, t: rbfcore.distributed.interpolate(p, v, t, **PLATE).compute(),
}
routes = pytest.mark.parametrize("route", ROUTES)


def labelled(columns):
    return xr.Dataset({name: ("site", column) for name, column in columns.items()}).to_array().T


TABLES = {
    "pandas": pd.DataFrame,
    "arrow": pa.table,
    "polars": lambda columns: library("polars").DataFrame(columns),
    "astropy": lambda columns: library("astropy.table").Table(columns),
    "records": lambda columns: np.rec.fromarrays(list(columns.values()), names=list(columns)),
    "xarray": labelled,
    "dask": lambda columns: dd.from_pandas(pd.DataFrame(columns), 2),
    "geopandas": lambda columns: geopandas.GeoSeries.from_xy(columns["x"], columns["y"]),
}


def table(kind, points, names="xy"):
    return TABLES[kind]({name: points[:, "xy".index(name)] for name in names})


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("route", ["fit", "approximate", "tiles"])
def test_tables_are_matched_by_name(kind, route):
    points, targets = table(kind, POINTS), table(kind, TARGETS, "yx")
    assert_allclose(ROUTES[route](points, VALUES, targets), TRUTH, atol=1e-6)


@pytest.mark.parametrize("kind", TABLES)
def test_tables_reach_the_other_entry_points(kind):
    points, targets = table(kind, POINTS), table(kind, TARGETS, "yx")
    model, plain = rbfcore.fit(table("pandas", POINTS, "yx"), VALUES, **PLATE), rbfcore.fit(POINTS, VALUES**2)
    assert_allclose(model.gradient(targets), [SLOPES[::-1]] * 3)
    assert_allclose(model(targets), TRUTH)
    assert_allclose(rbfcore.fit(points, VALUES**2).std(targets), plain.std(TARGETS))
    assert_allclose(rbfcore.weights(points, targets) @ VALUES, TRUTH)
    assert_allclose(RBFRegressor(**PLATE).fit(points, VALUES).predict(table(kind, TARGETS)), TRUTH)
    assert_allclose(rbfcore.implicit(points, VALUES, table(kind, POINTS, "yx")).values, VALUES)
    assert_allclose(rbfcore.thin(points, 9), rbfcore.thin(POINTS, 9))
    assert_allclose(rbfcore.loocv(points, VALUES**2, "cubic"), rbfcore.loocv(POINTS, VALUES**2, "cubic"))
    if kind != "geopandas":
        assert_allclose(model.refit(points)(targets), TARGETS)


@pytest.mark.parametrize("kind", ["arrow", "polars", "astropy", "geopandas"])
def test_tiles_match_tables_in_memory_to_lazy_ones(kind):
    for points, targets in [(kind, "dask"), ("dask", kind)]:
        found = ROUTES["tiles"](table(points, POINTS), VALUES, table(targets, TARGETS, "yx"))
        assert_allclose(found, TRUTH)


def test_collocation_matches_the_boundary_and_the_targets_by_name():
    nodes = rbfcore.franke.grid(7)
    is_inside = (nodes % 1 > 0).all(axis=1)
    interior, edge = table("pandas", nodes[is_inside]), nodes[~is_inside]
    model = rbfcore.collocate(interior, table("arrow", edge, "yx"), 0, edge @ SLOPES, kernel="quintic")
    assert_allclose(model(table("pandas", TARGETS, "yx")), TRUTH, atol=1e-8)


def test_maps_whose_axes_are_named_otherwise_and_swapped_get_a_warning():
    model = rbfcore.fit(pd.DataFrame(POINTS, columns=["lon", "lat"]), VALUES, **PLATE)
    with pytest.warns(RBFWarning, match="taken in that order"):
        model(pd.DataFrame(TARGETS, columns=["latitude", "longitude"]))


@pytest.mark.parametrize("names", [["y", "x"], ["lat", "lon"], ["Northing (m)", "Easting (m)"], ["t", "x"]])
def test_a_grid_has_x_where_the_names_put_it(names):
    model = rbfcore.fit(pd.DataFrame(POINTS[:, ::-1], columns=names), VALUES, **PLATE)
    grid = to_xarray(model, region=(0, 0.5, 0, 1), spacing=0.1)
    assert dict(grid.sizes) == {"y": 6, "x": 11} and grid.dims == ("y", "x")
    assert_allclose(grid.sel(x=0.7, y=0.2), 2.7)
    assert_allclose(to_xarray(model, region=(0, 1, 0, 1), shape=11, dims=["b", "a"]).sel(a=1, b=0), 1)


def test_a_grid_in_time_and_space_keeps_x_and_y():
    points = np.random.default_rng(0).random((40, 3))
    model = rbfcore.fit(pd.DataFrame(points, columns=["time", "y", "x"]), points @ [100, 10, 1], **PLATE)
    assert_allclose(to_xarray(model, region=[(0, 1)] * 3, shape=3).sel(x=1, y=0.5, z=0), 6)


@pytest.mark.parametrize("names", [["lon", "lat"], ["Longitude_deg", "Latitude_deg"], ["x", "y"]])
def test_latitude_may_come_first_on_the_sphere(names, tmp_path):
    """Bare targets and derivatives keep the order of the points' columns, as they do for any table."""
    east, wanted = (pd.DataFrame(each * (40, 15) + (160, 60), columns=names) for each in (POINTS, TARGETS))
    east[names[0]] = (east[names[0]] + 180) % 360 - 180
    north, values, options = east[names[::-1]], np.sin(VALUES / 3), {"kernel": "cubic", "geographic": True}
    right, model = (rbfcore.fit(points, values, **options) for points in (east, north))
    model.save(tmp_path / "model")
    for each in (model, rbfcore.load(tmp_path / "model").refit(values)):
        assert_allclose(each(wanted), right(wanted))
        assert_allclose(each(wanted.to_numpy()[:, ::-1]), right(wanted))
        assert_allclose(each.gradient(wanted)[:, ::-1], right.gradient(wanted))
        assert_allclose(each(wanted, (2, 0)), right(wanted, (0, 2)))
    grids = [to_xarray(each, spacing=2, max_distance=1) for each in (model, right)]
    xr.testing.assert_allclose(*grids)
    assert grids[0].latitude.units == "degrees_north"
    layer = geopandas.points_from_xy(*wanted.to_numpy().T)
    assert_allclose(RBFRegressor(**options).fit(north, values).predict(wanted[names[::-1]]), right(wanted))
    assert_allclose(rbfcore.distributed.interpolate(north, values, layer, **options), right(wanted))
    implicitly = {"method": "implicit", "geographic": True}
    assert_allclose(*(rbfcore.interpolate(p, values, wanted, **implicitly) for p in (north, east)))


def test_the_command_refuses_a_model_with_latitude_first(command, tmp_path):
    points = pd.DataFrame(POINTS, columns=["lat", "lon"])
    rbfcore.fit(points, VALUES, geographic=True, **PLATE).save(tmp_path / "model.rbf")
    assert "latitude first" in command(None, name="model.rbf")[1]


@pytest.fixture(params=["netcdf", "column", "astropy", "pint", "dask", "rows"])
def with_mask(request):
    """A function that puts a masked array in another library's container."""

    def variable(array):
        dimensions = [file.createDimension(f"d{len(file.dimensions)}", size) for size in array.shape]
        found = file.createVariable(f"v{len(file.variables)}", "f8", dimensions, fill_value=0.0)
        found[:] = array
        return found

    with netCDF4.Dataset("masked.nc", "w", diskless=True) as file:
        yield {
            "netcdf": variable,
            "column": lambda array: library("astropy.table").MaskedColumn(array),
            "astropy": lambda array: library("astropy.utils.masked").Masked(array.data, array.mask),
            "pint": lambda array: library("pint").Quantity(array, "m"),
            "dask": da.from_array,
            "rows": list,
        }[request.param]


def hide(array, rows=HIDDEN):
    mask = np.broadcast_to(rows, array.T.shape).T
    return np.ma.array(np.where(mask, 0.0, array), mask=mask)


@pytest.mark.parametrize("route", ["fit", "approximate", "tiles"])
def test_masks_are_kept(with_mask, route):
    assert_allclose(ROUTES[route](POINTS, with_mask(hide(VALUES)), TARGETS), TRUTH)
    assert_allclose(ROUTES[route](with_mask(hide(POINTS)), VALUES, TARGETS), TRUTH)


def test_masks_are_kept_in_targets_and_new_values(with_mask):
    model, targets = rbfcore.fit(POINTS, VALUES, **PLATE), with_mask(hide(TARGETS, [True, False, False]))
    for found in (model(targets), rbfcore.weights(POINTS, targets) @ VALUES):
        assert_allclose(found, [np.nan, *TRUTH[1:]])
    with pytest.raises(ValueError, match="masked in 20"):
        model.refit(with_mask(hide(VALUES)))


def test_the_regressor_keeps_masks(with_mask):
    for points, values in [(POINTS, with_mask(hide(VALUES))), (with_mask(hide(POINTS)), VALUES)]:
        regressor = RBFRegressor(**PLATE).fit(points, values)
        assert_allclose(
            regressor.predict(with_mask(hide(TARGETS, [True, False, False]))), [np.nan, *TRUTH[1:]]
        )
    assert regressor.score(POINTS, with_mask(hide(VALUES))) == pytest.approx(1)


def test_each_column_of_an_astropy_table_has_its_own_mask_and_unit():
    tables, units = library("astropy.table"), library("astropy.units")
    points = tables.Table({"x": hide(POINTS[:, 0]), "y": POINTS[:, 1] * 1000}, units={"x": "km", "y": "m"})
    values = tables.Table({"a": hide(VALUES, np.roll(HIDDEN, 1)), "b": 2 * VALUES})
    model = rbfcore.fit(points, values, rescale=True, **PLATE)
    assert_allclose(model(TARGETS * units.km), np.outer(TRUTH, [1, 2]))
    assert_allclose(model(points[1]), VALUES[1] * np.array([1, 2]))


@pytest.fixture(params=["astropy", "pint", "pint in xarray"])
def quantity(request):
    """A function from numbers and the name of a unit to a quantity."""
    make = library("astropy.units" if request.param == "astropy" else "pint").Quantity
    return lambda numbers, unit: (
        xr.DataArray(make(np.asarray(numbers), unit)) if "xarray" in request.param else make(numbers, unit)
    )


@routes
def test_units_are_converted(quantity, route):
    found = ROUTES[route](quantity(POINTS * 1000, "m"), VALUES, quantity(TARGETS, "km"))
    assert_allclose(found, TRUTH, atol=1e-6)


def test_units_reach_saved_models_options_and_the_regressor(quantity, tmp_path):
    points, targets = quantity(POINTS * 1000, "m"), quantity(TARGETS, "km")
    rbfcore.fit(points, VALUES, **PLATE).save(tmp_path / "model")
    model = rbfcore.load(tmp_path / "model")
    for given in (
        targets,
        TARGETS * 1000,
        (quantity(TARGETS[:, 0], "km"), quantity(TARGETS[:, 1] * 1e5, "cm")),
    ):
        assert_allclose(model(given), TRUTH)
    assert_allclose(RBFRegressor(**PLATE).fit(points, VALUES).predict(targets), TRUTH)
    assert_allclose(rbfcore.weights(points, targets) @ VALUES, TRUTH)
    lengths = {"spacing": 250, "region": [0, 1000, 0, 500], "max_distance": 62.5}
    in_km = {name: quantity(np.divide(length, 1000), "km") for name, length in lengths.items()}
    xr.testing.assert_allclose(to_xarray(model, **in_km), to_xarray(model, **lengths))
    waves = rbfcore.fit(points, np.sin(2 * np.pi * POINTS[:, 0]), period=(quantity(1, "km"), None), **PLATE)
    assert_allclose(waves([[100, 500]]), waves([[1100, 500]]))
    with pytest.raises(ValueError, match=r"targets came in 's.*where 'm"):
        model(quantity(TARGETS, "s"))


@pytest.mark.parametrize("name", ["astropy.units", "pint"])
def test_lists_of_quantities_keep_their_units(name):
    quantity = library(name).Quantity
    model = rbfcore.fit([quantity(point * 1000, "m") for point in POINTS], VALUES, **PLATE)
    assert_allclose(model([quantity(0.7, "km"), quantity(200, "m")]), 2.7)
    assert_allclose(model([quantity(target, "km") for target in TARGETS]), TRUTH)


def test_tiles_convert_targets_in_memory_and_warn_of_lazy_ones():
    quantity = library("pint").Quantity
    points = xr.DataArray(POINTS * 1000, attrs={"units": "m"}).chunk()
    assert_allclose(ROUTES["tiles"](points, VALUES, quantity(TARGETS, "km")), TRUTH)
    with pytest.warns(RBFWarning, match="came in 'km', where 'm'"):
        ROUTES["tiles"](points, VALUES, xr.DataArray(TARGETS, attrs={"units": "km"}).chunk())


def test_astropy_s_times_are_dates():
    dates = HOURS.tz_convert(None).to_numpy()
    points = library("astropy.table").QTable({"time": library("astropy.time").Time(dates)})
    assert_allclose(rbfcore.fit(points, np.arange(50), kernel="cubic")(dates[7:8]), [7])


def test_radians_become_degrees_on_the_sphere(quantity):
    found, right = (
        rbfcore.interpolate(points, VALUES, targets, geographic=True, **PLATE)
        for points, targets in [
            (quantity(POINTS, "rad"), quantity(TARGETS, "rad")),
            map(np.degrees, (POINTS, TARGETS)),
        ]
    )
    assert_allclose(found, right)


@pytest.mark.parametrize(
    ("own", "other", "differ"),
    [
        ("m", "km", True),
        ("degC", "degF", True),
        ("km", "kilometres", False),
        ("degrees_east", "degree", False),
    ],
)
def test_labels_that_differ_get_a_warning(own, other, differ):
    points, targets = (
        xr.DataArray(POINTS, attrs={"units": own}),
        xr.DataArray(TARGETS, attrs={"units": other}),
    )
    with pytest.warns(RBFWarning, match=f"{other}.*{own}") if differ else contextlib.nullcontext():
        assert_allclose(rbfcore.interpolate(points, VALUES, targets, **PLATE), TRUTH)


ZONED = {
    "index": lambda times: times,
    "frame": lambda times: pd.DataFrame({"time": times}),
    "objects": lambda times: list(times.to_pydatetime()),
    "arrow": lambda times: pa.table({"time": pa.array(times)}),
    "polars": lambda times: library("polars").Series(times),
    "xarray": lambda times: xr.Dataset({"time": ("row", times.array)}).time,
}


@pytest.mark.parametrize("kind", ZONED)
def test_dates_without_a_zone_are_not_mixed_with_local_ones_in_silence(kind, tmp_path):
    held, naive = ZONED[kind], HOURS.tz_convert(None)
    rbfcore.fit(held(HOURS), np.arange(50), kernel="cubic").save(tmp_path / "model")
    model = rbfcore.load(tmp_path / "model")
    assert_allclose(model(held(HOURS.tz_convert("Asia/Tokyo"))), np.arange(50), atol=1e-8)
    with pytest.warns(RBFWarning, match="points are in the time zone Europe/Berlin"):
        assert_allclose(model(held(naive)), np.arange(50), atol=1e-8)
    with pytest.warns(RBFWarning, match="targets are in the time zone Europe/Berlin"):
        rbfcore.interpolate(held(naive), np.arange(50), held(HOURS), kernel="cubic")
    found = rbfcore.interpolate(held(HOURS.tz_convert("UTC")), np.arange(50), held(naive), kernel="cubic")
    assert_allclose(found, np.arange(50), atol=1e-8)


def test_a_bare_length_along_dates_is_seconds_and_asks_for_a_duration():
    days = np.arange(0, 700, 9)
    dates, season = np.datetime64("2020-01-01") + days, np.sin(2 * np.pi * days / 365)
    model = rbfcore.fit(dates, season, kernel="cubic", period=datetime.timedelta(365))
    with pytest.warns(RBFWarning, match="period 31536000 was taken in seconds.*give a duration"):
        assert_allclose(
            rbfcore.interpolate(dates, season, dates + 1, kernel="cubic", period=365 * 86400),
            model(dates + 1),
        )
    with pytest.warns(RBFWarning, match="period.*give a duration"):
        rbfcore.weights(dates, dates, period=[365 * 86400])
    with pytest.warns(RBFWarning, match="spacing.*give a duration"):
        assert to_xarray(model, spacing=86400).equals(to_xarray(model, spacing=np.timedelta64(1, "D")))
    with pytest.warns(RBFWarning, match="holds numbers; give a number"):
        rbfcore.fit(days * 86400, season, kernel="cubic", period=datetime.timedelta(365))


def test_layers_give_their_geometry_in_the_system_of_the_points(tmp_path):
    def layer(points):
        return geopandas.points_from_xy(*(1000 * points + (5e5, 5e6)).T, crs=32633)

    wells = geopandas.GeoDataFrame({"level": VALUES}, geometry=layer(POINTS))
    rbfcore.fit(wells, wells["level"], **PLATE).save(tmp_path / "model")
    model, targets = rbfcore.load(tmp_path / "model"), geopandas.GeoSeries(layer(TARGETS))
    stale = geopandas.GeoDataFrame({"x": 0.0, "y": 0.0}, index=range(3), geometry=targets.to_crs(4326))
    for given in (targets, targets.to_crs(4326), layer(TARGETS).to_crs(3857), stale, list(targets)):
        assert_allclose(model(given), TRUTH, atol=1e-6)
    assert_allclose(model([targets[0], None, shapely.Point()]), [2.7, np.nan, np.nan])
    assert_allclose(model(targets[0]), 2.7)
    with pytest.raises(TypeError, match="points, not a Polygon"):
        model(targets.buffer(1))
    with pytest.raises(ValueError, match=r"\(\.\.\., 2\), but have 3"):
        model(targets.force_3d())


def test_points_with_heights_have_three_axes():
    points = np.random.default_rng(0).random((30, 3))
    model = rbfcore.fit(geopandas.points_from_xy(*points.T), points[:, 2], **PLATE)
    assert_allclose(model(shapely.points([[0.5, 0.5, 0.25]])), [0.25])


@pytest.mark.parametrize("name", ["columns", "iloc", "mask", "toarray", "unit", "units", "geometry"])
def test_xarray_may_call_a_dimension_anything(name):
    points, values = xr.DataArray(POINTS, dims=(name, "xy")), xr.DataArray(VALUES, dims=name)
    targets = xr.DataArray(np.stack([TARGETS] * 2), dims=("rows", name, "xy"))
    for route in ("fit", "tiles"):
        assert_allclose(ROUTES[route](points, values, targets), [TRUTH] * 2)
    assert_allclose(RBFRegressor(**PLATE).fit(points, values).predict(targets[0]), TRUTH)


def test_centers_may_be_a_tuple_of_axes():
    model = rbfcore.approximate(tuple(POINTS.T), VALUES, tuple(POINTS[:20].T), **PLATE)
    assert_allclose(model.centers, POINTS[:20])
    assert_allclose(model(TARGETS), TRUTH)


def test_a_model_of_one_axis_takes_each_cell_of_a_frame():
    assert_allclose(rbfcore.fit([0, 1], [0, 2], kernel="linear")(pd.DataFrame(TARGETS)), 2 * TARGETS)


def test_no_library_is_imported_to_read_a_container(python):
    done = python("""
        import sys, rbfcore
        rbfcore.fit([[0, None], [1, 0], [0, 1], [1, 1]], (1, 2, 3, 4), nan_policy="omit")(([0.5], [0.5]))
        print({"astropy", "geopandas", "pandas", "pint", "shapely", "xarray"} & set(sys.modules))
    """)
    assert done.stdout.strip() == "set()", done.stderr
