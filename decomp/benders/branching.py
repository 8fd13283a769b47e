"""What the tree branches on."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from decomp.benders.columns import Columns, Point, Rows
from decomp.benders.tree import Limits
from instances.instance import Floats
from models.heuristics.local_search import short_ring

MOST_SECTORS = 10  # ways to halve the ring; more would differ too little
CLEARLY_FRACTIONAL = 0.1  # nearer to a whole number, one child would repeat its parent
SMOOTHING_STEPS = 3  # a vehicle's place matters for this long before and after


class Branching:
    """Any sum of integer columns can be branched on. A single arc hardly moves the bound, as the LP
    spreads each vehicle thinly over all phases of a round trip, in both directions. So the first sets
    count the vehicles that, during one step, go one way round in one half of the city. The single
    columns follow, so that every fractional point can be cut off.

    In a node's limits, key 2 * s stands for the sum over set s, and 2 * s + 1 for its negative.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns, self._network = columns, columns.problem.network

    @cached_property
    def _sets(self) -> tuple[csr_array, np.ndarray]:
        network, hubs = self._network, self._network.nodes - 1
        position = np.argsort(np.r_[0, short_ring(network.instance.travel)]) - 1
        tail, _, head, _ = network.arcs.T
        way_round = np.sign(hubs - 2 * ((position[head] - position[tail]) % hubs)) * network.is_ride
        sectors = np.unique(np.arange(MOST_SECTORS) * hubs // MOST_SECTORS)
        halves = [(position[head] - first) % hubs < hubs // 2 for first in sectors]
        classes = [half & (way_round == way) for half in halves for way in (1, -1)]
        sets = vstack([network.under_way.multiply(chosen) for chosen in classes], format="csr")
        sets.eliminate_zeros()
        return sets, np.tile(np.arange(network.horizon), len(classes))

    def rows(self, limits: Limits) -> Rows:
        sets, cuts = self._sets[0], []
        for key, limit in limits.items():
            number, negated = divmod(key, 2)
            is_column = number >= sets.shape[0]
            members = np.array([number - sets.shape[0]]) if is_column else sets[[number]].indices
            cuts.append((members, np.full(len(members), -1.0 if negated else 1.0), limit))
        return self._columns.rows(cuts)

    def split(self, limits: Limits, point: Point, arc_prices: Floats, least_fraction: float) -> list[Limits]:
        """Two children, or none if no sum is `least_fraction` away from a whole number. Prefers the
        sums nearest one half, at the times of day when vehicles earn most."""
        sets, steps = self._sets
        earnings = self._network.under_way @ (arc_prices.clip(min=0) * point.flow)
        importance = (
            np.convolve(earnings, np.ones(2 * SMOOTHING_STEPS + 1))[SMOOTHING_STEPS:-SMOOTHING_STEPS] + 1e-9
        )
        singles = np.r_[point.flow, np.zeros(self._columns.levels - len(point.flow)), point.levels]
        for first, sums, weights in ((0, sets @ point.flow, importance[steps]), (len(steps), singles, 1.0)):
            fractions = np.abs(sums - sums.round())
            is_fractional = fractions > (
                max(least_fraction, CLEARLY_FRACTIONAL) if first == 0 else least_fraction
            )
            for number in np.argsort(-fractions * (1 - fractions) * weights * is_fractional)[
                : is_fractional.sum()
            ]:
                key, below = 2 * (first + int(number)), float(np.floor(sums[number]))
                # An approximate point may break the node's own limits; no child may repeat its parent.
                if below < limits.get(key, np.inf) and -below - 1 < limits.get(key + 1, np.inf):
                    return [limits | {key + 1: -below - 1}, limits | {key: below}]
        return []
