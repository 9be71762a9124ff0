"""The implicit method on Table 6 of Yao et al.."""

import rbfcore
from rbfcore import franke
from rbfcore.kernels import Gaussian

TABLE_6_KERNEL = Gaussian(4.826**0.5)


class Implicit:
    """The whole job, from points to values."""

    params = ([1, 2], [(350, 117_500), (1000, 950_000)])
    param_names = ("algorithm", "side and targets")
    number, repeat, warmup_time, timeout = 1, 1, 0, 600

    def setup(self, algorithm: int, sizes: tuple[int, int]) -> None:
        self.points, self.targets = franke.grid(sizes[0]), franke.halton(sizes[1])
        self.values = franke.F1(self.points)

    def time_solve(self, algorithm: int, sizes: tuple[int, int]) -> None:
        kernel = TABLE_6_KERNEL if algorithm == 1 else "auto"
        rbfcore.implicit(self.points, self.values, self.targets, algorithm=algorithm, kernel=kernel)

    peakmem_solve = time_solve
