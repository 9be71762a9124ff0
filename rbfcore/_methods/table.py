"""Every kind of surface, by the name that `fit` takes and saved files hold."""

from rbfcore._methods.adaptive import Adaptive
from rbfcore._methods.approximation import Approximation
from rbfcore._methods.collocation import Collocation
from rbfcore._methods.compact import Compact
from rbfcore._methods.dense import Dense
from rbfcore._methods.flat import Flat
from rbfcore._methods.local import Local
from rbfcore._methods.patches import Patches
from rbfcore._methods.surface import Surface
from rbfcore._methods.variable_shape import VariableShape

_ALL: list[type[Surface]] = [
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
SURFACES = {surface.method: surface for surface in _ALL}
