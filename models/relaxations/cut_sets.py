"""Minimum cuts between a parcel's release and its deadline, with the vehicles' flow as capacities."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from instances.arrays import Floats, Ints
from models.compiling import inner_kernel, kernel
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.formulation.problem import Problem

SOURCE, SINK = 0, 1
UNLIMITED = 1e9
EMPTY = 1e-9
CREEP = 1e-3  # creep flow: added to every capacity, it makes minimum cuts short, and so stronger


class CutSets:
    """A parcel that arrives in time crosses every cut between its release and its deadline on some ride."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        waits = problem.places.waits()
        self._distance = problem.roads.distance
        on_wait = csr_array((len(waits), len(network)))  # no cut crosses a wait
        moves = np.vstack([network.rides, waits])
        order = np.lexsort(moves[:, [HEAD, TAIL, DEPARTURE]].T)
        self._moves = moves[order]
        self._on_move = vstack([network.on_ride, on_wait], format="csr")[order]

    def violated(self, kinds: Ints, claims: Floats, flow: Floats) -> tuple[Ints, csr_array]:
        """Which of the kinds claim more than their maximum flow, and for each the arcs of a minimum cut."""
        violated, starts, moves = violated_cut_sets(
            self._moves,
            self._distance,
            kinds,
            claims,
            self._on_move @ flow,
            CREEP,
        )
        cuts = csr_array((np.ones(len(moves)), moves, starts), shape=(len(violated), len(self._moves)))
        return violated, cuts @ self._on_move


class Graph(NamedTuple):
    """Edge e and its reverse e ^ 1 stand for the arc `arc[e // 2]`."""

    first: Ints
    following: Ints
    target: Ints
    room: Floats
    arc: Ints
    level: Ints
    cursor: Ints
    stack: Ints


@inner_kernel
def _build(graph: Graph, arcs: Ints, distance: Ints, kind: Ints, flow: Floats, creep: float) -> int:
    """The arcs that a parcel of this kind could use. Its origin is the source, its destination the sink."""
    origin, destination, release, deadline = kind[ORIGIN], kind[DESTINATION], kind[RELEASE], kind[DEADLINE]
    nodes = len(distance)
    edges = 0
    graph.first[: (deadline - release + 1) * nodes + 2] = -1
    for arc in range(len(arcs)):
        if arcs[arc, DEPARTURE] < release:
            continue
        if arcs[arc, DEPARTURE] >= deadline:
            break
        tail, head = arcs[arc, TAIL], arcs[arc, HEAD]
        room = UNLIMITED if tail == head else flow[arc] + creep
        if room <= EMPTY or tail == destination or head == origin:
            continue
        departure, arrival = arcs[arc, DEPARTURE] - release, arcs[arc, ARRIVAL] - release
        if distance[origin, tail] > departure or arrival + distance[head, destination] > deadline - release:
            continue
        start = SOURCE if tail == origin else 2 + departure * nodes + tail
        end = SINK if head == destination else 2 + arrival * nodes + head
        graph.arc[edges // 2] = arc
        for node, other, capacity in ((start, end, room), (end, start, 0.0)):
            graph.target[edges] = other
            graph.room[edges] = capacity
            graph.following[edges] = graph.first[node]
            graph.first[node] = edges
            edges += 1
    return edges


@inner_kernel
def _label(graph: Graph, size: int) -> None:
    """Levels by breadth-first search from the source, and -1 where it does not reach."""
    graph.level[:size] = -1
    graph.level[SOURCE] = 0
    graph.stack[0] = SOURCE
    done = 0
    count = 1
    while done < count:
        node = graph.stack[done]
        edge = graph.cursor[node] = graph.first[node]
        done += 1
        while edge >= 0:
            other = graph.target[edge]
            if graph.level[other] < 0 and graph.room[edge] > EMPTY:
                graph.level[other] = graph.level[node] + 1
                graph.stack[count] = other
                count += 1
            edge = graph.following[edge]


@inner_kernel
def _max_flow(graph: Graph, size: int, enough: float) -> float:
    """Dinic's algorithm, which stops once `enough` is flowing."""
    total = 0.0
    while total < enough:
        _label(graph, size)
        if graph.level[SINK] < 0:
            break
        node = SOURCE
        depth = 0
        while total < enough:
            if node == SINK:
                amount = UNLIMITED
                for position in range(depth):
                    amount = min(amount, graph.room[graph.stack[position]])
                for position in range(depth):
                    graph.room[graph.stack[position]] -= amount
                    graph.room[graph.stack[position] ^ 1] += amount
                total = total + amount
                node = SOURCE
                depth = 0
            edge = graph.cursor[node]
            while edge >= 0 and not (
                graph.room[edge] > EMPTY and graph.level[graph.target[edge]] == graph.level[node] + 1
            ):
                edge = graph.following[edge]
            graph.cursor[node] = edge
            if edge >= 0:
                graph.stack[depth] = edge
                node = graph.target[edge]
                depth += 1
            elif depth == 0:
                break
            else:
                graph.level[node] = -1
                depth -= 1
                node = graph.target[graph.stack[depth] ^ 1]
    return total


@kernel
def violated_cut_sets(
    arcs: Ints, distance: Ints, kinds: Ints, claims: Floats, flow: Floats, creep: float
) -> tuple[Ints, Ints, Ints]:
    """For each kind whose claim exceeds its maximum flow, the arcs of a cut that shows it.

    Returns the kinds, and where each one's arcs start in the third array. `arcs` are the parcels'
    rides and waits, sorted by departure. `creep` is added to all capacities.
    """
    spots = (arcs[-1, DEPARTURE] + 2) * len(distance) + 2
    edge_room = 2 * len(arcs)
    by_spot = np.empty((4, spots), np.int64)
    by_edge = np.empty((3, edge_room), np.int64)
    graph = Graph(
        by_spot[0],
        by_edge[0],
        by_edge[1],
        np.empty(edge_room),
        by_edge[2],
        by_spot[1],
        by_spot[2],
        by_spot[3],
    )
    violated = np.empty(len(kinds), np.int64)
    starts = np.zeros(len(kinds) + 1, np.int64)
    members = np.empty(len(kinds) * len(arcs), np.int64)
    count = 0
    for index in range(len(kinds)):
        kind = kinds[index]
        enough = claims[index] - 1e-6
        size = (kind[DEADLINE] - kind[RELEASE] + 1) * len(distance) + 2
        _build(graph, arcs, distance, kind, flow, 0.0)
        if _max_flow(graph, size, enough) >= enough:
            continue
        # With creep the cut may miss the violation. The second try, with next to none, cannot.
        for extra in (creep, 2 * EMPTY):
            edges = _build(graph, arcs, distance, kind, flow, extra)
            _max_flow(graph, size, UNLIMITED)
            end = starts[count]
            crossing = 0.0
            for edge in range(0, edges, 2):
                if graph.level[graph.target[edge ^ 1]] >= 0 and graph.level[graph.target[edge]] < 0:
                    members[end] = graph.arc[edge // 2]
                    crossing += flow[members[end]]
                    end += 1
            if crossing < enough:
                violated[count] = index
                starts[count + 1] = end
                count += 1
                break
    return violated[:count], starts[: count + 1], members[: starts[count]].copy()
