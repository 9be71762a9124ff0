"""Which columns and rows the command takes, what it says of them, and saved models."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore._cli.main import main

A, B, C, D = np.random.default_rng(0).random((4, 40))
D = np.sin(A - B) + D / 100  # pure noise would draw warnings of its own
CUBIC = ("--kernel", "cubic")


def table(header, *columns):
    return header + "\n" + pd.DataFrame(dict(enumerate(columns))).to_csv(header=False, index=False)


def assert_fits(found, points, values):
    nodes, expected = (
        found.to_numpy()[:, :-1],
        RBFInterpolator(np.column_stack(points), values, kernel="cubic"),
    )
    np.testing.assert_allclose(found.iloc[:, -1], expected(nodes), atol=1e-7)


@pytest.mark.parametrize(
    ("options", "warns"), [("--shape 3 3 3", False), ("--at at.csv", False), ("--shape 3", True)]
)
def test_a_third_column_is_still_a_coordinate(command, options, warns):
    Path("at.csv").write_text(table("x,y,w", B, C, A))
    found, said = command(table("x,y,w,value", A, B, C, D), *options.split(), *CUBIC)
    assert list(found) == ["x", "y", "w", "value"] and ("--coords" in said if warns else said == "")
    assert_fits(found, (A, B, C), D)


@pytest.mark.parametrize(
    "header",
    ["N,E", "VL_LATITUDE,VL_LONGITUDE", "station_latitude_deg,station_longitude_deg", "Ylocation,Xlocation"],
)
def test_x_comes_first(command, header):
    found, said = command(table(f"{header},v", B, A, D), "--shape", "3", "4", *CUBIC)
    assert list(found)[:2] == header.split(",")[::-1] and said == ""
    assert_fits(found, (A, B), D)


@pytest.mark.parametrize(
    "content",
    [
        table("n,x,y,v", np.arange(40), A, B, D),
        table("x,y,v,line", A, B, D, np.arange(40) // 10),
        table("x,y,z,v", A, B, np.zeros(40), D),
        table("v,x,y", D, A, B),
    ],
    ids=["counter", "line numbers", "constant axis", "value first"],
)
def test_idle_columns_are_passed_over(command, content):
    found, said = command(content, "--shape", "3", *CUBIC)
    assert list(found) == ["x", "y", "v"] and said == ""
    assert_fits(found, (A, B), D)


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (table("x,y,u,v", A, B, C, D), "could be the values: 'u', 'v'; choose with --values"),
        (table("id,a,v", np.arange(40) ** 2, A, D), "took columns 'id', 'a'"),
        (table("Long (W),Lat,v", A, B, D), "mirrored"),
        (table("lon,lat,v", 20 * A, 60 + 10 * B, D), "--geographic"),
        (table("x,y,v", A, B, 0.01 + (A > 0.9)), "--limits 0 none or --transform log"),
        (table("x,y,v", A, B, np.where(C < 0.3, -1, C)), "pass --missing -1"),
    ],
    ids=range(6),
)
def test_doubts_are_voiced(command, content, remark):
    assert remark in command(content, "--shape", "9", "9", *CUBIC)[1]


@pytest.mark.parametrize("code", [-9999, -999.25, 1.70141e38, -1e32, 2e36, 99999, -32768, -9966699])
def test_a_code_for_no_value_is_dropped_with_its_line(command, code):
    content = table("x,y,v", A, B, np.r_[code, D[1:]])
    found, said = command(content, "--shape", "3", *CUBIC)
    assert "(data, line 2); left out as a code" in said
    assert_fits(found, (A[1:], B[1:]), D[1:])
    pd.testing.assert_frame_equal(command(content, "--shape", "3", *CUBIC, f"--missing={code}")[0], found)
    kept, _ = command(content, "--shape", "3", *CUBIC, "--missing", "none")
    assert abs(kept.v).max() > 1e-4 * abs(code) and not np.allclose(kept, found, atol=0.1)


@pytest.mark.parametrize(
    "values", [np.r_[-999, -900 * C[1:]], np.r_[999, 600 * C[1:]], np.r_[1e10, 1e9 * C[1:]]]
)
def test_a_code_among_the_values_is_a_value(command, values):
    assert_fits(command(table("x,y,v", A, B, values), "--shape", "3", *CUBIC)[0], (A, B), values)


def test_the_only_column_of_values_may_have_any_name(command):
    assert_fits(command(table("x,y,line", A, B, D), "--shape", "3", *CUBIC)[0], (A, B), D)


def test_a_lone_origin_is_a_point(command):
    x, y = np.r_[0, A[1:] + 2], np.r_[0, B[1:] + 2]
    assert_fits(command(table("x,y,v", x, y, D), "--shape", "3", *CUBIC)[0], (x, y), D)


def test_gaps_are_usual_only_in_a_wider_table(command):
    gapped, options = np.r_[np.nan, D[1:]], ("--values", "v", "--shape", "3", "3", *CUBIC)
    assert command(table("x,y,v", A, B, gapped), *options)[0] is None
    found, said = command(table("x,y,v,u", A, B, gapped, C), *options)
    assert "(data, line 2); left out" in said
    assert_fits(found, (A[1:], B[1:]), D[1:])
    assert command(None, *options, "--nan-policy", "raise")[0] is None


def test_each_column_of_values_keeps_its_own_rows(command):
    content = table("x,y,u,v", A, B, np.r_[-9999, C[1:]], D)
    found, _ = command(content, "--values", "u", "v", "--shape", "3", *CUBIC)
    assert_fits(found[["x", "y", "u"]], (A[1:], B[1:]), C[1:])
    assert_fits(found[["x", "y", "v"]], (A, B), D)


def test_skip(command):
    found, _ = command("1,2,3\n4,5,6\n" + table("x,y,v", A, B, D), "--skip", "2", "--shape", "3", *CUBIC)
    assert_fits(found, (A, B), D)


def test_validate_takes_the_same_columns(command, capsys):
    Path("narrow").write_text(table("lon,lat,v", A, B, D))
    Path("wide").write_text(table("depth,lat,lon,v,a,b", C, B, A, D, A * B, C * D))
    narrow, wide = (
        (main(["validate", name, "--values", "v", "-q"]), capsys.readouterr().out)
        for name in ("narrow", "wide")
    )
    assert narrow == wide and "chosen" in wide[1]


def test_a_saved_model_stands_in_for_its_table(command, capsys):
    options = ("--values", "v (m)", *CUBIC)
    direct, _ = command(table("lat,lon,v (m),u", B, A, D, C), *options, "--shape", "3", "4", "--std")
    assert command(None, *options, "--save", "m.rbf")[0] is None
    pd.testing.assert_frame_equal(command(None, "--shape", "3", "4", "--std", name="m.rbf")[0], direct)
    np.testing.assert_allclose(rbfcore.load("m.rbf")(np.column_stack([A, B])), D, atol=1e-9)
    Path("at.csv").write_text(table("Latitude,Longitude", B, A))
    np.testing.assert_allclose(command(None, "--at", "at.csv", name="m.rbf")[0]["v (m)"], D, atol=1e-9)
    assert "already fitted" in command(None, *CUBIC, name="m.rbf")[1]
    assert main(["validate", "m.rbf"]) == 1 and "is a model" in capsys.readouterr().err
