"""Adaptive sampling of a bell, in one to three dimensions."""

import numpy as np

import rbfcore


class Adapt:
    params = ([1, 2, 3],)
    param_names = ("dimension",)

    def setup(self, dimension: int) -> None:
        self.refine = {1: 1e-6, 2: 1e-4, 3: 2e-3}[dimension]

    def time_adapt(self, dimension: int) -> None:
        rbfcore.adapt(
            lambda points: np.exp(-40 * (points**2).sum(axis=1)),
            [(0, 1)] * dimension,
            refine=self.refine,
            coarsen=self.refine / 10,
            start=5,
        )

    peakmem_adapt = time_adapt
