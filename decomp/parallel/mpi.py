"""A team over MPI."""

import os
import pickle
import sys
import time
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from decomp.parallel.limits import limit_behind
from decomp.parallel.signals import is_told_to_end
from decomp.parallel.team import BARRIER, Team, Value
from instances.errors import InputError
from instances.instance import Floats
from models.clock import Clock, Stopped, processor_seconds

# How long a failed rank waits for the others to hear of it, before it ends the job by force.
PATIENCE_SECONDS = 20.0
# Likewise for a rank that should have ended. The others may still be writing their results.
LAST_WAIT_SECONDS = 60.0
# A waiting rank spins at first, as most waits are short. Then it sleeps, for a small part of its wait so far.
SPIN_SECONDS, SLEEP_SHARE, LONGEST_SLEEP = 0.002, 0.02, 0.005
LARGE_BYTES = 2**28  # of all ranks together
PASSING_TAG = 32_767  # the highest that MPI guarantees, and so unlikely to be one of the caller's
_ORDERLY, _LIMIT, _FATAL = range(3)


Opener = Callable[[Any], Any]


def _packed(value: Any, most_bytes: int) -> tuple[bytes | None, int]:
    """The value as a pickle, or None if that would be larger than `most_bytes`; and about its size."""
    array_bytes = 0

    def fits(array: pickle.PickleBuffer) -> bool:
        nonlocal array_bytes
        array_bytes += array.raw().nbytes
        return array_bytes <= most_bytes

    packed = pickle.dumps(value, 5, buffer_callback=fits)
    size = max(len(packed), array_bytes)
    return packed if size <= most_bytes else None, size


def _gravity(failure: BaseException | None) -> int:
    """Of several ranks' failures, all raise the gravest."""
    if failure is None or isinstance(failure, Stopped):
        return _ORDERLY
    return _FATAL if limit_behind(failure) is None else _LIMIT


class MpiTeam(Team):
    """Every collective call starts with a roll call, at which a failed rank reports its exception.

    So no rank waits for one that will never come, and none takes part in another call than the rest. The
    roll call also tells time spent waiting from time spent sending, and it sleeps, which leaves the core to
    ranks that have work.
    """

    def __init__(self, comm: Any = None) -> None:
        super().__init__()
        self._comm = MPI.COMM_WORLD if comm is None else comm
        self.rank, self.size = self._comm.Get_rank(), self._comm.Get_size()

    def allgather(self, value: Value) -> list[Value]:
        arrived, opened = self._exchange("allgather", value, lambda comm, sent: comm.allgather(sent))
        return list(map(opened, arrived))

    def gather(self, value: Value) -> list[Value]:
        arrived, opened = self._exchange("gather", value, lambda comm, sent: comm.gather(sent))
        return list(map(opened, arrived or ()))

    def broadcast(self, value: Any) -> Any:
        own = value if self.is_root else None
        arrived, opened = self._exchange("broadcast", own, lambda comm, sent: comm.bcast(sent))
        return opened(arrived)

    def best(self, score: float, value: Value) -> tuple[float, Value]:
        def find(comm: Any, sent: Any) -> tuple[float, Any]:
            highest, rank = comm.allreduce((score, self.rank), MPI.MAXLOC)
            return highest, comm.bcast(sent, rank)

        (highest, arrived), opened = self._exchange("best", value, find)
        return highest, opened(arrived)

    def combine(self, value: Value, join: Callable[[Value, Value], Value]) -> Value:
        def join_all(comm: Any, _: Any) -> Value:
            return comm.allreduce(value, join) if comm is self._comm else reduce(join, comm.allgather(value))

        joined, _ = self._exchange("combine", value, join_all)
        return joined

    def barrier(self, place: str = BARRIER, clock: Clock | None = None) -> None:
        self._roll_call(place, clock=clock)

    def pass_on(self, value: Value, shift: int) -> Value:
        target, source = (self.rank + shift) % self.size, (self.rank - shift) % self.size
        route = {"dest": target, "sendtag": PASSING_TAG, "source": source, "recvtag": PASSING_TAG}
        arrived, opened = self._exchange("pass_on", value, lambda comm, sent: comm.sendrecv(sent, **route))
        return opened(arrived)

    def deal(self, values: Sequence[Value]) -> list[Value]:
        """Always through `pkl5`, which copies no array. A rank's own value does not travel."""
        sent = [None if rank == self.rank else value for rank, value in enumerate(values)]
        self.sent_bytes += _packed(sent, 0)[1]
        arrived = self._collective("deal", lambda _: pkl5.Intracomm(self._comm).alltoall(sent))
        arrived[self.rank] = values[self.rank]
        return arrived

    def allreduce(self, values: Floats) -> Floats:
        result = np.empty_like(values)
        self.sent_bytes += values.nbytes
        self.collectives += 1  # as it takes two

        def add_up(_: bool) -> Floats:
            # MPI only advises that Allreduce give all ranks the same bits.
            self._comm.Reduce(values, result)
            self._comm.Bcast(result)
            return result

        return self._collective("allreduce", add_up)

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
            self.barrier()
        except BaseException as error:
            if getattr(error, "known_to", None) is not self._comm:
                self._roll_call(BARRIER, error)
            raise

    @contextmanager
    def split(self, is_member: bool) -> Iterator[Team | None]:
        comm = self._collective("split", lambda _: self._comm.Split(int(is_member), self.rank))
        try:
            yield (MpiTeam(comm) if comm.Get_size() > 1 else Team()) if is_member else None
        finally:
            comm.Free()

    def _exchange(self, name: str, value: Any, call: Callable[[Any, Any], Any]) -> tuple[Any, Opener]:
        """`call` gets a communicator and what to send for the value. Returns its result, and what opens a
        value that has arrived. That is left until after the call, where a lack of memory aborts no job.

        Before MPI 4 a call carries at most 2 GiB. `pkl5` lifts that and copies no array, but is slower."""
        packed, size = _packed(value, LARGE_BYTES // self.size)
        self.sent_bytes += size

        def send(any_is_large: bool) -> Any:
            if any_is_large:
                return call(pkl5.Intracomm(self._comm), value), lambda arrived: arrived
            return call(self._comm, packed), pickle.loads

        return self._collective(name, send, is_large=packed is None)

    def _collective(self, name: str, call: Callable[[bool], Any], is_large: bool = False) -> Any:
        any_is_large = self._roll_call(f"{name} in microhub", is_large=is_large)
        start = time.perf_counter()
        self.collectives += 1
        try:
            return call(any_is_large)
        except Exception as error:
            # The others are inside the call already, where no roll call reaches them.
            self._abort(error)
        finally:
            self.communication_seconds += time.perf_counter() - start
            self._resumed_at = processor_seconds()

    def _roll_call(
        self,
        place: str,
        failure: BaseException | None = None,
        is_large: bool = False,
        clock: Clock | None = None,
    ) -> bool:
        """Returns whether any rank has a large message."""
        self.collectives += 1
        tag = zlib.crc32(ascii(place).encode())
        own = np.array([failure is not None, self.critical_seconds, is_large, tag, -tag])
        highest = np.zeros_like(own)
        self._wait_for(self._comm.Iallreduce(own, highest, MPI.MAX), place, failure, clock)
        any_has_failed, self._path, any_is_large, highest_tag, minus_lowest_tag = highest.tolist()
        self._resumed_at = processor_seconds()
        first: Any
        if any_has_failed:
            reports = enumerate(self._comm.allgather(self._portable(failure)))
            errors = [failure if rank == self.rank else error for rank, error in reports if error is not None]
            first = max(errors, key=_gravity)
        elif highest_tag != -minus_lowest_tag:
            places = "; ".join(sorted(set(self._comm.allgather(place))))
            first = InputError(
                f"all ranks must take the same steps, but they are at: {places}. "
                "Seed every random draw, and let no rank go by its own clock"
            )
        else:
            return bool(any_is_large)
        first.known_to = self._comm
        raise first

    def _wait_for(self, request: Any, place: str, failure: BaseException | None, clock: Clock | None) -> None:
        start = last_in_time = time.perf_counter()
        while not request.Test():
            now = time.perf_counter()
            waited = now - start
            if waited <= SPIN_SECONDS:
                os.sched_yield()
                continue
            if waited > PATIENCE_SECONDS and failure is not None and _gravity(failure) == _FATAL:
                self._abort(failure)
            if not is_told_to_end() and not (clock and clock.expired()):
                last_in_time = now
            elif now - last_in_time > LAST_WAIT_SECONDS:
                self._abort(InputError(f"rank {self.rank} has waited in vain for the others at {place}"))
            time.sleep(min(SLEEP_SHARE * waited, LONGEST_SLEEP))
        self.waiting_seconds += time.perf_counter() - start

    def _portable(self, failure: BaseException | None) -> BaseException | None:
        """A copy that another rank can raise, with this rank's traceback as a note."""
        if failure is None or isinstance(failure, Stopped):
            return None if failure is None else Stopped()
        if limit := limit_behind(failure):
            return limit
        try:
            copy = pickle.loads(pickle.dumps(failure))
        except Exception:
            copy = RuntimeError(repr(failure))
        if not isinstance(failure, InputError):
            copy.add_note(f"On rank {self.rank}:\n{''.join(traceback.format_exception(failure))}")
        return copy

    def _abort(self, error: BaseException) -> None:
        bad_input = isinstance(error, InputError)
        text = f"microhub: {error}" if bad_input else "".join(traceback.format_exception(error))
        print(text, file=sys.stderr, flush=True)
        self._comm.Abort(2 if bad_input else 1)
