"""A decision diagram is built layer by layer, from the morning on. Only its last layer is kept.

A step has a layer for each vehicle that may move in it. A *restricted* diagram drops the worst states of
a layer that is too wide, and ends with a schedule. A *relaxed* one merges them, and gives a bound.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Floats, Ints
from instances.schedule import Schedule
from models.clock import Clock
from models.compiling import kernel
from models.diagrams.merging import Layer, Turn, add_children, keys_of
from models.diagrams.potentials import Potentials, Table
from models.diagrams.states import NO_MOVE, Bytes, Children, States, children_of, first_state
from models.ranks import Ranks
from models.work import WORK


@dataclass(frozen=True)
class Tuning:
    # A child's memory shrinks with the root of its distance from the best bound, and is 0 at the *depth*.
    first_depth: float = 1 / 30  # of the gap
    tie_distance: float = 3e-3  # of the gap. It is added, so that the memory of ties can shrink too
    # After each layer, the depth changes by a power of the width's error. It grows slowly, since the width
    # follows only some steps later.
    feedback: float = 0.1
    most_growth: float = 1.1
    most_swing: float = 3.0  # times the width. From then on, a layer's children have no memory
    dealt_memory: int = 2  # states that agree within it go to the same rank


TUNING = Tuning()

CHILD_BYTES = 36  # with its memory, its place in the order, and the copies that are made on the way


def state_bytes(potentials: Potentials) -> int:
    """What each state of a layer needs at most: while the next layer is made, or while states are dealt."""
    own_bytes = sum(own.nbytes for own in first_state(potentials))
    most_children = int(np.diff(potentials.moves.leaving).max())
    return 2 * own_bytes + max(own_bytes, CHILD_BYTES * most_children)


class Diagram(ABC):
    merges: bool  # else a child is dropped if it agrees with a better one

    def __init__(self, potentials: Potentials, cutoff: float) -> None:
        self.potentials = potentials
        self.cutoff = cutoff
        self.step = 0
        self._states = first_state(potentials)
        self._ages_size = self._states.ages.size

    @property
    def is_done(self) -> bool:
        return self.step == self.potentials.network.horizon

    def _pass_step(self, turns: int, clock: Clock) -> float:
        """Returns this rank's work."""
        table = self.potentials.table(self.step)
        whole_memory = int(table.ages.max(initial=0)) + 2  # the ages of the next step are 1 higher
        child_work = WORK.lane * (table.ages.size + self._ages_size / 2)
        work = WORK.lane * table.values.size
        for turn in range(turns):
            children = self._children(table, turn == 0, child_work, clock)
            work += WORK.call / 10 + child_work * len(children.bounds)
            own_turn = Turn(self.step, turn == turns - 1)
            self._states = self._next_layer(children, own_turn, whole_memory, clock)
        self.step += 1
        return work

    def _turns(self) -> int:
        """The most vehicles that move in this step, in any state."""
        is_due = self.potentials.moves.steps[self._states.vertices] == self.step
        return int(is_due.sum(axis=1).max(initial=1))

    def _children(self, table: Table, starts_step: bool, child_work: float, clock: Clock) -> Children:
        potentials, count = self.potentials, len(self._states.bounds)
        batch = WORK.batch(child_work * potentials.network.nodes)
        parts = []
        for first in range(0, max(1, count), batch):
            clock.check()
            rows = first, min(count, first + batch)
            parts.append(
                children_of(
                    self._states, rows, potentials.moves, table, starts_step, potentials.unit, self.cutoff
                )
            )
        return Children(*map(np.concatenate, zip(*parts, strict=True)))

    def _add(
        self,
        layer: Layer,
        children: Children,
        order: Ints,
        memories: Bytes,
        turn: Turn,
        most: int,
        clock: Clock,
    ) -> Ints:
        """Returns the rest of the `order`, once the layer has `most` states."""
        batch = WORK.batch(WORK.lane * self._ages_size)
        moves = self.potentials.moves
        while len(order) and layer.size[0] < most:
            clock.check()
            added = add_children(
                layer, self._states, children, order[:batch], memories, moves, turn, most, self.merges
            )
            order = order[added:]
        return order

    @abstractmethod
    def _next_layer(self, children: Children, turn: Turn, whole_memory: int, clock: Clock) -> States: ...


class Restricted(Diagram):
    """A beam search on one rank, which keeps the `width` states with the highest bounds."""

    merges = False

    def __init__(self, potentials: Potentials, width: int) -> None:
        super().__init__(potentials, -math.inf)
        self._width = width
        self._history: list[NDArray[np.int32]] = []  # for each layer: its states' parents and arcs

    def advance(self, clock: Clock) -> float:
        """By one step. Returns the work."""
        return self._pass_step(self._turns(), clock)

    def _next_layer(self, children: Children, turn: Turn, whole_memory: int, clock: Clock) -> States:
        order = np.argsort(-children.bounds, kind="stable")
        room = min(self._width, len(order))
        layer = Layer.with_room(room, self._states)
        memories = np.full(len(order), whole_memory, np.int8)
        self._add(layer, children, order, memories, turn, room, clock)
        chosen = layer.children[: layer.size[0]]
        self._history.append(np.array([children.parents[chosen], children.arcs[chosen]]))
        return layer.made()

    @property
    def value(self) -> float:
        """Once it is done: the weight that its schedule connects, less its cost."""
        return float(self._states.bounds.max())

    def schedule(self) -> Schedule:
        network = self.potentials.network
        flow = np.zeros(len(network))
        state = int(self._states.bounds.argmax())
        for parents, arcs in reversed(self._history):
            if arcs[state] != NO_MOVE:
                flow[self.potentials.arcs[arcs[state]]] += 1
            state = parents[state]
        return network.schedule(flow)


class Relaxed(Diagram):
    """The ranks share out the states. Each aims at `width` of them, and never makes more than `most_width`.

    At any time, no schedule's connected weight less its cost exceeds both `bound` and the `cutoff`. The
    width may change and the cutoff may rise on the way.
    """

    merges = True

    def __init__(
        self, potentials: Potentials, width: float, most_width: int, cutoff: float, ranks: Ranks
    ) -> None:
        super().__init__(potentials, cutoff)
        self.width = width
        self.bound = potentials.top
        self.is_exact = True  # so far, only states were merged that differ in nothing that matters
        self._most_width = most_width
        self._ranks = ranks
        self._gap = max(potentials.top - cutoff, potentials.unit)
        self._depth = TUNING.first_depth * self._gap
        self._dropped = -math.inf  # the highest bound of the children for which there was no room
        self._next_turns = self._turns()
        if ranks.rank:
            self._states = self._states.chosen(slice(0))

    def advance(self, clock: Clock) -> float:
        """By one step. Returns the longest work of any rank. A collective call."""
        work = self._pass_step(self._next_turns, clock)
        self._deal()
        top = max(self._dropped, float(self._states.bounds.max(initial=-math.inf)))
        works, tops, turns, are_exact = zip(
            *self._ranks.allgather((work, top, self._turns(), self.is_exact)), strict=True
        )
        self._next_turns = max(turns)
        self.is_exact = all(are_exact)
        self.bound = max(min(self.bound, max(tops)), self.cutoff)
        if self.bound <= self.cutoff:
            self.step = self.potentials.network.horizon
        return float(max(works))

    def _deal(self) -> None:
        size = self._ranks.size
        if size > 1:
            owners = keys_of(self._states, TUNING.dealt_memory) >> np.uint64(32)
            owners = (owners % np.uint64(size)).astype(np.uint16)
            order = np.argsort(owners, kind="stable")
            parts = np.split(order, np.bincount(owners, minlength=size).cumsum()[:-1])
            shares = [self._states.chosen(part) for part in parts]
            del self._states
            shares = self._ranks.deal(shares)
            self._states = States(*map(np.concatenate, zip(*shares, strict=True)))

    def _next_layer(self, children: Children, turn: Turn, whole_memory: int, clock: Clock) -> States:
        own = float(children.bounds.max(initial=-math.inf)), len(self._states.bounds)
        tops, counts = zip(*self._ranks.allgather(own), strict=True)
        error = self.width * len(counts) / max(1, sum(counts))
        self._depth = min(self._depth * min(TUNING.most_growth, error**TUNING.feedback), 1e6 * self._gap)

        memories = _memories(
            children.bounds, max(tops) + TUNING.tie_distance * self._gap, self._depth, whole_memory
        )
        order = np.argsort(-memories, kind="stable")
        layer = Layer.with_room(min(self._most_width, len(order)), self._states)
        usual_width = int(min(TUNING.most_swing * self.width, 0.9 * self._most_width))
        rest = self._add(layer, children, order, memories, turn, usual_width, clock)
        memories[rest] = 0
        rest = self._add(layer, children, rest, memories, turn, self._most_width, clock)
        self._dropped = max(self._dropped, float(children.bounds[rest].max(initial=-math.inf)))
        self.is_exact &= bool((memories == whole_memory).all())
        return layer.made()


@kernel
def _memories(bounds: Floats, top: float, depth: float, whole_memory: int) -> Bytes:
    memories = np.empty(len(bounds), np.int8)
    for child, bound in enumerate(bounds):
        memories[child] = math.ceil(whole_memory * (1 - math.sqrt(min(1.0, (top - bound) / depth))))
    return memories
