"""Timing of several entrants on one job."""

import time
import timeit
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Array = np.ndarray
Lap = Callable[[], tuple[float, Array]]  # does a job once, and returns the seconds and the errors


def clock(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """Return the seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def timed(job: Callable[[], Any], budget: float = 3.0) -> tuple[float, Any]:
    """Return the best time of as many runs as fit in the budget, and the result."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 15:
        seconds, result = clock(job)
        times.append(seconds)
    return min(times), result


def in_turn(jobs: Sequence[Callable[[], Any]], rounds: int, repeat: int = 1) -> Array:
    """Return (rounds, jobs) times. Taking turns exposes all the jobs to the same changes in a machine's load."""
    return np.array(
        [[min(timeit.repeat(job, number=1, repeat=repeat)) for job in jobs] for _ in range(rounds)]
    )


def best_ratio(job: Callable[[], Any], plain: Callable[[], Any], rounds: int) -> float:
    """Return a job's best time over that of a plain one, taken in turn."""
    seconds, base = in_turn([job, plain], rounds).min(axis=0)
    return float(seconds / base)


def largest(errors: Array) -> float:
    return float(np.nanmax(abs(errors)))


def root_mean_square(errors: Array) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def laps(entrants: dict[str, Callable[..., Array]], job: Sequence[Array], exact: Array) -> dict[str, Lap]:
    """Return a lap for each function of the job's points, values and targets."""

    def lap(entrant: Callable[..., Array]) -> Lap:
        def run() -> tuple[float, Array]:
            seconds, result = clock(entrant, *job)
            return seconds, result - exact

        return run

    return {name: lap(entrant) for name, entrant in entrants.items()}


@dataclass(frozen=True)
class Race:
    """Several ways to do one job. Ratios are to the first."""

    title: str
    entrants: dict[str, Lap]

    def first(self, count: int) -> "Race":
        return Race(self.title, dict(list(self.entrants.items())[:count]))

    def run(self) -> dict[str, tuple[float, Array]]:
        """Return the best time and the errors of each entrant that is installed.

        They take turns, up to 15 times, and each stops once it has run for ten seconds.
        """
        times: dict[str, list[float]] = {name: [] for name in self.entrants}
        errors = {}
        for _ in range(15):
            for name in [name for name in times if sum(times[name]) < 10]:
                try:
                    seconds, errors[name] = self.entrants[name]()
                except ImportError as error:
                    print(f"  {name} is skipped: {error}")
                    del times[name]
                else:
                    times[name].append(seconds)
        return {name: (min(seconds), errors[name]) for name, seconds in times.items()}

    def report(self) -> None:
        print(
            f"\n{self.title}\n  {'':40}{'seconds':>9}{'ratio':>8}{'RMS error':>12}{'largest':>12}", flush=True
        )
        first = None
        for name, (seconds, errors) in self.run().items():
            first = first or seconds
            sizes = f"{root_mean_square(errors):12.4g}{largest(errors):12.4g}"
            print(f"  {name:40}{seconds:9.4f}{seconds / first:8.2f}{sizes}", flush=True)
