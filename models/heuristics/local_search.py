"""Local search for any fleet: annealing without capacities, and climbing with them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from instances.arrays import Floats, Ints
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.demand import COUNT, PINNED, Demand
from models.formulation.network import Network
from models.formulation.problem import Problem
from models.heuristics import moves
from models.heuristics.annealing import Landscape, anneal, priced_value
from models.heuristics.climbing import Days, climb
from models.heuristics.connected_value import Cohorts
from models.heuristics.crossover import crossed
from models.heuristics.route_prices import RoutePrices, no_prices, route_prices
from models.heuristics.routes import Map, map_of, rides_on, route_of
from models.lanes import LANES
from models.relaxations.crowds import Relaxation
from models.second_stage.greedy import greedy_order
from models.second_stage.loading import make_workspace
from models.second_stage.timetable import rules_of
from models.work import WORK

SINGLE_PRECISION_ERROR = 1e-3  # at most, in `estimate`


@dataclass(frozen=True)
class Tuning:
    """Temperatures and losses are in parts of what one vehicle earns in one step of its shift."""

    # Routes melt at the first, keep their shape but not their details at the second, and freeze at the third.
    melting: float = 0.25
    reheating: float = 0.15
    frozen: float = 0.02
    stages: int = 30  # temperatures of one anneal, at least
    # Routes take shape early, so this part of the moves goes to this part of the cooling. The rest tidies up.
    slow_cooling: tuple[float, float] = (0.85, 0.45)
    # A young route earns less than it costs, and would stay at the depot. So an anneal from nothing pays only
    # the first part of all costs, during the second part of its moves.
    young_costs: tuple[float, float] = (0.5, 0.4)
    recovery: float = 0.7  # see `anneal`; it saves up to a quarter of the time
    # A climb draws its first temperature from a range: plateaus want a low one, and heavy losses a high one.
    # A greedy climb gets through far more moves, so it can start hotter.
    climbing: tuple[float, float] = (0.02, 0.2)
    greedy_climbing: tuple[float, float] = (0.15, 0.6)
    most_lost: float = 1.5  # a move that disconnects more is seldom worth a loading


TUNING = Tuning()


class LocalSearch:
    """Heuristic throughout: whoever takes a schedule from here evaluates it.
    It serves any problem with the network and kinds of the one that it was made for."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._vehicle_steps = max(1, sum(own.shift_end - own.shift_start for own in problem.roads.vehicles))

    @property
    def _network(self) -> Network:
        return self._problem.network

    @cached_property
    def _roads(self) -> Map:
        return map_of(self._network)

    @cached_property
    def _cohorts(self) -> Cohorts:
        return Cohorts(self._problem.demand.kinds, self._network.nodes, self._network.horizon)

    @cached_property
    def _costs(self) -> RoutePrices:
        network = self._network
        return no_prices(network) if network.starts_early else route_prices(network, -network.costs)

    @cached_property
    def _young_costs(self) -> RoutePrices:
        return route_prices(self._network, -TUNING.young_costs[0] * self._network.costs)

    def estimate(self, schedule: Schedule, weights: Floats) -> float:
        """The weight of the kinds that a schedule connects, less its cost, in single precision."""
        return priced_value(self._landscape(weights), self._routes(schedule)) + self._pinned(weights)

    def merged(self, one: Schedule, other: Schedule, weights: Floats) -> Schedule:
        """The schedule with the higher estimate, with the parts in which the other one is better."""
        value = partial(self.estimate, weights=weights)
        kept, given = sorted((one, other), key=value, reverse=True)
        # A merge cannot be interrupted. A trial costs about as much as a move for each vehicle and step.
        trial_seconds = WORK.moves(self._vehicle_steps, self._network.roads.travel.size)
        return crossed(self._network, kept, given, value, WORK.batch(trial_seconds))

    def anneal(
        self,
        start: Schedule,
        weights: Floats,
        moves: int,
        random: np.random.Generator,
        clock: Clock,
        *,
        temperature: float = TUNING.melting,
        steps: tuple[int, int] | None = None,
        prices: Floats | None = None,
        margin: float = 0.0,
    ) -> Schedule:
        """Maximise the estimate plus the arcs' prices, by moves within `steps`.
        Parcels must be early by the `margin`, a part of the time that they have."""
        landscape = self._landscape(weights, prices, margin)
        table = landscape.connections.weights
        unit = max(float(table.sum()), 1e-9) / self._vehicle_steps
        recovery = TUNING.recovery * unit if prices is None else np.inf
        move_seconds = max(WORK.move, WORK.entry * landscape.connections.arrival.size / LANES)
        stages = max(min(TUNING.stages, moves), moves // WORK.batch(move_seconds))
        routes, best = self._routes(start), self._routes(start)
        steps = steps or (0, self._network.horizon)
        slow_moves, slow_cooling = TUNING.slow_cooling
        cooling = np.interp(np.linspace(0, 1, stages), (0, slow_moves, 1), (0, slow_cooling, 1))
        is_young = prices is None and self._network.costs.any() and not any(start.tours)
        for stage, cooled in enumerate(unit * temperature * (TUNING.frozen / temperature) ** cooling):
            clock.check()
            pays_less = is_young and stage < TUNING.young_costs[1] * stages
            own = landscape._replace(prices=self._young_costs) if pays_less else landscape
            anneal(own, routes, best, steps, cooled, recovery, moves // stages, _seed(random))
        return self._schedule(best)

    def climb(
        self,
        start: Schedule,
        served: Floats,
        demand: Demand,
        screen: Relaxation,
        loadings: int,
        random: np.random.Generator,
        clock: Clock,
        *,
        is_greedy: bool = False,
    ) -> tuple[Schedule, float]:
        """Improve a schedule that serves the values `served` of `demand`. Returns it with its objective on
        these days, or a little less. A greedy climb is for heavy losses, where it loads days about twenty
        times faster. It may return a schedule that is worse than the start."""
        weights, constant = screen
        landscape = self._landscape(weights)
        days = self._days(demand, is_greedy)
        constant += self._pinned(weights)
        loading_seconds = WORK.row * len(demand.rows) * demand.row_cost / demand.days
        size = WORK.batch(max(WORK.row, loading_seconds, WORK.arc * landscape.connections.weights.size))
        if is_greedy:  # it cools in stages, a third as many as an anneal
            size = min(size, 1 + 3 * loadings // TUNING.stages)
        unit = float(demand.probabilities @ served) / self._vehicle_steps
        temperature = unit * np.exp(
            random.uniform(*np.log(TUNING.greedy_climbing if is_greedy else TUNING.climbing))
        )
        most_lost = TUNING.most_lost * unit + SINGLE_PRECISION_ERROR
        routes = self._routes(start)
        served = served.copy()
        best = routes.copy()
        best_value = -np.inf
        for done in range(0, max(1, loadings), size):
            clock.check()
            effort = (min(size, loadings - done), temperature * (1 - done / max(1, loadings)), most_lost)
            found, value = climb(landscape, days, routes, served, constant, *effort, _seed(random))
            if value > best_value - 1e-9:
                best, best_value = found, value
        return self._schedule(best), best_value

    def _days(self, demand: Demand, is_greedy: bool) -> Days:
        rules = rules_of(self._problem)
        order = greedy_order(demand) if is_greedy else slice(None)
        return Days(
            rows=demand.rows[order],
            values=demand.values[order],
            starts=demand.starts,
            probabilities=demand.probabilities,
            mean_value=float(demand.row_values.sum()) / max(1, int(demand.rows[:, COUNT].sum())),
            rules=rules,
            seats=self._problem.places.seats,
            work=make_workspace(rules, self._vehicle_steps, demand.starts),
            is_greedy=is_greedy,
        )

    def _pinned(self, weights: Floats) -> float:
        return float(weights[self._problem.demand.kinds[:, PINNED] == 1].sum())

    def _landscape(self, weights: Floats, prices: Floats | None = None, margin: float = 0.0) -> Landscape:
        network = self._network
        has_breaks = any(own.rest for own in network.types)
        return Landscape(
            roads=self._roads,
            connections=self._cohorts.connections(weights, margin),
            prices=self._costs if prices is None else route_prices(network, prices - network.costs),
            last_move=moves.REST if has_breaks else moves.DUTY if network.costs.any() else moves.SWAP,
            scratch=moves.scratch_for(network.horizon),
        )

    def _routes(self, schedule: Schedule) -> Ints:
        tours = enumerate(schedule.tours)
        return np.array(
            [route_of(self._roads, vehicle, self._network.rides_of(tour)) for vehicle, tour in tours]
        )

    def _schedule(self, routes: Ints) -> Schedule:
        return Schedule(self._network.tour(vehicle, rides_on(route)) for vehicle, route in enumerate(routes))


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(2**31))
