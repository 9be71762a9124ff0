"""A linear drift in covariates C, whose coefficients β are estimated by generalised least squares.

The function is u(x) + cᵀβ, where u is fitted to what the drift leaves of the values f. With K the kernel's matrix,
smoothing included, and P its polynomials, let Q = K⁻¹ − K⁻¹P (PᵀK⁻¹P)⁻¹ PᵀK⁻¹. Then

    β = (CᵀQC)⁻¹ CᵀQf,   cov β = σ² (CᵀQC)⁻¹,   σ² = (f − Cβ)ᵀ Q (f − Cβ) / (n − terms),

as in kriging with an external drift (Cressie, "Statistics for Spatial Data", 1993, section 3.4). A product
Qf is just the kernels' coefficients in the interpolant of f. Small data are one block, and Q is exact. For larger
data the products are summed over blocks, as the likelihood is.

β is found in steps, each with a very wide normal prior. That settles covariates that are constant, collinear or
among the polynomials, and leaves the others alone.
"""

import dataclasses

import numpy as np

from rbfcore._basis.polynomials import term_count
from rbfcore._basis.spaces import smoothing_units
from rbfcore._data.covariates import Drift
from rbfcore._data.inputs import Data
from rbfcore._data.request import Request
from rbfcore._data.sites import gather_sites
from rbfcore._data.transforms import CoordinateTransform
from rbfcore._selection.cross_validation import Hyperparameters
from rbfcore._selection.selection import select
from rbfcore._solvers.subdomains import LocalSystems, Subdomains
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import ALONE, Runner
from rbfcore._util.warning import held_warnings
from rbfcore.kernels import Polyharmonic

_EXACT_UP_TO, _BLOCK, _SAMPLED = 600, 128, 64  # points, points in a block, and blocks from large data
_PRIOR = 30.0  # the deviation of a step's effect, over that of the values
_ROUNDS, _SETTLED = 5, 0.5  # the most steps, and one that needs no other, in standard errors


def less_drift(data: Data, slopes: Floats) -> Data:
    """Return the data with what a drift leaves of their values."""
    drift = np.einsum("ik,kc->ic", data.covariates.table, slopes)  # in BLAS, a row's bits depend on its place
    return dataclasses.replace(data, values=data.values - drift[data.row_numbers()])


def _scales(table: Floats) -> Floats:
    """Return each column's root mean square about 0, or 1 in place of 0."""
    peaks = [abs(column).max() or 1.0 for column in table.T]  # since the squares might overflow
    shares = [np.mean((column / peak) ** 2) or 1.0 for column, peak in zip(table.T, peaks, strict=True)]
    return np.asarray(np.sqrt(shares) * peaks)


def _leverages(table: Floats, known: Floats) -> Floats:
    """Return the squared Mahalanobis distance of each row of covariates from some known ones."""
    middle, scales = known.mean(axis=0), _scales(table)
    offsets = (known - middle) / scales
    variances, directions = np.linalg.eigh(offsets.T @ offsets / len(known))
    whitened = (table - middle) / scales @ (directions / np.sqrt(variances.clip(1e-12)))
    return np.asarray(np.einsum("ik,ik->i", whitened, whitened))


def _step(data: Data, choice: Hyperparameters) -> Drift:
    """Return the drift in some data, which are in working coordinates."""
    covariates, values = data.covariates.table[data.row_numbers()], data.values - np.median(data.values, 0)
    both = dataclasses.replace(data, values=np.hstack([covariates, values])).smoothed(choice.smoothing)
    with held_warnings():  # noisy rows at one point stay apart, since their covariates may differ
        sites = gather_sites(both, ALONE, merge=both.smoothing is None or not both.smoothing.all())
    # Those of the rows: a covariate that varies only among repeats leaves mere rounding in the sites' means.
    # They are sorted so that no bit depends on their order.
    scales, count = _scales(np.sort(both.values, axis=0)), covariates.shape[1]
    table, blocks = sites.values / scales, 1 if len(sites) <= _EXACT_UP_TO else len(sites) // _BLOCK
    # The first block is spread over all the data, for what varies too slowly to show among neighbours.
    members = np.argsort(np.arange(len(sites)) % blocks > 0, kind="stable").astype(np.int32)
    offsets = np.linspace(0, len(sites), blocks + 1).astype(np.int64)
    low, high = (end.reduceat(sites.points[members], offsets[:-1]) for end in (np.minimum, np.maximum))
    radii = np.where((high > low).any(axis=1), np.linalg.norm(high - low, axis=1) / 2, 1.0)
    systems = LocalSystems(sites.points, choice.kernel, choice.degree, sites.smoothing)
    solved = systems.solve(Subdomains(offsets, members, (low + high) / 2, radii), table)[0]
    solved *= smoothing_units(choice.kernel, choice.degree, radii.repeat(np.diff(offsets))[:, None])
    across, squares = table[members, :count].T @ solved, (table[members] * solved).sum(axis=0)[count:]
    freedom = max(len(sites) - blocks * term_count(sites.dimension, choice.degree) - count, 1)
    strengths, directions = np.linalg.eigh(across[:, :count])
    prior = max(squares.mean() / freedom / _PRIOR**2, 1e-14 * strengths.max(initial=0), 1e-100)
    root = directions / np.sqrt(strengths.clip(0) + prior)
    whitened, root = root.T @ across[:, count:], root / scales[:count, None]
    sigma = np.sqrt(abs(squares - (whitened**2).sum(axis=0)) / freedom)
    return Drift(data.covariates, root @ whitened * scales[count:], root, sigma * scales[count:])


def _start(data: Data, coordinates: CoordinateTransform, runner: Runner) -> tuple[Data, Floats]:
    """Return the data, or blocks of large data, and their slopes under a rough and noisy process.

    The blocks are drawn by their leverage, so that a rare category is among them.
    """
    tree, table = coordinates.apply(data).tree(runner), data.covariates.table
    if len(data.points) > 2 * _SAMPLED * _BLOCK:
        leverage = 1 + _leverages(table, table if data.rows is None else table[data.rows])
        total = leverage[data.numbered(tree.order)].cumsum()[::_BLOCK]
        blocks = np.searchsorted(total, np.linspace(total[0], total[-1], _SAMPLED), "right") - 1
        data = data.at(np.unique(tree.order.take(_BLOCK * blocks[:, None] + np.arange(_BLOCK), mode="clip")))
    rough = Hyperparameters(Polyharmonic(1), 0, tree.spacing() / 4)
    return data, _step(coordinates.apply(data), rough).slopes


def estimate_drift(data: Data, coordinates: CoordinateTransform, request: Request, runner: Runner) -> Drift:
    """Return the drift under the kernel, metric and smoothing that suit what it leaves. They are found in turn."""
    if request.method in ("compact", "flat", "variable_shape"):  # whose kernels only they can solve with
        request = dataclasses.replace(request, kernel=None, degree=None)
    data, slopes = _start(data, coordinates, runner)
    method = "dense" if len(data.points) <= _EXACT_UP_TO else "patches"
    for _ in range(_ROUNDS):
        with held_warnings():  # the fit itself will give those that hold
            selection = select(left := less_drift(data, slopes), coordinates, method, request, runner)
        step = _step(selection.coordinates.apply(left), selection.safe_best)
        slopes = slopes + step.slopes
        if (abs(np.linalg.solve(step.root, step.slopes)) <= _SETTLED * step.sigma).all():
            break
    return step._replace(slopes=slopes)


def unexplained(data: Data, marks: Mask | None, coordinates: CoordinateTransform, runner: Runner) -> Floats:
    """Return the values in which to look for outliers: less a drift that owes nothing to rows with `marks`."""
    trusted = data
    if marks is not None and 0 < (is_clean := ~marks.any(axis=1)).sum() < len(marks):
        # If a whole category stands out, that is its effect, which the other rows cannot tell.
        table = data.covariates.table[data.row_numbers()]
        trusted = data.at(np.flatnonzero(is_clean | (_leverages(table, table[is_clean]) > 1e9)))
    low, high = trusted.values.min(axis=0), trusted.values.max(axis=0)
    left = less_drift(data, _start(trusted, coordinates, runner)[1]).values
    # A code for no data is known by its exact value, so whatever is far out with and without the drift stays as it is.
    is_low = np.maximum(data.values, left) < 2 * low - high
    is_high = np.minimum(data.values, left) > 2 * high - low
    return np.where(is_low | is_high, data.values, left)
