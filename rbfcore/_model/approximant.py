"""What a method must provide for `Model` to do the rest."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from _rbfcore.cover import Cover
from rbfcore._data.request import Choice, Request
from rbfcore._data.sites import Sites
from rbfcore._kriging.error_bars import ErrorBars
from rbfcore._solvers.support import Probe, Spline
from rbfcore._util.arrays import Floats, Indices, Mask
from rbfcore._util.parallel import Runner
from rbfcore._util.stored import Stored
from rbfcore.kernels import Kernel


class Approximant(ABC):
    """A fitted function with real columns, in working coordinates. It never changes once made.

    `Model` deals with the user's shapes, coordinates, NaN, operators and chunks of targets.
    """

    method: str
    kernel: Kernel
    degree: int
    centers: Floats
    history: tuple[Any, ...] = ()
    interpolates: bool = False  # but for smoothing
    # Whether `fit` tests that it passes through the data, and that a given shape suits them.
    is_checked: bool = False
    # Whether each target has a system of its own, which is exact at a site however flat the kernel is.
    solves_at_targets: bool = False

    @abstractmethod
    def evaluate(self, targets: Floats, partials: Indices, runner: Runner) -> Floats:
        """Return a new (targets, partials, columns) array, for one or more finite, contiguous targets."""

    @abstractmethod
    def refit(self, values: Floats, runner: Runner) -> "Approximant":
        """Return the approximant with the same choices for other (sites, any columns) values."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """Return all that `from_state` needs to give the same bits. Saved files hold it, for good."""

    @classmethod
    def from_state(cls, stored: Stored, sites: int, dimension: int, columns: int) -> "Approximant":
        """Rebuild a method's approximant, checking the state against itself and these sizes."""
        raise TypeError(f"{cls.__name__} is not a method, and is rebuilt around one")

    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats] | None:
        """Return sites and their (n, columns) leave-one-out residuals, if the method has any.

        With `most`, a fair sample of about that many sites will do, or of fewer if they are costly.
        """
        return None

    def error_bars(self, repeats: Indices) -> ErrorBars | None:
        """Return what gives `std`, if the method has it. `repeats` counts the user's rows in each site."""
        return None

    def largest_coefficient_sites(self) -> Indices:
        """Return a few sites at which rounding is most likely to have spoilt the fit."""
        return np.empty(0, np.int32)

    def condition(self) -> float | None:
        """Return the 2-norm condition number of the matrix that was solved, for a global method."""
        return None

    def details(self) -> dict[str, str]:
        """Return the method's own lines in the account of a model."""
        return {}


class Interpolant(Approximant):
    """An approximant that `fit` can be asked for by name."""

    interpolates = True
    # Whether `fit` chooses kernel, shape, degree and smoothing before it calls `Interpolant.fit`.
    is_selected: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def fit(cls, sites: Sites, choice: Choice, runner: Runner) -> "Interpolant":
        """Fit the sites, with their smoothing."""

    @classmethod
    def check_limits(cls, count: int, dimension: int, request: Request) -> None:
        """Refuse, before any work is done, data that are past the method's limits."""

    @classmethod
    def best_smoothing(cls, sites: Sites, choice: Choice, runner: Runner) -> float:
        """Return what smoothing="auto" stands for, in a method that is not selected for."""
        return 0.0


class Guardable(Interpolant):
    """An interpolant that can be blended into rougher ones where the data do not support its kernel."""

    values: Floats  # (sites, columns)

    @abstractmethod
    def balls_to_check(self, sites: Sites, runner: Runner) -> tuple[Cover, Indices] | None:
        """Return a cover, and the balls in which the fit may be wild; None if it is safe."""

    @abstractmethod
    def prober(self, spline: Spline, runner: Runner) -> Probe:
        """Return what evaluates a spline's fit, this one or a rougher, in those balls."""

    @abstractmethod
    def with_kernel(self, fallback: Spline, balls: Indices, runner: Runner) -> "Guardable":
        """Return a fallback's fit, which need only hold in some of those balls."""

    def patch_count(self) -> int | None:
        """Return how many patches a guard's owners may name; None if the fit has none."""
        return None

    def within(self, cover: Cover, owners: Indices, kept: Mask) -> "Guardable":
        """Return the fit for use in some balls of a finer cover alone, so that nothing wild leaks in from others."""
        return self

    @abstractmethod
    def refit(self, values: Floats, runner: Runner) -> "Guardable": ...

    @abstractmethod
    def loo_by_site(self, runner: Runner, most: int | None) -> tuple[Indices, Floats]:
        """Return all the sites or a fair sample, rising, and their leave-one-out residuals."""


def refuse_smoothing_and_neighbors(sites: Sites, choice: Choice) -> None:
    """Refuse the options that a global method without smoothing cannot honour."""
    if choice.smoothing is not None or sites.smoothing is not None:
        raise ValueError(
            f"method={choice.method!r} passes through the data, so it takes no smoothing; use method='dense'"
        )
    if choice.neighbors is not None:
        raise ValueError(
            f"method={choice.method!r} fits all the points together, so it takes no neighbors; leave that out"
        )
