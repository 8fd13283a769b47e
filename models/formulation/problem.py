"""The one model that every method, bound and kernel reads. `models/from_instance.py` compiles it."""

import math
from copy import copy
from fractions import Fraction
from functools import cached_property

import numpy as np

from instances.arrays import Floats, Ints
from models import shortcuts
from models.features import Feature
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE, Demand
from models.formulation.network import Network
from models.formulation.places import Places
from models.formulation.roads import NEVER, Roads
from models.shortcuts import Shortcut

TOLERANCE = 1e-6  # objective and bound this close count as equal
MOST_DENOMINATOR = 10**5  # a finer granularity would drown in the margin of `round_down`


class Problem:
    """Choose a flow x on the `network` for the most expected value of `demand` that fits into the `places`,
    less `network.costs @ x`."""

    def __init__(self, roads: Roads, places: Places, demand: Demand) -> None:
        self.roads = roads
        self.places = places
        self.demand = demand
        self.features = _features(roads, places, demand)

    def allows(self, shortcut: Shortcut) -> bool:
        return self.features <= shortcut.supports

    @cached_property
    def network(self) -> Network:
        return Network(
            self.roads,
            starts_early=self.allows(shortcuts.EARLY_START),
            splits_moves=self.allows(shortcuts.SPLIT_MOVES),
        )

    def one_day(self, day: int) -> "Problem":
        """The single-day model (1-SP) of one scenario. It has the same network, kinds and features."""
        alone = copy(self)
        alone.network = self.network
        alone.demand = self.demand.subset([day], np.ones(1))
        vars(alone).pop("granularity", None)
        return alone

    @cached_property
    def servable(self) -> Floats:
        """By kind: 0 if no schedule takes it to its destination in time, and else 1."""
        return self.may_serve(self.demand.kinds).astype(float)

    def may_serve(self, kinds: Ints) -> np.ndarray:
        if not self.allows(shortcuts.OUT_OF_REACH):
            return np.ones(len(kinds), bool)
        network = self.network
        origin, destination = kinds[:, ORIGIN], kinds[:, DESTINATION]
        arrival = np.maximum(kinds[:, RELEASE], network.first[origin]) + network.distance[origin, destination]
        return (kinds[:, PINNED] == 1) | (
            arrival <= np.minimum(kinds[:, DEADLINE], network.last[destination])
        )

    @cached_property
    def value_step(self) -> float:
        """A number of which every parcel's value is a multiple, or 0 if none of any use is known."""
        denominator = _common_denominator(self.demand.values) if self.allows(shortcuts.GRANULARITY) else 0
        return 1 / denominator if denominator else 0.0

    @cached_property
    def granularity(self) -> float:
        """Likewise for every objective."""
        if not self.value_step:
            return 0.0
        denominator = _common_denominator(
            np.r_[self.demand.probabilities * self.value_step, self.network.costs]
        )
        return 1 / denominator if denominator else 0.0

    def round_down(self, bound: float) -> float:
        """The best objective value that `bound` allows, with a margin for the solvers' tolerances."""
        if not self.granularity or not math.isfinite(bound):
            return bound
        multiple = math.floor((bound + 10 * TOLERANCE) / self.granularity) * self.granularity
        return min(bound + TOLERANCE / 10, multiple)


def _common_denominator(numbers: Floats) -> int:
    """The least that makes all numbers whole, but for rounding errors. 0 if that is too large."""
    denominator = 1
    while denominator <= MOST_DENOMINATOR:
        errors = np.abs(numbers - (numbers * denominator).round() / denominator)
        broken = numbers[errors > 1e-15 * np.maximum(1, 4 * numbers)]
        if not len(broken):
            return denominator
        wider = math.lcm(denominator, Fraction(broken[0]).limit_denominator(MOST_DENOMINATOR).denominator)
        if wider == denominator:
            break
        denominator = wider
    return 0


def _features(roads: Roads, places: Places, demand: Demand) -> frozenset[Feature]:
    types = set(roads.vehicles)
    one_promise = np.minimum(demand.kinds[:, RELEASE] + demand.longest_span, places.horizon)
    is_present = {
        Feature.FLEET: len(roads.vehicles) > 1,
        Feature.MIXED_FLEET: len(types) > 1,
        Feature.SHIFTS: any(own.shift_start > 0 or own.shift_end < roads.horizon for own in types),
        Feature.BREAKS: any(own.rest for own in types),
        Feature.COSTS: roads.costs.any() or any(own.fixed_cost or own.step_cost for own in types),
        Feature.TIMED_MOVES: (roads.travel != roads.travel[0]).any() or roads.travel[0].max() == NEVER,
        Feature.HUB_CAPACITIES: np.ptp(places.hub_capacity[1:]) > 0,
        Feature.COLLECTION: places.collection_steps > 0,
        Feature.DEADLINES: (demand.kinds[:, DEADLINE] != one_promise).any(),
        Feature.VALUES: (demand.values != 1).any(),
    }
    return frozenset(feature for feature in Feature if is_present[feature])
