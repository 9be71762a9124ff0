"""`fit`: from the user's arrays to a model."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbfcore._core.frames import Frame, choose_frame, doubt_proportions
from rbfcore._core.inputs import Data, read_data
from rbfcore._core.operators import require_smoothness
from rbfcore._core.options import Request, is_auto, read_degree, read_kernel, read_neighbors
from rbfcore._core.parallel import Runner
from rbfcore._core.plausibility import Envelope
from rbfcore._core.sites import Sites, gather_sites
from rbfcore._methods.misfit import Misfit
from rbfcore._methods.model import Model
from rbfcore._methods.patches import least_patch
from rbfcore._methods.setting import Setting
from rbfcore._methods.surface import Interpolant
from rbfcore._methods.table import SURFACES
from rbfcore._selection.choose import choose, make_trial, reconsider
from rbfcore._selection.given_shape import doubt_given_shape
from rbfcore._selection.trials import Choice
from rbfcore.kernels import Kernel

METHODS = {name: surface for name, surface in SURFACES.items() if issubclass(surface, Interpolant)}

_DENSE_UP_TO = {1: 100, 2: 1000, 3: 2000}  # and 4,000 beyond, where the alternative is not smooth
_TRY_PATCHES = 1e-8  # a dense fit's misfit, as a share of the values' range


def fit(
    points: ArrayLike,
    values: ArrayLike,
    *,
    method: str = "auto",
    kernel: Kernel | str = "auto",
    degree: int | str = "auto",
    smoothing: ArrayLike | str = 0.0,
    neighbors: int | None = None,
    rescale: bool = False,
    geographic: bool = False,
    nan_policy: str = "raise",
    threads: int | None = None,
    progress: bool | None = None,
) -> Model:
    """Fit a smooth function to scattered data, choosing by cross-validation whatever is not given.

    Parameters
    ----------
    points : (N, d) array_like
        In one dimension, (N,) will do. Repeated sites are merged.
    values : (N, ...) array_like
        Real or complex.
    method : {"auto", "patches", "dense", "local", "compact", "flat", "variable_shape"}
        "auto" is "dense" for small data, then "patches" in up to three dimensions and "local" beyond.
    kernel : str or rbfcore.kernels.Kernel
        "auto" chooses a polyharmonic spline, from r to r⁹. A kernel without `epsilon` has it chosen.
    degree : int or "auto"
        Of the added polynomial; -1 for none. With a given kernel, "auto" is the least that it needs, and
        at least 0.
    smoothing : float, (N,) array_like or "auto"
        Added to the diagonal, in the units of the points as in SciPy; 0 passes through the data.
    neighbors : int, optional
        The points in a patch, or in the stencil of "local"; at most 1,024.
    rescale : bool
        Give each axis a range of 1 before measuring distances.
    geographic : bool
        Read points as (longitude, latitude) in degrees, on a sphere. Derivatives are then per degree.
    nan_policy : {"raise", "omit"}
        What to do with rows that hold NaN or infinity. Masked rows are always left out.
    threads : int, optional
        By default, all the cores that the process may use. The result does not depend on it.
    progress : bool, optional
        By default, a bar appears on a terminal or in a notebook after two seconds.

    Returns
    -------
    Model

    Warns
    -----
    RBFWarning
        If repeated sites disagree, one axis dwarfs another, or the kernel does not suit the spacing.

    Examples
    --------
    >>> import numpy as np, rbfcore
    >>> points = np.random.default_rng(0).random((5000, 2))
    >>> model = rbfcore.fit(points, np.sin(3 * points[:, 0]) * np.cos(3 * points[:, 1]))
    >>> model.method
    'patches'
    >>> bool(abs(model([0.5, 0.5]) - np.sin(1.5) * np.cos(1.5)) < 1e-9)
    True
    """
    runner = Runner(threads, progress)
    request = read_request(method, kernel, degree, smoothing, neighbors)
    data = read_data(
        points, values, smoothing=0.0 if request.auto_smoothing else smoothing, nan_policy=nan_policy
    )
    return fit_data(data, choose_frame(data.points, rescale, geographic), method, request, runner)


def read_request(method: Any, kernel: Any, degree: Any, smoothing: Any, neighbors: Any) -> Request:
    """Check the options of `fit` that do not depend on the data."""
    if not isinstance(method, str) or (method != "auto" and method not in METHODS):
        hint = (
            "; 'implicit' needs the targets, so it works only in interpolate" if method == "implicit" else ""
        )
        raise ValueError(f"unknown method {method!r}; the names are auto, {', '.join(METHODS)}{hint}")
    fixed = None if is_auto(kernel) else read_kernel(kernel, allow_flat=method == "flat")
    return Request(fixed, read_degree(degree), read_neighbors(neighbors), is_auto(smoothing))


def method_for(count: int, dimension: int, request: Request) -> str:
    """Return the method that "auto" stands for."""
    if count <= (_DENSE_UP_TO.get(dimension, 4000) if request.neighbors is None else request.neighbors):
        return "dense"
    return "patches" if dimension <= 3 and (request.neighbors or 1000) >= least_patch(dimension) else "local"


def fit_data(data: Data, frame: Frame, method: str, request: Request, runner: Runner) -> Model:
    """Do what `fit` does, once its arguments are checked."""
    dimension = frame.working_dimension(data.points.shape[1])
    name = method_for(len(data.points), dimension, request) if method == "auto" else method
    METHODS[name].admit(len(data.points), dimension, request)
    if request.kernel is not None:
        require_smoothness(request.kernel, request.derivative_order)
    sites = gather_sites(frame.apply(data), runner, noisy=request.auto_smoothing)
    if type(frame) is Frame:
        doubt_proportions(sites.points, sites.tree.low, sites.tree.high)

    envelope = Envelope.of(sites.tree.low, sites.tree.high, sites.values)
    choice, surface = _fit_sites(sites, name, request, runner)
    if METHODS[name].is_checked:
        may_split = method == "auto" and name == "dense" and dimension <= 3 and len(sites) > 100
        surface = _checked(surface, sites, request, choice, envelope, may_split, runner)

    setting = Setting(
        data.points.shape[1],
        sites.rows,
        data.value_shape,
        frame,
        (choice and choice.smoothing) or _given_smoothing(data),
        None if type(frame) is Frame else data.points_in(np.sort(sites.rows.first)),
        envelope,
        "" if choice is None else what_is_open(request) if METHODS[name].is_selected else "smoothing",
    )
    return Model(surface, setting)


def _fit_sites(
    sites: Sites, name: str, request: Request, runner: Runner
) -> tuple[Choice | None, Interpolant]:
    method = METHODS[name]
    if not method.is_selected and request.auto_smoothing:
        amount = method.best_smoothing(sites, request, runner)
        surface = method.fit(sites.smoothed(amount), request, runner)
        return Choice(surface.kernel, surface.degree, amount), surface
    if not method.is_selected or not what_is_open(request):
        return None, method.fit(sites, request, runner)

    def fitted(choice: Choice) -> Interpolant:
        degree = choice.degree if request.kernel is None and request.degree is None else request.degree
        smoothed = sites if choice.smoothing is None else sites.smoothed(choice.smoothing)
        return method.fit(smoothed, Request(choice.kernel, degree, request.neighbors), runner)

    trial = make_trial(sites, name, request)
    first = choose(trial, request, runner)
    surface = fitted(first)
    if request.kernel is not None or request.auto_smoothing:
        return first, surface
    second = reconsider(trial, request, first, surface.strained_sites(), runner)
    if second == first:
        return first, surface
    del surface  # a large fit must not be in memory twice
    return second, fitted(second)


def _checked(
    surface: Interpolant,
    sites: Sites,
    request: Request,
    choice: Choice | None,
    envelope: Envelope,
    may_split: bool,
    runner: Runner,
) -> Interpolant:
    """Return the surface with any doubts about it raised, or patches if they keep digits that it lost."""
    if choice is not None and choice.smoothing:
        sites = sites.smoothed(choice.smoothing)
    against = sites.values, sites.smoothing, sites.rows, envelope
    misfit = Misfit.of(surface, *against, runner)
    if may_split and not misfit.share <= _TRY_PATCHES:
        surface = METHODS["patches"].fit(sites, Request(surface.kernel, surface.degree), runner)
        misfit = Misfit.of(surface, *against, runner)
    if not misfit.doubt(surface.kernel) and request.kernel is not None:
        doubt_given_shape(request.kernel, surface, sites)
    return surface


def what_is_open(request: Request) -> str:
    """Name what the request leaves to cross-validation."""
    is_open = {
        "kernel": request.kernel is None,
        "degree": request.kernel is None and request.degree is None,
        "epsilon": request.kernel is not None and request.kernel.epsilon is None,
        "smoothing": request.auto_smoothing,
    }
    return ", ".join(name for name, flag in is_open.items() if flag)


def _given_smoothing(data: Data) -> Any:
    if data.smoothing is None:
        return 0.0
    if (data.smoothing == data.smoothing[0]).all():
        return float(data.smoothing[0])
    amounts = np.zeros(data.given)
    amounts[slice(None) if data.rows is None else data.rows] = data.smoothing
    return amounts
