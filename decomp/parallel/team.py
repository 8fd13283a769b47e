"""The processes that work on one job. All run the same code and meet in the same collective calls."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from instances.instance import Floats
from models.clock import Clock, processor_seconds

Item = TypeVar("Item")
Value = TypeVar("Value")

BARRIER = "a barrier in microhub"


class Team:
    """A team of one. `MpiTeam` overrides the collective calls."""

    rank, size = 0, 1

    def __init__(self) -> None:
        self.waiting_seconds = self.communication_seconds = 0.0
        self.collectives = self.sent_bytes = 0
        self._path = 0.0
        self._resumed_at = processor_seconds()

    @property
    def critical_seconds(self) -> float:
        """The critical path: this rank's processor time, which jumps to the latest rank's in each collective
        call. That is the wall time with a core for every rank and free messages."""
        return self._path + processor_seconds() - self._resumed_at

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @contextmanager
    def off_the_record(self) -> Iterator[None]:
        """What happens inside counts in none of the team's times and counts."""
        counts = self.collectives, self.sent_bytes
        before = self.waiting_seconds, self.communication_seconds, self.critical_seconds
        try:
            yield
        finally:
            self.waiting_seconds, self.communication_seconds, self._path = before
            self.collectives, self.sent_bytes = counts
            self._resumed_at = processor_seconds()

    def allgather(self, value: Value) -> list[Value]:
        """Every rank's value, in rank order, on every rank."""
        return [value]

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value on the root, and an empty list on the others."""
        return [value]

    def broadcast(self, value: Any) -> Any:
        """The root's value on every rank."""
        return value

    def combine(self, value: Value, join: Callable[[Value, Value], Value]) -> Value:
        """All ranks' values, joined pairwise in rank order, on every rank."""
        return value

    def pass_on(self, value: Value, shift: int) -> Value:
        """Send the value to the rank that is `shift` further on, in a circle, and return what arrives."""
        return value

    def deal(self, values: Sequence[Value]) -> list[Value]:
        """Send each rank its own of the values. Returns what each rank has sent to this one."""
        return list(values)

    def allreduce(self, values: Floats) -> Floats:
        """The sum over the ranks, the same to the last bit on each."""
        return values

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception on any rank inside this block is raised on all of them."""
        yield

    @contextmanager
    def split(self, is_member: bool) -> Iterator["Team | None"]:
        """A team of the ranks that are members, and None on the others. A collective call."""
        yield self if is_member else None

    def best(self, score: float, value: Value) -> tuple[float, Value]:
        """The highest score of any rank, with that rank's value. Ties go to the lowest rank."""
        return score, value

    def barrier(self, place: str = BARRIER, clock: Clock | None = None) -> None:
        """Wait for all ranks, and raise an InputError unless all name the same `place`. If they have not come
        long after the `clock` has stopped, end the job by force."""

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """The function's values on every rank. The ranks take the items in turn."""
        return self.merge(
            {index: function(items[index]) for index in range(self.rank, len(items), self.size)}
        )

    def on_root(self, action: Callable[[], Value]) -> Value:
        """Let the root act, and give every rank its result or its exception."""
        with self.together():
            return self.broadcast(action() if self.is_root else None)

    def own_share(self, costs: Sequence[float] | Floats) -> list[int]:
        """This rank's items, when each in turn, costliest first, goes to the least loaded rank."""
        loads, own = [(0.0, 0, rank) for rank in range(self.size)], []
        for item, cost in sorted(enumerate(map(float, costs)), key=lambda entry: -entry[1]):
            load, count, rank = loads[0]
            heapq.heapreplace(loads, (load + cost, count + 1, rank))
            if rank == self.rank:
                own.append(item)
        return sorted(own)

    def merge(self, own: dict[int, Value]) -> list[Value]:
        """The values that the ranks hold for their own items, in item order, on every rank."""
        merged = {item: value for part in self.allgather(own) for item, value in part.items()}
        return [merged[item] for item in sorted(merged)]
