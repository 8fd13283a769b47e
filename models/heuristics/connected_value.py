"""The value of the parcels that routes connect, transfers included and capacities aside."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE
from models.heuristics.routes import next_stop
from models.lanes import LANES, load, smaller, splat, store, total, unless_above

LATE = 1e9
MOST_DEADLINES = 8  # for one release. Each costs a pass over all pairs of hubs, so more are rounded down


class Cohorts:
    """The moving kinds, grouped by release and deadline. Kind `kinds[i]` is in the cohort `of_kind[i]`,
    and those released at step t are the cohorts from `starts[t]` to before `starts[t + 1]`."""

    def __init__(self, kinds: Ints, nodes: int, horizon: int) -> None:
        self.kinds = np.flatnonzero(kinds[:, PINNED] == 0)
        moving = kinds[self.kinds]
        pairs, pair_of_kind = np.unique(
            moving[:, RELEASE] * (horizon + 1) + moving[:, DEADLINE], return_inverse=True
        )
        releases, deadlines = np.divmod(pairs, horizon + 1)
        rank = np.arange(len(pairs)) - np.searchsorted(releases, releases)
        stride = -(-np.bincount(releases)[releases] // MOST_DEADLINES)
        is_kept = rank % stride == 0
        self.of_kind = (is_kept.cumsum() - 1)[pair_of_kind]
        self.deadlines = deadlines[is_kept]
        self.spans = (deadlines - releases)[is_kept]
        self.starts = np.searchsorted(releases[is_kept], np.arange(horizon + 1))
        self.longest_span = int((deadlines - releases).max(initial=0))
        self._table_shape = (nodes - 1, -(-(nodes - 1) // LANES) * LANES)
        self._pairs = (moving[:, ORIGIN] - 1, moving[:, DESTINATION] - 1)

    def connections(self, weights: Floats, margin: float = 0.0) -> "Connections":
        """For these weights of all kinds. A kind must be early by the `margin`, a part of its span."""
        table = np.zeros((len(self.deadlines), *self._table_shape), np.float32)
        np.add.at(table, (self.of_kind, *self._pairs), weights[self.kinds].astype(np.float32))
        steps = len(self.starts)
        return Connections(
            weights=table,
            deadlines=self.deadlines - (margin * self.spans).round().astype(np.int64),
            cohort_starts=self.starts,
            longest_span=self.longest_span,
            arrival=np.empty((2, steps, *self._table_shape), np.float32),
            earned=np.empty((2, steps)),
            side=np.zeros(steps, np.int64),
        )


class Connections(NamedTuple):
    """The weights, and the tables from which their sum is worked out. There are two of each table:
    `side[step]` is the one of the present routes, and a trial writes to the other."""

    weights: NDArray[np.float32]  # [cohort, origin - 1, destination - 1], padded to whole lanes
    deadlines: Ints  # by cohort
    cohort_starts: Ints
    longest_span: int
    arrival: NDArray[np.float32]  # [side, step, hub - 1, destination - 1]: the earliest from there
    earned: Floats  # [side, step]: by the kinds released then
    side: Ints


@inner_kernel
def try_routes(connections: Connections, routes: Ints, start: int, end: int, hopeless: float) -> float:
    """The gain over the present routes, which differ only between the two steps. Earliest arrivals
    are swept back from `end` until the longest span before `start`: earlier parcels are due by then.
    The sweep gives up, with -inf, if it has lost more than `hopeless` on the way."""
    arrival, side = connections.arrival, connections.side
    steps, hubs, width = arrival.shape[1:]
    size = hubs * width
    gain = 0.0
    for step in range(end - 1, max(0, start - connections.longest_span) - 1, -1):
        own = 1 - side[step]
        now = (own * steps + step) * size
        later = ((side[step + 1] ^ (step + 1 < end)) * steps + step + 1) * size
        for at in range(0, size, LANES):
            store(arrival, now + at, load(arrival, later + at))
        for route in routes:
            if route[step] <= 0:
                continue
            reached = next_stop(route, step + 1)
            tail, head = route[step], route[reached]
            if head and tail != head:
                here = now + (tail - 1) * width
                there = ((side[reached] ^ (reached < end)) * steps + reached) * size + (head - 1) * width
                for at in range(0, width, LANES):
                    store(arrival, here + at, smaller(load(arrival, here + at), load(arrival, there + at)))
                arrival[own, step, tail - 1, head - 1] = min(arrival[own, step, tail - 1, head - 1], reached)
        in_time = splat(0.0)
        for cohort in range(connections.cohort_starts[step], connections.cohort_starts[step + 1]):
            deadline = splat(connections.deadlines[cohort])
            for at in range(0, size, LANES):
                weights = load(connections.weights, cohort * size + at)
                in_time = in_time + unless_above(load(arrival, now + at), deadline, weights)
        connections.earned[own, step] = total(in_time)
        gain += connections.earned[own, step] - connections.earned[side[step], step]
        if gain < -hopeless:
            return -np.inf
    return gain


@inner_kernel
def keep_trial(connections: Connections, start: int, end: int) -> None:
    for step in range(max(0, start - connections.longest_span), end):
        connections.side[step] ^= 1


@kernel
def connected_value(connections: Connections, routes: Ints) -> float:
    """The value of these routes, which become the present ones."""
    horizon = routes.shape[1] - 1
    connections.earned[:] = 0.0
    connections.arrival[:, horizon] = LATE
    value = try_routes(connections, routes, 0, horizon, np.inf)
    keep_trial(connections, 0, horizon)
    return value
