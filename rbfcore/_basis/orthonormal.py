"""An orthonormal basis of the polynomials that some points determine."""

import functools
import math

import numpy as np
import scipy

from _rbfcore.space import least_pivot
from rbfcore._basis.polynomials import monomial_tables, monomials, term_count
from rbfcore._util.arrays import Floats, Mask
from rbfcore._util.parallel import ALONE, Runner, aside, checkpoint

_LONG = 2**30  # points times terms squared, from which an orthonormal basis takes a noticeable time


def _determined_columns(values: Floats, coefficients: Floats, least: float) -> tuple[Floats, Floats]:
    """Return the orthonormal combinations of some polynomials of which the points leave more than `least`."""
    checkpoint()
    left, singular, right = np.linalg.svd(values, full_matrices=False)
    kept = singular * np.abs(left).max(axis=0) > least
    return left[:, kept], coefficients @ right[kept].T / singular[kept]


def _all_columns(values: Floats, coefficients: Floats, least: float) -> tuple[Floats, Floats] | None:
    """Do the same in short steps, by Cholesky QR twice over, or return None if a column might be dropped."""
    gram = values.T @ values
    # A unit vector has an entry of at least 1/√n. The second bound keeps the condition number within reach.
    floor = max(least**2 * len(values), 1e-12 * gram.trace())
    try:
        np.linalg.cholesky(gram - floor * np.eye(len(gram)))
    except np.linalg.LinAlgError:
        return None
    for is_repeat in (False, True):
        checkpoint()
        factor = np.linalg.cholesky(values.T @ values if is_repeat else gram)
        turn = scipy.linalg.lapack.dtrtri(factor.T)[0]
        checkpoint()
        values = values @ turn
        checkpoint()
        coefficients = coefficients @ turn
    return values, coefficients


def determined_terms(local: Floats, degree: int, runner: Runner = ALONE) -> tuple[Floats, Floats]:
    """Return an orthonormal basis of the polynomials that the points determine.

    The result is its values at the points, (n, rank), and its coefficients in the monomials, (terms, rank).
    Terms are dropped degree by degree, by a rule that does not depend on how the axes lie.
    """
    block = monomials(local, degree)
    count, terms = block.shape
    exponents = monomial_tables(local.shape[1], degree)[0]
    values, coefficients = np.empty((count, terms), order="F"), np.zeros((terms, terms))
    rank = min(terms, 1)
    values[:, :rank] = coefficients[:rank, :rank] = count**-0.5
    is_long = count * terms**2 > _LONG

    def add_degree(total: int, rank: int) -> int:
        group = slice(term_count(local.shape[1], total - 1), term_count(local.shape[1], total))
        bombieri = [
            math.factorial(total) / math.prod(map(math.factorial, row)) for row in exponents[group].tolist()
        ]
        mix = np.zeros((terms, len(bombieri)))
        mix[group] = np.diag(np.sqrt(bombieri))
        rest = block[:, group] * np.sqrt(bombieri)
        for _ in range(2):  # once more removes the rounding of the first pass
            checkpoint()
            overlap = values[:, :rank].T @ rest
            rest -= values[:, :rank] @ overlap
            mix -= coefficients[:, :rank] @ overlap
        least = least_pivot(total)
        found = (is_long and _all_columns(rest, mix, least)) or _determined_columns(rest, mix, least)
        added = slice(rank, rank + found[0].shape[1])
        values[:, added], coefficients[:, added] = found
        return added.stop

    with runner.bar("orthogonalizing" if is_long else None, terms**2) as bar:
        for total in range(1, degree + 1):
            step = functools.partial(add_degree, total, rank)
            rank = aside(step) if is_long else step()
            bar.reach(term_count(local.shape[1], total) ** 2)
    return values[:, :rank], coefficients[:, :rank]


def weighted_terms(values: Floats, coefficients: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Turn what `determined_terms` returns into a basis that is orthonormal once its rows are weighted.

    The weights are a column, of at most 1 and any range. Gram–Schmidt never mixes rows, so light ones keep
    their digits.
    """
    # If the heavy rows lie on a line or curve, the terms that vanish there must do so exactly.
    heavy = weights[:, 0] > 1e-3
    _, singular, turn = np.linalg.svd(np.linalg.qr(values[heavy], mode="r"))
    values, coefficients = values @ turn.T, coefficients @ turn.T
    values[heavy, (singular > 1e-13).sum() :] = 0
    values = np.asfortranarray(weights * values)
    for term in range(values.shape[1]):
        for _ in range(2):
            overlap = values[:, term] @ values[:, :term]
            values[:, term] -= values[:, :term] @ overlap
            coefficients[:, term] -= coefficients[:, :term] @ overlap
            length = np.hypot.reduce(values[:, term])
            values[:, term] /= length
            coefficients[:, term] /= length
    return values, coefficients


def is_indispensable(orthonormal: Floats) -> Mask:
    """Tell which points alone determine a term, from the values that `determined_terms` returns."""
    return np.asarray(np.einsum("ij,ij->i", orthonormal, orthonormal) > 1 - 1e-12)
