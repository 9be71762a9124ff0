"""`adapt`: sample a function where its interpolant is poor."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._data.checks import read_box
from rbfcore._data.options import is_auto, read_kernel, whole_number
from rbfcore._data.proportions import check_proportions
from rbfcore._data.rows import Rows
from rbfcore._data.sites import SPAN_LIMIT
from rbfcore._data.transforms import choose_transform
from rbfcore._methods.adaptive.approximant import Adaptive
from rbfcore._methods.adaptive.refinement import RefinementRule, iterate
from rbfcore._methods.adaptive.sampling import STEP, Samples
from rbfcore._model.data_range import DataRange
from rbfcore._model.field import Field
from rbfcore._model.model import Model
from rbfcore._solvers.dense import check_dense_size
from rbfcore._util.arrays import Floats
from rbfcore._util.parallel import Runner
from rbfcore._util.warning import held_warnings, warn
from rbfcore.kernels import Kernel


def adapt(
    function: Callable[[Floats], ArrayLike],
    bounds: ArrayLike,
    *,
    refine: float,
    coarsen: float,
    start: ArrayLike,
    kernel: Kernel | str = "thin_plate",
    max_points: int = 5000,
    rescale: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> Model:
    """Interpolate a function on a box, adding points where the error is large and removing them where it is small.

    On a line the rule is that of [1]_. In two and three dimensions, boxes split and merge as in [2]_.

    Parameters
    ----------
    function : callable
        Takes (n, d) points and returns (n, ...) real or complex values. It is called once a round, on the
        calling thread, and never twice at one point.
    bounds : (d, 2) array_like
        ``[(low, high), ...]``, in one, two or three dimensions.
    refine : float
        The largest error to be left at any test point.
    coarsen : float
        A point goes if the errors at the test points around it are all smaller. 0 keeps every point.
    start : int or (d,) array_like of int
        Points along each axis of the first grid. A feature that falls between its test points is missed.
    kernel : str or rbfcore.kernels.Kernel
        "auto", and a kernel without `epsilon`, are chosen by cross-validation in each round.
    max_points : int
        The budget: the largest interpolant. Each round solves a dense system.
    rescale : bool
        Make the box a unit cube before measuring distances.
    threads, progress
        As in `fit`.

    Returns
    -------
    Model
        Its `history` has a record of each round.

    Warns
    -----
    RBFWarning
        If it has to stop with an error above `refine`, as at a jump.

    See Also
    --------
    fit : For values that are already known.

    Notes
    -----
    The error is known only at the test points, so a feature that the first round misses is never found.
    Make `start` large enough to touch the narrowest one.

    References
    ----------
    .. [1] T. Aboiyar and S. T. Swem, "A parameter-free adaptive method for radial basis function
       interpolation of bump functions".
    .. [2] T. Driscoll and A. Heryudono, "Adaptive residual subsampling methods for radial basis function
       interpolation and collocation problems", Comput. Math. Appl. 53 (2007), 927–939.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> bump = lambda points: np.exp(-40 * points[:, 0] ** 2)
    >>> model = rbfcore.adapt(bump, [(-1, 1)], refine=1.5e-5, coarsen=1e-6, start=13)
    >>> [record.size for record in model.history[:4]], model.history[-1].error < 1.5e-5
    ([13, 25, 47, 75], True)
    """
    runner = Runner(threads, progress)
    if not callable(function):
        raise TypeError(
            f"function must be callable, not {type(function).__name__}; to fit data, use rbfcore.fit"
        )
    box = _read_bounds(bounds)
    counts, budget = _read_start(start, len(box)), whole_number(max_points, "max_points", 2)
    if math.prod(counts) > budget:
        raise ValueError(
            f"start gives {math.prod(counts):,} points, more than max_points={budget:,}; lower one or raise the other"
        )
    check_dense_size(budget, "adapt", "lower max_points")
    thresholds = _read_thresholds(refine, coarsen)
    asked = None if is_auto(kernel) else read_kernel(kernel)
    transform = choose_transform(box.T, rescale, False)
    rule = RefinementRule(*thresholds, budget, asked, transform)
    low, high = transform.forward(box.T)
    if not 1 / SPAN_LIMIT < (high - low).max() < SPAN_LIMIT:
        raise ValueError(f"bounds span {(high - low).max():.3g}, beyond 1e-100 to 1e100; pass rescale=True")

    samples = Samples(function, box, np.array(counts, np.int64))
    nodes = samples.at(np.indices(counts, np.int64).reshape(len(box), -1).T * STEP)
    with held_warnings() as messages:
        check_proportions(transform.forward(samples.points), low, high)
    last, history, shortfall = iterate(samples, nodes, rule, runner)
    if messages or shortfall:
        warn(". Also, ".join(filter(None, [*map(str, messages), shortfall])))

    field = Field(
        Adaptive(last.dense, tuple(history)),
        len(box),
        Rows.in_order(len(last.nodes)),
        last.value_shape,
        transform,
        given_centers=samples.points[last.nodes],
        data_range=DataRange.of(low, high, samples.values),
        chosen="kernel, degree" if rule.kernel is None else "epsilon" if rule.kernel.epsilon is None else "",
    )
    return Model([field])


def _read_bounds(bounds: Any) -> Floats:
    box = read_box(bounds)
    if len(box) > 3:
        raise ValueError(
            f"adapt works in up to 3 dimensions, not {len(box)}, where each point would need {3 ** len(box) - 1:,} "
            "tests; sample the function at scattered points and use rbfcore.fit"
        )
    return box


def _read_start(start: Any, dimension: int) -> list[int]:
    counts = [start] * dimension if np.ndim(start) == 0 else list(start)
    if len(counts) != dimension:
        raise ValueError(f"start must be one number, or one for each of the {dimension} axes, not {start!r}")
    return [whole_number(count, "start", 2) for count in counts]


def _read_thresholds(refine: Any, coarsen: Any) -> tuple[float, float]:
    for name, value in (("refine", refine), ("coarsen", coarsen)):
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= coarsen < refine < math.inf:
        raise ValueError(
            f"the thresholds must be finite with 0 <= coarsen < refine, not coarsen={coarsen!r} and "
            f"refine={refine!r}; a tenth of refine suits coarsen"
        )
    return float(refine), float(coarsen)
