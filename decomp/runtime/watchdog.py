"""Calling a user's code so that the run keeps its result, even if that code exits or heeds no limit."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from decomp.runtime.result import Stop
from models.clock import WATCH_SECONDS, Clock, LimitReached, Stopped

WAKING_SIGNAL = signal.SIGURG  # ignored by default, so a late one does no harm
_STATEFUL_PACKAGES = ("decomp", "models")  # a break into `instances` leaves nothing half changed


class _Overdue(BaseException):
    """No Exception, so that a plug-in's `except Exception` lets it pass."""


def call_plug_in(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except _Overdue:
        raise Stopped from None
    except (SystemExit, KeyboardInterrupt, Stop) as ending:
        raise LimitReached(f"{name} raised {ending!r}") from None


def _is_in_plug_in(frame: FrameType | None) -> bool:
    """Whether the innermost of microhub's own frames is a call of a plug-in."""
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] not in _STATEFUL_PACKAGES:
        frame = frame.f_back
    return frame is not None and frame.f_code is call_plug_in.__code__


@contextmanager
def watchdog(clock: Clock) -> Iterator[None]:
    """Once the clock has stopped, break into a plug-in's own code as Ctrl-C would, but never into ours.
    Python can do that only in the main thread."""
    main = threading.get_ident()
    if main != threading.main_thread().ident:
        yield
        return
    is_over = threading.Event()

    def watch() -> None:
        while not is_over.wait(WATCH_SECONDS):
            if _is_in_plug_in(sys._current_frames().get(main)) and clock.expired():
                signal.pthread_kill(main, WAKING_SIGNAL)

    def wake(_: int, frame: FrameType | None) -> None:
        # In the caller's own frame, the plug-in may have returned already.
        if frame and frame.f_code is not call_plug_in.__code__ and _is_in_plug_in(frame) and clock.expired():
            raise _Overdue

    earlier = signal.signal(WAKING_SIGNAL, wake)
    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        signal.signal(WAKING_SIGNAL, signal.SIG_DFL if earlier is None else earlier)
