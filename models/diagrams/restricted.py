"""A restricted decision diagram, or beam search. It drops the worst states, and ends with a schedule."""

import numpy as np

from instances.arrays import Ints
from instances.schedule import Schedule
from models.clock import Clock
from models.diagrams.merging import merged_states, merger_of, sort_keys, whole_memories
from models.diagrams.potentials import Potentials, Table
from models.diagrams.states import States, children_of, first_state, state_work
from models.work import WORK

NO_MOVE = -1  # the arc of a state that is carried over, as its step has not come


def width_bytes(potentials: Potentials) -> int:
    """For each state of the width: its copies while a layer is made, its children, and the history."""
    network = potentials.network
    own_bytes = sum(column.nbytes for column in first_state(potentials))
    return 4 * own_bytes + 50 * network.nodes + 8 * network.horizon * network.vehicles


class Restricted:
    """It runs on one rank, and keeps the `width` states with the highest bounds."""

    def __init__(self, potentials: Potentials, width: int) -> None:
        self.potentials = potentials
        self._width = width
        self._states = first_state(potentials)
        self._history: list[Ints] = []  # for each layer: its states' parents and arcs

    @property
    def _steps(self) -> Ints:
        return self.potentials.moves.steps[self._states.vertices[:, 0]]

    @property
    def is_done(self) -> bool:
        return bool(self._steps.min() == self.potentials.network.horizon)

    def advance(self, clock: Clock) -> float:
        """To the next step that has states. Returns the work."""
        table = self.potentials.table(int(self._steps.min()))
        own_work = state_work(self.potentials, table)
        work = WORK.lane * table.values.size
        while len(due := np.flatnonzero(self._steps == table.step)):
            due = due[np.argsort(sort_keys(self._states.chosen(due), self.potentials.span))]
            self._expand(due, table, clock)
            work += WORK.call / 5 + own_work * len(due)
        return work

    def _expand(self, due: Ints, table: Table, clock: Clock) -> None:
        parents = self._states.chosen(due)
        children = children_of(parents, self.potentials, table, clock)

        waiting = np.flatnonzero(self._steps > table.step)
        bounds = np.r_[self._states.bounds[waiting], children.bounds]
        kept = np.sort(np.argpartition(-bounds, min(self._width, len(bounds)) - 1)[: self._width])
        children = children.chosen(kept[kept >= len(waiting)] - len(waiting))
        waiting = waiting[kept[kept < len(waiting)]]

        merger = merger_of(parents, children, whole_memories(self.potentials, children, table.step))
        new = merged_states(parents, children, merger, self.potentials.moves)
        self._states = States.joined([self._states.chosen(waiting), new])
        leaders = children.chosen(merger.leaders)
        arcs = np.r_[np.full(len(waiting), NO_MOVE), leaders.arcs]
        self._history.append(np.array([np.r_[waiting, due[leaders.parents]], arcs], np.int32))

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
