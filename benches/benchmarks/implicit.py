"""The implicit method on Table 6 of Yao et al., beside a general sparse solver."""

from scipy.sparse.linalg import splu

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


class SuperLU:
    """The peer for Algorithm 1 on the smaller size: only the factorisation of its normal equations."""

    number, repeat, warmup_time, timeout = 1, 1, 0, 600

    def setup(self) -> None:
        points, targets = franke.grid(350), franke.halton(117_500)
        matrix = rbfcore.implicit(
            points, franke.F1(points), targets, algorithm=1, kernel=TABLE_6_KERNEL
        ).matrix
        self.normal = (matrix.T @ matrix).tocsc()

    def time_factor(self) -> None:
        splu(self.normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
