"""The places that a schedule offers to parcels, numbered as in `models.second_stage.timetable`."""

from itertools import pairwise

import numpy as np

from instances.instance import Instance, Ints
from instances.schedule import Schedule
from models.formulation.network import ARRIVAL, DEPARTURE, HEAD, TAIL, VEHICLES
from models.second_stage.exact import Itinerary, rules_of
from models.second_stage.timetable import make_timetable


class Places:
    """Place p is the move `arcs[p]` (tail, departure, head, arrival), and holds `capacity[p]` parcels."""

    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        moves = np.array(list(schedule.rides()), np.int64).reshape(-1, 4)
        self.instance, self.table = instance, make_timetable(rules_of(instance), moves)
        self.nodes, rides = instance.hubs + 1, self.table.rides
        self.waits = instance.horizon_steps * self.nodes
        steps, hubs = np.divmod(np.arange(self.waits), self.nodes)
        self.arcs = np.vstack([np.column_stack([hubs, steps, hubs, steps + 1]), rides[:, :4]])
        self.capacity = np.r_[
            np.full(self.waits, instance.hub_capacity), instance.vehicle_capacity * rides[:, VEHICLES]
        ]
        self.departures = set(rides[:, DEPARTURE].tolist())
        self._seats = {tuple(ride[:3]): self.waits + index for index, ride in enumerate(rides.tolist())}

    def __len__(self) -> int:
        return len(self.arcs)

    def along(self, itinerary: Itinerary) -> list[int]:
        """The place taken during each step of an itinerary."""
        places: list[int] = []
        for (tail, departure), (head, arrival) in pairwise(itinerary):
            if tail == head:
                places += range(departure * self.nodes + tail, arrival * self.nodes, self.nodes)
            else:
                places += [self._seats[tail, departure, head]] * (arrival - departure)
        return places

    def itinerary(self, places: Ints) -> Itinerary:
        """The reverse of `along`."""
        first, last = self.arcs[places[[0, -1]]].tolist()
        rides = self.arcs[places[places >= self.waits]].reshape(-1, 2).tolist()
        stops = [(first[TAIL], first[DEPARTURE]), *map(tuple, rides), (last[HEAD], last[ARRIVAL])]
        return tuple(dict.fromkeys(stops))
