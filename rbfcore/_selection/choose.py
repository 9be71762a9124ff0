"""The choice of kernel, degree and smoothing in given coordinates: the best spline, or the likeliest kernel.

A candidate's score is the mean of log E₁ and log E₂, its root mean square errors at points left out singly and
across holes. The splines have no parameter, and compete by that score alone. The kernels with a shape compete by
their likelihood, which also gives them their range and noise, and the likeliest then meets the best spline.
"""

import math

import numpy as np

from rbfcore._basis.polynomials import term_count
from rbfcore._data.options import MAX_NEIGHBORS, resolve_degree
from rbfcore._data.request import Request
from rbfcore._data.sites import Sites
from rbfcore._kriging.likeliest import Likeliest, likeliest
from rbfcore._selection.cross_validation import (
    EXACT,
    CrossValidator,
    Hyperparameters,
)
from rbfcore._selection.named_kernel import complete
from rbfcore._util import tuning
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel, Matern, Multiquadric, Polyharmonic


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


def _best_of(validator: CrossValidator, choices: list[Hyperparameters], runner: Runner) -> Hyperparameters:
    """Start at the thin plate spline, and go two candidates further for as long as the last is the best."""
    powers = [choice.kernel.spline_power if choice.kernel.is_spline else 9 for choice in choices]
    middle = min(range(len(choices)), key=lambda index: abs(powers[index] - 2))
    judged: dict[int, Hyperparameters] = {}

    def judge(index: int) -> Hyperparameters:
        inner = runner.quietly() if len(pending) == 1 else ALONE
        choice = complete(validator, choices[index], False, inner)
        validator.scores(choice, runner=inner)
        return choice

    def merit(index: int) -> tuple[float, float]:
        choice, plate = judged[index], judged[middle]
        scores, score = validator.scores(choice), validator.score(choice)
        if score == EXACT:
            return EXACT, abs(powers[index] - 3)
        # A smoother kernel may not buy its gain in one test with a loss in the other.
        if index == middle:
            safest = min(
                validator.scores(judged[own])[1] for own in judged if own == middle or powers[own] <= 1
            )
            score += tuning.LOSS_WEIGHT * (scores[1] - safest)
        if index > middle:
            score += tuning.LOSS_WEIGHT * max((scores - validator.scores(plate)).max(), 0.0)
            # But if it is far better in most places, the guard will see to the others.
            own, plain = validator.errors(choice).typical, validator.errors(plate).typical
            if own is not None and plain is not None:
                gain = np.log((plain + validator.floor) / (own + validator.floor) / tuning.TYPICAL_GAIN).min()
                score = min(score, validator.score(plate) - gain) if gain > 0 else score
        return score + _penalty(choice.kernel), 0.0

    pending = [index for index in (middle, middle + 1, middle + 3) if index < len(choices)]
    while pending:
        pending.sort(reverse=True)  # the costliest first, so that threads finish together
        judged.update(zip(pending, runner.map(judge, pending, "choosing"), strict=True))
        best = min(sorted(judged), key=merit)
        around = [best - 1, best + 1]
        if best == min(judged) or best == middle:
            around.append(best - 2)
        if best == max(judged):
            around.append(best + 2)
        pending = [index for index in around if 0 <= index < len(choices) and index not in judged]
        # If the smoother neighbour wins, the other need not be tried.
        if best + 1 in pending and best - 1 in pending:
            pending.remove(best - 1)
    return judged[best]


def _is_too_few(sites: Sites) -> bool:
    """Tell whether a plane leaves no more than two values by which to judge anything."""
    return len(sites) <= sites.dimension + 3


def best_spline(validator: CrossValidator, request: Request, runner: Runner) -> Hyperparameters:
    """Return the spline that predicts best without smoothing. For very few points, that is the thin plate."""
    choices, sites = candidates(validator, request), validator.sites
    if _is_too_few(sites):
        return min(choices, key=lambda choice: (choice.degree < 1, abs(choice.kernel.spline_power - 2)))
    is_small = len(sites) <= tuning.ALL_AT_ONCE
    # On small data, threads would cost more than they save.
    best = _best_of(validator, choices, ALONE if is_small else runner)
    if is_small and best.kernel.spline_power <= 2 and request.chooses_degree and sites.tree.fills_space:
        # A few noisy values may follow a plane, and leaving one out seldom shows what that is worth beyond them.
        sloping = Hyperparameters(Polyharmonic(min(best.kernel.spline_power, 1)), 1)
        favor = _penalty(best.kernel) + 0.1 * (tuning.PLANE_UP_TO / len(sites) - 1)
        if request.derivative_order <= 1 and validator.score(sloping) < validator.score(best) + favor:
            return sloping
    return best


def is_settled(validator: CrossValidator, spline: Hyperparameters) -> bool:
    """Tell whether a spline leaves nothing to gain that is worth a search. On large data, less is worth one."""
    if _is_too_few(validator.sites):
        return True
    errors = validator.errors(spline)
    needless = max(tuning.NEEDLESS * min(len(validator.sites) / 1e5, 1) ** 3, 1e-10)
    return bool(((errors.left_out if errors.in_gaps is None else errors.in_gaps) <= needless).all())


def chance_margin(validator: CrossValidator) -> float:
    """Return the difference between two scores that chance alone explains."""
    return tuning.CHANCE / len(validator.sites) ** 0.5


def narrower(kernel: Kernel, steps: int = 1) -> Kernel:
    """Return the next kernel to try when one is too flat."""
    assert kernel.epsilon is not None
    return kernel.with_epsilon(kernel.epsilon * tuning.NARROWER**steps)


def spline_or_likeliest(
    validator: CrossValidator, request: Request, spline: Hyperparameters, found: Likeliest
) -> Hyperparameters:
    """Return the likeliest kernel, in whose metric the sites are, unless the spline predicts better."""
    if (kernel := found.kernel) is None:
        return spline
    degree = resolve_degree(kernel, request.degree, validator.sites.dimension, validator.size)
    if found.nugget > 0:
        kriging = Hyperparameters(kernel, degree, found.nugget * float(kernel(0.0)))
        return (
            kriging
            if validator.score(kriging) < validator.score(spline) + chance_margin(validator)
            else spline
        )
    if kernel.spline_power == 1 or not validator.takes_flat_kernels:  # the first is all but the linear spline
        return spline

    # A very flat kernel mimics a polynomial by huge coefficients, and then misses the data by their rounding.
    # The polynomial itself costs no digits, and nor does a kernel that is a little narrower.
    def passes_through(choice: Hyperparameters) -> bool:
        errors = validator.errors(choice, False)
        return bool(
            (errors.misfit <= np.clip(errors.left_out / 50, tuning.MISFIT / 500, tuning.MISFIT)).all()
        )

    tried = [Hyperparameters(kernel, own) for own in sorted({degree, max(degree, spline.degree)})]
    while len(tried) < 8 and not any(map(passes_through, tried)):
        misfit = validator.errors(tried[-1], False).misfit.max()
        if not misfit < 100 * tuning.MISFIT:  # the data are noisy
            break
        tried.append(Hyperparameters(narrower(tried[-1].kernel), tried[-1].degree))
    best = min(
        filter(passes_through, tried), key=lambda choice: validator.score(choice, False), default=spline
    )
    return best if validator.score(best) < validator.score(spline) + _penalty(spline.kernel) else spline


def choose(
    validator: CrossValidator, request: Request, runner: Runner, spline: Hyperparameters | None = None
) -> Hyperparameters:
    """Return the best choice that keeps whatever the request fixes. The best `spline` may be known already."""
    if request.kernel is not None:
        degree = resolve_degree(request.kernel, request.degree, validator.sites.dimension, validator.size)
        return complete(validator, Hyperparameters(request.kernel, degree), request.auto_smoothing, runner)
    spline = spline or best_spline(validator, request, runner)
    is_open = request.auto_smoothing or (validator.takes_flat_kernels and validator.sites.smoothing is None)
    if not is_open or is_settled(validator, spline):
        return spline
    found = likeliest(validator.pool(), request, spline.kernel.spline_power)
    return spline_or_likeliest(validator, request, spline, found)
