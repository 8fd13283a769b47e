"""The search for loops on one process. `loop_schedules` is the short way in."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from instances.arrays import Floats
from instances.loops import Loop
from instances.schedule import Schedule, Tour
from models.clock import Clock
from models.formulation.demand import PINNED, Demand
from models.formulation.problem import Problem
from models.heuristics.connected_value import Cohorts, connected_value
from models.heuristics.loops.annealing import Fleet, Landscape, anneal, greedy_values
from models.heuristics.loops.layout import LOOP, first_call, lap_steps, lay_out, loop_rules
from models.heuristics.loops.recognition import recognised_loop
from models.lanes import LANES
from models.second_stage.greedy import greedy_order
from models.second_stage.loading import make_workspace
from models.second_stage.timetable import make_timetable, rules_of
from models.work import WORK


@dataclass(frozen=True)
class Tuning:
    """Temperatures, losses and prices are in parts of the value ordered, for each vehicle."""

    # Loops melt at the first, keep most of their shape at the second, and freeze at the third.
    melting: float = 0.02
    reheating: float = 0.008
    frozen: float = 0.002
    stages: int = 20  # temperatures of one anneal, at least
    # A young loop earns less than its vehicle costs, so for this part of an anneal all vehicles drive.
    without_parking: float = 0.4
    recovery: float = 0.01  # see `anneal`
    call_price: float = 1e-4
    climbing: float = 0.006  # the first temperature of a climb
    screening: float = 0.02  # the temperature at which a climb's next trial is drawn
    screened_moves: int = 200  # at most, for one trial


TUNING = Tuning()


class LoopSearch:
    """Heuristic throughout: whoever takes a schedule from here evaluates it. `weights` is by kind of parcel.
    With a `period`, in steps, the length of every loop divides it.

    A search that the clock stops returns the best that it has."""

    def __init__(self, problem: Problem, weights: Floats, period: int = 0) -> None:
        self._problem = problem
        roads = problem.roads
        self._rules = loop_rules(roads, period)
        self._cohorts = Cohorts(problem.demand.kinds, roads.nodes, roads.horizon)
        self._weights = weights
        self._connections = self._cohorts.connections(weights)
        self._unit = max(float(self._connections.weights.sum()), 1e-9) / len(roads.vehicles)
        self._landscape = Landscape(self._rules, self._connections, TUNING.call_price * self._unit)
        self.move_seconds = max(WORK.move, WORK.entry * self._connections.arrival.size / LANES)

    def at_depot(self, random: np.random.Generator) -> Fleet:
        """Each vehicle has a random shuttle in mind, from which its loop can grow."""
        roads = self._problem.roads
        loops = np.zeros(len(roads.vehicles), LOOP)
        hubs = random.integers(1, roads.nodes, len(loops))
        loops["calls"] = 2
        loops["hubs"][:, 0] = hubs
        loops["hubs"][:, 1] = self._rules.nearest[hubs, 0]
        loops["break_from"] = loops["end"] = roads.horizon
        return self._laid_out(loops)

    def like(self, schedule: Schedule, random: np.random.Generator) -> Fleet:
        """Loops that drive many of this schedule's rides. It need not be feasible."""
        loops = self.at_depot(random).loops
        for vehicle, tour in enumerate(schedule.tours[: len(loops)]):
            if (loop := recognised_loop(self._rules, vehicle, tour)) is not None:
                loops[vehicle] = loop
        return self._laid_out(loops)

    def _laid_out(self, loops: np.ndarray) -> Fleet:
        routes = np.empty((len(loops), self._problem.roads.horizon + 1), np.int64)
        costs = [lay_out(self._rules, vehicle, loop, routes[vehicle]) for vehicle, loop in enumerate(loops)]
        return Fleet(loops, routes, np.array(costs))

    def estimate(self, fleet: Fleet) -> float:
        """The weight of the kinds that the loops connect, less their cost, in single precision."""
        pinned = self._weights[self._problem.demand.kinds[:, PINNED] == 1].sum()
        return float(connected_value(self._connections, fleet.routes) + pinned - fleet.costs.sum())

    def anneal(
        self,
        start: Fleet,
        moves: int,
        random: np.random.Generator,
        clock: Clock,
        temperature: float = TUNING.melting,
    ) -> Fleet:
        """Maximise the estimate."""
        stages = max(TUNING.stages, moves // WORK.batch(self.move_seconds))
        fleet = start.copy()
        trial = start.copy()
        best = start.copy()
        recovery = TUNING.recovery * self._unit
        all_driving = self._landscape._replace(parking_price=self._unit)
        for stage, cooled in enumerate(self._unit * np.geomspace(temperature, TUNING.frozen, stages)):
            landscape = all_driving if stage < TUNING.without_parking * stages else self._landscape
            anneal(landscape, fleet, trial, best, cooled, recovery, moves // stages, False, _seed(random))
            if clock.expired():
                break
        return best

    def climb(
        self, start: Fleet, days: Demand, trials: int, random: np.random.Generator, clock: Clock
    ) -> Fleet:
        """Anneal on what a greedy loading serves on these days, for where capacities bind. The estimate only
        screens the trials."""
        problem = self._problem
        rules = rules_of(problem)
        order = greedy_order(days)
        rows = days.rows[order]
        values = days.values[order]
        work = make_workspace(rules, start.routes.size, days.starts)

        def objective(fleet: Fleet) -> float:
            table = make_timetable(rules, problem.places.rides_of(self.schedule(fleet)))
            return (
                days.probabilities @ greedy_values(table, rows, values, days.starts, work) - fleet.costs.sum()
            )

        fleet = best = start
        value = best_value = objective(start)
        screen = (TUNING.screening * self._unit, TUNING.recovery * self._unit, TUNING.screened_moves)
        for temperature in self._unit * np.linspace(TUNING.climbing, 0, trials):
            if clock.expired():
                break
            trial = fleet.copy()
            anneal(self._landscape, trial, fleet.copy(), fleet.copy(), *screen, True, _seed(random))
            tried = objective(trial)
            if tried >= value - temperature * random.exponential():
                fleet, value = trial, tried
            if value > best_value:
                best, best_value = fleet, value
        return best

    def schedule(self, fleet: Fleet) -> Schedule:
        return Schedule(self._tour(fleet, vehicle) for vehicle in range(len(fleet.loops)))

    def _tour(self, fleet: Fleet, vehicle: int) -> Tour:
        route = fleet.routes[vehicle]
        steps = np.flatnonzero(route > 0)
        stops = zip(route[steps].tolist(), steps.tolist(), strict=True)
        rides = [(start, end) for start, end in pairwise(stops) if start[0] != end[0]]
        if not rides:
            return ()
        travel = self._rules.travel
        first_hub = route[steps[0]]
        leaves = self._rules.leaves[self._rules.vehicle_type[vehicle], steps[0], first_hub]
        way_out = ((0, leaves), (first_hub, leaves + travel[leaves, 0, first_hub]))
        last_hub, last_step = rides[-1][1]
        back = (0, last_step + travel[last_step, last_hub, 0])
        return tuple(dict.fromkeys([*way_out, *(stop for ride in rides for stop in ride), back]))

    def loops(self, fleet: Fleet) -> tuple[Loop | None, ...]:
        return tuple(self._loop(fleet, vehicle) for vehicle in range(len(fleet.loops)))

    def _loop(self, fleet: Fleet, vehicle: int) -> Loop | None:
        loop = fleet.loops[vehicle]
        if not loop["drives"]:
            return None
        lap = lap_steps(self._rules.legs[self._rules.vehicle_type[vehicle]], loop)
        call, _ = first_call(self._rules, vehicle, loop, lap)
        return Loop(tuple(np.roll(loop["hubs"][: loop["calls"]], -call).tolist()), int(lap))


def loop_schedules(
    problem: Problem, weights: Floats, count: int, moves: int, random: np.random.Generator, clock: Clock
) -> list[Schedule]:
    """The schedules of so many anneals from scratch, the best by its estimate first.
    The kernels are the group "loops" of the warm-up."""
    search = LoopSearch(problem, weights)
    fleets = [search.anneal(search.at_depot(random), moves, random, clock) for _ in range(count)]
    return [search.schedule(fleet) for fleet in sorted(fleets, key=search.estimate, reverse=True)]


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(2**31))
