"""The rules and cut families that a researcher can swap. examples/plugins.py has one of each.

Arcs are rows of (tail, departure, head, arrival), and a flow has an entry per arc: how many vehicles
drive it. Node 0 is the depot. With unequal vehicles or breaks, several arcs may have the same row.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from instances.arrays import Floats, Ints
from instances.instance import Instance
from instances.schedule import Schedule


@dataclass(frozen=True)
class Opinions:
    """What the scenarios want after a round of hedging: a schedule for each bundle, and their mean flow."""

    instance: Instance
    schedules: tuple[Schedule, ...]
    probabilities: Floats
    arcs: Ints
    mean_flow: Floats


class ConsensusRule(Protocol):
    def __call__(self, opinions: Opinions, /) -> Iterable[Schedule]:
        """Propose feasible schedules. Runs on the root; each proposal is checked and evaluated."""


@dataclass(frozen=True)
class Residuals:
    """How far the bundles' flows lie from their mean, how far that mean moved in this round, and by how
    much the subproblems' expected value, prices included, rose."""

    round: int
    disagreement: float
    movement: float
    lagrangian_change: float


class PenaltyRule(Protocol):
    def __call__(self, penalty: float, residuals: Residuals, /) -> float:
        """Return the next round's penalty, above 0. Runs on the root. Any choice keeps the bound valid."""


@dataclass(frozen=True)
class MasterPoint:
    """A solution of the Benders master. `kinds` are rows of (origin, destination, release), and
    `deadlines` has the step at which each is due.

    For a real schedule, `connected[k]` is 1 if it takes kind k to its destination in time, capacities
    aside, and `lost[s]` is the value of scenario s's connected parcels that capacities leave unserved.
    """

    instance: Instance
    arcs: Ints
    kinds: Ints
    flow: Floats
    connected: Floats
    lost: Floats
    deadlines: Ints | None = None


@dataclass(frozen=True, kw_only=True)
class Cut:
    """The sum of coefficient x variable over all three mappings is at most `limit`."""

    limit: float
    flow: Mapping[int, float] = field(default_factory=dict)
    connected: Mapping[int, float] = field(default_factory=dict)
    lost: Mapping[int, float] = field(default_factory=dict)


class CutFamily(Protocol):
    def __call__(self, point: MasterPoint, /) -> Iterable[Cut]:
        """Return cuts that every real schedule satisfies; those that `point` does not violate are
        dropped. Runs on the root. An invalid cut makes the bound wrong."""
