"""A job's claim on a file that it is going to write, which keeps other jobs away from it.

A claim is a POSIX lock on a hidden file beside the claimed one, so it ends with its process, however that
ends. Unlike `flock`, such a lock is not handed down to forked children, which may outlive a killed job.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from instances.errors import InputError, warn

MOST_ATTEMPTS = 1200
PAUSE_SECONDS = 0.25
_HELD_ELSEWHERE = (errno.EACCES, errno.EAGAIN)

# A POSIX lock does not keep out its own process, and is lost when that closes the file a second time.
# So each process lists its claims, and never opens the lock file of one of them again.
_own_claims: set[tuple[int, Path]] = set()
_own_claims_guard = threading.Lock()


class InUse(InputError):
    """Another job has claimed the file."""


@contextmanager
def claimed(path: str | os.PathLike[str]) -> Iterator[None]:
    """Claim `path` or raise InUse, without waiting. A file system without locks grants any claim."""
    lock_file = _lock_file(path)
    claim = (os.getpid(), lock_file)
    with _own_claims_guard:
        if claim in _own_claims:
            raise InUse(f"{path}: in use by another run of this program; name another file")
        descriptor = _lock(path, lock_file)
        _own_claims.add(claim)
    try:
        yield
    finally:
        with _own_claims_guard:
            _own_claims.remove(claim)
            if descriptor is not None:
                with suppress(OSError):
                    if _is_named(descriptor, lock_file):
                        lock_file.unlink()
                os.close(descriptor)


@contextmanager
def claimed_in_turn(path: str | os.PathLike[str]) -> Iterator[None]:
    """For short work: wait for another job's claim to end, and say so."""
    with ExitStack() as claim:
        for attempt in range(MOST_ATTEMPTS):
            try:
                claim.enter_context(claimed(path))
                break
            except InUse:
                if attempt == MOST_ATTEMPTS - 1:
                    raise
                if attempt == 0:
                    warn(f"{path}: waiting up to {MOST_ATTEMPTS * PAUSE_SECONDS:g} s for another job's end")
                time.sleep(PAUSE_SECONDS)
        yield


def require_unclaimed(path: str | os.PathLike[str]) -> None:
    """Raise InUse if another process has claimed `path`."""
    lock_file = _lock_file(path)
    with _own_claims_guard, suppress(OSError):
        if (os.getpid(), lock_file) in _own_claims:
            return
        with open(lock_file, "rb") as file:
            try:
                os.lockf(file.fileno(), os.F_TEST, 0)
            except OSError as error:
                if error.errno in _HELD_ELSEWHERE:
                    _refuse_or_take_over(path, lock_file)


def _lock_file(path: str | os.PathLike[str]) -> Path:
    target = Path(os.path.realpath(path))
    return target.parent / f".{target.name}.lock"


def _lock(path: str | os.PathLike[str], lock_file: Path) -> int | None:
    """The locked file's descriptor, or None if no lock can be had here."""
    while True:
        try:
            descriptor = os.open(lock_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except OSError:
            return None
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if error.errno in _HELD_ELSEWHERE:
                if _refuse_or_take_over(path, lock_file):
                    continue
            else:
                with suppress(OSError):
                    if not lock_file.stat().st_size:  # else it is that of a node whose locks work
                        lock_file.unlink()
            return None
        if _is_named(descriptor, lock_file):
            _sign(descriptor)
            return descriptor
        os.close(descriptor)  # its holder removed it between our opening and our locking


def _is_named(descriptor: int, lock_file: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), lock_file.stat())
    except OSError:
        return False


def _sign(descriptor: int) -> None:
    holder = f"process {os.getpid()} on {socket.gethostname()}"
    if "SLURM_JOB_ID" in os.environ:
        holder += _slurm_attempt(_restarts())
    with suppress(OSError):  # a full disk must not end the claim
        os.ftruncate(descriptor, 0)
        os.write(descriptor, os.fsencode(holder))
        os.fchmod(descriptor, 0o666)  # a colleague's job must be able to lock what a killed one left


def _refuse_or_take_over(path: str | os.PathLike[str], lock_file: Path) -> bool:
    """Raise InUse unless the holder is an earlier attempt of this requeued SLURM job: a file server may
    keep the lock of a node that has failed. Returns whether the lock file is out of the way."""
    try:
        holder = lock_file.read_text(errors="replace")
    except OSError:
        holder = ""
    if not any(holder.endswith(_slurm_attempt(earlier)) for earlier in range(_restarts())):
        who = f" ({holder})" if holder else ""
        raise InUse(f"{path}: in use by another job{who}; wait for its end, or name another file")
    with suppress(OSError):
        lock_file.unlink(missing_ok=True)
        return True
    return False


def _restarts() -> int:
    count = os.environ.get("SLURM_RESTART_COUNT", "")
    return int(count) if count.isdecimal() else 0


def _slurm_attempt(restarts: int) -> str:
    return f", SLURM job {os.environ.get('SLURM_JOB_ID')}, attempt {restarts + 1}"
