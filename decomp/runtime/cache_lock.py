"""Jobs that start at once leave the compiling to one of them. That only saves work: the kernel cache is safe
without a lock. So a job waits only for one that shows signs of life, and says that it does."""

import logging
import os
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from models.clock import Clock
from models.compiling import cache_folder

PULSE_SECONDS = 0.2  # between two signs of life, and between two tries of the lock
SILENCE_SECONDS = 5.0  # without a sign of life, the holder counts as suspended or gone
LONGEST_WAIT = 120.0


@contextmanager
def turn_to_compile(group: str, clock: Clock) -> Iterator[None]:
    """Enters with the lock on a group of kernels, or without it if that cannot be had."""
    with ExitStack() as stack:
        if (folder := cache_folder()) is not None:
            install = zlib.crc32(os.fsencode(__file__))
            path = folder / f"compiling-{install:x}-{group}.lock"
            pulse = path.with_suffix(".alive")
            lock = FileLock(path)
            with suppress(OSError, NotImplementedError):  # a file system without locks
                if _acquire(lock, pulse, group, clock):
                    stack.callback(lock.release)
                    stack.enter_context(_showing_life(pulse))
        yield


def _acquire(lock: FileLock, pulse: Path, group: str, clock: Clock) -> bool:
    with suppress(Timeout):
        lock.acquire(timeout=0)
        return True
    log = logging.getLogger("microhub")
    log.warning("microhub: waiting for another job that is compiling the same kernels: %s", group)
    patience = Clock(LONGEST_WAIT)
    last_sign = None
    patience.stall_after(SILENCE_SECONDS)
    while not patience.expired() and not clock.interrupted:
        with suppress(Timeout):
            lock.acquire(timeout=PULSE_SECONDS)
            return True
        with suppress(OSError):
            if (sign := pulse.stat().st_mtime_ns) != last_sign:
                last_sign = sign
                patience.stall_after(SILENCE_SECONDS)
    if not clock.interrupted:
        log.warning("microhub: no longer waiting for the other job, which may be suspended")
    return False


@contextmanager
def _showing_life(pulse: Path) -> Iterator[None]:
    is_done = threading.Event()

    def beat() -> None:
        while not is_done.wait(PULSE_SECONDS):
            with suppress(OSError):
                pulse.touch()

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield
    finally:
        is_done.set()
        heart.join()
