"""The limits that the operating system sets on a process."""

import ctypes
import os
import runpy
import sys
import threading
from types import SimpleNamespace

import pytest

from rbfcore._util import parallel, system
from rbfcore._util.parallel import Runner

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
GIB = 2**30
CASES = {
    "Slurm on version 2, limited above the process's own group": (
        "0::/slurm/job_7/step_0",
        [("/", "", "cgroup2", "rw")],
        {
            "slurm/memory.max": 9 * GIB,
            "slurm/job_7/memory.max": 3 * GIB,
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_7/cpu.max": "250000 100000",
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": GIB,
        },
        (3 * GIB, 3),
    ),
    "a container with its own namespace": (
        "0::/",
        [("/", "", "cgroup2", "rw")],
        {"memory.max": GIB, "cpu.max": "50000 100000"},
        (GIB, 1),
    ),
    "a container on version 1, which sees only its own group": (
        "5:memory:/kubepods/pod1\n3:cpu,cpuacct:/kubepods/pod1\n2:cpuset:/\n0::/",
        [
            ("/kubepods/pod1", "memory", "cgroup", "rw,memory"),
            ("/kubepods/pod1", "cpu", "cgroup", "rw,cpu,cpuacct"),
        ],
        {
            "memory/memory.limit_in_bytes": 2 * GIB,
            "cpu/cpu.cfs_quota_us": 400000,
            "cpu/cpu.cfs_period_us": 100000,
        },
        (2 * GIB, 4),
    ),
    "version 1 without limits": (
        "5:memory:/a\n3:cpu:/a",
        [("/", "memory", "cgroup", "rw,memory"), ("/", "cpu", "cgroup", "rw,cpu")],
        {
            "memory/a/memory.limit_in_bytes": 2**63 - 4096,
            "cpu/a/cpu.cfs_quota_us": -1,
            "cpu/a/cpu.cfs_period_us": 1000,
        },
        (100 * GIB, 64),
    ),
    "nothing that can be read": ("nonsense", [], {}, (100 * GIB, 64)),
}


@linux_only
@pytest.mark.parametrize("case", CASES)
def test_control_groups(case, tmp_path, monkeypatch):
    groups, mounts, files, expected = CASES[case]
    top = tmp_path / "control groups"
    for name, content in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(f"{content}\n")
    lines = [
        " ".join(
            [
                "36 27 0:32",
                root,
                str(top / folder).replace(" ", r"\040"),
                "rw shared:9 -",
                kind,
                kind,
                options,
            ]
        )
        for root, folder, kind, options in mounts
    ]
    (tmp_path / "mountinfo").write_text("\n".join(["27 1 8:1 / / rw - ext4 /dev/sda rw", *lines]))
    (tmp_path / "cgroup").write_text(groups)
    monkeypatch.setattr(system, "_PROCESS", tmp_path)
    monkeypatch.setattr(system, "_physical_memory", lambda: 100 * GIB)
    monkeypatch.setattr(system, "_cpu_quota", system._cpu_quota.__wrapped__)
    monkeypatch.setattr(system, "_OMP_THREADS", None)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    assert (system.granted_memory.__wrapped__(), Runner().threads) == expected


@pytest.mark.parametrize(("setting", "expected"), [("3", 3), ("2,1", 2), ("99", 8), ("0", 8), ("many", 8)])
def test_omp_num_threads_lowers_the_default_of_threads(setting, expected, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    imported = runpy.run_path(system.__file__)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # as a Dask cluster does to its client
    monkeypatch.setattr(parallel, "available_cores", imported["available_cores"])
    assert Runner().threads == min(expected, system._cpu_quota())
    assert Runner(5).threads == 5


def test_windows_is_asked_for_its_memory(monkeypatch):
    def fill(pointer):
        """As documented: 64 bytes, which start with their count, and have the physical memory at offset 8."""
        if ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint32))[0] != 64:
            return 0
        ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint64))[1] = 7 * GIB
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    assert system._physical_memory() == 7 * GIB


@linux_only
@pytest.mark.skipif(
    "asan" in os.environ.get("LD_PRELOAD", ""), reason="the sanitizer needs its own address space"
)
@pytest.mark.parametrize(("limit", "field"), [("RLIMIT_AS", 0), ("RLIMIT_DATA", 5)])
def test_ulimit_refuses_what_cannot_fit_and_runs_what_can(limit, field, python):
    done = python(f"""
        import resource, numpy as np, rbfcore
        points = np.random.default_rng(0).random((100_000, 2))
        used = int(open("/proc/self/statm").read().split()[{field}]) * resource.getpagesize()
        resource.setrlimit(resource.{limit}, (used + 400 * 2**20,) * 2)
        print(rbfcore.fit(points, points[:, 0], kernel="cubic", threads=64)(points, threads=64).shape)
        rbfcore.fit(points[:12_000], points[:12_000, 0], method="dense", kernel="cubic")
    """)
    assert done.stdout.strip() == "(100000,)", done.stderr
    assert "ValueError: method='dense' on 12,000 points" in done.stderr and "ulimit leaves" in done.stderr


@pytest.mark.parametrize("allowed", [0, 2])
def test_threads_that_cannot_start_are_done_without(allowed, monkeypatch):
    start, left = threading.Thread.start, iter(range(allowed))

    def limited(thread):
        if next(left, None) is None:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert Runner(8).map(abs, range(-50, 0)) == list(range(50, 0, -1))
