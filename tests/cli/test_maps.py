"""Reference systems, lengths with units, clipping, contours and pictures."""

import re
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely

from rbfcore._cli import pictures
from rbfcore._cli.main import main

UTM = "EPSG:32633"
TO_UTM = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform
SPLINE = ("--kernel", "thin_plate")
GRID = ("--shape", "3", "3", *SPLINE)
FIELD = shapely.box(9.9, 39.9, 14.1, 46.1).difference(shapely.box(11.5, 42, 12.5, 44))


@pytest.fixture
def degrees(sites):
    return sites.rename(columns={"x": "lon", "y": "lat"}).to_csv(index=False)


@pytest.mark.parametrize(
    "options",
    [
        f"--crs EPSG:4326 --to-crs {UTM} --spacing 20km",
        f"--coords lat lon --to-crs {UTM} --spacing 20000",
        "--like utm.tif",
        "--like utm.tif --geographic",
    ],
)
def test_degrees_are_gridded_in_metres(command, degrees, options):
    shape = {"width": 9, "height": 9, "count": 1, "dtype": "uint8"}
    rasterio.open(
        "utm.tif", "w", crs=UTM, transform=rasterio.Affine(2e4, 0, 2e5, 0, -2e4, 4.85e6), **shape
    ).close()
    assert "error" not in command(degrees, *options.split(), "--kernel", "cubic", "-o", "g.tif")[1]
    with rasterio.open("g.tif") as file:
        x, y = file.xy(*file.index(*TO_UTM(12, 43)))
        lon, lat = TO_UTM(x, y, direction="INVERSE")
        assert file.crs == UTM and file.res == (2e4, 2e4)
        assert next(file.sample([(x, y)]))[0] == pytest.approx(2 + 3 * lon - lat, abs=0.01)


@pytest.mark.parametrize("targets", ["at.gpkg", "at.csv"])
@pytest.mark.parametrize(
    ("system", "options"),
    [(4326, ()), (UTM, ()), (UTM, ("--to-crs", "EPSG:4326", "--geographic")), (4326, ("--to-crs", UTM))],
)
def test_targets_keep_their_own_system(command, sites, layer, targets, system, options):
    layer(sites, system).to_file("wells.gpkg")
    if targets == "at.csv":
        expected = sites[["y", "x"]].rename(columns={"x": "lon", "y": "lat"})
        expected.to_csv(targets, index=False)
    else:
        layer(sites[["x", "y"]], 3035).to_file(targets)
        expected = geopandas.read_file(targets).get_coordinates()
    found, _ = command(None, "--at", targets, *options, *SPLINE, name="wells.gpkg")
    pd.testing.assert_frame_equal(found, expected.assign(value=sites.value), atol=1e-4, check_like=True)


def test_a_saved_model_serves_targets_in_another_system(command, degrees, sites, layer):
    command(degrees, "--to-crs", UTM, "--save", "m.rbf", *SPLINE)
    layer(sites[["x", "y"]]).to_file("at.geojson")
    found, _ = command(None, "--at", "at.geojson", name="m.rbf")
    assert list(found) == ["longitude", "latitude", "value"]
    np.testing.assert_allclose(found, sites, atol=1e-6)


def test_crs_does_not_silently_override_a_file(command, sites, layer):
    layer(sites, UTM).to_file("wells.gpkg")
    assert "--to-crs would reproject" in command(None, "--crs", "EPSG:32632", *GRID, name="wells.gpkg")[1]


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ("--crs EPSG:2263 --spacing 1m", [3937 / 1200] * 2),
        ("--crs EPSG:32633 --spacing 50cm 2", [0.5, 2]),
        ("--geographic --spacing 111.195km", [1 / np.cos(np.radians(43)), 1]),
    ],
)
def test_a_spacing_with_a_unit(command, sites, options, steps):
    found, _ = command(sites.to_csv(index=False), *options.split(), *SPLINE)
    np.testing.assert_allclose([np.diff(np.unique(found[axis]))[0] for axis in "xy"], steps)


def test_a_distance_with_a_unit_is_true_on_the_globe(command, degrees):
    Path("at.csv").write_text("lat,lon\n46,14.1\n46.1,14\n")  # 7.7 km and 11.1 km from the corner
    found, _ = command(degrees, "--at", "at.csv", "--max-distance", "9km", *SPLINE)
    assert found.value.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--spacing 2km", "give --crs"),
        (f"--to-crs {UTM}", "give that with --crs"),
        ("--contours 5", "needs a picture"),
        ("--contours 0 -o c.gpkg", "positive"),
        ("--contours 1e-9 -o c.gpkg", "wider step"),
        ("--contours 5 --at data -o c.gpkg", "needs a grid"),
        ("--clip data", "has none"),
        ("--by value --save m.rbf", "--save keeps one model"),
        ("--layer wells", "no layers"),
        ("-o g.kml", "with --crs"),
    ],
)
def test_refusals(command, sites, options, cause):
    assert cause in command(sites.to_csv(index=False), *options.split(), *SPLINE)[1]
    assert [path.name for path in Path().iterdir()] == ["data"]


@pytest.mark.parametrize(
    ("name", "system"),
    [("f.gpkg", 4326), ("f.shp", UTM), ("f.geojson", 4326), ("f.geojson", UTM), ("f.kml", 4326)],
)
def test_a_polygon_clips_the_grid(command, degrees, name, system):
    geopandas.GeoSeries([FIELD.segmentize(0.1)], crs=4326).to_crs(system).to_file(
        name, {"f.kml": "KML"}.get(name)
    )
    found, _ = command(degrees, *GRID, "--clip", name)
    assert np.flatnonzero(found.value.isna()).tolist() == [4]


@pytest.mark.parametrize("name", ["f.gpkg", "f.geojson"])
def test_overlapping_and_crossed_polygons_clip_by_their_union(command, sites, name):
    bow = shapely.Polygon([(9, 39), (15, 47), (15, 39), (9, 47)])
    geopandas.GeoSeries([bow, shapely.box(9, 39, 12.5, 43.5), None], crs=4326).force_3d().to_file(name)
    found, _ = command(sites.assign(x=sites.x + 360).to_csv(index=False), *GRID, "--crs=4326", "--clip", name)
    assert np.flatnonzero(found.value.isna()).tolist() == [2, 6, 7, 8]


def test_wells_and_boundaries_in_one_file(command, sites, layer):
    geopandas.GeoSeries([FIELD], crs=4326).to_file("site.gpkg", layer="field")
    layer(sites).to_file("site.gpkg", layer="wells")
    assert command(None, *GRID, "--clip", "site.gpkg", name="site.gpkg")[0].value.count() == 8
    geopandas.GeoSeries([shapely.box(9, 39, 11, 47)], crs=4326).to_file("site.gpkg", layer="west")
    assert "'field', 'west'" in command(None, *GRID, "--clip", "site.gpkg", name="site.gpkg")[1]
    found, _ = command(None, *GRID, "--clip=site.gpkg", "--layer=wells", "--layer=west", name="site.gpkg")
    assert found.value.count() == 3


@pytest.mark.parametrize("name", ["c.gpkg", "c.shp", "c.shp.zip", "c.geojson", "c.fgb", "c.kml"])
def test_contours_are_written_as_lines(command, sites, layer, name):
    layer(sites).to_file("wells.gpkg")
    geopandas.GeoSeries([FIELD], crs=4326).to_file("field.gpkg")
    options = "--coords latitude longitude --shape 30 20 --contours 5 --clip field.gpkg -o"
    assert "error" not in command(None, *options.split(), name, *SPLINE, name="wells.gpkg")[1]
    lines = geopandas.read_file(name)
    at = lines.get_coordinates().join(lines["value"])
    assert set(lines["value"]) == {-10, -5, 0} and lines.crs.to_epsg() == 4326 and lines.within(FIELD).all()
    np.testing.assert_allclose(2 + 3 * at.x - at.y, at.value, atol=1e-6)


def test_contours_of_groups_and_of_several_values(command, sites):
    table = pd.concat(sites.assign(g=g, value=sites.value + g, east=sites.x) for g in (0, 100))
    command(
        table.to_csv(index=False), *GRID, "--values", "value", "east", "--by=g", "--contours=6", "-o=c.gpkg"
    )
    found = geopandas.read_file("c.gpkg").groupby("g")[["value", "east"]].max()
    assert found.to_dict("index") == {0: {"value": 0, "east": 12}, 100: {"value": 102, "east": 12}}


@pytest.fixture
def picture(command, monkeypatch):
    """A function that returns the panels that the command draws."""
    figures = []
    monkeypatch.setattr(pictures, "save", lambda figure, path: figures.append(figure))

    def draw(table, *options):
        said = command(table.to_csv(index=False), "--shape=60", *SPLINE, *options, "--plot=m.png", "-o=m.nc")[
            1
        ]
        assert "error" not in said
        return figures[-1].axes

    return draw


def test_every_colour_of_a_map_is_on_its_bar(picture, sites):
    from matplotlib import colormaps

    (panel,) = picture(sites.rename(columns={"value": "head (m)"}))
    pixels = np.unique(panel.images[0].get_array().reshape(-1, 4), axis=0)
    assert {*map(tuple, pixels)} <= {*map(tuple, colormaps["viridis"](np.arange(256)))} and len(pixels) > 100
    assert panel.get_title() == "head (m)"


def test_repeated_rows_do_not_grey_the_map(picture, sites):
    once, often = (picture(pd.concat([sites] * count))[0].images[1].get_array() for count in (1, 12))
    assert often[..., 3].max() == 0 and (once == often).all()


@pytest.mark.parametrize("options", [(), ("--coords", "x", "--values", "value", "--smoothing", "1")])
def test_a_logarithm_gets_a_logarithmic_scale(picture, sites, options):
    (panel,) = picture(sites.assign(value=np.exp(sites.value)), "--transform", "log", *options)
    assert (panel if options else panel.child_axes[0]).get_yscale() == "log"


def test_groups_are_panels_on_one_scale_with_contours(picture, sites):
    table = pd.concat(sites.assign(g=f"${g}", value=sites.value + g) for g in (0, 10))
    first, second = picture(table, "--by", "g", "--contours", "5")
    assert second.get_title() == "value, g = $10" and not second.title.get_parse_math()
    assert first.child_axes[0].get_ylim() == second.child_axes[0].get_ylim()
    assert {label.get_text() for label in first.texts} == {"-10", "-5", "0"}


def test_the_commands_of_the_guide(command, sites, layer):
    rounds = pd.concat([sites.assign(date="2024-04-15"), sites.assign(date="2024-10-15", value=0)])
    shrunk = rounds.assign(x=rounds.x / 100 + 15, y=rounds.y / 100 + 47).rename(columns={"value": "head"})
    layer(shrunk).to_file("site.gpkg", layer="wells")
    geopandas.GeoSeries([shapely.box(15.11, 47.41, 15.13, 47.45)], crs=4326).to_file(
        "site.gpkg", layer="aquifer"
    )
    page = (Path(__file__).parents[2] / "docs" / "wells-to-map.md").read_text(encoding="utf-8")
    for line in re.findall(r"^rbfcore (.+)", page.replace("\\\n", ""), re.MULTILINE):
        assert main(line.split()) == 0
    lines = geopandas.read_file("contours.gpkg").to_crs(4326)
    at = lines.get_coordinates().join(lines["head"])
    assert set(at["head"]) == set(range(-9, 0))
    np.testing.assert_allclose(2 + 300 * (at.x - 15) - 100 * (at.y - 47), at["head"], atol=0.01)
