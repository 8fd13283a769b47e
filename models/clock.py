"""When work on this process must stop."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from instances.errors import InputError

GRACE_SECONDS = 1.0  # past a limit, for work without which a result would be of little use
WATCH_SECONDS = 0.1  # between two looks at a limit that a clock watches


_this_thread = threading.local()


def processor_seconds() -> float:
    """Of this thread, and of those that have worked while it waited."""
    return time.thread_time() + getattr(_this_thread, "added_seconds", 0.0)


def add_processor_seconds(seconds: float) -> None:
    _this_thread.added_seconds = getattr(_this_thread, "added_seconds", 0.0) + seconds


class Stopped(Exception):
    """The clock ran out in the middle of work that has no partial result."""


class LimitReached(InputError):
    """A limit other than the clock's: memory, a solver's own, or a model that a solver cannot settle.

    A run that has a schedule ends with `status`. For any other work it is an error.
    """

    def __init__(self, cause: str, status: str = "interrupted") -> None:
        super().__init__(cause, status)
        self.cause = cause
        self.status = status

    def __str__(self) -> str:
        return self.cause


class Clock:
    """A time limit and a flag for signals. A clock with a parent also stops when its parent does."""

    def __init__(self, limit: float | None = None, parent: "Clock | None" = None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if limit is None else limit
        self._parent = parent
        self._interrupted = False
        self._stalls_at = math.inf
        self.has_stalled = False
        self.ended_by: LimitReached | None = None
        self._look: Callable[[], LimitReached | None] | None = None
        self._looked_at = 0.0

    def with_grace(self, seconds: float) -> "Clock":
        """A clock that stops so long after this one's limit, and that no signal stops."""
        return Clock(self._limit + seconds - self.elapsed())

    def stall_after(self, seconds: float | None) -> None:
        """Stop after so long, unless this is called again by then. Till then `remaining` does not show it."""
        self._stalls_at = math.inf if seconds is None else self.elapsed() + seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        since = time.perf_counter()
        try:
            yield
        finally:
            self._start += time.perf_counter() - since

    @contextmanager
    def watching(self, look: Callable[[], LimitReached | None]) -> Iterator[None]:
        """Inside, this clock calls `look` now and then, and stops if that returns a limit."""
        earlier = self._look
        self._look = look
        try:
            yield
        finally:
            self._look = earlier

    def interrupt(self) -> None:
        self._interrupted = True

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def remaining(self) -> float:
        elapsed = self.elapsed()
        self.has_stalled |= self._stalls_at <= min(elapsed, self._limit)
        if (look := self._look) is not None and elapsed >= self._looked_at + WATCH_SECONDS:
            self._looked_at = elapsed
            self.ended_by = self.ended_by or look()
        is_over = self._interrupted or self.has_stalled or self.ended_by is not None
        own = 0.0 if is_over else max(0.0, self._limit - elapsed)
        return own if self._parent is None else min(own, self._parent.remaining())

    def expired(self) -> bool:
        return self.remaining() == 0

    def check(self) -> None:
        if self.expired():
            raise Stopped
