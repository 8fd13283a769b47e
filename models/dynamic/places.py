"""The places that a schedule offers to parcels, numbered as in `models.second_stage.timetable`."""

from itertools import pairwise
from typing import Any

import numpy as np

from instances.arrays import Ints
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, SEATS, TAIL
from models.second_stage.exact import Itinerary
from models.second_stage.timetable import Timetable


class Places:
    """Place p is the move `arcs[p]` (tail, departure, head, arrival), and holds `capacity[p]` parcels."""

    def __init__(self, table: Timetable) -> None:
        self.table = table
        self.rules = table.rules
        rides = table.rides
        self.nodes = self.rules.nodes
        self.waits = self.rules.horizon * self.nodes
        steps, hubs = np.divmod(np.arange(self.waits), self.nodes)
        self.arcs = np.vstack([np.column_stack([hubs, steps, hubs, steps + 1]), rides[:, :SEATS]])
        self.capacity = np.r_[self.rules.hub_capacity[hubs], rides[:, SEATS]]
        self.departures = set(rides[:, DEPARTURE].tolist())
        self._seats = {tuple(ride[:3]): self.waits + index for index, ride in enumerate(rides.tolist())}

    def __len__(self) -> int:
        return len(self.arcs)

    def collected(self, deadline: Any) -> Any:
        """When a served parcel gives up its place. Takes a step or an array of them."""
        return np.minimum(deadline + self.rules.collection_steps, self.rules.horizon)

    def along(self, itinerary: Itinerary) -> list[int]:
        """The place taken during each step of an itinerary, and on until the parcel is collected."""
        places: list[int] = []
        destination, deadline = itinerary[-1]
        for (tail, departure), (head, arrival) in pairwise(
            [*itinerary, (destination, self.collected(deadline))]
        ):
            if tail == head:
                places += range(departure * self.nodes + tail, arrival * self.nodes, self.nodes)
            else:
                places += [self._seats[tail, departure, head]] * (arrival - departure)
        return places

    def itinerary(self, places: Ints) -> Itinerary:
        """The reverse of `along`, for the places until the deadline."""
        first, last = self.arcs[places[[0, -1]]].tolist()
        rides = self.arcs[places[places >= self.waits]].reshape(-1, 2).tolist()
        stops = [(first[TAIL], first[DEPARTURE]), *map(tuple, rides), (last[HEAD], last[ARRIVAL])]
        return tuple(dict.fromkeys(stops))
