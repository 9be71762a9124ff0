"""Outliers are found, and real features are left alone. Any warning that a test does not expect fails it."""

import warnings

import numpy as np
import pytest

import rbfcore
from rbfcore import RBFWarning


def field(points):
    return np.sin(4 * points[:, 0]) * np.cos(3 * points[:, -1]) + points[:, 0]


def survey(seed, count=3000, dimension=2):
    rng = np.random.default_rng(seed)
    return rng, rng.random((count, dimension)), np.sort(rng.choice(count, 3, replace=False))


def found(points, values, **options):
    return rbfcore.fit(
        points, values, outliers="omit", kernel="linear", method="local", **options
    ).outliers.tolist()


def test_codes_for_no_data_are_named_omitted_or_kept():
    rng, points, bad = survey(0)
    values, targets = 20 + 5 * field(points), rng.random((1000, 2))
    values[bad] = -9999
    with pytest.warns(RBFWarning, match=f"rows {bad[0]}, {bad[1]}, {bad[2]}.*outliers='omit'"):
        kept = rbfcore.fit(points, values, kernel="linear")
    np.testing.assert_allclose(kept(points[bad]), -9999)
    omitted = rbfcore.fit(points, values, outliers="omit")
    np.testing.assert_allclose(omitted(targets), 20 + 5 * field(targets), atol=1e-4)
    assert kept.outliers.tolist() == omitted.outliers.tolist() == bad.tolist()
    assert "3 omitted" in str(omitted)
    assert len(rbfcore.fit(points, values, kernel="linear", outliers="keep").outliers) == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("count", "dimension"), [(200, 1), (200, 2), (3000, 2), (3000, 3)])
def test_slipped_decimal_points_are_found_in_noise(seed, count, dimension):
    rng, points, bad = survey(seed, count, dimension)
    values = 20 + field(points) + rng.normal(0, 0.5, count)
    assert found(points, values) == []
    values[bad] *= [10, 0.1, 100]
    assert found(points, values) == bad.tolist()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["peak", "step", "grades", "showers"])
def test_real_features_are_no_outliers(seed, kind):
    rng, points, _ = survey(seed)
    values = {
        "peak": field(points) + 100 * np.exp(-((points - 0.5) ** 2).sum(axis=1) / 0.03**2),
        "step": field(points) + 50 * (points @ [1, 0.4] > 0.7),
        "grades": np.exp(field(points) + rng.normal(0, 1, 3000)),
        "showers": np.maximum(0, 30 * field(3 * points) - 70).round(1),
    }
    assert found(points, values[kind]) == []


def test_a_code_is_found_where_it_clumps_too():
    _, points, bad = survey(1)
    values = field(points)
    values[bad] = values[np.hypot(*(points - 0.3).T) < 0.04] = -9999
    assert found(points, values) == np.flatnonzero(values == -9999).tolist()


def test_rows_are_the_user_s_and_a_value_leaves_its_own_column_only():
    _, points, _ = survey(2, 400)
    values = np.c_[field(points), field(1 - points)]
    values[:5], values[100, 0], values[50, 1] = np.nan, 999, -999
    model = rbfcore.fit(points, values, kernel="cubic", outliers="omit", nan_policy="omit")
    assert model.outliers.tolist() == [50, 100]
    np.testing.assert_allclose(model(points[[50, 100]]).diagonal(), values[[50, 100], [0, 1]], atol=1e-9)
    assert abs(model(points)).max() < 3


def test_a_refit_looks_afresh():
    _, points, _ = survey(3, 400)
    first, second = field(points), field(points)
    first[7], second[9] = 999, 999
    again = rbfcore.fit(points, first, outliers="omit").refit(second)
    assert again.outliers.tolist() == [9]
    np.testing.assert_allclose(again(points), field(points), atol=1e-3)
    with pytest.warns(RBFWarning, match="row 9"):
        rbfcore.fit(points, field(points), kernel="linear").refit(second)


def test_omitted_codes_may_lie_outside_the_limits():
    _, points, bad = survey(4, 400)
    values = np.exp(field(points))
    values[bad] = -9999
    assert found(points, values, transform="log") == found(points, values, limits=(0, None)) == bad.tolist()


@pytest.mark.parametrize(
    "code", [-9999, -999.25, 9999.9, -32768, 32767, -99, -8888, 1e12, 9.96921e36, 2e36, -1e308]
)
@pytest.mark.parametrize("where", ["a block", "most rows", "one of ten"])
def test_a_usual_code_need_not_be_isolated(code, where):
    rng, points, _ = survey(5, 10 if where == "one of ten" else 400)
    gaps = {"a block": points[:, 0] < 0.2, "most rows": rng.random(len(points)) < 0.6}
    is_gap = gaps.get(where, np.arange(len(points)) == 3)
    assert found(points, np.where(is_gap, code, field(points))) == np.flatnonzero(is_gap).tolist()


def test_a_usual_code_among_values_of_its_size_is_a_value():
    _, points, _ = survey(6, 400)
    assert found(points, (700 * field(points)).clip(None, 999)) == []


def test_an_isolated_code_is_found_just_beyond_heavy_tails():
    rng, points, bad = survey(7)
    depths = -np.exp(6 + rng.normal(0, 0.9, 3000)).clip(None, 8000)
    depths[bad] = -9999
    assert found(points, depths) == bad.tolist()


def test_real_surveys_seldom_warn(surveys):
    with warnings.catch_warnings(action="ignore", category=RBFWarning):  # of repeated sites
        accused = [name for name, split in surveys.items() if found(split.points, split.values)]
    assert len(accused) <= len(surveys) / 4
