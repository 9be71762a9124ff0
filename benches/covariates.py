"""Time a fit with a covariate against GPBoost, and against the same fit without one.

    python benches/covariates.py [--scale FACTOR] [--alone]

Needs the `bench` extra. The ratios are of wall time, in one run.
"""

import argparse
from functools import partial

import numpy as np
from benchmarks.timing import Array, best_ratio, clock, root_mean_square, timed

import rbfcore

NOISE = 0.3


def stations(seed: int, count: int) -> tuple[Array, Array, Array]:
    """Return points, their heights in km, and the part of the temperature that height does not explain."""
    rng = np.random.default_rng(seed)
    x, y = (points := rng.random((count, 2))).T
    height = 1 + 0.5 * np.sin(7 * x) * np.cos(5 * y) + 0.2 * rng.normal(size=count)
    return points, height, 15 - 4 * y + np.sin(9 * x + 4 * y) + 0.5 * np.cos(23 * x) * np.sin(19 * y)


def ours(points: Array, height: Array, values: Array, targets: Array, wanted: Array) -> Array:
    return rbfcore.interpolate(points, values, targets, covariates=(height, wanted), smoothing="auto")


def vecchia(points: Array, height: Array, values: Array, targets: Array, wanted: Array) -> Array:
    """Krige with a linear drift, and GPBoost's default covariance and number of neighbours."""
    from gpboost import GPModel

    model = GPModel(gp_coords=points, gp_approx="vecchia")
    model.fit(y=values, X=np.c_[np.ones(len(points)), height])
    terms = np.c_[np.ones(len(targets)), wanted]
    return model.predict(gp_coords_pred=targets, X_pred=terms, predict_var=False)["mu"]


def against_gpboost(count: int) -> None:
    (points, height, level), (targets, wanted, truth) = stations(0, count), stations(1, count)
    values = level - 6.5 * height + np.random.default_rng(2).normal(0, NOISE, count)
    job = points, height, values, targets, wanted
    runs = {"rbfcore": timed(partial(ours, *job)), "GPBoost, Vecchia": clock(vecchia, *job)}
    print(f"A fit to {count:,} noisy points with one covariate, and its values at as many targets")
    for name, (seconds, found) in runs.items():
        error = root_mean_square(found - truth + 6.5 * wanted)
        print(f"  {name:18}{seconds:8.2f} s, ratio {seconds / runs['rbfcore'][0]:5.1f}, error {error:.4f}")


def cost_of_a_covariate(count: int) -> None:
    points, height, level = stations(0, count)
    noise = np.random.default_rng(2).normal(0, NOISE, count)
    print(f"A fit to {count:,} points with one covariate, over the time without")
    for name, values, smoothing in ("exact", level, 0.0), ("noisy", level + noise, "auto"):
        with_it = partial(rbfcore.fit, points, values - 6.5 * height, covariates=height, smoothing=smoothing)
        print(
            f"  {name:18}{best_ratio(with_it, partial(rbfcore.fit, points, values, smoothing=smoothing), 7):8.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="multiply the numbers of points")
    parser.add_argument("--alone", action="store_true", help="leave GPBoost out")
    arguments = parser.parse_args()
    if not arguments.alone:
        against_gpboost(int(20_000 * arguments.scale))
    cost_of_a_covariate(int(1_000_000 * arguments.scale))
