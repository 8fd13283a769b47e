"""What a lone vehicle's tour connects, written as a bound less a regret on each of its arcs.

Give each kind any prices on the arcs of its window. A tour's objective is then a sum of parts: for each
kind, its weight if it is connected, less the prices of the tour's arcs; and for the vehicle, all kinds'
prices less the costs. On its own, each part has a best way on from every vertex. A kind's depends on its
*status*: still waiting, on board, or delivered.

A part's *regret* on an arc is how much less the best way on through that arc earns than the best way on
at all. Along any tour the regrets telescope, so

    the tour's objective  =  the sum of the parts' best values  -  the sum of all regrets.

No regret is negative. So whoever does not know a kind's status may count the least regret of any status,
and still has a bound. Good prices only make it tight.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.formulation.network import Network
from models.formulation.places import DEPARTURE
from models.work import WORK

WAITING, ON_BOARD, DELIVERED = range(3)
SINCE, UNTIL = range(2)  # the two halves of a regret table


class Graph(NamedTuple):
    """One vehicle's network, with its vertices in order of time, and its arcs in order of their tails."""

    nodes: int
    steps: Ints  # by vertex
    hubs: Ints
    first_at: Ints  # by step: the first vertex from then on
    leaving: Ints  # vertex v has the arcs from `leaving[v]` to before `leaving[v + 1]`
    tails: Ints
    heads: Ints
    network_arcs: Ints  # each arc's number in the network
    entry: Ints  # each arc's place among those into its head
    entry_bits: int  # enough for any entry into a hub
    before: Ints  # [vertex, entry]: that arc's tail

    def vertices_at(self, step: int) -> range:
        return range(self.first_at[step], self.first_at[step + 1])

    def arcs_from(self, vertex: int) -> range:
        return range(self.leaving[vertex], self.leaving[vertex + 1])


def graph_of(network: Network) -> Graph:
    order = np.argsort(network.tails, kind="stable")
    vertices, ends = np.unique(np.r_[network.tails[order], network.heads[order]], return_inverse=True)
    tails, heads = ends.reshape(2, -1)
    steps = vertices // (network.vertices // (network.horizon + 1))
    hubs = vertices % network.nodes
    by_head = np.argsort(heads, kind="stable")
    entry = np.empty(len(heads), np.int64)
    entry[by_head] = np.arange(len(heads)) - np.searchsorted(heads[by_head], heads[by_head])
    before = np.zeros((len(vertices), entry.max() + 1), np.int64)
    before[heads, entry] = tails
    return Graph(
        nodes=network.nodes,
        steps=steps,
        hubs=hubs,
        first_at=np.searchsorted(steps, np.arange(network.horizon + 2)),
        leaving=np.searchsorted(tails, np.arange(len(vertices) + 1)),
        tails=tails,
        heads=heads,
        network_arcs=order,
        entry=entry,
        entry_bits=int(entry[hubs[heads] > 0].max(initial=1)).bit_length(),
        before=before,
    )


class Parts(NamedTuple):
    """The kinds, sorted by release. Kind k pays `prices[price_at[k] + arc]` for an arc that leaves before
    its deadline. `earned[earned_at[k] + vertex, status]` is the most that it earns from arriving there."""

    kinds: Ints
    weights: Floats
    first_released: Ints  # by step: the first kind from then on
    longest_span: int
    prices: np.ndarray
    price_at: Ints
    earned: Floats
    earned_at: Ints


class Regrets:
    """`kind_prices` has a row for each of the `kinds`, and a column for each arc of the network.
    `top` is the most that the parts earn if all go their own best ways. A kind's way starts at the first
    vertex after its release, so the vehicle's part chooses that vertex for it.
    `oldest_ages` has for each step how long ago the oldest kind was released that is not yet due."""

    def __init__(self, network: Network, kinds: Ints, weights: Floats, kind_prices: csr_array) -> None:
        self.graph = graph = graph_of(network)
        order = np.argsort(kinds[:, RELEASE], kind="stable")
        self.parts = _parts(graph, kinds[order], weights[order], kind_prices[order][:, graph.network_arcs])
        self.top, self._vehicle_regrets = _solve_parts(graph, self.parts, network.costs[graph.network_arcs])
        self.oldest_ages = _oldest_ages(kinds, network.horizon)
        self.table_work = WORK.arc * graph.nodes**3 * self.parts.longest_span

    def table(self, vertex: int) -> Floats:
        """See `_regret_table`."""
        return _regret_table(self.graph, self.parts, self._vehicle_regrets, vertex)


def regret_bytes(network: Network, kinds: Ints) -> int:
    """About what `Regrets` takes, with one of its tables."""
    arcs_before = np.searchsorted(network.arcs[:, DEPARTURE], np.arange(network.horizon + 1))
    prices = (arcs_before[kinds[:, DEADLINE]] - arcs_before[kinds[:, RELEASE]]).sum()
    spans = kinds[:, DEADLINE] - kinds[:, RELEASE]
    return int(4 * prices + 24 * network.nodes * spans.sum() + 16 * network.nodes**3 * spans.max(initial=1))


def _oldest_ages(kinds: Ints, horizon: int) -> Ints:
    steps = np.arange(horizon + 1)
    first_release = steps.copy()  # of the kinds whose last step before their deadline is this one
    np.minimum.at(first_release, kinds[:, DEADLINE] - 1, kinds[:, RELEASE])
    return steps - np.minimum.accumulate(first_release[::-1])[::-1]


def _parts(graph: Graph, kinds: Ints, weights: Floats, kind_prices: csr_array) -> Parts:
    first_vertex = graph.first_at[kinds[:, RELEASE]]
    vertices = graph.first_at[kinds[:, DEADLINE] + 1] - first_vertex
    first_arc = graph.leaving[first_vertex]
    arcs = graph.leaving[graph.first_at[kinds[:, DEADLINE]]] - first_arc
    price_at = arcs.cumsum() - arcs - first_arc

    given = kind_prices.tocoo()
    is_inside = (given.col >= first_arc[given.row]) & (given.col < (first_arc + arcs)[given.row])
    prices = np.zeros(arcs.sum(), np.float32)
    prices[(price_at[given.row] + given.col)[is_inside]] = given.data[is_inside]
    return Parts(
        kinds=kinds,
        weights=weights,
        first_released=np.searchsorted(kinds[:, RELEASE], np.arange(len(graph.first_at))),
        longest_span=int((kinds[:, DEADLINE] - kinds[:, RELEASE]).max(initial=1)),
        prices=prices,
        price_at=price_at,
        earned=np.zeros((vertices.sum(), DELIVERED + 1)),
        earned_at=vertices.cumsum() - vertices - first_vertex,
    )


@inner_kernel
def _earned_from(graph: Graph, parts: Parts, kind: int, vertex: int, status: int) -> float:
    if graph.steps[vertex] > parts.kinds[kind, DEADLINE]:
        return 0.0
    return parts.earned[parts.earned_at[kind] + vertex, status]


@inner_kernel
def _earned_through(graph: Graph, parts: Parts, kind: int, arc: int, status: int) -> float:
    return (
        _earned_from(graph, parts, kind, graph.heads[arc], status) - parts.prices[parts.price_at[kind] + arc]
    )


@inner_kernel
def _best_way_on(graph: Graph, parts: Parts, kind: int, vertex: int, status: int) -> float:
    if graph.steps[vertex] == parts.kinds[kind, DEADLINE]:
        return 0.0
    best = -np.inf
    for arc in range(graph.leaving[vertex], graph.leaving[vertex + 1]):
        best = max(best, _earned_through(graph, parts, kind, arc, status))
    return best


@inner_kernel
def _solve_kind(graph: Graph, parts: Parts, kind: int) -> None:
    own = parts.kinds[kind]
    for vertex in range(graph.first_at[own[DEADLINE] + 1] - 1, graph.first_at[own[RELEASE]] - 1, -1):
        earned = parts.earned[parts.earned_at[kind] + vertex]
        for status in range(DELIVERED + 1):
            earned[status] = _best_way_on(graph, parts, kind, vertex, status)
        if graph.hubs[vertex] == own[ORIGIN]:
            earned[WAITING] = earned[ON_BOARD]
        if graph.hubs[vertex] == own[DESTINATION]:
            earned[ON_BOARD] = parts.weights[kind] + earned[DELIVERED]


@kernel
def _solve_parts(graph: Graph, parts: Parts, costs: Floats) -> tuple[float, Floats]:
    """Fills `parts.earned`. Returns the sum of the best values, and the vehicle's own regret on each arc.
    A kind's best value depends on the first vertex after its release, so it counts on the arc into that."""
    gains = np.empty(len(costs))
    for arc in range(len(costs)):
        gains[arc] = -costs[arc]
    for kind in range(len(parts.kinds)):
        _solve_kind(graph, parts, kind)
        own = parts.kinds[kind]
        for arc in range(
            graph.leaving[graph.first_at[own[RELEASE]]], graph.leaving[graph.first_at[own[DEADLINE]]]
        ):
            gains[arc] += parts.prices[parts.price_at[kind] + arc]

    best = np.zeros(len(graph.steps))
    regrets = np.empty(len(costs))
    for vertex in range(len(best) - 2, -1, -1):
        best[vertex] = -np.inf
        arcs = range(graph.leaving[vertex], graph.leaving[vertex + 1])
        for arc in arcs:
            head = graph.heads[arc]
            gains[arc] += best[head]
            for kind in range(
                parts.first_released[graph.steps[vertex] + 1], parts.first_released[graph.steps[head] + 1]
            ):
                gains[arc] += _earned_from(graph, parts, kind, head, WAITING)
            best[vertex] = max(best[vertex], gains[arc])
        for arc in arcs:
            regrets[arc] = best[vertex] - gains[arc]
    top = best[0]
    for kind in range(parts.first_released[1]):
        top += _earned_from(graph, parts, kind, 0, WAITING)
    return top, regrets


@kernel
def _regret_table(graph: Graph, parts: Parts, vehicle_regrets: Floats, vertex: int) -> Floats:
    """`[half, origin, destination, age, arc]`, from which the regrets of the vertex's arcs are added up.

    Ages count back from the vertex, and end at the longest span. Say that the last m steps are known.
    Then the kinds released since have a known status, and any older kind has got at least as far as
    these steps alone would take it. The regrets are at least the sum of

        [UNTIL, 0, 0, m],
        [UNTIL, o, o, m] - [SINCE, o, o, age]  for each hub o, with the age of the last visit to it,
        [UNTIL, o, d, m] - [SINCE, o, d, age]  with the age of the last visit to o before the last one to d.
    """
    step = graph.steps[vertex]
    first_arc = graph.leaving[vertex]
    arcs = graph.leaving[vertex + 1] - first_arc
    ages = parts.longest_span + 1
    # At first SINCE has what the kinds of one age add if their status is known, and UNTIL if it is not.
    table = np.zeros((2, graph.nodes, graph.nodes, ages, arcs))
    for kind in range(parts.first_released[max(0, step - ages + 1)], parts.first_released[step + 1]):
        own = parts.kinds[kind]
        if own[DEADLINE] <= step:
            continue
        origin, destination = own[ORIGIN], own[DESTINATION]
        age = step - own[RELEASE]
        carried = DELIVERED if graph.hubs[vertex] == destination else ON_BOARD
        best_waiting = _best_way_on(graph, parts, kind, vertex, WAITING)
        best_carried = _best_way_on(graph, parts, kind, vertex, carried)
        best_delivered = _best_way_on(graph, parts, kind, vertex, DELIVERED)
        for arc in range(arcs):
            waiting = best_waiting - _earned_through(graph, parts, kind, first_arc + arc, WAITING)
            on_board = best_carried - _earned_through(graph, parts, kind, first_arc + arc, carried)
            delivered = best_delivered - _earned_through(graph, parts, kind, first_arc + arc, DELIVERED)
            picked_up = min(on_board, delivered)
            unknown = min(waiting, picked_up)
            table[SINCE, 0, 0, age, arc] += waiting
            table[SINCE, origin, origin, age, arc] += on_board - waiting
            table[SINCE, origin, destination, age, arc] += delivered - on_board
            table[UNTIL, 0, 0, age, arc] += unknown
            table[UNTIL, origin, origin, age, arc] += picked_up - unknown
            table[UNTIL, origin, destination, age, arc] += delivered - picked_up
    for origin in range(graph.nodes):
        for destination in range(graph.nodes):
            for arc in range(arcs):
                older = vehicle_regrets[first_arc + arc] if origin == destination == 0 else 0.0
                for age in range(ages):
                    older += table[UNTIL, origin, destination, age, arc]
                younger = 0.0
                for age in range(ages):
                    known = table[SINCE, origin, destination, age, arc]
                    older -= table[UNTIL, origin, destination, age, arc]
                    table[SINCE, origin, destination, age, arc] = younger
                    younger += known
                    table[UNTIL, origin, destination, age, arc] = younger + older
    return table
