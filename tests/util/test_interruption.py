"""Ctrl-C reaches into long pieces of work. Events order these tests; no clock does."""

import os
import signal
import threading

import numpy as np
import pytest

import rbfcore
from rbfcore._basis import orthonormal, polynomials
from rbfcore._geometry.high_dimensions import HighDimensionalSearch
from rbfcore._solvers import subdomains
from rbfcore._util import parallel
from rbfcore._util.parallel import ALONE, Runner, aside, checkpoint
from rbfcore._util.progress import Bar, open_bars

PATIENCE = 60  # seconds, after which a test has failed


@pytest.fixture
def ctrl_c():
    """A function that interrupts the main thread, from any thread."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    if os.name == "posix":
        yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    else:
        yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def pause(_):
    threading.Event().wait(0.01)


@pytest.mark.parametrize("inner", [ALONE, Runner(2)], ids=["alone", "on threads"])
def test_ctrl_c_ends_a_loop_inside_a_helpers_piece(inner, ctrl_c):
    started, finished = threading.Event(), []

    def work(_):
        if threading.current_thread() is threading.main_thread():
            assert started.wait(PATIENCE)
            return
        started.set()
        pause(None)
        ctrl_c()
        inner.map(pause, range(100 * PATIENCE))
        finished.append(True)

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        Runner(2).map(work, range(2))
    assert not finished and threading.active_count() == before
    assert Runner(2).map(abs, [-1, -2]) == [1, 2]


def test_ctrl_c_does_not_wait_for_work_set_aside(ctrl_c):
    released, threads, steps = threading.Event(), [], []

    def work():
        threads.append(threading.current_thread())
        pause(None)
        ctrl_c()
        steps.append(released.wait(PATIENCE))
        checkpoint()
        steps.append("went on")

    with pytest.raises(KeyboardInterrupt):
        aside(work)
    released.set()
    threads[0].join()
    assert steps == [True]


def test_work_set_aside_returns_and_raises_with_or_without_a_thread(monkeypatch):
    assert aside(threading.current_thread) is not threading.current_thread()
    with pytest.raises(ZeroDivisionError):
        aside(lambda: 1 / 0)
    monkeypatch.setattr(parallel, "address_room", lambda: 0)
    assert aside(threading.current_thread) is threading.current_thread()


def test_a_bar_appears_during_a_long_first_step(capsys):
    with Bar("waiting", 1, appears=0.0):
        checkpoint()
    assert "waiting" in capsys.readouterr().err


@pytest.mark.parametrize("progress", [True, False])
def test_a_clock_fills_the_time_between_bars(progress, monkeypatch, capsys):
    monkeypatch.setattr(parallel, "_QUIET_SECONDS", 0)
    runner = Runner(1, progress)
    with runner.clock("working"):
        checkpoint()
        assert ("working" in capsys.readouterr().err) == progress
        runner.map(abs, [1, 2], "solving")
        assert "working" not in capsys.readouterr().err
        checkpoint()
        assert ("working" in capsys.readouterr().err) == progress
    assert not open_bars.stack


@pytest.mark.parametrize(("thickness", "rank"), [(1, 35), (0.2, 35), (1e-9, 15), (0, 15)])
def test_many_terms_are_orthogonalized_in_short_steps_to_the_same_space(thickness, rank, monkeypatch, capsys):
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (200, 3)) * [1, 1, thickness]
    expected = orthonormal.determined_terms(points, 4)[0]
    monkeypatch.setattr(orthonormal, "_LONG", 0)
    if thickness == 1:
        monkeypatch.delattr(orthonormal, "_determined_columns")  # its SVD cannot be stopped
    values, coefficients = orthonormal.determined_terms(points, 4, Runner(1, True))
    np.testing.assert_allclose(values.T @ values, np.eye(rank), atol=1e-9)
    np.testing.assert_allclose(values @ values.T, expected @ expected.T, atol=1e-9)
    np.testing.assert_allclose(polynomials.monomials(points, 4) @ coefficients, values, atol=1e-9)
    assert "orthogonalizing" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kernel", "degree", "is_flat"), [("cubic", 4, False), ("cubic", 4, True), ("quintic", 0, False)]
)
def test_a_large_local_system_gives_up_at_any_stage(kernel, degree, is_flat, monkeypatch):
    points = np.random.default_rng(0).random((260, 3)) * [1, 1, not is_flat]
    calls, last = 0, -1

    def count():
        nonlocal calls
        calls += 1
        if calls == last:
            raise KeyboardInterrupt

    def solve():
        return rbfcore.weights(points, points[:1], kernel=kernel, degree=degree, neighbors=260).toarray()

    monkeypatch.setattr(subdomains, "checkpoint", count)
    np.testing.assert_allclose(solve()[0], np.eye(260)[0], atol=1e-5)
    assert calls > 40
    for last in range(1, calls + 1, 3):
        calls = 0
        with pytest.raises(KeyboardInterrupt):
            solve()
        assert calls == last


def test_a_search_in_many_dimensions_is_the_same_in_pieces():
    points, queries = np.random.default_rng(0).random((2, 50, 12))
    search = HighDimensionalSearch(points)
    search._queries_at_once = 7
    distances = np.linalg.norm(queries[:, None] - points, axis=2)
    for count in (1, 5):
        members, found = search.nearest(queries, count)
        np.testing.assert_array_equal(members, distances.argsort(axis=1)[:, :count])
        np.testing.assert_allclose(found, np.sort(distances, axis=1)[:, :count])
