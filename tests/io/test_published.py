"""Invented data, laid out as their kinds are published, give the right map with only --values and --shape."""

import io
import json
import re
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest

from rbfcore._io.reading.opening import open_table
from rbfcore._io.reading.table import Dialect

# Sites on quarter degrees, west and north, with the corners among them.
QUARTERS = np.random.default_rng(0).permutation(np.mgrid[1:16, 1:24].reshape(2, -1).T)[:26]
SITES = np.vstack([[[0, 0], [16, 0], [0, 24], [16, 24]], QUARTERS]) / 4 + (-14, 10)
LATTICE = np.array([(x, y) for y in range(16, 9, -1) for x in range(-14, -9)], float)
PLACES = ["ABERDEEN", "ST JOHNS COOLIDGE FLD", "LAKE 12 NW", "O'HARE, EAST", "Mt. Zion #2"]


def plane(x, y):
    return 2 + 3 * x - y


def rows(template, sites=SITES):
    """Fill a line for each site. `r` is a number of no meaning, and `gap` one that is often absent."""
    lines = []
    for i, (x, y) in enumerate(sites.tolist()):
        r = (i * 37 % 101) / 7
        angles = {"xd": int(-x), "xm": round(-x % 1 * 60), "yd": int(y), "ym": round(y % 1 * 60)}
        others = {"i": i + 1, "r": round(r, 2), "gap": "" if i % 3 else round(r, 1), "place": PLACES[i % 5]}
        lines.append(
            template.format(x=x, y=y, w=-x, v=plane(x, y), line=100 + i // 8 * 10, **angles, **others)
        )
    return "\n".join(lines) + "\n"


def features(**more):
    points = [
        {
            "type": "Feature",
            "properties": {
                "mag": plane(x, y),
                "felt": None if x % 1 else 3,
                "place": "at sea",
                "time": 1e12 + x * y,
            },
            "geometry": {"type": "Point", "coordinates": [x, y, x * y]},
        }
        for x, y in SITES.tolist()
    ]
    return json.dumps({"type": "FeatureCollection", **more, "features": points})


def in_lines(text):
    lines = text.splitlines(keepends=True)
    return "".join(["Line  10\n", *lines[:12], "//Flight 2\n//Date 2020/01/02\nTie 900.1\n", *lines[12:]])


# For each: the column of values, and the content.
TEXTS = {
    "earthquakes": (
        "mag",
        "time,latitude,longitude,depth,mag,magType,nst,gap,id,place,horizontalError\n"
        + rows(
            '2020-01-01T00:00:{i:02}.000Z,{y},{x},{r},{v},ml,{gap},{gap},us{i},"{i} km N of {place}",{gap}'
        ),
    ),
    "FDSN events": (
        "Magnitude",
        "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|MagType|Magnitude|EventLocationName\n"
        + rows("{i}0771|2020-01-01T10:00:00|{y}|{x}|{r}|SURVEY||ML|{v}|{place}"),
    ),
    "FDSN stations": (
        "Elevation",
        "#Network | Station | Latitude | Longitude | Elevation | SiteName | StartTime | EndTime\n"
        + rows("IU|S{i}|{y}|{x}|{v}|{place}|2001-01-01T00:00:00|"),
    ),
    "catalogue with dates": (
        "MAG",
        "Search results\n\n#YYY/MM/DD HH:mm:SS.ss ET GT MAG M LAT LON DEPTH Q EVID\n"
        + rows("2020/01/{i:02} 10:11:12.13 eq l {v} l {y} {x} {r} A 3{i:07}")
        + "\nNumber of events: 30\n",
    ),
    "catalogue with a split date": (
        "Mw",
        "Year Month Day Hour Min Sec Lat Lon Depth Mw\n" + rows("2020 1 {i} 3 {i} {r} {y} {x} {r} {v}"),
    ),
    "bulletin": (
        "ML",
        "RECENT EVENTS\n\nDate       Time      Latit(N)  Long(E)   Depth(km)     MD   ML    Region\n"
        "---------- --------  --------  -------   ----------    ------------    -----------\n"
        + rows("2020.01.01 10:00:{i:02}  {y:7.4f}  {x:8.4f}   {r:8.1f}      -.- {v:6.2f}  {place}"),
    ),
    "stations, all quoted": (
        "ELEV(M)",
        '"USAF","WBAN","STATION NAME","CTRY","LAT","LON","ELEV(M)","BEGIN"\n'
        + rows('"{i:06}","99999","{place}","","{y:+07.3f}","{x:+08.3f}","{v:+08.2f}","19310101"'),
    ),
    "stations with semicolons": (
        "VL_ALTITUDE",
        "DC_NOME;SG_ESTADO;VL_LATITUDE;VL_LONGITUDE;VL_ALTITUDE;DT_INICIO;CD_ESTACAO\n"
        + rows("{place};DF;{y};{x};{v};07/05/2000;A{i}").replace(".", ","),
    ),
    "stations under a disclaimer": (
        "Elevation",
        'Modified Date: 2020-01-01 23:30 UTC\n"Disclaimer: this list is a snapshot, and may change."\n'
        '"Name","Climate ID","Latitude (Decimal Degrees)","Longitude (Decimal Degrees)","Latitude","Longitude",'
        '"Elevation (m)","First Year"\n'
        + rows('"{place}","1{i}A","{y}","{x}","{yd}{ym:02}00000","-{xd}{xm:02}00000","{v}","{gap}"'),
    ),
    "stations in fixed columns": (
        "ELEV",
        "ID     NAME                     ST     LAT      LON    ELEV  WMO\n"
        + rows("{i:06} {place:24} NY {y:7.2f} {x:8.2f} {v:7.2f} {gap:>4}"),
    ),
    "stations with names last": (
        "Stationshoehe",
        "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland\n"
        "----------- --------- --------- ------------- --------- --------- ------------ ----------\n"
        + rows("{i:05} 19370101 19860630 {v:14} {y:11.4f} {x:9.4f} {place:40} Bayern"),
    ),
    "stations with names among the numbers": (
        "elev",
        "id name lat lon elev\n" + rows('{i} "{place}" {y} {x} {v}'),
    ),
    "stations with no header": ("4", rows("ACW{i:08} {x:8.4f} {y:9.4f} {v:6.2f}    {place:30} GSN {gap}")),
    "units under the names": (
        "temp",
        "station,time,latitude,longitude,depth,temp\n,UTC,degrees_north,degrees_east,m,degree_C\n"
        + rows("B{i},2020-01-01T00:00:00Z,{y},{x},{r},{v}"),
    ),
    "wells with a row of formats": (
        "alt_va",
        "# Sites\n#\n#  dec_lat_va -- Decimal latitude\n#\n"
        "agency_cd\tsite_no\tstation_nm\tlat_va\tlong_va\tdec_lat_va\tdec_long_va\talt_va\twell_depth_va\n"
        "5s\t15s\t50s\t16s\t16s\t16s\t16s\t8s\t8s\n"
        + rows("USGS\t0{i}123\t{place}\t{yd}{ym:02}00\t0{xd}{xm:02}00\t{y}\t{x}\t{v}\t{gap}"),
    ),
    "wells with two locations": (
        "TD",
        "API,Well Name,Surface Latitude,Surface Longitude,Bottom Latitude,Bottom Longitude,TD,Spud\n"
        + rows('15-001-{i:05},"{place}",{y},{x},{gap},{gap},{v},01-JAN-90'),
    ),
    "wells in several zones": (
        "Level",
        "Bore,Zone,Easting,Northing,Lat,Long,Level\n" + rows("RN{i},{xd},{r},{line},{y},{x},{v}"),
    ),
    "wells with amounts below a limit": (
        "head",
        "well,UTM_E,UTM_N,As,head,remark\n" + rows("MW-{i},{x},{y},<0.{i},{v},"),
    ),
    "collars": ("RL", "HOLEID,MGA-X,MGA-Y,RL,DEPTH\n" + rows("DH{i},{x},{y},{v},{r}")),
    "GSLIB": (
        "Primary",
        "Clustered 140 primary and secondary data\n5\nXlocation\nYlocation\nPrimary\nSecondary\nDeclustering Weight\n"
        + rows(" {x} {y} {v} {r} 1.{i}"),
    ),
    "Geo-EAS": (
        "Cd",
        "Soils\n4 1 1\nNorthing  feet  F7.1\nEasting   feet  F7.1\nCd        ppm   G16.9\nLead      ppm\n"
        + rows("{y}\t{x}\t{v}\t{r}"),
    ),
    "Geosoft": (
        "MAG",
        "/ ------\n/ XYZ EXPORT [01/01/2020]\n/ DATABASE [.\\a.gdb]\n/ ------\n/\n"
        "/  FID  X_NAD83  Y_NAD83  Z  RADAR  MAG\n"
        "/===== ====== ====== = ===== ===\n/\n//Flight 1\n//Date 2020/01/01\n"
        + in_lines(rows("{i}.5 {x} {y} {r} * {v}")),
    ),
    "Geosoft with commas": ("TMI", "/ CSV EXPORT\n/X,Y,alt,TMI\n" + in_lines(rows("{x},{y},{r},{v}"))),
    "airborne lines": (
        "mag",
        "flight_line,fid,date,longitude,latitude,height_orthometric_m,mag\n"
        + rows("L{line},{i},2020/1/1,{x},{y},{r},{v}"),
    ),
    "Tecplot": (
        "P",
        'TITLE = "Wing"\nVARIABLES = "X"\n"Y"\n"P"\n"T"\nZONE T="1"\n I=30, J=1, K=1, ZONETYPE=Ordered\n'
        " DATAPACKING=POINT\n DT=(SINGLE SINGLE SINGLE SINGLE )\n" + rows(" {x:E} {y:E} {v:E} {r:E}"),
    ),
    "Tecplot elements": (
        "P",
        "VARIABLES = X, Y, P\nZONE N=30, E=2, F=FEPOINT, ET=TRIANGLE\n"
        + rows("{x} {y} {v}")
        + "1 2 3\n2 3 4\n",
    ),
    "Tecplot wrapped": ("P", 'VARIABLES = "X" "Y" "T" "P"\nZONE I=30\n' + rows("{x} {y} {r}\n{v}")),
    "Tecplot in blocks": (
        "P",
        'VARIABLES = "X" "Y" "P"\nZONE I=5, J=7, DATAPACKING=BLOCK\n'
        + "".join(rows(each, LATTICE).replace("\n", " ", 20) for each in ("{x}", "{y}", "{v}")),
    ),
    "PIV on one line": (
        "U",
        'TITLE="D:\\run.vec" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", DATASETAUXDATA Application="PIV" '
        "ZONE I=5, J=7, F=POINT\n"
        + rows("{x}, {y}, {v}, {r}, 1", LATTICE)
        + "1, 1, 9.99e+009, 9.99e+009, -1\n",
    ),
    "PIV with no names": (
        "4",
        '#DaVis 8.1.6 2D-vector 32 5 7 "position" "mm" "position" "mm" "velocity" "m/s"\n'
        + rows("{x}\t{y}\t{r}\t{v}", LATTICE).replace(".", ","),
    ),
    "PIV in a comment": (
        "v",
        "# x\ty\tu\tv\tflags\tmask\n" + rows("{x:.4e}\t{y:.4e}\t{r}\t{v}\t0\t0", LATTICE),
    ),
    "PIV under a title": (
        "u",
        "PIVlab, ASCII chart output - 01-Jan-2020\nFRAME: 1, filenames: A: a.bmp & B: b.bmp, conversion factor: 1\n"
        "x [m],y [m],u [m/s],v [m/s],Vector type [-],vorticity [1/s]\n"
        + rows("{x},{y},{v},{r},1,NaN", LATTICE),
    ),
    "PIV with indices": (
        "U[m/s]",
        ">>*HEADER*<<\nFileID:DSExport.CSV\nVersion:2\nGridSize:{Width=5, Height=7}\n\n>>*DATA*<<\n"
        "I,J,x (mm)[mm],y (mm)[mm],U[m/s],V[m/s],Status\n" + rows("{xd},{yd},{x},{y},{v},{r},0", LATTICE),
    ),
    "PIV with velocities by axis": (
        "Velocity u",
        "x [mm];y [mm];Velocity u [m/s];Velocity v [m/s];Vx;Vy\n" + rows("{x};{y};{v};{r};{r};{r}", LATTICE),
    ),
    "OpenFOAM": ("U_y", "# U  POINT_DATA 30\n#  x  y  z  U_x  U_y  U_z\n" + rows("{x} {y} 0.05 {r} {v} 0")),
    "OpenFOAM across x": ("p", "# p  FACE_DATA 30\n# x y z p\n" + rows("{i}e-19 {x} {y} {v}")),
    "ParaView": ("p", '"p","U:0","U:1","Points:0","Points:1","Points:2"\n' + rows("{v},{r},{r},{x},{y},0")),
    "Fluent": (
        "pressure",
        "nodenumber, x-coordinate, y-coordinate, pressure, x-velocity, y-velocity\n"
        + rows("{i}, {x}, {y}, {v}, {r}, {r}"),
    ),
    "date and time under one name": (
        "M",
        "Time Lat Lon M Place\n" + rows("2020-01-01 10:00:00 {y} {x} {v} at sea"),
    ),
    "index from R": ("zinc", '"","X","x","y","zinc","lime"\n' + rows('"{i}",{i},{x},{y},{v},{r}')),
    "unknown affixes": ("v", "y_albers,x_albers,v,other\n" + rows("{y},{x},{v},{r}")),
    "count": ("3", "30\n" + rows("{x} {y} {v}")),
    "count among sizes": ("3", "3 30 16\n" + rows("{x:.2f} {y:.2f} {v:.2f}")),
    "hemispheres": ("v", "lat,lon,v\n" + rows("{y}N,{w} W,{v}")),
    "hemispheres with no header": ("3", rows("{yd}:{ym:02}N {xd}:{xm:02}W {v}")),
    "hemispheres in columns": ("v", "Lat,NS,Lon,EW,v\n" + rows("{y},N,{w},W,{v}")),
    "hemispheres after spaces": ("v", "id lat lon v\n" + rows("A{i} {y} N {w} W {v}")),
    "degrees and minutes": (
        "v",
        "Name,Latitude,Longitude,v\n" + rows("A,{yd}°{ym}'0\"N,{xd}° {xm}′ 0.0″ W,{v}"),
    ),
    "degrees and spaces": ("v", "Name,Latitude,Longitude,v\n" + rows("A,{yd} {ym} 00,-{xd} {xm} 00,{v}")),
    "degrees and dashes": (
        "v",
        "Name;Latitude;Longitude;v\n" + rows("A;{yd}-{ym:02}N;0{xd}-{xm:02}-00W;{v}"),
    ),
    "degrees run in": ("v", "Name,Latitude,Longitude,v\n" + rows("A,{yd}{ym:02}00N,0{xd}{xm:02}00W,{v}")),
    "degrees in columns": (
        "v",
        "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW,v\n" + rows("{yd},{ym},0,N,{xd},{xm},0,W,{v}"),
    ),
    "signed degrees in columns": (
        "v",
        "lat_deg,lat_min,lon_deg,lon_min,v\n" + rows("{yd},{ym},-{xd},{xm},{v}"),
    ),
    "WKT": ("v", "id,the_geom,v,other\n" + rows("{i},POINT ({x} {y}),{v},{r}")),
    "GeoJSON": ("mag", features()),
    "GeoJSON under a comment": ("mag", f"```json\n// Events\n{features()}\n```"),
    "bulletin of several authors": (
        "MAG",
        "EVENTID,AUTHOR,LAT,LON,DEPTH,TYPE,MAG\n"
        + rows("6{i},A,{y},{x},{r},mb,{v},B,Ms,3.9").replace(",B,Ms,3.9", "", 5),
    ),
    "wells with the bottom first": (
        "KB",
        "UWI,BottomHoleLatitude,BottomHoleLongitude,SurfaceLatitude,SurfaceLongitude,KB\n"
        + rows("100/{i},{r},{line},{y},{x},{v}"),
    ),
    "wells with no position": ("v", "id,Lat,Long,v\n" + rows("A,{y},{x},{v}") + "B,0,0,3\nC,0.0,0,4\n"),
    "buoys with gaps": (
        "ATMP",
        "#STN LAT LON MM WSPD ATMP\n#text deg deg mo m/s degC\n"
        + rows("{i}001 {y} {x} 01 MM {v}")
        + "41001 12.0 -12.1 01 1.0 MM\n",
    ),
    "PIV in three units": (
        "U",
        'VARIABLES= "x", "y", "x (pix)[pix]", "y (pix)[pix]", "x (mm)[mm]", "y (mm)[mm]", "U[m/s]"\nZONE I=5 J=7\n'
        + "".join(f"{x + 14} {16 - y} {-8 * x} {8 * y} {x} {y} {plane(x, y)}\n" for x, y in LATTICE),
    ),
    "names after a star": (
        "Ve",
        "* Velocities\n* Long. Lat. Ve Vn SITE\n" + rows(" {x} {y} {v} {r} A{i}_GPS"),
    ),
    "a letter and a word": ("v", "SITE,YLAT,XLONG,v,n\n" + rows("A,{y},{x},{v},{r}")),
    "Polish": ("h", "Szerokość geograficzna;Długość geograficzna;h;n\n" + rows("{y};{x};{v};{r}")),
    "bare commas in a later column": ("v", "lat,lon,v,place,n\n" + rows("{y},{x},{v},{place},{r}")),
    "two angles in a cell": ("v", "Id,v,n,Location\n" + rows('{i},{v},{r},"({y}, {x})"')),
    "two angles in a named order": ("v", "Id;v;lon_lat\n" + rows("{i};{v};{x}, {y}")),
    "Esri JSON": (
        "v",
        '{"fields": [], "features": ['
        + rows('{{"attributes": {{"v": {v}, "n": {r}}}, "geometry": {{"x": {x}, "y": {y}}}}},')[:-2]
        + "]}",
    ),
    "JSON records in a reply": (
        "v",
        '{"n": 30, "sites": [' + rows('{{"v": {v}, "at": {{"lat": {y}, "lon": {x}}}}},')[:-2] + "]}",
    ),
    "JSON records": (
        "v",
        "[" + rows('{{"name": "A", "lat": {y}, "lng": "{x}", "v": {v}, "n": {r}}},')[:-2] + "]",
    ),
}
FRAME = pd.read_csv(io.StringIO(TEXTS["earthquakes"][1]), parse_dates=["time"])


def excel():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me", 2020])
    sheet = book.create_sheet("Events")
    for row in [
        ["Events of 2020"],
        [],
        list(FRAME),
        *FRAME.assign(time=FRAME.time.dt.date).to_numpy().tolist(),
    ]:
        sheet.append([None if cell != cell else cell for cell in row])
    book.save(stream)
    return stream.getvalue()


def open_document():
    def row(line):
        cells = (
            f'<table:table-cell office:value-type="string"><text:p>{cell}</text:p></table:table-cell>'
            if cell.isalpha()
            else f'<table:table-cell office:value-type="float" office:value="{cell}"/>'
            for cell in line.split()
        )
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    table, stream = (
        "".join(map(row, ["lat lon depth mag", *rows("{y} {x} {r} {v}").splitlines()])),
        io.BytesIO(),
    )
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:spreadsheet><table:table table:name="A">{table}</table:table></office:spreadsheet>',
        )
    return stream.getvalue()


def geoparquet():
    points = [struct.pack("<BIdd", 1, 1, *site) for site in SITES]
    description = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    table, stream = pyarrow.table({"mag": FRAME.mag, "geometry": points}), io.BytesIO()
    pyarrow.parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(description)}), stream)
    return stream.getvalue()


def zipped():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("events.csv", TEXTS["earthquakes"][1])
    return stream.getvalue()


BINARY = {
    "Excel": excel,
    "OpenDocument": open_document,
    "Parquet": FRAME.to_parquet,
    "GeoParquet": geoparquet,
    "zip": zipped,
}
GRID = ("--shape", "3", "3", "--kernel", "thin_plate")
MAP = [[x, y, plane(x, y)] for y in (10, 13, 16) for x in (-14, -12, -10)]
# Where the file leaves something open, or has a code or a footnote.
REMARKS = {
    "Geosoft": "column 'Z' of data varies",
    "PIV with no names": "--coords",
    "PIV on one line": "9990000000",
    "count among sizes": "line 1 was skipped",
    "wells with no position": "2 rows have 0 in columns 'Long', 'Lat' (data, lines 32, 33)",
    "buoys with gaps": "(data, line 33); left out",
    "two angles in a cell": "latitude, then longitude",
    "two angles in a named order": "longitude, then latitude",
    "catalogue with dates": "read up to line 33",
}


@pytest.mark.parametrize("kind", TEXTS)
def test_text(command, kind):
    values, content = TEXTS[kind]
    found, said = command(content, "--values", values, *GRID)
    assert REMARKS[kind] in said if REMARKS.get(kind) else said == "", said
    np.testing.assert_allclose(found, MAP, atol=1e-9)


@pytest.mark.parametrize("kind", BINARY)
def test_binary(command, kind):
    found, said = command(BINARY[kind](), "--values", "mag", *GRID)
    assert said == ""
    np.testing.assert_allclose(found, MAP, atol=1e-9)


@pytest.mark.parametrize("kind", BINARY)
def test_a_binary_file_that_is_cut_short(command, kind):
    found, said = command(BINARY[kind]()[:-40], "--values", "mag", *GRID)
    assert found is None and "damaged" in said and said.count("\n") == 1


@pytest.mark.parametrize(
    ("kind", "module", "extra"), [("Excel", "python_calamine", "excel"), ("Parquet", "pyarrow", "parquet")]
)
def test_an_absent_library_gives_the_install_command(command, monkeypatch, kind, module, extra):
    content = BINARY[kind]()
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in command(content)[1]


@pytest.mark.parametrize(
    ("more", "crs"),
    [({}, "EPSG:4326"), ({"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}}, "EPSG:32633")],
)
def test_geojson_has_a_reference_system(tmp_path, more, crs):
    (tmp_path / "data").write_text(features(**more))
    assert open_table(str(tmp_path / "data"), Dialect()).crs == crs


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (features().replace('"Point"', '"Polygon"', 1), "feature 1 is a 'Polygon'"),
        (features()[:-9], "not valid JSON"),
        ("lat,lon,v\n" + rows("{y}N,{w}W,{v}") + "10°75'N,12W,1\n", "line 32, column 'lat'"),
        (TEXTS["WKT"][1] + '31,"LINESTRING (0 0, 1 1)",1,1\n', "line 32, column 'the_geom'"),
        (TEXTS["Tecplot in blocks"][1][:-20], "numbers"),
    ],
    ids=range(5),
)
def test_faults_are_named(command, content, cause):
    found, said = command(content, *GRID)
    assert found is None and cause in said


def test_a_tecplot_zone_that_is_cut_short(command):
    assert (
        "declares 35 points but has 30"
        in command("VARIABLES = X Y V\nZONE I=5, J=7\n" + rows("{x} {y} {v}"), *GRID)[1]
    )


def damaged(content, rng):
    """Cut, repeat, drop or overwrite some part of a file."""
    pieces = re.split(rb"(\n)" if rng.random() < 0.3 else rb"(\W)", content)
    junk = [
        b"",
        b"\n",
        b'"',
        b"0",
        b"-1",
        b"9" * 400,
        b"1e999",
        b"nan",
        b"/",
        b"#",
        b"\t",
        b",",
        b" ",
        b"\xff",
        b"[",
        b"=",
    ]
    for _ in range(rng.integers(1, 4)):
        at = int(len(pieces) * rng.random() ** 3)  # mostly in the header
        change = [[], pieces[at : at + 1] * 2, [junk[rng.integers(len(junk))]], ["²٣".encode()]][
            rng.integers(4)
        ]
        pieces[at : None if rng.random() < 0.1 else at + 1] = change
    return b"".join(pieces)


@pytest.mark.parametrize("kind", TEXTS)
def test_damage_gives_a_result_or_one_line(command, kind, rounds=6):
    (values, content), rng = TEXTS[kind], np.random.default_rng(list(kind.encode()))
    for _ in range(rounds):
        found, said = command(
            damaged(content.encode(), rng), "--values", values, *GRID, "--nan-policy", "omit"
        )
        assert all(line.startswith("rbfcore: ") for line in said.splitlines())
        # An error of the reader's own names the file, as one that escaped from a library would not.
        assert found is not None or re.search(r"error: .*(data|axis|kernel|points)", said.splitlines()[-1]), (
            said
        )
