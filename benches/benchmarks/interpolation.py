"""The general methods, their selection, and sparse weights."""

import numpy as np

import rbfcore


def _wave(count: int, dimension: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    points, targets = np.random.default_rng(0).random((2, count, dimension))
    return points, np.sin(3 * points[:, 0]) * np.cos(points.sum(axis=1)), targets


class Defaults:
    """The whole call with nothing given, to as many targets as points."""

    params = ([(1, 1_000_000), (2, 100_000), (2, 1_000_000), (3, 1_000_000), (6, 50_000)],)
    param_names = ("dimension and points",)
    timeout = 600

    def setup(self, size: tuple[int, int]) -> None:
        self.job = _wave(size[1], size[0])

    def time_interpolate(self, size: tuple[int, int]) -> None:
        rbfcore.interpolate(*self.job)

    peakmem_interpolate = time_interpolate


class Methods:
    """Each method with a given kernel."""

    params = (["patches", "local", "dense"],)
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.points, self.values, self.targets = _wave(3000 if method == "dense" else 100_000, 2)
        self.model = rbfcore.fit(self.points, self.values, method=method, kernel="cubic")

    def time_fit(self, method: str) -> None:
        rbfcore.fit(self.points, self.values, method=method, kernel="cubic")

    def time_values(self, method: str) -> None:
        self.model(self.targets)

    def time_gradient(self, method: str) -> None:
        self.model.gradient(self.targets)

    def time_one_point(self, method: str) -> None:
        self.model(self.targets[:1])

    peakmem_fit = time_fit
    peakmem_values = time_values


class Selection:
    """Searches for smoothing and shape, and leave-one-out residuals."""

    def setup(self) -> None:
        self.points, self.values, _ = _wave(20_000, 2)
        self.noisy = self.values + np.random.default_rng(1).normal(0, 0.05, 20_000)

    def time_smoothing(self) -> None:
        rbfcore.fit(self.points, self.noisy, smoothing="auto")

    def time_shape(self) -> None:
        rbfcore.select_shape(self.points, self.values, "gaussian")

    def time_loocv(self) -> None:
        rbfcore.loocv(self.points[:2000], self.values[:2000], "thin_plate")

    peakmem_smoothing = time_smoothing
    peakmem_shape = time_shape
    peakmem_loocv = time_loocv


class Weights:
    """100,000 rows of 30 weights."""

    params = ([None, "laplacian"],)
    param_names = ("derivative",)

    def setup(self, derivative: str | None) -> None:
        self.points, _, self.targets = _wave(100_000, 2)

    def time_weights(self, derivative: str | None) -> None:
        kernel, degree = ("cubic", 2) if derivative else ("thin_plate", 1)
        rbfcore.weights(self.points, self.targets, derivative=derivative, kernel=kernel, degree=degree)

    peakmem_weights = time_weights
