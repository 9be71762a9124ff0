"""One run of the implicit method in the set-up of Yao et al.: data on a grid, Halton targets."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

import rbfcore
from rbfcore._linalg.blas import serial_blas
from rbfcore._util.arrays import Floats
from rbfcore.franke._functions import F1, F7, Function
from rbfcore.franke._nodes import grid, halton
from rbfcore.franke._table import Settings
from rbfcore.kernels import Gaussian, Kernel, Multiquadric


class Outcome(NamedTuple):
    solution: "rbfcore.ImplicitSolution | None"
    error: float | None  # the largest at any target
    remark: str  # empty, "warned" or "refused"


@dataclass(frozen=True)
class Case:
    side: int
    target_count: int
    function: Function = F1
    algorithm: int = 1
    neighbors: int = 30

    def nodes(self) -> tuple[Floats, Floats]:
        """Return the data points and the targets."""
        bounds = [(-2, 2) if self.function is F7 else (0, 1)] * 2
        return grid(self.side, bounds), halton(self.target_count, bounds)

    def kernel(self, c: float) -> Kernel:
        """Return the paper's kernel for the algorithm, from the paper's form of the shape parameter."""
        return Gaussian(c**0.5) if self.algorithm == 1 else Multiquadric(c)

    def solve(self, kernel: Kernel | str, settings: Settings) -> Outcome:
        points, targets = self.nodes()
        values = self.function(points)
        options: dict[str, Any] = {"algorithm": self.algorithm, "kernel": kernel, "neighbors": self.neighbors}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", rbfcore.RBFWarning)
            try:
                solution = rbfcore.implicit(points, values, targets, **options, threads=settings.threads)
            except ValueError as error:
                if "undetermined" not in str(error):
                    raise
                return Outcome(None, None, "refused")
        largest = float(abs(solution.values - self.function(targets)).max())
        return Outcome(solution, largest, "warned" if caught else "")

    def solve_as_asked(self, printed: float | None, settings: Settings) -> tuple[float | None, Outcome]:
        """Solve with the shape that the settings name, and return it too. The paper may have printed none."""
        if settings.shape != "auto":
            c = printed if printed and settings.shape == "paper" else self.cross_validate()
            return c, self.solve(self.kernel(c), settings)
        outcome = self.solve("auto", settings)
        epsilon = None if outcome.solution is None else outcome.solution.kernel.epsilon
        return epsilon and epsilon ** (2 if self.algorithm == 1 else 1), outcome

    def cross_validate(self) -> float:
        """Return c by the paper's recipe: Rippa's cost with a pseudo-inverse, on one domain, over [0, 5].

        The paper does not say which domain. The matrices are singular to rounding, so one's minimum may lie
        anywhere, and moves with the LAPACK in use. This is the domain, of nine spread evenly, with the median c.
        """
        points, targets = self.nodes()
        nodes, along = np.vstack([targets, points]), self.side * np.array([1, 2, 3]) // 4
        found = []
        for center in points[(self.side * along[:, None] + along).ravel()]:
            distances = scipy.spatial.distance.cdist([center], nodes)[0]
            nearest = np.argsort(distances, kind="stable")[: self.neighbors + 1]
            members = nearest[1:] if self.algorithm == 2 else nearest[:-1][nearest[:-1] < len(targets)]
            found.append(self._best_on(nodes[members]))
        return float(np.median(found))

    def _best_on(self, domain: Floats) -> float:
        distances, values = scipy.spatial.distance.cdist(domain, domain), self.function(domain)

        def cost(c: float) -> float:
            inverse = np.linalg.pinv(self.kernel(c)(distances), len(domain) * np.finfo(float).eps)
            return float(np.linalg.norm(inverse @ values / inverse.diagonal()))

        with serial_blas:
            best = scipy.optimize.minimize_scalar(
                cost, bounds=(0, 5), method="bounded", options={"xatol": 1e-4}
            )
        return float(best.x)
