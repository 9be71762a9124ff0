"""
The implicit method of Yao et al.
=================================

Most methods estimate each target from the data around it. Yao, Duo, Chen and Shen (2015) turn that around. They write
each *data point* as an interpolant of its neighbours, targets included, and solve one sparse system for the values at
all the targets. The method suits smooth, exact data with fewer targets than points. :doc:`../implicit` has the details.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

import rbfcore
from rbfcore import franke

points, targets = franke.grid(50), franke.halton(2000)  # the paper's smallest case
values, truth = franke.F1(points), franke.F1(targets)

# %%
# Solve with both algorithms
# --------------------------
# Algorithm 1 writes a data point in terms of targets alone. Algorithm 2 uses the other data points too.

for algorithm in (1, 2):
    solution = rbfcore.implicit(points, values, targets, algorithm=algorithm)
    errors = abs(solution.values - truth)
    print(f"Algorithm {algorithm}: {solution.matrix.nnz:,} non-zeros, largest error {errors.max():.1e}")
assert errors.max() < 1e-3

# %%
# Take a derivative
# -----------------
# The same neighbourhoods give derivatives at the data points.

slopes = solution.derivative((1, 0))
slope_error = np.sqrt(np.mean((slopes - franke.F1(points, derivative=(1, 0))) ** 2))
print(f"root mean square error of the slope: {slope_error:.1e}")
assert slope_error < 0.01

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained")
figure.colorbar(left.scatter(*targets.T, c=solution.values, s=14))
figure.colorbar(right.scatter(*targets.T, c=errors, s=14, cmap="Purples", norm=LogNorm(errors.max() / 1e4)))
left.set(title="Franke's function at the targets", aspect="equal")
right.set(title="The error of Algorithm 2", aspect="equal")
plt.show()
