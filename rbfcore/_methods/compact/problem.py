"""The fit of compactly supported kernels, with one support or level by level.

    (A + Λ) c + Q b = f,   Qᵀ c = 0,   with A[i, j] = φ(ε‖xᵢ − xⱼ‖), which is sparse and definite.

Λ is the smoothing, and Q an orthonormal basis of the polynomials at the sites. It comes from centered and scaled
coordinates, since raw ones ruin the conditioning (Skala, "RBF interpolation with CSRBF of large data sets").
With one support, b solves the Schur complement's system Qᵀ(A + Λ)⁻¹Q b = Qᵀ(A + Λ)⁻¹f.

Without one, b is the least-squares trend, less any sites that their smoothing switches off, and level k solves
(Aₖ + Λₖ) cₖ = rₖ₋₁ on ever denser centers with ever smaller support, where rₖ₋₁ is the residual that
the polynomial and the coarser levels leave.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._basis.expansions import Basis
from rbfcore._basis.operators import IDENTITY
from rbfcore._basis.orthonormal import determined_terms, weighted_terms
from rbfcore._data.options import resolve_degree
from rbfcore._data.request import Choice
from rbfcore._data.sites import Sites
from rbfcore._geometry.tree import Tree
from rbfcore._linalg.blas import serial_blas
from rbfcore._methods.compact.hierarchy import Level, levels
from rbfcore._methods.compact.layers import Layer, LayeredSum
from rbfcore._methods.compact.systems import CompactBasis, CompactSystem
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.log_search import minimize_or_zero
from rbfcore._util.parallel import ALONE, Runner
from rbfcore.kernels import Kernel, Wendland

_TOLERANCE = 1e-13  # of the values, once their polynomial trend is gone
_WINDOWS, _WINDOW_SIZE = 4, 10_000  # runs of neighbouring sites, on which large data are judged


@dataclass(frozen=True)
class CompactProblem:
    """All that a fit depends on. A kernel without epsilon asks for a hierarchy."""

    tree: Tree
    values: Floats
    smoothing: Floats | None
    kernel: Kernel
    degree: int

    @classmethod
    def of(cls, sites: Sites, choice: Choice) -> "CompactProblem":
        kernel = choice.kernel or Wendland()
        degree = 1 if choice.kernel is None and choice.degree is None else choice.degree
        degree = resolve_degree(kernel, degree, sites.dimension, len(sites))
        return cls(sites.tree, sites.values, sites.smoothing, kernel, degree)

    def solve(self, runner: Runner) -> LayeredSum:
        basis = Basis.around(self.kernel, self.degree, self.tree.points)
        with serial_blas:
            q, to_monomials = determined_terms(basis.local(basis.centers), self.degree, runner)
            weights = self._weights()
            # The constant term takes a typical value, so that a large offset costs no digits.
            offset = self.values[weights.argmax()] if q.size else 0.0
            is_weighted = q.size and weights.min() < 1
            fitted, of_fitted = weighted_terms(q, to_monomials, weights) if is_weighted else (q, to_monomials)
            trend = fitted.T @ (weights * (self.values - offset))
            rest = self.values - offset - fitted @ trend / weights
            polynomial = of_fitted @ trend
            if self.kernel.epsilon is None:
                layers = self._solve_levels(rest, _TOLERANCE * abs(weights * rest).max(axis=0), runner)
            else:
                layer, correction = self._solve_once(rest, q, runner)
                layers, polynomial = [layer], polynomial + to_monomials @ correction
        polynomial[:1] += offset
        return LayeredSum(basis, polynomial, layers)

    def _weights(self) -> Floats:
        """Return a column of each site's weight in the trend: 1, unless its smoothing outweighs all the sites."""
        if self.smoothing is None:
            return np.ones((len(self.values), 1))
        most = len(self.values) * max(float(self.smoothing.min()), 1.0)
        return np.sqrt(most / np.maximum(self.smoothing, most))[:, None]

    def _solve_once(self, values: Floats, q: Floats, runner: Runner) -> tuple[Layer, Floats]:
        """Solve the saddle-point system, eliminating the polynomials Q by the Schur complement QᵀA⁻¹Q."""
        basis, rhs = CompactBasis(self.tree, self.kernel), np.hstack([q, values])
        solved = CompactSystem(basis, self.smoothing, runner).solve(rhs, _TOLERANCE * abs(rhs).max(axis=0))
        of_terms, of_values = np.hsplit(solved, [q.shape[1]])
        polynomial: Any = np.linalg.solve(q.T @ of_terms, q.T @ of_values)
        members = np.arange(len(values), dtype=np.int32)
        return Layer(basis, members, of_values - of_terms @ polynomial, self.smoothing), polynomial

    def _solve_levels(self, residuals: Floats, tolerances: Floats, runner: Runner) -> list[Layer]:
        """Fit at each level what the coarser ones left."""
        layers, quiet = [], runner.quietly()
        with runner.bar("fitting", len(residuals)) as bar:
            for level in levels(self.tree, self.kernel, quiet):
                rhs, smoothing = self._pool(level, residuals)
                coefficients = CompactSystem(level.basis, smoothing, quiet).solve(rhs, tolerances)
                layers.append(Layer(level.basis, level.members, coefficients, smoothing))
                fitted = np.zeros((len(level.reached), 1, residuals.shape[1]))
                layers[-1].add_to(fitted, self.tree.points[level.reached], IDENTITY.partials, quiet)
                residuals[level.reached] -= fitted[:, 0]
                bar.reach(max(len(layer.members) for layer in layers))
        return layers

    def _pool(self, level: Level, residuals: Floats) -> tuple[Floats, Floats | None]:
        """Return a level's values and smoothing. With smoothing, a center stands for the points nearest it."""
        if self.smoothing is None:
            return residuals[level.members], None
        precisions = 1 / np.clip(self.smoothing, 1e-100, 1e100)
        totals = np.bincount(level.owners, precisions)
        shares = precisions / totals[level.owners]
        means = [np.bincount(level.owners, shares * column)[level.members] for column in residuals.T]
        return np.column_stack(means), 1 / totals[level.members]

    def subset(self, sites: Indices, runner: Runner) -> "CompactProblem":
        tree = Tree(self.tree.points[sites], runner)
        kept = sites[tree.order]
        smoothing = None if self.smoothing is None else self.smoothing[kept]
        return CompactProblem(tree, self.values[kept], smoothing, self.kernel, self.degree)

    def cross_validate(self, folds: int, budget: int, runner: Runner) -> tuple[Indices, Floats]:
        """Return sites that were left out a fold at a time and their errors, fitting about `budget` points in all."""
        count, residuals = len(self.values), []
        shuffled = np.random.default_rng(0).permutation(count)
        parts = np.array_split(shuffled, min(count, folds))[: 1 + budget // count]
        for held in parts:
            others = self.subset(np.delete(np.arange(count), held), runner).solve(runner)
            estimates = others.evaluate(self.tree.points[held], IDENTITY.partials, runner)[:, 0]
            residuals.append(self.values[held] - estimates)
        return np.concatenate(parts), np.concatenate(residuals)

    def best_factor_on_smoothing(self, runner: Runner) -> float:
        """Return the factor, perhaps 0, that predicts left-out points best."""
        problem, count = self, len(self.values)
        if count > _WINDOWS * _WINDOW_SIZE:
            middles = (2 * np.arange(_WINDOWS) + 1) * count // (2 * _WINDOWS)
            windows = middles[:, None] + np.arange(_WINDOW_SIZE) - _WINDOW_SIZE // 2
            problem = self.subset(windows.ravel(), runner)
        shares = problem.smoothing
        assert shares is not None

        def score(amount: float) -> float:
            smoothed = dataclasses.replace(problem, smoothing=amount * shares if amount else None)
            errors = np.hypot.reduce(smoothed.cross_validate(8, 2000, ALONE)[1], axis=0, initial=0)
            return float(np.log(errors + np.finfo(float).tiny).mean())

        # In a hierarchy, smoothing is about the number of points that are averaged.
        low, high = (1e-2, 1e5) if self.kernel.epsilon is None else (1e-8, 1e2)
        return minimize_or_zero(score, low, high, 6, runner)
