"""The worked examples and the code in the README and the manual, run as a user would."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rbfcore

ROOT = Path(__file__).resolve().parents[1]
# The page on Dask needs a cluster, so the cluster's tests run it.
PAGES = [
    page.name
    for page in sorted((ROOT / "docs").glob("*.md"))
    if b"```python" in page.read_bytes() and page.name != "dask.md"
]


def run(arguments, folder):
    done = subprocess.run(
        [sys.executable, "-W", "error", *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout


@pytest.mark.parametrize(
    "script", sorted((ROOT / "docs" / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_example(script, tmp_path):
    run([str(script)], tmp_path)


@pytest.mark.parametrize("in_checkout", [False, True])
def test_readme(in_checkout, code_of, tmp_path):
    run(["-c", code_of("README.md")], ROOT if in_checkout else tmp_path)


@pytest.mark.parametrize("page", PAGES)
def test_page(page, code_of, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points, targets = 1000 * np.random.default_rng(0).random((2, 150, 2))
    values = np.sin(points[:, 0] / 300)
    # What the shorter pieces take for granted.
    names = {"rbfcore": rbfcore, "X": points, "y": values, "X_new": targets}
    exec(code_of(f"docs/{page}"), {**names, "model": rbfcore.fit(points, values)})


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"
