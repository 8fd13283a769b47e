"""The time-expanded network on which the whole fleet is one integer flow x."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from instances.instance import Floats, Instance, Ints
from instances.schedule import Schedule, Tour
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE

# The columns of a table of arcs. A table of rides may add how many vehicles drive each.
TAIL, DEPARTURE, HEAD, ARRIVAL, VEHICLES = range(5)
NEVER = 10**12
MOST_SPANNED_STEPS = 200_000  # summed over the arcs


def timed_arcs(travel: Ints, horizon: int, allowed: NDArray[np.bool_]) -> Ints:
    """Every allowed move that ends within the horizon, sorted by departure. Waiting takes one step."""
    steps = travel.copy()
    np.fill_diagonal(steps, 1)
    departure, tail, head = np.nonzero(allowed & (np.arange(horizon)[:, None, None] + steps <= horizon))
    return np.column_stack([tail, departure, head, departure + steps[tail, head]])


def is_ride(arcs: Ints) -> NDArray[np.bool_]:
    return (arcs[:, TAIL] != arcs[:, HEAD]) & (arcs[:, TAIL] > 0) & (arcs[:, HEAD] > 0)


def balance_matrix(arcs: Ints, nodes: int, horizon: int) -> csr_array:
    """Outflow minus inflow, with the row `step * nodes + node` for each node in time."""
    tails, heads = arcs[:, DEPARTURE] * nodes + arcs[:, TAIL], arcs[:, ARRIVAL] * nodes + arcs[:, HEAD]
    entries = (np.repeat([1.0, -1.0], len(arcs)), (np.r_[tails, heads], np.tile(np.arange(len(arcs)), 2)))
    return csr_array(entries, shape=((horizon + 1) * nodes, len(arcs)))


def hub_distances(travel: Ints) -> Ints:
    """Least steps from hub to hub without entering the depot."""
    distance = travel.copy()
    distance[0, :] = distance[:, 0] = NEVER
    np.fill_diagonal(distance, 0)
    for hub in range(1, len(travel)):
        distance = np.minimum(distance, distance[:, hub, None] + distance[hub])
    return distance


class Network:
    """The arcs that some best schedule keeps to. Two reductions lose nothing:

    Waiting is free, so a vehicle leaves the depot at step 0 and is back at the horizon. And a move
    that takes exactly as long by way of a third hub goes that way, since parcels that stay on board
    there take no place. The second applies only where the hubs obey the triangle inequality.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.nodes, self.horizon, self.vehicles = instance.hubs + 1, instance.horizon_steps, instance.vehicles
        travel = instance.travel
        self.distance = hub_distances(travel)
        # The first and the last step at which a vehicle can be at each hub.
        self.first = (travel[0, 1:, None] + self.distance[1:]).min(axis=0)
        self.last = self.horizon - (self.distance[:, 1:] + travel[1:, 0]).min(axis=1)
        self.next_hop = next_hops(travel)
        self.arcs = self._arcs()
        self.is_ride = is_ride(self.arcs)
        # index[departure, tail, head] is that arc's number, or -1.
        self.index = np.full((self.horizon + 1, self.nodes, self.nodes), -1, np.int64)
        self.index[self.arcs[:, DEPARTURE], self.arcs[:, TAIL], self.arcs[:, HEAD]] = np.arange(len(self))

    def __len__(self) -> int:
        return len(self.arcs)

    def _arcs(self) -> Ints:
        travel, horizon = self.instance.travel, self.horizon
        direct = self.next_hop == np.arange(self.nodes)
        direct[0, 0] = False
        arcs = timed_arcs(travel, horizon, direct)
        tail, departure, head, arrival = arcs.T
        leaves = np.where(tail == 0, departure == 0, departure >= self.first[tail])
        arrives = np.where(head == 0, arrival == horizon, arrival <= self.last[head])
        return np.vstack([[0, 0, 0, horizon], arcs[leaves & arrives]])

    @cached_property
    def flow_rows(self) -> tuple[csr_array, Floats]:
        """Constraints (1)-(4), summed over the vehicles, as `matrix @ x == rhs`."""
        matrix = balance_matrix(self.arcs, self.nodes, self.horizon)[: self.horizon * self.nodes]
        matrix = matrix[np.diff(matrix.indptr) > 0]
        return matrix, np.r_[float(self.vehicles), np.zeros(matrix.shape[0] - 1)]

    @cached_property
    def stride(self) -> int:
        """1, unless a large network's arcs span many steps. Then `under_way` has only every so many."""
        spanned = int((self.arcs[:, ARRIVAL] - self.arcs[:, DEPARTURE]).sum())
        return -(-spanned // max(MOST_SPANNED_STEPS, len(self)))

    @cached_property
    def under_way(self) -> csr_array:
        """A row for each step. If `stride` divides the step, it has a 1 for each arc that spans it."""
        first, end = (-(-self.arcs[:, column] // self.stride) for column in (DEPARTURE, ARRIVAL))
        steps = np.arange((end - first).sum()) - np.repeat((end - first).cumsum() - end, end - first)
        starts = np.r_[0, (end - first).cumsum()]
        entries = (np.ones(len(steps)), self.stride * steps, starts)
        return csr_array(csr_array(entries, shape=(len(self), self.horizon)).T)

    def servable(self, kinds: Ints) -> NDArray[np.bool_]:
        """Which kinds of parcel some schedule takes to their destination in time."""
        origin, destination = kinds[:, ORIGIN], kinds[:, DESTINATION]
        arrival = np.maximum(kinds[:, RELEASE], self.first[origin]) + self.distance[origin, destination]
        return (kinds[:, PINNED] == 1) | (arrival <= np.minimum(kinds[:, DEADLINE], self.last[destination]))

    def path(self, tour: Tour) -> list[int]:
        """The arcs of a tour, brought into the reduced form, in which it serves at least as much."""
        hubs = [stop for stop in tour if stop[0]]
        if not hubs:
            return [0]
        travel = self.instance.travel_steps
        hub, step = hubs[0][0], travel[0][hubs[0][0]]
        path = [int(self.index[0, 0, hub])]
        for target, arrival in [*hubs, (hubs[-1][0], self.horizon - travel[hubs[-1][0]][0])]:
            while step < arrival:
                path.append(int(self.index[step, hub, self.next_hop[hub, target]]))
                hub, step = self.arcs[path[-1], HEAD], self.arcs[path[-1], ARRIVAL]
        return [*path, int(self.index[step, hub, 0])]

    def tour(self, path: list[int] | Ints) -> Tour:
        """The tour along `path`, with no waiting before its first ride or after its last."""
        arcs = self.arcs[path]
        rides = arcs[self.is_ride[path]].tolist()
        if not rides:
            return ()
        stops = [stop for ride in rides for stop in (tuple(ride[:2]), tuple(ride[2:]))]
        (first, start), (last, end), travel = stops[0], stops[-1], self.instance.travel_steps
        stops = [(0, start - travel[0][first]), *stops, (0, end + travel[last][0])]
        return (stops[0], *(stop for before, stop in pairwise(stops) if stop != before))

    def flow(self, schedule: Schedule) -> Floats:
        used = [arc for tour in schedule.tours for arc in self.path(tour)]
        return np.bincount(used, minlength=len(self)).astype(float)

    def schedule(self, flow: Floats) -> Schedule:
        """Split an integer flow into tours."""
        return Schedule(self.tour(path) for path in self._paths(flow.round().astype(int)))

    def _paths(self, flow: Ints) -> Iterator[list[int]]:
        for _ in range(self.vehicles):
            path: list[int] = []
            node = step = 0
            while step < self.horizon:
                path.append(next(arc for arc in self.index[step, node] if arc >= 0 and flow[arc] > 0))
                flow[path[-1]] -= 1
                node, step = self.arcs[path[-1], HEAD], self.arcs[path[-1], ARRIVAL]
            yield path


def next_hops(travel: Ints) -> Ints:
    """For each move, the first hub on an equally long way that no further hub can split."""
    nodes = len(travel)
    hops = np.tile(np.arange(nodes), (nodes, 1))
    if (hub_distances(travel) < travel)[1:, 1:][~np.eye(nodes - 1, dtype=bool)].any():
        return hops  # without the triangle inequality, the rest of the way need not take the time left
    for tail in range(1, nodes):
        # Nearest first, so that the first hop towards a hub in between is known by then.
        for head in 1 + np.argsort(travel[tail, 1:], kind="stable"):
            splits = travel[tail] + travel[:, head] == travel[tail, head]
            splits[[0, tail, head]] = False
            if head != tail and splits.any():
                hops[tail, head] = hops[tail, splits.argmax()]
    return hops
