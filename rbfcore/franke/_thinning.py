"""Centers chosen among the data: Bozzini and Lenarduzzi's thinning, and significant subsets."""

import functools

import numpy as np
import scipy

import rbfcore
from rbfcore._linalg.blas import serial_blas
from rbfcore._util.arrays import Floats
from rbfcore.franke._functions import F2
from rbfcore.franke._measures import error_sizes
from rbfcore.franke._nodes import grid, halton
from rbfcore.franke._table import Settings, Table
from rbfcore.kernels import Multiquadric


def _waves(points: Floats) -> Floats:
    x, y = points.T
    return 2 * np.cos(10 * x) * np.sin(10 * y) + np.sin(10 * x * y)


def close_pair(settings: Settings) -> Table:
    """Thinning by local condition numbers, on 149 points with a pair 1e-9 apart."""
    points, targets, kernel = halton(148), grid(61), Multiquadric(1 / 0.35)
    points = np.vstack([points, points[0] + [1e-9, 0]])
    values, exact = _waves(points), _waves(targets)
    kept = rbfcore.thin(points, condition=1e12, kernel=kernel, threads=settings.threads)
    model = rbfcore.approximate(
        points, values, points[kept], kernel=kernel, degree=-1, threads=settings.threads
    )
    matrix = kernel(scipy.spatial.distance.cdist(points, points))
    with serial_blas:  # `fit` would merge the pair, so the plain interpolant is solved here
        plain = kernel(scipy.spatial.distance.cdist(targets, points)) @ np.linalg.solve(matrix, values)
        condition = float(np.linalg.cond(matrix))
    return Table(
        "Bozzini and Lenarduzzi, Example 3: interpolation on all points, and least squares on those kept",
        ["centers", "condition", "paper's condition", "rms", "largest", "paper's rms", "paper's largest"],
        [
            (len(points), condition, 2.1e19, *error_sizes(plain - exact), 6.5e-3, 1.2e-2),
            (len(kept), model.condition, 6.6e10, *error_sizes(model(targets) - exact), 6.5e-3, 1.2e-1),
        ],
        "The paper's points are not given. These are 148 Halton points and one more; errors are on a 61 x 61 grid.",
    )


def significant_subset(settings: Settings) -> Table:
    """Greedy centers beside a grid and thinned points, on the front F2."""
    points, targets = halton(settings.pick(2000, 10_000)), grid(61)
    placements, rows = ("grid", "thinned", "greedy"), []
    approximate = functools.partial(rbfcore.approximate, kernel="thin_plate", threads=settings.threads)
    for count in settings.pick((49, 100), (49, 100, 196, 400)):
        models = (approximate(points, F2(points), count, placement=name) for name in placements)
        rows.append((count, *(error_sizes(model(targets) - F2(targets))[0] for model in models)))
    return Table(
        f"A significant subset: rms error on F2, by thin plate splines fitted to {len(points):,} Halton points",
        ["centers", *placements],
        rows,
        "Bozzini and Lenarduzzi mention the idea, and give no figures.",
        curves=placements,
    )


EXPERIMENTS = {"bozzini-thinning": close_pair, "bozzini-subset": significant_subset}
