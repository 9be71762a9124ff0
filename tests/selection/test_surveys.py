"""Hold-out errors on real data, against the best that any RBF peer reached.

The terrain comes with Matplotlib, so its tests run in any checkout.
"""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import rbfcore

BEST_PEER = {"baja_random": 133.9, "baja_runs": 406.1, "albatite_random": 0.0678, "albatite_runs": 9.335}


def error(split, interpolate=rbfcore.interpolate, **options):
    *job, exact = split
    return np.sqrt(np.mean((interpolate(*job, **options) - exact) ** 2))


def scipys(points, values, targets, **options):
    return RBFInterpolator(points, values, **options)(targets)


def test_scattered_terrain(terrain):
    peer = error(terrain, scipys, neighbors=30)
    assert peer == pytest.approx(7.066, abs=5e-3)
    assert error(terrain) <= 1.1 * peer
    assert error(terrain, method="local", kernel="thin_plate", neighbors=30) <= 7.15


@pytest.mark.parametrize("layout", ["tracks", "contours"])
def test_terrain_along_lines(heights, layout):
    part = heights[100:220, 100:220]
    nodes, values = np.indices(part.shape, dtype=float).reshape(2, -1).T, part.ravel()
    known = nodes[:, 0] % 10 == 4 if layout == "tracks" else values % 100 < 8
    split = nodes[known], values[known], nodes[~known][::5], values[~known][::5]
    peer = min(error(split, scipys, kernel=name) for name in ("linear", "thin_plate_spline", "cubic"))
    assert error(split) <= 1.1 * peer


@pytest.mark.parametrize("case", BEST_PEER)
def test_defaults(surveys, case):
    assert error(surveys[case]) <= 1.1 * BEST_PEER[case]


def test_local(surveys):
    assert error(surveys["albatite_random"], method="local", kernel="linear", neighbors=50) <= 0.145


@pytest.mark.parametrize("method", ["auto", "local"])
def test_soundings_give_plausible_depths_far_from_the_tracks(surveys, method):
    points, depths = surveys["baja_random"][:2]
    grid = np.stack(np.meshgrid(*np.linspace(points.min(axis=0), points.max(axis=0), 150).T), axis=-1)
    found = rbfcore.interpolate(points, depths, grid, method=method)
    margin = 0.2 * np.ptp(depths)
    assert depths.min() - margin < found.min() and found.max() < depths.max() + margin
