"""What the operating system allows this process: memory, address space and cores.

Containers and batch schedulers set their limits on a Linux control group, of version 1 or 2, or on any above it.
"""

import contextlib
import ctypes
import functools
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

if sys.platform == "linux":
    import resource

_PROCESS = Path("/proc/self")
_ASSUMED_BYTES = 64 * 2**30  # where the system does not say
# Read once, as OpenMP does: starting a Dask cluster sets it to 1 in the client too, though it is meant for the workers.
_OMP_THREADS = re.match(r"\s*([1-9]\d*)\s*(,|$)", os.environ.get("OMP_NUM_THREADS", ""))


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []


def _numbers(*paths: Path) -> list[int]:
    """Read limits: none if a file is missing, or says "max" or -1."""
    words = [word for path in paths for line in _lines(path) for word in line.split()]
    return [int(word) for word in words] if all(word.isdecimal() for word in words) else []


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's groups, and of those above them that it can see."""
    groups = {}
    for line in _lines(_PROCESS / "cgroup"):
        with contextlib.suppress(ValueError):
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(_PROCESS / "mountinfo"):
        with contextlib.suppress(ValueError):
            mount, _, filesystem = line.partition(" - ")
            root, folder = map(_unescaped, mount.split(" ")[3:5])
            kind, _, options = filesystem.split(" ")
            if kind in groups and (kind == "cgroup2" or controller in options.split(",")):
                below = groups[kind].relative_to(root).parts if groups[kind].is_relative_to(root) else ()
                yield from (Path(folder, *below[:depth]) for depth in range(len(below) + 1))


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> int:
    if windows := getattr(ctypes, "windll", None):
        status = _MemoryStatus(ctypes.sizeof(_MemoryStatus))
        if windows.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status)):
            return int(status.total_physical)
    with contextlib.suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED_BYTES


@functools.cache
def granted_memory() -> int:
    """Return the bytes of memory in this machine, or in the process's control groups if that is less."""
    files = ("memory.max", "memory.limit_in_bytes")
    paths = [group / name for group in _control_groups("memory") for name in files]
    limits = [size for path in paths for size in _numbers(path)]
    return min([_physical_memory(), *limits])


def address_room() -> float:
    """Return the bytes that `ulimit -v` and `ulimit -d` still allow. Only Linux enforces them."""
    room = math.inf
    if sys.platform == "linux":
        for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                pages = _numbers(_PROCESS / "statm")
                room = min(room, max(limit - (pages[field] * resource.getpagesize() if pages else 0), 0))
    return room


@functools.cache
def _cpu_quota() -> int:
    """Return the cores' worth of time that the control groups allow, rounded up."""
    cores = sys.maxsize
    for group in _control_groups("cpu"):
        in_version_1 = group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        times = _numbers(group / "cpu.max") or _numbers(*in_version_1)
        if len(times) == 2 and all(times):
            cores = min(cores, math.ceil(times[0] / times[1]))
    return cores


def available_cores() -> int:
    """Count the cores that this process may use. Pools such as joblib's share them out by OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _cpu_quota(), int(_OMP_THREADS[1]) if _OMP_THREADS else cores)
