"""Where and when vehicles may drive, and what that costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints

NEVER = 10**12  # the duration of a move that does not exist


class Break(NamedTuple):
    """The vehicle stands still for `steps`, starting from step `earliest` to step `latest`."""

    steps: int
    earliest: int
    latest: int


class VehicleType(NamedTuple):
    seats: int
    shift_start: int
    shift_end: int
    rest: Break | None
    fixed_cost: float
    step_cost: float


@dataclass(frozen=True)
class Roads:
    """`travel[departure, tail, head]` is a move's duration, and `costs` its cost. Waiting is a move of one
    step from a node to itself. `vehicles` has each vehicle's type."""

    travel: Ints
    costs: Floats
    vehicles: tuple[VehicleType, ...]

    @property
    def horizon(self) -> int:
        return len(self.travel)

    @property
    def nodes(self) -> int:
        return self.travel.shape[1]

    @cached_property
    def least_travel(self) -> Ints:
        """Each move's shortest duration at any time of day, and 0 for staying."""
        least = self.travel.min(axis=0)
        np.fill_diagonal(least, 0)
        return least

    @cached_property
    def distance(self) -> Ints:
        """No parcel or vehicle gets from hub to hub in fewer steps."""
        return hub_distances(self.least_travel)


def hub_distances(travel: Ints) -> Ints:
    """Least steps from hub to hub without entering the depot."""
    distance = travel.copy()
    distance[0, :] = distance[:, 0] = NEVER
    np.fill_diagonal(distance, 0)
    for hub in range(1, len(travel)):
        distance = np.minimum(distance, distance[:, hub, None] + distance[hub])
    return distance


def direct_hops(nodes: int) -> Ints:
    """`next_hops` where no move is split."""
    return np.tile(np.arange(nodes), (nodes, 1))


def next_hops(travel: Ints) -> Ints:
    """For each move, the first hub on an equally long way that no further hub can split."""
    nodes = len(travel)
    hops = direct_hops(nodes)
    if (hub_distances(travel) < travel)[1:, 1:].any():
        return hops  # without the triangle inequality, the rest of the way need not take the time left
    for tail in range(1, nodes):
        # Nearest first, so that the first hop towards a hub in between is known by then.
        for head in 1 + np.argsort(travel[tail, 1:], kind="stable"):
            splits = travel[tail] + travel[:, head] == travel[tail, head]
            splits[[0, tail, head]] = False
            if head != tail and splits.any():
                hops[tail, head] = hops[tail, splits.argmax()]
    return hops


def short_ring(travel: Ints) -> Ints:
    """A round trip through the hubs: their own order, improved by 2-opt."""
    ring = np.arange(1, len(travel))
    both_ways = travel + travel.T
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
