"""
Sampling a resonance where it matters
=====================================

If you can compute a function anywhere, but each value is costly, ``adapt`` chooses the places for you. It adds samples
where its interpolant is poor, and removes those that are not needed. Here it traces the response of a structure with
three sharp resonances.
"""

import matplotlib.pyplot as plt
import numpy as np

import rbfcore


def response(points: np.ndarray) -> np.ndarray:
    """In decibels. It takes an (n, 1) array of frequencies."""
    modes = np.array([12.0, 31.0, 74.0])
    return 20 * np.log10(abs((modes**2 / (modes**2 - points**2 + 0.04j * modes * points)).sum(axis=1)))


model = rbfcore.adapt(response, [(1, 100)], refine=0.02, coarsen=0.001, start=30, kernel="cubic")

# %%
# Compare it with even samples
# ----------------------------

frequencies = np.linspace(1, 100, 5000)[:, None]
even = np.linspace(1, 100, len(model.centers))[:, None]
plain = rbfcore.fit(even, response(even), kernel="cubic", outliers="keep")
ours, theirs = (abs(each(frequencies) - response(frequencies)).max() for each in (model, plain))
print(f"largest error with {len(even)} samples: {ours:.2g} dB if adapted, {theirs:.2g} dB if even")
assert ours < 0.1 * theirs

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
axes.plot(frequencies, model(frequencies), label="the interpolant")
axes.plot(model.centers, response(model.centers), "k.", markersize=4, label="its samples")
axes.set(xlabel="frequency (Hz)", ylabel="response (dB)")
axes.legend()
plt.show()
