"""What is left to do for a kernel that the user names: searches for its shape and smoothing, and a check of its ε."""

import dataclasses

from rbfcore._basis.shape_limits import check_shape, largest_shape, narrowest, warn_of_shape
from rbfcore._data.options import resolve_degree
from rbfcore._data.request import Request
from rbfcore._data.sites import Sites
from rbfcore._model.approximant import Approximant
from rbfcore._selection.cross_validation import (
    CrossValidator,
    Hyperparameters,
    make_validator,
)
from rbfcore._util import tuning
from rbfcore._util.log_search import minimize_on_log_scale, minimize_or_zero
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel, Polyharmonic


def with_best_shape(
    validator: CrossValidator,
    choice: Hyperparameters,
    runner: Runner,
    bounds: tuple[float, float] | None = None,
) -> Hyperparameters:
    """Return the choice with its kernel's epsilon set, by default from a range that follows the spacing."""
    if bounds is None:
        spacing = validator.sites.tree.spacing()
        widest = largest_shape(choice.kernel, validator.sites.dimension, 30.0)
        bounds = min(0.002, widest / 100) / spacing, widest / spacing

    def score(epsilon: float) -> float:
        return validator.score(dataclasses.replace(choice, kernel=choice.kernel.with_epsilon(epsilon)), False)

    epsilon = minimize_on_log_scale(score, *bounds, steps=12, halvings=3, runner=runner)
    return dataclasses.replace(choice, kernel=choice.kernel.with_epsilon(epsilon))


def with_best_smoothing(
    validator: CrossValidator, choice: Hyperparameters, runner: Runner
) -> Hyperparameters:
    """Return the choice with the smoothing, perhaps none, that predicts left-out points best."""
    kernel, sites = choice.kernel, validator.sites
    if kernel.is_spline:
        # For rᵏ on n points h apart, from 1e-5 (εh)ᵏ to n^(1+k/d) (εh)ᵏ: about the kernel matrix's norm,
        # past which the fit is only its polynomial.
        unit = ((kernel.epsilon or 1.0) * sites.tree.spacing()) ** kernel.spline_power
        low, high = 1e-5 * unit, unit * validator.size ** (1 + kernel.spline_power / sites.dimension)
    else:
        unit = abs(float(kernel(0.0)))
        low, high = 1e-12 * unit, 100 * unit

    def score(amount: float) -> float:
        return validator.score(dataclasses.replace(choice, smoothing=amount), False)

    return dataclasses.replace(choice, smoothing=minimize_or_zero(score, low, high, 8, runner))


def complete(
    validator: CrossValidator, choice: Hyperparameters, auto_smoothing: bool, runner: Runner
) -> Hyperparameters:
    """Return the choice with its shape, if that is open, and its smoothing, if that is asked for."""
    if choice.kernel.epsilon is not None:
        return with_best_smoothing(validator, choice, runner) if auto_smoothing else choice
    if not auto_smoothing:
        return with_best_shape(validator, choice, runner)
    # The best shape for noisy data is far from the best for exact data, so start from both.
    found = []
    for start in (0.0, 1e-3 * abs(float(choice.kernel.with_epsilon(1.0)(0.0)))):
        shaped = with_best_shape(validator, dataclasses.replace(choice, smoothing=start), runner)
        found.append(with_best_smoothing(validator, shaped, runner))
    return min(found, key=lambda candidate: validator.score(candidate, False))


def best_shape(
    sites: Sites,
    method: str,
    request: Request,
    runner: Runner,
    bounds: tuple[float, float] | None = None,
) -> Kernel:
    """Return the request's kernel with the epsilon that suits "dense", "patches" or "local" on these sites."""
    assert request.kernel is not None
    validator = make_validator(sites, method, request)
    degree = resolve_degree(request.kernel, request.degree, sites.dimension, validator.size)
    return with_best_shape(
        validator, Hyperparameters(request.kernel.with_epsilon(None), degree), runner, bounds
    ).kernel


# A kernel that falls below this share of its peak at the next point is cross-validated. It is too narrow if
# it then errs by this share of the range, and this many times as much as a spline with no shape.
_SUSPECT_OVERLAP, _LARGE_ERROR, _FAR_WORSE = 0.45, 0.04, 5.0
_SPLINE = Hyperparameters(Polyharmonic(2), 1)


def check_given_shape(kernel: Kernel, approximant: Approximant, sites: Sites) -> None:
    """Warn if the user's epsilon does not suit the spacing."""
    if kernel.is_spline or kernel.epsilon is None or len(sites) < 2:
        return
    if not kernel._decays and not approximant.solves_at_targets:  # it is never too narrow
        return
    if check_shape(kernel, sites.tree, flat_too=approximant.solves_at_targets):
        return
    is_suspect = kernel.epsilon * sites.tree.spacing() > narrowest(kernel, sites.dimension, _SUSPECT_OVERLAP)
    if is_suspect and len(sites) > 2 * sites.dimension + 2:
        validator = _cheap_validator(sites)
        own = validator.left_out(Hyperparameters(kernel, min(approximant.degree, 1)))
        is_large = own > _LARGE_ERROR
        if is_large.any() and (is_large & (own > _FAR_WORSE * validator.left_out(_SPLINE))).any():
            warn_of_shape(kernel, "narrow", sites.tree.spacing())


def _cheap_validator(sites: Sites) -> CrossValidator:
    """Above three dimensions, a sample of patches would cost several times the fit; stencils tell as much."""
    by_stencils = sites.dimension > 3 and len(sites) > tuning.ALL_AT_ONCE
    return make_validator(sites, "local" if by_stencils else "patches", Request(_SPLINE.kernel))
