"""The pictures of the page of concepts. docs/refresh.py calls each `draw_NAME`, and saves NAME.png."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import rbfcore
from rbfcore.kernels import Gaussian

# Some pictures show poor fits on purpose.
warnings.filterwarnings("ignore", category=rbfcore.RBFWarning, module=__name__)

X, Y = np.array([1, 2, 3.2, 4, 5.6, 7.4, 9]), np.array([1, 2.2, 1.4, 2.6, 3.4, 2.0, 3.2])
LINE = np.linspace(0, 10, 400)


def panels(*titles: str, height: float = 2.7) -> list[Axes]:
    """Return a row of panels without ticks, one for each title."""
    figure = plt.figure(figsize=(9, height), layout="constrained")
    row = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for axes, title in zip(row, titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[])
    return list(row)


def draw_sum() -> None:
    left, right = panels("A kernel on each point, times its coefficient", "Their sum passes through the data")
    kernel = Gaussian(0.8)
    bumps = kernel(abs(LINE[:, None] - X)) * np.linalg.solve(kernel(abs(X[:, None] - X)), Y)
    left.plot(LINE, bumps)
    right.plot(LINE, bumps.sum(axis=1))
    for axes in (left, right):
        axes.plot(X, Y, "ko")


def draw_kernels() -> None:
    kernels = {
        "linear": "linear",
        "cubic": "cubic",
        "Gaussian, ε = 0.5": Gaussian(0.5),
        "Gaussian, ε = 2": Gaussian(2),
    }
    for axes, kernel in zip(panels(*kernels), kernels.values(), strict=True):
        axes.plot(LINE, rbfcore.fit(X, Y, kernel=kernel)(LINE), "-", X, Y, "ko")


def draw_polynomials() -> None:
    wide = np.linspace(-5, 15, 400)
    for degree, axes in enumerate(
        panels("degree=-1: back to 0", "degree=0: to a level", "degree=1: to a slope"), -1
    ):
        axes.axhline(0, color="silver")
        axes.plot(wide, rbfcore.fit(X, Y, kernel=Gaussian(0.8), degree=degree)(wide), "-", X, Y, "ko")


def draw_smoothing() -> None:
    rng = np.random.default_rng(1)
    x = np.linspace(0, 10, 60) + rng.uniform(-0.05, 0.05, 60)
    y = np.sin(x) + rng.normal(0, 0.25, 60)
    row = panels("smoothing=0", 'smoothing="auto"', "Too much smoothing")
    for axes, amount in zip(row, (0, "auto", 300), strict=True):
        axes.plot(LINE, np.sin(LINE), "--", color="gray")
        axes.plot(
            LINE, rbfcore.fit(x, y, kernel="cubic", smoothing=amount)(LINE), "-", x, y, "k.", markersize=4
        )


def draw_anisotropy() -> None:
    def layers(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.sin(22 * (y - 0.5 * x)) + 0.4 * np.sin(2 * x + y)

    points = np.random.default_rng(0).random((60, 2))
    grid = tuple(np.meshgrid(*[np.linspace(0, 1, 150)] * 2))
    fits = [rbfcore.fit(points, layers(*points.T), anisotropy=option)(grid) for option in (False, "auto")]
    row = panels("The true layers", "anisotropy=False", "The default", height=3.3)
    for axes, field in zip(row, [layers(*grid), *fits], strict=True):
        axes.pcolormesh(*grid, field, vmin=-1.2, vmax=1.5)
        axes.plot(*points.T, "w.", markeredgecolor="black")
        axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")


def draw_patches() -> None:
    """A sketch of the idea in one dimension, and not the package's own layout."""
    x = np.linspace(0, 10, 21)
    y = np.sin(x) + 0.4 * np.cos(2.3 * x)
    fits, shares, blend = panels("A small fit in each patch", "Weights that add up to 1", "The blend")
    middles = np.linspace(0, 10, 4)
    bumps = np.maximum(1 - ((LINE[:, None] - middles) / 2.6) ** 2, 0) ** 3
    weights, total = bumps / bumps.sum(axis=1, keepdims=True), 0.0
    for middle, weight in zip(middles, weights.T, strict=True):
        near = abs(x - middle) < 2.6
        local = rbfcore.fit(x[near], y[near], kernel="cubic")(LINE.clip(middle - 3.3, middle + 3.3))
        fits.plot(LINE, np.where(abs(LINE - middle) < 3.3, local, np.nan))
        shares.fill_between(LINE, 2 * weight - 1, -1, alpha=0.5)
        total = total + weight * local
    fits.plot(x, y, "k.")
    blend.plot(LINE, total, "k-", x, y, "k.", linewidth=1)


def draw_error_bars() -> None:
    def truth(x: np.ndarray) -> np.ndarray:
        return np.sin(1.5 * x) + 0.5 * np.cos(0.7 * x)

    rng = np.random.default_rng(0)
    x = np.append(rng.uniform(0, 4, 40), rng.uniform(6.5, 10, 35))
    y = truth(x) + rng.normal(0, 0.12, len(x))
    model = rbfcore.fit(x, y, smoothing="auto")
    (axes,) = panels("")
    axes.fill_between(
        LINE, *(model(LINE) + side * model.std(LINE) for side in (-2, 2)), alpha=0.2, label="± 2 std"
    )
    axes.plot(LINE, model(LINE), label="the model")
    axes.plot(LINE, truth(LINE), "--", color="gray", label="the truth")
    axes.plot(x, y, "k.")
    axes.legend(loc="lower left")
