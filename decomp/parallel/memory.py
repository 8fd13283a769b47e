"""Noticing that memory has run out, or is about to."""

import errno
import mmap
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

# Native libraries report a failed allocation as text, in an exception of any type.
_SIGNS = (
    "bad_alloc",
    "allocation failed",
    "cannot allocate memory",
    "can't allocate",
    "out of memory",
    "can't start new thread",
    "failed to map segment",
)
FULL_SHARE = 0.95  # of a control group's limit. At the limit itself, Linux kills without notice
OWN_GROUPS = Path("/proc/self/cgroup")
ALL_GROUPS = Path("/sys/fs/cgroup")
# For each version of control groups: the limit's file, and the lines of memory.stat that Linux cannot drop.
_GROUP_FILES = {"memory.max": ("anon", "shmem"), "memory.limit_in_bytes": ("total_rss", "total_shmem")}
_UNLIMITED = 2**60


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    is_native = isinstance(error, RuntimeError | OSError | ImportError)
    return is_native and any(sign in str(error).lower() for sign in _SIGNS)


def set_aside(megabytes: int) -> mmap.mmap:
    """Memory that counts against `ulimit` until it is closed. It is never touched, so it takes no RAM."""
    return mmap.mmap(-1, megabytes * 2**20, flags=mmap.MAP_PRIVATE)


def is_nearly_full() -> bool:
    """Whether the processes of this job or container have used up nearly all that they were granted."""
    for folder, limit, kept in _limited_groups(OWN_GROUPS, ALL_GROUPS):
        with suppress(OSError, ValueError):
            used = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            if sum(int(used.get(name, 0)) for name in kept) > FULL_SHARE * limit:
                return True
    return False


@cache
def _limited_groups(own_groups: Path, all_groups: Path) -> list[tuple[Path, int, tuple[str, str]]]:
    found = []
    for folder in _group_folders(own_groups, all_groups):
        for name, kept in _GROUP_FILES.items():
            with suppress(OSError, ValueError):  # no such file, or "max"
                if (limit := int((folder / name).read_text())) < _UNLIMITED:
                    found.append((folder, limit, kept))
    return found


def _group_folders(own_groups: Path, all_groups: Path) -> Iterator[Path]:
    """Those above this process's own group count too: SLURM sets its limit on the whole job."""
    with suppress(OSError, ValueError):
        for line in own_groups.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers == "" or "memory" in controllers.split(","):
                group = Path(name.lstrip("/"))
                yield from (all_groups / controllers / part for part in (group, *group.parents))
