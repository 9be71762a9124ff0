import itertools

import numpy as np
import pytest

from rbfcore._data.options import read_period
from rbfcore._geometry.periodic import PeriodicBox


@pytest.mark.parametrize("margin", [0.1, 2.3])
def test_images_are_those_of_a_tiling(margin):
    periods = np.array([1.0, 0, 2])
    points = np.random.default_rng(0).normal(size=(50, 3)) * 5
    box = PeriodicBox.around(points, periods)
    wrapped = box.wrap(points)
    found, rows = box.with_images(wrapped, margin)
    tiled = np.vstack([wrapped + periods * (i, 0, k) for i, k in itertools.product(range(-4, 5), repeat=2)])
    is_near = (abs(tiled - box.low - periods / 2) <= periods / 2 + margin)[:, [0, 2]].all(axis=1)
    np.testing.assert_array_equal(np.unique(found, axis=0), np.unique(tiled[is_near], axis=0))
    np.testing.assert_allclose(box.wrap(found), wrapped[rows], atol=1e-14)
    turns = (wrapped - points) / (1, 1, 2)
    np.testing.assert_allclose(turns, turns.round() * (1, 0, 1), atol=1e-14)


def test_the_two_ends_of_a_period_meet():
    points = np.linspace(0, 6.283185, 20)[:, None]
    wrapped = PeriodicBox.around(points, np.array([2 * np.pi])).wrap(points)
    assert abs(wrapped[-1] - wrapped[0]) < 1e-6 and (wrapped[1:] == points[1:]).all()


def test_periods_are_read():
    assert read_period((360, None), 2).tolist() == [360, 0] and read_period(np.float32(2), 1).tolist() == [2]
    assert read_period(None, 2) is None and read_period([None, None], 2) is None


@pytest.mark.parametrize(
    "period", [1, (1,), "ab", (0, 1), (-1, 1), (np.nan, 1), (np.inf, 1), (True, 1), ("1", 1)]
)
def test_a_bad_period_is_named(period):
    with pytest.raises((TypeError, ValueError), match="period"):
        read_period(period, 2)
