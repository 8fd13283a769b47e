"""What a run returns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from instances.keeping import Changes
from instances.loops import Loop
from instances.schedule import Schedule

# Rows of tail, departure, head, arrival, and the mean number of vehicles on that ride.
MeanSchedule = tuple[tuple[int, int, int, int, float], ...]


def relative_gap(objective: float, bound: float | None) -> float | None:
    return None if bound is None else (bound - objective) / bound if bound > 0 else 0.0


@dataclass(frozen=True)
class Event:
    """A run's state at one moment. `improved` is "objective" or "bound" if `source` just improved
    that, and "" at the end of a round. `critical_seconds` is the critical path until then.

    `state` has the figures that the part at work gave in its last round. Only the end of a round of hedging
    has a `mean_schedule`."""

    round: int
    seconds: float
    objective: float
    bound: float | None
    source: str
    improved: str
    critical_seconds: float | None = None
    bound_is_outside: bool = False
    state: dict[str, float] = field(default_factory=dict, hash=False)
    mean_schedule: MeanSchedule = ()

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


class Stop(Exception):
    """A listener raises this to end the run, which then returns its best with the status "interrupted"."""


@dataclass(frozen=True)
class RankUsage:
    """Where one rank's wall time went, and its peak resident memory.
    `critical_seconds` and `ranks_per_core` are None in older files, and the counts of messages are 0."""

    compute_seconds: float
    communication_seconds: float
    waiting_seconds: float
    peak_memory_mb: float
    threads: int
    host: str
    critical_seconds: float | None = None
    ranks_per_core: float | None = None
    collectives: int = 0  # the calls to MPI that it took part in
    sent_bytes: int = 0


def critical_path(usage: Sequence[RankUsage]) -> float | None:
    """The seconds that the run would take with a core for every rank and free messages."""
    known = [rank.critical_seconds for rank in usage if rank.critical_seconds is not None]
    return max(known) if len(known) == len(usage) else None


@dataclass(frozen=True, kw_only=True)
class Work:
    """Who did the work. `seconds` is by part, as the mean over the ranks, and `cuts` by family.
    Counts are sums over the ranks. docs/commands.md says what each one counts.

    Valuing schedules exactly is a part of its own, "evaluation". `cuts` has the violated cuts that were
    made for exact nodes, and the cut-set cuts of the first-order LPs. `pieces` has the switches of `without`
    whose piece did any work, and is None in older files."""

    seconds: dict[str, float]
    cuts: dict[str, int]
    scenario_solves_by_rank: tuple[int, ...]
    scenario_lps: int = 0
    scenario_mips: int = 0
    scenario_dps: int = 0
    nodes: int = 0
    endings: int = 0
    evaluations: int = 0
    pieces: tuple[str, ...] | None = None

    def figures(self) -> dict[str, float]:
        """For tables: the figures by their headings, without the counts that a method does not have."""
        solves = {"scenario LPs": self.scenario_lps, "scenario MIPs": self.scenario_mips}
        counts = {"scenario DPs": self.scenario_dps, "nodes": self.nodes, "endings": self.endings}
        counts |= {"evaluations": self.evaluations} | {f"{name} cuts": own for name, own in self.cuts.items()}
        times = {f"seconds in {part}": own for part, own in self.seconds.items()}
        return {**solves, **{name: count for name, count in counts.items() if count}, **times}


@dataclass(frozen=True, kw_only=True)
class Result:
    """`objective` is exact: the expected `value` of the parcels that `schedule` serves, less its `cost`.
    `served` counts the parcels of each day. `bound` is proven, unless `bound_is_outside`: then it and the
    status rest on a plug-in's word. `work` is None in older files.

    `trace` has each improvement, and `history` the ends of rounds that have a state, or a sample of them.

    The method `loops` gives each vehicle's loop in `loops`, with None for one that stays at the depot.
    If an earlier timetable was to be kept, `changes` compares the two, and `cost` includes `changes.cost`.
    `starts` are the schedules that the search was given, also before it resumed.
    """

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
    work: Work | None = None
    cost: float = 0.0
    loops: tuple[Loop | None, ...] | None = None
    changes: Changes | None = None
    bound_is_outside: bool = False
    history: tuple[Event, ...] = ()
    starts: tuple[Schedule, ...] = ()

    @property
    def value(self) -> float:
        return self.objective + self.cost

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

    @property
    def schedule_by(self) -> str | None:
        return _last_source(self.trace, "objective")

    @property
    def bound_by(self) -> str | None:
        # A resumed run may have dropped the outside bounds in its trace.
        alike = [event for event in self.trace if event.bound_is_outside == self.bound_is_outside]
        return _last_source(alike, "bound")

    def summary(self) -> dict[str, Any]:
        """What `microhub solve --json` prints."""
        names = (
            "status",
            "objective",
            "bound",
            "bound_is_outside",
            "gap",
            "value",
            "cost",
            "seconds",
            "method",
            "solver",
            "ranks",
            "rounds",
            "critical_seconds",
            "schedule_by",
            "bound_by",
        )
        work = self.work and asdict(self.work)
        extras: dict[str, Any] = {
            "peak_memory_mb": self.peak_memory_mb,
            "work": work,
            "served": list(self.served),
        }
        if self.loops is not None:
            extras["loops"] = [loop and {"hubs": list(loop.hubs), "steps": loop.steps} for loop in self.loops]
        if self.changes is not None:
            extras["changes"] = self.changes.summary()
        return {name: getattr(self, name) for name in names} | extras | {"tours": self.schedule.as_lists()}


def _last_source(trace: Sequence[Event], improved: str) -> str | None:
    sources = (event.source for event in reversed(trace) if event.improved == improved)
    return next((source for source in sources if source != "checkpoint"), None)
