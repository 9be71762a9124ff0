"""The monomials that are added to a kernel."""

import functools
import itertools
import math

import numpy as np

from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.stored import Stored

MAX_DEGREE = 30
MAX_TERMS = 4096


def term_count(dimension: int, degree: int) -> int:
    """Count the monomials of at most this degree."""
    return math.comb(dimension + degree, degree) if degree >= 0 else 0


@functools.lru_cache(maxsize=128)
def monomial_tables(dimension: int, degree: int) -> tuple[Indices, Indices]:
    """Return each monomial's exponents, by rising degree, and the monomials with one exponent lowered."""
    listed = [
        tuple(axes.count(axis) for axis in range(dimension))
        for total in range(degree + 1)
        for axes in itertools.combinations_with_replacement(range(dimension), total)
    ]
    position = {exponents: index for index, exponents in enumerate(listed)}
    lowered = [
        [position.get((*row[:axis], row[axis] - 1, *row[axis + 1 :]), 0) for axis in range(dimension)]
        for row in listed
    ]
    tables = np.array([listed, lowered], np.int32).reshape(2, len(listed), dimension)
    tables.flags.writeable = False
    return tables[0], tables[1]


def monomials(local: Floats, degree: int, partial: tuple[int, int] = (-1, -1)) -> Floats:
    """Return the (n, terms) monomials at centered and scaled points, or a partial derivative of them."""
    exponents, lowered = monomial_tables(local.shape[1], degree)
    block = np.ones((len(exponents), len(local)))
    for term, axis in enumerate(exponents[1:].argmax(axis=1).tolist(), start=1):
        np.multiply(block[lowered[term, axis]], local[:, axis], out=block[term])
    for axis in partial:
        if axis >= 0:
            block = exponents[:, axis, None] * block[lowered[:, axis]]
    return block.T


def stored_degree(stored: Stored, dimension: int) -> int:
    degree = stored.integer("degree", -1, MAX_DEGREE)
    stored.require(term_count(dimension, degree) <= MAX_TERMS, f"degree {degree} has too many terms")
    return degree
