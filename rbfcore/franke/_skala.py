"""Compact support: Skala's finding on raw coordinates, and the hierarchy that ends slow convergence."""

import scipy

import rbfcore
from rbfcore._basis.expansions import Basis
from rbfcore._basis.polynomials import monomials
from rbfcore._geometry.tree import Tree
from rbfcore._methods.compact.systems import CompactBasis, CompactSystem
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore.franke._functions import F1
from rbfcore.franke._measures import saddle_condition
from rbfcore.franke._nodes import grid, halton
from rbfcore.franke._table import Settings, Table
from rbfcore.kernels import Kernel, Wendland

_SUPPORT_STEPS = 3.08  # gives the non-zeros of Table 4 in Yao et al.
TABLE_4_KERNEL = Wendland(128 / _SUPPORT_STEPS)


def count_nonzeros(points: Floats, kernel: Kernel) -> int:
    """Count the entries of the matrix that the compact method assembles."""
    runner = Runner()
    return CompactSystem(CompactBasis(Tree(points, runner), kernel), None, runner).nonzeros


def compact_error(points: Floats, targets: Floats, kernel: Kernel, degree: int, settings: Settings) -> float:
    """Return the compact method's largest error on F1."""
    result = rbfcore.interpolate(
        points, F1(points), targets, method="compact", kernel=kernel, degree=degree, threads=settings.threads
    )
    return float(abs(result - F1(targets)).max())


def conditioning(settings: Settings) -> Table:
    """Conditioning against the span of the coordinates, raw and centered."""
    unit, rows = halton(settings.pick(200, 1000)), []
    support = 3 / len(unit) ** 0.5
    for span in (10.0**power for power in range(7)):
        points, kernel = unit * span, Wendland(1 / (support * span))
        kernels = kernel(scipy.spatial.distance.cdist(points, points))
        local = Basis.around(kernel, 2, points).local(points)
        whole = [
            saddle_condition(kernels, monomials(at, degree)) for at in (points, local) for degree in (1, 2)
        ]
        model = rbfcore.fit(
            points, F1(unit), method="compact", kernel=kernel, degree=2, threads=settings.threads
        )
        rows.append((span, *whole, model.condition))
    curves = "raw, degree 1", "raw, degree 2", "centred, degree 1", "centred, degree 2", "kernel block"
    title = f"Condition number with Wendland's C2 kernel on {len(unit):,} Halton points in [0, span]^2"
    note = "The paper derives this growth and prints no figures. The library solves only the kernel block."
    return Table(title, ("span", *curves), rows, note, curves, log_x=True)


def convergence(settings: Settings) -> Table:
    """One support of fixed size in grid steps, against the multilevel fit."""
    targets, rows = halton(15500), []
    for side in settings.pick([17, 33, 65, 129], [17, 33, 65, 129, 257, 513]):
        points, errors = grid(side), []
        for kernel, degree in (Wendland((side - 1) / _SUPPORT_STEPS), -1), (Wendland(), 0):
            errors.append(compact_error(points, targets, kernel, degree, settings))
        rows.append((side**2, *errors))
    curves = f"support of {_SUPPORT_STEPS} steps", "multilevel"
    return Table("Largest error on F1 from a grid", ("points", *curves), rows, curves=curves, log_x=True)


EXPERIMENTS = {"skala-conditioning": conditioning, "skala-multilevel": convergence}
