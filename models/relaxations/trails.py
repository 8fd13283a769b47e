"""Trails: the last few arcs of a lone vehicle's tour, each with a bound on all tours that have them.

A trail's bound is the top value of `Regrets`, less the regrets so far. Trails that end with the same arcs
may be merged into these arcs, with the higher bound. That only forgets regrets, so it stays a bound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.relaxations.regrets import SINCE, UNTIL, Graph

KEY_BITS = 63


class Trails(NamedTuple):
    """Some that end at one vertex. A key has `Graph.entry_bits` for each arc's entry, the last arc lowest.
    Trails that end with the same arcs stand together."""

    keys: Ints
    lengths: NDArray[np.int8]  # in arcs
    bounds: Floats


class Visits(NamedTuple):
    """Scratch space for one trail: the hub and age of each vertex, from the last one back."""

    hubs: Ints
    ages: Ints
    later_hubs: Ints
    paired: Ints  # by hub: how many of the later hubs have had their pair with it


@kernel
def _make_visits(graph: Graph) -> Visits:
    rows = np.zeros((4, max(KEY_BITS + 1, graph.nodes)), np.int64)
    return Visits(rows[0], rows[1], rows[2], rows[3])


@inner_kernel
def _last_arcs(graph: Graph, key: int, count: int) -> int:
    return key & ((1 << (graph.entry_bits * count)) - 1)


@inner_kernel
def _read_visits(graph: Graph, vertex: int, key: int, length: int, oldest: int, visits: Visits) -> None:
    step = graph.steps[vertex]
    for position in range(length + 1):
        visits.hubs[position] = graph.hubs[vertex]
        visits.ages[position] = min(oldest, step - graph.steps[vertex])
        visits.paired[graph.hubs[vertex]] = 0
        vertex = graph.before[vertex, _last_arcs(graph, key >> (graph.entry_bits * position), 1)]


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


@kernel
def bounds_after(graph: Graph, table: Floats, vertex: int, trails: Trails, arc: int) -> Floats:
    """Of each trail, once it has taken this arc."""
    visits = _make_visits(graph)
    regrets = np.empty(table.shape[4])
    bounds = np.empty(len(trails.keys))
    for trail in range(len(bounds)):
        _read_visits(graph, vertex, trails.keys[trail], trails.lengths[trail], table.shape[3] - 1, visits)
        _add_up_regrets(table, visits, trails.lengths[trail], regrets)
        bounds[trail] = trails.bounds[trail] - regrets[arc - graph.leaving[vertex]]
    return bounds


@inner_kernel
def _arcs_covering(visits: Visits, most: int, steps: float) -> int:
    count = 0
    while count < most and visits.ages[count] < steps:
        count += 1
    return count


@kernel
def extended(
    graph: Graph, table: Floats, vertex: int, trails: Trails, highest: float, depth: float
) -> tuple[Trails, Ints]:
    """Add each arc that leaves the vertex to each trail. Returns a row of trails for each arc, and how many
    each row has.

    A trail with the `highest` bound is kept apart from all others. One that is further below is merged
    with those that share fewer of its last steps, and from `depth` below on, with any on the same arc.
    """
    first_arc = graph.leaving[vertex]
    arcs = graph.leaving[vertex + 1] - first_arc
    span = table.shape[3] - 1
    most_arcs = KEY_BITS // graph.entry_bits
    room = (arcs, len(trails.keys) + 1)
    keys = np.empty(room, np.int64)
    lengths = np.empty(room, np.int8)
    bounds = np.empty(room)
    counts = np.zeros(arcs, np.int64)
    visits = _make_visits(graph)
    regrets = np.empty(arcs)
    hopeless = np.full(arcs, -np.inf)
    latest = np.full((arcs, most_arcs + 1), -1)  # [arc, arcs to share]: the trail that others may join

    for trail in range(len(trails.keys)):
        length = trails.lengths[trail]
        _read_visits(graph, vertex, trails.keys[trail], length, span, visits)
        _add_up_regrets(table, visits, length, regrets)
        for arc in range(arcs):
            bound = trails.bounds[trail] - regrets[arc]
            head = graph.heads[first_arc + arc]
            if bound <= highest - depth or graph.hubs[head] == 0:
                hopeless[arc] = max(hopeless[arc], bound)
                continue
            duration = graph.steps[head] - graph.steps[vertex]
            useful = 1 + _arcs_covering(visits, min(length, most_arcs - 1), span - 1 - duration)
            shared = 1 + _arcs_covering(visits, useful - 1, span * (1 - (highest - bound) / depth) - duration)
            key = (_last_arcs(graph, trails.keys[trail], useful - 1) << graph.entry_bits) | graph.entry[
                first_arc + arc
            ]
            place = latest[arc, shared]
            if place >= 0 and _last_arcs(graph, keys[arc, place] ^ key, shared) == 0:
                useful = min(useful, lengths[arc, place])
                while _last_arcs(graph, keys[arc, place] ^ key, useful):
                    useful -= 1
                bound = max(bound, bounds[arc, place])
            else:
                place = latest[arc, shared] = counts[arc]
                counts[arc] += 1
            keys[arc, place] = _last_arcs(graph, key, useful)
            lengths[arc, place] = useful
            bounds[arc, place] = bound

    for arc in range(arcs):
        if hopeless[arc] > -np.inf:
            is_at_hub = graph.hubs[graph.heads[first_arc + arc]] > 0
            keys[arc, counts[arc]] = graph.entry[first_arc + arc] if is_at_hub else 0
            lengths[arc, counts[arc]] = is_at_hub
            bounds[arc, counts[arc]] = hopeless[arc]
            counts[arc] += 1
    return Trails(keys, lengths, bounds), counts


@kernel
def undominated(graph: Graph, trails: Trails) -> NDArray[np.bool_]:
    """A trail is needless if a shorter one, with which it ends, has a bound as high. That one stands among
    its neighbours, so one pass in each direction finds it."""
    count = len(trails.keys)
    is_kept = np.ones(count, np.bool_)
    for is_backward in range(2):
        keys = np.full(KEY_BITS + 1, -1)  # by length: the last trail that was kept
        bounds = np.zeros(KEY_BITS + 1)
        for position in range(count):
            trail = count - 1 - position if is_backward else position
            length = 1
            while is_kept[trail] and length <= trails.lengths[trail]:
                is_within = keys[length] == _last_arcs(graph, trails.keys[trail], length)
                is_kept[trail] = not (is_within and bounds[length] >= trails.bounds[trail])
                length += 1
            if is_kept[trail]:
                keys[trails.lengths[trail]] = trails.keys[trail]
                bounds[trails.lengths[trail]] = trails.bounds[trail]
    return is_kept
