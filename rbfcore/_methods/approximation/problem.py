"""The data of a least-squares fit, before its centers and kernel are known."""

from dataclasses import dataclass

from rbfcore._geometry.tree import Tree
from rbfcore._methods.approximation.approximant import Approximation, design_for
from rbfcore._util.arrays import Floats, Indices
from rbfcore._util.parallel import Runner
from rbfcore.kernels import Kernel


@dataclass(frozen=True)
class WeightedData:
    """Weighted values at the points of a tree."""

    tree: Tree
    values: Floats
    sqrt_weights: Floats | None  # None if all are 1
    degree: int

    def subset(self, positions: Indices, runner: Runner) -> tuple["WeightedData", Indices]:
        """Return the problem on some of the points, and their positions here."""
        tree = Tree(self.tree.points[positions], runner)
        rows = positions[tree.order]
        sqrt_weights = None if self.sqrt_weights is None else self.sqrt_weights[rows]
        return WeightedData(tree, self.values[rows], sqrt_weights, self.degree), rows

    def solve(self, centers: Floats, kernel: Kernel, runner: Runner) -> Approximation:
        design = design_for(self.tree, self.sqrt_weights, Tree(centers, runner).points, kernel, self.degree)
        return Approximation.solve(design, self.values, runner)
