"""Meshes through meshio, which is the ``mesh`` extra, and lidar through laspy, which is the ``lidar`` extra."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from rbfcore._io.reading.columnar import ColumnTable
from rbfcore._io.reading.content import damaged
from rbfcore._io.reading.table import Dialect, InputTable
from rbfcore._io.result import Result
from rbfcore._io.spelling import distinct
from rbfcore._util.extras import needs_extra, optional_library
from rbfcore._util.files import replacing
from rbfcore._util.warning import warn

LIDAR = b"LASF"
# By meshio's names for them. Formats that refer to other files, as XDMF and Abaqus's do, are left out.
_STARTS = {
    "vtu": rb"(<[?!][^<]*>|\s)*<VTKFile",
    "vtk": rb"# vtk DataFile",
    "ply": rb"ply\s+(format|comment)",
    "gmsh": rb"\$MeshFormat",
    "off": rb"OFF\s",
    "medit": rb"\s*MeshVersionFormatted",
}
_BY_SUFFIX = {".stl": "stl", ".obj": "obj", ".su2": "su2", ".bdf": "nastran", ".nas": "nastran"}
_TAGS = "(gmsh|medit):"  # meshio's own bookkeeping
WITH_FIELDS = (".vtu", ".vtk", ".ply")
SURFACES = (".stl", ".obj", *WITH_FIELDS)
library = optional_library("meshio", "mesh", "a mesh file")


@contextlib.contextmanager
def _remarks_as_warnings() -> Iterator[None]:
    """meshio prints its remarks, such as which cells it has skipped. That PLY has short integers is no loss."""
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        yield
    for remark in " ".join(printed.getvalue().split()).split("Warning:")[1:]:
        if "64-bit integers" not in remark:
            warn(remark.strip())


def kind_of(path: str, content: bytes) -> str | None:
    """Return the format of a mesh, by its first bytes or else by its name; None for any other file."""
    marked = (kind for kind, start in _STARTS.items() if re.match(start, content[:4096]))
    return next(marked, _BY_SUFFIX.get(Path(path).suffix.lower()))


def read_mesh(content: bytes, kind: str, source: str) -> Any:
    """Return meshio's mesh. The reader is called by name, since `meshio.read` ends the process at a fault."""
    reader = getattr(library(), kind)
    if content.startswith(b"# vtk DataFile Version 4"):
        # VTK has since renamed this type, and meshio knows only the older name in this version.
        content = content.replace(b" vtktypeint64", b" long")
    with tempfile.TemporaryDirectory() as folder, _remarks_as_warnings(), np.errstate(over="ignore"):
        Path(folder, "mesh").write_bytes(content)
        try:
            return reader.read(str(Path(folder, "mesh")))
        except ImportError:
            raise
        except Exception as error:  # its readers let faults of any type through
            fault = f"{source} is a damaged mesh, or of a kind that meshio does not read ({error!r})"
            raise ValueError(f"{fault}; save it as an unstructured grid, in .vtu") from None


def write_mesh(mesh: Any, path: Path, **options: Any) -> None:
    """Write meshio's mesh in the format that the name asks for."""
    with _remarks_as_warnings():
        # Older ParaView and VisIt cannot read version 5.1, which meshio writes by default.
        mesh.write(path, "vtk42" if path.suffix.lower() == ".vtk" else path.suffix[1:].lower(), **options)


def require_surface(path: str) -> None:
    """Fail now if `write_surface` would."""
    if Path(path).suffix.lower() not in SURFACES:
        raise ValueError(f"cannot write {path}: the name of a mesh ends in {', '.join(SURFACES)}")
    library()


def write_surface(vertices: Any, faces: Any, path: str) -> None:
    """Write a triangle mesh, whole or not at all."""
    # Binary STL has single precision, which is too little for a small thing far from the origin.
    is_near = abs(vertices).max() < 10 * np.ptp(vertices, axis=0).max()
    options = {"binary": is_near} if path.lower().endswith(".stl") else {}
    with tempfile.TemporaryDirectory() as folder, replacing(path) as file:
        draft = Path(folder, Path(path).name)
        write_mesh(library().Mesh(vertices, [("triangle", faces.astype(np.int32))]), draft, **options)
        file.write(draft.read_bytes())


def _columns(arrays: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return the components of each array under ParaView's names for them, such as U:0 and U:1."""
    found = []
    for name, array in zip(map(unquote, arrays), arrays.values(), strict=True):  # VTK has %20 for a space
        parts = np.asarray(array).reshape(len(array), -1).T
        found += [(f"{name}:{index}" if len(parts) > 1 else name, part) for index, part in enumerate(parts)]
    return found


def as_table(mesh: Any, source: str, dialect: Dialect) -> InputTable:
    """Return a row for each point, or for the middle of each cell if only the cells have a field that is wanted."""
    on_cells = {unquote(name).lower() for name in mesh.cell_data if name not in mesh.point_data}
    wanted = {re.sub(r":\d+$", "", name).lower() for name in dialect.wanted}
    if wanted & on_cells or (on_cells and dialect.has_values and not (wanted or mesh.point_data)):
        points = np.vstack([mesh.points[block.data].mean(axis=1, dtype=float) for block in mesh.cells])
        arrays, noun = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items()}, "cell"
    else:
        points, noun = np.asarray(mesh.points, float), "point"
        arrays = {name: own for name, own in mesh.point_data.items() if not re.match(_TAGS, name)}
    table = ColumnTable(source, _columns(arrays) if len(points) else [], len(points), noun, dialect)
    table.mesh = mesh if noun == "point" else None
    return table.with_points(points[:, :3], None)


def read_lidar(content: bytes, source: str, dialect: Dialect) -> InputTable:
    """Return a row for each point of a LAS or LAZ file, less those that it marks as deleted."""
    with needs_extra("lidar", "lidar", "laspy[lazrs]"):
        import laspy
        import pyproj  # noqa: F401, since laspy needs it for the reference system
    try:
        with laspy.open(io.BytesIO(content)) as file:
            if file.header.are_points_compressed and not laspy.LazBackend.detect_available():
                with needs_extra("lidar", "LAZ", "lazrs"):
                    import lazrs  # noqa: F401
            count, cloud = file.header.point_count, file.read()
        system = cloud.header.parse_crs()
    except (laspy.LaspyException, ValueError, RuntimeError, EOFError) as error:
        raise damaged(source, "lidar", error) from None
    if len(cloud.points) < count:
        raise damaged(source, "lidar", f"it has {len(cloud.points):,} of its {count:,} points")
    names = [name for name in cloud.point_format.dimension_names if count and name not in ("X", "Y", "Z")]
    table = ColumnTable(source, _columns({name: cloud[name] for name in names}), count, "point", dialect)
    table = table.with_points(cloud.xyz, system and system.to_wkt(), bool(system and system.is_geographic))
    table.usual_values = table.geometry[2:]
    return table.only(~is_deleted) if (is_deleted := np.asarray(cloud.withheld, bool)).any() else table


def write(result: Result, path: Path) -> None:
    """Write the targets' own mesh with the new fields on its points, or else the targets as loose points."""
    mesh, suffix, fields = result.mesh, path.suffix.lower(), dict[str, Any]()
    if mesh is None:
        result = result.x_first()
        mesh = library().Mesh(result.targets, [("vertex", np.arange(len(result.targets))[:, None])])
        mesh.point_data = {c.name: numbers for c in result.carried if (numbers := c.numbers()) is not None}
    for title, values in result.bands():
        # Components go back into their vector, unless that is in PLY, which has none.
        name = title if suffix == ".ply" else re.sub(r":\d+(?=$|, )", "", title, count=1)
        fields[name] = np.column_stack([fields[name], values]) if name in fields else values
    old = distinct([f"target_{name}" if name in fields else name for name in mesh.point_data], list(fields))
    fields.update(zip(old, mesh.point_data.values(), strict=True))
    # meshio writes names as they are, so they must not hold what the format would take for its own marks.
    marks = re.compile(r'[<>&"]' if suffix == ".vtu" else r"[^!-~]")
    names = distinct([marks.sub("_", name) for name in fields], "xyz" if suffix == ".ply" else ())
    on_cells = {marks.sub("_", name): blocks for name, blocks in mesh.cell_data.items()}
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
    on_points = dict(zip(names, fields.values(), strict=True))
    write_mesh(library().Mesh(points, mesh.cells, on_points, on_cells), path)
