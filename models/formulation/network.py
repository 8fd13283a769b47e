"""The time-expanded network, on which each type of vehicle is one integer flow."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from instances.arrays import Floats, Ints
from instances.schedule import Schedule, Tour
from models.formulation.paths import heaviest_path
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.formulation.roads import NEVER, Roads, direct_hops, next_hops
from models.formulation.vehicle_arcs import AFTER, BEFORE, HEAD_LAYER, LAYERS, TAIL_LAYER, vehicle_arcs

MOST_SPANNED_STEPS = 200_000  # summed over the arcs

Ride = tuple[int, int, int, int]  # tail, departure, head, arrival


def is_ride(arcs: Ints) -> NDArray[np.bool_]:
    return (arcs[:, TAIL] != arcs[:, HEAD]) & (arcs[:, TAIL] > 0) & (arcs[:, HEAD] > 0)


def ones_at(rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


class Network:
    """The arcs that some best schedule keeps to, sorted by departure. Arc k keeps a vehicle of type k
    at the depot all day.

    Arc a belongs to the type `arc_type[a]`, costs `costs[a]`, and leads from the vertex `tails[a]` to the
    vertex `heads[a]`. A vertex is a node at one step, in one layer of one type. So several arcs may
    drive the same ride.

    Two reductions lose nothing where driving and waiting are free and always allowed. With `starts_early`,
    a vehicle leaves the depot at step 0 and is back at the horizon. With `splits_moves`, a move that takes
    exactly as long by way of a third hub goes that way, since parcels that stay on board take no place there.
    """

    def __init__(self, roads: Roads, *, starts_early: bool = False, splits_moves: bool = False) -> None:
        self.roads = roads
        self.nodes = roads.nodes
        self.horizon = roads.horizon
        self.distance = roads.distance
        self.vehicles = len(roads.vehicles)
        self.types = list(dict.fromkeys(roads.vehicles))
        self.vehicle_type = np.array([self.types.index(vehicle) for vehicle in roads.vehicles])
        self.type_counts = np.bincount(self.vehicle_type)
        self.starts_early = starts_early
        self.next_hop = next_hops(roads.least_travel) if splits_moves else direct_hops(self.nodes)
        self.vertices = (self.horizon + 1) * len(self.types) * LAYERS * self.nodes
        types = np.arange(len(self.types))
        self.sources = self._vertex(0, types, BEFORE, 0)
        self.sinks = self._vertex(self.horizon, types, AFTER, 0)
        self._lay_arcs()
        self.is_ride = is_ride(self.arcs)

    def __len__(self) -> int:
        return len(self.arcs)

    def _vertex(self, step: Ints | int, own_type: Ints, layer: Ints | int, node: Ints | int) -> Ints:
        return np.asarray(
            ((step * len(self.types) + own_type) * LAYERS + layer) * self.nodes + node, np.int64
        )

    def _lay_arcs(self) -> None:
        is_kept = self.next_hop == np.arange(self.nodes)
        parts = [vehicle_arcs(self.roads, own, is_kept, self.starts_early) for own in self.types]
        arcs = np.vstack([part.arcs for part in parts])
        arc_type = np.repeat(np.arange(len(parts)), [len(part.arcs) for part in parts])
        tails = self._vertex(arcs[:, DEPARTURE], arc_type, arcs[:, TAIL_LAYER], arcs[:, TAIL])
        heads = self._vertex(arcs[:, ARRIVAL], arc_type, arcs[:, HEAD_LAYER], arcs[:, HEAD])
        stays = (tails == self.sources[arc_type]) & (heads == self.sinks[arc_type])
        order = np.argsort(arcs[:, DEPARTURE] - stays, kind="stable")
        order = order[self._lies_on_a_tour(arcs[order, DEPARTURE], tails[order], heads[order])]
        self.arcs = arcs[order, : ARRIVAL + 1]
        self.arc_type = arc_type[order]
        self.tails = tails[order]
        self.heads = heads[order]
        self.costs = np.concatenate([part.costs for part in parts])[order]

    def _lies_on_a_tour(self, departures: Ints, tails: Ints, heads: Ints) -> NDArray[np.bool_]:
        by_step = [
            slice(*span) for span in pairwise(np.searchsorted(departures, np.arange(self.horizon + 1)))
        ]
        is_reached, gets_home = np.zeros((2, self.vertices), bool)
        is_reached[self.sources] = gets_home[self.sinks] = True
        for own in by_step:
            is_reached[heads[own][is_reached[tails[own]]]] = True
        for own in reversed(by_step):
            gets_home[tails[own][gets_home[heads[own]]]] = True
        return is_reached[tails] & gets_home[heads]

    @cached_property
    def most_vehicles(self) -> Ints:
        """On each arc."""
        return self.type_counts[self.arc_type]

    @cached_property
    def seats(self) -> Ints:
        """Of one vehicle on each arc."""
        return np.array([own.seats for own in self.types])[self.arc_type]

    @cached_property
    def first(self) -> Ints:
        """The first step at which any vehicle can be at each hub."""
        first = np.full(self.nodes, NEVER)
        np.minimum.at(first, self.arcs[:, HEAD], self.arcs[:, ARRIVAL])
        return first

    @cached_property
    def last(self) -> Ints:
        """The last step at which any vehicle can be at each hub."""
        last = np.full(self.nodes, -1)
        np.maximum.at(last, self.arcs[:, TAIL], self.arcs[:, DEPARTURE])
        return last

    @cached_property
    def ride_number(self) -> Ints:
        """`[departure, tail, head]`: that ride's row in `rides`, or -1."""
        own = self.arcs[self.is_ride]
        exists = np.zeros((self.horizon, self.nodes, self.nodes), bool)
        exists[own[:, DEPARTURE], own[:, TAIL], own[:, HEAD]] = True
        return np.where(exists, exists.cumsum().reshape(exists.shape) - 1, -1)

    @cached_property
    def rides(self) -> Ints:
        """A table of the rides that any vehicle can drive, each once."""
        departure, tail, head = np.nonzero(self.ride_number >= 0)
        return np.column_stack([tail, departure, head, departure + self.roads.travel[departure, tail, head]])

    @cached_property
    def on_ride(self) -> csr_array:
        """`on_ride @ x` is the number of vehicles on each of the `rides`."""
        arcs = np.flatnonzero(self.is_ride)
        own = self.arcs[arcs]
        rides = self.ride_number[own[:, DEPARTURE], own[:, TAIL], own[:, HEAD]]
        return ones_at(rides, arcs, (len(self.rides), len(self)))

    @cached_property
    def flow_rows(self) -> tuple[csr_array, Floats]:
        """Constraints (1)-(4), summed over the vehicles of each type, as `matrix @ x == rhs`."""
        arcs = np.arange(len(self))
        shape = (self.vertices, len(self))
        outflow = ones_at(self.tails, arcs, shape) - ones_at(self.heads, arcs, shape)
        supply = np.zeros(self.vertices)
        supply[self.sources] = self.type_counts
        rows = np.unique(self.tails)
        return outflow[rows], supply[rows]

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

    def rides_of(self, tour: Tour) -> list[Ride]:
        """A tour's rides, split as the network splits them. They serve at least as much."""
        rides = []
        for (hub, step), (target, _) in pairwise(tour):
            while hub != target and hub and target:
                following = int(self.next_hop[hub, target])
                arrival = step + int(self.roads.travel[step, hub, following])
                rides.append((hub, step, following, arrival))
                hub, step = following, arrival
        return rides

    def path(self, vehicle: int, rides: Sequence[Ride]) -> Ints:
        """The arcs of a vehicle's cheapest tour with exactly these rides. There must be one."""
        own_type = self.vehicle_type[vehicle]
        if not rides:
            return np.array([own_type])
        tail, departure, head, arrival = np.array(rides).T
        numbers = self.ride_number[departure, tail, head]
        driving = self._arcs_by_ride[numbers].ravel()
        driving = driving[(driving >= 0) & (self.arc_type[driving] == own_type)]

        # Any other arc must fit between the rides, so a path has no way round them.
        others = self._other_arcs[own_type]
        ended = np.searchsorted(arrival, self.arcs[others, DEPARTURE], "right")
        begun = np.searchsorted(departure, self.arcs[others, ARRIVAL])
        arcs = np.sort(np.concatenate([driving, others[ended == begun]]))
        # Among equal costs, waiting at the depot is better than waiting at a hub.
        weights = -self.costs[arcs] - 1e-12 * (self.arcs[arcs, TAIL] > 0)
        return self._heaviest_path(own_type, arcs, weights)

    @cached_property
    def _arcs_by_ride(self) -> Ints:
        """A row for each ride, padded with -1."""
        counts = np.diff(self.on_ride.indptr)
        table = np.full((len(counts), counts.max(initial=1)), -1)
        table[np.arange(table.shape[1]) < counts[:, None]] = self.on_ride.indices
        return table

    def arcs_on(self, rides: Ints) -> Ints:
        """For any array of rides' numbers, a last axis with the arcs that drive each. -1 stands for none."""
        padded = np.vstack([self._arcs_by_ride, np.full(self._arcs_by_ride.shape[1], -1)])
        return padded[rides]

    @cached_property
    def _other_arcs(self) -> list[Ints]:
        """For each type, the arcs that are no rides."""
        return [np.flatnonzero(~self.is_ride & (self.arc_type == own)) for own in range(len(self.types))]

    def _heaviest_path(self, own_type: int, arcs: Ints, weights: Floats) -> Ints:
        ends = self.sources[own_type], self.sinks[own_type]
        path = heaviest_path(self.tails[arcs], self.heads[arcs], weights, *ends)
        if not len(path):
            raise ValueError("no tour of this vehicle has these rides")
        return arcs[path]

    def tour(self, vehicle: int, rides: Sequence[Ride]) -> Tour:
        """A vehicle's cheapest tour with these rides, which leaves the depot as late as that allows."""
        if not rides:
            return ()
        moves = list(rides)
        if self.starts_early:
            travel = self.roads.least_travel
            (first, start) = rides[0][:2]
            (last, end) = rides[-1][2:]
            moves.insert(0, (0, start - int(travel[0, first]), first, start))
            moves.append((last, end, 0, end + int(travel[last, 0])))
        else:
            moves = [arc for arc in self.arcs[self.path(vehicle, rides)].tolist() if arc[TAIL] != arc[HEAD]]
        return tuple(dict.fromkeys(stop for move in moves for stop in (tuple(move[:2]), tuple(move[2:]))))  # type: ignore[misc]

    def schedule_along(self, paths: Sequence[Sequence[int] | Ints]) -> Schedule:
        """From a path for each vehicle. It has the same rides, and costs no more."""
        tours = []
        for vehicle, path in enumerate(paths):
            arcs = np.asarray(path)
            tours.append(self.tour(vehicle, self.arcs[arcs[self.is_ride[arcs]]].tolist()))
        return Schedule(tours)

    def flow(self, schedule: Schedule) -> Floats:
        """An x that serves at least as much as the schedule, and costs no more."""
        paths = [self.path(vehicle, self.rides_of(tour)) for vehicle, tour in enumerate(schedule.tours)]
        return np.bincount(np.concatenate(paths), minlength=len(self)).astype(float)

    def schedule(self, flow: Floats) -> Schedule:
        """Split an integer flow into tours."""
        vehicles = flow.round().astype(int)
        leaving = defaultdict[Any, list[int]](list)
        for arc in np.flatnonzero(vehicles)[::-1].tolist():
            leaving[self.tails[arc]] += [arc] * vehicles[arc]
        paths = []
        for own_type in self.vehicle_type:
            path = [leaving[self.sources[own_type]].pop()]
            while self.heads[path[-1]] != self.sinks[own_type]:
                path.append(leaving[self.heads[path[-1]]].pop())
            paths.append(path)
        return self.schedule_along(paths)

    def rounded(self, flow: Floats) -> Schedule:
        """Each vehicle in turn takes the path with most of what is left of a fractional flow.

        Arcs count by their duration, so an integer flow comes back unchanged.
        """
        left = flow.copy()
        steps = self.arcs[:, ARRIVAL] - self.arcs[:, DEPARTURE]
        paths = []
        for own_type in self.vehicle_type:
            paths.append(self._heaviest_path(own_type, np.arange(len(self)), left.clip(0, 1) * steps))
            left[paths[-1]] -= 1
        return self.schedule_along(paths)
