"""The exact objective of schedules, with the days shared out among the ranks."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from decomp.parallel.team import Team
from decomp.runtime.ledger import Ledger
from instances.instance import Instance
from instances.keeping import Keep
from instances.schedule import Schedule
from models import shortcuts
from models.clock import Clock
from models.formulation.demand import Demand
from models.formulation.problem import Problem
from models.second_stage.exact import SecondStage, Served
from models.solvers import Backend


class Valued(NamedTuple):
    objective: float
    cost: float
    served: Served


class Evaluator:
    """Whether a schedule can be driven, and what it costs, is asked of the instance and not of the model.
    So a fault in the network cannot reach a result."""

    def __init__(
        self,
        instance: Instance,
        problem: Problem,
        team: Team,
        clock: Clock,
        backend: Backend,
        ledger: Ledger,
        uses_loader: bool = True,
        keep: Keep | None = None,
    ) -> None:
        self._instance = instance
        self._keep = keep
        self._problem = problem
        self._team = team
        self._clock = clock
        self._backend = backend
        self._ledger = ledger
        self._uses_loader = uses_loader
        self.own_days = np.array(team.own_share(np.diff(problem.demand.starts) + 1.0), np.int64)
        self.own_demand = problem.demand.subset(self.own_days)
        self._last: tuple[Schedule, Served] | None = None

    def require_feasible(self, schedule: Schedule) -> None:
        schedule.require_feasible(self._instance)

    def cost(self, schedule: Schedule) -> float:
        changes = self._keep.changes(schedule).cost if self._keep else 0.0
        return schedule.cost(self._instance) + changes

    def signature(self, schedule: Schedule) -> Hashable:
        """Feasible schedules with the same signature have the same objective."""
        if not self._problem.allows(shortcuts.VALUE_CACHE):
            return schedule
        rides = self._problem.places.rides_of(schedule).astype(np.int32)
        return rides[np.lexsort(rides.T)].tobytes(), self.cost(schedule)

    def valued(self, schedule: Schedule, clock: Clock | None = None) -> Valued:
        """On all days. A collective call."""
        by_day = np.zeros((2, self._problem.demand.days))
        by_day[:, self.own_days] = self.own_served(schedule, clock)
        values, parcels = self._team.allreduce(by_day)
        self._ledger.counts["evaluations"] += self._team.is_root
        cost = self.cost(schedule)
        return Valued(
            self._instance.expectation(values) - cost, cost, Served(values, parcels.astype(np.int64))
        )

    def own_served(self, schedule: Schedule, clock: Clock | None = None) -> Served:
        """On each of this rank's days."""
        if self._last is None or schedule != self._last[0]:
            self._last = schedule, self.served_on(self.own_demand, schedule, clock)
        return self._last[1]

    def served_on(self, demand: Demand, schedule: Schedule, clock: Clock | None = None) -> Served:
        second_stage = SecondStage(
            self._problem, schedule, self._backend, clock or self._clock, uses_loader=self._uses_loader
        )
        with self._ledger.timing("evaluation"):
            served = second_stage.served(demand)
        lps, mips = second_stage.settled_by["lp"], second_stage.settled_by["mip"]
        self._ledger.counts.update(scenario_lps=lps + mips, scenario_mips=mips)
        return served
