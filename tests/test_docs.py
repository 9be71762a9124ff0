"""The worked examples and the code in the README and the manual, run as a user would."""

import importlib.metadata
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rbfcore
from rbfcore import franke

ROOT = Path(__file__).resolve().parents[1]
# The page on Dask needs a cluster, so the cluster's tests run it. The tutorial has a test of its own.
PAGES = [
    page.name
    for page in sorted((ROOT / "docs").glob("*.md"))
    if b"```python" in page.read_bytes() and page.name not in ("dask.md", "tutorial.md")
]


# Old Matplotlib calls pyparsing by names that it has since deprecated.
NOISY = "matplotlib._fontconfig_pattern", "matplotlib._mathtext", "pyparsing.util"
WARNINGS = ["-Werror", *(f"-Wignore::DeprecationWarning:{module}" for module in NOISY)]
WARNINGS.append("-Wignore:FigureCanvasAgg is non-interactive")  # plt.show(), with no window to open


def run(arguments, folder):
    command, settings = [sys.executable, *WARNINGS, *arguments], {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | settings, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout
    return done.stdout


def assert_shown(printed, page):
    """The page's blocks of text have the same words, and nearly the same numbers."""
    shown = "".join(re.findall(r"```text\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL))
    number, hint = (
        re.compile(r"-?\d+\.?\d*(?:e[-+]\d+)?"),
        "run python docs/refresh.py, and read the page again",
    )
    assert number.sub("#", printed).split() == number.sub("#", shown).split(), hint
    found, stated = (np.array(number.findall(text), float) for text in (printed, shown))
    np.testing.assert_allclose(found, stated, rtol=0.02, err_msg=hint)


@pytest.mark.parametrize(
    "script", sorted((ROOT / "docs" / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_example(script, tmp_path):
    run([str(script)], tmp_path)


@pytest.mark.parametrize("in_checkout", [False, True])
def test_readme(in_checkout, code_of, tmp_path):
    assert_shown(run(["-c", code_of("README.md")], ROOT if in_checkout else tmp_path), "README.md")


def test_tutorial(code_of, tmp_path):
    assert_shown(run(["-c", code_of("docs/tutorial.md")], tmp_path), "docs/tutorial.md")


@pytest.mark.parametrize(
    ("page", "made"), [("tutorial.md", "height.nc"), ("gmt.md", "grid.nc"), ("recipes.md", "map.tif")]
)
def test_commands(page, made, tmp_path):
    table = np.column_stack([10 * INNER, franke.F1(INNER)])
    np.savetxt(tmp_path / "data.xyz", table)
    np.savetxt(tmp_path / "survey.csv", table * 100, delimiter=",", header="x,y,height", comments="")
    rbfcore.fit(1000 * INNER, table[:, 2]).save(tmp_path / "model.rbf")
    (line,) = re.findall(
        r"^rbfcore (interpolate .+)", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.MULTILINE
    )
    subprocess.run([sys.executable, "-m", "rbfcore", *line.split()], cwd=tmp_path, check=True)
    assert (tmp_path / made).exists()


def wave(points):
    return np.sin(points[:, 0] / 300)


INNER, LINE = franke.halton(300, [(0.1, 0.9)] * 2), franke.grid(1001, [(-1, 1)])
# For what a page's code leaves behind: its result away from the data, the truth, and the largest error.
RESULTS = {
    "adaptive.md": lambda left: [(left.model(LINE), np.exp(-40 * LINE[:, 0] ** 2), 2e-5)],
    "approximation.md": lambda left: [(left.model(INNER), franke.F2(INNER), 2e-2)],
    "compact.md": lambda left: [
        (left.multilevel(INNER), franke.F1(INNER), 1e-4),
        (left.one_level(INNER), franke.F1(INNER), 1e-2),
    ],
    "ecosystem.md": lambda left: [(left.pipeline.predict(1000 * INNER), wave(1000 * INNER), 1e-3)],
    "format.md": lambda left: [(left.model(1000 * INNER), wave(1000 * INNER), 1e-3)],
    "harness.md": lambda left: [(np.array(left.table["error"]), 0, 1.5 * np.array(left.table["paper"]))],
    "implicit.md": lambda left: [(left.solution.values, franke.F1(left.targets), 1e-5)],
    "kriging.md": lambda left: [(left.estimate, np.sin(left.X / 20) + np.cos(left.Y / 30), 0.3)],
    "recipes.md": lambda left: [
        (left.weighted(1000 * INNER), np.sin(4 * INNER[:, 0]) * np.cos(INNER[:, 1] / 0.3), 0.06)
    ],
    "solvers.md": lambda left: [
        (left.ddx @ left.u, np.cos(2 * np.pi * left.nodes[:, 0]), 1e-3),
        (left.ddy @ left.u, 2 * left.nodes[:, 1], 1e-3),
    ],
}


@pytest.mark.parametrize("page", PAGES)
def test_page(page, code_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points, targets = 1000 * np.random.default_rng(0).random((2, 150, 2))
    # What the shorter pieces take for granted.
    names = {"rbfcore": rbfcore, "X": points, "y": wave(points), "X_new": targets}
    names |= {"model": rbfcore.fit(points, wave(points)), "prints": prints}
    # A line such as `print(u(x))  # 0.25` must print that number.
    stated = re.compile(r"print\((.+)\)  # (-?\d+\.\d+)$", re.MULTILINE)
    exec(stated.sub(r'prints(\1, "\2")', code_of(f"docs/{page}")), names)
    for result, truth, tolerance in RESULTS.get(page, lambda _: [])(SimpleNamespace(**names)):
        assert np.all(abs(result - truth) < tolerance)


def prints(value, stated):
    assert np.all(abs(value - float(stated)) <= 0.5 * 10.0 ** -len(stated.partition(".")[2]))


def test_every_page_with_expected_results_is_run():
    assert set(RESULTS) <= set(PAGES)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {name}#{anchor}"


def test_every_page_is_in_one_table_of_contents():
    sections = [
        ROOT / "docs" / f"{name}.md" for name in ("index", "learning", "how-to", "explanation", "reference")
    ]
    text = "".join(section.read_text(encoding="utf-8") for section in sections)
    listed = re.findall(r"^\| \[.+?\]\(([\w-]+\.md)\) \|", text, re.MULTILINE)
    assert sorted(["index.md", *listed]) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))


def test_the_contributors_page_has_every_layer():
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    rows = " ".join(re.findall(r"^\| (`.+?) \|", page, re.MULTILINE))
    layers = [found.name for found in pkgutil.iter_modules(rbfcore.__path__) if found.name != "__main__"]
    assert layers and [name for name in layers if not re.search(rf"`{name}(\.py)?`", rows)] == []


def test_the_version_is_that_of_the_installed_package():
    assert importlib.metadata.version("rbfcore") == rbfcore.__version__


def test_the_contributors_page_names_real_files():
    files = [
        path.as_posix() for top in ("rbfcore", "src", "tests", "docs") for path in (ROOT / top).rglob("*")
    ]
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    names = re.findall(r"`(\w[\w/]*\.(?:py|h)|\w+(?:/\w+)+)`", page)
    assert names and [name for name in names if not any(file.endswith(f"/{name}") for file in files)] == []
