"""
A surrogate of a simulation
===========================

A *surrogate* is a quick stand-in for a slow simulation. Here the simulation is an epidemic, with three inputs in
different units, and the result is the share of the people who are ill at its peak. We run it 80 times, fit the
results, and then ask the fit the questions that would have taken thousands of runs.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import qmc

import rbfcore


def simulate(contacts: float, days_ill: float, days_latent: float) -> float:
    """Return the peak of an SEIR epidemic, in per cent."""

    def change(_: float, state: np.ndarray) -> list[float]:
        susceptible, exposed, ill = state
        infections = contacts * susceptible * ill
        return [-infections, infections - exposed / days_latent, exposed / days_latent - ill / days_ill]

    days = np.linspace(0, 400, 4001)
    return 100 * solve_ivp(change, (0, 400), [0.999, 0, 0.001], t_eval=days, rtol=1e-6).y[2].max()


# %%
# Run the simulation on a design
# ------------------------------
# A Halton sequence spreads the runs evenly over the inputs. The axes need no scaling, since the fit learns a length
# for each.

low, high = [0.4, 4, 1], [1.2, 12, 6]
runs = qmc.scale(qmc.Halton(3, scramble=False).random(120), low, high)
peaks = np.array([simulate(*inputs) for inputs in runs])

surrogate = rbfcore.fit(runs[:80], peaks[:80])
print(surrogate)

# %%
# Test it on runs that it has not seen
# ------------------------------------
# ``gradient`` gives the sensitivity of the result to each input.

errors = surrogate(runs[80:]) - peaks[80:]
print(f"root mean square error on 40 new runs: {np.sqrt(np.mean(errors**2)):.3f} percentage points")
print("change of the peak per unit of each input:", surrogate.gradient([0.8, 8, 3]).round(2))
assert abs(errors).max() < 0.02 * np.ptp(peaks)

# %%
# Explore
# -------
# The map on the left takes the place of 10,000 runs.

contacts, days_ill = np.meshgrid(np.linspace(0.4, 1.2, 100), np.linspace(4, 12, 100))
section = surrogate((contacts, days_ill, np.full_like(contacts, 3)))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
figure.colorbar(left.contourf(contacts, days_ill, section, levels=12), label="ill at the peak (%)")
left.set(title="With 3 latent days", xlabel="infectious contacts a day", ylabel="days of illness")
right.errorbar(peaks[80:], errors, 2 * surrogate.std(runs[80:]), fmt=".", ecolor="silver")
right.axhline(0, color="black", linewidth=0.7)
right.set(title="Errors on new runs, ± 2 std", xlabel="simulated peak (%)", ylabel="surrogate − simulation")
plt.show()
