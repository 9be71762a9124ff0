"""BLAS on one thread, so that results do not depend on how many cores there are.

MKL, and OpenBLAS on OpenMP, keep a limit for each thread; the others keep one for the process. Apple's Accelerate
offers none. threadpoolctl finds the libraries, but from 3.8 it ignores a limit on OpenBLAS from any thread but the
first to set one, so that library's own function is called.
"""

import contextlib
import ctypes
import functools
import importlib
import os
import threading
from collections.abc import Callable
from importlib.machinery import PathFinder
from typing import Any, NamedTuple

import scipy

from rbfcore._util.parallel import inherited


def _load_scipys_blas() -> None:
    """Load the library alone, so that limits reach it from the start: `scipy.linalg` takes far longer to import."""
    spec = PathFinder.find_spec("cython_blas", [os.path.join(folder, "linalg") for folder in scipy.__path__])
    if spec is not None:
        with contextlib.suppress(OSError):
            ctypes.CDLL(spec.origin)
            return
    importlib.import_module("scipy.linalg")


class _Limit(NamedTuple):
    """A library's limit on its threads. `exchange` sets it, and returns what will set it back."""

    exchange: Callable[[int], int]
    is_per_thread: bool


def _exchange(get: Callable[[], int], put: Callable[[int], object], threads: int) -> int:
    before = get()
    if before != threads:
        put(threads)
    return before


def _limit_of(library: Any) -> _Limit:
    code, get, put = library.dynlib, library.get_num_threads, library.set_num_threads
    if library.internal_api == "mkl":
        return _Limit(code.MKL_Set_Num_Threads_Local, True)
    if library.internal_api == "openblas":
        if library.threading_layer == "openmp" and hasattr(code, "omp_set_num_threads"):
            get, put = code.omp_get_max_threads, code.omp_set_num_threads
            return _Limit(functools.partial(_exchange, get, put), True)
        names = [
            f"{start}openblas_set_num_threads{end}" for start in ("", "scipy_") for end in ("", "64_", "_64")
        ]
        put = next((getattr(code, name) for name in names if hasattr(code, name)), put)
    return _Limit(functools.partial(_exchange, get, put), False)


@functools.cache
def _limits() -> list[_Limit]:
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [_limit_of(library) for library in libraries if library.get_num_threads() is not None]


_Saved = list[tuple[_Limit, int]]


def _lower(per_thread: bool) -> _Saved:
    return [(limit, limit.exchange(1)) for limit in _limits() if limit.is_per_thread == per_thread]


def _restore(saved: _Saved) -> None:
    while saved:
        limit, threads = saved.pop()
        meanwhile = limit.exchange(threads)
        if meanwhile != 1:  # the user has set another, which stands
            limit.exchange(meanwhile)


class _Visit(threading.local):
    depth = 0
    saved: _Saved


class _SerialBlas:
    """A context in which BLAS uses one thread, here and in a `Runner`'s helpers. It may nest and overlap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._visit = _Visit()
        self._threads_inside = 0
        self._saved: _Saved = []

    def __enter__(self) -> None:
        visit = self._visit
        if not visit.depth:
            with self._lock:
                if not self._threads_inside:
                    self._saved = _lower(per_thread=False)
                self._threads_inside += 1
            visit.saved = _lower(per_thread=True)
            inherited.contexts.append(self)
        visit.depth += 1

    def __exit__(self, *error: object) -> None:
        visit = self._visit
        visit.depth -= 1
        if not visit.depth:
            inherited.contexts.remove(self)
            _restore(visit.saved)
            with self._lock:
                self._threads_inside -= 1
                if not self._threads_inside:
                    _restore(self._saved)

    def forget_other_threads(self) -> None:
        """Leave the context for the threads that a fork did not copy."""
        self._lock = threading.Lock()
        self._threads_inside = min(self._visit.depth, 1)
        if not self._threads_inside:
            _restore(self._saved)


_load_scipys_blas()
serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.forget_other_threads)
