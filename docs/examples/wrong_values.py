"""
Rain gauges with wrong and missing values
=========================================

Real tables have gaps, placeholders such as −9999 and slipped decimal points, and rain cannot be negative. Three options
deal with these. :doc:`../measured` explains each of them. The gauges here are invented.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import rbfcore


def rainfall(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A band of rain, in millimetres, with dry land on both sides."""
    return np.maximum(40 * np.exp(-(((y - 40 - 15 * np.sin(x / 18)) / 22) ** 2)) - 6, 0)


gauges = np.random.default_rng(0).random((300, 2)) * (100, 80)
rain = rainfall(*gauges.T).round(1)
wet = np.flatnonzero(rain > 20)
rain[wet[:2]] *= 10  # slipped decimal points
rain[10], rain[20:26] = -9999, np.nan

# %%
# Heed the warning
# ----------------
# By default, wrong values are fitted like any others, and a warning names their rows.

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    rbfcore.fit(gauges, rain, nan_policy="omit")
print(caught[0].message)

# %%
# Leave them out
# --------------

model = rbfcore.fit(gauges, rain, nan_policy="omit", outliers="omit", limits=(0, None))
print("rows left out as outliers:", model.outliers)
assert set(model.outliers) == {10, *wet[:2]}

grid = rbfcore.grids.to_xarray(model, spacing=0.5, name="rain (mm)")
figure, axes = plt.subplots(figsize=(7, 4.8), layout="constrained")
grid.plot(ax=axes, cmap="Blues")
axes.plot(*gauges.T, ".", color="black", markeredgecolor="white", markeredgewidth=0.4, label="gauges")
axes.plot(*gauges[model.outliers].T, "o", color="red", fillstyle="none", markersize=11, label="outliers")
axes.set(xlabel="east (km)", ylabel="north (km)", aspect="equal")
figure.legend(loc="outside lower center", ncols=2)
plt.show()
