"""Every kind of approximant, by the name that `fit` takes and saved files hold."""

from rbfcore._methods.adaptive.approximant import Adaptive
from rbfcore._methods.approximation.approximant import Approximation
from rbfcore._methods.collocation.approximant import Collocation
from rbfcore._methods.compact.approximant import Compact
from rbfcore._methods.dense import Dense
from rbfcore._methods.flat.approximant import Flat
from rbfcore._methods.guard.approximant import Guarded
from rbfcore._methods.local import Local
from rbfcore._methods.patches.approximant import Patches
from rbfcore._methods.patches.sheets import OnSurface
from rbfcore._methods.trend import WithTrend
from rbfcore._methods.variable_shape import VariableShape
from rbfcore._model.approximant import Approximant, Guardable, Interpolant
from rbfcore._util.stored import Stored

_ALL: list[type[Approximant]] = [
    Patches,
    Dense,
    Local,
    Flat,
    VariableShape,
    Collocation,
    Compact,
    Approximation,
    Adaptive,
]
APPROXIMANTS = {approximant.method: approximant for approximant in _ALL}


METHODS = {
    name: approximant for name, approximant in APPROXIMANTS.items() if issubclass(approximant, Interpolant)
}


def restore_approximant(method: str, stored: Stored, sites: int, dimension: int, columns: int) -> Approximant:
    """Rebuild a method's approximant, and whatever the default put around it."""
    approximant = APPROXIMANTS[method].from_state(stored, sites, dimension, columns)
    if stored.has("guard"):
        stored.require(isinstance(approximant, Guardable), f"method {method!r} has no guard")
        assert isinstance(approximant, Guardable)
        approximant = Guarded.around(approximant, stored.part("guard"))
    if stored.has("sheets"):
        approximant = OnSurface.around(
            approximant, stored.floats("values", sites, columns), stored.part("sheets")
        )
    if stored.has("trend"):
        members = stored.part("trend").indices("members", None, below=sites)
        trend = restore_approximant(
            "dense", stored.part("trend").part("surface"), len(members), dimension, columns
        )
        approximant = WithTrend(trend, members, approximant, stored.floats("values", sites, columns))
    return approximant
