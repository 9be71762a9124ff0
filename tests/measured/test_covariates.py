"""A linear drift in covariates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from measures import rms
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import rbfcore
from rbfcore.kernels import Matern, Polyharmonic


def field(points):
    return 3 * np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1])


def stations(seed, count=150, noise=0.0):
    """Return points, heights that are partly smooth, and temperatures that fall by 6.5 for each unit of height."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    height = np.sin(3 * points[:, 0]) + 0.3 * rng.random(count)
    return points, height, 20 + field(points) - 6.5 * height + noise * rng.normal(size=count)


def kriging(points, values, covariates, kernel, degree, smoothing, targets, wanted):
    """Solve the bordered system of kriging with a drift. Return the slopes, their errors and the estimates."""

    def terms(places, own):
        return np.column_stack([np.ones(len(places)), *places.T[: 2 * degree], own])

    border, count = terms(points, covariates), len(points)
    matrix = kernel(cdist(points, points)) + smoothing * np.eye(count)
    system = np.block([[matrix, border], [border.T, np.zeros((border.shape[1],) * 2)]])
    weights, slopes = np.split(np.linalg.solve(system, np.append(values, 0 * border[0])), [count])
    variances = -np.linalg.inv(system).diagonal() * (values @ weights) / (count - len(slopes))
    estimates = kernel(cdist(targets, points)) @ weights + terms(targets, wanted) @ slopes
    return slopes[-covariates.shape[1] :], np.sqrt(variances[-covariates.shape[1] :]), estimates


@pytest.mark.parametrize(
    ("kernel", "degree", "smoothing"),
    [
        (Matern(3.0, 0.5), 0, 0.0),
        (Matern(4.0, 1.5), 0, 0.05),
        (Polyharmonic(2), 1, 0.0),
        (Polyharmonic(3), 1, 1e-3),
    ],
)
def test_the_model_solves_the_kriging_equations(kernel, degree, smoothing):
    (points, height, values), rng = stations(0, noise=0.2), np.random.default_rng(1)
    covariates, targets, wanted = np.c_[height, 1000 * rng.random(150)], *rng.random((2, 20, 2))
    slopes, errors, estimates = kriging(
        points, values, covariates, kernel, degree, smoothing, targets, wanted
    )
    model = rbfcore.fit(
        points, values, covariates=covariates, kernel=kernel, degree=degree, smoothing=smoothing
    )
    assert_allclose(model.drift, slopes, rtol=1e-5)
    assert_allclose(model(targets, covariates=wanted), estimates, rtol=1e-6)
    assert f"{slopes[0]:.4g} ± {errors[0]:.2g}" in str(model)


def test_blocks_come_close_to_the_dense_solve():
    (points, height, values), kernel = stations(2, 1500, 0.3), Matern(4.0, 1.5)
    slopes, errors, _ = kriging(points, values, height[:, None], kernel, 0, 0.05, points[:1], height[:1])
    model = rbfcore.fit(points, values, covariates=height, kernel=kernel, smoothing=0.05)
    assert abs(model.drift - slopes) < 0.7 * errors


def test_the_default_finds_a_slope_that_least_squares_misses():
    (points, height, values), (targets, wanted, truth) = stations(3, noise=0.1), stations(4)
    values, truth = values + 4 * np.sin(3 * points[:, 0]), truth + 4 * np.sin(3 * targets[:, 0])
    model = rbfcore.fit(points, values, covariates=height, smoothing="auto")
    assert abs(np.polyfit(height, values, 1)[0] + 6.5) > 0.6 > 0.3 > abs(model.drift[0] + 6.5)
    assert rms(model(targets, covariates=wanted) - truth) < 0.08
    assert rbfcore.fit(points, values).drift is None


@pytest.mark.parametrize("method", ["auto", "patches", "local", "compact", "flat", "variable_shape"])
def test_every_method_passes_through_the_data(method):
    points, height, values = stations(5, 60)
    model = rbfcore.fit(points, values, covariates=height, method=method)
    assert_allclose(model(points, covariates=height), values, atol=1e-4)
    assert model.drift == pytest.approx([-6.5], abs=0.01)


def test_large_data_find_a_rare_category():
    points, height, values = stations(6, 60_000, 0.1)
    is_rare = np.hypot(*(points - 0.3).T) < 0.012
    covariates = pd.DataFrame({"height": height, "soil": np.where(is_rare, "peat", "clay")})
    model = rbfcore.fit(points, values + 2 * is_rare, covariates=covariates, smoothing="auto")
    assert_allclose(model.drift, [-6.5, 2], atol=0.1)


AWKWARD = {
    "useless": lambda points, height: np.random.default_rng(len(points)).normal(size=len(points)),
    "constant": lambda points, height: np.full(len(points), 0.1),
    "repeated": lambda points, height: height,
    "collinear": lambda points, height: 3 + 1000 * height,
    "linear": lambda points, height: 5 + points @ [2, -1],
}


@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize(
    ("noise", "options"), [(0, {}), (0, {"kernel": "cubic"}), (0.2, {"smoothing": "auto"})]
)
def test_a_covariate_that_adds_nothing_does_no_harm(kind, noise, options):
    (points, height, values), (targets, wanted, truth) = stations(7, noise=noise), stations(8, 200)
    plain = rbfcore.fit(points, values, covariates=height, **options)
    model = rbfcore.fit(points, values, covariates=np.c_[height, AWKWARD[kind](points, height)], **options)
    both = np.c_[wanted, AWKWARD[kind](targets, wanted)]
    assert (
        rms(model(targets, covariates=both) - truth)
        < 1.2 * rms(plain(targets, covariates=wanted) - truth) + 1e-5
    )
    assert rms(model.std(targets, covariates=both)) < 1.2 * rms(plain.std(targets, covariates=wanted)) + 1e-4


def test_std_grows_as_a_covariate_leaves_its_range():
    points, height, values = stations(9, noise=0.3)
    model = rbfcore.fit(points, values, covariates=height, smoothing="auto")
    near, far = model.std([[0.5, 0.5]] * 2, covariates=[1.1, 101.1])
    error = float(str(model).partition("± ")[2].split()[0])
    assert near == pytest.approx(0.3, rel=0.3) and far == pytest.approx(100 * error, rel=0.05)


def test_skill_is_that_of_the_whole_model():
    (points, height, _), noise = stations(23, 300), np.random.default_rng(0).normal(size=300)
    assert rbfcore.fit(points, 0.1 * noise - 6.5 * height, covariates=height).loo_error < 0.15
    with pytest.warns(rbfcore.NoSkillWarning):
        rbfcore.fit(points, noise, covariates=height)


def test_rows_at_one_point_may_differ_in_a_covariate():
    points, _, _ = stations(10, 40)
    points, is_night = points.repeat(2, axis=0), np.arange(80) % 2 == 1
    values = field(points) - 4 * is_night + np.random.default_rng(0).normal(0, 0.1, 80)
    assert rbfcore.fit(points, values, covariates=is_night, smoothing="auto").drift == pytest.approx(
        [-4], abs=0.1
    )


def soils(seed):
    points, height, values = stations(seed)
    soil = np.random.default_rng(seed).choice(["sand", "clay", "peat"], len(points))
    return (
        points,
        pd.DataFrame({"height": height, "soil": soil}),
        values + 2 * (soil == "peat") - (soil == "sand"),
    )


@pytest.mark.parametrize("kind", ["text", "category", "polars", "arrow", "mapping", "objects"])
def test_categories_get_indicators(kind):
    wrap = {
        "text": lambda frame: frame,
        "category": lambda frame: frame.assign(
            soil=frame.soil.map({"clay": 1, "peat": 2, "sand": 3}).astype("category")
        ),
        "polars": lambda frame: pytest.importorskip("polars").DataFrame(frame.to_dict("list")),
        "arrow": lambda frame: pytest.importorskip("pyarrow").table(frame.astype({"soil": "category"})),
        "mapping": lambda frame: frame.to_dict("list"),
        "objects": lambda frame: frame.to_numpy(),
    }[kind]
    (points, known, values), (targets, wanted, truth) = soils(11), soils(12)
    model = rbfcore.fit(points, values, covariates=wrap(known))
    assert_allclose(model.drift, [-6.5, 2, -1], atol=1e-4)
    wanted = wanted if kind == "objects" else wanted.assign(other=0)[["soil", "other", "height"]]
    assert_allclose(model(targets, covariates=wrap(wanted)), truth, atol=1e-2)


def test_names_and_categories_survive_saving(tmp_path):
    points, known, values = soils(13)
    model = rbfcore.fit(points, values, covariates=known, smoothing="auto")
    model.save(tmp_path / "model")
    for copy in (rbfcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert str(copy) == str(model) and "soil = peat" in str(copy)
        assert_array_equal(copy.std(points / 2, covariates=known), model.std(points / 2, covariates=known))
        assert_allclose(copy.refit(values + 2 * known.height).drift, [-4.5, 2, -1], atol=1e-3)
        with pytest.raises(ValueError, match="never had the category 'loam' of soil"):
            copy(points, covariates=known.assign(soil="loam"))


def test_a_missing_covariate_costs_its_row_alone():
    points, known, values = soils(14)
    known.loc[3, "height"], known.loc[5, "soil"] = np.nan, None
    with pytest.raises(ValueError, match="covariates have NaN or infinity in 2 rows, first in row 3"):
        rbfcore.fit(points, values, covariates=known)
    model = rbfcore.fit(points, values, covariates=known, nan_policy="omit")
    for found in (model(points, covariates=known), model.std(points, covariates=known), model.loo_residuals):
        assert np.flatnonzero(np.isnan(found)).tolist() == [3, 5]
    masked = np.ma.array(known.height.fillna(-9999), mask=known.height.isna())
    assert len(rbfcore.fit(points, values, covariates=masked, outliers="keep").centers) == 149


def test_outliers_are_what_the_drift_does_not_explain():
    points, height, values = stations(15, 300, 0.05)
    height[7], values[7] = height[7] + 5, values[7] - 5 * 6.5  # a station on a peak
    assert rbfcore.fit(points, values, outliers="omit").outliers.tolist() == [7]
    codes = np.argsort(np.hypot(*(points - 0.5).T))[:4]
    values[20], values[codes] = values[20] + 3.5, -9999
    model = rbfcore.fit(points, values, covariates=height, outliers="omit", smoothing="auto")
    assert set(model.outliers) == {20, *codes} and model.drift == pytest.approx([-6.5], abs=0.05)


def test_each_column_has_its_own_drift():
    points, height, values = stations(16)
    table = np.c_[values, values + 7.5 * height, 1j * values]
    table[::7, 1] = np.nan
    model = rbfcore.fit(points, table, covariates=height, nan_policy="omit")
    assert_allclose(model.drift, [[-6.5, 1, -6.5j]], atol=1e-4)


def test_the_drift_is_that_of_the_logarithm_and_limits_come_last():
    (points, height, values), (targets, wanted, truth) = stations(17), stations(18)
    options = {"transform": "log", "limits": (None, np.exp(values.max() / 10))}
    found = rbfcore.interpolate(
        points, np.exp(values / 10), targets, covariates=(height, wanted - 1), **options
    )
    assert_allclose(found, np.exp(np.minimum(truth + 6.5, values.max()) / 10), rtol=1e-3)


def test_units_are_converted():
    units = pytest.importorskip("astropy.units")
    points, height, values = stations(19)
    model = rbfcore.fit(points, values, covariates=height * units.km)
    assert_allclose(model(points, covariates=1000 * height * units.m), values, atol=1e-5)


def test_what_does_not_match_is_refused():
    points, known, values = soils(20)
    model, plain = rbfcore.fit(points, values, covariates=known), rbfcore.fit(points, values)
    for fault, call in {
        "needs covariates at the targets": lambda: model.gradient(points),
        "has no covariates": lambda: plain.std(points, covariates=known),
        r"columns \['height', 'soil'\]": lambda: model(
            points, covariates=known.rename(columns={"soil": "rock"})
        ),
        r"shape, \(150,\), not \(9,\)": lambda: model(points, covariates=known[:9]),
        "a row for each point": lambda: rbfcore.fit(points, values, covariates=known.to_numpy().T),
        r"shape, \(150,\), not \(7,\)": lambda: rbfcore.fit(points, values, covariates=np.arange(7)),
        "an array or a table": lambda: rbfcore.fit(points, values, covariates="height"),
        "names and labels": lambda: rbfcore.fit(
            points, values, covariates=[f"station {i}" for i in range(150)]
        ),
        "a pair": lambda: rbfcore.interpolate(points, values, points, covariates=known),
        "implicit": lambda: rbfcore.interpolate(
            points, values, points, covariates=(known, known), method="implicit"
        ),
        "model.drift": lambda: rbfcore.distributed.interpolate(
            points, values, points, covariates=(known, known)
        ),
    }.items():
        with pytest.raises(ValueError, match=fault):
            call()


@pytest.mark.parametrize("covariates", [["height", "soil"], [0, -1]])
def test_the_regressor_takes_columns_of_its_features(covariates):
    points, known, values = soils(21)
    features = known.assign(x=points[:, 0], y=points[:, 1])[["height", "x", "y", "soil"]]
    features = features if "soil" in covariates else features.to_numpy()
    regressor = rbfcore.sklearn.RBFRegressor(covariates=covariates).fit(features[:120], values[:120])
    found, std = regressor.predict(features[120:], return_std=True)
    assert rms(found - values[120:]) < 1e-3 and std.shape == (30,) and regressor.n_features_in_ == 4
    with pytest.raises(ValueError, match="some of X's 4 columns"):
        regressor.set_params(covariates=["slope"]).fit(features, values)


def test_a_grid_takes_its_covariates_from_xarray():
    xarray, (points, _, _) = pytest.importorskip("xarray"), stations(22)
    x, y = np.linspace(0, 1, 11), np.linspace(1, 0, 6)
    terrain = xarray.DataArray(np.outer(x, y), coords={"x": x, "y": y})
    frame = pd.DataFrame({"y": points[:, 1], "x": points[:, 0]})
    height = np.random.default_rng(0).random(150)
    model = rbfcore.fit(frame, points[:, 0] - 2 * height, covariates=height, kernel="thin_plate")
    for options in ({}, {"spacing": 0.25, "region": (0, 1, 0, 1)}):
        grid = rbfcore.grids.to_xarray(model, covariates=terrain, **options)
        assert abs(grid - (grid.x - 2 * grid.x * grid.y)).max() < 1e-6 and grid.notnull().all()
    bare = (grid.y * grid.x).to_numpy()
    assert_allclose(rbfcore.grids.to_xarray(model, covariates=bare, **options), grid, atol=1e-12)


def rare_soil(count, rare, name="peat", seed=0):
    """Return points, kinds of soil of which the first few are rare, and values that are 3 higher on those."""
    rng = np.random.default_rng(seed)
    points, kinds = rng.random((count, 2)), rng.choice(["clay", "sand"], count).astype(object)
    kinds[:rare] = name
    return points, kinds, np.sin(3 * points[:, 0]) + 3 * (kinds == name) + rng.normal(0, 0.05, count)


@pytest.mark.parametrize(("count", "rare", "name"), [(300, 5, "peat"), (2000, 30, "bog"), (30_000, 1, "bog")])
def test_a_rare_category_is_neither_an_outlier_nor_missed(count, rare, name):
    for seed in range(3):
        points, kinds, values = rare_soil(count, rare, name, seed)
        model = rbfcore.fit(points, values, covariates=kinds, smoothing="auto", outliers="omit")
        own, usual = model([[0.5, 0.5]] * 2, covariates=[name, "clay"])
        assert own - usual == pytest.approx(3, abs=0.2)


def test_a_category_whose_values_are_all_missing_is_unknown():
    points, kinds, values = rare_soil(200, 20)
    values[:20] = np.nan
    options = {"covariates": kinds, "smoothing": "auto", "nan_policy": "omit"}
    with pytest.raises(ValueError, match="never had the category 'peat'"):
        rbfcore.fit(points, values, **options)(points, covariates=kinds)
    model = rbfcore.fit(points, np.c_[values, points[:, 0]], **options)
    with pytest.warns(rbfcore.ExtrapolationWarning, match="covariate peat is 1 .* unknown"):
        model(points, covariates=kinds)


def test_a_category_may_be_called_none():
    points, kinds, values = rare_soil(200, 50, "None")
    model = rbfcore.fit(points, values, covariates=kinds, smoothing="auto")
    assert_allclose(model.drift, [-3, -3], atol=0.05)


def test_numbers_that_a_stray_cell_made_text_are_refused():
    points, height, values = stations(0)
    cells = ["n.d.", *(f"{each:.2f}" for each in height[1:])]
    with pytest.raises(ValueError, match=r"height holds numbers as text.*'n\.d\.'"):
        rbfcore.fit(points, values, covariates={"height": cells})


def test_a_code_for_no_data_among_the_targets_covariates_is_noticed():
    points, height, values = stations(0)
    model = rbfcore.fit(points, values, covariates={"height": height})
    model(points[:1], covariates=[3.0])
    with pytest.warns(rbfcore.ExtrapolationWarning, match=r"height is -9999 .*\(row 1\)"):
        model(points[:2], covariates=[1.0, -9999])


@pytest.mark.parametrize("seed", range(3))
def test_rounding_is_not_taken_for_a_covariate(seed):
    points, height, values = stations(seed)
    model = rbfcore.fit(points, values, covariates=np.c_[height, (height + 0.3) - height])
    assert abs(model(points, covariates=np.c_[height, np.full(150, np.float32(0.3))]) - values).max() < 1e-6

    # Every borehole has the same depths, so their means differ by rounding alone.
    holes, depth = points[:40].repeat(14, axis=0), np.tile(2.1 * np.arange(14), 40)
    plume = np.exp(-30 * ((holes - 0.5) ** 2).sum(axis=1) - ((depth - depth.mean()) / 4) ** 2)
    assert abs(rbfcore.fit(holes, plume, covariates=depth, smoothing="auto", outliers="keep").drift) < 1e-3


def test_repeats_that_the_drift_explains_are_quiet():
    points, depth = stations(0)[0].repeat(2, axis=0), np.random.default_rng(1).random(300)
    assert rbfcore.fit(points, field(points) + 2 * depth, covariates=depth).drift == pytest.approx(2)


@pytest.mark.parametrize("names", [("x", "y"), ("easting", "northing"), ("lon", "lat")])
@pytest.mark.parametrize("options", [{}, {"region": (0.2, 0.8, 0, 1)}, {"shape": 11, "region": (0, 1, 0, 1)}])
def test_a_raster_is_read_by_its_coordinates(names, options):
    import xarray

    points, x = stations(0)[0], np.linspace(0, 1, 11)
    height = np.random.default_rng(1).random(150)
    model = rbfcore.fit(points, 2 * height, covariates={"height": height}, kernel="thin_plate")
    terrain = xarray.DataArray(x - x[::-1, None] / 2, coords={names[1]: x[::-1], names[0]: x})
    terrain[5, 5] = np.nan
    grid = rbfcore.grids.to_xarray(model, covariates={"height": terrain}, **options)
    assert abs(grid - (2 * grid.x - grid.y)).max() < 1e-6 and grid.isnull().sum() == 1


def test_the_regressor_takes_a_mask_of_columns():
    from rbfcore.sklearn import RBFRegressor

    points, height, values = stations(0)
    regressor = RBFRegressor(covariates=[False, False, True]).fit(np.c_[points, height], values)
    assert_allclose(regressor.model_.drift, [-6.5], rtol=1e-3)


def test_a_category_that_is_spelt_in_two_ways_is_pointed_out():
    points, kinds, values = rare_soil(200, 2, "Clay")
    with pytest.warns(rbfcore.RBFWarning, match="soil has the categories 'Clay' and 'clay'"):
        rbfcore.fit(points, values, covariates={"soil": kinds}, smoothing="auto")
