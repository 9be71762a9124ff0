"""The shapes that suit a spacing, and warnings for those that do not."""

import functools

import numpy as np

from rbfcore._geometry.tree import Tree
from rbfcore._util.warning import ConditioningWarning, warn
from rbfcore.kernels import Kernel

# Below this share of its peak at the next point, a kernel leaves dips between the points.
_LEAST_OVERLAP = 0.2
# Below this ε times the spacing, a kernel's fourth-order terms are lost to rounding.
_FLATTEST = 2e-4


@functools.lru_cache(maxsize=64)
def narrowest(kernel: Kernel, dimension: int, overlap: float = _LEAST_OVERLAP) -> float:
    """Return the largest ε times the spacing at which such a kernel keeps a share of its peak at the next point."""
    if not kernel._decays:
        return np.inf
    arguments = np.geomspace(1e-3, 100, 500)
    unit = kernel.with_epsilon(1.0)
    return float(arguments[np.argmax(unit(arguments, dimension=dimension) < overlap * unit(0.0))])


def largest_shape(kernel: Kernel, dimension: int, cap: float) -> float:
    """Return the largest ε times the spacing that a search should try."""
    return 0.9 * min(narrowest(kernel, dimension), cap)


def warn_of_shape(kernel: Kernel, fault: str, spacing: float) -> None:
    warn(
        f"{kernel!r} is too {fault} for points about {spacing:.3g} apart, so the result is unreliable; "
        f"try an epsilon near {0.2 / spacing:.2g}, or leave it to cross-validation",
        ConditioningWarning,
    )


def check_shape(kernel: Kernel, tree: Tree, *, flat_too: bool = False) -> bool:
    """Warn if the user's kernel is too narrow or, where no residual can tell, too flat. Tell whether it is."""
    if kernel.is_spline or not kernel.epsilon or len(tree.points) < 2:
        return False
    spacing = tree.spacing()
    is_narrow = kernel.epsilon * spacing > narrowest(kernel, tree.points.shape[1])
    is_flat = flat_too and kernel.epsilon * spacing < _FLATTEST
    if is_narrow or is_flat:
        warn_of_shape(kernel, "narrow" if is_narrow else "flat", spacing)
    return is_narrow or is_flat
