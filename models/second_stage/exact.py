"""The exact second stage: the most value that a schedule serves on a day, and on which ways."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from instances.schedule import Schedule
from models import shortcuts
from models.clock import Clock, Stopped
from models.formulation.connections import Arrivals, earliest_arrivals
from models.formulation.day_flows import DayFlows
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE, Day, Demand
from models.formulation.places import ARRIVAL, SEATS
from models.formulation.problem import Problem
from models.second_stage.loading import Loadings, Workspace, load_days, load_without_rides, make_workspace
from models.second_stage.timetable import make_timetable, rules_of
from models.solvers import Backend
from models.work import WORK

# A served parcel's (hub, step) from its origin on release to its destination at the deadline.
Itinerary = tuple[tuple[int, int], ...]

TRIES = 12  # of the kernel, each with other ties, before a day goes to the solver


class Served(NamedTuple):
    """By day: the value of a best loading, and the parcels in it."""

    values: Floats
    parcels: Ints


def day_batches(demand: Demand) -> Iterator[tuple[int, int]]:
    """Ranges of days that a kernel gets through in a fraction of a second."""
    return demand.batches(WORK.batch(WORK.row * demand.row_cost))


class SecondStage:
    """Tries the kernel, then the LP, then the MIP, until a loading meets a proven bound.

    `settled_by` counts the days that each of the three has settled. Raises Stopped if `clock` expires.
    """

    def __init__(
        self,
        problem: Problem,
        schedule: Schedule,
        backend: Backend | None = None,
        clock: Clock | None = None,
        *,
        uses_loader: bool = True,
    ) -> None:
        self._problem = problem
        self._schedule = schedule
        self._backend = backend or Backend()
        self._clock = clock or Clock()
        self._uses_loader = uses_loader and problem.allows(shortcuts.LOADER)
        self.table = make_timetable(rules_of(problem), problem.places.rides_of(schedule))
        self.settled_by: Counter[str] = Counter()

    def served(self, demand: Demand) -> Served:
        """For days of the problem's own demand."""
        served = Served(np.zeros(demand.days), np.zeros(demand.days, np.int64))
        if not self._uses_loader:
            self._settle_by_solver(demand, np.arange(demand.days), served)
            return served
        if not len(self.table.rides) and self._problem.allows(shortcuts.IDLE_LOADER):
            self.settled_by["kernel"] += demand.days
            parcels = load_without_rides(self.table.rules, demand.rows, demand.starts)
            return Served(parcels.astype(float), parcels)
        work = self._workspace(demand.starts)
        for first, end in day_batches(demand):
            self._clock.check()
            found = load_days(
                self.table, demand.rows, demand.values, demand.starts[first : end + 1], TRIES, work
            )
            served.values[first:end] = found.values
            served.parcels[first:end] = found.parcels
            self.settled_by["kernel"] += int(found.is_best.sum())
            self._settle_by_solver(demand, first + np.flatnonzero(~found.is_best), served)
        return served

    def _settle_by_solver(self, demand: Demand, days: Ints, served: Served) -> None:
        has_parcels = demand.starts[days] < demand.starts[days + 1]  # a solver refuses an empty model
        for day in days[has_parcels].tolist():
            flows, solution = self._solve(demand.day(day))
            served.values[day] = flows.objective @ solution
            served.parcels[day] = solution[~flows.is_flow].sum()

    def loaded(self, demand: Demand) -> Floats:
        """For heuristics, the value that the kernel's first try loads on each day. It is seldom too low."""
        self._clock.check()
        work = self._workspace(demand.starts)
        return load_days(self.table, demand.rows, demand.values, demand.starts, 1, work).values

    def itineraries(self, day: Day, parcel_rows: Ints) -> list[Itinerary | None]:
        """A best loading of a day whose parcels have these rows: each one's itinerary, or None if refused."""
        waiting: list[list[Itinerary]] = [[] for _ in day.rows]
        for row, rides in self._best_ways(day):
            waiting[row].append(_itinerary(day.rows[row], rides))
        return [waiting[row].pop() if waiting[row] else None for row in parcel_rows]

    def itineraries_for_all(self, day: Day, parcel_rows: Ints) -> list[Itinerary] | None:
        """For parcels of value 1: `itineraries` if all can be served, or else None."""
        if self._uses_loader and self._load(day, 1)[0].bounds[0] < len(parcel_rows) - 0.5:
            return None
        served = [stops for stops in self.itineraries(day, parcel_rows) if stops is not None]
        return served if len(served) == len(parcel_rows) else None

    def _workspace(self, starts: Ints) -> Workspace:
        return make_workspace(self.table.rules, len(self.table.rides), starts)

    def _load(self, day: Day, tries: int) -> tuple[Loadings, Workspace]:
        starts = np.array([0, len(day.rows)])
        work = self._workspace(starts)
        return load_days(self.table, day.rows, day.values, starts, tries, work), work

    def _best_ways(self, day: Day) -> list[tuple[int, Ints]]:
        """The row and the rides of each parcel that is served."""
        if self._uses_loader:
            found, work = self._load(day, TRIES)
            if found.is_best[0]:
                self.settled_by["kernel"] += 1
                return self._loaded_ways(work)
        if not len(day.rows):
            return []
        flows, solution = self._solve(day)
        return flows.ways(solution)

    def _loaded_ways(self, work: Workspace) -> list[tuple[int, Ints]]:
        rides = self.table.rides
        waits = self.table.rules.horizon * self.table.rules.nodes
        ways = []
        for column in np.repeat(np.arange(len(work.loads)), work.loads):
            *places, row = (work.basis.ways[column, : work.basis.lengths[column]] - waits).tolist()
            ways.append((row - len(rides), rides[[place for place in places if place >= 0], : ARRIVAL + 1]))
        return ways

    @cached_property
    def _arrivals(self) -> Arrivals:
        return earliest_arrivals(self._schedule, self._problem.places.nodes, self._problem.places.horizon)

    def _solve(self, day: Day) -> tuple[DayFlows, Floats]:
        flows = DayFlows(self._problem, self.table.rides, day, arrivals=self._arrivals, clock=self._clock)
        program = flows.second_stage(self.table.rides[:, SEATS].astype(float))
        self._clock.check()
        model = self._backend.load(program)
        self._clock.check()
        solution = model.solve_lp(self._clock)
        solver = "lp"
        if solution.values is not None and np.abs(solution.values - solution.values.round()).max() > 1e-6:
            model.make_integer(np.arange(len(flows)))
            solution = model.solve_mip(self._clock)
            solver = "mip"
        if not solution.finished or solution.values is None:
            raise Stopped
        self.settled_by[solver] += 1
        return flows, solution.values.round()


def _itinerary(row: Ints, rides: Ints) -> Itinerary:
    stops = np.vstack([row[[ORIGIN, RELEASE]], rides.reshape(-1, 2), row[[DESTINATION, DEADLINE]]])
    return tuple(dict.fromkeys((hub, step) for hub, step in stops.tolist()))
