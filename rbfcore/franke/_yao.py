"""The tables and figures of Yao, Duo, Chen and Shen (2015), on implicit local interpolation."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from statistics import geometric_mean
from typing import Any

import numpy as np

from rbfcore.franke._functions import F1, F2, F3, F4, F5, F6, F7
from rbfcore.franke._measures import PRINTED
from rbfcore.franke._skala import TABLE_4_KERNEL, compact_error, count_nonzeros
from rbfcore.franke._table import Settings, Table
from rbfcore.franke._yao_runs import Case, Outcome
from rbfcore.kernels import Gaussian, InverseMultiquadric, Kernel, Matern, Multiquadric

_PAPER = PRINTED["yao"]
_COMPARED = ("c", "error", "paper", "ratio", "")
_KERNELS: dict[str, Callable[[float], Kernel]] = {
    "Gaussian": lambda c: Gaussian(c**0.5),
    "inverse MQ": lambda c: InverseMultiquadric(1 / c),
    "Matern 4.5": lambda c: Matern(c, order=4.5),
    "MQ": lambda c: Multiquadric(1 / c),
    "normalized MQ": Multiquadric,
}


def _cases(table: str, settings: Settings) -> list[tuple[int, int, dict[str, Any]]]:
    """Return the side of the grid, the number of targets and the figures of a table's cases that suit the size."""
    cases = [(case["side"], case["targets"], case) for case in _PAPER[table]]
    return settings.pick([case for case in cases if case[0] <= 100], cases)


def _compare(c: float | None, outcome: Outcome, paper: float) -> tuple[Any, ...]:
    return c, outcome.error, paper, outcome.error and outcome.error / paper, outcome.remark


def _six_functions(title: str, table: str, algorithm: int, settings: Settings) -> Table:
    rows: list[tuple[Any, ...]] = []
    for side, count, figures in _cases(table, settings):
        for function, c, paper in zip((F1, F2, F3, F4, F5, F6), figures["c"], figures["errors"], strict=True):
            result = Case(side, count, function, algorithm).solve_as_asked(c, settings)
            rows.append((side**2, count, function.__name__, *_compare(*result, paper)))
    mean = geometric_mean([row[-2] for row in rows if row[-2]])
    columns = "points", "targets", "function", *_COMPARED
    return Table(title, columns, rows, f"The geometric mean of the ratios is {mean:.2f}.")


def table_2(settings: Settings) -> Table:
    """Algorithm 1 on F1 to F6."""
    return _six_functions("Largest errors of Algorithm 1, Gaussian", "table2", 1, settings)


def table_3(settings: Settings) -> Table:
    """Algorithm 1 against the size of the domains."""
    c, rows = _PAPER["table2"][0]["c"][0], []
    for side, count, figures in _cases("table3", settings):
        for neighbors, paper in zip(figures["neighbors"], figures["errors"], strict=True):
            result = Case(side, count, neighbors=neighbors).solve_as_asked(c, settings)
            rows.append((side**2, count, neighbors, *_compare(*result, paper)))
    note = "The paper gives no c here; its default is that of Table 2's first cell, which this table repeats."
    columns = "points", "targets", "neighbors", *_COMPARED
    return Table("Largest errors of Algorithm 1 on F1", columns, rows, note)


def table_4(settings: Settings) -> Table:
    """Algorithm 1 against Wendland's compactly supported kernel."""
    figures = _PAPER["table4"]
    case, rows = Case(figures["side"], figures["targets"]), []
    points, targets = case.nodes()
    error, nonzeros = figures["implicit"]
    for shape, name in ("loocv", "one domain's LOOCV"), ("auto", "the library's LOOCV"):
        c, outcome = case.solve_as_asked(None, dataclasses.replace(settings, shape=shape))
        count = outcome.solution and outcome.solution.matrix.nnz
        rows.append((f"Algorithm 1, {name}", c, outcome.error, error, count, nonzeros))
    largest = compact_error(points, targets, TABLE_4_KERNEL, -1, settings)
    error, nonzeros = figures["wendland"]
    rows.append(("Wendland C2", None, largest, error, count_nonzeros(points, TABLE_4_KERNEL), nonzeros))
    columns = "method", "c", "error", "paper", "non-zeros", "paper's non-zeros"
    return Table(f"F1 from {len(points):,} points to {len(targets):,} targets", columns, rows)


def table_6(settings: Settings) -> Table:
    """Algorithm 1 on 122,500 points."""
    figures = _PAPER["table6"]
    case, start = Case(figures["side"], figures["targets"]), time.perf_counter()
    result = case.solve_as_asked(figures["c"], settings)
    row = case.side**2, case.target_count, time.perf_counter() - start, *_compare(*result, figures["error"])
    return Table("Largest error of Algorithm 1 on F1", ("points", "targets", "seconds", *_COMPARED), [row])


def table_7(settings: Settings) -> Table:
    """Algorithm 2 on F1 to F6."""
    return _six_functions("Largest errors of Algorithm 2, normalized multiquadric", "table7", 2, settings)


def table_8(settings: Settings) -> Table:
    """Algorithm 1 on F7 and its derivative."""
    names, rows = ("largest f", "largest f_x", "RMS f_x"), []
    for side, count, figures in _cases("table8", settings):
        case = Case(side, count, F7, neighbors=50)
        used, outcome = case.solve_as_asked(figures["c"], settings)
        errors = [outcome.error, None, None]
        if outcome.solution is not None:
            slopes = outcome.solution.derivative((1, 0), threads=settings.threads)
            misses = slopes - F7(case.nodes()[0], derivative=(1, 0))
            errors[1:] = float(abs(misses).max()), float(np.sqrt(np.mean(misses**2)))
        for name, error, paper in zip(names, errors, figures["errors"], strict=True):
            rows.append((side**2, count, name, *_compare(used, outcome._replace(error=error), paper)))
    return Table("Errors of Algorithm 1 on F7, 50 neighbors", ("points", "targets", "of", *_COMPARED), rows)


def _sweep_shapes(title: str, names: Sequence[str], settings: Settings) -> Table:
    case = Case(*settings.pick((50, 2000), (100, 9000)))
    shapes = settings.pick([0.5, 2.0, 5.0], [0.1, 0.25, *np.linspace(0.5, 5, 10).tolist()])
    rows = [(c, *(case.solve(_KERNELS[name](c), settings).error for name in names)) for c in shapes]
    title = f"{title}: F1, {case.side**2:,} points, {case.target_count:,} targets"
    note = "Refused systems have no figure." if any(None in row for row in rows) else ""
    return Table(title, ("c", *names), rows, note, names)


def _sweep_targets(algorithm: int, settings: Settings) -> Table:
    side, rows = settings.pick(50, 150), []
    for percent in settings.pick([10, 30, 50, 70, 85], [*range(5, 100, 5), 98]):
        case = Case(side, side**2 * percent // 100, algorithm=algorithm)
        c = (_PAPER["table2"][0] if algorithm == 1 else _PAPER["table7"][2])["c"][0]  # as printed for F1
        outcome = case.solve(case.kernel(c), settings)
        rows.append((case.target_count, outcome.error, outcome.remark))
    title = f"Largest error of Algorithm {algorithm} against the number of targets: F1, {side**2:,} points"
    return Table(title, ("targets", "error", ""), rows, curves=["error"])


def figure_7(settings: Settings) -> Table:
    """The error of Algorithm 1 against the Gaussian's shape."""
    return _sweep_shapes("Largest error of Algorithm 1 against the shape", ["Gaussian"], settings)


def figure_8(settings: Settings) -> Table:
    """The error of Algorithm 1 against the number of targets."""
    return _sweep_targets(1, settings)


def figure_9(settings: Settings) -> Table:
    """The error of Algorithm 1 against the shape, for five kernels."""
    return _sweep_shapes("Largest error of Algorithm 1 for five kernels", list(_KERNELS), settings)


def figure_10(settings: Settings) -> Table:
    """The error of Algorithm 2 against the number of targets."""
    return _sweep_targets(2, settings)


EXPERIMENTS = {
    "yao-table2": table_2,
    "yao-table3": table_3,
    "yao-table4": table_4,
    "yao-table6": table_6,
    "yao-table7": table_7,
    "yao-table8": table_8,
    "yao-figure7": figure_7,
    "yao-figure8": figure_8,
    "yao-figure9": figure_9,
    "yao-figure10": figure_10,
}
