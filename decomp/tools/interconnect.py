"""What a run's messages would add to its critical path, on a network of a stated speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from instances.errors import InputError

if TYPE_CHECKING:
    from decomp.runtime.result import RankUsage


@dataclass(frozen=True)
class Interconnect:
    """`latency` is in microseconds, and `bandwidth` in gigabytes a second."""

    latency: float = 5.0
    bandwidth: float = 5.0

    def __post_init__(self) -> None:
        if not 0 <= self.latency < math.inf:
            raise InputError(f"--latency: must be a number of at least 0, not {self.latency:g}")
        if not self.bandwidth > 0:
            raise InputError(f"--bandwidth: must be a number above 0, not {self.bandwidth:g}")

    def __str__(self) -> str:
        return f"{self.latency:g} µs, {self.bandwidth:g} GB/s"

    def message_seconds(self, usage: Sequence["RankUsage"]) -> float | None:
        """A collective call passes through a binary tree of the ranks, and every byte reaches every rank,
        as in an allgather. None if the run did not count its messages."""
        if len(usage) == 1:
            return 0.0
        calls = max(rank.collectives for rank in usage)
        if not calls:
            return None
        hops = calls * math.ceil(math.log2(len(usage)))
        gigabytes = sum(rank.sent_bytes for rank in usage) / 1e9
        return hops * self.latency / 1e6 + gigabytes / self.bandwidth


USUAL_INTERCONNECT = Interconnect()
