"""--covariates, from columns and from rasters."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose

from rbfcore._cli.main import main

UTM = "EPSG:32633"
X, Y = 400_500 + 1000 * np.arange(30), 5_019_500 - 1000 * np.arange(20)
TERRAIN = np.random.default_rng(0).integers(200, 2000, (20, 30)).astype(float)
IS_LAKE = (np.arange(20)[:, None] // 3 == 2) & (np.arange(30) // 4 == 3)


def temperature(x, height):
    return 15 + (x - 400_000) / 1e4 - 0.0065 * height


EXPECTED = np.where(IS_LAKE, np.nan, temperature(X, TERRAIN))


@pytest.fixture
def stations(command):
    """Write the terrain in two formats, and return stations at the middles of some cells."""
    place = {"crs": UTM, "transform": rasterio.Affine(1000, 0, 400_000, 0, -1000, 5_020_000)}
    with rasterio.open(
        "terrain.tif", "w", width=30, height=20, count=1, dtype="int16", nodata=-32768, **place
    ) as file:
        file.write(np.where(IS_LAKE, -32768, 2 * TERRAIN), 1)
        file.scales = [0.5]
    grid = xarray.DataArray(np.where(IS_LAKE, np.nan, TERRAIN), coords={"y": Y, "x": X}, name="height")
    grid.to_netcdf("terrain.nc", engine="scipy")
    grid.T.to_netcdf("turned.nc", engine="netcdf4", encoding={"height": {"_FillValue": -9999.0}})
    rows, columns = np.random.default_rng(1).permutation(np.argwhere(~IS_LAKE))[:60].T
    frame = pd.DataFrame({"x": X[columns], "y": Y[rows], "height": TERRAIN[rows, columns]})
    return frame.assign(temperature=temperature(frame.x, frame.height))


def check_map():
    with rasterio.open("map.tif") as file:
        assert file.bounds == (400_000, 5_000_000, 430_000, 5_020_000)
        assert_allclose(file.read(1), EXPECTED, atol=1e-3)


@pytest.mark.parametrize("raster", ["terrain.tif", "terrain.nc", "turned.nc"])
@pytest.mark.parametrize("dropped", [[], ["height"]])
def test_a_raster_gives_the_grid_and_its_gaps(command, stations, raster, dropped):
    table = stations.drop(columns=dropped).to_csv(index=False)
    assert command(table, "--covariates", f"height={raster}", "--std", "-o", "map.tif")[1] == ""
    check_map()


def test_stations_in_degrees_meet_a_projected_raster(command, stations):
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(stations.x, stations.y)
    table = pd.DataFrame({"lat": lat, "lon": lon, "temperature": stations.temperature}).to_csv(index=False)
    assert command(table, "--covariates", "height=terrain.tif", "-o", "map.tif")[1] == ""
    check_map()


def test_a_raster_is_interpolated_between_its_cells_and_ends_at_its_edge(command, stations, tmp_path):
    (tmp_path / "at.csv").write_text(f"x,y\n401000,{Y[0]}\n399900,{Y[0]}\n")
    found, _ = command(stations.to_csv(index=False), "--covariates", "height=terrain.tif", "--at", "at.csv")
    assert_allclose(found.temperature, [temperature(401_000, TERRAIN[0, :2].mean()), np.nan], atol=1e-3)


def test_columns_of_numbers_and_categories_reach_a_saved_model(command, stations):
    stations.insert(2, "cover", np.where(np.arange(60) % 3, "grass", "town"))
    stations["temperature"] += 2 * (stations.cover == "town")
    stations[50:].drop(columns="temperature").to_csv("at.csv", index=False)
    stations.loc[0, "height"] = -9999
    options = "--covariates", "height", "cover", "--at", "at.csv", "--save", "model.rbf"
    found, said = command(stations[:50].to_csv(index=False), *options)
    assert "-9999 in column 'height'" in said
    assert_allclose(found.temperature, stations.temperature[50:], atol=1e-3)
    assert command(None, "--at", "at.csv", name="model.rbf")[0].equals(found)


def test_a_station_without_a_covariate_is_named(command, stations):
    stations.loc[2, "x"] = 300_000
    table, options = (
        stations.drop(columns="height").to_csv(index=False),
        ("--covariates", "height=terrain.tif"),
    )
    assert "line 4; remove" in command(table, *options)[1]
    assert "lack a covariate (data, line 4)" in command(table, *options, "--nan-policy", "omit")[1]


def test_an_empty_column_is_missing_in_every_row(command, stations):
    table = stations.assign(height=np.nan).to_csv(index=False)
    assert "NaN or infinity in 60 rows" in command(table, "--covariates", "height=terrain.tif")[1]


def test_a_saved_model_takes_a_raster(command, stations):
    command(stations.to_csv(index=False), "--covariates", "height", "--save", "model.rbf")
    options = "--covariates", "height=terrain.tif", "-o", "map.tif", "--plot", "map.png"
    assert command(None, *options, name="model.rbf")[1] == ""
    check_map()


def test_validate_judges_what_the_drift_leaves(stations):
    stations.to_csv("data.csv", index=False)
    assert main(["validate", "data.csv", "--covariates", "height", "-o", "out.csv", "-q"]) == 0
    assert pd.read_csv("out.csv").residual.abs().max() < 1e-3


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ("--covariates height", "pass --covariates height=FILE"),
        ("--covariates slope --at data", "no column 'slope'"),
        ("--covariates height=data", "NetCDF or GeoTIFF"),
        ("--covariates height=terrain.tif -o terrain.tif", "overwritten"),
        ("--covariates height=terrain.tif --method implicit", "no covariates"),
    ],
)
def test_what_cannot_work_is_refused(command, stations, options, fault):
    assert fault in command(stations.to_csv(index=False), *options.split())[1]
