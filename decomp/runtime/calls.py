"""A call from a user's program, and the calls that its plug-ins and its listener make in turn.

Such an inner call runs on its own rank, and within the limits of the run that is its host.
"""

import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from decomp.parallel.launch import find_team
from decomp.parallel.team import Team
from instances.errors import InputError
from models.clock import GRACE_SECONDS, Clock, Stopped


class Overtime(Clock):
    """Stops a moment after another clock was seen to, so that what was found by then can still be valued."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(parent=clock)
        self._clock = clock
        self._grace: Clock | None = None

    def remaining(self) -> float:
        if left := self._clock.remaining():
            return left + GRACE_SECONDS
        self._grace = self._grace or Clock(GRACE_SECONDS)
        return self._grace.remaining()


class Host:
    """A run that may call a user's code. `threads` are those of its solver."""

    def __init__(self, clock: Clock, threads: int, has_plug_ins: bool) -> None:
        self.clock = clock
        self.overtime = Overtime(clock)
        self.threads = threads
        self.has_plug_ins = has_plug_ins
        # In shared memory, since a forked worker may outlive the run, and then serve the next.
        self._has_ended = mmap.mmap(-1, 1)

    @property
    def has_ended(self) -> bool:
        return bool(self._has_ended[0])

    def end(self) -> None:
        self._has_ended[0] = 1


class _Scope(NamedTuple):
    """Of a thread that is in a call."""

    older_threads: frozenset[threading.Thread]
    hosts: tuple[Host, ...] = ()


_scopes: dict[threading.Thread, _Scope] = {}
_world_in_use = threading.Lock()


def _scope() -> _Scope | None:
    """A thread that was started while the main thread runs plug-ins is taken for one of theirs."""
    thread = threading.current_thread()
    if thread in _scopes:
        return _scopes[thread]
    main = _scopes.get(threading.main_thread())
    if main and main.hosts and main.hosts[0].has_plug_ins and thread not in main.older_threads:
        return main._replace(hosts=main.hosts[:1])
    return None


@contextmanager
def _entered(*new_hosts: Host) -> Iterator[None]:
    thread = threading.current_thread()
    earlier = _scopes.get(thread)
    scope = _scope() or _Scope(frozenset(threading.enumerate()))
    _scopes[thread] = scope._replace(hosts=(*scope.hosts, *new_hosts))
    try:
        yield
    finally:
        if earlier is None:
            del _scopes[thread]
        else:
            _scopes[thread] = earlier


def _hosts() -> list[Host]:
    scope = _scope()
    return [host for host in (scope.hosts if scope else ()) if not host.has_ended]


def current_host() -> Host | None:
    return next(reversed(_hosts()), None)


@contextmanager
def called_team(comm: Any) -> Iterator[Team]:
    """Inside, an exception on one rank is raised on all. An inner call runs alone unless it names a
    communicator, as the other ranks do not make it."""
    team = Team() if comm is None and _scope() else find_team(comm)
    with ExitStack() as stack:
        if comm is None and team.size > 1:
            if not _world_in_use.acquire(blocking=False):
                raise InputError(
                    "comm: another thread is using all ranks; give each thread a communicator of its own"
                )
            stack.callback(_world_in_use.release)
        with _entered(), team.together():
            host = current_host()
            team.barrier("the start of a call", host.overtime if host else None)
            if host is not None:
                host.overtime.check()
            yield team


@contextmanager
def hosted_by(host: Host) -> Iterator[None]:
    with _entered(host):
        try:
            yield
        finally:
            host.end()


@contextmanager
def clocks_paused(*own: Clock) -> Iterator[None]:
    """These and the hosts' clocks stand still, as no limit counts compiling."""
    with ExitStack() as stack:
        for clock in {*own, *(host.clock for host in _hosts())}:
            stack.enter_context(clock.paused())
        yield


def cut_short() -> BaseException:
    """What a call raises if it is stopped and has no partial result. A host ends in order on it."""
    return KeyboardInterrupt() if current_host() is None else Stopped()


def _forget_stalls() -> None:
    """A fork does not hear of the improvements that put its host's stall off."""
    for host in _hosts():
        host.clock.stall_after(None)


os.register_at_fork(after_in_child=_forget_stalls)
