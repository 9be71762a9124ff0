"""Least squares on few centers, and thinning, on random points."""

import numpy as np

import rbfcore
from rbfcore import franke


class Approximate:
    params = (
        [
            (100_000, 200, "greedy", "auto"),
            (1_000_000, 500, "thinned", "auto"),
            (1_000_000, 50_000, "grid", "wendland"),
        ],
    )
    param_names = ("points, centers, placement, kernel",)
    number, repeat, warmup_time, timeout = 1, 1, 0, 600

    def setup(self, case: tuple[int, int, str, str]) -> None:
        self.points = np.random.default_rng(0).random((case[0], 2))
        self.values = franke.F1(self.points)

    def time_approximate(self, case: tuple[int, int, str, str]) -> None:
        rbfcore.approximate(self.points, self.values, case[1], placement=case[2], kernel=case[3])

    peakmem_approximate = time_approximate


class Thin:
    params = ([10_000, 100_000, 1_000_000], [2, 3])
    param_names = ("points", "dimension")
    number, repeat, warmup_time, timeout = 1, 1, 0, 600

    def setup(self, count: int, dimension: int) -> None:
        self.points = np.random.default_rng(0).random((count, dimension))

    def time_thin(self, count: int, dimension: int) -> None:
        rbfcore.thin(self.points, 500)

    peakmem_thin = time_thin
