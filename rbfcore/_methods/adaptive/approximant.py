"""The interpolant that adaptive sampling ends with, and the record of how it got there."""

from typing import Any, NamedTuple

import numpy as np

from rbfcore._geometry.tree import MAX_POINTS
from rbfcore._methods.dense import Dense
from rbfcore._model.approximant import Approximant
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored


class Round(NamedTuple):
    """One round of `adapt`."""

    size: int  # of the interpolant
    error: float  # its largest at the test points
    condition: float  # of the matrix that was solved
    added: int  # points, for the next round
    removed: int


class Adaptive(Approximant):
    """A dense interpolant with a history."""

    method = "adaptive"

    def __init__(self, dense: Dense, history: tuple[Round, ...]) -> None:
        self._dense, self.history = dense, history
        self.kernel, self.degree, self.centers = dense.kernel, dense.degree, dense.centers

    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        return self._dense.evaluate(targets, partials, runner)

    def refit(self, values: Floats, runner: Runner) -> "Adaptive":
        return Adaptive(self._dense.refit(values, runner), self.history)

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats]:
        return self._dense.loo_by_site(runner, most)

    def condition(self) -> float:
        return self._dense.condition()

    def details(self) -> dict[str, str]:
        return {"sampling": f"{len(self.history)} rounds, to a largest error of {self.history[-1].error:.3g}"}

    def state(self) -> dict[str, Any]:
        return {
            "dense": self._dense.state(),
            "counts": np.array([(row.size, row.added, row.removed) for row in self.history], np.int32),
            "figures": np.array([(row.error, row.condition) for row in self.history]),
        }

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Adaptive":
        counts = stored.indices("counts", None, 3, below=MAX_POINTS)
        figures = stored.floats("figures", len(counts), 2)
        sizes, added, removed = counts.T
        adds_up = np.array_equal(sizes + added - removed, np.append(sizes[1:], sites))
        stored.require(adds_up and (figures >= 0).all(), "the history does not add up to the model")
        history = (
            Round(size, error, condition, more, fewer)
            for (size, more, fewer), (error, condition) in zip(counts.tolist(), figures.tolist(), strict=True)
        )
        return cls(Dense.from_state(stored.part("dense"), sites, dimension, columns), tuple(history))
