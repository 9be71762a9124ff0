"""rbfcore's surfaces against MeshLab's screened Poisson reconstruction.

python benches/surfaces.py speed [FILE]      seconds for a whole scan; by default, the Stanford bunny
python benches/surfaces.py accuracy [FILE]   distances from the half of the points that was held out
python benches/surfaces.py memory            the peak for a million points, on Linux

A FILE is a mesh, or a point cloud with normals, in any format that MeshLab reads.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pymeshlab
from scipy.spatial import KDTree

import rbfcore
from rbfcore._util.system import available_cores

BUNNY = Path(pymeshlab.__file__).parent / "tests" / "sample_meshes" / "bunny.obj"
SPACING = 1 / 256  # of the diagonal; Poisson's default depth of 8 has 256 cells a side
STRAY = 0.03  # of the diagonal, between a triangle and the nearest point
TIGHT = {"depth": 9, "pointweight": 10, "samplespernode": 1}


def read_scan(path: Path) -> tuple[Any, Any]:
    """Return the points, in units of their box's diagonal, and their normals."""
    meshes = pymeshlab.MeshSet()
    meshes.load_new_mesh(str(path))
    points, normals = meshes.current_mesh().vertex_matrix(), meshes.current_mesh().vertex_normal_matrix()
    points, normals = points[normals.any(axis=1)], normals[normals.any(axis=1)]
    points = (points - points.mean(axis=0)) / np.linalg.norm(np.ptp(points, axis=0))
    return points, normals / np.linalg.norm(normals, axis=1, keepdims=True)


def ours(points: Any, normals: Any) -> tuple[Any, Any]:
    return rbfcore.isosurface(rbfcore.reconstruct(points, normals=normals), spacing=SPACING)


def poisson(points: Any, normals: Any, **settings: Any) -> tuple[Any, Any]:
    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(points, v_normals_matrix=normals))
    # Its default is a thread for each core of the host, which is far slower in a container that has fewer.
    meshes.generate_surface_reconstruction_screened_poisson(threads=available_cores(), **settings)
    return meshes.current_mesh().vertex_matrix(), meshes.current_mesh().face_matrix()


def seconds(job: Callable[[], Any]) -> tuple[float, float]:
    """Return the time on the clock, and that of all the processors."""
    clock, processors = time.perf_counter(), time.process_time()
    job()
    return time.perf_counter() - clock, time.process_time() - processors


def speed(path: Path) -> None:
    points, normals = read_scan(path)
    jobs = {
        "screened Poisson": lambda: poisson(points, normals),
        "rbfcore": lambda: ours(points, normals),
        "rbfcore, no normals": lambda: ours(points, None),
    }
    best = np.min([[seconds(job) for job in jobs.values()] for _ in range(5)], axis=0)
    print(f"{len(points):,} points on {available_cores()} cores, best of 5")
    for name, (clock, processors) in zip(jobs, best, strict=True):
        print(
            f"{name:20} {clock:5.2f} s, {processors:5.2f} s of CPU, {best[0, 0] / clock:.1f} times Poisson's speed"
        )


def distance_to(vertices: Any, faces: Any, points: Any) -> float:
    """Return the root mean square distance from the points to a mesh, as MeshLab measures it."""
    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(points))
    meshes.add_mesh(pymeshlab.Mesh(vertices, faces))
    return meshes.get_hausdorff_distance(sampledmesh=0, targetmesh=1, samplenum=len(points))["RMS"]


def stray_share(vertices: Any, faces: Any, points: Any) -> float:
    a, b, c = vertices[faces.T]
    return np.average(
        KDTree(points).query((a + b + c) / 3)[0] > STRAY,
        weights=np.linalg.norm(np.cross(b - a, c - a), axis=1),
    )


def accuracy(path: Path) -> None:
    points, normals = read_scan(path)
    is_fitted = np.random.default_rng(0).random(len(points)) < 0.5
    meshes = {
        "Poisson, defaults": poisson(points[is_fitted], normals[is_fitted]),
        "Poisson, tight": poisson(points[is_fitted], normals[is_fitted], **TIGHT),
        "rbfcore": ours(points[is_fitted], normals[is_fitted]),
        "rbfcore, no normals": ours(points[is_fitted], None),
    }
    for name, mesh in meshes.items():
        distance, stray = distance_to(*mesh, points[~is_fitted]), stray_share(*mesh, points)
        print(f"{name:20} distance {distance:.2e}, stray area {stray:.1%}")


def memory(count: int) -> None:
    import resource

    directions = np.random.default_rng(0).normal(size=(count, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = directions * (1 + 0.2 * np.sin(6 * directions).prod(axis=1, keepdims=True))
    start = time.perf_counter()
    faces = rbfcore.isosurface(rbfcore.reconstruct(points))[1]
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{count:,} points without normals gave {len(faces):,} triangles")
    print(f"in {time.perf_counter() - start:.0f} s, with a peak of {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=["speed", "accuracy", "memory"])
    parser.add_argument("file", nargs="?", type=Path, default=BUNNY)
    parser.add_argument("--points", type=int, default=1_000_000, help="for memory")
    options = parser.parse_args()
    if options.job == "memory":
        memory(options.points)
    else:
        {"speed": speed, "accuracy": accuracy}[options.job](options.file)
