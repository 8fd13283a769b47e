"""An instance together with all that the algorithms derive from it."""

import math
from copy import copy
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from instances.instance import Floats, Instance
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.demand import COUNT, RELEASE, Demand
from models.formulation.network import ARRIVAL, DEPARTURE, Network
from models.formulation.paths import heaviest_path
from models.heuristics.crossover import crossed
from models.heuristics.local_search import LocalSearch
from models.relaxations.crowds import Crowds
from models.relaxations.reach import ReachGraph, Spread

TOLERANCE = 1e-6  # objective and bound this close count as equal
CROWD_WEIGHT = 0.2  # see `guiding_weights`
# A merge cannot be interrupted, so it gets about a third of a second. In entries of the network's tables.
MERGING_BUDGET, STOP_COST = 30_000_000, 300
MOST_DENOMINATOR = 10**5  # a finer granularity would drown in the margin of `round_down`


class Problem:
    def __init__(self, instance: Instance, kernel_bytes: float = 0) -> None:
        self.instance, self.network, self.demand = instance, Network(instance), Demand.of(instance)
        self.servable = self.network.servable(self.demand.kinds).astype(float)
        self.local_search = LocalSearch(self.network, self.demand.kinds)
        self._kernel_bytes = kernel_bytes
        self._guiding_path: list[int] | None = None
        self._graph: list[ReachGraph | None] = []  # shared with the problems of single days

    def one_day(self, day: int) -> "Problem":
        """The single-day model (1-SP) of one scenario."""
        alone = copy(self)
        alone.instance = self.instance.with_days([self.instance.scenarios[day]])
        alone.demand = self.demand.subset([day], np.ones(1))
        alone._guiding_path = None
        for derived in ("granularity", "crowd_relaxation", "guiding_weights"):
            vars(alone).pop(derived, None)
        return alone

    def graph(self, clock: Clock, spread: Spread = map) -> ReachGraph | None:
        """The reach DP's graph, if there is one vehicle and it fits the memory budget."""
        if not self._graph:
            last_release = int(self.demand.kinds[:, RELEASE].max(initial=0))
            self._graph.append(
                ReachGraph.build(self.network, last_release, self._kernel_bytes, clock, spread)
            )
        return self._graph[0]

    @property
    def has_graph(self) -> bool:
        """Whether `graph` has built one."""
        return bool(self._graph) and self._graph[0] is not None

    @cached_property
    def crowd_relaxation(self) -> tuple[Floats, float]:
        """(weights, constant), as `Crowds.relaxation` explains them."""
        return Crowds.among(self.network, self.demand, self.servable).relaxation()

    @cached_property
    def guiding_weights(self) -> Floats:
        """For heuristics: a crowd's parcels earn little, but a tour must still want to reach them."""
        return CROWD_WEIGHT * self.demand.weights + (1 - CROWD_WEIGHT) * self.crowd_relaxation[0]

    def guiding_path(self, graph: ReachGraph) -> list[int]:
        """The arcs of the tour that connects most by the `guiding_weights`."""
        if self._guiding_path is None:
            self._guiding_path = graph.solve(self.demand.kinds, self.guiding_weights).best_path()
        return self._guiding_path

    def opening_bounds(self, demand: Demand, clock: Clock | None = None) -> Floats:
        """For each of these days: every parcel that some schedule can serve, less what crowds must lose."""
        crowds = Crowds.among(self.network, demand, self.servable, clock)
        return crowds.places + demand.per_day(
            demand.rows[:, COUNT] * self.servable[demand.row_kind] * ~crowds.members
        )

    @cached_property
    def granularity(self) -> float:
        """A number of which every objective value is a multiple, or 0 if none of any use is known."""
        denominator = 1
        for probability in set(self.demand.probabilities.tolist()):
            fraction = Fraction(probability).limit_denominator(MOST_DENOMINATOR)
            denominator = math.lcm(denominator, fraction.denominator)
            if abs(fraction - probability) > 1e-15 or denominator > MOST_DENOMINATOR:
                return 0.0
        return 1 / denominator

    def round_down(self, bound: float) -> float:
        """The best objective value that `bound` allows, with a margin for the solvers' tolerances."""
        if not self.granularity or not math.isfinite(bound):
            return bound
        return min(
            bound + TOLERANCE / 10, math.floor((bound + 10 * TOLERANCE) / self.granularity) * self.granularity
        )

    def merged(self, one: Schedule, other: Schedule) -> Schedule:
        """The schedule that connects more, with the parts in which the other one does."""
        value = partial(self.local_search.connected, weights=self.guiding_weights)
        kept, given = sorted((one, other), key=value, reverse=True)
        trial_cost = self.network.index.size + STOP_COST * self.network.vehicles * self.network.horizon
        return crossed(self.network, kept, given, value, MERGING_BUDGET // trial_cost)

    def heaviest_flow(self, flow: Floats) -> Schedule:
        """Round a fractional flow: each vehicle in turn takes the path with most of what is left.

        Arcs count by their duration, so an integer flow comes back unchanged.
        """
        left, paths, steps = flow.copy(), [], self.network.arcs[:, ARRIVAL] - self.network.arcs[:, DEPARTURE]
        for _ in range(self.network.vehicles):
            paths.append(heaviest_path(self.network.arcs, self.network.nodes, left.clip(0, 1) * steps))
            left[paths[-1]] -= 1
        return Schedule(map(self.network.tour, paths))
