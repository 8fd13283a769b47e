"""Local search for any fleet: annealing without capacities, and climbing with them."""

import numpy as np

from instances.instance import Floats, Ints
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.demand import DESTINATION, ORIGIN, PINNED, RELEASE, Demand
from models.formulation.network import ARRIVAL, DEPARTURE, HEAD, NEVER, TAIL, Network
from models.heuristics.annealing import ReachObjective, anneal, reach_value
from models.heuristics.climbing import climb
from models.heuristics.routes import UNDER_WAY, RoadNetwork
from models.lanes import LANES
from models.second_stage.exact import rules_of
from models.second_stage.greedy import greedy_order
from models.second_stage.loading import make_workspace

# Work between two looks at the clock: table entries swept, and rows of days loaded.
ANNEALING_SLICE, CLIMBING_SLICE = 10**9, 30_000
ENTRIES_PER_ROW = 100  # a row costs about as much to load as so many entries to sweep
STAGES = 30  # temperatures of one anneal, at least
# Routes take shape early, so this part of the moves goes to this part of the cooling. The rest tidies up.
SLOW_MOVES, SLOW_COOLING = 0.85, 0.45
# These are in parts of what one step of one vehicle earns.
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.25, 0.01  # from where routes melt to where they are frozen
CLIMBING_TEMPERATURES = (0.02, 0.06, 0.2)  # drawn from: plateaus want the first, and heavy losses the last
GREEDY_TEMPERATURES, GREEDY_STAGES = (0.15, 0.3, 0.6), 10  # far more moves fit in, so it can start hotter
RECOVERY = 0.7  # see `ReachObjective`; it saves up to a quarter of the time
MOST_LOST = 1.5  # a move that disconnects more is seldom worth a loading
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
        ring, least = short_ring(network.instance.travel), network.distance.copy()
        least[0, 1:], least[1:, 0] = network.first[1:], network.horizon - network.last[1:]
        nearest = 1 + np.argsort((travel + NEVER * np.eye(network.nodes, dtype=int))[:, 1:], kind="stable")
        self._roads = RoadNetwork(
            travel, least, network.next_hop, nearest, ring, np.argsort(np.r_[0, ring]) - 1
        )

    def anneal(
        self,
        start: Schedule,
        weights: Floats,
        moves: int,
        random: np.random.Generator,
        clock: Clock,
        *,
        temperatures: tuple[float, float] = (FIRST_TEMPERATURE, LAST_TEMPERATURE),
        steps: tuple[int, int] | None = None,
        prices: Floats | None = None,
        haste: float = 0.0,
    ) -> Schedule:
        """Maximise the weights of the kinds connected plus the arcs' prices, by moves within `steps`.
        `haste` is a part of the promise that parcels must be early by."""
        objective, network = self._objective(weights, prices, haste), self._network
        routes, best = self._routes(start), self._routes(start)
        unit = max(float(objective.weights.sum()), 1e-9) / (network.vehicles * network.horizon)
        stages = max(min(STAGES, moves), moves * objective.weights.size // ANNEALING_SLICE)
        cooled = np.interp(np.linspace(0, 1, stages), (0, SLOW_MOVES, 1), (0, SLOW_COOLING, 1))
        for temperature in unit * temperatures[0] * (temperatures[1] / temperatures[0]) ** cooled:
            clock.check()
            anneal(
                self._roads,
                objective,
                routes,
                best,
                steps or (0, network.horizon),
                temperature,
                moves // stages,
                _seed(random),
            )
        return self._schedule(best)

    def connected(self, schedule: Schedule, weights: Floats) -> float:
        """The weight of the kinds that a schedule connects, in single precision."""
        moving = reach_value(self._objective(weights, None), self._routes(schedule))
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
        *,
        is_greedy: bool = False,
    ) -> tuple[Schedule, float]:
        """Improve a schedule that serves `served` of `demand`; returns it with what it serves at least.
        `screen` is a bound as `Crowds.relaxation` gives it. A greedy climb is for heavy losses, where
        it loads days about twenty times faster; it may return a schedule that is worse than the start."""
        network, (weights, constant) = self._network, screen
        objective, routes, served = self._objective(weights, None), self._routes(start), served.copy()
        constant_part = constant + self._pinned(weights)
        rules = rules_of(network.instance)
        work = make_workspace(rules, network.vehicles * network.horizon, demand.starts)
        days = (greedy_order(demand) if is_greedy else demand.rows, demand.starts, demand.probabilities)
        size = max(
            1,
            CLIMBING_SLICE
            * demand.days
            // max(
                len(demand.rows) * demand.row_cost, objective.weights.size * demand.days // ENTRIES_PER_ROW, 1
            ),
        )
        best, best_value = routes.copy(), float(demand.probabilities @ served)
        unit = best_value / (network.vehicles * network.horizon)
        temperature = random.choice(GREEDY_TEMPERATURES if is_greedy else CLIMBING_TEMPERATURES) * unit
        if is_greedy:  # its values are too low to hold against `served`
            best_value, size = -np.inf, min(size, 1 + loadings // GREEDY_STAGES)
        for first in range(0, loadings, size):
            clock.check()
            effort = (
                min(size, loadings - first),
                temperature * (1 - first / loadings),
                MOST_LOST * unit + SINGLE_PRECISION_ERROR,
            )
            found, value = climb(
                self._roads,
                objective,
                rules,
                days,
                routes,
                served,
                constant_part,
                work,
                is_greedy,
                *effort,
                _seed(random),
            )
            if value > best_value - 1e-9:
                best, best_value = found, value
        return self._schedule(best), best_value

    def _pinned(self, weights: Floats) -> float:
        return float(weights[self._kinds[:, PINNED] == 1].sum())

    def _objective(self, weights: Floats, prices: Floats | None, haste: float = 0.0) -> ReachObjective:
        network, moves = self._network, self._kinds[:, PINNED] == 0
        kinds, nodes, steps = self._kinds[moves], network.nodes, network.horizon + 1
        table = np.zeros((steps, nodes - 1, -(-(nodes - 1) // LANES) * LANES), np.float32)
        table[kinds[:, RELEASE], kinds[:, ORIGIN] - 1, kinds[:, DESTINATION] - 1] = weights[moves]
        by_move = np.zeros((steps, nodes, nodes))
        if prices is not None:
            by_move[network.arcs[:, DEPARTURE], network.arcs[:, TAIL], network.arcs[:, HEAD]] = prices
        promise = round((1 - haste) * min(network.instance.promise_steps, network.horizon))
        recovery = (
            RECOVERY * float(table.sum()) / (network.vehicles * network.horizon) if prices is None else np.inf
        )
        tables = (np.empty((2, *table.shape), np.float32), np.empty((2, steps)), np.zeros(steps, np.int64))
        return ReachObjective(
            table, table.reshape(steps, -1).max(axis=1) > 0, promise, recovery, by_move, *tables
        )

    def _routes(self, schedule: Schedule) -> Ints:
        routes = np.full((len(schedule.tours), self._network.horizon + 1), UNDER_WAY)
        for route, tour in zip(routes, schedule.tours, strict=True):
            arcs = self._network.arcs[self._network.path(tour)]
            route[0], route[arcs[:, ARRIVAL]] = 0, arcs[:, HEAD]
        return routes

    def _schedule(self, routes: Ints) -> Schedule:
        tours = []
        for route in routes:
            stops = np.flatnonzero(route != UNDER_WAY)
            tours.append(
                self._network.tour(self._network.index[stops[:-1], route[stops[:-1]], route[stops[1:]]])
            )
        return Schedule(tours)


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(2**31))
