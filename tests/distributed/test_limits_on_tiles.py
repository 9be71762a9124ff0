"""`limits` and `transform` act on Dask as they do in `fit`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rbfcore

da = pytest.importorskip("dask.array")
POINTS, TARGETS = np.random.default_rng(0).random((2, 3000, 2))
LOGS = 3 * np.sin(4 * POINTS[:, 0]) * POINTS[:, 1]
CASES = {
    "limits": (LOGS.clip(0.1, 0.7), {"limits": (0.1, 0.7)}),
    "log": (np.exp(LOGS), {"transform": "log"}),
    "both": (np.exp(LOGS).clip(None, 3), {"transform": "log", "limits": (None, 3)}),
}


def on_dask(points, values, targets, **options):
    chunked = (da.from_array(array, (len(points) // 3, *array.shape[1:])) for array in (points, values))
    return rbfcore.distributed.interpolate(*chunked, targets, **options).compute()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("derivative", [None, {(0, 0): 2.0, (1, 0): 1.0, (1, 1): 0.5}])
def test_one_tile_gives_what_fit_gives(case, derivative):
    values, options = CASES[case]
    job = POINTS[:300], values[:300], TARGETS[:200]
    options = options | {"kernel": "cubic", "derivative": derivative}
    assert_allclose(on_dask(*job, **options), rbfcore.interpolate(*job, **options), atol=1e-7)


def test_a_blend_of_tiles_keeps_the_limits():
    values, options = CASES["limits"]
    found = on_dask(POINTS, values, TARGETS, kernel="cubic", tile_size=1000, **options)
    assert (found.min(), found.max()) == options["limits"]
    assert_allclose(found, rbfcore.interpolate(POINTS, values, TARGETS, kernel="cubic", **options), atol=0.02)


def test_tiles_choose_their_kernel_by_the_logarithms():
    values, options = CASES["log"]
    found = on_dask(POINTS, values, TARGETS, tile_size=1000, **options)
    assert_allclose(found, np.exp(on_dask(POINTS, np.log(values), TARGETS, tile_size=1000)), rtol=1e-6)


def test_values_that_fit_refuses_are_refused_in_the_call():
    values = np.exp(LOGS)
    values[2500] = -9999
    for given, options, message in [
        (values, {"transform": "log"}, r"not positive \(row 2500"),
        (values, {"limits": (0, None)}, r"outside the limits, from 0 \(row 2500"),
        (values * 1j, {"limits": (0, None)}, "need real values"),
    ]:
        with pytest.raises(ValueError, match=message):
            rbfcore.distributed.interpolate(
                POINTS, da.from_array(given, 1000), TARGETS, tile_size=1000, **options
            )


def test_rows_that_are_left_out_may_hold_any_value():
    points, values = POINTS[:300].copy(), np.exp(POINTS[:300] @ [[1, 2], [3, -4]])
    values[:3], points[0], values[3, 0] = -9999, np.nan, np.nan
    options = {"smoothing": np.where(np.arange(300) == 1, 1e20, 0), "nan_policy": "omit", "transform": "log"}
    values = np.ma.array(values, mask=np.arange(600) // 2 == 2)
    found = on_dask(points, values, TARGETS[:50], **options)
    assert_allclose(found, np.exp(TARGETS[:50] @ [[1, 2], [3, -4]]), rtol=1e-6)
