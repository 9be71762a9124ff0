"""Linear differential operators of order up to two."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rbfcore._util.arrays import AlignedWhenUnpickled, Floats, Indices, Values
from rbfcore.kernels import Kernel

Partial = tuple[int, int]  # the axes to differentiate along, the larger first; -1 for none
VALUE: Partial = (-1, -1)


@dataclass(frozen=True)
class Operator(AlignedWhenUnpickled):
    """One or more sums of partial derivatives: output o at target i is ``coefficients[i, o] @ partials``."""

    partials: Indices  # (terms, 2), int32
    coefficients: Values  # (targets or 1, outputs, terms); complex only if the user's are

    @classmethod
    def of_terms(cls, terms: Mapping[Partial, Values]) -> "Operator":
        """Return the operator with these (targets or 1, outputs) coefficients of its partial derivatives."""
        return cls(np.array(list(terms), np.int32), np.stack(list(terms.values()), axis=-1))

    @functools.cached_property
    def order(self) -> int:
        return int((self.partials >= 0).sum(axis=1).max())

    @functools.cached_property
    def output_orders(self) -> Indices:
        """The order of each output, at each target or for all."""
        return np.asarray(((self.coefficients != 0) * (self.partials >= 0).sum(axis=1)).max(axis=2))

    def at(self, rows: slice | Indices) -> "Operator":
        """Return the operator for some of the targets."""
        return self if len(self.coefficients) == 1 else Operator(self.partials, self.coefficients[rows])


def each_of(partials: list[Partial] | Indices) -> Operator:
    """Return the operator whose outputs are these partial derivatives."""
    return Operator(np.array(partials, np.int32), np.eye(len(partials))[None])


IDENTITY = each_of([VALUE])


def gradient(dimension: int) -> Operator:
    return each_of([(axis, -1) for axis in range(dimension)])


def stacked(operators: list[Operator]) -> Operator:
    """Return the operator that has the outputs of all these."""
    partials = list(dict.fromkeys(tuple(row) for each in operators for row in each.partials.tolist()))
    count, parts = max((len(each.coefficients) for each in operators), key=lambda rows: rows != 1), []
    for each in operators:
        parts.append(np.zeros((count, each.coefficients.shape[1], len(partials)), each.coefficients.dtype))
        parts[-1][:, :, [partials.index(tuple(row)) for row in each.partials.tolist()]] = each.coefficients
    return Operator(np.array(partials, np.int32), np.concatenate(parts, axis=1))


def mapped(operator: Operator, maps: Floats) -> Operator:
    """Return the operator in the coordinates ``y = maps[i] @ x`` of each target i, by the chain rule."""
    axes, terms = range(maps.shape[1]), dict[Partial, Values]()
    factors = np.pad(maps, ((0, 0), (0, 1), (0, 1)), constant_values=1)  # index -1 differentiates nothing
    for index, (first, second) in enumerate(operator.partials.tolist()):
        for a, b in itertools.product(axes if first >= 0 else [-1], axes if second >= 0 else [-1]):
            factor = factors[:, a, first] * factors[:, b, second]
            term = factor[:, None] * operator.coefficients[:, :, index]
            partial = max(a, b), min(a, b)
            terms[partial] = terms.get(partial, 0.0) + term
    return Operator.of_terms(terms)


def require_smoothness(kernel: Kernel, order: int) -> None:
    """Refuse a derivative that the kernel does not have. First derivatives are taken as 0 on a kink."""
    if order > max(kernel.max_derivative, 1):
        raise ValueError(
            f"the {kernel.name} kernel, {kernel!r}, is too rough for derivatives of order {order}; "
            "use a smoother one, such as kernel='cubic' or 'quintic'"
        )


def with_lower_orders(partials: Indices) -> tuple[Indices, list[int]]:
    """Return the partials that Leibniz's rule needs for these, and where these are among them."""
    asked = [(first, second) for first, second in partials.tolist()]
    slopes = sorted({(axis, -1) for partial in asked for axis in partial if axis >= 0})
    needed = [VALUE, *slopes, *sorted({partial for partial in asked if partial[1] >= 0})]
    return np.array(needed, np.int32), [needed.index(partial) for partial in asked]


def product(weight: Floats, fitted: Floats, partials: Indices) -> Floats:
    """Return the derivatives of a product, from those of its (rows, partials, ...) factors."""
    place = {tuple(partial): term for term, partial in enumerate(partials.tolist())}
    found = weight[:, :1] * fitted
    found[:, 1:] += weight[:, 1:] * fitted[:, :1]
    for (first, second), term in place.items():
        if second >= 0:
            a, b = place[first, -1], place[second, -1]
            found[:, term] += weight[:, a] * fitted[:, b] + weight[:, b] * fitted[:, a]
    return found
