"""The choice of kernel, degree and smoothing, by the errors at points that are held out.

A candidate's score is the mean of log E₁ and log E₂, its root mean square errors at points left out singly and
across holes. Under smoothing="auto", the likelihood gives each kernel its nugget and range, and the choice
minimises that score plus the negative log likelihood of one value.
"""

import dataclasses
import math

import numpy as np

from rbfcore._basis.polynomials import term_count
from rbfcore._data.options import (
    MAX_NEIGHBORS,
    FitOptions,
    default_neighbors,
    resolve_degree,
    resolve_neighbors,
)
from rbfcore._data.sites import Sites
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
from rbfcore._selection.parameters import complete, with_best_shape
from rbfcore._solvers.neighborhoods import default_patch_size, far_count
from rbfcore._util import tuning
from rbfcore._util.arrays import Indices
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel, Matern, Multiquadric, Polyharmonic


def make_validator(
    sites: Sites, method: str, options: FitOptions, among: Indices | None = None
) -> CrossValidator:
    """Return the test that is closest to what the method will do, at a small part of its cost.

    A sample is drawn from the sites that it is `among`: by default, all.
    """
    count, dimension = len(sites), sites.dimension
    degree = max(options.degree or 0, options.kernel.min_degree if options.kernel else 0)
    if method == "local":
        if options.kernel is None and options.degree is None:
            degree = tuning.LOCAL_DEGREE.get(dimension, 1)
        near, far = (
            resolve_neighbors(options.neighbors, default_neighbors(dimension, degree), count) + 1,
            0,
        )
    else:
        default = default_patch_size(dimension, degree, options.auto_smoothing or sites.smoothing is not None)
        near = resolve_neighbors(options.neighbors if method == "patches" else None, default, count)
        far = far_count(dimension)
    if method == "dense":
        is_small = count <= (tuning.DENSE_VALIDATION if options.kernel else tuning.ALL_AT_ONCE)
    else:
        is_small = count <= (tuning.ALL_AT_ONCE if far else min(near, tuning.ALL_AT_ONCE))
    if is_small:
        return DenseValidator(sites)
    typical = near + far * sites.tree.is_surface  # there, every subdomain takes far points
    domains = int(np.clip(count // tuning.POINTS_A_BLOCK, *tuning.BLOCKS)) * 64 // max(typical, 64)
    domains = max(domains // 8 * 8, 48 if near <= 256 else 8)
    if options.auto_smoothing and options.kernel is None:
        # A quarter of each is judged, so this many judge each point twice.
        domains = min(domains, 8 * math.ceil(count / near))
    return SampleValidator(sites, near, far, domains, among)


def candidates(validator: CrossValidator, options: FitOptions) -> list[Hyperparameters]:
    """Return the kernels and degrees that the options and the size of the systems allow, roughest first."""
    dimension, found = validator.sites.dimension, []
    for power, (degree, _) in tuning.SPLINES.items():
        kernel = Polyharmonic(power)
        # A few tracks determine few terms, and the rest go wild between them.
        if validator.sites.tree.has_gaps:
            degree = kernel.min_degree
        while degree > 1 and 2 * term_count(dimension, degree) > validator.size:
            degree -= 1
        if options.degree is not None:
            degree = resolve_degree(kernel, options.degree, dimension, validator.size)
        if term_count(dimension, degree) > MAX_NEIGHBORS:  # no subdomain determines so many
            continue
        if degree >= kernel.min_degree and options.derivative_order <= max(kernel.max_derivative, power >= 1):
            found.append(Hyperparameters(kernel, degree))
    if options.degree is not None and options.degree < 1:  # the smooth splines need more polynomial than that
        found.append(Hyperparameters(Multiquadric() if options.degree == 0 else Matern(), options.degree))
    return found


def roughness(kernel: Kernel) -> float:
    """Return the power of the spline that a kernel resembles near 0; 0 if there is none."""
    return 2 * kernel.order if isinstance(kernel, Matern) else kernel._parameter * kernel._is_spline


def _penalty(kernel: Kernel) -> float:
    """Return the margin by which a kernel must win."""
    return math.log1p(tuning.SPLINES.get(roughness(kernel), (0, 0.1))[1])


def _best_of(
    validator: CrossValidator, choices: list[Hyperparameters], tries_all: bool, runner: Runner
) -> Hyperparameters:
    """Start at the thin plate spline, and go two candidates further for as long as the last is the best."""
    powers = [choice.kernel._parameter if choice.kernel._is_spline else 9 for choice in choices]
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
        score = scores.mean() + tuning.LOSS_WEIGHT * max((scores - base).max(), 0.0) * (index > middle)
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
        around = (
            [best - 2] * (best == min(judged)) + [best - 1, best + 1] + [best + 2] * (best == max(judged))
        )
        pending = [index for index in around if 0 <= index < len(choices) and index not in judged]
        # If the smoother neighbour wins, the other need not be tried.
        if best + 1 in pending and best - 1 in pending:
            pending.remove(best - 1)
    return judged[best][1]


def _with_noise(
    validator: CrossValidator, options: FitOptions, exact: Hyperparameters, runner: Runner
) -> Hyperparameters:
    """Return the best kriging model, or the `exact` choice if it predicts clearly better."""
    points, values, shares = validator.pool()
    dimension = points.shape[1]
    if validator.score(exact) == EXACT or len(points) < 2 * dimension + 4:
        return exact
    size = max(tuning.SMOOTHING_NEIGHBORS, min(6 * dimension, 64))
    conditionals = Conditionals(points, values, size, tuning.CONDITIONALS)

    def propose(kernel: Kernel) -> tuple[float, Hyperparameters]:
        degree = resolve_degree(kernel, options.degree, dimension, validator.size)
        covariance = Covariance(kernel, max(kernel.min_degree, 0), points, conditionals.spacing, shares)
        parameters, total = covariance.fit(conditionals, points, ALONE)
        return total / len(conditionals), dataclasses.replace(covariance.at(parameters), degree=degree)

    kernels = [
        kernel
        for kernel in (
            *(Matern(order=order) for order in tuning.KRIGING_ORDERS),
            *map(Polyharmonic, tuning.KRIGING_POWERS),
        )
        if options.derivative_order <= max(kernel.max_derivative, 1)
        and 2 * term_count(dimension, kernel.min_degree) <= min(size, len(points) // 2)
        and (options.degree is None or options.degree >= kernel.min_degree)
    ]
    # The roughest and the smoothest kernels are tried only if the likelihood of the splines between leans their way.
    ends = {Matern(order=0.5): -1, Polyharmonic(0.5): -1, Polyharmonic(5): 1}
    proposals = runner.map(propose, [kernel for kernel in kernels if kernel not in ends], "choosing")
    totals = {roughness(choice.kernel): total for total, choice in proposals if choice.kernel._is_spline}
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


def choose(validator: CrossValidator, options: FitOptions, runner: Runner) -> Hyperparameters:
    """Return the best choice that keeps whatever the options fix."""
    if options.kernel is not None:
        degree = resolve_degree(options.kernel, options.degree, validator.sites.dimension, validator.size)
        return complete(validator, Hyperparameters(options.kernel, degree), options.auto_smoothing, runner)
    choices = candidates(validator, options)
    # With so few points nothing can be left out, and a plane is what one expects.
    if validator.size <= validator.sites.dimension + 1:
        choices = [choice for choice in choices if choice.degree >= 1] or choices
    sites = validator.sites
    tries_all = len(sites) <= (
        tuning.ALL_AT_ONCE if options.auto_smoothing or sites.dimension > 3 else tuning.TRY_ALL
    )
    best = _best_of(validator, choices, tries_all, runner)
    if not options.auto_smoothing:
        return best
    found = _with_noise(validator, options, best, runner)
    return dataclasses.replace(best, smoothing=0.0) if found is best else found


def best_shape(
    sites: Sites,
    method: str,
    options: FitOptions,
    runner: Runner,
    bounds: tuple[float, float] | None = None,
) -> Kernel:
    """Return the options' kernel with the epsilon that suits "dense", "patches" or "local" on these sites."""
    assert options.kernel is not None
    validator = make_validator(sites, method, options)
    degree = resolve_degree(options.kernel, options.degree, sites.dimension, validator.size)
    return with_best_shape(
        validator, Hyperparameters(options.kernel._with_epsilon(None), degree), runner, bounds
    ).kernel
