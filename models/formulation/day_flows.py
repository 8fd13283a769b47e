"""One day's parcels as flows on the time-expanded network: constraints (5)-(12) as sparse arrays."""

import numpy as np
from scipy.sparse import csr_array, vstack

from instances.instance import Floats, Instance, Ints
from models.clock import Clock
from models.formulation.demand import COUNT, DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.formulation.network import ARRIVAL, DEPARTURE, HEAD, TAIL, hub_distances, timed_arcs
from models.solvers import Program


def ones_at(rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def one_row_per_parcel(day: Ints) -> Ints:
    parcels = np.repeat(day, day[:, COUNT], axis=0)
    parcels[:, COUNT] = 1
    return parcels


class DayFlows:
    """Columns: y for each row of the day's table, then z for each commodity and arc that it may use.

    `per_parcel` is the paper's model: a commodity per parcel, on every arc of its time window.
    Otherwise parcels with one destination and deadline share a commodity. That loses nothing, as an
    integer flow into one sink splits into paths. Arcs that lie on no such path are then left out.
    """

    def __init__(
        self,
        instance: Instance,
        rides: Ints,
        day: Ints,
        *,
        per_parcel: bool = False,
        clock: Clock | None = None,
    ) -> None:
        self.instance, self.rides, self._clock = instance, rides[:, :4], clock or Clock()
        self.day = one_row_per_parcel(day) if per_parcel else day
        hubs = np.diag(np.arange(instance.hubs + 1) > 0)
        self.arcs = np.vstack([self.rides, timed_arcs(instance.travel, instance.horizon_steps, hubs)])
        is_first = np.ones(len(self.day), bool)
        if not per_parcel:
            is_first[1:] = (day[1:, :RELEASE] != day[:-1, :RELEASE]).any(axis=1)
        self.row_commodity = np.cumsum(is_first) - 1
        distance = None if per_parcel else hub_distances(instance.travel)
        groups = np.split(self.day, np.flatnonzero(is_first))[1:]
        usable = [self._usable_arcs(group, distance) for group in groups]
        none = [np.empty(0, np.int64)]
        self.z_arc = np.concatenate([arcs for arcs, _ in usable] + none)
        self.z_commodity = np.repeat(np.arange(len(usable)), [len(arcs) for arcs, _ in usable])
        self.upper = np.concatenate([self.day[:, COUNT], *(most for _, most in usable)]).astype(float)
        self.objective = np.r_[np.ones(len(self.day)), np.zeros(len(self.z_arc))]
        riding = np.flatnonzero(self.z_arc < len(self.rides))
        self.riding_columns, self.riding_ride = len(self.day) + riding, self.z_arc[riding]
        self.conservation = self._conservation()
        self._clock.check()
        load = ones_at(self.z_arc, len(self.day) + np.arange(len(self.z_arc)), (len(self.arcs), len(self)))
        used = np.flatnonzero(np.diff(load.indptr))
        self.loaded_rides = used[used < len(self.rides)]
        self.ride_load = load[self.loaded_rides]  # (11)
        self.hub_load = load[used[used >= len(self.rides)]]  # (12)

    def __len__(self) -> int:
        return len(self.objective)

    def _usable_arcs(self, rows: Ints, distance: Ints | None) -> tuple[Ints, Ints]:
        """The arcs of one commodity, and the most parcels that it can have on each."""
        self._clock.check()
        pinned, destination, deadline, release = rows[0, :ORIGIN]
        window = np.flatnonzero((self.arcs[:, DEPARTURE] >= release) & (self.arcs[:, ARRIVAL] <= deadline))
        tail, departure, head, arrival = self.arcs[window].T
        most = np.full(len(window), rows[:, COUNT].sum())
        if pinned:
            most[tail != head] = 0  # (6)
        if distance is not None:
            arrived = rows[:, RELEASE, None] + distance[rows[:, ORIGIN]][:, tail] <= departure
            most = np.minimum(most, rows[:, COUNT] @ arrived)
            most[arrival + distance[head, destination] > deadline] = 0
        return window[most > 0], most[most > 0]

    def _conservation(self) -> csr_array:
        """(5) and (7)-(9): y enters at the origin on release, and leaves the destination at the deadline."""
        day, arcs = self.day, self.arcs[self.z_arc]
        y, z = np.arange(len(day)), len(day) + np.arange(len(arcs))
        commodities = np.r_[self.row_commodity, self.z_commodity, self.row_commodity, self.z_commodity]
        steps = np.r_[day[:, RELEASE], arcs[:, ARRIVAL], day[:, DEADLINE], arcs[:, DEPARTURE]]
        hubs = np.r_[day[:, ORIGIN], arcs[:, HEAD], day[:, DESTINATION], arcs[:, TAIL]]
        keys = (commodities * (self.instance.horizon_steps + 1) + steps) * (self.instance.hubs + 1) + hubs
        nodes, rows = np.unique(keys, return_inverse=True)
        return csr_array(
            (np.repeat([1.0, -1.0], len(self)), (rows, np.r_[y, z, y, z])), (len(nodes), len(self))
        )

    def second_stage(self, vehicles: Floats, *, integer: bool = False) -> Program:
        """The second stage with `vehicles` on each ride. The rows of (11) come first; (10) is a bound."""
        upper = self.upper.copy()
        upper[self.riding_columns] *= np.minimum(vehicles[self.riding_ride], 1)
        seats = self.instance.vehicle_capacity * vehicles[self.loaded_rides]
        places = np.full(self.hub_load.shape[0], self.instance.hub_capacity)
        rhs = np.r_[seats, places, np.zeros(self.conservation.shape[0])]
        return Program(
            objective=self.objective,
            lower=np.zeros(len(self)),
            upper=upper,
            integer=(self.objective == 0) & integer,  # whole z make y whole
            matrix=vstack([self.ride_load, self.hub_load, self.conservation], format="csr"),
            rhs=rhs,
            equality=np.arange(len(rhs)) >= len(seats) + len(places),
        )

    def ways(self, values: Floats) -> list[tuple[int, Ints]]:
        """Split an integer solution into one (row of the day's table, arcs) per parcel served."""
        amounts = values.round().astype(int)
        leaving: dict[tuple[int, int, int], list[int]] = {}
        for z in np.flatnonzero(amounts[len(self.day) :]):
            arc = self.z_arc[z]
            node = (self.z_commodity[z], self.arcs[arc, TAIL], self.arcs[arc, DEPARTURE])
            leaving.setdefault(node, []).extend([arc] * amounts[len(self.day) + z])
        ways = []
        for row in np.repeat(np.arange(len(self.day)), amounts[: len(self.day)]):
            hub, step, way = self.day[row, ORIGIN], self.day[row, RELEASE], []
            while step < self.day[row, DEADLINE]:
                way.append(leaving[self.row_commodity[row], hub, step].pop())
                hub, step = self.arcs[way[-1], HEAD], self.arcs[way[-1], ARRIVAL]
            ways.append((int(row), self.arcs[way]))
        return ways
