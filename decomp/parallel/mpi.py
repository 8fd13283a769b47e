"""A team over MPI."""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from decomp.parallel.team import Team, Value
from instances.errors import InputError
from instances.instance import Floats
from models.clock import Stopped

# How long a failed rank waits for the others to hear of it, before it ends the job by force.
PATIENCE_SECONDS = 20.0
# A waiting rank spins at first, as most waits are short. Then it sleeps, for a small part of its wait so far.
SPIN_SECONDS, SLEEP_SHARE, LONGEST_SLEEP = 0.002, 0.02, 0.005
PASSING_TAG = 32_767  # the highest that MPI guarantees, and so unlikely to be one of the caller's


def library_name() -> str:
    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


class MpiTeam(Team):
    """Every collective call starts with a roll call, at which a failed rank reports its exception.

    So no rank waits for one that will never come. The roll call also tells time spent waiting from
    time spent sending, and it sleeps, which leaves the core to ranks that have work.
    """

    def __init__(self, comm: Any = None) -> None:
        super().__init__()
        self._comm = MPI.COMM_WORLD if comm is None else comm
        self.rank, self.size = self._comm.Get_rank(), self._comm.Get_size()

    def allgather(self, value: Value) -> list[Value]:
        return self._collective(lambda: self._comm.allgather(value))

    def gather(self, value: Value) -> list[Value]:
        return self._collective(lambda: self._comm.gather(value)) or []

    def broadcast(self, value: Any) -> Any:
        return self._collective(lambda: self._comm.bcast(value))

    def best(self, score: float, value: Value) -> tuple[float, Value]:
        def find() -> tuple[float, Value]:
            highest, rank = self._comm.allreduce((score, self.rank), MPI.MAXLOC)
            return highest, self._comm.bcast(value, rank)

        return self._collective(find)

    def combine(self, value: Value, join: Callable[[Value, Value], Value]) -> Value:
        return self._collective(lambda: self._comm.allreduce(value, join))

    def barrier(self) -> None:
        self._roll_call(None)

    def pass_on(self, value: Value, shift: int) -> Value:
        target, source = (self.rank + shift) % self.size, (self.rank - shift) % self.size
        return self._collective(
            lambda: self._comm.sendrecv(value, target, PASSING_TAG, source=source, recvtag=PASSING_TAG)
        )

    def allreduce(self, values: Floats) -> Floats:
        def add_up() -> Floats:
            # MPI only advises that Allreduce give all ranks the same bits.
            result = np.empty_like(values)
            self._comm.Reduce(values, result)
            self._comm.Bcast(result)
            return result

        return self._collective(add_up)

    @contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
            self._roll_call(None)
        except BaseException as error:
            if getattr(error, "known_to", None) is not self._comm:
                self._roll_call(error)
            raise

    @contextmanager
    def split(self, is_member: bool) -> Iterator[Team | None]:
        comm = self._collective(lambda: self._comm.Split(int(is_member), self.rank))
        try:
            yield (MpiTeam(comm) if comm.Get_size() > 1 else Team()) if is_member else None
        finally:
            comm.Free()

    def _collective(self, call: Callable[[], Any]) -> Any:
        self._roll_call(None)
        start = time.perf_counter()
        try:
            return call()
        except Exception:
            # The others are inside the call already, where no roll call reaches them.
            self._abort()
        finally:
            self.communication_seconds += time.perf_counter() - start
            self._resumed_at = time.thread_time()

    def _roll_call(self, failure: BaseException | None) -> None:
        own, highest = np.array([failure is not None, self.critical_seconds]), np.zeros(2)
        request, start = self._comm.Iallreduce(own, highest, MPI.MAX), time.perf_counter()
        while not request.Test():
            waited = time.perf_counter() - start
            if failure is not None and not isinstance(failure, Stopped) and waited > PATIENCE_SECONDS:
                self._abort()
            time.sleep(
                min(SLEEP_SHARE * waited, LONGEST_SLEEP)
            ) if waited > SPIN_SECONDS else os.sched_yield()
        self.waiting_seconds += time.perf_counter() - start
        self._path, self._resumed_at = float(highest[1]), time.thread_time()
        if highest[0]:
            reports = enumerate(self._comm.allgather(self._portable(failure)))
            errors = [failure if rank == self.rank else error for rank, error in reports if error is not None]
            first: Any = min(errors, key=lambda error: isinstance(error, Stopped))
            first.known_to = self._comm
            raise first

    def _portable(self, failure: BaseException | None) -> BaseException | None:
        """A copy that another rank can raise, with this rank's traceback as a note."""
        if failure is None or isinstance(failure, Stopped):
            return None if failure is None else Stopped()
        try:
            copy = pickle.loads(pickle.dumps(failure))
        except Exception:
            copy = RuntimeError(repr(failure))
        if not isinstance(failure, InputError):
            copy.add_note(f"On rank {self.rank}:\n{''.join(traceback.format_exception(failure))}")
        return copy

    def _abort(self) -> None:
        error = sys.exception()
        bad_input = isinstance(error, InputError)
        print(f"microhub: {error}" if bad_input else traceback.format_exc(), file=sys.stderr, flush=True)
        self._comm.Abort(2 if bad_input else 1)
