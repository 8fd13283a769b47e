"""Trails: the last few arcs of a lone vehicle's tour, each with a bound on all tours that have them.

A trail's bound is the top value of `Regrets`, less the regrets so far. Trails that end with the same arcs
may be merged into these arcs, with the higher bound. That only forgets regrets, so it stays a bound.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.relaxations.regrets import SINCE, UNTIL, Graph
from models.relaxations.trail_keys import (
    LONGEST_TRAIL,
    entry_at,
    last_arcs,
    length_of,
    most_arcs,
    with_arc,
)

BYTES_PER_TRAIL = 16


class Trails(NamedTuple):
    """Some that end at one vertex. Trails that end with the same arcs stand together."""

    keys: Ints
    bounds: Floats

    @classmethod
    def joined(cls, blocks: Iterable["Trails"]) -> "Trails":
        return cls(*map(np.concatenate, zip(*blocks, strict=True)))

    def chosen(self, index: Any) -> "Trails":
        return Trails(self.keys[index], self.bounds[index])

    def highest(self, count: int) -> "Trails":
        if len(self.keys) <= count:
            return self
        return self.chosen(np.argpartition(-self.bounds, count)[:count])


class Visits(NamedTuple):
    """Scratch space for one trail: the hub and age of each vertex, from the last one back."""

    hubs: Ints
    ages: Ints
    later_hubs: Ints
    paired: Ints  # by hub: how many of the later hubs have had their pair with it


@kernel
def _make_visits(graph: Graph) -> Visits:
    rows = np.zeros((4, max(LONGEST_TRAIL + 1, graph.nodes)), np.int64)
    return Visits(rows[0], rows[1], rows[2], rows[3])


@inner_kernel
def _read_visits(graph: Graph, vertex: int, key: int, oldest: int, visits: Visits) -> None:
    step = graph.steps[vertex]
    for position in range(length_of(key) + 1):
        if position:
            vertex = graph.before[vertex, entry_at(graph, key, position - 1)]
        visits.hubs[position] = graph.hubs[vertex]
        visits.ages[position] = min(oldest, step - graph.steps[vertex])
        visits.paired[graph.hubs[vertex]] = 0


@inner_kernel
def _add_up_regrets(table: Floats, visits: Visits, length: int, regrets: Floats) -> None:
    """Of each arc that leaves the trail's end, as the table's description says."""
    # A vehicle leaves the depot once. So it visits no hub before, and none after it is back.
    known = visits.ages[length] if visits.hubs[length] else table.shape[3] - 1
    for arc in range(len(regrets)):
        regrets[arc] = table[UNTIL, 0, 0, known, arc]
    distinct = 0
    for position in range(length + 1):
        hub = visits.hubs[position]
        if hub == 0:
            break
        if visits.paired[hub] == 0:
            visits.later_hubs[distinct] = hub
            distinct += 1
        for later in range(visits.paired[hub], distinct):
            until = table[UNTIL, hub, visits.later_hubs[later], known]
            since = table[SINCE, hub, visits.later_hubs[later], visits.ages[position]]
            for arc in range(len(regrets)):
                regrets[arc] += until[arc] - since[arc]
        visits.paired[hub] = distinct


@inner_kernel
def _arcs_covering(visits: Visits, most: int, steps: float) -> int:
    count = 0
    while count < most and visits.ages[count] < steps:
        count += 1
    return count


@inner_kernel
def _useful_arcs(graph: Graph, oldest_ages: Ints, visits: Visits, key: int, arc: int) -> int:
    """The new arc, and those of the trail that still matter to some kind, as far as a key has room."""
    arrival = graph.steps[graph.heads[arc]]
    steps = oldest_ages[arrival] - (arrival - graph.steps[graph.tails[arc]])
    return 1 + _arcs_covering(visits, min(length_of(key), most_arcs(graph) - 1), steps)


@kernel
def ways_on(graph: Graph, oldest_ages: Ints, table: Floats, vertex: int, keys: Ints) -> tuple[Ints, Floats]:
    """By leaving arc and trail: the trail's key once it has taken the arc, and the arc's regret.
    Sorted keys give sorted rows of keys."""
    first_arc = graph.leaving[vertex]
    arcs = graph.leaving[vertex + 1] - first_arc
    span = table.shape[3] - 1
    longer_keys = np.zeros((arcs, len(keys)), np.int64)
    all_regrets = np.empty((arcs, len(keys)))
    visits = _make_visits(graph)
    regrets = np.empty(arcs)
    for trail in range(len(keys)):
        key = keys[trail]
        _read_visits(graph, vertex, key, span, visits)
        _add_up_regrets(table, visits, length_of(key), regrets)
        for arc in range(arcs):
            all_regrets[arc, trail] = regrets[arc]
            if graph.hubs[graph.heads[first_arc + arc]] > 0:
                useful = _useful_arcs(graph, oldest_ages, visits, key, first_arc + arc)
                longer_keys[arc, trail] = with_arc(graph, key, first_arc + arc, useful)
    return longer_keys, all_regrets


@kernel
def extended(
    graph: Graph, oldest_ages: Ints, table: Floats, vertex: int, trails: Trails, highest: float, depth: float
) -> tuple[Trails, Ints]:
    """Add each arc that leaves the vertex to each trail. Returns a row of trails for each arc, and how many
    each row has.

    A trail with the `highest` bound is kept apart from all others. One that is further below is merged
    with those that share fewer of its last steps, and from `depth` below on, with any on the same arc.
    """
    first_arc = graph.leaving[vertex]
    arcs = graph.leaving[vertex + 1] - first_arc
    span = table.shape[3] - 1
    room = (arcs, len(trails.keys) + 1)
    keys = np.empty(room, np.int64)
    bounds = np.empty(room)
    counts = np.zeros(arcs, np.int64)
    visits = _make_visits(graph)
    regrets = np.empty(arcs)
    hopeless = np.full(arcs, -np.inf)
    latest = np.full((arcs, LONGEST_TRAIL + 1), -1)  # [arc, arcs to share]: the trail that others may join

    for trail in range(len(trails.keys)):
        own_key = trails.keys[trail]
        _read_visits(graph, vertex, own_key, span, visits)
        _add_up_regrets(table, visits, length_of(own_key), regrets)
        for arc in range(arcs):
            bound = trails.bounds[trail] - regrets[arc]
            head = graph.heads[first_arc + arc]
            if bound <= highest - depth or graph.hubs[head] == 0:
                hopeless[arc] = max(hopeless[arc], bound)
                continue
            duration = graph.steps[head] - graph.steps[vertex]
            useful = _useful_arcs(graph, oldest_ages, visits, own_key, first_arc + arc)
            shared = 1 + _arcs_covering(visits, useful - 1, span * (1 - (highest - bound) / depth) - duration)
            key = with_arc(graph, own_key, first_arc + arc, useful)
            place = latest[arc, shared]
            if place >= 0 and last_arcs(graph, keys[arc, place], shared) == last_arcs(graph, key, shared):
                useful = min(useful, length_of(keys[arc, place]))
                while last_arcs(graph, keys[arc, place], useful) != last_arcs(graph, key, useful):
                    useful -= 1
                bound = max(bound, bounds[arc, place])
            else:
                place = latest[arc, shared] = counts[arc]
                counts[arc] += 1
            keys[arc, place] = last_arcs(graph, key, useful)
            bounds[arc, place] = bound

    for arc in range(arcs):
        if hopeless[arc] > -np.inf:
            is_at_hub = graph.hubs[graph.heads[first_arc + arc]] > 0
            keys[arc, counts[arc]] = with_arc(graph, 0, first_arc + arc, 1) if is_at_hub else 0
            bounds[arc, counts[arc]] = hopeless[arc]
            counts[arc] += 1
    return Trails(keys, bounds), counts


@kernel
def undominated(graph: Graph, trails: Trails) -> NDArray[np.bool_]:
    """A trail is needless if a shorter one, with which it ends, has a bound as high. That one stands among
    its neighbours, so one pass in each direction finds it."""
    count = len(trails.keys)
    is_kept = np.ones(count, np.bool_)
    for is_backward in range(2):
        keys = np.full(LONGEST_TRAIL + 1, -1)  # by length: the last trail that was kept
        bounds = np.zeros(LONGEST_TRAIL + 1)
        for position in range(count):
            trail = count - 1 - position if is_backward else position
            key = trails.keys[trail]
            length = 1
            while is_kept[trail] and length <= length_of(key):
                is_within = keys[length] == last_arcs(graph, key, length)
                is_kept[trail] = not (is_within and bounds[length] >= trails.bounds[trail])
                length += 1
            if is_kept[trail]:
                keys[length_of(key)] = key
                bounds[length_of(key)] = trails.bounds[trail]
    return is_kept
