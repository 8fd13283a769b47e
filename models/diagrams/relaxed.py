"""A relaxed decision diagram (Bergman, Cire, van Hoeve and Hooker 2016), which merges states and so gives a
bound. It is built from the morning on. In each *layer*, the earliest states give way to their children."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from instances.arrays import Ints
from models.clock import Clock
from models.compiling import kernel
from models.diagrams.merging import DROPPED, Merger, merged_states, merger_of
from models.diagrams.open_states import OpenStates
from models.diagrams.potentials import NO_STEP, Potentials, Table
from models.diagrams.states import Bytes, Children, States, children_of, first_state, state_work
from models.ranks import Ranks
from models.work import WORK


@dataclass(frozen=True)
class Tuning:
    # A child's memory falls with its distance from the best bound, as a parabola that reaches 0 at the
    # *depth*. The morning has few states, so the depth starts high.
    first_depth: float = 0.25  # of the gap
    # Of the depth. The best bound is the parents', and even the best children lose a little.
    free_distance: float = 0.03
    tie_distance: float = 3e-3  # of the gap. It is added, so that the memory of ties can shrink too
    # Children that would take more than their share of the width are merged again, less deeply. The depth
    # grows again from batch to batch, and its mean from step to step.
    shrinking: float = 0.88
    growth: float = 1.15
    batch_share: float = 0.05  # of the room, at most. A batch's children need memory too


TUNING = Tuning()

# Is told of some parents' nodes and states, their children, and the node of each child or DROPPED.
Recorder = Callable[[Ints, States, Children, Ints], None]


def least_width(potentials: Potentials) -> float:
    """About how many open states there are without any memory. One vehicle is on any arc, and each of the
    others is on its way to any vertex."""
    moves, network = potentials.moves, potentials.network
    durations = moves.steps[moves.heads] - moves.steps.repeat(np.diff(moves.leaving))
    duration = float(durations[moves.is_ride].mean()) if moves.is_ride.any() else 1.0
    # The mean duration gives too few, since states stay open longest on the long rides.
    arcs, vertices = (1.15 * duration * len(own) / network.horizon for own in (moves.heads, moves.steps))
    return float(arcs * vertices ** (network.vehicles - 1))


class Relaxed:
    """The ranks share out the open states. Each has room for `most_width` of them. It keeps to `width` as far
    as merging can achieve that.

    At any time, `bound` holds for every schedule's connected weight less its cost. States are dropped if
    their bound is at most the `cutoff`, so `bound` never falls below that. The width may change and the
    cutoff may rise on the way, and it rises by itself where states find no room. The first state is node 0.
    """

    def __init__(
        self,
        potentials: Potentials,
        width: float,
        most_width: int,
        cutoff: float,
        ranks: Ranks,
        record: Recorder | None = None,
    ) -> None:
        self.potentials = potentials
        self.width = width
        self.cutoff = cutoff
        self.is_exact = True  # so far, only states were merged that differ in nothing that matters
        self._ranks = ranks
        self._record = record
        self._gap = max(potentials.top - cutoff, potentials.unit)
        self._depth = TUNING.first_depth * self._gap
        self._ended = -math.inf  # the highest bound of the children that have ended the day
        self._made = 1  # states on this rank
        self._open = OpenStates(potentials, most_width, ranks)
        if ranks.rank == 0:
            self._open.add(first_state(potentials), np.zeros(1, np.int64))
        self._agree()

    @property
    def is_done(self) -> bool:
        return self.step >= self.potentials.network.horizon

    def advance(self, clock: Clock) -> float:
        """To the next step that has states. Returns a rank's work. A collective call."""
        table = self.potentials.table(self.step)
        own_work = state_work(self.potentials, table)
        work = WORK.lane * table.values.size
        batch = min(WORK.batch(own_work), 1 + int(TUNING.batch_share * self._open.room))
        while self.step == table.step:  # a layer for each vehicle that arrives in this step
            if self._ranks.size > 1:
                self._give_up(self._open.deal(self.step, clock))
            slots = self._open.due(self.step)
            most_depth, depths = self._depth, []
            for first in range(0, len(slots), batch):
                self._depth = min(most_depth, TUNING.growth * self._depth)
                self._expand(slots[first : first + batch], len(slots) - first, table, clock)
                depths.append(self._depth)
            self._depth = fmean(depths or [most_depth])
            work += WORK.call / 3 + own_work * self._agree(len(slots))
        self._depth = min(TUNING.growth * self._depth, 1e6 * self._gap)
        return work

    def _agree(self, expanded: int = 0) -> float:
        """On all that the ranks have in common. Returns the mean number of states that they have expanded."""
        own = self._open
        bounds = own.highest_bound, self._ended, self.cutoff
        figures = self._ranks.allgather((bounds, own.next_step, self.is_exact, self._depth, expanded))
        bounds_by_rank, steps, are_exact, depths, counts = zip(*figures, strict=True)
        self._top, self._ended, self.cutoff = np.max(bounds_by_rank, axis=0).tolist()
        self._depth = sum(depths) / len(depths)
        self.is_exact = all(are_exact)
        self.bound = max(self._top, self._ended, self.cutoff)
        self.step = min(steps) if self._top > self.cutoff else NO_STEP
        return float(sum(counts) / len(counts))

    def _give_up(self, bound: float) -> None:
        """On states with at most this bound, which have found no room."""
        if bound > self.cutoff:
            self.cutoff, self.is_exact = bound, False

    def _expand(self, slots: Ints, due: int, table: Table, clock: Clock) -> None:
        """The states in these slots, which are the first of so many that are still `due`."""
        potentials = self.potentials
        parents, nodes = self._open.take(slots)
        children = children_of(parents, potentials, table, clock)
        is_last = children.steps == potentials.network.horizon
        self._ended = float(children.bounds.max(where=is_last, initial=self._ended))

        not_due = self._open.size - (due - len(slots))
        share = (min(self.width, self._open.room) - not_due) * len(slots) / due
        merger = self._merger(parents, children, table.step, min(share, self._open.room - self._open.size))
        new_nodes = self._ranks.rank + self._ranks.size * (self._made + np.arange(len(merger.leaders)))
        self._made += len(new_nodes)
        states = merged_states(parents, children, merger, potentials.moves)
        self._give_up(self._open.add_best(states, new_nodes))
        if self._record is not None:
            self._record(nodes, parents, children, np.append(new_nodes, DROPPED)[merger.states])

    def _merger(self, parents: States, children: Children, step: int, room: float) -> Merger:
        """Lowers the depth until the new states have room, or no memory is left."""
        while True:
            level = self._top + TUNING.tie_distance * self._gap - TUNING.free_distance * self._depth
            memories, are_whole = _memories(
                children, step, self.potentials.whole_memories, self.cutoff, level, self._depth
            )
            merger = merger_of(parents, children, memories)
            if len(merger.leaders) <= room or memories.max() <= 0:
                self.is_exact &= are_whole
                return merger
            # From a depth far beyond the gap, shrinking alone would take many tries.
            self._depth = TUNING.shrinking * min(self._depth, 10 * self._gap)


@kernel
def _memories(
    children: Children, step: int, whole_memories: Ints, cutoff: float, level: float, depth: float
) -> tuple[Bytes, bool]:
    """And whether none forgets an age that matters. Children that end the day need no state."""
    memories = np.empty(len(children.bounds), np.int8)
    are_whole = True
    for child, bound in enumerate(children.bounds):
        whole, passed = whole_memories[children.steps[child]], children.steps[child] - step
        memory = math.ceil(whole * (1 - min(1.0, max(0.0, level - bound) / depth)) ** 2)
        is_kept = bound > cutoff and children.steps[child] < len(whole_memories) - 1
        memories[child] = max(0, memory - passed) if is_kept else DROPPED
        are_whole &= memory == whole or whole <= passed or not is_kept
    return memories, are_whole
