"""What must hold for any combination of `fit`'s options, on seeded random ones.

To add an option, write a function that changes a `Job`, and list it in `OPTIONS`. If it cannot go with
another, list the pair in `CONFLICTS`.
"""

import dataclasses
import functools
import itertools
import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rbfcore

SEEDS = range(36)
# Random combinations need not be good fits: the claim is only that they are consistent.
pytestmark = pytest.mark.filterwarnings("ignore::rbfcore.RBFWarning")


@dataclass
class Job:
    """Points and targets lie between 1 and 2 until an option moves them. The values are between 1/e and about 3."""

    rng: np.random.Generator
    points: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    options: dict
    covariates: tuple = (None, None)  # at the points and at the targets

    @property
    def dimension(self):
        return self.points.shape[1]

    def move(self, change):
        self.points, self.targets = change(self.points), change(self.targets)

    def fit(self):
        options = dict(self.options)
        names = options.pop("names", None)
        points = self.points if names is None else pd.DataFrame(self.points, columns=names)
        return rbfcore.fit(points, self.values, covariates=self.covariates[0], threads=1, **options)

    def at_targets(self, evaluate, step=0):
        return evaluate(self.targets + step, covariates=self.covariates[1])

    def in_rows(self, rows):
        """Return the job with its rows in another order. An option with an entry for each row goes here too."""
        known, wanted = self.covariates
        own = None if known is None else known[rows], wanted
        return dataclasses.replace(self, points=self.points[rows], values=self.values[rows], covariates=own)

    def in_units(self, factor):
        """Return the job with its lengths multiplied. An option that holds a length goes here too."""
        options, factors = dict(self.options), np.full(self.dimension, factor)
        if "rescale" in options:  # then each axis may have its own unit
            factors[0] /= 7
        elif (
            "log_axes" in options
        ):  # a logarithm has no unit, so that of the other axes weighs them against it
            factors[:-1] = 1
        if "period" in options:
            options["period"] = [factors[0] * options["period"][0], *options["period"][1:]]
        return dataclasses.replace(
            self, points=self.points * factors, targets=self.targets * factors, options=options
        )


def method(job):
    job.options["method"] = str(job.rng.choice(["dense", "patches", "local"]))


def kernel(job):
    job.options["kernel"] = str(job.rng.choice(["thin_plate", "cubic", "quintic"]))


def degree(job):
    job.options["degree"] = 2


def covariates(job):
    job.covariates = tuple(job.rng.random((len(places), 2)) for places in (job.points, job.targets))
    job.values = job.values + job.covariates[0] @ [0.3, 0.1]


def smoothing(job):
    job.values = job.values * np.exp(job.rng.normal(0, 0.03, job.values.shape))
    job.options["smoothing"] = "auto"


def limits(job):
    job.values = job.values.clip(0.6, 2)
    job.options["limits"] = (0.6, 2)


def transform(job):
    job.options["transform"] = "log"


def columns(job):
    job.values = np.column_stack([job.values, job.values.clip(0.8, 1.6)])


def gaps(job):
    job.values = np.where(job.rng.random(job.values.shape) < 0.1, np.nan, job.values)
    job.options["nan_policy"] = "omit"


def outliers(job):
    job.options["outliers"] = str(job.rng.choice(["omit", "keep"]))


def period(job):
    job.points[:, 0] += job.rng.integers(0, 3, len(job.points))
    job.options["period"] = [1.0] + [None] * (job.dimension - 1)


def log_axes(job):
    job.move(lambda places: np.column_stack([places[:, :-1], 10 ** (places[:, -1] - 1)]))
    job.options["log_axes"] = [False] * (job.dimension - 1) + [True]


def rescale(job):
    job.move(lambda places: places * 3.0 ** np.arange(job.dimension))
    job.options["rescale"] = True


def anisotropy(job):
    sheared = np.eye(job.dimension) + np.eye(job.dimension, k=1) / 2
    job.options["anisotropy"] = [True, False, sheared][job.rng.integers(3)]


def geographic(job):
    job.move(lambda places: 30 * places)
    job.options["geographic"] = True


def names(job):
    job.options["names"] = ["lat", "lon", "depth"][: job.dimension]


OPTIONS = [method, kernel, degree, covariates, smoothing, limits, transform, columns, gaps, outliers]
OPTIONS += [period, log_axes, rescale, anisotropy, geographic, names]
CONFLICTS = [{geographic, other} for other in (period, log_axes, rescale, anisotropy)]


def options_of(seed):
    rng, chosen = np.random.default_rng([0, seed]), set()
    for option in rng.permutation(OPTIONS):
        if rng.random() < 0.5 and not any(pair <= chosen | {option} for pair in CONFLICTS):
            chosen.add(option)
    return [option for option in OPTIONS if option in chosen]


@functools.cache
def fitted(seed):
    rng, options = np.random.default_rng([1, seed]), options_of(seed)
    dimension = 2 if geographic in options or seed % 3 else 3
    points, targets = rng.random((rng.integers(60, 160), dimension)), rng.uniform(0.2, 0.8, (25, dimension))
    values = np.exp(np.sin(2 * np.pi * points[:, 0]) * np.cos(points[:, 1:].sum(axis=1)))
    job = Job(rng, 1 + points, values, 1 + targets, {})
    for option in options:
        option(job)
    return job, job.fit()


def describe(seed):
    return "-".join([str(seed), *(option.__name__ for option in options_of(seed))])


def combinations(without=None):
    return pytest.mark.parametrize(
        "seed", [seed for seed in SEEDS if without not in options_of(seed)], ids=describe
    )


def test_every_two_options_that_combine_are_tried_together():
    tried = {frozenset(pair) for seed in SEEDS for pair in itertools.combinations(options_of(seed), 2)}
    untried = [pair for pair in map(set, itertools.combinations(OPTIONS, 2)) if frozenset(pair) not in tried]
    assert [pair for pair in untried if pair not in CONFLICTS] == []


@combinations(without=smoothing)
def test_a_fit_passes_through_its_data(seed):
    job, model = fitted(seed)
    is_used = np.isfinite(job.values)
    if job.options.get("outliers") == "omit":
        is_used[model.outliers] = False
    assert_allclose(model(job.points, covariates=job.covariates[0])[is_used], job.values[is_used], atol=1e-5)


@combinations()
def test_derivatives_match_differences(seed):
    job, model = fitted(seed)
    gradient, spans = job.at_targets(model.gradient), np.ptp(job.targets, axis=0)
    # A flat kernel's rounding would swamp a short step, and a long one would cross the jumps between stencils.
    share = 2e-6 if model.method == "local" else 2e-4
    for axis, step in enumerate(share * np.diag(spans)):
        ahead, behind = job.at_targets(model, step), job.at_targets(model, -step)
        slopes = (ahead - behind) / (2 * share)
        is_close = np.isclose(gradient[:, axis] * spans[axis], slopes, rtol=1e-3, atol=1e-3)
        ends = job.options.get("limits", ())
        is_close |= np.isin(ahead, ends) != np.isin(behind, ends)  # the step crosses a kink
        assert is_close.all()


@combinations()
def test_row_order_does_not_matter(seed):
    job, model = fitted(seed)
    shuffled = job.in_rows(np.random.default_rng(seed).permutation(len(job.points)))
    assert_allclose(job.at_targets(shuffled.fit()), job.at_targets(model), atol=1e-8)


@combinations(without=geographic)
def test_units_do_not_matter(seed):
    job, model = fitted(seed)
    other = job.in_units(1000.0)
    assert_allclose(other.at_targets(other.fit()), job.at_targets(model), atol=1e-5)


@combinations()
def test_saving_and_refit_change_nothing(seed, tmp_path):
    job, model = fitted(seed)
    model.save(tmp_path / "model")
    for copy in (rbfcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(job.at_targets(copy), job.at_targets(model))
        np.testing.assert_array_equal(job.at_targets(copy.gradient), job.at_targets(model.gradient))
        assert_allclose(job.at_targets(copy.refit(job.values)), job.at_targets(model), atol=1e-6)
