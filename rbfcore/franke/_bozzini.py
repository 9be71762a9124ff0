"""Bozzini and Lenarduzzi's examples of conditioning, flat kernels, collocation and variable shape.

The paper does not give its points, so these are stated here, and the figures agree only in kind.
"""

import functools

import numpy as np

import rbfcore
from rbfcore._basis.expansions import Basis
from rbfcore._methods.collocation.approximant import Collocation
from rbfcore._methods.collocation.kansa import solve_by_gmres
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import held_warnings
from rbfcore.franke._measures import error_sizes
from rbfcore.franke._nodes import grid, halton
from rbfcore.franke._table import Settings, Table
from rbfcore.kernels import Multiquadric


def disk(inside: int, edge: int, radius: float) -> tuple[Floats, Floats]:
    """Return a sunflower of points out to `radius`, and even points on the unit circle."""
    turns = np.arange(inside)
    spiral = radius * np.sqrt((turns + 0.5) / inside) * np.exp(1j * np.pi * (3 - 5**0.5) * turns)
    circle = np.exp(2j * np.pi * np.arange(edge) / edge)
    return spiral.view(float).reshape(-1, 2), circle.view(float).reshape(-1, 2)


def hill(points: Floats) -> tuple[Floats, Floats]:
    """Return the Poisson problem's solution and its Laplacian."""
    square = ((points - [0.2, -0.1]) ** 2).sum(axis=1)
    return 65 / (65 + square), 260 * (square - 65) / (65 + square) ** 3


def _b_spline(points: Floats, values: Floats, delta: float, order: int, settings: Settings) -> rbfcore.Model:
    fit = functools.partial(rbfcore.fit, method="dense", threads=settings.threads)
    with held_warnings():  # some of these systems are meant to be singular
        return fit(points, values, kernel=Multiquadric(1 / delta), degree=order - 1)


def b_splines(settings: Settings) -> Table:
    """Bozzini and Lenarduzzi: the condition number of kernel B-splines against their order."""
    points = np.random.default_rng(0).random((100, 2))
    paper = {0.01: (4.22e6, 1.20e6, 3.52e4, 7.72), 1.0: (3.83e18, 8.23e16, 3.27e12, 2.62e4)}
    rows = [
        (delta, order, _b_spline(points, points[:, 0], delta, order, settings).condition, figure)
        for delta, figures in paper.items()
        for order, figure in zip((0, 1, 6, 13), figures, strict=True)
    ]
    note = "Order 0 has no polynomial. The paper's points are not given; ours are uniform, from seed 0."
    return Table("Kernel B-splines on 100 points", ["delta", "order", "condition", "paper"], rows, note)


def quartic(settings: Settings) -> Table:
    """Bozzini and Lenarduzzi: kernel B-splines of order 10 on the truncated quartic."""
    points, targets = grid(11), grid(50)
    values, exact = (np.maximum(np.hypot(*table.T) - 0.6, 0) ** 4 for table in (points, targets))
    models = {order: _b_spline(points, values, 0.5, order, settings) for order in (0, 10)}
    rows = [
        (order, model.condition, error_sizes(model(targets) - exact)[0], "about 1e-5" if order else None)
        for order, model in models.items()
    ]
    note = "The paper's condition falls five orders. It gives no points or delta; ours are a grid and 0.5."
    return Table("max(r - 0.6, 0)^4 on 121 points", ["order", "condition", "rms error", "paper"], rows, note)


def flat_poisson(settings: Settings) -> Table:
    """Bozzini and Lenarduzzi: a Poisson problem on 50 points with flat multiquadrics."""
    (interior, boundary), targets = disk(34, 16, 0.87), np.vstack(disk(300, 60, 1.0))
    problem, rows = (interior, boundary, hill(interior)[1], hill(boundary)[0]), []
    for epsilon in (1.0, 0.3, 0.1, 0.03, None):
        solve = functools.partial(rbfcore.collocate, kernel=Multiquadric(epsilon), threads=settings.threads)
        with held_warnings():
            direct, flat = solve(*problem, solver="direct"), solve(*problem, solver="flat")
        errors = (error_sizes(model(targets) - hill(targets)[0])[1] for model in (direct, flat))
        rows.append((epsilon or "LOOCV", *errors, None if epsilon else 1e-11))
    return Table("Largest error on the unit disk", ["epsilon", "direct", "flat", "paper"], rows)


def preconditioner(settings: Settings) -> Table:
    """Bozzini and Lenarduzzi: GMRES steps with and without Ling and Kansa's preconditioner."""
    rows = []
    for inside, edge in settings.pick([(340, 60)], [(340, 60), (1850, 150)]):
        interior, boundary = disk(inside, edge, 1 - 2.5 / edge)
        rhs, kernel = (hill(interior)[1], hill(boundary)[0]), Multiquadric((inside + edge) ** 0.5 / 4)
        model = rbfcore.collocate(
            interior, boundary, *rhs, kernel=kernel, solver="gmres", threads=settings.threads
        )
        solved = model._approximant
        assert isinstance(solved, Collocation)
        plan, ordered = solved._discretization, np.concatenate(rhs)[model._main.rows.first, None]
        basis = Basis.around(kernel, plan.degree, plan.tree.points)
        plain = solve_by_gmres(plan.equations(ordered), basis, plan.tree, Runner(settings.threads), False)
        rows.append((inside + edge, plain[1], solved._steps))
    return Table("GMRES steps", ["points", "plain", "preconditioned"], rows, "The paper gives no figure.")


def variable_shape(settings: Settings) -> Table:
    """Bozzini and Lenarduzzi, Example 1: multiquadrics of variable shape on a sigmoid front."""
    points, targets, rows = halton(67), grid(50), []
    values, exact = ((np.tanh(table @ [-9, 9]) + 1) / 2 for table in (points, targets))
    cases = ("dense", Multiquadric(10), (0.013, 0.067)), ("variable_shape", Multiquadric(), (0.004, 0.026))
    for method, kernel, paper in cases:
        model = rbfcore.fit(points, values, method=method, kernel=kernel, threads=settings.threads)
        rows.append((method, *error_sizes(model(targets) - exact), *paper))
    note = "The paper's points and sigmoid are not given; ours are Halton's and (tanh(9y - 9x) + 1) / 2."
    columns = ["method", "rms", "largest", "paper rms", "paper largest"]
    return Table("A front on 67 points", columns, rows, note)


EXPERIMENTS = {
    "bozzini-b-splines": b_splines,
    "bozzini-quartic": quartic,
    "bozzini-poisson": flat_poisson,
    "bozzini-preconditioner": preconditioner,
    "bozzini-variable-shape": variable_shape,
}
