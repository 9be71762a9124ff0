"""Tables as people save them give the clean file's numbers, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import re

import numpy as np
import pytest

from rbfcore._cli.main import main
from rbfcore._io.reading.opening import open_table
from rbfcore._io.reading.table import Dialect

HEADER = "x,y,depth\n"
BODY = "0.5,1.25,-1200.5\n1500.5,2,3.75\n3,1004.125,4\n7,8,9\n900,800.5,-12\n"
NUMBERS = np.loadtxt(io.StringIO(BODY), delimiter=",")


def each_line(template):
    return lambda text: "".join(template.format(*line.split(",")) + "\n" for line in text.splitlines())


def european(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


def grouped(text, separator):
    return re.sub(r"\b(\d)(\d{3})\b", rf"\1{separator}\2", text)


FORMS = {
    "clean": str,
    "semicolons": each_line("{};{};{}"),
    "tabs": each_line("{}\t{}\t{}"),
    "bars": each_line("{}|{}|{}"),
    "aligned": each_line("  {:>9} {:>9} {:>9} "),
    "tabs and spaces": each_line("{} {}\t{}"),
    "runs of tabs": lambda text: text.replace("5,", "5\t\t").replace(",", "\t"),
    "space after comma": each_line("{}, {}, {}"),
    "tab after comma": each_line("{},\t{},\t{}"),
    "quoted": each_line('"{}","{}","{}"'),
    "trailing delimiter": each_line("{},{},{},"),
    "decimal commas": european,
    "decimal commas and tabs": lambda text: european(text, "\t"),
    "decimal commas and spaces": lambda text: european(text, " "),
    "quoted decimal commas": lambda text: each_line('"{}","{}","{}"')(text).replace(".", ","),
    "thousands points": lambda text: grouped(european(text), "."),
    "thousands spaces": lambda text: grouped(european(text), "\u202f"),
    "thousands commas": lambda text: grouped(each_line('"{}","{}","{}"')(text), ","),
    "minus signs": lambda text: text.replace("-", "−"),
    "accountants": lambda text: text.replace("-12\n", "(12)\n").replace("-1200.5", "1200.5-"),
    "fortran": lambda text: text.replace("1500.5", "1.5005D+03"),
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: each_line("{},{},{},Bahía")(text).encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "padded with zeros": lambda text: "# logged 01-01-24\0\0\n" + text + "\0" * 9,
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.strip,
    "title": lambda text: "Soundings of 12 March 2020\n\n" + text,
    "title in a cell": lambda text: "Soundings,,\n,,\n" + text,
    "title over spaces": lambda text: "Soundings of leg 2\n" + text.replace(",", " "),
    "count": lambda text: "5\n" + text.replace(",", " "),
    "comments": lambda text: "# by, the, ship\n% 1,2,3\n" + text.replace("7,8", "# leg 2\n> segment\n7,8"),
    "trailing comment": lambda text: text.replace(",", " ").replace("8 9", "8 9 # doubtful"),
    "sep line": lambda text: "sep=;\n" + european(text),
    "empty rows": lambda text: text.replace("\n", "\n \n,,\n"),
    "notes": each_line('{},{},{},"rough; 3, or 4"'),
    "notes with breaks": each_line('{},{},{},"rough\n1,2,3\nsea"'),
    "notes with inches": each_line('{},{},{},5" pipe'),
    "notes after tabs": each_line("{}\t{}\t{}\tsite 12"),
    "some notes": lambda text: text.replace("depth", "depth,note").replace("8,9", "8,9,calm"),
    "labels and dates": each_line("A7,2020-03-12 10:00,{},{},{}"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
}
HEADERS = {
    "case and spaces": " X , Y ,Depth \n" + BODY,
    "with units": "x (m),y [m],depth (m)\n" + BODY,
    "with units and spaces": "x (m) y (m) depth (m)\n" + BODY.replace(",", " "),
    "wide names": "x  y  water depth\n" + BODY.replace(",", "  "),
    "savetxt": "# x y depth\n" + BODY.replace(",", " "),
    "units row": HEADER + "m,m,m\n" + BODY,
    "rule": "x y depth\n--- --- ---\n" + BODY.replace(",", " "),
    "groups": "place,,sounding\n" + HEADER + BODY,
    "metadata": "Ship,Argo\nRows,5\nDate,2020-03-12\n" + HEADER + BODY,
    "joined files": HEADER + BODY.replace("7,8", "\ufeff" + HEADER + "7,8"),
    "reversed": each_line("{2},{1},{0}")(HEADER + BODY),
    "synonyms": "Easting,Northing,depth\n" + BODY,
    "year": "x,y,2020\n" + BODY,
    "index": "," + HEADER + "".join(f"{row},{line}\n" for row, line in enumerate(BODY.split())),
    "R": '"x" "y" "depth"\n'
    + "".join(f'"{n}" {line}\n' for n, line in enumerate(BODY.split())).replace(",", " "),
    "free notes": "x y depth note\n" + each_line("{} {} {} cast no 3")(BODY),
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Interpolate a file's content at the clean points, which gives back its values if it was read right."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "at.csv").write_text(each_line("{},{}")(HEADER + BODY))

    def run(content, *options, targets=("--at", "at.csv")):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        status = main(["interpolate", "data", *targets, "--kernel", "linear", "-q", *options])
        out, err = capsys.readouterr()
        assert status == (out == "")
        return np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1) if out else None, err

    return run


@pytest.mark.parametrize("header", [HEADER, ""], ids=["header", "bare"])
@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(run, form, header):
    content = FORMS[form](header + BODY)
    found, messages = run(content)
    assert messages == ""
    np.testing.assert_allclose(found, NUMBERS, atol=1e-9)
    grid = ("--shape", "3", "2")
    np.testing.assert_array_equal(run(content, targets=grid)[0], run(HEADER + BODY, targets=grid)[0])


@pytest.mark.parametrize("form", HEADERS)
def test_headers(run, form):
    found, messages = run(HEADERS[form])
    assert messages == ""
    np.testing.assert_allclose(found, NUMBERS, atol=1e-9)


def test_standard_input(run, monkeypatch, capsys):
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(european(BODY).encode("utf-16"))))
    )
    assert main(["interpolate", "-", "--at", "at.csv", "--kernel", "linear"]) == 0
    found = np.loadtxt(io.StringIO(capsys.readouterr().out), delimiter=",", skiprows=1)
    np.testing.assert_allclose(found, NUMBERS, atol=1e-9)


@pytest.mark.parametrize(
    "row", ["5,6,", "5,,1", "5,6", "5,6,NaN", "5,6,inf", "#N/A,6,1", "5,6,#DIV/0!", "5,NA,1"]
)
@pytest.mark.parametrize("first", [True, False])
def test_missing_values_follow_the_policy(run, row, first):
    content = f"# title\n{HEADER}\n" + (f"{row}\n{BODY}" if first else f"{BODY}{row}\n")
    place = f"data, line {4 if first else 9})"
    found, message = run(content)
    assert found is None and place in message and "--nan-policy omit" in message
    found, message = run(content, "--nan-policy", "omit")
    assert place in message and "warning" in message
    np.testing.assert_allclose(found, NUMBERS, atol=1e-9)


def test_a_title_with_a_comma_over_no_header(run):
    found, message = run("Soundings off Baja, Mexico\n" + BODY)
    assert "line 1 was skipped as a title" in message
    np.testing.assert_allclose(found, NUMBERS, atol=1e-9)


def test_targets_in_one_column_with_decimal_commas(run, tmp_path):
    (tmp_path / "at.csv").write_text("t\n0,5\n1,25\n")
    np.testing.assert_allclose(run("t;v\n0;1,5\n1;2,5\n2;3,5\n")[0], [[0.5, 2], [1.25, 2.75]])


def test_a_coordinate_that_no_target_has_is_not_dropped(run, tmp_path):
    (tmp_path / "at.csv").write_text("x,y\n,1\n,2\n")
    np.testing.assert_array_equal(run(HEADER + BODY)[0], [[np.nan, 1, np.nan], [np.nan, 2, np.nan]])


def test_own_missing_values(run):
    content = HEADER + BODY + "1,1,-9999.0\n2,2,BDL\n"
    found, message = run(content, "--missing", "-9999", "--missing", "BDL", "--nan-policy", "omit")
    assert "lines 7, 8" in message
    np.testing.assert_allclose(found, NUMBERS, atol=1e-9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "data is empty"),
        (HEADER, "no rows of numbers"),
        (HEADER + BODY + "1,2,deep\n", "line 7, column 'depth': 'deep' is not a number"),
        (HEADER + "about 1,2,3\n" + BODY, "line 2, column 'x'"),
        ("about 1,2,3\n" + BODY, "line 1, column 1"),
        (HEADER + BODY + "1,2,1_0\n", "line 7"),
        (HEADER + each_line("{},{},{} m")(BODY), "line 2, column 'depth'"),
        (HEADER + BODY + "1,2,3,5\n", "line 7 has 4 cells"),
        (HEADER + "1,5,2,5,3,5\n2,5,1,5,4,5\n", "both delimiter and decimal mark"),
        ("x;y;z\n1,500;2;3\n4;5;6\n", "line 2, column 'x': '1,500' has a decimal comma or a thousands comma"),
        (european(HEADER + BODY) + "1.5;2;3\n", "line 7, column 'x': '1.5' does not have the decimal comma"),
        (HEADER + each_line("{},{},")(BODY), "column 'depth' of data has no values"),
        (each_line("{},{}")(HEADER + BODY), "none for the values"),
        ("x,x,z\n" + BODY, "may be columns 1 and 2"),
        ("x,why,z\n" + BODY, "at.csv has 'y', which data lacks"),
        (gzip.compress(BODY.encode(), mtime=0)[:-9], "cut short"),
        (lzma.compress(BODY.encode())[:-9], "cut short"),
        (b"PK\x03\x04 1,2,3", "workbook"),
        (bytes(range(256)), "binary data"),
    ],
)
def test_faults_are_named(run, content, cause):
    found, message = run(content)
    assert found is None and cause in message and message.count("\n") == 1


def test_options_settle_what_is_ambiguous(run):
    content = "x;y;z\n0;0;1,500\n1;0;1,500\n"
    assert run(content, "--decimal", "comma")[0][:, 2] == pytest.approx(1.5)
    assert run(content, "--decimal", "point")[0][:, 2] == pytest.approx(1500)
    assert "pass --header" in run("0,1,2\n" + BODY)[1]
    np.testing.assert_allclose(run("0,1,2\n" + BODY, "--header", "1")[0], NUMBERS, atol=1e-9)
    russian = ("x,y,глубина\n" + BODY).encode("cp1251")
    assert "--encoding" in run(russian, "--values", "глубина")[1]
    np.testing.assert_allclose(
        run(russian, "--values", "Глубина", "--encoding", "cp1251")[0], NUMBERS, atol=1e-9
    )


@pytest.mark.parametrize("form", [str, european, lambda text: text.replace(",", " ")])
def test_long_files_keep_every_digit_and_line_number(tmp_path, form):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(10_000, 3)) * 10.0 ** rng.integers(-8, 9, (10_000, 3))
    numbers[9000, 1] = np.nan
    rows = [",".join(map(repr, row)).replace("nan", "NA") for row in numbers.tolist()]
    (tmp_path / "long").write_text(form("\n".join(["a,b,c", *rows[:5000], "", *rows[5000:]])))
    table = open_table(str(tmp_path / "long"), Dialect())
    np.testing.assert_array_equal(table.read([2, 0, 1]), numbers[:, [2, 0, 1]])
    assert table.lines[[0, 4999, 5000]].tolist() == [2, 5001, 5003]
