"""The compact method on random points, with one support and with a hierarchy."""

import numpy as np

import rbfcore
from rbfcore import franke
from rbfcore.kernels import Wendland


class Compact:
    params = (["one level", "multilevel"], [100_000, 1_000_000])
    param_names = ("supports", "points")
    number, repeat, warmup_time, timeout = 1, 1, 0, 600

    def setup(self, supports: str, count: int) -> None:
        self.points, self.targets = np.random.default_rng(0).random((2, count, 2))
        self.values = franke.F1(self.points)
        self.kernel = Wendland(count**0.5 / 3 if supports == "one level" else None)

    def time_interpolate(self, supports: str, count: int) -> None:
        rbfcore.interpolate(self.points, self.values, self.targets, method="compact", kernel=self.kernel)

    peakmem_interpolate = time_interpolate
