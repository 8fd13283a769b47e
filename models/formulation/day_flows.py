"""One day's parcels as flows on the time-expanded network: constraints (5)-(12) as sparse arrays."""

import numpy as np
from scipy.sparse import csr_array, vstack

from instances.arrays import Floats, Ints
from models import shortcuts
from models.clock import Clock
from models.formulation.connections import Arrivals
from models.formulation.demand import COUNT, DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE, Day
from models.formulation.network import ones_at
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.formulation.problem import Problem
from models.solvers import Program


class DayFlows:
    """Columns: y for each row of the day's table, then z for each commodity and arc that it may use.

    `per_parcel` is the paper's model: a commodity per parcel, on every arc of its time window.
    Otherwise parcels with one destination and deadline share a commodity. That loses nothing, as an
    integer flow into one sink splits into paths. Arcs that lie on no such path are then left out.
    That leaves far fewer if the rides are one schedule's, and its earliest `arrivals` are given.
    """

    def __init__(
        self,
        problem: Problem,
        rides: Ints,
        day: Day,
        *,
        per_parcel: bool = False,
        arrivals: Arrivals | None = None,
        clock: Clock | None = None,
    ) -> None:
        self._places = problem.places
        self._distance = problem.roads.distance
        self._arrivals = arrivals
        self._clock = clock or Clock()
        self.rides = rides[:, : ARRIVAL + 1]
        self.arcs = np.vstack([self.rides, self._places.waits()])

        per_parcel = per_parcel or not problem.allows(shortcuts.COMMODITIES)
        self.day_row = np.repeat(np.arange(len(day.rows)), day.rows[:, COUNT] if per_parcel else 1)
        self.rows = day.rows[self.day_row]
        self.values = day.values[self.day_row]
        is_first = np.ones(len(self.rows), bool)
        if per_parcel:
            self.rows[:, COUNT] = 1
        else:
            is_first[1:] = (self.rows[1:, :RELEASE] != self.rows[:-1, :RELEASE]).any(axis=1)
        self._row_commodity = np.cumsum(is_first) - 1
        commodities = np.split(self.rows, np.flatnonzero(is_first))[1:]
        self._add_flow_columns(commodities, is_pruned=not per_parcel)

        self.objective = np.r_[self.values, np.zeros(len(self._z_arc))]
        self.is_flow = np.arange(len(self)) >= len(self.rows)
        self._conservation = self._conservation_rows()
        self._clock.check()
        self._add_load_rows()

    def __len__(self) -> int:
        return len(self.upper)

    def layout(self) -> tuple[Ints, Ints, Ints]:
        """The commodity of each y, and the commodity and the arc of each z."""
        return self._row_commodity, self._z_commodity, self._z_arc

    def _add_flow_columns(self, commodities: list[Ints], is_pruned: bool) -> None:
        usable = [self._usable_arcs(rows, is_pruned) for rows in commodities]
        self._z_arc = np.concatenate([np.empty(0, np.int64), *(arcs for arcs, _ in usable)])
        self._z_commodity = np.repeat(np.arange(len(usable)), [len(arcs) for arcs, _ in usable])
        self.upper = np.concatenate([self.rows[:, COUNT], *(most for _, most in usable)]).astype(float)
        riding = np.flatnonzero(self._z_arc < len(self.rides))
        self.riding_columns = len(self.rows) + riding
        self.riding_ride = self._z_arc[riding]

    def _usable_arcs(self, rows: Ints, is_pruned: bool) -> tuple[Ints, Ints]:
        """The arcs of one commodity, and the most parcels that it can have on each."""
        self._clock.check()
        first = rows[0]
        is_inside = (self.arcs[:, DEPARTURE] >= first[RELEASE]) & (self.arcs[:, ARRIVAL] <= first[DEADLINE])
        window = np.flatnonzero(is_inside)
        tail, departure, head, arrival = self.arcs[window].T
        most = np.full(len(window), rows[:, COUNT].sum())
        if first[PINNED]:
            most[tail != head] = 0  # (6)
        if is_pruned:
            arrived = self._earliest(rows[:, RELEASE, None], rows[:, ORIGIN, None], tail) <= departure
            most = np.minimum(most, rows[:, COUNT] @ arrived)
            most[self._earliest(arrival, head, first[DESTINATION]) > first[DEADLINE]] = 0
        return window[most > 0], most[most > 0]

    def _earliest(self, step: Ints, hub: Ints, target: Ints) -> np.ndarray:
        """When a parcel that is at a hub can be at the target, at the earliest."""
        if self._arrivals is None:
            return step + self._distance[hub, target]
        return self._arrivals[step, hub, target]

    def _conservation_rows(self) -> csr_array:
        """(5) and (7)-(9): y enters at the origin on release, and leaves the destination at the deadline."""
        rows = self.rows
        arcs = self.arcs[self._z_arc]
        y = np.arange(len(rows))
        z = len(rows) + np.arange(len(arcs))
        commodities = np.r_[self._row_commodity, self._z_commodity, self._row_commodity, self._z_commodity]
        steps = np.r_[rows[:, RELEASE], arcs[:, ARRIVAL], rows[:, DEADLINE], arcs[:, DEPARTURE]]
        hubs = np.r_[rows[:, ORIGIN], arcs[:, HEAD], rows[:, DESTINATION], arcs[:, TAIL]]
        keys = (commodities * (self._places.horizon + 1) + steps) * self._places.nodes + hubs
        vertices, numbers = np.unique(keys, return_inverse=True)
        signs = np.repeat([1.0, -1.0], len(self))
        return csr_array((signs, (numbers, np.r_[y, z, y, z])), (len(vertices), len(self)))

    def _add_load_rows(self) -> None:
        """(11) and (12). From its deadline until it is collected, a parcel's y takes its place."""
        places = self._places
        deadlines = self.rows[:, DEADLINE]
        steps_late = places.collected(deadlines) - deadlines
        y, delay = np.nonzero(np.arange(steps_late.max(initial=0)) < steps_late[:, None])
        waits = (deadlines[y] + delay) * (places.nodes - 1) + self.rows[y, DESTINATION] - 1
        z = len(self.rows) + np.arange(len(self._z_arc))
        load = ones_at(np.r_[self._z_arc, len(self.rides) + waits], np.r_[z, y], (len(self.arcs), len(self)))
        used = np.flatnonzero(np.diff(load.indptr))
        self.loaded_rides = used[used < len(self.rides)]
        self._load = load[used]
        self._hub_room = places.hub_capacity[self.arcs[used[len(self.loaded_rides) :], TAIL]]

    def second_stage(self, seats: Floats | None = None) -> Program:
        """The LP with so many `seats` on each ride, or with none. The rows of (11) come first."""
        seats = np.zeros(len(self.rides)) if seats is None else seats
        upper = self.upper.copy()
        upper[self.riding_columns] *= seats[self.riding_ride] > 0  # (10)
        rhs = np.r_[seats[self.loaded_rides], self._hub_room, np.zeros(self._conservation.shape[0])]
        return Program(
            objective=self.objective,
            lower=np.zeros(len(self)),
            upper=upper,
            integer=np.zeros(len(self), bool),
            matrix=vstack([self._load, self._conservation], format="csr"),
            rhs=rhs,
            equality=np.arange(len(rhs)) >= self._load.shape[0],
        )

    def ways(self, solution: Floats) -> list[tuple[int, Ints]]:
        """Split an integer solution into one (row of the day, rides) for each parcel served."""
        served, flows = np.split(solution.round().astype(int), [len(self.rows)])
        leaving: dict[tuple[int, int, int], list[int]] = {}
        for z in np.flatnonzero(flows):
            arc = self._z_arc[z]
            vertex = (self._z_commodity[z], self.arcs[arc, TAIL], self.arcs[arc, DEPARTURE])
            leaving.setdefault(vertex, []).extend([arc] * flows[z])
        ways = []
        for row in np.repeat(np.arange(len(self.rows)), served):
            hub, step = self.rows[row, [ORIGIN, RELEASE]]
            rides = []
            while step < self.rows[row, DEADLINE]:
                arc = leaving[self._row_commodity[row], hub, step].pop()
                hub, step = self.arcs[arc, [HEAD, ARRIVAL]]
                if arc < len(self.rides):
                    rides.append(arc)
            ways.append((int(self.day_row[row]), self.rides[rides]))
        return ways
