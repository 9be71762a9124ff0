import argparse
import sys
from statistics import geometric_mean

import pytest

from rbfcore import franke
from rbfcore._cli import franke as command


@pytest.mark.parametrize("name", ["yao-table2", "yao-table7"])
def test_six_functions_are_as_accurate_as_in_the_paper(name):
    table = franke.run(name)
    assert len(table.rows) == 12 and not any(table[""])
    assert max(table["ratio"]) < 4 and geometric_mean(table["ratio"]) < 1.25


@pytest.mark.parametrize(("name", "bound"), [("yao-table3", 2), ("yao-table6", 2), ("yao-table8", 3)])
def test_other_tables(name, bound):
    table = franke.run(name)
    assert max(table["ratio"]) < bound and not any(table[""])


def test_table_4():
    table = franke.run("yao-table4")
    assert table["non-zeros"] == [244_858, 244_858, 473_337]
    assert max(table["error"][:2]) <= 7.85e-5
    assert table["error"][2] == pytest.approx(3.91e-2, rel=2e-3)


@pytest.mark.parametrize("shape", ["loocv", "auto"])
def test_shape_can_be_cross_validated(shape):
    table = franke.run("yao-table3", shape=shape)
    assert 4.994 not in table["c"] and max(table["ratio"]) < 10


def test_only_algorithm_1_needs_many_targets():
    first, second = (franke.run(name)["error"] for name in ("yao-figure8", "yao-figure10"))
    assert first[0] > 100 * first[-1]
    assert max(second) < 1e-4


def test_centring_removes_the_growth_of_the_condition():
    table = franke.run("skala-conditioning")
    assert table["raw, degree 1"][-1] > 1e4 * table["raw, degree 1"][0]
    for column in "centred, degree 2", "kernel block":
        assert table[column] == pytest.approx([table[column][0]] * 7, rel=1e-2)


def test_only_the_multilevel_fit_converges():
    table = franke.run("skala-multilevel")
    assert min(table["support of 3.08 steps"]) > 0.03
    assert table["multilevel"][-1] < table["multilevel"][0] / 30


def run(*words):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(words))


def test_command_prints_tables_and_draws_sweeps(tmp_path, capsys):
    assert run("yao-figure7", "yao-figure9", "yao-table3", "--plots", str(tmp_path / "new")) == 0
    assert "5.27e-04" in capsys.readouterr().out
    images = sorted((tmp_path / "new").iterdir())
    assert [image.name for image in images] == ["yao-figure7.png", "yao-figure9.png"]
    assert all(image.read_bytes().startswith(b"\x89PNG") for image in images)


def test_command_lists_by_prefix_and_names_the_choices(capsys):
    run("skala", "--list")
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [
        "skala-conditioning",
        "skala-multilevel",
    ]
    with pytest.raises(ValueError, match="yao-table2"):
        run("table5")


def test_plots_without_matplotlib_give_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"pip install .*\[plot\]"):
        run("--plots", str(tmp_path))
