"""Time rbfcore beside its peers in one run, and print ratios and errors.

    python benches/compare.py [JOB ...] [--surveys FOLDER] [--plot PNG]

Needs the `bench` extra. Each time is the best of a few runs.
"""

import argparse
import importlib
import sys
import time
import timeit
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import peers
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore import franke

Array = np.ndarray


def timed(job: Callable[[], Any], budget: float = 3.0) -> tuple[float, Any]:
    """Return the best time of as many runs as fit in the budget, and the result."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 15:
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def largest(errors: Array) -> float:
    return float(np.nanmax(abs(errors)))


def root_mean_square(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def race(
    title: str, entrants: dict[str, Callable[..., Array]], job: tuple, exact: Array, norm: Any = largest
) -> None:
    """Run each entrant on one job. Ratios are to the first."""
    print(f"\n{title}\n  {'':34}{'seconds':>9}{'ratio':>8}  {norm.__name__.replace('_', ' ')} error")
    first = None
    for name, entrant in entrants.items():
        try:
            seconds, result = timed(lambda entrant=entrant: entrant(*job))
        except ImportError as error:
            print(f"  {name:34} skipped: {error}")
            continue
        first = first or seconds
        print(f"  {name:34}{seconds:9.3f}{seconds / first:8.1f}  {norm(result - exact):.4g}", flush=True)


def random_f1(count: int) -> tuple[Array, Array, Array]:
    points, targets = np.random.default_rng(0).random((2, count, 2))
    return points, np.concatenate([franke.F1(part) for part in np.array_split(points, 100)]), targets


def defaults(_: argparse.Namespace) -> None:
    entrants = {
        "rbfcore.interpolate": rbfcore.interpolate,
        "SciPy quintic, degree 4, 30": peers.scipy_tuned,
        "griddata cubic": peers.griddata_cubic,
        "ferreus_rbf thin plate": peers.ferreus,
    }
    job = random_f1(100_000)
    race("F1, 100,000 random points and targets", entrants, job, franke.F1(job[2]))


def weights(_: argparse.Namespace) -> None:
    points, values, targets = random_f1(100_000)
    entrants = {"rbfcore.weights": lambda p, v, t: rbfcore.weights(p, t) @ v, "SciPy": peers.scipy_local}
    for name, sites in {"100,000 random points": points, "a 316 x 316 grid": franke.grid(316)}.items():
        job = sites, franke.F1(sites), targets
        race(
            f"Thin plate, 30 neighbours, {name}, against SciPy's result",
            entrants,
            job,
            peers.scipy_local(*job),
        )
    options = {"derivative": "laplacian", "kernel": "cubic", "degree": 2}
    entrants = {
        "rbfcore.weights": lambda p, v, t: rbfcore.weights(p, t, **options) @ v,
        "treverhines-rbf": peers.hines_laplacian,
    }
    exact = franke.F1(targets, derivative=(2, 0)) + franke.F1(targets, derivative=(0, 2))
    race("Laplacian of F1, cubic, degree 2, 30 neighbours", entrants, (points, values, targets), exact)


def implicit(_: argparse.Namespace) -> None:
    points, targets, kernel = franke.grid(350), franke.halton(117_500), rbfcore.kernels.Gaussian(4.826**0.5)
    values = franke.F1(points)
    ours, solution = timed(lambda: rbfcore.implicit(points, values, targets, algorithm=1, kernel=kernel), 6)
    normal = (solution.matrix.T @ solution.matrix).tocsc()
    theirs = timed(lambda: peers.superlu_factor(normal))[0]
    print(f"\nTable 6: whole job {ours:.2f} s, error {largest(solution.values - franke.F1(targets)):.2g}")
    print(f"  SuperLU's factorisation alone {theirs:.1f} s, ratio {theirs / ours:.1f}")


def surveys(arguments: argparse.Namespace) -> None:
    if not (arguments.surveys / "holdout.py").exists():
        print(f"\nSurveys skipped: no holdout.py in {arguments.surveys}")
        return
    sys.path.append(str(arguments.surveys))
    holdout = importlib.import_module("holdout")
    for case in holdout.CASES:
        *job, exact = holdout.split(*case)
        kernel = "Linear" if case[0] == "baja" else "ThinPlateSpline"
        entrants = {
            "rbfcore": rbfcore.interpolate,
            f"ferreus_rbf {kernel}": lambda *job, k=kernel: peers.ferreus(*job, k),
        }
        race(", ".join(case), entrants, tuple(job), exact, root_mean_square)


def _small_job(count: int, name: str, theirs: dict[str, Any], kernel: Any) -> None:
    points, values, targets = random_f1(count)
    model, peer = rbfcore.fit(points, values, kernel=kernel), RBFInterpolator(points, values, **theirs)
    pairs = {
        "fit and evaluate": (
            lambda: rbfcore.interpolate(points, values, targets, kernel=kernel),
            lambda: RBFInterpolator(points, values, **theirs)(targets),
        ),
        "one point": (lambda: model(targets[:1]), lambda: peer(targets[:1])),
    }
    for title, jobs in pairs.items():
        ours, scipy = (min(timeit.repeat(job, number=1, repeat=30_000 // count)) * 1e6 for job in jobs)
        print(f"  {count:5,} points, {name:11}{title:17}{ours:9.0f}{scipy:9.0f}{scipy / ours:8.1f}")


def small(_: argparse.Namespace) -> None:
    print(f"\nSmall jobs, in microseconds{'rbfcore':>26}{'SciPy':>9}{'ratio':>8}")
    for count in (100, 1000):
        epsilon = 0.5 * count**0.5
        _small_job(count, "thin plate", {}, "thin_plate")
        _small_job(count, "cubic", {"kernel": "cubic"}, "cubic")
        _small_job(
            count, "Gaussian", {"kernel": "gaussian", "epsilon": epsilon}, rbfcore.kernels.Gaussian(epsilon)
        )


def threads(_: argparse.Namespace) -> None:
    for count in (100_000, 1_000_000):
        job = random_f1(count)
        entrants = {f"{n} threads": lambda *job, n=n: rbfcore.interpolate(*job, threads=n) for n in (2, 1)}
        race(f"Defaults, F1, {count:,} points", entrants, job, franke.F1(job[2]))


def _measure_size(dimension: int, count: int) -> tuple[float, float, float]:
    def wave(x: Array) -> Array:
        return np.sin(3 * x[:, 0]) * np.cos(x.sum(axis=1))

    points, targets = np.random.default_rng(0).random((2, count, dimension))
    values = wave(points)
    seconds, head = timed(lambda: rbfcore.interpolate(points, values, targets)[:100_000].copy(), 8)
    # Not getrusage, whose peak a new process inherits from its parent.
    status = Path("/proc/self/status")
    peak = 1024 * float(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else np.nan
    return seconds, peak, root_mean_square(head - wave(targets[:100_000]))


def sizes(_: argparse.Namespace) -> None:
    print("\nDefaults, as many targets as points; the peak is the whole process's")
    for dimension, count in [(2, 1_000_000), (2, 10_000_000), (1, 1_000_000), (3, 1_000_000), (6, 50_000)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, peak, error = fresh.submit(_measure_size, dimension, count).result()
        print(
            f"  {dimension}-D {count:11,}{seconds:8.2f} s{peak / 1e9:6.2f} GB  RMS error {error:.2g}",
            flush=True,
        )


def neighbors(_: argparse.Namespace) -> None:
    from pykdtree.kdtree import KDTree

    from rbfcore._core.parallel import Runner
    from rbfcore._core.tree import Tree, spatial_order

    print("\n30 neighbours of 100,000 sorted queries, all cores")
    for dimension in (2, 3, 6):
        points, queries = np.random.default_rng(0).random((2, 100_000, dimension))
        tree, queries = Tree(points, Runner()), spatial_order(queries, Runner())[0]
        peer = KDTree(tree.points.copy())
        ours = timed(
            lambda t=tree, q=queries: Runner().chunks(lambda part: t.nearest(q[part], 30), len(q), 2048), 1
        )[0]
        theirs = timed(lambda t=peer, q=queries: t.query(q, 30), 1)[0]
        print(f"  {dimension}-D: {ours:.3f} s, pykdtree {theirs:.3f} s, ratio {theirs / ours:.1f}")


def plot(path: Path) -> None:
    """Draw error against time as the points grow."""
    from matplotlib.figure import Figure

    axes = Figure((6.4, 4), layout="constrained").subplots()
    for name, entrant, most in [
        ("rbfcore, defaults", rbfcore.interpolate, 1_000_000),
        ("SciPy, quintic, degree 4, 30 neighbours", peers.scipy_tuned, 100_000),
        ("SciPy, thin plate, 30 neighbours", peers.scipy_local, 100_000),
        ("griddata, cubic", peers.griddata_cubic, 100_000),
        ("ferreus_rbf, thin plate", peers.ferreus, 100_000),
    ]:
        marks = []
        for count in (count for count in (3000, 10_000, 30_000, 100_000, 1_000_000) if count <= most):
            job = random_f1(count)
            seconds, result = timed(lambda entrant=entrant, job=job: entrant(*job), 0.5)
            marks.append((seconds, largest(result - franke.F1(job[2]))))
        axes.loglog(*zip(*marks, strict=True), "o-", label=name)
    axes.set(xlabel="seconds", ylabel="largest error", title="F1, from 3,000 points and targets upwards")
    axes.legend(fontsize="small", loc="lower right")
    axes.figure.savefig(path, dpi=110)


JOBS = {job.__name__: job for job in (defaults, weights, implicit, surveys, small, threads, sizes, neighbors)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)}; by default all")
    parser.add_argument("--surveys", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw error against time instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"unknown job {unknown.pop()!r}; choose from {', '.join(JOBS)}")
    warnings.simplefilter("ignore", rbfcore.RBFWarning)
    if arguments.plot:
        plot(arguments.plot)
    for name in arguments.jobs or ([] if arguments.plot else JOBS):
        JOBS[name](arguments)


if __name__ == "__main__":
    main()
