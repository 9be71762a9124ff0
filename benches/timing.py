"""Timing of several entrants on one job."""

import time
import timeit
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Array = np.ndarray


def in_turn(jobs: Sequence[Callable[[], Any]], rounds: int, repeat: int = 1) -> Array:
    """Return (rounds, jobs) times. Taking turns exposes all the jobs to the same changes in a machine's load."""
    return np.array(
        [[min(timeit.repeat(job, number=1, repeat=repeat)) for job in jobs] for _ in range(rounds)]
    )


def timed(job: Callable[[], Any], budget: float = 3.0) -> tuple[float, Any]:
    """Return the best time of as many runs as fit in the budget, and the result."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 15:
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def largest(errors: Array) -> float:
    return float(np.nanmax(abs(errors)))


def root_mean_square(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def race(
    title: str, entrants: dict[str, Callable[..., Array]], job: tuple, exact: Array, norm: Any = largest
) -> None:
    """Run each entrant on one job. Ratios are to the first."""
    print(f"\n{title}\n  {'':34}{'seconds':>9}{'ratio':>8}  {norm.__name__.replace('_', ' ')} error")
    first = None
    for name, entrant in entrants.items():
        try:
            seconds, result = timed(lambda entrant=entrant: entrant(*job))
        except ImportError as error:
            print(f"  {name:34} skipped: {error}")
            continue
        first = first or seconds
        print(f"  {name:34}{seconds:9.3f}{seconds / first:8.1f}  {norm(result - exact):.4g}", flush=True)
