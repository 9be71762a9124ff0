"""Standard test functions of computer experiments, each with the range of its variables.

The formulas are the published ones; Surjanovic and Bingham's Virtual Library of Simulation Experiments lists them
with their sources. Each function takes one array for each variable.
"""

from collections.abc import Callable

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

Array = np.ndarray
Box = list[tuple[float, float]]
FUNCTIONS: dict[str, tuple[Callable[..., Array], Box]] = {}


def over(*box: tuple[float, float]) -> Callable[[Callable[..., Array]], Callable[..., Array]]:
    """List a function, with the lowest and highest value of each variable."""

    def register(function: Callable[..., Array]) -> Callable[..., Array]:
        FUNCTIONS[function.__name__] = function, list(box)
        return function

    return register


UNIT = (0.0, 1.0)


@over(UNIT)
def forrester(x: Array) -> Array:
    return (6 * x - 2) ** 2 * sin(12 * x - 4)


@over((0.5, 2.5))
def gramacy_lee(x: Array) -> Array:
    return sin(10 * pi * x) / (2 * x) + (x - 1) ** 4


@over((-1, 1))
def runge(x: Array) -> Array:
    return 1 / (1 + 25 * x**2)


@over((-5, 10), (0, 15))
def branin(x: Array, y: Array) -> Array:
    valley = y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10


@over((-2, 2), (-1, 1))
def camel(x: Array, y: Array) -> Array:
    return 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


@over(UNIT, UNIT)
def kink(x: Array, y: Array) -> Array:
    return abs(x - 0.4) + sin(3 * y)


@over(UNIT, UNIT)
def currin(x: Array, y: Array) -> Array:
    ratio = np.polyval([2300, 1900, 2092, 60], x) / np.polyval([100, 500, 4, 20], x)
    return (1 - exp(-1 / (2 * y))) * ratio


@over(UNIT, UNIT)
def lim(x: Array, y: Array) -> Array:
    return ((30 + 5 * x * sin(5 * x)) * (4 + exp(-5 * y)) - 100) / 6


@over((-2, 2), (-2, 2))
def ackley(x: Array, y: Array) -> Array:
    return 20 + np.e - 20 * exp(-0.2 * sqrt((x**2 + y**2) / 2)) - exp((cos(2 * pi * x) + cos(2 * pi * y)) / 2)


@over(*[(-pi, pi)] * 3)
def ishigami(x: Array, y: Array, z: Array) -> Array:
    return sin(x) + 7 * sin(y) ** 2 + 0.1 * z**4 * sin(x)


@over(*[UNIT] * 3)
def hartmann(x: Array, y: Array, z: Array) -> Array:
    wells = [  # depth, then the center and the sharpness along each axis
        (1.0, (0.3689, 0.1170, 0.2673), (3.0, 10, 30)),
        (1.2, (0.4699, 0.4387, 0.7470), (0.1, 10, 35)),
        (3.0, (0.1091, 0.8732, 0.5547), (3.0, 10, 30)),
        (3.2, (0.0381, 0.5743, 0.8828), (0.1, 10, 35)),
    ]
    places = np.column_stack([x, y, z])
    return -sum(depth * exp(-((places - center) ** 2) @ rates) for depth, center, rates in wells)


@over(*[UNIT] * 3)
def dette_pepelyshev(x: Array, y: Array, z: Array) -> Array:
    return 4 * (x - 2 + 8 * y - 8 * y**2) ** 2 + (3 - 4 * y) ** 2 + 16 * sqrt(z + 1) * (2 * z - 1) ** 2


@over(*[(-2, 2)] * 4)
def rosenbrock(*x: Array) -> Array:
    return sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2 for i in range(3))


@over(*[UNIT] * 4)
def park(a: Array, b: Array, c: Array, d: Array) -> Array:
    return a / 2 * (sqrt(1 + (b + c**2) * d / a**2) - 1) + (a + 3 * d) * exp(1 + sin(c))


@over(*[UNIT] * 5)
def corner_peak(*x: Array) -> Array:
    return (1 + sum(0.2 * (i + 1) * own for i, own in enumerate(x))) ** -6


@over((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
def circuit(rb1: Array, rb2: Array, rf: Array, rc1: Array, rc2: Array, gain: Array) -> Array:
    base, load = 12 * rb2 / (rb1 + rb2), gain * (rc2 + 9)
    return ((base + 0.74) * load + 11.35 * rf + 0.74 * rf * load / rc1) / (load + rf)


@over((30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360))
def piston(mass: Array, area: Array, v0: Array, spring: Array, p0: Array, ambient: Array, t0: Array) -> Array:
    force, work = p0 * area + 19.62 * mass - spring * v0 / area, p0 * v0 * ambient / t0
    volume = area / (2 * spring) * (sqrt(force**2 + 4 * spring * work) - force)
    return 2 * pi * sqrt(mass / (spring + area**2 * work / volume**2))


@over(
    (0.05, 0.15),
    (100, 5e4),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
)
def borehole(*x: Array) -> Array:
    radius, influence, upper, upper_head, lower, lower_head, length, conductivity = x
    spread = log(influence / radius)
    resistance = spread * (1 + upper / lower) + 2 * length * upper / (radius**2 * conductivity)
    return 2 * pi * upper * (upper_head - lower_head) / resistance


@over(*[(0, 2 * pi)] * 4, *[UNIT] * 4)
def robot_arm(*x: Array) -> Array:
    return abs((np.array(x[4:]) * exp(1j * np.cumsum(x[:4], axis=0))).sum(axis=0))


@over(*[UNIT] * 10)
def friedman(*x: Array) -> Array:
    return 10 * sin(pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]


@over(
    *[(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)],
    *[(0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
)
def wing(*x: Array) -> Array:
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    swept = cos(np.radians(sweep))
    shape = (aspect / swept**2) ** 0.6 * taper**0.04 * (100 * thickness / swept) ** -0.3
    return (
        0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint
    )
