"""Points in a box on which to try a method."""

from pathlib import Path
from typing import Any

import numpy as np

from rbfcore._data.checks import read_box
from rbfcore._data.options import whole_number
from rbfcore._util.arrays import Floats
from rbfcore._util.memory import require_memory

_UNIT_SQUARE = ((0.0, 1.0), (0.0, 1.0))


def grid(side: int, bounds: Any = _UNIT_SQUARE) -> Floats:
    """Return an even grid that includes the ends of each axis.

    Parameters
    ----------
    side : int
        Points along each axis. The last axis varies fastest.
    bounds : array_like, shape (d, 2)
        Low and high end of each axis; the unit square by default.

    Returns
    -------
    ndarray, shape (side ** d, d)

    Examples
    --------
    >>> grid(2).tolist()
    [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]
    """
    box, side = read_box(bounds), whole_number(side, "side", 0)
    _require_room(side ** len(box), box)
    axes = np.meshgrid(*(np.linspace(low, high, side) for low, high in box), indexing="ij", copy=False)
    return np.stack(axes, axis=-1).reshape(-1, len(box))


def halton(count: int, bounds: Any = _UNIT_SQUARE) -> Floats:
    """Return the unscrambled Halton sequence, from index 1.

    Parameters
    ----------
    count : int
        Number of points.
    bounds : array_like, shape (d, 2)
        Low and high end of each axis; the unit square by default.

    Returns
    -------
    ndarray, shape (count, d)

    Examples
    --------
    >>> halton(2, [(0, 4), (0, 9)]).tolist()
    [[2.0, 3.0], [1.0, 6.0]]
    """
    from scipy.stats import qmc  # slow to import

    box, count = read_box(bounds), whole_number(count, "count", 0)
    _require_room(count, box)
    unit = qmc.Halton(len(box), scramble=False).random(count + 1)[1:]
    return np.ascontiguousarray(box[:, 0] + unit * (box[:, 1] - box[:, 0]))


def jittered(side: int, bounds: Any = _UNIT_SQUARE, *, jitter: float = 0.25, seed: int = 0) -> Floats:
    """Return a grid whose points are moved at random, and kept inside the box.

    Parameters
    ----------
    side : int
        Points along each axis.
    bounds : array_like, shape (d, 2)
        Low and high end of each axis; the unit square by default.
    jitter : float
        The largest move along an axis, in grid steps.
    seed : int
        Of the random moves.

    Returns
    -------
    ndarray, shape (side ** d, d)

    Examples
    --------
    >>> bool(abs(jittered(11) - grid(11)).max() <= 0.025)
    True
    """
    if not 0 <= jitter <= 0.5:
        raise ValueError(f"jitter must be from 0 to 0.5 grid steps, not {jitter!r}")
    points, (low, high) = grid(side, bounds), read_box(bounds).T
    moves = np.random.default_rng(seed).uniform(-jitter, jitter, points.shape)
    return np.clip(points + moves * (high - low) / max(side - 1, 1), low, high)


def classic(count: int) -> Floats:
    """Return one of the three sets of nodes of Franke's comparison of methods (1982).

    Parameters
    ----------
    count : {100, 33, 25}
        The 100 nodes are fairly even, and the 33 leave wide gaps. A few lie just outside the unit square.

    Returns
    -------
    ndarray, shape (count, 2)

    Examples
    --------
    >>> classic(33)[:2].tolist()
    [[0.0, 0.0], [0.0, 1.0]]
    """
    if whole_number(count, "count", 0) not in (100, 33, 25):
        raise ValueError(f"Franke's sets have 100, 33 and 25 nodes, not {count}; halton gives any number")
    table = np.loadtxt(Path(__file__).with_name("classic_nodes.txt"))
    return table[table[:, 0] == count, 1:]


def _require_room(count: int, box: Floats) -> None:
    require_memory(24 * count * len(box), f"a set of {count:,} points", "ask for fewer")
