"""The choice of kernel, degree and smoothing, by the errors at points that are held out.

A candidate's score is the mean of log E₁ and log E₂, its root mean square errors at points left out singly and
across holes. Under smoothing="auto", the likelihood gives each kernel its nugget and range, and the choice
minimises that score plus the negative log likelihood of one value.
"""

import dataclasses
import math

import numpy as np

from rbfcore._basis.polynomials import term_count
from rbfcore._basis.shape_limits import check_shape, largest_shape, narrowest, search_shape, warn_of_shape
from rbfcore._data.options import MAX_NEIGHBORS, default_neighbors, resolve_degree, resolve_neighbors
from rbfcore._data.request import Request
from rbfcore._data.sites import Sites
from rbfcore._model.approximant import Approximant
from rbfcore._selection.cross_validation import (
    EXACT,
    CrossValidator,
    DenseValidator,
    Errors,
    Hyperparameters,
    SampleValidator,
)
from rbfcore._selection.kriging import Covariance
from rbfcore._selection.likelihood import Conditionals
from rbfcore._solvers.neighborhoods import default_patch_size, far_count
from rbfcore._util import tuning
from rbfcore._util.arrays import Indices
from rbfcore._util.log_search import minimize_or_zero
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel, Matern, Multiquadric, Polyharmonic


def make_validator(
    sites: Sites, method: str, request: Request, among: Indices | None = None
) -> CrossValidator:
    """Return the test that is closest to what the method will do, at a small part of its cost.

    A sample is drawn from the sites that it is `among`: by default, all.
    """
    count, dimension = len(sites), sites.dimension
    degree = max(request.degree or 0, request.kernel.min_degree if request.kernel else 0)
    if method == "local":
        if request.chooses_degree:
            degree = tuning.LOCAL_DEGREE.get(dimension, 1)
        near, far = (
            resolve_neighbors(request.neighbors, default_neighbors(dimension, degree), count) + 1,
            0,
        )
    else:
        default = default_patch_size(dimension, degree, request.auto_smoothing or sites.smoothing is not None)
        near = resolve_neighbors(request.neighbors if method == "patches" else None, default, count)
        far = far_count(dimension)
    if method == "dense":
        is_small = count <= (tuning.DENSE_VALIDATION if request.kernel else tuning.ALL_AT_ONCE)
    else:
        is_small = count <= (tuning.ALL_AT_ONCE if far else min(near, tuning.ALL_AT_ONCE))
    if is_small:
        return DenseValidator(sites)
    typical = near + far if sites.tree.is_surface else near  # there, every subdomain takes far points
    domains = int(np.clip(count // tuning.POINTS_A_BLOCK, *tuning.BLOCKS)) * 64 // max(typical, 64)
    domains = max(domains // 8 * 8, 48 if near <= 256 else 8)
    if request.auto_smoothing and request.kernel is None:
        # A quarter of each is judged, so this many judge each point twice.
        domains = min(domains, 8 * math.ceil(count / near))
    return SampleValidator(sites, near, far, domains, among)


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

    def score(kernel: Kernel) -> float:
        return validator.score(dataclasses.replace(choice, kernel=kernel), False)

    epsilon = search_shape(score, choice.kernel, bounds, runner, 12)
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


def candidates(validator: CrossValidator, request: Request) -> list[Hyperparameters]:
    """Return the kernels and degrees that the request and the size of the systems allow, roughest first."""
    dimension, found = validator.sites.dimension, []
    for power, (degree, _) in tuning.SPLINES.items():
        kernel = Polyharmonic(power)
        # A few tracks determine few terms, and the rest go wild between them.
        if validator.sites.tree.has_gaps:
            degree = kernel.min_degree
        while degree > 1 and 2 * term_count(dimension, degree) > validator.size:
            degree -= 1
        if request.degree is not None:
            degree = resolve_degree(kernel, request.degree, dimension, validator.size)
        if term_count(dimension, degree) > MAX_NEIGHBORS:  # no subdomain determines so many
            continue
        if degree >= kernel.min_degree and request.derivative_order <= max(kernel.max_derivative, power >= 1):
            found.append(Hyperparameters(kernel, degree))
    if request.degree is not None and request.degree < 1:  # the smooth splines need more polynomial than that
        found.append(Hyperparameters(Multiquadric() if request.degree == 0 else Matern(), request.degree))
    return found


def _penalty(kernel: Kernel) -> float:
    """Return the margin by which a kernel must win."""
    return math.log1p(tuning.SPLINES.get(kernel.spline_power, (0, 0.1))[1])


def _best_of(
    validator: CrossValidator, choices: list[Hyperparameters], tries_all: bool, runner: Runner
) -> Hyperparameters:
    """Start at the thin plate spline, and go two candidates further for as long as the last is the best."""
    powers = [choice.kernel.spline_power if choice.kernel.is_spline else 9 for choice in choices]
    middle = min(range(len(choices)), key=lambda index: abs(powers[index] - 2))
    judged: dict[int, tuple[Errors, Hyperparameters]] = {}

    def judge(index: int) -> tuple[Errors, Hyperparameters]:
        inner = runner.quietly() if len(pending) == 1 else ALONE
        choice = complete(validator, choices[index], False, inner)
        return validator.errors(choice, runner=inner), choice

    def merit(index: int) -> tuple[float, float]:
        (errors, choice), plain = judged[index], judged[middle][0]
        scores, base = errors.scores(validator.floor), plain.scores(validator.floor)
        if scores[0] == EXACT:
            return EXACT, abs(powers[index] - 3)
        # A smoother kernel than the middle one may not buy its gain in one test with a loss in the other.
        score = scores.mean()
        if index > middle:
            score += tuning.LOSS_WEIGHT * max((scores - base).max(), 0.0)
        if index > middle and errors.typical is not None and plain.typical is not None:
            # But if it is far better in most places, the guard will see to the others.
            gain = np.log((plain.typical + validator.floor) / (errors.typical + validator.floor)).min()
            if gain > math.log(tuning.TYPICAL_GAIN):
                score = min(score, base.mean() - gain + math.log(tuning.TYPICAL_GAIN))
        return score + _penalty(choice.kernel), 0.0

    pending = list(range(len(choices)))
    if not tries_all:
        pending = pending[middle : middle + 2] + pending[middle + 3 : middle + 4]
    while pending:
        pending.sort(reverse=True)  # the costliest first, so that threads finish together
        judged.update(zip(pending, runner.map(judge, pending, "choosing"), strict=True))
        best = min(sorted(judged), key=merit)
        around = [best - 1, best + 1]
        if best == min(judged):
            around.append(best - 2)
        if best == max(judged):
            around.append(best + 2)
        pending = [index for index in around if 0 <= index < len(choices) and index not in judged]
        # If the smoother neighbour wins, the other need not be tried.
        if best + 1 in pending and best - 1 in pending:
            pending.remove(best - 1)
    return judged[best][1]


def _with_noise(
    validator: CrossValidator, request: Request, exact: Hyperparameters, runner: Runner
) -> Hyperparameters:
    """Return the best kriging model, or the `exact` choice if it predicts clearly better."""
    points, values, shares = validator.pool()
    dimension = points.shape[1]
    if validator.score(exact) == EXACT or len(points) < 2 * dimension + 4:
        return exact
    size = max(tuning.SMOOTHING_NEIGHBORS, min(6 * dimension, 64))
    conditionals = Conditionals(points, values, size, tuning.CONDITIONALS)

    def propose(kernel: Kernel) -> tuple[float, Hyperparameters]:
        degree = resolve_degree(kernel, request.degree, dimension, validator.size)
        covariance = Covariance(kernel, max(kernel.min_degree, 0), points, conditionals.spacing, shares)
        parameters, total = covariance.fit(conditionals, points, ALONE)
        return total / len(conditionals), dataclasses.replace(covariance.at(parameters), degree=degree)

    kernels = [
        kernel
        for kernel in (
            *(Matern(order=order) for order in tuning.KRIGING_ORDERS),
            *map(Polyharmonic, tuning.KRIGING_POWERS),
        )
        if request.derivative_order <= max(kernel.max_derivative, 1)
        and 2 * term_count(dimension, kernel.min_degree) <= min(size, len(points) // 2)
        and (request.degree is None or request.degree >= kernel.min_degree)
    ]
    # The roughest and the smoothest kernels are tried only if the likelihood of the splines between leans their way.
    ends = {Matern(order=0.5): -1, Polyharmonic(0.5): -1, Polyharmonic(5): 1}
    proposals = runner.map(propose, [kernel for kernel in kernels if kernel not in ends], "choosing")
    totals = {choice.kernel.spline_power: total for total, choice in proposals if choice.kernel.is_spline}
    lean = min(totals, key=totals.__getitem__, default=2) - 2
    further = [kernel for kernel in kernels if kernel in ends and ends[kernel] * lean >= 0]
    proposals += runner.map(propose, further, "choosing")
    if validator.sites.tree.has_gaps:
        proposals = [(total + _penalty(choice.kernel), choice) for total, choice in proposals]
    likeliest = sorted(proposals, key=lambda each: each[0])[: tuning.FINALISTS]
    scores = runner.map(validator.score, [choice for _, choice in likeliest], "choosing")
    best = int(np.argmin([total + score for (total, _), score in zip(likeliest, scores, strict=True)]))
    margin = tuning.KRIGING_MARGIN / len(validator.sites) ** 0.5 - tuning.KRIGING_GAIN
    return likeliest[best][1] if scores[best] < validator.score(exact) + margin else exact


def choose(validator: CrossValidator, request: Request, runner: Runner) -> Hyperparameters:
    """Return the best choice that keeps whatever the request fixes."""
    if request.kernel is not None:
        degree = resolve_degree(request.kernel, request.degree, validator.sites.dimension, validator.size)
        return complete(validator, Hyperparameters(request.kernel, degree), request.auto_smoothing, runner)
    choices = candidates(validator, request)
    # With so few points nothing can be left out, and a plane is what one expects.
    if validator.size <= validator.sites.dimension + 1:
        choices = [choice for choice in choices if choice.degree >= 1] or choices
    sites = validator.sites
    tries_all = len(sites) <= (
        tuning.ALL_AT_ONCE if request.auto_smoothing or sites.dimension > 3 else tuning.TRY_ALL
    )
    best = _best_of(validator, choices, tries_all, runner)
    if not request.auto_smoothing:
        return best
    found = _with_noise(validator, request, best, runner)
    return dataclasses.replace(best, smoothing=0.0) if found is best else found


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
