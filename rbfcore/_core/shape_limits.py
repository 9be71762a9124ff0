"""The shapes that suit a spacing, and warnings for those that do not."""

import functools

import numpy as np

from rbfcore._core.doubts import warn
from rbfcore._core.tree import Tree
from rbfcore.kernels import Kernel, Multiquadric, Polyharmonic

# Below this share of its peak at the next point, a kernel leaves dips between the points.
_LEAST_OVERLAP = 0.2
# Below this ε times the spacing, a kernel's fourth-order terms are lost to rounding.
_FLATTEST = 2e-4


@functools.lru_cache(maxsize=64)
def narrowest(kernel: Kernel, dimension: int) -> float:
    """Return the largest ε times the spacing at which a kernel of this family bridges its points."""
    if isinstance(kernel, Multiquadric):
        return np.inf
    arguments = np.geomspace(1e-3, 100, 500)
    unit = kernel._with_epsilon(1.0)
    return float(arguments[np.argmax(unit(arguments, dimension=dimension) < _LEAST_OVERLAP * unit(0.0))])


def doubt_shape(kernel: Kernel, tree: Tree, *, flat_too: bool = False) -> None:
    """Warn if the user's kernel is too narrow for the points or, where no residual can tell, too flat."""
    if isinstance(kernel, Polyharmonic) or not kernel.epsilon or len(tree.points) < 2:
        return
    spacing = tree.spacing()
    is_narrow = kernel.epsilon * spacing > narrowest(kernel._with_epsilon(None), tree.points.shape[1])
    if is_narrow or (flat_too and kernel.epsilon * spacing < _FLATTEST):
        warn(
            f"{kernel!r} is too {'narrow' if is_narrow else 'flat'} for points about {spacing:.3g} apart, so the "
            f"result is unreliable; try an epsilon near {0.2 / spacing:.2g}, or leave it to cross-validation"
        )
