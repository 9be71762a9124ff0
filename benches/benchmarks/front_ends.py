"""SciPy's interface, and tiles on Dask's local scheduler."""

import numpy as np

import rbfcore
from rbfcore import franke


class Compat:
    params = ([(100, None), (2000, None), (100_000, 30)],)
    param_names = ("points and neighbors",)

    def setup(self, case: tuple[int, int | None]) -> None:
        self.points, self.targets = np.random.default_rng(0).random((2, case[0], 2))
        self.values = franke.F1(self.points)

    def time_interpolate(self, case: tuple[int, int | None]) -> None:
        rbfcore.compat.RBFInterpolator(self.points, self.values, case[1])(self.targets)

    peakmem_interpolate = time_interpolate


class Tiles:
    number, repeat, warmup_time, timeout = 1, 1, 0, 600

    def setup(self) -> None:
        self.interpolate = rbfcore.distributed.interpolate  # its imports are slow
        self.points, self.targets = np.random.default_rng(0).random((2, 1_000_000, 2))
        self.values = franke.F1(self.points)

    def time_interpolate(self) -> None:
        self.interpolate(self.points, self.values, self.targets).compute()

    peakmem_interpolate = time_interpolate
