"""When work on this process must stop."""

import math
import time

GRACE_SECONDS = 1.0  # past a limit, for work without which a result would be of little use


class Stopped(Exception):
    """The clock ran out in the middle of work that has no partial result."""


class Clock:
    """A time limit and a flag for signals. A clock with a parent also stops when its parent does."""

    def __init__(self, limit: float | None = None, parent: "Clock | None" = None) -> None:
        self._start = time.perf_counter()
        self._limit = math.inf if limit is None else limit
        self._parent = parent
        self._interrupted = False

    def with_grace(self, seconds: float) -> "Clock":
        """A clock that stops so long after this one's limit, and that no signal stops."""
        return Clock(self._limit + seconds - self.elapsed())

    def interrupt(self) -> None:
        self._interrupted = True

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def remaining(self) -> float:
        own = 0.0 if self._interrupted else max(0.0, self._limit - self.elapsed())
        return own if self._parent is None else min(own, self._parent.remaining())

    def expired(self) -> bool:
        return self.remaining() == 0

    def check(self) -> None:
        if self.expired():
            raise Stopped
