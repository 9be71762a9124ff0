"""The command ``rbfcore surface``."""

import sys
from pathlib import Path

import laspy
import meshio
import numpy as np
import pandas as pd
import pyproj
import pytest
from solids import sphere, topology, volume

import rbfcore
from rbfcore._cli.main import main

BALL = 4 / 3 * np.pi
SPHERE = sphere(400)
ORIGIN = np.array([5e5, 7e6, 100])


@pytest.fixture
def surface(tmp_path, monkeypatch, capsys):
    """Return the mesh that the command writes, or None, and what it says."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("scan.xyz", SPHERE)

    def surface(words, output="mesh.vtu"):
        status = main(["surface", "-o", output, *words.split()])
        said = capsys.readouterr().err
        assert status == ("rbfcore: error: " in said) == (not Path(output).exists())
        if status:
            return None, said
        with np.errstate(over="ignore"):  # meshio first tries a text STL as a binary one
            mesh = meshio.read(output)
        return (mesh.points.astype(float), mesh.cells_dict["triangle"].astype(int)), said

    return surface


@pytest.mark.parametrize(
    ("suffix", "origin"), [("stl", 0), *((kind, ORIGIN) for kind in ("stl", "ply", "obj", "vtk"))]
)
def test_each_format_keeps_the_mesh(surface, suffix, origin):
    np.savetxt("scan.xyz", SPHERE + origin)
    (vertices, faces), said = surface("scan.xyz --spacing 0.15 -q", f"mesh.{suffix}")
    assert said == "" and topology(vertices, faces) == (1, 0)
    np.testing.assert_allclose(np.linalg.norm(vertices - origin, axis=1), 1, atol=0.01)


@pytest.mark.parametrize(
    ("header", "columns", "sign"),
    [
        ("x,y,z,nx,ny,nz", [SPHERE, -3 * SPHERE], -1),
        ("Normal Z,Normal Y,Normal X,X,Y,Z", [-SPHERE[:, ::-1], SPHERE], -1),
        ("", [SPHERE, 255 * abs(SPHERE), -SPHERE], -1),
        ("x,y,z,red,green,blue", [SPHERE, -SPHERE], 1),
    ],
)
def test_normals_are_found_in_a_table(surface, header, columns, sign):
    """These point inwards, so the volume shows whether they were used."""
    np.savetxt("scan.csv", np.hstack(columns), delimiter=",", header=header, comments="")
    mesh, said = surface("scan.csv --spacing 0.1")
    assert volume(*mesh) == pytest.approx(sign * BALL, rel=0.02)
    assert ("estimated their normals" in said) == (sign == 1)


def test_a_ply_file_with_normals_and_a_picture(surface):
    normals = dict(zip(["nx", "ny", "nz"], -SPHERE.T, strict=True))
    meshio.write("scan.ply", meshio.Mesh(SPHERE, [], normals))
    mesh, _ = surface("scan.ply --spacing 0.1 --plot mesh.png")
    assert volume(*mesh) == pytest.approx(-BALL, rel=0.02)
    assert Path("mesh.png").read_bytes().startswith(b"\x89PNG")


def test_one_class_of_lidar_with_a_spacing_in_centimetres(surface):
    cloud = laspy.create(point_format=6, file_version="1.4")
    cloud.header.offsets, cloud.header.scales = ORIGIN, [1e-4] * 3
    cloud.header.add_crs(pyproj.CRS("EPSG:32633"))
    cloud.xyz = ORIGIN + np.vstack([SPHERE, SPHERE + 3])
    cloud.classification = np.repeat([6, 5], len(SPHERE))
    cloud.write("scan.las")
    mesh, _ = surface("scan.las --where classification=6 --spacing 10cm")
    assert volume(*mesh) == pytest.approx(BALL, rel=0.02)
    assert len(mesh[0]) == pytest.approx(1.5 * 4 * np.pi / 0.1**2, rel=0.1)


@pytest.mark.parametrize("words", ["holes.csv --values grade", "holes.rbf"])
def test_a_shell_of_a_table_or_a_saved_model(surface, words):
    points = np.random.default_rng(0).uniform(-2, 2, (200, 3))
    table = pd.DataFrame(points, columns=[*"xyz"]).assign(grade=(points**2).sum(axis=1), density=2.7)
    table.to_csv("holes.csv", index=False)
    rbfcore.fit(points, table.grade).save("holes.rbf")
    mesh, _ = surface(f"{words} --level 1 --spacing 0.1")
    assert volume(*mesh) == pytest.approx(BALL, rel=0.02)
    assert "does not cross the level -1" in surface(f"{words} --level -1", "none.ply")[1]


@pytest.mark.parametrize(
    ("words", "output", "message"),
    [
        ("absent.xyz", "mesh.csv", "the name of a mesh ends in .stl"),
        ("scan.xyz --kernel cubic", "mesh.ply", "--kernel does not apply to a scan"),
        ("scan.xyz --by 1", "mesh.ply", "--by does not apply"),
        ("scan.xyz --smoothing much", "mesh.ply", "smoothing must be 'auto' or one number"),
        ("scan.xyz --coords 1 2", "mesh.ply", "a scan needs three coordinates"),
        ("scan.xyz --crs EPSG:4326", "mesh.ply", "has degrees"),
        ("scan.xyz --spacing 1cm", "mesh.ply", "needs a projected system"),
        ("scan.xyz --spacing 1e-5", "mesh.ply", "use a wider spacing"),
    ],
)
def test_refusals(surface, words, output, message):
    assert message in surface(words, output)[1]


def test_a_missing_extra_gives_its_install_command(surface, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    assert 'pip install "meshio"' in surface("scan.xyz")[1]


def test_a_level_is_asked_for_unless_the_values_cross_zero(surface):
    points = np.random.default_rng(0).uniform(-1, 1, (300, 3))
    squares = (points**2).sum(axis=1)
    table = np.c_[points, squares, squares - 0.5]
    np.savetxt("a.csv", table, delimiter=",", header="x,y,z,grade,excess", comments="")
    assert "pass the --level" in surface("a.csv --values grade")[1]
    assert "--covariates does not apply" in surface("a.csv --values grade --covariates excess")[1]
    mesh, said = surface("a.csv --values excess --spacing 0.1")
    assert volume(*mesh) == pytest.approx(BALL * 0.5**1.5, rel=0.02) and "leave-one-out error" in said
