"""Least squares on few centers: QR factorisation of the design matrix, a block of rows at a time.

    minimize ‖D (b, c) − √W f‖² + λ²‖c‖²,   with D = √W [P  A], P[i, k] = pₖ(xᵢ) and A[i, j] = φ(ε‖xᵢ − ξⱼ‖).

W holds the weights, and the damping λ is at the level of rounding. Householder reflections fold each block of
rows into the triangle R, so D is never held. Majdisova and Skala (2016) solve the normal equations instead, which
squares the condition number. The leverage of row dᵢ is ‖R⁻ᵀdᵢ‖².
"""

import functools

import numpy as np
import scipy

from _rbfcore import reflections
from rbfcore._linalg.spectrum import dense_condition
from rbfcore._methods.approximation.design import Design
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.memory import require_memory
from rbfcore._util.parallel import ALONE, Runner

_PANEL = 256  # columns that are folded in at a go
_MANY_COLUMNS = 1500  # past this the threads share one triangle; up to it, each has its own rows
_MOST_SHARES, _SHARES_BYTES = 16, 2**26
_DAMPING = 2 * np.finfo(float).eps  # of the kernels' norm: what lies below is rounding


def check_qr_size(unknowns: int, columns: int) -> None:
    needed = 8.0 * (unknowns + columns) * (unknowns + 2048) + 2 * _SHARES_BYTES
    hint = "use fewer centers, or a Wendland kernel whose support holds few of them"
    require_memory(needed, f"a least-squares fit with {unknowns:,} unknowns", hint)


def _fold(triangle: Floats, rows: Floats, runner: Runner, first: int = 0) -> None:
    """Bring rows, which are zero before column `first`, into a triangular factor. They are used up."""
    height, width = triangle.shape

    def apply(start: int, factors: Floats, left: int) -> None:
        reflections.apply(triangle, rows, start, factors, left, min(left + _PANEL, width))

    for start in range(first, height, _PANEL):
        stop = min(start + _PANEL, height)
        factors = reflections.reflect(triangle, rows, start, stop)
        runner.map(functools.partial(apply, start, factors), range(stop, width, _PANEL))


def _triangle(design: Design, values: Floats, offset: Floats, runner: Runner) -> Floats:
    """Return R of the weighted matrix, and beside it Qᵀ times the values."""
    count, height = len(design.points), design.unknowns
    width, size = height + values.shape[1], 2048 if height > _MANY_COLUMNS else 512
    room = min(_MOST_SHARES, count // (8 * height + size), _SHARES_BYTES // (8 * height * width))
    shares = 1 if height > _MANY_COLUMNS else 2 ** max(room.bit_length() - 1, 0)
    triangles = [np.zeros((height, width), order="F") for _ in range(shares)]
    inner = runner.quietly() if shares == 1 and height > 2 * _PANEL else ALONE
    step = size * shares * max(1, min(2**22 // (height * width), 64))

    def fold_share(start: int, share: int) -> None:
        for top in range(start + share * size, min(start + step, count), shares * size):
            part = slice(top, top + size)
            _fold(triangles[share], design.rows(part, values[part] - offset), inner)

    def merge(share: int) -> None:
        other = triangles[len(triangles) // 2 + share]
        for top in range(0, height, _PANEL):
            _fold(triangles[share], np.array(other[top : top + _PANEL], order="F"), inner, top)

    with runner.bar("fitting", count) as bar:
        for start in range(0, count, step):
            bar.reach(start)
            runner.map(functools.partial(fold_share, start), range(shares))
    while len(triangles) > 1:
        runner.map(merge, range(len(triangles) // 2))
        del triangles[len(triangles) // 2 :]
    return triangles[0]


class DenseQR:
    """A fit by Householder's QR. Damping at the level of rounding picks among fits that the data cannot tell apart."""

    def __init__(self, design: Design, values: Floats, runner: Runner) -> None:
        check_qr_size(design.unknowns, values.shape[1])
        self._design, offset = design, design.offset(values)
        height, first = design.unknowns, design.polynomials
        triangle = _triangle(design, values, offset, runner)
        kernels = triangle[:, first:height]
        damping = _DAMPING * float(np.einsum("ij,ij->", kernels, kernels)) ** 0.5 or 1.0
        if len(design.points) < height:  # else rounding would choose among the many exact fits
            damping *= 1000
        # How many kernels add more than rounding to those before them.
        self.rank = int((abs(triangle.diagonal()[first:]) > 4 * damping).sum())
        inner = runner.quietly() if height > 2 * _PANEL else ALONE
        for top in range(0, height, _PANEL):
            rows = np.eye(min(_PANEL, height - top), triangle.shape[1], top, order="F") * damping
            rows[: max(first - top, 0)] = 0
            _fold(triangle, rows, inner, top)
        self._factor = triangle[:, :height]
        solution = scipy.linalg.solve_triangular(self._factor, triangle[:, height:], check_finite=False)
        self.expansion = design.expansion(solution, offset)

    def leverages(self, rows: Indices, runner: Runner) -> Floats:
        """Return the share that each of these rows' values has in the fit at its own point."""

        def work(part: slice) -> Floats:
            block = self._design.rows(rows[part]).T
            half = scipy.linalg.solve_triangular(self._factor, block, trans="T", check_finite=False)
            return np.einsum("ij,ij->j", half, half)

        size = int(np.clip(2**32 // self._factor.size, 16, 1024))
        return np.concatenate(runner.chunks(work, len(rows), size, "cross-validating"))

    def most_significant(self, count: int) -> Indices:
        """Return the `count` centers left by dropping, in turn, the one whose loss raises the residual least."""
        first = self._design.polynomials
        corner = self._factor[first:, first:] / abs(self._factor[first:, first:]).max()
        # The coefficients' covariance is inverse @ inverse.T; fixing one at 0 projects its row out.
        inverse = scipy.linalg.solve_triangular(corner, np.eye(len(corner)), check_finite=False)
        coefficients = self.expansion.kernel_part / (abs(self.expansion.kernel_part).max() or 1.0)
        left = np.ones(len(corner), bool)
        for _ in range(len(corner) - count):
            variances = np.maximum(np.einsum("ij,ij->i", inverse, inverse), np.finfo(float).eps)
            lost = np.where(left, (coefficients**2).sum(axis=1) / variances, np.inf).argmin()
            response = inverse @ inverse[lost] / variances[lost]
            coefficients = coefficients - np.outer(response, coefficients[lost])
            inverse -= np.outer(response, inverse[lost])
            left[lost] = False
        return np.flatnonzero(left)

    def condition(self, runner: Runner) -> float:
        """Return the 2-norm condition number of the design matrix."""
        design, count = self._design, len(self._design.points)
        if count >= design.unknowns:
            return dense_condition(_triangle(design, np.empty((count, 0)), np.empty(0), runner), runner)
        # More centers than points make it singular; polynomials that take up the last points do not.
        if count < len(design.basis.centers):
            return np.inf
        columns = np.hstack(runner.chunks(lambda part: design.rows(part).T, count, 512))
        triangle = np.zeros((count, count), order="F")
        for top in range(0, len(columns), 2048):
            _fold(triangle, np.array(columns[top : top + 2048], order="F"), runner)
        return dense_condition(triangle, runner)
