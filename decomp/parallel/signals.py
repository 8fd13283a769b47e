"""SIGTERM, SIGUSR1 and Ctrl-C ask a run to stop; they do not kill it."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from models.clock import Clock

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
QUIT_SIGNAL = signal.SIGUSR2  # for a helper process, which ignores those

_listening: list[Clock] = []
_heard: set[int] = set()
_earlier_handlers: dict[signal.Signals, Any] = {}


def is_pool_worker() -> bool:
    return multiprocessing.parent_process() is not None


def is_told_to_end() -> bool:
    return signal.SIGTERM in _heard


@contextmanager
def stop_signals(within: Clock | None = None) -> Iterator[Clock]:
    """Yield a clock that a signal interrupts, and that stops with the clock `within`. A block inside another
    shares the outer one's clock. A pool waits for a worker that it has told to end, so there SIGTERM takes
    effect after the block."""
    if (outer := _listening[:]) or threading.current_thread() is not threading.main_thread():
        yield within or (outer[0] if outer else Clock())
        return
    clock = Clock(parent=within)

    def hear(number: int, _: object) -> None:
        _heard.add(number)
        clock.interrupt()

    _earlier_handlers.update({number: signal.signal(number, hear) for number in STOP_SIGNALS})
    _listening.append(clock)
    try:
        yield clock
    finally:
        must_end = is_told_to_end() and is_pool_worker()
        _stop_listening()
        if must_end:
            signal.raise_signal(signal.SIGTERM)


def _stop_listening() -> None:
    _listening.clear()
    _heard.clear()
    while _earlier_handlers:
        number, handler = _earlier_handlers.popitem()
        # None stands for a handler that was set from C, and cannot be put back from Python.
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


os.register_at_fork(after_in_child=_stop_listening)
