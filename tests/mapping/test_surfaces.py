import numpy as np
import pytest
from measures import rms
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import rbfcore


def field(points):
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1]) + np.sin(points[:, -1])


# Each maps the unit square to a surface, moved outwards by a gap.
def panel(u, gap=0):
    return np.c_[u, 0.05 * np.sin(3 * u[:, 0]) + gap]


def pipe(u, gap=0):
    return np.c_[(0.2 + gap) * circle(u), u[:, 1]]


def sphere(u, gap=0):
    return (0.3 + gap) * np.c_[np.sin(np.pi * u[:, 1:]) * circle(u), np.cos(np.pi * u[:, 1])]


def roof(u, gap=0):
    return np.c_[u, gap - abs(u[:, 0] - 0.5)]


def circle(u, gap=0):
    return (1 + gap) * np.c_[np.cos(2 * np.pi * u[:, 0]), np.sin(2 * np.pi * u[:, 0])]


def scattered(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def lattice(columns, rows):
    return np.indices((columns, rows)).reshape(2, -1).T / [columns - 1, rows - 1]


INNER = 0.05 + 0.9 * scattered(400, 1)


@pytest.mark.parametrize("options", [{}, {"kernel": "cubic", "degree": 3}], ids=["default", "cubic"])
@pytest.mark.parametrize("gap", [0.001, 0.01, 0.03])
@pytest.mark.parametrize(
    ("surface", "nodes"),
    [
        (panel, scattered(2000)),
        (panel, lattice(15, 200)),
        (pipe, lattice(50, 40)),
        (sphere, scattered(2000)),
        (sphere, lattice(81, 41)),
        (lambda u, gap=0: panel(u) * [1, 1, 1e-3] + [0, 0, gap], scattered(2000)),
        (roof, scattered(2000)),
        (circle, lattice(300, 2)),
    ],
)
def test_a_gap_costs_no_more_than_with_the_nearest_node(surface, nodes, gap, options):
    points, targets = surface(nodes), surface(INNER, gap)
    error = rms(rbfcore.weights(points, targets, **options) @ field(points) - field(targets))
    assert error < 1.05 * rms(field(points)[KDTree(points).query(targets)[1]] - field(targets))


@pytest.mark.parametrize(("kernel", "degree"), [("thin_plate", 1), ("cubic", 3)])
def test_the_order_is_kept_as_the_gap_closes(kernel, degree):
    errors = []
    for side in (20, 80):
        points, targets = panel(scattered(side**2)), panel(INNER, side ** -(degree + 1.0))
        found = rbfcore.weights(points, targets, kernel=kernel, degree=degree) @ field(points)
        errors.append(rms(found - field(targets)))
    assert np.log2(errors[0] / errors[1]) / 2 > degree + 0.7


def test_a_derivative_across_a_surface_warns_and_one_along_it_is_right():
    points, targets = (np.c_[u, np.zeros(len(u))] for u in (scattered(500), INNER))
    assert_allclose(rbfcore.weights(points, targets, derivative=(1, 0, 0)) @ points[:, 0], 1)
    with pytest.warns(rbfcore.RBFWarning, match="400 of the targets.*curve or surface"):
        rbfcore.weights(points, targets, derivative=(0, 0, 1))


@pytest.mark.parametrize("gap", [0, 0.01])
def test_forces_keep_their_sum_and_their_work(gap):
    fluid, solid = panel(INNER, gap), panel(lattice(12, 12))
    forces, moves = np.random.default_rng(0).normal(size=(400, 3)), np.sin(solid)
    loads = rbfcore.weights(fluid, solid, conservative=True) @ forces
    assert_allclose(loads.sum(axis=0), forces.sum(axis=0), atol=1e-11)
    assert_allclose(np.vdot(loads, moves), np.vdot(forces, rbfcore.weights(solid, fluid) @ moves), atol=1e-11)


def test_masked_points_pass_on_no_force():
    points = np.ma.masked_invalid(np.vstack([[np.nan, 0], INNER]))
    sums = rbfcore.weights(points, scattered(50), conservative=True).sum(axis=0)
    assert_allclose(sums, np.arange(401) > 0, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"derivative": (1, 0)}, "leave out one"), ({"targets": [[np.nan, 0]]}, "targets.*NaN")],
)
def test_what_cannot_be_conserved_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        rbfcore.weights(**{"points": INNER, "targets": INNER, "conservative": True, **change})


def wing(u, gap=0):
    x, side = circle(u).T
    return np.c_[x / 2, 0.04 * side * (1 - x) + gap * np.sign(side), 2 * u[:, 1]]


@pytest.mark.parametrize(("kernel", "degree", "limit"), [("thin_plate", 1, 1e-3), ("cubic", 3, 1e-4)])
def test_the_faces_of_a_thin_wing_are_not_confused(kernel, degree, limit):
    points, targets = wing(lattice(81, 60)), wing(scattered(400))
    found = rbfcore.weights(points, targets, kernel=kernel, degree=degree) @ field(points)
    assert rms(found - field(targets)) < limit


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("nodes", [lattice(41, 30), lattice(81, 60), scattered(1200, 3)])
def test_a_high_degree_across_the_gap_beside_a_thin_wing_warns(nodes, degree):
    with pytest.warns(rbfcore.RBFWarning, match="most rows magnify errors"):
        rbfcore.weights(wing(nodes), wing(scattered(400), 0.03), kernel="cubic", degree=degree)


@pytest.mark.parametrize("shift", [0, 3])
def test_a_high_degree_among_scattered_points_or_far_beyond_them_is_quiet(shift):
    targets = INNER + shift
    found = rbfcore.weights(scattered(300), targets, kernel="cubic", degree=4) @ scattered(300)[:, 0] ** 2
    assert_allclose(found, targets[:, 0] ** 2, rtol=1e-5)
