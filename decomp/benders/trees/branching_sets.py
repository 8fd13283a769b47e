"""The sums that a tree may branch on."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse import csr_array, vstack

from decomp.benders.columns import Columns, Rows
from decomp.benders.trees.tree import Limits
from decomp.benders.tuning import TUNING
from instances.arrays import Ints
from models.clock import Clock
from models.formulation.network import ones_at
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.formulation.roads import short_ring

HALF_RING, GATE, HUB, PAIR = range(4)  # the families


class BranchingSets:
    """Any sum of integer columns can be branched on. A single arc hardly moves the bound, as the LP
    spreads each vehicle thinly over all ways and times. So a set is a *class* of arcs in an interval:

    HALF_RING  the vehicles that go one way round in one half of the city, during one step
    GATE       the rides that pass one point of the ring, one way round
    HUB        the rides that leave one hub
    PAIR       the rides from one hub to another

    Checkpoints name the sets by number, so new ones go last. First come the half rings, then the master's
    single columns, then the rows of `series` once for each length of interval. In a node's limits, key
    2 * s stands for the sum over set s, and 2 * s + 1 for its negative.
    """

    def __init__(self, columns: Columns, clock: Clock | None = None) -> None:
        self._columns = columns
        self._clock = clock or Clock()
        self.network = columns.problem.network
        hubs = self.network.nodes - 1
        self._sectors = np.unique(np.arange(TUNING.most_sectors) * hubs // TUNING.most_sectors)
        self.first_column = 2 * len(self._sectors) * self.network.horizon
        self.value_per_step = float(columns.problem.demand.weights.sum()) / self.network.horizon
        self._first_interval = self.first_column + columns.count

    def _ring_classes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each cut of the ring and each way round: the half ring's arcs, and the gate's."""
        network = self.network
        hubs = self.network.nodes - 1
        position = np.argsort(np.r_[0, short_ring(network.roads.least_travel)]) - 1
        tail, head = np.indices((network.nodes, network.nodes))
        ahead = (position[head] - position[tail]) % hubs
        way_round = np.sign(hubs - 2 * ahead) * ((tail != head) & (tail > 0) & (head > 0))
        pairs = network.arcs[:, TAIL] * network.nodes + network.arcs[:, HEAD]
        for sector in self._sectors:
            is_ahead = (sector - position[tail] - 1) % hubs < ahead
            in_half = (position[head] - sector) % hubs < hubs // 2
            for way in (1, -1):
                self._clock.check()
                yield (
                    (in_half & (way_round == way)).take(pairs),
                    ((way_round == way) & (is_ahead == (way == 1))).take(pairs),
                )

    @cached_property
    def _classes(self) -> tuple[csr_array, Ints]:
        network = self.network
        tail, head = network.arcs[:, TAIL], network.arcs[:, HEAD]
        halves, gates = [], []
        for half, gate in self._ring_classes():
            halves.append(csr_array(network.under_way.multiply(half)))
            halves[-1].eliminate_zeros()
            halves[-1] = halves[-1].copy()  # frees the room of the zeros
            gates.append(self._by_departure(gate, 0 * tail))
        by_hub = self._by_departure(network.is_ride, tail)
        by_pair = self._by_departure(network.is_ride, tail * network.nodes + head)
        series = vstack([*halves, *gates, by_hub, by_pair], format="csr")
        families = (halves, gates, [by_hub], [by_pair])
        counts = [sum(rows.shape[0] for rows in family) // network.horizon for family in families]
        return series, np.repeat([HALF_RING, GATE, HUB, PAIR], counts)

    def _by_departure(self, chosen: np.ndarray, labels: Ints) -> csr_array:
        """A class for each label among the chosen arcs."""
        arcs = np.flatnonzero(chosen)
        horizon = self.network.horizon
        distinct, classes = np.unique(labels[arcs], return_inverse=True)
        rows = classes * horizon + self.network.arcs[arcs, DEPARTURE]
        return ones_at(rows, arcs, (len(distinct) * horizon, len(self.network)))

    @property
    def series(self) -> csr_array:
        """The row `class * horizon + step` has that class's arcs in that step."""
        return self._classes[0]

    def within(self, first: int, end: int) -> tuple[Ints, Ints, Ints, Ints]:
        """The sets between two steps: their numbers, first rows in `series`, lengths and families."""
        network = self.network
        (series, families) = self._classes
        travel = network.roads.least_travel[1:, 1:] + np.diag(np.full(network.nodes - 1, network.horizon))
        ride = travel.min(axis=1).clip(max=network.horizon).mean()
        parts = []
        for length in sorted({1, *(round(ride * rides) for rides in TUNING.interval_rides)}):
            self._clock.check()
            classes = np.flatnonzero((families != HALF_RING) | (length == 1))
            rows = (classes[:, None] * network.horizon + np.arange(first, end - length + 1)).ravel()
            rows = rows[series.indptr[rows + length] > series.indptr[rows]]
            intervals = self._first_interval + (length - 1) * series.shape[0] + rows
            numbers = np.where(rows < self.first_column, rows, intervals)
            parts.append([numbers, rows, np.full(len(rows), length), families[rows // network.horizon]])
        numbers, rows, lengths, own_families = np.concatenate(parts, axis=1)
        return numbers, rows, lengths, own_families

    def members(self, number: int) -> Ints:
        """A set's columns in the master."""
        if self.first_column <= number < self._first_interval:
            return np.array([number - self.first_column])
        ring_class, step = divmod(number, self.network.horizon)
        if number < self.first_column and step % self.network.stride:  # only a checkpoint names such a set
            half, _ = next(islice(self._ring_classes(), ring_class, None))
            arcs = self.network.arcs
            return np.flatnonzero(half & (arcs[:, DEPARTURE] <= step) & (step < arcs[:, ARRIVAL]))
        series = self.series
        extra, row = (
            (0, number)
            if number < self.first_column
            else divmod(number - self._first_interval, series.shape[0])
        )
        return series.indices[series.indptr[row] : series.indptr[row + extra + 1]]

    @property
    def no_limit(self) -> float:
        """More than any sum can be."""
        return self.network.vehicles * self.network.horizon + 1.0

    def rows(self, limits: Limits) -> Rows:
        members = [self.members(key // 2) for key in limits]
        signed = zip(members, limits.items(), strict=True)
        return self._columns.rows(
            [(own, np.full(len(own), sign_of(key)), limit) for own, (key, limit) in signed]
        )


def sign_of(key: int) -> float:
    return -1.0 if key % 2 else 1.0
