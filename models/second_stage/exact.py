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
from models.second_stage.branching import LoadingTree
from models.second_stage.loading import Loadings, Workspace, load_days, load_without_rides, make_workspace
from models.second_stage.timetable import make_timetable, rules_of
from models.solvers import Backend
from models.work import WORK

# A served parcel's (hub, step) from its origin on release to its destination at the deadline.
Itinerary = tuple[tuple[int, int], ...]


class Served(NamedTuple):
    """By day: the value of a best loading, and the parcels in it."""

    values: Floats
    parcels: Ints


def day_batches(demand: Demand) -> Iterator[tuple[int, int]]:
    """Ranges of days that a kernel gets through in a fraction of a second."""
    return demand.batches(WORK.batch(WORK.row * demand.row_cost))


class SecondStage:
    """Tries the kernel, branching on its LP, the solver's LP and then its MIP, until a loading meets a proven
    bound.

    `settled_by` counts the days that each of the four has settled. Raises Stopped if `clock` expires.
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
            for number in np.flatnonzero(np.diff(demand.starts)).tolist():  # a solver refuses an empty model
                served.values[number], served.parcels[number] = self._served_by_solver(demand.day(number))
            return served
        if not len(self.table.rides) and self._problem.allows(shortcuts.IDLE_LOADER):
            self.settled_by["kernel"] += demand.days
            parcels = load_without_rides(self.table.rules, demand.rows, demand.starts)
            return Served(parcels.astype(float), parcels)
        found = Loadings(*served, np.zeros(demand.days))
        work = self._workspace(demand.starts)
        for number in self._unproven_days(demand, found, work):
            day = demand.day(number)
            if self._branch(day, found.bounds[number], work):
                rows = work.basis.rows[_loaded_columns(work)]
                served.values[number], served.parcels[number] = day.values[rows].sum(), len(rows)
            else:
                served.values[number], served.parcels[number] = self._served_by_solver(day)
        return served

    def loaded(self, demand: Demand) -> Floats:
        """For heuristics, each day's value without branching. It is seldom too low."""
        found = Loadings.of(demand.days)
        list(self._unproven_days(demand, found, self._workspace(demand.starts)))
        return found.values

    def itineraries(self, day: Day, parcel_rows: Ints) -> list[Itinerary | None]:
        """A best loading of a day whose parcels have these rows: each one's itinerary, or None if refused."""
        return _itineraries(day, parcel_rows, self._best_ways(day, -np.inf) or [])

    def itineraries_for_all(self, day: Day, parcel_rows: Ints) -> list[Itinerary] | None:
        """For parcels of value 1: `itineraries` if all can be served, or else None."""
        ways = self._best_ways(day, len(parcel_rows) - 1e-3)
        if ways is None or len(ways) < len(parcel_rows):
            return None
        return [stops for stops in _itineraries(day, parcel_rows, ways) if stops is not None]

    def _workspace(self, starts: Ints) -> Workspace:
        return make_workspace(self.table.rules, len(self.table.rides), starts)

    def _unproven_days(self, demand: Demand, found: Loadings, work: Workspace) -> Iterator[int]:
        """Load all days. Yields each whose loading misses its bound, while its LP is in the workspace."""
        for first, end in day_batches(demand):
            while first < end:
                self._clock.check()
                starts = demand.starts[first : end + 1]
                rest = Loadings(found.values[first:], found.parcels[first:], found.bounds[first:])
                proven = load_days(self.table, demand.rows, demand.values, starts, rest, work)
                self.settled_by["kernel"] += proven
                if first + proven < end:
                    yield first + proven
                first += proven + 1

    def _branch(self, day: Day, bound: float, work: Workspace) -> bool:
        """Whether that leaves a best loading in the workspace."""
        is_proven = LoadingTree(self.table, day, work, self._clock).search(bound)
        self.settled_by["branching"] += is_proven
        return is_proven

    def _best_ways(self, day: Day, least_value: float) -> list[tuple[int, Ints]] | None:
        """The row and the rides of each parcel that is served. May be None if they are worth too little."""
        if self._uses_loader:
            starts = np.array([0, len(day.rows)])
            found, work = Loadings.of(1), self._workspace(starts)
            is_proven = load_days(self.table, day.rows, day.values, starts, found, work)
            self.settled_by["kernel"] += is_proven
            if found.bounds[0] < least_value:
                return None
            if is_proven or self._branch(day, found.bounds[0], work):
                return self._loaded_ways(work)
        if not len(day.rows):
            return []
        flows, solution = self._solve(day)
        return flows.ways(solution)

    def _loaded_ways(self, work: Workspace) -> list[tuple[int, Ints]]:
        basis = work.basis
        waits = self.table.rules.horizon * self.table.rules.nodes
        ways = []
        for column in _loaded_columns(work).tolist():
            places = basis.ways[column, : basis.lengths[column]]
            rides = self.table.rides[places[places >= waits] - waits]
            ways.append((int(basis.rows[column]), rides[:, : ARRIVAL + 1]))
        return ways

    def _served_by_solver(self, day: Day) -> tuple[float, int]:
        flows, solution = self._solve(day)
        return float(flows.objective @ solution), int(solution[~flows.is_flow].sum())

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


def _loaded_columns(work: Workspace) -> Ints:
    """The column of each parcel that is served."""
    return np.repeat(np.arange(len(work.loads)), work.loads)


def _itineraries(day: Day, parcel_rows: Ints, ways: list[tuple[int, Ints]]) -> list[Itinerary | None]:
    waiting: list[list[Itinerary]] = [[] for _ in day.rows]
    for row, rides in ways:
        waiting[row].append(_itinerary(day.rows[row].tolist(), rides))
    return [waiting[row].pop() if waiting[row] else None for row in parcel_rows.tolist()]


def _itinerary(row: list[int], rides: Ints) -> Itinerary:
    stops = [(row[ORIGIN], row[RELEASE]), *rides.reshape(-1, 2).tolist(), (row[DESTINATION], row[DEADLINE])]
    return tuple(dict.fromkeys((hub, step) for hub, step in stops))
