"""GIS layers, meshes and lidar as other programs write them, and the sheets and typed cells of other files."""

import datetime
import json
import sys
import zipfile
from pathlib import Path

import geopandas
import laspy
import meshio
import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyproj
import pytest
import rasterio
import shapely

from rbfcore._io import crs

SPLINE = ("--kernel", "thin_plate")
POINTS, TARGETS = np.random.default_rng(0).random((2, 60, 3))
TETRAHEDRA, TRIANGLES = (
    [("tetra", np.arange(60).reshape(-1, 4))],
    [("triangle", np.arange(60).reshape(-1, 3))],
)


def system_of(command, name, *options):
    command(None, "--spacing", "1", *SPLINE, *options, "-o", "g.tif", name=name)
    with rasterio.open("g.tif") as file:
        return file.crs and pyproj.CRS(file.crs.to_wkt())


@pytest.mark.parametrize("name", ["s.shp", "s.gpkg", "s.shp.zip", "s.fgb", "s.gdb", "s.kml", "s!#?.gpkg"])
def test_a_layer_is_read_with_its_system(command, plane_of, sites, layer, name):
    plain = name.replace("!#?", "")
    layer(sites).to_file(plain, driver={"s.gdb": "OpenFileGDB", "s.kml": "KML"}.get(name))
    Path(plain).rename(name)
    assert "error" not in plane_of(name, "--values", "value")
    assert system_of(command, name, "--values", "value").to_epsg() == 4326


def test_a_shapefile_in_a_folder_of_an_archive(plane_of, sites, layer):
    layer(sites).to_file("WELLS.shp")
    with zipfile.ZipFile("download.zip", "w") as archive:
        archive.writestr("read me.txt", "Wells")
        for part in Path().glob("WELLS.*"):
            archive.write(part, f"../2024!/{part.name.upper()}")
    assert "error" not in plane_of("download.zip")


def test_a_table_in_dbase(plane_of, sites, layer):
    layer(sites).assign(x=sites.x, y=sites.y).to_file("s.shp")
    assert plane_of("s.dbf") == ""


def test_a_layer_that_has_no_system(command, sites, layer):
    with pytest.warns(UserWarning, match="crs"):
        layer(sites).set_crs(None, allow_override=True).to_file("s.gpkg")
    assert system_of(command, "s.gpkg") is None


@pytest.mark.parametrize("name", ["s.gpkg", "s.geojson"])
def test_each_vertex_is_a_row(command, name):
    shapes = [shapely.LineString([(0, 0), (0, 1)]), shapely.MultiPoint([(1, 0), (1, 1)]), None]
    geopandas.GeoDataFrame({"h": [5, 7, 9]}, geometry=shapes, crs=32633).to_file(name)
    found, said = command(None, "--shape=3", "--nan-policy=omit", *SPLINE, name=name)
    np.testing.assert_allclose(found.h, 5 + 2 * found.x)
    assert "feature 3" in said


@pytest.mark.parametrize("heights", ["none", "copy", "only"])
def test_a_z_that_is_no_coordinate(command, sites, layer, heights):
    table = sites.assign(z=0.0 if heights == "none" else sites.value)
    layer(table.drop(columns="value") if heights == "only" else table, 32633).to_file("s.shp")
    for options in (("--at", "s.shp"), ("--shape", "3")):
        found, said = command(None, *options, *SPLINE, name="s.shp")
        assert list(found) == ["x", "y", "z" if heights == "only" else "value"] and said == ""


def test_an_altitude_makes_no_property_a_coordinate(command, sites, layer):
    layer(sites.assign(z=np.arange(40) % 7)).to_file("s.geojson")
    assert list(command(None, "--shape=3", *SPLINE, name="s.geojson")[0]) == [
        "longitude",
        "latitude",
        "value",
    ]


def test_a_compound_system_in_geojson(command, sites, layer):
    document = json.loads(layer(sites).to_json())
    document["crs"] = {"properties": {"name": "urn:ogc:def:crs,crs:EPSG::25832,crs:EPSG::7837"}}
    Path("s.geojson").write_text(json.dumps(document))
    assert [part.to_epsg() for part in system_of(command, "s.geojson").sub_crs_list] == [25832, 7837]


@pytest.mark.parametrize("name", ["two.xlsx", "two.gpkg"])
def test_a_layer_is_chosen(command, plane_of, sites, layer, name):
    months = {"March": sites, "June": sites.assign(value=sites.value + 50)}
    with pd.ExcelWriter("two.xlsx") as book:
        for month, table in months.items():
            table.to_excel(book, sheet_name=month, index=False)
            layer(table).to_file("two.gpkg", layer=month)
    assert "and not 'June'; --layer" in plane_of(name)
    assert "--layer" not in plane_of(name, "--layer", "june", level=50)
    assert "it has 'March', 'June'" in command(None, "--layer", "May", name=name)[1]
    found, _ = command(None, "--at", name, "--layer=June", "--layer=March", "--values=value", name=name)
    np.testing.assert_allclose(found.value, sites.value + 50, atol=1e-6)


def test_faults_of_layers_are_named(command, sites, layer):
    geopandas.GeoDataFrame({"v": [1]}, geometry=[shapely.box(0, 0, 1, 1)], crs=4326).to_file("area.gpkg")
    assert "has polygons" in command(None, name="area.gpkg")[1]
    assert "cut short or damaged" in command(Path("area.gpkg").read_bytes()[:5000])[1]
    layer(sites).to_file("s.shp")
    assert "s.prj" in command(None, "-o", "s.asc", name="s.shp")[1]
    Path("s.shx").unlink()
    assert ".shx" in command(None, name="s.shp")[1]


@pytest.mark.parametrize("start", ["", "<kml></kml>", "<!-- <kml> -->"])
@pytest.mark.parametrize("name", ["v.vrt", "v.gpkg", "v.kml", "v.zip"])
def test_only_the_named_file_is_opened(command, sites, layer, name, start):
    layer(sites).to_file("other.gpkg")
    source = f"<SrcDataSource>{Path('other.gpkg').resolve()}</SrcDataSource>"
    virtual = f'{start}<OGRVRTDataSource><OGRVRTLayer name="other">{source}</OGRVRTLayer></OGRVRTDataSource>'
    with zipfile.ZipFile("v.zip", "w") as archive:
        for member in ("a.shp", "a.gpkg", "a.kml"):
            archive.writestr(member, virtual)
    assert command(None if name == "v.zip" else virtual, "--shape=3", name=name)[0] is None
    for option in ("--at", "--clip", "--like"):
        assert "No such file" in command(None, option, "/vsizip/v.zip/a.gpkg", name="other.gpkg")[1]


def test_points_are_written_with_their_fields(command, sites):
    Path("at.csv").write_text("fid,y,x,code,VALUE\n<b>&,45,11,007,3\nB,,12,010,4\n")
    command(
        sites.to_csv(index=False),
        "--values=value",
        "--coords",
        "x",
        "y",
        "--at=at.csv",
        "--keep-columns",
        "--crs=EPSG:7415",
        "-o=a!b.gpkg",
    )
    found = geopandas.read_file(Path("a!b.gpkg").rename("ab.gpkg"))
    assert found.iloc[0].tolist() == ["<b>&", "007", 3, pytest.approx(-10), shapely.Point(11, 45)]
    assert found.geometry[1] is None and found.crs.to_epsg() == 7415


def test_a_rewritten_shapefile_keeps_no_old_system(command, sites):
    command(sites.to_csv(index=False), "--shape=3", "--crs=EPSG:32633", "-o=g.shp")
    command(None, "--shape=3", "-o=g.shp")
    assert geopandas.read_file("g.shp").crs is None


def cloud(sites):
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales = [1e-4] * 3
    header.add_crs(pyproj.CRS("EPSG:7415"))
    found = laspy.LasData(header)
    found.x, found.y, found.z = np.vstack([sites, sites + np.array([0.1, 0, 30]), [[11, 41, 500]]]).T
    found.classification, found.withheld = np.repeat([2, 5, 2], [40, 40, 1]), np.arange(81) == 80
    return found


@pytest.mark.parametrize("name", ["c.las", "c.laz"])
def test_lidar(command, plane_of, sites, name):
    cloud(sites).write(name)
    assert plane_of(name, "--where", "classification=2") == ""
    assert system_of(command, name).to_epsg() == 7415
    assert "--where classification=2" in command(None, "--shape=3", *SPLINE, name=name)[1]
    assert "cut short or damaged" in command(Path(name).read_bytes()[:-60])[1]


@pytest.mark.parametrize(("source", "result"), [("a.vtu", "m.vtu"), ("a.msh", "m.vtk"), ("a.vtk", "m.ply")])
def test_a_field_is_mapped_between_meshes(command, source, result):
    fields = {"p": POINTS @ [1, 2, 3], "U": 2 * POINTS, "T": POINTS[:, 0] ** 2}
    meshio.write(source, meshio.Mesh(POINTS, TETRAHEDRA, fields), "gmsh22" if source == "a.msh" else None)
    meshio.write("b.vtu", meshio.Mesh(TARGETS, TRIANGLES, {"p": np.ones(60), "T": TARGETS[:, 1]}))
    _, said = command(None, "--values", "p", "U", "--at=b.vtu", *SPLINE, "-o", result, name=source)
    assert "rbfcore" not in said
    mapped = meshio.read(result)
    found = mapped.point_data
    velocity = np.transpose([found[f"U:{axis}"] for axis in range(3)]) if result == "m.ply" else found["U"]
    np.testing.assert_allclose(
        np.c_[found["p"], velocity], np.c_[TARGETS @ [1, 2, 3], 2 * TARGETS], atol=1e-9
    )
    np.testing.assert_array_equal(mapped.cells[0].data, TRIANGLES[0][1])
    assert (found["target_p"] == 1).all() and (found["T"] == TARGETS[:, 1]).all()


def test_a_field_of_the_cells_stands_at_their_middles(command):
    flat = POINTS * [1, 1, 0]
    middles = flat.reshape(-1, 3, 3).mean(axis=1)
    meshio.write("a.vtu", meshio.Mesh(flat, TRIANGLES, cell_data={"p": [middles @ [1, 2, 0]]}))
    meshio.write("b.stl", meshio.Mesh(TARGETS, TRIANGLES))
    for options in (("--shape=3", "--values=p"), ("--at=b.stl",)):
        found, _ = command(None, *options, *SPLINE, name="a.vtu")
        assert list(found) == ["x", "y", "p"]
        np.testing.assert_allclose(found.p, found.x + 2 * found.y, atol=1e-9)


@pytest.mark.parametrize("name", ["g.vtu", "g.vtk", "g.ply"])
def test_a_name_stays_text_in_a_mesh(command, sites, name):
    command(sites.rename(columns={"value": 'a"/><b c="&'}).to_csv(index=False), "--shape=3", "-o", name)
    (values,) = meshio.read(name).point_data.values()
    assert values[0] == pytest.approx(-8)


def test_legacy_vtk_as_vtk_writes_it(command):
    start = "# vtk DataFile Version 4.1\n\nASCII\nDATASET STRUCTURED_POINTS\n"
    start += "DIMENSIONS 2 2 2\nORIGIN 0 0 0\nSPACING 1 1 1\n"
    field = "POINT_DATA 8\nFIELD FieldData 1\nmy%20level 1 8 vtktypeint64\n0 0 0 0 1 1 1 1\n"
    found, _ = command(start + field, "--values", "my level", "--shape=3", *SPLINE)
    np.testing.assert_allclose(found["my level"], found.z, atol=1e-9)


def test_a_damaged_mesh_gives_one_line(command):
    meshio.write("a.vtu", meshio.Mesh(POINTS, TETRAHEDRA))
    assert "is a damaged mesh" in command(Path("a.vtu").read_bytes()[:400])[1]


@pytest.mark.parametrize(
    ("content", "options", "module", "extra"),
    [
        (b"fgb\x03fgb\0\0\0\0\0", (), "pyogrio.raw", "gis"),
        (b"LASF", (), "laspy", "lidar"),
        (b"ply\nformat", (), "meshio", "mesh"),
        (b"", ("-o", "g.gpkg"), "shapely", "gis"),
        (b"", ("--contours=1", "-o=g.gpkg"), "contourpy", "gis"),
    ],
)
def test_an_absent_library_gives_the_install_command(command, monkeypatch, content, options, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in command(content, *options)[1]


def test_only_laz_needs_a_decompressor(command, sites, monkeypatch):
    for name in ("c.las", "c.laz"):
        cloud(sites).write(name)
    monkeypatch.setattr(laspy.LazBackend, "detect_available", tuple)
    monkeypatch.setitem(sys.modules, "lazrs", None)
    assert command(None, "--shape=3", *SPLINE, name="c.las")[0] is not None
    assert 'pip install "lazrs"' in command(None, name="c.laz")[1]


def test_geojson_and_geoparquet_need_no_gis_library(plane_of, sites, layer, monkeypatch):
    layer(sites).to_file("s.geojson")
    layer(sites).to_parquet("s.parquet")
    for module in ("pyogrio", "pyogrio.raw", "shapely", "pyproj", "rasterio"):
        monkeypatch.setitem(sys.modules, module, None)
    crs._system.cache_clear()
    assert "error" not in plane_of("s.geojson") + plane_of("s.parquet")


def test_numbers_in_a_workbook_are_not_read_as_text(plane_of, sites):
    book = openpyxl.Workbook()
    book.active.append(list(sites))
    for row, (x, y, value) in enumerate(sites.round(3).to_numpy().tolist()):
        book.active.append([x, y, f"{value:.4f}".replace(".", ",") if row % 4 else value])
    book.save("mixed.xlsx")
    assert plane_of("mixed.xlsx") == ""


@pytest.mark.parametrize("name", ["at.parquet", "at.xlsx"])
def test_typed_columns_are_kept_as_they_are(command, sites, name):
    kept = {"hole": ["12E3", "1,5"], "ok": [True, False], "day": [datetime.date(2024, 1, 2)] * 2, "n": [3, 4]}
    if name == "at.parquet":
        kept |= {"cell": [-8523456789012345677, None], "single": np.float32([0.1, 2])}
    table = pyarrow.table({"x": [11.5, 12], "y": [41.5, 42], **kept})
    if name == "at.parquet":
        pyarrow.parquet.write_table(table, name)
    else:
        table.to_pandas().to_excel(name, index=False)
    command(sites.to_csv(index=False), "--at", name, "--keep-columns", "-o", "kept.parquet")
    assert pyarrow.parquet.read_table("kept.parquet").drop_columns("value").equals(table)


def test_a_missing_code_in_single_precision(plane_of, sites):
    sites.assign(value=np.float32(sites.value.mask(sites.index == 9, -9.9))).to_parquet("s.parquet")
    assert "1 row has a --missing code" in plane_of("s.parquet", "--missing=-9.9")


def test_geoparquet_without_its_geometry(plane_of, sites):
    description = {"geo": json.dumps({"primary_column": "geometry", "columns": {"geometry": {}}})}
    pyarrow.parquet.write_table(pyarrow.table(dict(sites), metadata=description), "s.parquet")
    assert plane_of("s.parquet") == ""
