"""Compactly supported kernels: one sparse system, or a hierarchy of them when no support is given.

Skala, "RBF interpolation with CSRBF of large data sets". The polynomial is centred and scaled, since in
raw coordinates it ruins the conditioning.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfcore._core.arrays import Floats, Indices
from rbfcore._core.blas import serial_blas
from rbfcore._core.compact_systems import Bumps, CompactSystem
from rbfcore._core.expansions import Basis
from rbfcore._core.hierarchy import Level, levels
from rbfcore._core.operators import IDENTITY
from rbfcore._core.options import Request, settle_degree
from rbfcore._core.parallel import Runner
from rbfcore._core.polynomials import determined_terms, term_count
from rbfcore._core.sites import Sites
from rbfcore._core.stored import Stored
from rbfcore._core.tree import Tree, spatial_order
from rbfcore._methods.surface import Interpolant
from rbfcore.kernels import Kernel, Wendland

_TOLERANCE = 1e-13  # of the values, once their polynomial trend is gone
_PIECE_ENTRIES = 1 << 19


@dataclass(frozen=True)
class _Layer:
    """A sum of kernels with one support."""

    bumps: Bumps
    members: Indices  # the sites at the centers
    coefficients: Floats
    smoothing: Floats | None

    def add_to(self, out: Floats, targets: Floats, partials: Indices, runner: Runner) -> None:
        size = max(
            1, int(_PIECE_ENTRIES / (max(self.bumps.crowding, 32) * len(partials) * (1 + out.shape[2] / 8)))
        )
        runner.chunks(
            lambda part: self.bumps.add(self.coefficients, targets[part], partials, out[part]),
            len(targets),
            size,
        )


@dataclass(frozen=True)
class CompactProblem:
    """All that a fit depends on. A kernel without epsilon asks for a hierarchy."""

    tree: Tree
    values: Floats
    smoothing: Floats | None
    kernel: Kernel
    degree: int

    @classmethod
    def of(cls, sites: Sites, request: Request) -> "CompactProblem":
        kernel = request.kernel or Wendland()
        degree = 1 if request.kernel is None and request.degree is None else request.degree
        degree = settle_degree(kernel, degree, sites.dimension, len(sites))
        return cls(sites.tree, sites.values, sites.smoothing, kernel, degree)

    def solve(self, runner: Runner) -> "Compact":
        basis = Basis.around(self.kernel, self.degree, self.tree.points)
        with serial_blas:
            q, to_monomials = determined_terms(basis.local(basis.centers), self.degree)
            level = self.values[0] if q.size else 0.0  # so that a large offset costs no digits
            trend = q.T @ (self.values - level)
            rest = self.values - level - q @ trend
            if self.kernel.epsilon is None:
                layers = self._solve_levels(rest, runner)
            else:
                layer, correction = self._solve_once(rest, q, runner)
                layers, trend = [layer], trend + correction
            polynomial = to_monomials @ trend
        polynomial[:1] += level
        return Compact(self, basis, polynomial, layers)

    def _solve_once(self, values: Floats, q: Floats, runner: Runner) -> tuple[_Layer, Floats]:
        """Solve the saddle-point system, eliminating the polynomials Q by the Schur complement QᵀA⁻¹Q."""
        bumps, sides = Bumps(self.tree, self.kernel), np.hstack([q, values])
        solved = CompactSystem(bumps, self.smoothing, runner).solve(
            sides, _TOLERANCE * abs(sides).max(axis=0)
        )
        of_terms, of_values = np.hsplit(solved, [q.shape[1]])
        polynomial: Any = np.linalg.solve(q.T @ of_terms, q.T @ of_values)
        members = np.arange(len(values), dtype=np.int32)
        return _Layer(bumps, members, of_values - of_terms @ polynomial, self.smoothing), polynomial

    def _solve_levels(self, residuals: Floats, runner: Runner) -> list[_Layer]:
        """Fit at each level what the coarser ones left."""
        tolerances, layers, quiet = _TOLERANCE * abs(residuals).max(axis=0), [], runner.quietly()
        with runner.bar("fitting", len(residuals)) as bar:
            for level in levels(self.tree, self.kernel, quiet):
                sides, smoothing = self._pool(level, residuals)
                coefficients = CompactSystem(level.bumps, smoothing, quiet).solve(sides, tolerances)
                layers.append(_Layer(level.bumps, level.members, coefficients, smoothing))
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

    def cross_validate(self, folds: int, budget: int, runner: Runner) -> Floats:
        """Return the errors at sites left out a fold at a time, fitting about `budget` points in all."""
        count, residuals = len(self.values), []
        shuffled = np.random.default_rng(0).permutation(count)
        for held in np.array_split(shuffled, min(count, folds))[: 1 + budget // count]:
            others = self.subset(np.delete(np.arange(count), held), runner).solve(runner)
            estimates = others.evaluate(self.tree.points[held], IDENTITY.partials, runner)[:, 0]
            residuals.append(self.values[held] - estimates)
        return np.concatenate(residuals)


class Compact(Interpolant):
    """A polynomial and layers of Wendland kernels. `kernel` and `condition` are those of the largest layer."""

    method = "compact"

    def __init__(
        self, problem: CompactProblem, basis: Basis, polynomial: Floats, layers: list[_Layer]
    ) -> None:
        self._problem, self._basis, self._polynomial, self._layers = problem, basis, polynomial, layers
        self._largest = max(layers, key=lambda layer: len(layer.members) * layer.bumps.crowding)
        self.kernel, self.degree, self.centers = (
            self._largest.bumps.kernel,
            problem.degree,
            problem.tree.points,
        )

    @classmethod
    def admit(cls, count: int, dimension: int, request: Request) -> None:
        if not isinstance(request.kernel, Wendland | None):
            raise ValueError(
                f"method='compact' needs a kernel with compact support, not {request.kernel!r}; "
                "use kernel='wendland', or another method"
            )

    @classmethod
    def fit(cls, sites: Sites, request: Request, runner: Runner) -> "Compact":
        return CompactProblem.of(sites, request).solve(runner)

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        ordered, order = spatial_order(targets, runner)
        out, alone = np.empty((len(targets), len(partials), self._polynomial.shape[1])), Runner(1, False)

        def work(part: slice) -> None:
            sums = np.zeros_like(out[part])
            for index, (first, second) in enumerate(partials.tolist()):
                terms = self._basis.polynomial_matrix(ordered[part], (first, second))
                for term, coefficients in zip(terms.T, self._polynomial, strict=True):
                    sums[:, index] += term[:, None] * coefficients
            for layer in self._layers:
                layer.add_to(sums, ordered[part], partials, alone)
            out[order[part]] = sums

        size = max(1, int(_PIECE_ENTRIES / max(self._largest.bumps.crowding, 128)))
        with np.errstate(over="ignore", invalid="ignore"):
            runner.chunks(work, len(targets), size, "evaluating")
        return out

    def refit(self, values: Floats, runner: Runner) -> "Compact":
        return dataclasses.replace(self._problem, values=values).solve(runner)

    def loo_residuals(self, runner: Runner) -> Floats | None:
        """Leave out one site in fifty, which seldom takes two neighbours together."""
        return self._problem.cross_validate(50, 10_000, runner) if len(self.centers) > 1 else None

    def condition(self) -> float:
        return CompactSystem(self._largest.bumps, self._largest.smoothing, Runner()).condition()

    def strained_sites(self) -> Indices:
        return self._largest.members[abs(self._largest.coefficients).argmax(axis=0)[:8]]

    def details(self) -> dict[str, str]:
        first, last = self._layers[0].bumps.radius, self._layers[-1].bumps.radius
        if len(self._layers) > 1:
            return {"levels": f"{len(self._layers)}, with supports from {first:.3g} to {last:.3g}"}
        return {"support": f"{first:.3g}, which holds about {self._largest.bumps.crowding:.0f} points"}

    def state(self) -> dict[str, Any]:
        problem = self._problem
        layers = {
            f"level{index}": {
                "kernel": layer.bumps.kernel,
                "members": layer.members,
                "coefficients": layer.coefficients,
                "smoothing": layer.smoothing,
            }
            for index, layer in enumerate(self._layers)
        }
        return {
            "points": self.centers,
            "values": problem.values,
            "smoothing": problem.smoothing,
            "degree": self.degree,
            "origin": self._basis.origin,
            "scale": self._basis.scale,
            "polynomial": self._polynomial,
            "multilevel": int(problem.kernel.epsilon is None),
            "levels": len(layers),
            **layers,
        }

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Compact":
        def tree_of(points: Floats) -> Tree:
            stored.require(len(points) > 0, "a level is empty")
            tree = Tree(points, Runner())
            stored.require((tree.order == np.arange(len(points))).all(), "the points are out of order")
            return tree

        def layer_of(part: Stored) -> _Layer:
            members = part.indices("members", None, below=sites)
            stored.require(isinstance(part.kernel(), Wendland), "the kernel has no compact support")
            return _Layer(
                Bumps(tree_of(tree.points[members]), part.kernel()),
                members,
                part.floats("coefficients", len(members), columns),
                part.optional_floats("smoothing", len(members)),
            )

        tree, degree = tree_of(stored.floats("points", sites, dimension)), stored.degree(dimension)
        layers = [
            layer_of(stored.part(f"level{index}")) for index in range(stored.integer("levels", 1, sites))
        ]
        kernel = layers[0].bumps.kernel
        kernel = kernel._with_epsilon(None) if stored.integer("multilevel", 0, 1) else kernel
        values, smoothing = (
            stored.floats("values", sites, columns),
            stored.optional_floats("smoothing", sites),
        )
        frame = stored.floats("origin", dimension), stored.number("scale", least=np.finfo(float).tiny)
        polynomial = stored.floats("polynomial", term_count(dimension, degree), columns)
        problem = CompactProblem(tree, values, smoothing, kernel, degree)
        return cls(problem, Basis(kernel, degree, tree.points, *frame), polynomial, layers)
