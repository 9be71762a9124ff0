"""Flat kernels, variable shapes and collocation."""

import rbfcore
from rbfcore import franke
from rbfcore.franke._bozzini import disk
from rbfcore.kernels import Multiquadric


class SmallFits:
    params = (["flat", "variable_shape"],)
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.points, self.targets = franke.halton(67), franke.grid(100)
        self.model = rbfcore.fit(self.points, franke.F2(self.points), method=method)

    def time_fit(self, method: str) -> None:
        rbfcore.fit(self.points, franke.F2(self.points), method=method)

    def time_evaluate(self, method: str) -> None:
        self.model(self.targets)

    peakmem_fit = time_fit
    peakmem_evaluate = time_evaluate


class Collocation:
    params = (["flat", "direct", "gmres", "local"],)
    param_names = ("solver",)
    timeout = 300

    def setup(self, solver: str) -> None:
        inside, edge = {"flat": (34, 16), "local": (198_400, 1600)}.get(solver, (1850, 150))
        self.points = disk(inside, edge, 1 - 2.5 / edge)
        self.kernel = Multiquadric(11) if solver == "gmres" else "auto"

    def time_poisson(self, solver: str) -> None:
        rbfcore.collocate(*self.points, 1, 0, kernel=self.kernel, solver=solver)

    peakmem_poisson = time_poisson
