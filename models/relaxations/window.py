"""The network as a block of the day sees it: the steps from its first release to its last deadline."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from instances.arrays import Floats, Ints
from models.formulation.network import Network, ones_at
from models.formulation.paths import longest_from, longest_paths, longest_to
from models.formulation.places import ARRIVAL, DEPARTURE


class Window:
    """The `arcs` on which a vehicle is under way at some time between the steps `first` and `end`.

    For each type of vehicle, all that comes before is contracted to a source, and all that follows to a
    sink. Every tour has exactly one arc with departure <= first < arrival, and one with departure < end <=
    arrival, be it a depot's arc or longer than the window. So its part in the window is a path from its
    source to its sink.
    """

    def __init__(self, network: Network, first: int, end: int) -> None:
        self.network = network
        self.first = first
        self.end = end
        self.arcs = np.flatnonzero((network.arcs[:, DEPARTURE] < end) & (network.arcs[:, ARRIVAL] > first))
        own = network.arcs[self.arcs]
        self._arc_type = network.arc_type[self.arcs]
        self._sources, self._sinks = ends = np.arange(2 * len(network.types)).reshape(2, -1)
        tails = np.where(
            own[:, DEPARTURE] <= first, self._sources[self._arc_type], ends.size + network.tails[self.arcs]
        )
        heads = np.where(
            own[:, ARRIVAL] >= end, self._sinks[self._arc_type], ends.size + network.heads[self.arcs]
        )
        vertices, numbers = np.unique(np.r_[tails, heads], return_inverse=True)
        self._vertices = len(vertices)
        self._tails, self._heads = numbers.reshape(2, -1)

    def __len__(self) -> int:
        return len(self.arcs)

    @cached_property
    def flow_rows(self) -> tuple[csr_array, Floats]:
        """`matrix @ x == rhs`: flow conservation, and then that all vehicles are somewhere in each step."""
        network = self.network
        arcs = np.arange(len(self))
        shape = (self._vertices, len(self))
        outflow = ones_at(self._tails, arcs, shape) - ones_at(self._heads, arcs, shape)
        steps = np.arange(self.first, self.end)
        under_way = network.under_way[steps[steps % network.stride == 0]][:, self.arcs]
        if not under_way.shape[0]:
            under_way = csr_array(np.isin(self._tails, self._sources)[None] * 1.0)
        balance = outflow[2 * len(network.types) :]
        by_type = [under_way.multiply(self._arc_type == own) for own in range(len(network.types))]
        matrix = vstack([balance, *by_type], format="csr")
        matrix.eliminate_zeros()
        return matrix, np.r_[np.zeros(balance.shape[0]), network.type_counts.repeat(under_way.shape[0])]

    @cached_property
    def ride_arcs(self) -> Ints:
        """`[copy, tail, head, departure - first]`: which of the `arcs` drive a ride, and then -1."""
        network = self.network
        rides = np.full((self.end - self.first + 1, network.nodes, network.nodes), -1)
        rides[:-1] = network.ride_number[self.first : self.end]
        numbers = np.full(len(network) + 1, -1)  # the last is for no arc
        numbers[self.arcs] = np.arange(len(self))
        table = numbers[network.arcs_on(rides)].transpose(3, 1, 2, 0)
        copies = max(1, int((table >= 0).any(axis=(1, 2, 3)).sum()))
        return np.ascontiguousarray(table[:copies])

    def most_earned(self, earnings: Floats) -> Floats:
        """For each column of earnings by arc, the most that the fleet can collect."""
        longest = longest_paths(self._tails, self._heads, self._vertices, self._sinks, earnings)
        return (self.network.type_counts[:, None] * longest[self._sources]).sum(axis=0)

    def reduced_costs(self, earnings: Floats) -> Floats:
        """What each arc earns less than its ends' potentials allow: never below 0, and 0 on a best path.
        The potentials are the mean of the forward and the backward ones."""
        graph = (self._tails, self._heads, self._vertices)
        potentials = (
            longest_from(*graph, self._sources, earnings) - longest_to(*graph, self._sinks, earnings)
        ) / 2
        return potentials[self._heads] - potentials[self._tails] - earnings
