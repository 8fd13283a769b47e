"""What a run returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from instances.schedule import Schedule


def relative_gap(objective: float, bound: float | None) -> float | None:
    return None if bound is None else (bound - objective) / bound if bound > 0 else 0.0


@dataclass(frozen=True)
class Event:
    """A run's state at one moment. `improved` is "objective" or "bound" if `source` just improved
    that, and "" at the end of a round. `critical_seconds` is the critical path until then."""

    round: int
    seconds: float
    objective: float
    bound: float | None
    source: str
    improved: str
    critical_seconds: float | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True)
class RankUsage:
    """Where one rank's wall time went, and its peak resident memory. The last two are None in older files."""

    compute_seconds: float
    communication_seconds: float
    waiting_seconds: float
    peak_memory_mb: float
    threads: int
    host: str
    critical_seconds: float | None = None
    ranks_per_core: float | None = None


def critical_path(usage: Sequence[RankUsage]) -> float | None:
    """The seconds that the run would take with a core for every rank and free messages."""
    known = [rank.critical_seconds for rank in usage if rank.critical_seconds is not None]
    return max(known) if len(known) == len(usage) else None


@dataclass(frozen=True, kw_only=True)
class Result:
    """`objective` is the exact expected number of parcels that `schedule` serves. `bound` is proven."""

    status: str
    objective: float
    bound: float | None
    schedule: Schedule
    served: tuple[int, ...]
    seconds: float
    rounds: int
    method: str
    solver: str
    options: dict[str, Any]
    trace: tuple[Event, ...]
    usage: tuple[RankUsage, ...]

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def ranks(self) -> int:
        return len(self.usage)

    @property
    def peak_memory_mb(self) -> float:
        """Of the rank that used most."""
        return max(rank.peak_memory_mb for rank in self.usage)

    @property
    def critical_seconds(self) -> float | None:
        return critical_path(self.usage)

    def summary(self) -> dict[str, Any]:
        """What `microhub solve --json` prints."""
        names = (
            "status",
            "objective",
            "bound",
            "gap",
            "seconds",
            "method",
            "solver",
            "ranks",
            "rounds",
            "critical_seconds",
        )
        extras = {"peak_memory_mb": self.peak_memory_mb, "served": list(self.served)}
        return {name: getattr(self, name) for name in names} | extras | {"tours": self.schedule.as_lists()}
