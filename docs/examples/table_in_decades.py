"""
A table that spans decades
==========================

Engineering tables often step by factors, not by equal amounts. On a linear axis nearly all their rows then crowd into
one corner. rbfcore notices when an axis is better measured by its logarithm, so you can pass the table as it is.

This table gives the friction factor of a pipe, by Haaland's formula, for Reynolds numbers from 4,000 to 100 million
and for three and a half decades of roughness.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rbfcore


def friction(reynolds: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    return (1.8 * np.log10((roughness / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2


reynolds, roughness = np.meshgrid(np.geomspace(4e3, 1e8, 12), np.geomspace(1e-5, 3e-2, 8))
table = pd.DataFrame({"reynolds": reynolds.ravel(), "roughness": roughness.ravel()})
table["friction"] = friction(table["reynolds"], table["roughness"])

# %%
# Fit the table
# -------------
# The line ``logarithmic`` shows which axes were taken by their logarithms. To decide that yourself, pass
# ``log_axes=(True, True)``. If the values span decades too, add ``transform="log"``.

model = rbfcore.fit(table[["reynolds", "roughness"]], table["friction"])
print(model)
assert model.log_axes == (True, True)

# %%
# Read between the rows
# ---------------------
# The curves are for roughnesses that the table does not have. Targets and derivatives are in the table's own units.

along, between = np.meshgrid(np.geomspace(4e3, 1e8, 200), [2e-5, 2e-4, 2e-3, 2e-2])
curves = model((along, between))
worst = abs(curves / friction(along, between) - 1).max()
print(f"largest error: {worst:.2%}")
assert worst < 0.01

figure, axes = plt.subplots(figsize=(7.5, 4.5), layout="constrained")
axes.loglog(table["reynolds"], table["friction"], ".", color="gray", label="the table")
axes.loglog(along.T, curves.T, label=[f"roughness {level:g}" for level in between[:, 0]])
axes.set(xlabel="Reynolds number", ylabel="friction factor")
axes.legend(loc="lower left")
plt.show()
