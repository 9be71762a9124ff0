"""Adaptive sampling: Aboiyar and Swem's two bumps, and a front in the plane."""

import itertools
from collections.abc import Callable

import numpy as np

import rbfcore
from rbfcore._util.arrays import Floats
from rbfcore.franke._functions import F2
from rbfcore.franke._measures import PRINTED, saddle_condition
from rbfcore.franke._nodes import grid, halton
from rbfcore.franke._table import Settings, Table
from rbfcore.kernels import Polyharmonic

Function = Callable[[Floats], Floats]


def _bell(points: Floats) -> Floats:
    return np.exp(-40 * points[:, 0] ** 2)


def _bump(points: Floats) -> Floats:
    return 1e4 * (np.maximum(points[:, 0] - 0.25, 0) * np.maximum(0.75 - points[:, 0], 0)) ** 3


def _error(model: rbfcore.Model, function: Function, targets: Floats) -> float:
    return float(abs(model(targets) - function(targets)).max())


def _interpolant(function: Function, points: Floats, settings: Settings) -> rbfcore.Model:
    values = function(points)
    return rbfcore.fit(points, values, method="dense", kernel="thin_plate", threads=settings.threads)


def _papers_condition(points: Floats) -> float:
    """Return the condition number of the paper's equation 5, in raw coordinates."""
    terms = np.column_stack([np.ones(len(points)), points])
    return saddle_condition(Polyharmonic(2)(abs(points - points.T)), terms)


def _example(table: int, function: Function, bounds: list[tuple[int, int]], settings: Settings) -> Table:
    paper = PRINTED["aboiyar"][f"table{table}"]
    model = rbfcore.adapt(function, bounds, refine=1.5e-5, coarsen=1e-6, start=13, threads=settings.threads)
    targets, count = grid(5001, bounds), len(model.centers)
    even = _error(_interpolant(function, grid(count, bounds), settings), function, targets)
    rounds = enumerate(itertools.zip_longest(model.history, paper["sizes"], paper["errors"]), 1)
    rows = [(number, *(record or (None,) * 5), size, error) for number, (record, size, error) in rounds]
    return Table(
        f"Aboiyar and Swem, Table {table}",
        ["round", "size", "error", "condition", "added", "removed", "paper's size", "paper's error"],
        rows,
        "Our errors are at the midpoints. "
        f"On a fine grid the last is {_error(model, function, targets):.4e}; {count} even points give "
        f"{even:.4e} (the paper: {paper['even_error']:.4e}).\nThe paper's condition numbers are of the unscaled "
        f"saddle-point matrix: here {_papers_condition(grid(13, bounds)):.2f} at first, and "
        f"{_papers_condition(model.centers):.4e} at last.",
    )


def first_example(settings: Settings) -> Table:
    """Adaptive sampling of exp(-40 x^2)."""
    return _example(2, _bell, [(-1, 1)], settings)


def second_example(settings: Settings) -> Table:
    """Adaptive sampling of a bump with compact support."""
    return _example(3, _bump, [(0, 1)], settings)


def front(settings: Settings) -> Table:
    """Adaptive sampling of F2 in the plane, beside grids."""
    targets, calls, rows = np.vstack([halton(settings.pick(4000, 40_000)), grid(101)]), [], []

    def counted(points: Floats) -> Floats:
        calls.append(len(points))
        return F2(points)

    model = rbfcore.adapt(counted, [(0, 1)] * 2, refine=1e-4, coarsen=1e-5, start=9, threads=settings.threads)
    rows.append(("adapt", len(model.centers), sum(calls), _error(model, F2, targets)))
    for side in settings.pick((33,), (33, 65, 81)):
        rows.append(("grid", side**2, side**2, _error(_interpolant(F2, grid(side), settings), F2, targets)))
    title = "Adaptive sampling of F2 to 1e-4, by thin plate splines"
    columns = ["points", "size", "function values", "error"]
    return Table(title, columns, rows, "The paper stays in one dimension.")


EXPERIMENTS = {"aboiyar-table2": first_example, "aboiyar-table3": second_example, "aboiyar-plane": front}
