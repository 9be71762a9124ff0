"""The command's results, files and messages."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
from matplotlib.image import imread
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore._cli.main import main
from rbfcore._cli.survey import Survey
from rbfcore._io.writing import tables

POINTS = np.random.default_rng(0).random((150, 2))
VALUES = np.sin(3 * POINTS[:, 0]) * np.cos(3 * POINTS[:, 1])
TARGETS = 0.1 + 0.8 * np.random.default_rng(1).random((20, 2))


def save(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="", encoding="utf-8")


def parse(text):
    return text.partition("\n")[0], np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save("data.csv", "x,y,z", POINTS, VALUES)
    save("at.csv", "x,y", TARGETS)

    def run(command, status=0):
        try:
            assert main(command.split()) == status
        except SystemExit as stop:
            assert stop.code == status
        return capsys.readouterr()

    return run


def test_result_has_the_bits_of_the_library(run):
    out, err = run("interpolate data.csv --at at.csv")
    header, found = parse(out)
    assert header == "x,y,z" and "leave-one-out error" in err
    np.testing.assert_array_equal(
        found, np.column_stack([TARGETS, rbfcore.interpolate(POINTS, VALUES, TARGETS)])
    )


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--kernel r7 --degree 4", {"kernel": rbfcore.kernels.Polyharmonic(7), "degree": 4}),
        ("--kernel gaussian --epsilon 6", {"kernel": rbfcore.kernels.Gaussian(6)}),
        ("--method local --neighbors 20 --rescale", {"method": "local", "neighbors": 20, "rescale": True}),
        ("--smoothing auto --geographic", {"smoothing": "auto", "geographic": True}),
        ("--method implicit --kernel cubic", {"method": "implicit", "kernel": "cubic"}),
        ("--anisotropy 1 0 0 4", {"anisotropy": [[1, 0], [0, 4]]}),
        ("--period 2 none", {"period": (2, None)}),
        ("--derivative 1 0", {"derivative": (1, 0)}),
        ("--derivative 0,2", {"derivative": (0, 2)}),
        ("--derivative y X", {"derivative": (1, 1)}),
        ("--derivative laplacian", {"derivative": "laplacian"}),
    ],
)
@pytest.mark.filterwarnings("ignore::rbfcore.RBFWarning")
def test_options_reach_the_fit(run, options, keywords):
    found = parse(run(f"interpolate data.csv --at at.csv {options}").out)[1]
    np.testing.assert_array_equal(found[:, 2], rbfcore.interpolate(POINTS, VALUES, TARGETS, **keywords))


@pytest.mark.parametrize("method", ["auto", "implicit"])
@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--limits 0.01 none", {"limits": (0.01, None)}),
        ("--limits -inf 1.01", {"limits": (None, 1.01)}),
        ("--transform log", {"transform": "log"}),
    ],
)
@pytest.mark.filterwarnings("ignore:the implicit system determines")
@pytest.mark.filterwarnings("ignore::rbfcore.ExtrapolationWarning")  # a cubic overshoots the step
def test_limits_and_transform(run, method, options, keywords):
    steps, how = 0.01 + (VALUES > 0), {"kernel": "cubic", "method": method}
    save("steps.csv", "x,y,z", POINTS, steps)
    found = parse(run(f"interpolate steps.csv --at at.csv --kernel cubic --method {method} {options}").out)[1]
    np.testing.assert_array_equal(found[:, 2], rbfcore.interpolate(POINTS, steps, TARGETS, **how, **keywords))
    assert not np.allclose(found[:, 2], rbfcore.interpolate(POINTS, steps, TARGETS, **how))


def test_values_that_the_options_forbid_are_named_by_line(run):
    said = run("interpolate data.csv --transform log", status=1).err
    assert (
        f"data.csv, lines {(VALUES <= 0).argmax() + 2}, " in said
        and "--limits 0 none" in said
        and "=" not in said
    )


def test_outliers_are_named_by_line(run):
    save("slip.csv", "x,y,z", POINTS, np.r_[VALUES[:7], 512, VALUES[8:]])
    said = run("interpolate slip.csv --at at.csv -q").err
    assert "(slip.csv, line 9;" in said and "--outliers omit" in said
    out, said = run("interpolate slip.csv --at at.csv --outliers omit")
    assert "1 omitted: slip.csv, line 9" in said and "warning" not in said
    np.testing.assert_allclose(
        parse(out)[1][:, 2], np.sin(3 * TARGETS[:, 0]) * np.cos(3 * TARGETS[:, 1]), atol=1e-3
    )


def test_a_period_has_x_first_and_reaches_over_the_seam(run):
    save("ring.csv", "y,x,z", POINTS[:, ::-1], np.sin(2 * np.pi * POINTS[:, 0]))
    save("far.csv", "y,x", [0.5, 5.5], [7.25, 0.25])
    run("interpolate ring.csv --period 1 none --save ring.rbf")
    for source in ("ring.csv --period 1 none", "ring.rbf"):
        header, found = parse(run(f"interpolate {source} --at far.csv --max-distance 0.2").out)
        assert header == "x,y,z"
        np.testing.assert_allclose(found[:, 2], [1, np.nan], atol=0.01)


def test_several_values_and_a_column_of_smoothing(run):
    noise, values = 0.01 * POINTS[:, 0], np.column_stack([VALUES, VALUES**2])
    save("wide.csv", "u,y,x,v,var", values[:, 0], POINTS[:, ::-1], values[:, 1], noise)
    header, found = parse(
        run("interpolate wide.csv --at at.csv --values u 4 --smoothing var --kernel cubic").out
    )
    assert header == "x,y,u,v"
    expected = RBFInterpolator(POINTS, values, kernel="cubic", smoothing=noise)(TARGETS)
    np.testing.assert_allclose(found[:, 2:], expected, atol=1e-9)


def test_targets_may_have_values_or_gaps(run):
    found = parse(run("interpolate data.csv --at data.csv").out)[1]
    np.testing.assert_allclose(found, np.column_stack([POINTS, VALUES]), atol=1e-7)
    Path("gaps.csv").write_text("name,y,x\nA,0.5,0.5\n\nB,,0.5\n")
    out, err = run("interpolate data.csv --at gaps.csv -q")
    assert out.splitlines()[::2] == ["y,x,z", "NaN,0.5,NaN"] and "gaps.csv, line 4" in err


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_netcdf_grid(run, engine):
    save("sea.csv", "Lat,Lon,Höhe / 2 (m)", POINTS[:, ::-1], VALUES)
    assert run("interpolate sea.csv --spacing 0.1 0.25 --max-distance 0.05 -o grid.nc -q") == ("", "")
    expected = rbfcore.grids.to_xarray(rbfcore.fit(POINTS, VALUES), spacing=(0.1, 0.25), max_distance=0.05)
    with xarray.open_dataset("grid.nc", engine=engine) as file:
        grid = file["Hohe_2"]
        assert grid.dims == ("Lat", "Lon") and file.Conventions == "CF-1.8"
        assert (grid.long_name, grid.units, file.Lon.units, file.Lat.axis) == (
            "Höhe / 2 (m)",
            "m",
            "degrees_east",
            "Y",
        )
        assert file.Lon.values.tolist() == [step / 10 for step in range(11)]
        assert grid.isnull().any() and grid.actual_range.tolist() == [grid.min(), grid.max()]
        np.testing.assert_allclose(grid, expected, atol=1e-12)


def test_other_outputs_hold_the_same_numbers(run):
    expected = parse(run("interpolate data.csv --at at.csv").out)[1]
    for name in ("a.csv", "a.csv.gz", "a.csv.xz", "a.tsv", "a.NC"):
        run(f"interpolate data.csv --at at.csv -o {name}")
        if name == "a.NC":
            with xarray.open_dataset(name) as file:
                found = np.column_stack([file.z.x, file.z.y, file.z])
        else:
            found = np.loadtxt(name, delimiter="\t" if name == "a.tsv" else ",", skiprows=1)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_default_grid_covers_the_data(run, dimension):
    points = np.random.default_rng(2).random((30, dimension)) * 50 - 1e5
    save("any.csv", "", points, points.sum(axis=1))
    found = parse(run("interpolate any.csv --kernel cubic").out)[1]
    assert (found[0, :-1] <= points.min(axis=0)).all() and (found[-1, :-1] >= points.max(axis=0)).all()
    np.testing.assert_allclose(found[:, -1], found[:, :-1].sum(axis=1))


def test_region_may_be_negative(run):
    found = parse(run("interpolate data.csv --shape 2 3 --region -1e-1 1 -.5 0.5").out)[1]
    assert found[:, :2].tolist() == [[x, y] for y in (-0.5, 0, 0.5) for x in (-0.1, 1)]


def test_names_stay_text(run):
    save("odd.csv", r"@x,-$\y{$,=SUM(A1);+1", POINTS, VALUES)
    out = run("interpolate odd.csv --shape 2 2 --plot map.png").out
    assert next(csv.reader(io.StringIO(out))) == ["'@x", r"'-$\y{$", "'=SUM(A1);+1"] and out[0] == '"'


@pytest.mark.parametrize(
    "options", ["--shape 60 60", "--at at.csv", "--coords x --derivative x --smoothing 1"]
)
def test_pictures_have_colour(run, options):
    run(f"interpolate data.csv {options} -o out.csv --plot map.png")
    assert (np.ptp(imread("map.png")[..., :3], axis=2) > 0.2).mean() > 0.002


def test_warnings_give_lines_and_options(run):
    Path("twice.csv").write_text("Title\n\nx,y,z\n0,0,1\n5,5,\n1,0,2\n# again\n0,0,5\n0,1,3\n")
    lines = run("interpolate twice.csv --at at.csv --nan-policy omit -q").err.splitlines()
    assert len(lines) == 2 and "(twice.csv, lines 4, 8)" in lines[1] and lines[1].endswith("--smoothing auto")
    Path("far.csv").write_text("x,y\n0.5,0.5\n\n1e99,0\n")
    assert "(far.csv, line 4)" in run("interpolate data.csv --at far.csv --kernel quintic -q").err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("nothing.csv", "nothing.csv: No such file"),
        ("data.csv -o no/out.csv", "no/out.csv: its folder does not exist"),
        ("data.csv --plot no/map.png", "its folder does not exist"),
        ("data.csv -o .", "is a folder"),
        ("data.csv -o ./data.csv", "would be overwritten"),
        ("data.csv -o out.kmz", "-o takes"),
        ("data.csv -o out.nc.gz", "-o takes"),
        ("data.csv --plot map.csv", "a picture's name"),
        ("data.csv --spacing 1e-9", "GB of memory"),
        ("data.csv --period 360", "for each of x, y"),
        ("data.csv --period 1 none --hull", "no --hull"),
        ("data.csv --spacing 0", "positive"),
        ("data.csv --shape 3 4 5", "2 axes"),
        ("data.csv --region 1 0 0 1", "xmin, xmax"),
        ("data.csv --max-distance -1", "positive"),
        ("data.csv --values depth", "its columns are 'x', 'y', 'z'"),
        ("data.csv --coords x y --values y", "more than one use"),
        ("data.csv --kernel spline", "thin_plate"),
        ("data.csv --epsilon 2", "--kernel"),
        ("data.csv --smoothing much", "a number, auto or a column"),
        ("data.csv --derivative q", "--derivative takes"),
        ("data.csv --method implicit --derivative x", "no derivatives"),
        ("- --at -", "both come from standard input"),
    ],
)
def test_refusals_come_before_the_fit(run, monkeypatch, options, cause):
    monkeypatch.setattr(Survey, "fit", None)
    out, err = run(f"interpolate {options}", status=1)
    assert out == "" and cause in err and err.count("\n") == 1
    assert sorted(os.listdir()) == ["at.csv", "data.csv"]


def test_misuse_is_one_line(run):
    assert run("interpolate data.csv --at at.csv --spacing 1", status=2).err.count("\n") == 1


@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(28, "No space left"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_the_old_file(run, monkeypatch, failure, status):
    def fail(result, stream, delimiter):
        stream.write(b"half")
        raise failure

    monkeypatch.setattr(tables, "write_csv", fail)
    Path("out.csv").write_text("old")
    assert run("interpolate data.csv --at at.csv -o out.csv -q", status).err.count("\n") == 1
    assert Path("out.csv").read_text() == "old" and len(os.listdir()) == 3


def test_only_pictures_need_an_extra(run, monkeypatch):
    for name in ("matplotlib", "matplotlib.figure", "xarray", "pandas", "netCDF4"):
        monkeypatch.setitem(sys.modules, name, None)
    run("interpolate data.csv --shape 5 -o grid.nc")
    assert "pip install" in run("demo --points 500").out
    assert "pip install" in run("interpolate data.csv -o other.nc --plot map.png", status=1).err
    assert sorted(os.listdir()) == ["at.csv", "data.csv", "grid.nc"]


def test_demo(run):
    out = run("demo --points 30000").out
    assert float(out.partition("Error:")[2].split()[0]) < 0.5  # of heights up to 900
    assert 88 <= float(out.partition("Bars:")[2].partition("%")[0]) <= 99
    assert imread("rbfcore-demo.png").ndim == 3


@pytest.mark.parametrize("count", [1, 3])
def test_demo_on_too_few_points_for_error_bars(run, count):
    assert "Picture: rbfcore-demo.png" in run(f"demo --points {count}").out


def test_validate_gives_true_errors_and_the_fit_s_choice(run):
    save("few.csv", "x,y,z", POINTS[:40], VALUES[:40])
    rows = {line.split()[0]: line.split()[1:] for line in run("validate few.csv").out.splitlines()[2:]}
    residuals = [
        VALUES[row]
        - RBFInterpolator(np.delete(POINTS[:40], row, 0), np.delete(VALUES[:40], row))(POINTS[[row]])
        for row in range(40)
    ]
    assert float(rows["thin_plate"][2]) == pytest.approx(np.sqrt(np.mean(np.square(residuals))), rel=5e-3)
    (chosen,) = (name for name, row in rows.items() if row[-1] == "chosen")
    epsilon = rbfcore.fit(POINTS[:40], VALUES[:40]).kernel.epsilon
    assert float(rows[chosen][1]) == pytest.approx(epsilon, rel=5e-3)
    given = f"--kernel {chosen} --degree {rows[chosen][0]} --epsilon {epsilon!r}"
    assert run(f"interpolate few.csv --at at.csv {given}").out == run("interpolate few.csv --at at.csv").out


@pytest.mark.parametrize(
    ("options", "keywords"),
    [("--anisotropy 1 0 0 9", {"anisotropy": [[1, 0], [0, 9]]}), ("--outliers omit", {"outliers": "omit"})],
)
def test_validate_judges_the_model_s_own_coordinates_and_rows(run, options, keywords):
    values = np.r_[512 if "outliers" in keywords else VALUES[0], VALUES[1:]]
    save("own.csv", "x,y,z", POINTS, values)
    lines = run(f"validate own.csv --kernel cubic {options}").out.splitlines()
    (chosen,) = (line.split() for line in lines if line.endswith("chosen"))
    expected = rbfcore.fit(POINTS, values, kernel="cubic", **keywords).loo_error
    assert float(chosen[3]) == pytest.approx(expected, rel=5e-3)


def test_validate_has_a_table_for_each_field(run):
    save("two.csv", "x,y,u,v", POINTS, np.exp(VALUES), np.r_[np.nan, np.exp(VALUES[1:])])
    out = run("validate two.csv --values u v --nan-policy omit --transform log --period 9 none").out
    assert "log u, at" in out and "150 sites" in out and "log v, at" in out and "149 sites" in out


def test_franke_is_wired_in(run):
    assert len(run("franke --list").out.splitlines()) == len(rbfcore.franke.experiments())


def test_module_stops_quietly_when_its_reader_does(run):
    command = [sys.executable, "-m", "rbfcore", "interpolate", "data.csv", "--shape", "300", "-q"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"x,y,z\n"
        process.stdout.close()
        assert process.stderr.read() == b""
