"""Time rbfcore beside its peers in one run, and print ratios and errors.

    python benches/compare.py [JOB ...] [--scale FACTOR] [--alone] [--surveys FOLDER] [--plot PNG]

Needs the `bench` extra. Unless it says otherwise, each time is the best of a few runs.
"""

import argparse
import cProfile
import pstats
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from benchmarks import peers
from benchmarks.races import RACES, random_f1
from benchmarks.timing import Array, Race, in_turn, laps, largest, root_mean_square, timed
from scipy.interpolate import RBFInterpolator
from scoreboard.cases import all_cases, from_folder

import rbfcore
from rbfcore import franke, kernels


def _race(name: str, arguments: argparse.Namespace) -> None:
    race = RACES[name](arguments.scale)
    (race.first(1) if arguments.alone else race).report()


def weights(_: argparse.Namespace) -> None:
    points, values, targets = random_f1(100_000)
    entrants = {"rbfcore.weights": lambda p, v, t: rbfcore.weights(p, t) @ v, "SciPy": peers.scipy_local}
    for name, sites in {"100,000 random points": points, "a 316 x 316 grid": franke.grid(316)}.items():
        job = sites, franke.F1(sites), targets
        title = f"Thin plate, 30 neighbours, {name}, against SciPy's result"
        Race(title, laps(entrants, job, peers.scipy_local(*job))).report()
    options = {"derivative": "laplacian", "kernel": "cubic", "degree": 2}
    entrants = {
        "rbfcore.weights": lambda p, v, t: rbfcore.weights(p, t, **options) @ v,
        "treverhines-rbf": peers.hines_laplacian,
    }
    exact = franke.F1(targets, derivative=(2, 0)) + franke.F1(targets, derivative=(0, 2))
    job = points, values, targets
    Race("Laplacian of F1, cubic, degree 2, 30 neighbours", laps(entrants, job, exact)).report()


def implicit(_: argparse.Namespace) -> None:
    points, targets, kernel = franke.grid(350), franke.halton(117_500), kernels.Gaussian(4.826**0.5)
    values = franke.F1(points)
    ours, solution = timed(lambda: rbfcore.implicit(points, values, targets, algorithm=1, kernel=kernel), 6)
    normal = (solution.matrix.T @ solution.matrix).tocsc()
    theirs = timed(lambda: peers.superlu_factor(normal))[0]
    print(f"\nTable 6: whole job {ours:.2f} s, error {largest(solution.values - franke.F1(targets)):.2g}")
    print(f"  SuperLU's factorisation alone {theirs:.1f} s, ratio {theirs / ours:.1f}")


def surveys(arguments: argparse.Namespace) -> None:
    if arguments.surveys is None:
        print("\nSurveys skipped: --surveys names no folder of real cases")
        return
    for case in from_folder(arguments.surveys):
        *job, exact = case.splits()[0]
        if len(job[0]) > 30_000:
            entrants = {"rbfcore": rbfcore.interpolate}
            for kernel in ("Linear", "ThinPlateSpline"):
                entrants[f"ferreus_rbf {kernel}"] = partial(peers.ferreus, kernel=kernel)
            Race(case.name, laps(entrants, job, exact)).report()


def designs(_: argparse.Namespace) -> None:
    ratios = []
    for key, case in all_cases(()).items():
        if key.startswith("designs/"):
            points, values, targets, _truth = case.splits()[0]
            job = points, values, targets[: len(points)]
            low, span = points.min(axis=0), np.ptp(points, axis=0)  # the peer needs a unit cube
            scaled = (points - low) / span, values, (job[2] - low) / span
            entrants = partial(rbfcore.interpolate, *job), partial(peers.sklearn_process, *scaled)
            ours, theirs = np.median(in_turn(entrants, 3), axis=0)
            ratios.append(theirs / ours)
    mean = np.exp(np.log(ratios).mean())
    print(f"\nThe scoreboard's {len(ratios)} designs: {mean:.1f} times as fast as one fit by scikit-learn")


def _small_job(count: int, name: str, epsilon: float | None = None) -> None:
    points, values, targets = random_f1(count)
    shaped = {"gaussian": kernels.Gaussian, "multiquadric": kernels.Multiquadric}
    kernel, theirs = shaped[name](epsilon) if epsilon else name, {"kernel": name, "epsilon": epsilon}
    model, peer = rbfcore.fit(points, values, kernel=kernel), RBFInterpolator(points, values, **theirs)
    jobs = (
        lambda: rbfcore.interpolate(points, values, targets, kernel=kernel),
        lambda: RBFInterpolator(points, values, **theirs)(targets),
        lambda: rbfcore.fit(points, values, kernel=kernel),
        lambda: RBFInterpolator(points, values, **theirs),
        lambda: model(targets[:1]),
        lambda: peer(targets[:1]),
    )
    times = 1e6 * in_turn(jobs, 31, max(3, 1000 // count))
    ours, scipy = times[:, ::2], times[:, 1::2]
    medians = zip(np.median(ours, axis=0), np.median(scipy / ours, axis=0), strict=True)
    label = f"{name}, ε = {epsilon:.3g}" if epsilon else name
    print(f"  {count:5,} {label:26}" + "".join(f"{time:13.0f}{ratio:7.2f}" for time, ratio in medians))


def small(_: argparse.Namespace) -> None:
    print(f"\n{'Median µs, and ratio':34}{'fit and evaluate':>20}{'fit':>20}{'one target':>20}")
    for count in (100, 1000):
        for name in ("linear", "thin_plate_spline", "cubic", "quintic"):
            _small_job(count, name)
        for name in ("gaussian", "multiquadric"):
            _small_job(count, name, 0.5 * count**0.5)
        _small_job(count, "gaussian", 1.0)  # singular to rounding
        _small_job(count, "gaussian", count**0.5)  # narrow enough to be cross-validated


def _threads_on(count: int, rounds: int) -> None:
    alone, shared = (partial(rbfcore.interpolate, *random_f1(count), threads=n) for n in (1, 2))
    with ThreadPoolExecutor(2) as pool:
        one, two, pair = in_turn([alone, shared, lambda: list(pool.map(lambda _: alone(), "ab"))], rounds).T
    print(
        f"  {count:9,} points: {np.median(two):.3f} s, {np.median(one / two):.2f} times one thread; "
        f"two separate jobs at once reach {np.median(2 * one / pair):.2f}"
    )


def threads(_: argparse.Namespace) -> None:
    print("\nDefaults, F1, two threads; medians")
    _threads_on(100_000, 40)
    _threads_on(1_000_000, 7)


def stages(_: argparse.Namespace) -> None:
    job, profile = random_f1(100_000), cProfile.Profile()
    for _turn in range(10):
        profile.runcall(rbfcore.interpolate, *job, threads=1)
    times = {
        "/".join([*Path(path).with_suffix("").parts[-2:], name]): entry[3]
        for (path, _line, name), entry in pstats.Stats(profile).stats.items()
    }
    whole, cover = times["_api/interpolate/interpolate"], times["patches/layout/over"]
    gathering = times["_data/sites/gather_sites"]
    seconds = {
        "the tree, and repeats": times["_data/inputs/with_tree"] + gathering,
        "looking for outliers": times["_data/screening/screen"],
        "selection": times["_api/fit_field/_select"] + times["_api/fit_field/_frozen"] - gathering,
        "the cover, and each patch's points": cover,
        "solving the patches": times["patches/approximant/fit"] - cover,
        "the guard": times["guard/labelling/guard"],
        "evaluating": times["_model/model/_apply"],
    }
    print("\nShares of the defaults job, on one thread")
    for stage, spent in (seconds | {"the rest": whole - sum(seconds.values())}).items():
        print(f"  {stage:36}{spent / whole:5.0%}")


def _memory(entry: str) -> float:
    """Return bytes from Linux's account. Not from getrusage, whose peak a new process inherits from its parent."""
    status = Path("/proc/self/status")
    return 1024 * float(status.read_text().split(f"{entry}:")[1].split()[0]) if status.exists() else np.nan


def _measure_size(dimension: int, count: int) -> tuple[float, float, float]:
    def wave(x: Array) -> Array:
        return np.sin(3 * x[:, 0]) * np.cos(x.sum(axis=1))

    points, targets = np.random.default_rng(0).random((2, count, dimension))
    values = wave(points)
    seconds, head = timed(lambda: rbfcore.interpolate(points, values, targets)[:100_000].copy(), 8)
    return seconds, _memory("VmHWM"), root_mean_square(head - wave(targets[:100_000]))


def sizes(_: argparse.Namespace) -> None:
    print("\nDefaults, as many targets as points; the peak is the whole process's")
    for dimension, count in [(2, 1_000_000), (2, 10_000_000), (1, 1_000_000), (3, 1_000_000), (6, 50_000)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, peak, error = fresh.submit(_measure_size, dimension, count).result()
        print(
            f"  {dimension}-D {count:11,}{seconds:8.2f} s{peak / 1e9:6.2f} GB  RMS error {error:.2g}",
            flush=True,
        )


def _measure_race(name: str, scale: float) -> tuple[float, float]:
    race = RACES[name](scale).first(1)
    before = _memory("VmRSS")
    ((seconds, _),) = race.run().values()
    return seconds, _memory("VmHWM") - before


def growth(_: argparse.Namespace) -> None:
    print("\nAt ten times the points and targets; memory is the peak beyond the data")
    for name in ("defaults", "tube", "cube", "six", "noisy"):
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
            (short, less), (long, more) = fresh.map(_measure_race, [name] * 2, [1, 10])
        print(
            f"  {name:10}{long / short:5.1f} times as long, {less / 1e6:.0f} to {more / 1e6:.0f} MB",
            flush=True,
        )


def neighbors(_: argparse.Namespace) -> None:
    from pykdtree.kdtree import KDTree

    from rbfcore._geometry.tree import Tree, spatial_order
    from rbfcore._util.parallel import Runner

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

    axes = Figure((6.4, 4.5), layout="constrained").subplots()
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
    axes.figure.legend(fontsize="small", loc="outside lower center", ncols=2)
    axes.figure.savefig(path, dpi=110)


JOBS = {name: partial(_race, name) for name in RACES} | {
    job.__name__: job
    for job in (weights, implicit, surveys, designs, small, threads, stages, sizes, growth, neighbors)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)}; by default all")
    parser.add_argument(
        "--scale", type=float, default=1, metavar="FACTOR", help=f"on the points of {', '.join(RACES)}"
    )
    parser.add_argument("--alone", action="store_true", help="run only the first entrant of those jobs")
    parser.add_argument("--surveys", type=Path, metavar="FOLDER", help="real cases, as for accuracy.py")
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
