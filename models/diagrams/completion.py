"""Completion bounds: how much a schedule's bound must still fall, given its node in a relaxed diagram.

Each schedule has one path through the diagram. On each arc of that path, its own bound changes by at most
the arc's *length*, which is the change from the node's bound to its child's. So the longest path from a node
to the end of the day bounds what is still to come. That holds for any diagram, and a wide one gives nearly
exact figures for the best schedules.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Ints
from models.clock import Clock
from models.diagrams.potentials import Potentials
from models.diagrams.relaxed import Relaxed
from models.diagrams.states import Children, Numbers, States
from models.ranks import Ranks
from models.work import WORK

END = -2  # the node of all children that end the day. The last node is DROPPED


class _Arcs(NamedTuple):
    """Those of some `nodes`, in order. Each node's begin at its entry of `starts`."""

    nodes: Numbers
    starts: Numbers
    heads: Numbers
    lengths: NDArray[np.float32]


def node_bytes(potentials: Potentials) -> float:
    """What every rank keeps of each node."""
    return 24 + 8 * float(np.diff(potentials.moves.leaving).mean())


class CompletionBounds:
    """Once `fill` has ended, `ahead` has them by node. They are minus infinity where no schedule through the
    node connects more than the `cutoff`, less its cost."""

    def __init__(self, potentials: Potentials, cutoff: float) -> None:
        self.potentials = potentials
        self.cutoff = cutoff
        self._recorded: list[_Arcs] = []  # by this rank, in the present step

    def fill(self, width: float, most_width: int, ranks: Ranks, clock: Clock) -> Iterator[float]:
        """From a diagram of these widths on each rank. Yields a rank's work. All ranks take part."""
        diagram = Relaxed(self.potentials, width, most_width, self.cutoff, ranks, self._record)
        parts: list[_Arcs] = []
        while not diagram.is_done:
            work = diagram.advance(clock)
            parts += [arcs for own in ranks.allgather(self._recorded) for arcs in own]
            self._recorded = []
            yield work
        self.cutoff = diagram.cutoff
        del diagram
        yield self._look_back(parts, clock)

    def _record(self, nodes: Ints, parents: States, children: Children, heads: Ints) -> None:
        heads[children.steps == self.potentials.network.horizon] = END
        lengths = (children.bounds - parents.bounds[children.parents]).astype(np.float32)
        starts = children.parents.searchsorted(np.arange(len(nodes)))
        rounded_up = np.nextafter(lengths, np.float32(np.inf))
        numbers = nodes.astype(np.int32), starts.astype(np.int32), heads.astype(np.int32)
        self._recorded.append(_Arcs(*numbers, rounded_up))

    def _look_back(self, parts: list[_Arcs], clock: Clock) -> float:
        """A single vehicle's children belong to later steps, so their figures are known before."""
        count = 3 + max((int(max(arcs.nodes.max(), arcs.heads.max())) for arcs in parts), default=0)
        self.ahead = np.full(count, -np.inf)
        self.ahead[END] = 0.0
        self._starts = np.zeros(count, np.int64)
        self._heads = np.empty(sum(len(arcs.heads) for arcs in parts), np.int32)
        start = 0
        while parts:
            clock.check()
            arcs = parts.pop()
            self.ahead[arcs.nodes] = np.maximum.reduceat(arcs.lengths + self.ahead[arcs.heads], arcs.starts)
            self._starts[arcs.nodes] = start + arcs.starts.astype(np.int64)
            self._heads[start : start + len(arcs.heads)] = arcs.heads
            start += len(arcs.heads)
        return WORK.arc * start

    def nodes_of(self, children: Children, nodes: Ints) -> Ints:
        """For all children of states at these nodes, whose completion bounds are finite."""
        starts = children.parents.searchsorted(np.arange(len(nodes)))
        arcs = (self._starts[nodes] - starts)[children.parents] + np.arange(len(children.parents))
        return self._heads[arcs].astype(np.int64)
