"""Each kind of warning comes when it should, under its own class, and good fits draw none."""

import numpy as np
import pytest

import rbfcore
from rbfcore.kernels import Gaussian

POINTS = np.random.default_rng(0).random((300, 2))
VALUES = rbfcore.franke.F1(POINTS)


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        (rbfcore.OutlierWarning, lambda: rbfcore.fit(POINTS, np.r_[-9999, VALUES[1:]], kernel="linear")),
        (rbfcore.RepeatedPointsWarning, lambda: rbfcore.fit(POINTS[[*range(300), 0]], np.r_[VALUES, 0.9])),
        (rbfcore.NoSkillWarning, lambda: rbfcore.fit(POINTS, np.random.default_rng(1).random(300))),
        (rbfcore.ExtrapolationWarning, lambda: rbfcore.fit(POINTS, VALUES, kernel="quintic")([9, 9])),
        (rbfcore.ConditioningWarning, lambda: rbfcore.fit(POINTS, VALUES, kernel=Gaussian(0.1))),
    ],
)
def test_each_kind_has_its_class(kind, call):
    with pytest.warns(rbfcore.RBFWarning) as caught:
        call()
    assert {each.category for each in caught} == {kind}


@pytest.mark.parametrize("shape", [(500, 6), (4100, 6), (5000, 5)])
def test_noise_has_no_skill_at_any_size(shape):
    rng = np.random.default_rng(0)
    with pytest.warns(rbfcore.NoSkillWarning):
        rbfcore.fit(rng.random(shape), rng.normal(size=shape[0]))


def test_noise_has_no_skill_on_several_tiles():
    interpolate = pytest.importorskip("rbfcore.distributed").interpolate
    rng = np.random.default_rng(0)
    result = interpolate(rng.random((6000, 2)), rng.normal(size=6000), POINTS, tile_size=2000)
    with pytest.warns(rbfcore.NoSkillWarning, match="in the tile"):
        result.compute(scheduler="sync")


def test_a_winding_river_bed_has_none_between_its_cross_sections():
    rng = np.random.default_rng(0)
    along, across = np.repeat(np.arange(0, 2001, 100.0), 25), np.tile(np.linspace(-30, 30, 25), 21)
    heading = np.arctan(0.75 * np.cos(along / 200))
    points = np.c_[along - across * np.sin(heading), 150 * np.sin(along / 200) + across * np.cos(heading)]
    depths = 4 * (1 - (across / 30) ** 2) + along / 1000
    with pytest.warns(rbfcore.NoSkillWarning, match="in the gaps"):
        rbfcore.fit(points + rng.normal(0, 0.2, points.shape), depths + rng.normal(0, 0.03, 525))


def test_exact_smooth_columns_have_no_outliers():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(600, 2))
    values = np.sin(0.7 * points @ rng.normal(size=(2, 500)))
    assert len(rbfcore.fit(points, values, kernel="cubic").outliers) == 0


def test_a_distance_field_may_leave_the_range_of_its_data():
    angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    radii = np.repeat([0.95, 1, 1.05], 100)
    points = radii[:, None] * np.tile(np.c_[np.cos(angles), np.sin(angles)], (3, 1))
    found = rbfcore.interpolate(points, radii - 1, [[0.8, 0], [0, 1.2]])
    np.testing.assert_allclose(found, [-0.2, 0.2], rtol=0.1)
