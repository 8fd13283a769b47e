"""The cores that a rank was granted, and the memory that it used."""

import ctypes
import gc
import math
import os
import resource
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from decomp.parallel.team import Team

GROWTH_TO_COLLECT_MB = 64  # a collection takes 0.1 s, which is longer than many a solve

_settled_mb = math.inf  # the least that a job has started with since the last collection


def usable_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def granted_threads(team: Team) -> tuple[int, int, float]:
    """The threads for this rank while all ranks work and while it works alone, and the ranks for each of
    its cores. A collective call."""
    host, cores = socket.gethostname(), usable_cores()
    sharers = sum(other == host and bool(theirs & cores) for other, theirs in team.allgather((host, cores)))
    threads = max(1, len(cores) // sharers)
    # Without cgroups, SLURM grants fewer cores than the process can see.
    if "SLURM_JOB_ID" in os.environ:
        per_task = os.environ.get("SLURM_CPUS_PER_TASK", "")
        threads = min(threads, int(per_task) if per_task.isdigit() else 1)
    return threads, min(len(cores), threads * sharers), sharers / len(cores)


def reset_peak_memory() -> None:
    """On Linux, start a new high-water mark, so that an earlier run's does not count for the next."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory_mb() -> float:
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def release_freed_memory() -> None:
    """glibc keeps freed memory for the thread that freed it, so a solver's thread would take more on top."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


@contextmanager
def own_peak_memory() -> Iterator[None]:
    """For one job: its peak starts afresh, and what it leaves is freed before the next.

    A run's trees hang in reference cycles. Python goes by the number of objects and not by their size, so
    it may keep hundreds of MB of them all through the next run.
    """
    global _settled_mb
    reset_peak_memory()
    _settled_mb = min(_settled_mb, peak_memory_mb())
    yield
    if peak_memory_mb() > _settled_mb + GROWTH_TO_COLLECT_MB:
        gc.collect()
        release_freed_memory()
        _settled_mb = math.inf
