"""Save a small model of each kind that has no file here yet, and the values that it should give.

Run ``python tests/saved/make.py`` after adding a recipe. Never remake a file: each stands for those
that users have saved.
"""

import json
from pathlib import Path

import numpy as np

import rbfcore
from rbfcore.kernels import Matern, Multiquadric, Wendland

FOLDER = Path(__file__).parent
TARGETS = [[0.2, 0.3], [0.55, 0.8], [0.9, 0.15], [1.1, 0.5]]


def wave(points):
    return np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])


def scattered(count):
    points = np.random.default_rng(count).random((count, 2))
    return points, wave(points)


def awkward():
    """Repeated and dropped rows, complex vectors, smoothing for each point, and rescaled axes."""
    points, values = scattered(20)
    points[7], values[3] = points[2], np.nan
    vectors, amounts = values[:, None] * [1, 1 + 2j], np.linspace(0.01, 0.1, 20)
    return rbfcore.fit(
        points, vectors, kernel=Matern(2.0, 2.5), smoothing=amounts, rescale=True, nan_policy="omit"
    )


def poisson(solver):
    points = rbfcore.franke.grid(5)
    edge = points[(points % 1 == 0).any(axis=1)]
    return rbfcore.collocate(
        points, edge, -13 * wave(points), wave(edge), kernel=Multiquadric(2.0), solver=solver
    )


RECIPES = {
    "dense": lambda: rbfcore.fit(*scattered(20), method="dense", kernel="cubic"),
    "dense_awkward": awkward,
    "dense_geographic": lambda: rbfcore.fit(*scattered(20), kernel="linear", geographic=True),
    "patches": lambda: rbfcore.fit(*scattered(40), method="patches", kernel="thin_plate", neighbors=16),
    "local": lambda: rbfcore.fit(*scattered(30), method="local", kernel=Multiquadric(3.0), neighbors=10),
    "compact": lambda: rbfcore.fit(*scattered(30), method="compact", kernel=Wendland(1.5)),
    "compact_multilevel": lambda: rbfcore.fit(*scattered(40), method="compact"),
    "flat": lambda: rbfcore.fit(*scattered(15), method="flat", kernel=Multiquadric(0.0)),
    "variable_shape": lambda: rbfcore.fit(*scattered(20), method="variable_shape", kernel=Multiquadric(3.0)),
    "collocation": lambda: poisson("direct"),
    "collocation_flat": lambda: poisson("flat"),
    "collocation_local": lambda: poisson("local"),
    "least_squares": lambda: rbfcore.approximate(*scattered(40), 10, kernel="thin_plate"),
    "adaptive": lambda: rbfcore.adapt(wave, [(0, 1), (0, 1)], refine=0.05, coarsen=1e-6, start=4),
}


def results(model):
    """Return a model's values and slopes at the targets, as real numbers in a row."""
    found = np.append(model(TARGETS), model(TARGETS, (1, 0)))
    return found.view(np.float64).tolist()


if __name__ == "__main__":
    for name, recipe in RECIPES.items():
        if not (FOLDER / f"{name}.rbf").exists():
            model = recipe()
            model.save(FOLDER / f"{name}.rbf")
            (FOLDER / f"{name}.json").write_text(json.dumps(results(model)) + "\n")
            print(f"saved {name}.rbf")
