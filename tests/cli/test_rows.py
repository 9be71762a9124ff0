"""Rows that are chosen, grouped, below detection, repeated or no data at all."""

from pathlib import Path

import geopandas
import meshio
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray

from rbfcore._cli.main import main

DAYS = {"2024-01-02": 50, "2024-01-01": 0, "2024-01-03": 20}
GRID = ("--values", "value", "--shape", "3", "3", "--kernel", "thin_plate")
NODES = np.array([(x, y) for y in (40, 43, 46) for x in (10, 12, 14)])
PLANE = 2 + NODES @ (3, -1)


@pytest.fixture
def dated(sites, command):
    table = pd.concat(
        sites.assign(
            value=sites.value + level, date=day, time=f"{day}T10:30:00Z", depth=np.float32(level / 100)
        ).assign(unit=f"Sand {level}", sample=[f"S{level}-{row}" for row in range(40)])
        for day, level in DAYS.items()
    )
    table.to_csv("dated.csv", index=False)
    return table


@pytest.mark.parametrize("name", ["dated.csv", "dated.parquet", "dated.xlsx"])
@pytest.mark.parametrize(
    ("conditions", "level"),
    [
        (["date=2024-01-02"], 50),
        (["time = 2024-01-03"], 20),
        (["time>2024-01-01", "time<=2024/01/02"], 50),
        (["depth=0.2"], 20),
        (["depth>0", "depth<=0.20"], 20),
        (["unit!='Sand 0'", "Unit!=sand 20"], 50),
    ],
)
def test_where(dated, plane_of, name, conditions, level):
    typed = dated.assign(date=pd.to_datetime(dated.date))
    if name.endswith("parquet"):
        typed.to_parquet(name, index=False)
    elif name.endswith("xlsx"):
        typed.to_excel(name, index=False)
    assert plane_of(name, "--values", "value", *(f"--where={each}" for each in conditions), level=level) == ""


def test_rows_that_are_not_chosen_cannot_be_at_fault(sites, plane_of):
    Path("long.csv").write_text(sites.assign(kind="head").to_csv(index=False) + "11,41,cloudy,weather\n")
    assert plane_of("long.csv", "--where", "kind=head") == ""


def test_a_chosen_slice_is_a_map(dated, command):
    found, said = command(
        dated[["x", "y", "depth", "value"]].to_csv(index=False), "--where=depth=0", "--shape=3"
    )
    assert list(found) == ["x", "y", "value"] and said == ""


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("date=2025", "leaves no row of dated.csv; the column has '2024-01-02', "),
        ("unit<Sand", "takes numbers, or dates"),
        ("date>02/01/2024", "takes numbers, or dates"),
        ("unit!=2024-01-02", "takes numbers, or dates"),
        ("date", "a column, a sign and a value"),
        ("__import__('os').mkdir('ran')==None", "has no column"),
    ],
)
def test_a_faulty_condition_is_named(dated, command, condition, cause):
    assert cause in command(None, *GRID, "--where", condition, name="dated.csv")[1]
    assert not Path("ran").exists()


def test_groups_are_a_column_a_dimension_a_band_and_a_field(dated, command):
    expected = PLANE + np.array([[0], [50], [20]])
    found, said = command(None, *GRID, "--by", "date", name="dated.csv")
    assert said == "" and list(found) == ["date", "x", "y", "value"]
    assert list(found.date) == np.repeat(sorted(DAYS), 9).tolist()
    np.testing.assert_allclose(found.value, expected.ravel(), atol=1e-6)
    for name in ("g.nc", "g.tif", "g.parquet", "g.gpkg", "g.vtu"):
        assert command(None, *GRID, "--by", "date", "-o", name, name="dated.csv") == (None, "")
    pd.testing.assert_frame_equal(pd.read_parquet("g.parquet"), found)
    pd.testing.assert_frame_equal(geopandas.read_file("g.gpkg")[["date", "value"]], found[["date", "value"]])
    with xarray.open_dataarray("g.nc") as grid, rasterio.open("g.tif") as file:
        assert grid.dims == ("date", "y", "x") and file.descriptions[1] == "value, date = 2024-01-02"
        np.testing.assert_allclose(grid.sel(date="2024-01-02").values.ravel(), expected[1], atol=1e-6)
        np.testing.assert_allclose(file.read()[:, ::-1].reshape(3, 9), expected, atol=1e-6)
    np.testing.assert_allclose(meshio.read("g.vtu").point_data["value, date = 2024-01-03"], expected[2])


@pytest.mark.parametrize(("column", "label"), [("unit", "Sand 50"), ("depth", 0.5)])
def test_groups_of_text_or_numbers_label_their_dimension(dated, command, column, label):
    command(None, *GRID, "--by", column, "--std", "-o", "g.nc", name="dated.csv")
    found = xarray.load_dataset("g.nc").sel({column: label})
    np.testing.assert_allclose(found.value.values.ravel(), PLANE + 50, atol=1e-6)


def test_each_group_has_its_own_mask_and_messages(sites, command):
    table = pd.concat([sites.assign(g="=all"), sites[:3].assign(g="corner"), sites[:1].assign(g="")])
    found, said = command(table.to_csv(index=False), *GRID, "--by", "g", "--hull")
    assert found.groupby("g").value.count().to_dict() == {"'=all": 9, "corner": 6} and "line 45" in said
    assert "error: for g = =all: " in command(None, *GRID, "--by", "g", "--transform", "log")[1]


def test_validate_has_a_table_for_each_group(dated, capsys):
    assert main(["validate", "dated.csv", "--values", "value", "--by", "unit", "--where", "depth>0"]) == 0
    assert capsys.readouterr().out.count("for unit = Sand") == 2


@pytest.mark.parametrize(
    ("kept", "named"), [(["sample", "date", "unit"], "date"), (["sample", "unit"], "unit")]
)
def test_repeats_name_the_column_that_differs(dated, command, kept, named):
    said = command(dated[["x", "y", "value", *kept]].to_csv(index=False), *GRID)[1]
    assert f"--by {named}\n" in said and "lines 2, 42, 82" in said and "smoothing" not in said
    said = command(dated[["x", "y", "value", "sample"]].to_csv(index=False), *GRID)[1]
    assert "--by" not in said and "--smoothing auto" in said


@pytest.mark.parametrize(("policy", "expected"), [("half", 0.25), ("limit", 0.5), ("zero", 0)])
@pytest.mark.parametrize("cell", ["<0.5", "< 0,5", "ND<0.5", "ND (<5e-1)", "≤.5"])
def test_results_below_detection(sites, command, cell, policy, expected):
    Path("corner.csv").write_text("x,y\n10,46\n")
    content = sites.assign(value=[cell] * 30 + [1] * 10).to_csv(index=False, sep=";")
    found, _ = command(content, "--at", "corner.csv", "--kernel", "linear", "--below-detection", policy)
    assert found.value[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("cell", "options", "cause"),
    [("<0.5", (), "--below-detection half"), ("ND", ("--below-detection", "half"), "gives no limit")],
)
def test_advice_on_results_below_detection(sites, command, cell, options, cause):
    found, said = command(sites.to_csv(index=False) + f"11,41,{cell}\n", *options)
    assert found is None and cause in said and "line 42" in said


@pytest.mark.parametrize(
    "ending",
    ["Total,{x},{y},{value}", "Σύνολο,{x},{y},{value}", "TOTAL:,,,{value}", "Mean,12,43,9\nMax,14,46,4"],
)
def test_a_summary_is_no_point(sites, plane_of, ending):
    table = sites.rename("W{}".format).rename_axis("well")
    Path("data").write_text(table.to_csv() + ending.format(**sites.sum()) + "\n", encoding="utf-8")
    assert "warning" in plane_of("data")


def test_a_kind_of_sample_is_no_summary(sites, plane_of):
    sites[::-1].assign(fraction="total").to_csv("data", index=False)
    assert plane_of("data") == ""


def test_tables_side_by_side(sites, command, plane_of):
    wells = sites.assign(well=[f"W{row}" for row in range(40)])[["well", "x", "y", "value"]]
    shuffled, gap = wells[::-1].reset_index(drop=True), pd.DataFrame({"": [""] * 40})

    def save(*tables):
        pd.concat(tables, axis=1).to_csv("data", index=False)

    for between in ([gap], []):
        save(wells.rename(columns={"value": "other"}), *between, shuffled)
        assert plane_of("data", "--values", "value") == ""
        save(wells[["well", "x", "y"]], *between, wells[["well", "value"]])
        assert plane_of("data") == ""
        save(wells[["well", "x", "y"]], *between, shuffled[["well", "value"]])
        found, said = command(None, *GRID)
        assert found is None and "line 2 has 'W0' in one table and 'W39'" in said
    save(wells[["well", "x", "y"]], gap, shuffled[["well", "value"]].rename(columns={"well": "Bore"}))
    assert command(None, *GRID)[0] is None
    save(wells[["x", "y"]], gap, wells[["value"]])
    assert plane_of("data") == ""


@pytest.mark.parametrize("targets", ["--shape 3 3", "--at at.csv", "-o g.tif --spacing 1"])
def test_a_varying_z_is_not_dropped_silently(sites, command, targets):
    Path("at.csv").write_text("x,y\n11,41\n")
    table = sites.assign(z=np.arange(40) % 2, other=sites.x**2)[["x", "y", "z", "value", "other"]]
    options = ("--values", "value", "--kernel", "thin_plate", *targets.split())
    assert "column 'z' of data varies" in command(table.to_csv(index=False), *options)[1]
    assert command(None, *options, "--coords", "x", "y")[1] == ""
    assert command(table.assign(z=3).to_csv(index=False), *options)[1] == ""


def test_residuals_are_listed(dated):
    dated.iloc[7, dated.columns.get_loc("value")] += 0.5
    dated.to_csv("dated.csv", index=False)
    options = ["validate", "dated.csv", "--coords", "x", "y", "--values=value", "--by=unit", "-o"]
    assert main([*options, "r.csv"]) == main([*options, "r.gpkg", "--crs=4326"]) == 0
    found = pd.read_csv("r.csv")
    assert list(found) == ["unit", "x", "y", "value", "predicted", "residual"]
    assert found.residual.abs().idxmax() == 7 and found.residual[7] == pytest.approx(0.5)
    np.testing.assert_allclose(found.predicted + found.residual, dated.value)
    np.testing.assert_allclose(geopandas.read_file("r.gpkg").residual, found.residual, atol=1e-12)
    assert main([*options, "r.tif"]) == main([*options, "dated.csv"]) == 1
