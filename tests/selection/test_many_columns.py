"""Hundreds of columns, which share their choices."""

import numpy as np
import pytest
from measures import rms
from scipy.interpolate import RBFInterpolator

import rbfcore
from rbfcore._api import fit_field

POINTS, TARGETS = np.random.default_rng(0).random((2, 600, 2))


def spectra(points, count):
    waves = np.linspace(0, 1, count)
    return np.exp(-(((waves - 0.3 - 0.4 * points[:, :1]) / (0.15 + 0.1 * points[:, 1:])) ** 2))


def test_one_noisy_column_among_hundreds_does_not_spoil_the_others():
    values = spectra(POINTS, 300)
    values[:, 151] += np.random.default_rng(1).normal(0, 0.03, 600)
    errors = rbfcore.interpolate(POINTS, values, TARGETS) - spectra(TARGETS, 300)
    assert rms(errors[:, 151]) < 0.04
    assert rms(np.delete(errors, 151, axis=1)) < 1e-5


def test_a_code_for_no_data_is_found_in_any_column():
    values = 9000 * spectra(POINTS, 300)
    values[7, 211] = 9999.9
    with pytest.warns(rbfcore.OutlierWarning, match="211"):
        assert rbfcore.fit(POINTS, values).outliers.tolist() == [7]


def test_columns_with_their_own_gaps_share_a_few_selections(monkeypatch):
    selections, select = [], fit_field.select
    monkeypatch.setattr(fit_field, "select", lambda *given: selections.append(1) or select(*given))
    points, exact = POINTS[:150], spectra(TARGETS, 60)
    values = np.where(np.random.default_rng(1).random((150, 60)) < 0.05, np.nan, spectra(points, 60))
    found = rbfcore.fit(points, values, nan_policy="omit")(TARGETS)
    assert len(selections) < 30
    assert rms(found - exact) < 0.05 * rms(RBFInterpolator(points, spectra(points, 60))(TARGETS) - exact)


def test_columns_of_noise_with_their_own_gaps_still_draw_a_warning():
    rng = np.random.default_rng(2)
    values = np.where(rng.random((600, 12)) < 0.05, np.nan, rng.normal(size=(600, 12)))
    with pytest.warns(rbfcore.NoSkillWarning):
        rbfcore.fit(POINTS, values, nan_policy="omit")
