import mpmath
import numpy as np
import pytest
from mpmath import cos, exp, sin, tanh

from rbfcore import franke
from rbfcore.franke._classic import FUNCTIONS


def from_middle(x, y):
    return (x - 0.5) ** 2 + (y - 0.5) ** 2


FORMULAS = {
    "F1": lambda x, y: (
        0.75 * exp(-((9 * x - 2) ** 2 + (9 * y - 2) ** 2) / 4)
        + 0.75 * exp(-((9 * x + 1) ** 2) / 49 - (9 * y + 1) ** 2 / 10)
        + 0.5 * exp(-((9 * x - 7) ** 2 + (9 * y - 3) ** 2) / 4)
        - 0.2 * exp(-((9 * x - 4) ** 2) - (9 * y - 7) ** 2)
    ),
    "F2": lambda x, y: (tanh(9 * y - 9 * x) + 1) / 9,
    "F3": lambda x, y: (1.25 + cos(5.4 * y)) / (6 * (1 + (3 * x - 1) ** 2)),
    "F4": lambda x, y: exp(-81 / 16 * from_middle(x, y)) / 3,
    "F5": lambda x, y: exp(-81 / 4 * from_middle(x, y)) / 3,
    "F6": lambda x, y: (64 - 81 * from_middle(x, y)) / 9 - 0.5,
    "F7": lambda x, y: sin(3 * x) * cos(3 * y),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_functions_and_derivatives_match_the_papers_formulas(name):
    function, points = getattr(franke, name), np.random.default_rng(0).random((4, 2))
    for orders in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 1), (0, 3)]:
        expected = [float(mpmath.diff(FORMULAS[name], point, orders)) for point in points.tolist()]
        np.testing.assert_allclose(function(points, derivative=orders), expected, rtol=1e-10, atol=1e-12)
    second = function(points, derivative=(2, 0)) + function(points, derivative=(0, 2))
    np.testing.assert_array_equal(function(points, derivative="laplacian"), second)
    np.testing.assert_array_equal(np.diag(function(points[:, :1], points[:, 1])), function(points))


def test_nodes():
    expected = [[1 / 2, 1 / 3, 1 / 5], [1 / 4, 2 / 3, 2 / 5], [3 / 4, 1 / 9, 3 / 5]]
    np.testing.assert_allclose(franke.halton(3, [(0, 1)] * 3), expected)
    assert franke.grid(3, (-2, 2)).tolist() == [[-2], [0], [2]]
    moved = franke.jittered(20, jitter=0.5, seed=1)
    assert 0.45 < np.abs(moved - franke.grid(20)).max() * 19 <= 0.5
    assert moved.min() == 0 and moved.max() == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: franke.F1(np.ones((4, 3))), r"\(4, 3\)"),
        (lambda: franke.F1(0, 0, derivative=(1,)), "two orders"),
        (lambda: franke.grid(2.5), "whole number"),
        (lambda: franke.grid(10**7), "memory"),
        (lambda: franke.halton(5, [(1, 0)]), "low < high"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_frankes_own_nodes_and_functions():
    assert [franke.classic(count).shape for count in (100, 33, 25)] == [(100, 2), (33, 2), (25, 2)]
    with pytest.raises(ValueError, match="100, 33 and 25"):
        franke.classic(50)
    x, y = 9 * franke.classic(100).T
    first = 0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4) + 0.75 * np.exp(
        -((x + 1) ** 2) / 49 - (y + 1) / 10
    )
    first += 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4) - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    sixth = np.sqrt(64 - (x - 4.5) ** 2 - (y - 4.5) ** 2) / 9 - 0.5
    found = [FUNCTIONS[name](franke.classic(100)) for name in ("F1", "F6")]
    np.testing.assert_allclose(found, [first, sixth], atol=1e-14)
