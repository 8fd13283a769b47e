"""The places that parcels take: at a hub for one step, or on a ride."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from instances.arrays import Ints
from instances.schedule import Schedule

# The columns of a table of arcs. A table of rides may add the seats on each.
TAIL, DEPARTURE, HEAD, ARRIVAL, SEATS = range(5)


@dataclass(frozen=True)
class Places:
    """`hub_capacity` is by node, and `seats` by vehicle."""

    horizon: int
    hub_capacity: Ints
    seats: Ints
    collection_steps: int

    @property
    def nodes(self) -> int:
        return len(self.hub_capacity)

    def collected(self, deadlines: Ints) -> Ints:
        """When served parcels give up their places at their destinations."""
        return np.minimum(deadlines + self.collection_steps, self.horizon)

    def rides_of(self, schedule: Schedule) -> Ints:
        """Each vehicle's rides, with its seats."""
        rides = [
            (tail, departure, head, arrival, seats)
            for tour, seats in zip(schedule.tours, self.seats.tolist(), strict=True)
            for (tail, departure), (head, arrival) in pairwise(tour)
            if tail != head and tail and head
        ]
        return np.array(rides, np.int64).reshape(-1, SEATS + 1)

    def waits(self) -> Ints:
        """A table of arcs with every step of waiting at every hub."""
        steps, hubs = np.divmod(np.arange(self.horizon * (self.nodes - 1)), self.nodes - 1)
        return np.column_stack([hubs + 1, steps, hubs + 1, steps + 1])
