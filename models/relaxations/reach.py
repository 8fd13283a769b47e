"""The graph of the reach DP, built once for a network and then solved for any weights and prices."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from models import shortcuts
from models.clock import Clock
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, PINNED, RELEASE
from models.formulation.network import Network
from models.formulation.places import ARRIVAL, DEPARTURE, HEAD, TAIL
from models.formulation.problem import Problem
from models.relaxations.reach_states import (
    NO_VISIT,
    Indices,
    Rows,
    best_beginnings,
    label_gains,
    number_distinct,
    visit,
)

END_OF_DAY = 0  # the state of the empty ending
LEAST_SPREAD_TRANSITIONS = 20_000  # in one step; fewer are built sooner than they are sent

# Like `map`. A team's gives every rank all results.
Spread = Callable[[Any, Any], Iterable[Any]]


class Deadlines(NamedTuple):
    """States count deadlines from the step `first`, before which no parcel that a tour could carry is due. So
    counted, a deadline is before its parcel's release plus `lead`, and none is as late as `end`."""

    first: int
    lead: int
    end: int

    @classmethod
    def of(cls, problem: Problem) -> "Deadlines":
        kinds, span = problem.demand.kinds, problem.demand.longest_span
        carried = kinds[(kinds[:, PINNED] == 0) & (problem.servable > 0)]
        first = int(carried[:, DEADLINE].min(initial=span))
        lead = span - first + 1
        return cls(first, lead, int(kinds[:, RELEASE].max(initial=0)) + lead)


class Layer(NamedTuple):
    """A node's states, and the state that each transition leads to. For each arc that leaves the node,
    its distinct labels and the label of each of its transitions."""

    states: Rows
    targets: Indices
    labels: list[Rows]
    label_numbers: list[Indices]
    lead: int = 0  # the steps by which its deadlines lie before those in `labels`

    def earlier(self) -> "Layer":
        return self._replace(states=_earlier(self.states), lead=self.lead + 1)


@dataclass(frozen=True)
class ReachGraph:
    """States are numbered node by node, so each arc has one block of transitions: see `best_beginnings`."""

    network: Network
    deadlines: Deadlines
    blocks: Ints
    targets: Indices
    transition_labels: Indices
    labels: Rows
    label_arc: Indices
    node_starts: Ints  # the first state of each node in time, and then the number of states
    arcs_into: list[list[int]]

    @property
    def states(self) -> int:
        return int(self.node_starts[-1])

    @classmethod
    def build(
        cls, problem: Problem, budget_bytes: float, clock: Clock, spread: Spread = map
    ) -> "ReachGraph | None":
        """Returns None if the DP does not apply, and as soon as its states promise to outgrow the budget.
        `spread` may share out the nodes of one step, which need nothing of each other."""
        network = problem.network
        # A transition costs 8 bytes here, and as much again as a copy; the rest is for labels and states
        # while the graph is built. Each arc has at least one.
        most_transitions = budget_bytes / (16 + network.nodes**2 / 2)
        if not problem.allows(shortcuts.REACH) or len(network) > most_transitions:
            return None
        deadlines = Deadlines.of(problem)
        nodes = network.nodes
        arcs = network.arcs.tolist()
        end = np.full((nodes, nodes), deadlines.end, np.int16)
        end[0] = NO_VISIT
        end[:, 0] = 0
        np.fill_diagonal(end, 0)
        layers: dict[tuple[int, int], Rows] = {(0, network.horizon): end.reshape(1, -1)}
        numbers = {(0, network.horizon): 0}
        node_starts = [0, 1]
        leaving: dict[tuple[int, int], list[int]] = {}
        for arc in reversed(range(len(arcs))):
            leaving.setdefault((arcs[arc][TAIL], arcs[arc][DEPARTURE]), []).append(arc)
        first_departure = {(arc[HEAD], arc[ARRIVAL]): arc[DEPARTURE] for arc in reversed(arcs)}
        blocks = np.zeros((len(arcs), 3), np.int64)
        arcs_into: list[list[int]] = [[] for _ in range(len(leaving) + 1)]
        targets, transition_labels, labels, label_arcs = [], [], [], []
        transitions = label_count = 0
        following: dict[tuple[int, int], Layer] = {}  # of the step that was built last
        steady: set[tuple[int, int]] = set()  # nodes with the next step's states, one step earlier

        def head_of(arc: int) -> tuple[int, int]:
            return arcs[arc][HEAD], arcs[arc][ARRIVAL]

        def build_node(node: tuple[int, int]) -> Layer:
            clock.check()
            return _layer(network, node, [layers[head_of(arc)] for arc in leaving[node]], deadlines)

        def repeats(node: tuple[int, int]) -> bool:
            """`visit` only compares and copies deadlines. If all that it gets is one step earlier than for
            the next step's node, so is all that it gives. That holds for most of a long day."""
            heads = [head_of(arc) for arc in leaving[node]]
            return (
                _after(node) in following
                and steady.issuperset(heads)
                and list(map(_after, heads)) == [head_of(arc) for arc in leaving[_after(node)]]
                and _is_earlier(*(_limits(network, *own, deadlines) for own in (node, _after(node))))
            )

        for step, group in groupby(leaving, key=lambda node: node[1]):
            same_step = list(group)
            # The nodes still to come are taken to be as wide as these.
            width = sum(len(layers[head_of(arc)]) for node in same_step for arc in leaving[node])
            expected = transitions + width / len(same_step) * (len(leaving) + 1 - len(numbers))
            if expected > most_transitions:
                return None
            built = {node: following[_after(node)].earlier() for node in same_step if repeats(node)}
            new = [node for node in same_step if node not in built]
            is_large = new and width > LEAST_SPREAD_TRANSITIONS
            built.update(zip(new, (spread if is_large else map)(build_node, new), strict=True))
            for node in same_step:
                layer = built[node]
                for arc, own_labels, label_numbers in zip(
                    leaving[node], layer.labels, layer.label_numbers, strict=True
                ):
                    blocks[arc] = transitions, node_starts[numbers[head_of(arc)]], len(label_numbers)
                    arcs_into[numbers[head_of(arc)]].append(arc)
                    transition_labels.append((label_numbers, label_count))
                    labels.append((own_labels, -layer.lead))
                    label_arcs.append(arc)
                    transitions, label_count = transitions + len(label_numbers), label_count + len(own_labels)
                if _after(node) in following and _is_earlier(layer.states, following[_after(node)].states):
                    steady.add(node)
                numbers[node] = len(numbers)
                targets.append((layer.targets, node_starts[-1]))
                node_starts.append(node_starts[-1] + len(layer.states))
            following = built
            # Fresh memory costs more than the work done in it.
            layers = {node: own for node, own in layers.items() if first_departure.get(node, step) < step}
            layers |= {node: layer.states for node, layer in built.items()}
        return cls(
            network,
            deadlines,
            blocks,
            _joined(targets),
            _joined(transition_labels),
            _joined(labels, keeps_zeros=True),
            np.repeat(np.array(label_arcs, np.int32), [len(own) for own, _ in labels]),
            np.array(node_starts),
            arcs_into,
        )

    def states_of(self, arcs: Indices, lengths: Indices) -> Ints:
        """The state of each ending. `arcs` has them one after the other, each with so many arcs."""
        ends = lengths.cumsum()
        states = np.full(len(lengths), END_OF_DAY)
        for taken in range(lengths.max(initial=0)):
            longer = lengths > taken
            blocks = self.blocks[arcs[ends[longer] - 1 - taken]]
            states[longer] = self.targets[blocks[:, 0] + states[longer] - blocks[:, 1]]
        return states

    def solve(self, kinds: Ints, weights: Floats, prices: Floats | None = None) -> "ReachTable":
        """Maximise the weight of the kinds that a tour connects, plus the prices of its arcs."""
        network = self.network
        first, lead, _ = self.deadlines
        is_pinned = kinds[:, PINNED] == 1
        carried = np.flatnonzero(~is_pinned & (kinds[:, DEADLINE] >= first))
        carried = carried[np.argsort(-kinds[carried, RELEASE], kind="stable")]
        own, own_weights = kinds[carried], weights[carried]
        own[:, DEADLINE] -= first
        due = np.zeros((network.nodes, network.nodes, network.horizon + lead))
        np.add.at(due, (own[:, ORIGIN], own[:, DESTINATION], own[:, DEADLINE] + 1), own_weights)
        prices = np.zeros(len(network)) if prices is None else prices
        gains = label_gains(
            self.labels, self.label_arc, network.arcs, own, own_weights, due.cumsum(axis=2), lead, prices
        )
        values = best_beginnings(self.blocks, self.targets, self.transition_labels, gains, self.states)
        return ReachTable(self, gains, values, float(weights[is_pinned].sum()))


def _layer(network: Network, node: tuple[int, int], heads: list[Rows], deadlines: Deadlines) -> Layer:
    children, labels, label_numbers = [], [], []
    for states in heads:
        reached, ranges = _visit(network, states, *node, deadlines)
        firsts, numbers = number_distinct(ranges)
        children.append(reached)
        labels.append(ranges[firsts])
        label_numbers.append(numbers)
    candidates = np.concatenate(children)
    firsts, targets = number_distinct(candidates)
    return Layer(candidates[firsts], targets, labels, label_numbers)


def _visit(network: Network, states: Rows, hub: int, step: int, deadlines: Deadlines) -> tuple[Rows, Rows]:
    if hub == 0:
        return np.zeros_like(states), np.zeros((len(states), 2 * network.nodes), np.int16)
    limits = _limits(network, hub, step, deadlines)
    return visit(states, hub, limits[-1], limits[:-1])


def _limits(network: Network, hub: int, step: int, deadlines: Deadlines) -> Ints:
    """What `visit` is told of a node: the open deadlines, and then the earliest."""
    latest_visit = step - np.maximum(network.distance[:, hub], 1)
    is_possible = latest_visit >= network.first
    open_deadlines = np.where(is_possible, np.minimum(latest_visit + deadlines.lead, deadlines.end), 0)
    open_deadlines[0] = step + deadlines.lead
    return np.append(open_deadlines, max(0, step - deadlines.first))


def _joined(pieces: list[tuple[np.ndarray, int]], keeps_zeros: bool = False) -> np.ndarray:
    """The arrays one after the other, each with its offset added."""
    joined = np.concatenate([array for array, _ in pieces])
    first = 0
    for array, offset in pieces:
        if offset:
            joined[first : first + len(array)] += (array != 0) * np.int16(offset) if keeps_zeros else offset
        first += len(array)
    return joined


def _after(node: tuple[int, int]) -> tuple[int, int]:
    return node[0], node[1] + 1


def _earlier(deadlines: np.ndarray) -> np.ndarray:
    """One step earlier. 0 and NO_VISIT stand for none."""
    return deadlines - ((deadlines > 0) & (deadlines < NO_VISIT))


def _is_earlier(deadlines: np.ndarray, later: np.ndarray) -> bool:
    """Whether they are one step earlier, with no two that differed now alike."""
    return (
        deadlines.shape == later.shape
        and not (later == 1).any()
        and np.array_equal(deadlines, _earlier(later))
    )


@dataclass(frozen=True)
class ReachTable:
    """A solved DP. `pinned` is the weight that needs no vehicle."""

    graph: ReachGraph
    gains: Floats
    values: Floats
    pinned: float

    @property
    def best(self) -> float:
        return self.pinned + float(self.values[END_OF_DAY])

    def extensions(self, state: int) -> Iterator[tuple[int, int, float]]:
        """Each arc that can come before a state, with the state that it leads to, and its regret:
        how much less the best tour through it earns than the best through `state`."""
        graph = self.graph
        for arc in graph.arcs_into[graph.node_starts.searchsorted(state, "right") - 1]:
            transition = graph.blocks[arc, 0] + state - graph.blocks[arc, 1]
            target = int(graph.targets[transition])
            earned = self.gains[graph.transition_labels[transition]] + self.values[target]
            yield arc, target, float(self.values[state] - earned)

    def best_path(self, state: int = END_OF_DAY) -> list[int]:
        """The arcs of the best beginning for a state. Ties go to rides, and then to short ones."""
        path = []
        network = self.graph.network
        while state != self.graph.states - 1:
            arc, state, _ = min(
                self.extensions(state), key=lambda way: (way[2] > 1e-9, not network.is_ride[way[0]])
            )
            path.append(arc)
        return path[::-1]
