"""SIGTERM, SIGUSR1 and Ctrl-C ask a run to stop; they do not kill it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from models.clock import Clock

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
QUIT_SIGNAL = signal.SIGUSR2  # for a helper process, which ignores those

_listening: list[Clock] = []


@contextmanager
def stop_signals() -> Iterator[Clock]:
    """Yield a clock that a signal interrupts. A block inside another shares the outer one's clock."""
    if _listening or threading.current_thread() is not threading.main_thread():
        yield _listening[0] if _listening else Clock()
        return
    clock = Clock()
    previous = [signal.signal(number, lambda *_: clock.interrupt()) for number in STOP_SIGNALS]
    _listening.append(clock)
    try:
        yield clock
    finally:
        _listening.clear()
        for number, handler in zip(STOP_SIGNALS, previous, strict=True):
            # None stands for a handler that was set from C, and cannot be put back from Python.
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
