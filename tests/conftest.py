import io
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def surveys():
    """The first split of each real case in the folder that RBFCORE_CASES names; see docs/scoreboard.md."""
    from scoreboard.cases import from_folder

    if "RBFCORE_CASES" not in os.environ:
        pytest.skip("RBFCORE_CASES names no folder of real cases")
    return {case.name: case.splits()[0] for case in from_folder(Path(os.environ["RBFCORE_CASES"]))}


@pytest.fixture(scope="session")
def heights():
    """Real terrain on a grid, in metres: the Jacksboro fault, from Matplotlib's sample data."""
    from matplotlib.cbook import get_sample_data

    with np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as sample:
        return sample["elevation"].astype(float)


@pytest.fixture(scope="session")
def terrain(heights):
    """A random 30% of that grid's nodes and their heights, then 5,000 other nodes and theirs."""
    rows, columns = np.indices(heights.shape, dtype=float)
    nodes, values = np.column_stack([columns.ravel(), rows.ravel()]), heights.ravel()
    rng = np.random.default_rng(0)
    held = rng.random(len(nodes)) < 0.7
    tested = rng.permutation(np.flatnonzero(held))[:5000]
    return nodes[~held], values[~held], nodes[tested], values[tested]


@pytest.fixture(scope="session")
def code_of():
    """A function from the path of a page to all its Python code."""

    def read(page):
        pieces = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
        assert pieces
        return "\n".join(pieces)

    return read


@pytest.fixture(scope="session")
def python():
    """A function that runs some code in a new process, with more environment variables."""

    def run(code, **environment):
        command = [sys.executable, "-c", textwrap.dedent(code)]
        return subprocess.run(
            command, env=os.environ | environment, capture_output=True, text=True, timeout=900
        )

    return run


@pytest.fixture
def sites():
    """A table of the plane 2 + 3x - y at 40 sites, with x from 10 to 14 and y from 40 to 46, corners first."""
    import pandas as pd

    unit = np.vstack([[[0, 0], [0, 1], [1, 0], [1, 1]], np.random.default_rng(0).random((36, 2)).round(3)])
    x, y = (unit * (4, 6) + (10, 40)).T
    return pd.DataFrame({"x": x, "y": y, "value": 2 + 3 * x - y})


@pytest.fixture
def layer():
    """A function from a table with x and y to a GIS layer of its points, in WGS 84 or converted from that."""
    import geopandas

    def layer(table, system=4326):
        points = geopandas.points_from_xy(table.x, table.y, table.get("z"), crs=4326)
        fields = table.drop(columns=["x", "y", "z"], errors="ignore")
        return geopandas.GeoDataFrame(fields, geometry=points).to_crs(system)

    return layer


@pytest.fixture
def plane_of(command):
    """A function that checks a file's map against the plane of `sites`, and returns what the command said."""

    def check(name, *options, level=0):
        found, said = command(None, "--shape", "3", "3", "--kernel", "thin_plate", *options, name=name)
        assert found is not None, said
        expected = [[x, y, level + 2 + 3 * x - y] for y in (40, 43, 46) for x in (10, 12, 14)]
        np.testing.assert_allclose(found, expected, atol=1e-3)
        return said

    return check


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Return the table that ``interpolate`` prints for some content, or None, and what it says."""
    import pandas as pd

    from rbfcore._cli.main import main

    monkeypatch.chdir(tmp_path)

    def command(content, *options, name="data"):
        if content is not None:
            Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        status = main(["interpolate", name, "-q", *options])
        out, err = capsys.readouterr()
        assert status == ("rbfcore: error: " in err)
        return pd.read_csv(io.StringIO(out)) if out else None, err

    return command
