"""The mean-value problem, against which the value of the stochastic solution is measured."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from instances.instance import Floats, Instance, Ints, Scenario
from instances.schedule import Schedule

ROUNDINGS = 9  # odd, so that one of them is the median
# A kind of parcel is a row of origin, destination, release, deadline and value.
HUBS = slice(2)
PARCEL = slice(3)
DEADLINE = 3
VALUE = 4


def mean_days(instance: Instance, seed: int) -> Iterator[tuple[Instance, Ints]]:
    """Days with the expected demand in whole parcels, each with the old number of each of its nodes.

    Both the rounding and the solver's choice among a day's many best schedules follow the order of the
    hubs. So the hubs are put into an order that their data give, and shuffled from there for each day.
    """
    random = np.random.default_rng([seed, 11])
    kinds, means = _mean_demand(instance)
    canonical = _canonical_order(instance, kinds, means)
    setting = replace(instance.with_days([Scenario([])]), node_names=None, coordinates=None)
    for _ in range(ROUNDINGS):
        order = np.r_[0, random.permutation(canonical)]
        own = kinds.copy()
        own[:, HUBS] = np.argsort(order)[kinds[:, HUBS].astype(int)]
        rows = _rounded(own, means, random.random())
        day = Scenario(rows[:, PARCEL].astype(int), None, rows[:, DEADLINE].astype(int), rows[:, VALUE])
        yield setting.renumbered(order).with_days([day]), order


def as_numbered(
    instance: Instance, day: Instance, schedule: Schedule, order: Ints
) -> tuple[Instance, Schedule]:
    """One of the `mean_days` and its schedule, with the instance's own numbers."""
    tours = [[(order[node], step) for node, step in tour] for tour in schedule.tours]
    return instance.with_days(day.renumbered(np.argsort(order)).scenarios), Schedule(tours)


def _mean_demand(instance: Instance) -> tuple[Floats, Floats]:
    """The kinds of parcel, and how many of each are expected."""
    days = [
        np.column_stack([day.parcels, instance.deadlines_of(day), instance.values_of(day)])
        for day in instance.scenarios
    ]
    kinds, kind = np.unique(np.vstack(days), axis=0, return_inverse=True)
    chances = np.repeat(instance.probabilities, [len(day) for day in days])
    return kinds, np.bincount(kind.ravel(), chances, len(kinds)).astype(float)


def _rounded(kinds: Floats, means: Floats, offset: float) -> Floats:
    """Most kinds are expected far less than once a day, so rounding each alone would leave an empty day.
    The running total is rounded instead, in the order of the kinds' columns (systematic sampling).
    The day's size, and the parcels of each origin and each pair of hubs, lie within one of their means."""
    order = np.lexsort(kinds.T[::-1])
    totals = np.floor(means[order].cumsum() + offset).astype(int)
    return np.repeat(kinds[order], np.diff(totals, prepend=0), axis=0)


def _canonical_order(instance: Instance, kinds: Floats, means: Floats) -> Ints:
    """The hubs by colour refinement: a hub's colour comes from its ways and demand to and from
    those of each colour. Of hubs that stay alike, one is set apart, and the refinement goes on."""
    nodes = range(instance.hubs + 1)
    demand = defaultdict(list)
    for (origin, destination, *terms), mean in zip(kinds.tolist(), means.round(9).tolist(), strict=True):
        demand[int(origin), int(destination)].append((*terms, mean))
    rules = _rules_by_pair(instance)
    ways = [(tuple(rules[pair]), tuple(demand[pair])) for pair in product(nodes, nodes)]
    links = _ranks(ways).reshape(len(nodes), -1)
    colours = np.sign(nodes)
    while colours.max() < instance.hubs:
        seen = [sorted(zip(colours, links[node], links[:, node], strict=True)) for node in nodes]
        refined = _ranks([(colours[node], *seen[node]) for node in nodes])
        if refined.max() == colours.max():
            first_alike = np.flatnonzero(colours == (np.bincount(colours) > 1).argmax())[0]
            refined = _ranks([(colours[node], node != first_alike) for node in nodes])
        colours = refined
    return np.argsort(colours)[1:]


def _rules_by_pair(instance: Instance) -> dict[tuple[int, int], list[tuple[float, ...]]]:
    """All that the instance says of the way between two nodes, or of one node if they are the same."""
    matrices: list[Sequence[Sequence[float]]] = [instance.travel_steps]
    matrices += [period.travel_steps for period in instance.travel_periods or ()]
    if instance.travel_costs is not None:
        matrices.append(instance.travel_costs)
    rules: dict[tuple[int, int], list[tuple[float, ...]]] = {}
    for tail, head in product(range(instance.hubs + 1), repeat=2):
        if tail == head:
            rules[tail, head] = [(0, instance.hub_capacities[tail], *instance.opening_hours[tail])]
        else:
            rules[tail, head] = [tuple(matrix[tail][head] for matrix in matrices)]
    for tail, departure, head, cost in sorted(instance.ride_costs or (), key=lambda ride: ride[:3]):
        rules[tail, head].append((departure, math.inf if cost is None else cost))
    return rules


def _ranks(keys: list[tuple]) -> Ints:
    rank = {key: number for number, key in enumerate(sorted(set(keys)))}
    return np.array([rank[key] for key in keys])
