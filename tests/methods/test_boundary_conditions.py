import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rbfcore
from rbfcore._methods.collocation import approximant
from rbfcore.franke._bozzini import disk as spiral

KINDS = ["dirichlet", "mixed", "robin", "neumann"]


def exact(points):
    return np.sin(2 * points[:, 0]) * np.exp(points[:, 1])


def disk(count):
    """Interior points, boundary points and their normals."""
    step = np.sqrt(np.pi / count)
    inside, rim = spiral(count, round(2 * np.pi / step), 1 - step / 2)
    return inside, rim, rim


def box(*axes, angle=0.0):
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    normals, turn = 1.0 * (points == points[-1]) - (points == points[0]), np.eye(len(axes))
    turn[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    is_outer = normals.any(axis=1)
    return points[~is_outer] @ turn, points[is_outer] @ turn, normals[is_outer] @ turn


def solve(mesh, kind, excess=0, **options):
    inside, rim, normals = mesh
    (x, y), is_left = rim.T[:2], 1.0 * (rim[:, 0] < np.median(rim[:, 0]))
    a, b = dict(zip(KINDS, [(1, 0), (is_left, 1 - is_left), (2, 1), (0, 1)], strict=True))[kind]
    axes = np.eye(rim.shape[1], dtype=int)
    operator = {(0,) * len(axes): a} | {tuple(axis): b * (normals @ axis) for axis in axes}
    given = a * exact(rim) + b * (normals[:, 0] * 2 * np.cos(2 * x) * np.exp(y) + normals[:, 1] * exact(rim))
    options = {"kernel": "quintic", "boundary_operator": operator, **options}
    return rbfcore.collocate(inside, rim, excess - 3 * exact(inside), given, **options)


def error(mesh, kind, **options):
    model, targets = solve(mesh, kind, **options), 0.99 * mesh[0] + 0.01 * mesh[0].mean(axis=0)
    mean = exact(model.centers).mean() if kind == "neumann" else 0
    return abs(model(targets) + mean - exact(targets)).max()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("solver", "counts", "order", "limit"),
    [("local", (500, 4500), 3, 5e-6), ("direct", (100, 900), 2, 1e-3)],
)
def test_every_condition_converges_at_the_same_order(kind, solver, counts, order, limit):
    """That order is the polynomial's degree less one."""
    coarse, fine = (error(disk(count), kind, solver=solver) for count in counts)
    assert fine < min(coarse / 3**order, limit)


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize(
    ("solver", "kernel", "count", "limit"),
    [("flat", "auto", 40, 1e-3), ("direct", "auto", 150, 5e-4), ("gmres", "quintic", 200, 5e-3)],
)
def test_the_dense_solvers(kind, solver, kernel, count, limit):
    assert error(disk(count), kind, solver=solver, kernel=kernel) < limit


@pytest.mark.parametrize("count", [110, 130, 151, 152, 153, 170])
@pytest.mark.parametrize(
    ("kernel", "kind"), [("auto", "neumann"), ("gaussian", "neumann"), ("gaussian", "robin")]
)
def test_a_chosen_shape_keeps_clear_of_the_warning_about_flat_ones(kernel, kind, count, monkeypatch):
    monkeypatch.setattr(approximant, "UNRELIABLE", approximant.UNRELIABLE / 5)
    assert error(disk(count), kind, solver="direct", kernel=kernel) < 5e-4


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "mesh",
    [
        box(np.linspace(0, 1, 26), np.linspace(0, 0.1, 51)),
        box(np.linspace(0, 1, 26), 2e-4 * np.expm1(np.linspace(0, 7.5, 41)), angle=0.4),
        box(*[np.linspace(0, 0.4, 9)] * 3),
    ],
    ids=["aspect 20", "tilted layer", "cube"],
)
def test_meshes_with_corners_and_long_cells(mesh, kind):
    assert error(mesh, kind, solver="local") < 2e-4


@pytest.mark.parametrize("solver", ["direct", "flat", "gmres", "local"])
def test_a_pure_neumann_problem_has_zero_mean_or_is_refused(solver):
    mesh, options = disk(60), {"solver": solver, "kernel": "auto" if solver == "flat" else "quintic"}
    model = solve(mesh, "neumann", **options)
    assert abs(model(model.centers).mean()) < 1e-7
    with pytest.raises(ValueError, match=r"incompatible.*too large by (2|1\.9)"):
        solve(mesh, "neumann", excess=2, **options)


def test_an_imbalance_that_coarse_points_could_cause_warns():
    with pytest.warns(rbfcore.RBFWarning, match="changed by -0.[23]"):
        solve(disk(30), "neumann", excess=0.3, solver="local", degree=2, kernel="cubic")


def test_a_finer_mesh_shows_a_smaller_imbalance():
    with pytest.raises(ValueError, match=r"too large by 0\.0(2|199)"):
        solve(disk(2000), "neumann", excess=0.02, solver="local")


@pytest.mark.parametrize("solver", ["direct", "local"])
def test_a_rod_with_varying_conductivity_is_saved_and_refitted(solver):
    x = np.linspace(0, 1, 80)
    options = {
        "operator": {(2,): 1 + x, (1,): 1},
        "boundary_operator": (1,),
        "kernel": "quintic",
        "solver": solver,
    }
    model = rbfcore.collocate(x, [0, 1], 0, 0, **options)
    sides = np.append(-(1 + x) * np.sin(x) + np.cos(x), [1, np.cos(1)])[:, None] * [1, 2j]
    expected = (np.sin(x) - np.sin(x).mean())[:, None] * [1, 2j]
    assert_allclose(pickle.loads(pickle.dumps(model)).refit(sides)(x), expected, atol=1e-6)


def test_the_local_solver_gives_a_smooth_model():
    model, step = solve(disk(200), "mixed", solver="local"), 1e-4
    line = np.c_[np.arange(-0.8, 0.8, step), np.full(16_000, 0.1)]
    bends = np.diff(model(line), 2) / step**2
    assert_allclose(bends, model(line[1:-1], (2, 0)), atol=1e-3)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        ({(1, 0): np.arange(16)}, "boundary_operator's coefficients are 0 at 1 of the boundary points"),
        ({(1, 0): np.ones(5)}, "shape"),
        ({(1, 0): 1j}, "boundary_operator's coefficients must be real"),
    ],
)
def test_a_bad_boundary_operator_is_named(operator, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rbfcore.collocate(*spiral(34, 16, 0.87), 0, 0, boundary_operator=operator, kernel="auto")
