"""Test functions and nodes, and a harness that recomputes the published results.

``F1`` to ``F6`` are Franke's functions on the unit square, in the form of Yao et al. (2015), whose F1
and F6 differ from Franke's own. ``F7`` is sin 3x cos 3y. Each is called as ``F(points)`` or ``F(x, y)``,
and takes ``derivative=(i, j)`` or ``derivative="laplacian"``.

Examples
--------
>>> from rbfcore import franke
>>> points = franke.halton(100)
>>> franke.F1(points).shape, franke.F1(points, derivative=(1, 0)).shape
((100,), (100,))
"""

from rbfcore.franke._functions import F1, F2, F3, F4, F5, F6, F7
from rbfcore.franke._harness import experiments, run
from rbfcore.franke._nodes import classic, grid, halton, jittered
from rbfcore.franke._table import Table

__all__ = [
    "F1",
    "F2",
    "F3",
    "F4",
    "F5",
    "F6",
    "F7",
    "Table",
    "classic",
    "experiments",
    "grid",
    "halton",
    "jittered",
    "run",
]
