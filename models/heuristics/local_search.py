"""Local search for any fleet: annealing without capacities, and climbing with them."""

import numpy as np

from instances.instance import Floats, Ints
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.demand import DESTINATION, ORIGIN, PINNED, RELEASE, Demand
from models.formulation.network import DEPARTURE, HEAD, TAIL, Network, next_hops
from models.heuristics.annealing import ReachObjective, anneal, reach_value
from models.heuristics.climbing import climb
from models.heuristics.routes import RoadNetwork
from models.second_stage.exact import rules_of
from models.second_stage.loading import make_workspace

# Work between two looks at the clock: table entries swept, and rows of days loaded.
ANNEALING_SLICE = 2 * 10**8
CLIMBING_SLICE = 30_000
# Temperatures, as parts of what one step of one vehicle earns. Climbing only has to cross plateaus.
FIRST_TEMPERATURE, LAST_TEMPERATURE, CLIMBING_TEMPERATURE = 0.25, 0.01, 0.03
SINGLE_PRECISION_ERROR = 1e-3  # at most, in `connected`


def short_ring(travel: Ints) -> Ints:
    """A round trip through the hubs: their own order, improved by 2-opt."""
    ring, both_ways = np.arange(1, len(travel)), travel + travel.T
    while True:
        following = np.roll(ring, -1)
        legs = both_ways[ring, following]
        savings = (
            legs[:, None] + legs - both_ways[np.ix_(ring, ring)] - both_ways[np.ix_(following, following)]
        )
        first, last = np.unravel_index(np.triu(savings, 2).argmax(), savings.shape)
        if last < first + 2 or savings[first, last] <= 0:
            return ring
        ring[first + 1 : last + 1] = ring[first + 1 : last + 1][::-1]


class LocalSearch:
    """Heuristic throughout: whoever takes a schedule from here evaluates it."""

    def __init__(self, network: Network, kinds: Ints) -> None:
        self._network, self._kinds = network, kinds
        travel = network.instance.travel.copy()
        np.fill_diagonal(travel, 1)
        travels, ring = np.array([travel, travel.T]), short_ring(network.instance.travel)
        hubs_by_time = np.argsort(
            (travels + 2**40 * np.eye(network.nodes, dtype=int))[:, :, 1:], kind="stable"
        )
        self._roads = RoadNetwork(
            int(network.horizon),
            travels,
            np.array([network.next_hop, next_hops(travel.T)]),
            np.array([network.last, network.horizon - network.first]),
            np.ascontiguousarray(1 + hubs_by_time),
            ring,
            np.argsort(np.r_[0, ring]) - 1,
        )
        self._scratch = np.zeros((3, 4 * network.horizon + network.nodes + 32), np.int64)

    def anneal(
        self,
        start: Schedule,
        weights: Floats,
        moves: int,
        random: np.random.Generator,
        clock: Clock,
        *,
        heat: float = 1.0,
        prices: Floats | None = None,
    ) -> Schedule:
        """Maximise the weights of the kinds connected plus the arcs' prices. With a `heat` of 1 the
        start is soon forgotten; a tenth of that stays near it."""
        objective, routes = self._objective(weights, prices), self._routes(start)
        best = routes.copy()
        # About what one stop of one vehicle earns.
        unit = max(float(objective.weights.sum()), 1e-9) / (self._network.vehicles * self._network.horizon)
        temperatures = unit * np.geomspace(
            FIRST_TEMPERATURE * heat, LAST_TEMPERATURE * min(1, 4 * heat), moves
        )
        size = max(100, ANNEALING_SLICE // (objective.arrival.size + 5_000))
        for first in range(0, moves, size):
            clock.check()
            anneal(
                self._roads,
                objective,
                routes,
                best,
                self._scratch,
                temperatures[first : first + size],
                _seed(random),
            )
        return self._schedule(best)

    def connected(self, schedule: Schedule, weights: Floats) -> float:
        """The weight of the kinds that a schedule connects, in single precision."""
        moving = reach_value(self._roads, self._objective(weights, None), self._routes(schedule))
        return moving + self._pinned(weights)

    def climb(
        self,
        start: Schedule,
        served: Ints,
        demand: Demand,
        screen: tuple[Floats, float],
        loadings: int,
        random: np.random.Generator,
        clock: Clock,
    ) -> tuple[Schedule, float]:
        """Improve a schedule that serves `served` of `demand`; returns it with what it serves at least.
        `screen` is a bound as `Crowds.relaxation` gives it."""
        network, (weights, constant) = self._network, screen
        objective, routes, served = self._objective(weights, None), self._routes(start), served.copy()
        constant_part = constant + self._pinned(weights)
        rules = rules_of(network.instance)
        work = make_workspace(rules, network.vehicles * network.horizon, demand.starts)
        days = (demand.rows, demand.starts, demand.probabilities)
        size = max(
            1,
            CLIMBING_SLICE
            * demand.days
            // max(len(demand.rows), objective.arrival.size * demand.days // 100, 1),
        )
        best, best_value = routes.copy(), float(demand.probabilities @ served)
        temperature = CLIMBING_TEMPERATURE * best_value / (network.vehicles * network.horizon)
        for first in range(0, loadings, size):
            clock.check()
            effort = (min(size, loadings - first), temperature * (1 - first / loadings), _seed(random))
            found, value = climb(
                self._roads,
                objective,
                rules,
                *days,
                routes,
                served,
                constant_part,
                self._scratch,
                work,
                *effort,
            )
            if value > best_value - 1e-9:
                best, best_value = found, value
        return self._schedule(best), best_value

    def _pinned(self, weights: Floats) -> float:
        return float(weights[self._kinds[:, PINNED] == 1].sum())

    def _objective(self, weights: Floats, prices: Floats | None) -> ReachObjective:
        network, moves = self._network, self._kinds[:, PINNED] == 0
        kinds, nodes, steps = self._kinds[moves], network.nodes, network.horizon + 1
        table = np.zeros((steps, nodes**2), np.float32)
        table[kinds[:, RELEASE], kinds[:, ORIGIN] * nodes + kinds[:, DESTINATION]] = weights[moves]
        by_move = np.zeros((steps, nodes, nodes))
        if prices is not None:
            by_move[network.arcs[:, DEPARTURE], network.arcs[:, TAIL], network.arcs[:, HEAD]] = prices
        promise = int(min(network.instance.promise_steps, network.horizon))
        arrival, leaving = np.empty(table.shape, np.int32), np.empty((steps, network.vehicles), np.int64)
        return ReachObjective(table, table.sum(axis=1) > 0, promise, by_move, arrival, leaving)

    def _routes(self, schedule: Schedule) -> Ints:
        routes = np.zeros((len(schedule.tours), self._network.horizon + 1), np.int64)
        for route, tour in zip(routes, schedule.tours, strict=True):
            hubs = self._network.arcs[self._network.path(tour), HEAD]
            route[: len(hubs)] = hubs
        return routes

    def _schedule(self, routes: Ints) -> Schedule:
        tours = []
        for route in routes:
            nodes = np.r_[0, route[: route.argmin()], 0]
            departures = np.r_[0, self._roads.travel[0, nodes[:-2], nodes[1:-1]].cumsum()]
            tours.append(self._network.tour(self._network.index[departures, nodes[:-1], nodes[1:]]))
        return Schedule(tours)


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(2**31))
