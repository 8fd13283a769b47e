"""The network as a block of the day sees it: the steps from its first release to its last deadline."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from instances.instance import Floats, Ints
from models.compiling import kernel
from models.formulation.network import ARRIVAL, DEPARTURE, HEAD, TAIL, Network

SOURCE, SINK = 0, 1


class Window:
    """The `arcs` on which a vehicle is under way at some time between the steps `first` and `end`.

    All that comes before is contracted to a source, and all that follows to a sink. Every tour has
    exactly one arc with departure <= first < arrival, and one with departure < end <= arrival, be it
    a depot's arc or longer than the window. So its part in the window is a path from source to sink.
    """

    def __init__(self, network: Network, first: int, end: int) -> None:
        self.network, self.first, self.end = network, first, end
        self.arcs = np.flatnonzero((network.arcs[:, DEPARTURE] < end) & (network.arcs[:, ARRIVAL] > first))
        own = network.arcs[self.arcs]
        tails = np.where(
            own[:, DEPARTURE] <= first, SOURCE, 2 + own[:, DEPARTURE] * network.nodes + own[:, TAIL]
        )
        heads = np.where(own[:, ARRIVAL] >= end, SINK, 2 + own[:, ARRIVAL] * network.nodes + own[:, HEAD])
        nodes, numbers = np.unique(np.r_[tails, heads], return_inverse=True)
        self.nodes, (self.tails, self.heads) = len(nodes), numbers.reshape(2, -1)

    def __len__(self) -> int:
        return len(self.arcs)

    @cached_property
    def flow_rows(self) -> tuple[csr_array, Floats]:
        """`matrix @ x == rhs`: flow conservation, and then that all vehicles are somewhere in each step."""
        ends = (np.r_[self.tails, self.heads], np.tile(np.arange(len(self)), 2))
        balance = csr_array((np.repeat([1.0, -1.0], len(self)), ends), shape=(self.nodes, len(self)))[2:]
        steps = np.arange(self.first, self.end)
        under_way = self.network.under_way[steps[steps % self.network.stride == 0]][:, self.arcs]
        if not under_way.shape[0]:
            under_way = csr_array((self.tails == SOURCE)[None] * 1.0)
        rhs = np.r_[np.zeros(self.nodes - 2), np.full(under_way.shape[0], self.network.vehicles)]
        return vstack([balance, under_way], format="csr"), rhs

    @cached_property
    def rides(self) -> Ints:
        """`[tail, head, departure - first]`: that ride's number among `arcs`, or -1."""
        table = np.full((self.network.nodes, self.network.nodes, self.end - self.first + 1), -1)
        own = self.network.arcs[self.arcs]
        inside = np.flatnonzero(self.network.is_ride[self.arcs] & (own[:, DEPARTURE] >= self.first))
        table[own[inside, TAIL], own[inside, HEAD], own[inside, DEPARTURE] - self.first] = inside
        return table

    def most_earned(self, earnings: Floats) -> Floats:
        """For each column of earnings by arc, the most that the fleet can collect."""
        return self.network.vehicles * longest_paths(self.tails, self.heads, self.nodes, earnings)[SOURCE]

    def reduced_costs(self, earnings: Floats) -> Floats:
        """What each arc earns less than its ends' potentials allow: never below 0, and 0 on a best path.
        The potentials are the mean of the forward and the backward ones."""
        onward = longest_paths(self.tails, self.heads, self.nodes, earnings[:, None].copy())[:, 0]
        backwards = (
            self.heads[::-1].copy(),
            self.tails[::-1].copy(),
            self.nodes,
            earnings[::-1, None].copy(),
        )
        potentials = (longest_paths(*backwards)[:, 0] - onward) / 2
        return potentials[self.heads] - potentials[self.tails] - earnings


@kernel
def longest_paths(tails: Ints, heads: Ints, nodes: int, lengths: Floats) -> Floats:
    """From each node to the last arc's head, for each column of `lengths`. Arcs are in topological order."""
    longest = np.full((nodes, lengths.shape[1]), -np.inf)
    for column in range(lengths.shape[1]):
        longest[heads[-1], column] = 0.0
    for arc in range(len(tails) - 1, -1, -1):
        tail, head = tails[arc], heads[arc]
        for column in range(lengths.shape[1]):
            longest[tail, column] = max(longest[tail, column], lengths[arc, column] + longest[head, column])
    return longest
