"""The exact second stage: the most parcels that a schedule serves on a day, and on which ways."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from instances.instance import Floats, Instance, Ints
from instances.schedule import Schedule
from models.clock import Clock, Stopped
from models.formulation.day_flows import DayFlows
from models.formulation.demand import Demand, order_table
from models.formulation.network import VEHICLES
from models.second_stage.loading import load_days, load_without_rides, make_workspace
from models.second_stage.timetable import Rules, make_timetable
from models.solvers import Backend

# A served parcel's (hub, step) from its origin on release to its destination at the deadline.
Itinerary = tuple[tuple[int, int], ...]

TRIES = 4  # of the kernel, each with other ties, before a day goes to the solver
ROWS_BETWEEN_CLOCK_CHECKS = 10_000


def rules_of(instance: Instance) -> Rules:
    nodes = instance.hubs + 1
    sizes = (instance.horizon_steps, int(instance.hub_capacities.max()), instance.vehicle_capacity)
    return Rules(nodes, *sizes, 0, np.zeros((nodes, nodes), np.int64))


def day_batches(demand: Demand) -> Iterator[tuple[int, int]]:
    """Ranges of days that a kernel gets through in a fraction of a second."""
    return demand.batches(ROWS_BETWEEN_CLOCK_CHECKS / demand.row_cost)


class SecondStage:
    """Tries the kernel, then the LP, then the MIP, until a loading meets a proven bound.

    `settled_by` counts the days that each of the three has settled. Raises Stopped if `clock` expires.
    """

    def __init__(
        self,
        instance: Instance,
        schedule: Schedule,
        backend: Backend | None = None,
        clock: Clock | None = None,
    ) -> None:
        self._instance, self._backend, self._clock = instance, backend or Backend(), clock or Clock()
        moves = np.array(list(schedule.rides()), np.int64).reshape(-1, 4)
        self._table = make_timetable(rules_of(instance), moves)
        self.settled_by: Counter[str] = Counter()

    def served(self, demand: Demand) -> Ints:
        """The most parcels served on each day."""
        served, rules = np.zeros(demand.days, np.int64), self._table.rules
        if not len(self._table.rides):
            self.settled_by["kernel"] += demand.days
            return load_without_rides(demand.rows, demand.starts, rules.hub_capacity)
        work = make_workspace(rules, len(self._table.rides), demand.starts)
        for first, end in day_batches(demand):
            self._clock.check()
            served[first:end], bounds = load_days(
                self._table, demand.rows, demand.starts[first : end + 1], TRIES, work
            )
            unproven = first + np.flatnonzero(served[first:end] < bounds)
            self.settled_by["kernel"] += end - first - len(unproven)
            if len(unproven):
                served[unproven] = self.solved(demand.subset(unproven))
        return served

    def solved(self, demand: Demand) -> Ints:
        """`served` by the solver alone."""
        served = np.zeros(demand.days, np.int64)
        for day in np.flatnonzero(np.diff(demand.starts)).tolist():
            flows, values = self._solve(demand.day(day))
            served[day] = round(flows.objective @ values)
        return served

    def loaded(self, demand: Demand) -> Ints:
        """What the kernel's first try loads on each day: quicker than `served`, and seldom less."""
        self._clock.check()
        work = make_workspace(self._table.rules, len(self._table.rides), demand.starts)
        return load_days(self._table, demand.rows, demand.starts, 1, work)[0]

    def itineraries(self, parcels: Ints) -> list[Itinerary | None]:
        """A best loading of one day: each parcel's itinerary, or None if it is refused."""
        return self.load(*order_table(self._instance, parcels))

    def load(self, day: Ints, parcel_rows: Ints) -> list[Itinerary | None]:
        """`itineraries` for the result of `day_table`."""
        waiting: list[list[Itinerary]] = [[] for _ in day]
        for row, arcs in self._best_ways(day):
            waiting[row].append(_itinerary(arcs))
        return [waiting[row].pop() if waiting[row] else None for row in parcel_rows]

    def load_all(self, day: Ints, parcel_rows: Ints) -> list[Itinerary] | None:
        """`load` if every parcel can be served, or else None. The kernel's bound proves most Nones."""
        table, starts = self._table, np.array([0, len(day)])
        work = make_workspace(table.rules, len(table.rides), starts)
        if load_days(table, day, starts, 1, work)[1][0] < len(parcel_rows):
            return None
        served = [stops for stops in self.load(day, parcel_rows) if stops is not None]
        return served if len(served) == len(parcel_rows) else None

    def _best_ways(self, day: Ints) -> list[tuple[int, Ints]]:
        table, starts = self._table, np.array([0, len(day)])
        work = make_workspace(table.rules, len(table.rides), starts)
        loaded, bounds = load_days(table, day, starts, TRIES, work)
        if loaded[0] < bounds[0]:
            flows, values = self._solve(day)
            return flows.ways(values)
        self.settled_by["kernel"] += 1
        steps, hubs = np.divmod(np.arange(table.rules.horizon * table.rules.nodes), table.rules.nodes)
        places = np.vstack([np.column_stack([hubs, steps, hubs, steps + 1]), table.rides[:, :4]])
        columns = np.repeat(np.arange(len(work.loads)), work.loads)
        ways = (work.basis.ways[column, : work.basis.lengths[column]] for column in columns)
        return [(way[-1] - len(places), places[way[:-1]]) for way in ways]

    def _solve(self, day: Ints) -> tuple[DayFlows, Floats]:
        flows = DayFlows(self._instance, self._table.rides, day, clock=self._clock)
        program = flows.second_stage(self._table.rides[:, VEHICLES].astype(float))
        self._clock.check()
        model = self._backend.load(program)
        self._clock.check()
        solution, solver = model.solve_lp(self._clock), "lp"
        if solution.values is not None and np.abs(solution.values - solution.values.round()).max() > 1e-6:
            model.make_integer(np.arange(len(flows)))
            solution, solver = model.solve_mip(self._clock), "mip"
        if not solution.finished or solution.values is None:
            raise Stopped
        self.settled_by[solver] += 1
        return flows, solution.values.round()


def _itinerary(arcs: Ints) -> Itinerary:
    moves = arcs.tolist()
    rides = [stop for move in moves if move[0] != move[2] for stop in (tuple(move[:2]), tuple(move[2:]))]
    return tuple(dict.fromkeys([tuple(moves[0][:2]), *rides, tuple(moves[-1][2:])]))
