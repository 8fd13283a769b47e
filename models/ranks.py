"""What a computation needs of the processes that share it. `decomp.parallel.team.Team` provides it."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")


class Ranks(Protocol):
    """All ranks make the same calls, in the same order."""

    rank: int
    size: int

    def allgather(self, value: Value) -> list[Value]: ...

    def deal(self, values: Sequence[Value]) -> list[Value]: ...

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]: ...
