"""One sweep of trails through the day. It is a relaxed decision diagram (Bergman, Cire, van Hoeve and Hooker
2016) that keeps only its present layers. Every tour ends with one of the open trails, so their highest bound
holds for all tours. A sweep that merges no trails ends with exactly the best tour's value."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from instances.arrays import Ints
from models.clock import Clock
from models.relaxations.reach import Spread
from models.relaxations.regrets import Regrets
from models.relaxations.trails import Trails, bounds_after, extended, undominated
from models.work import WORK


@dataclass(frozen=True)
class Tuning:
    # The depth of `extended` starts at what is earned in so many steps. After each step it changes by a
    # power of the ratio of wanted to expected trails. Stronger or quicker changes make their number swing.
    first_depth: float = 0.6
    depth_response: float = 0.15
    most_deepening: float = 1.15
    remembered: int = 256  # trails of each vertex, from which the best tour is read


TUNING = Tuning()
# Trails stay open for some steps, their number swings, and they are copied when sent.
BYTES_PER_WIDTH = 400


class Sweep:
    """`width` is about how many trails it makes in each step."""

    def __init__(self, regrets: Regrets, width: float) -> None:
        self._regrets = regrets
        self._graph = graph = regrets.graph
        self._width = width
        self._depth = TUNING.first_depth * max(regrets.parts.weights.sum(), 1e-9) / graph.steps[-1]
        self._step = 0
        self._made = 1  # trails, in the last step that made any
        start = Trails(np.zeros(1, np.int64), np.zeros(1, np.int8), np.array([regrets.top]))
        self._open: dict[int, list[Trails]] = {0: [start]}
        self._highest = np.r_[regrets.top, np.full(len(graph.steps) - 1, -np.inf)]  # by vertex
        self._best_entering = np.zeros(len(graph.steps), np.int64)  # the arc that has given it
        self._best_trails: dict[int, Trails] = {}

    @property
    def bound(self) -> float:
        return float(self._highest[self._graph.first_at[self._step] :].max())

    @property
    def is_done(self) -> bool:
        return bool(self._step == self._graph.steps[-1])

    def advance(self, clock: Clock, shares: int = 1, spread: Spread = map) -> float:
        """Extend the trails that end in the present step, in so many shares. Returns a share's work."""
        vertices = range(*self._graph.first_at[self._step : self._step + 2])
        ending = {vertex: self._open[vertex] for vertex in vertices}
        count = sum(len(own.keys) for blocks in ending.values() for own in blocks)
        edges = np.linspace(0, count, shares + 1).astype(int)
        ranges = list(pairwise(edges.tolist()))
        outcomes = list(spread(lambda own: self._extend(ending, own[0], own[1], clock), ranges))

        made = 0
        for arc, trails in sorted((own for found, _ in outcomes for own in found), key=lambda own: own[0]):
            head = int(self._graph.heads[arc])
            self._open.setdefault(head, []).append(trails)
            if (highest := trails.bounds.max()) > self._highest[head]:
                self._highest[head] = highest
                self._best_entering[head] = arc
            made += len(trails.keys)
        for vertex in vertices:
            del self._open[vertex]
            self._best_trails[vertex] = _joined(best[vertex] for _, best in outcomes if vertex in best)
        if made:
            self._adapt_depth(made)
        self._step += 1
        return (WORK.trail * count + len(vertices) * self._regrets.table_work) / shares + WORK.call

    def _adapt_depth(self, made: int) -> None:
        """The trails are expected to go on multiplying for two steps. Else they overshoot in the morning."""
        expected = made * max(1.0, made / self._made) ** 2
        self._depth *= min(TUNING.most_deepening, (self._width / expected) ** TUNING.depth_response)
        self._made = made

    def _extend(
        self, ending: dict[int, list[Trails]], first: int, end: int, clock: Clock
    ) -> tuple[list[tuple[int, Trails]], dict[int, Trails]]:
        """For this range of the step's trails: the new ones with their last arcs, and each vertex's best."""
        graph = self._graph
        found = []
        best = {}
        for vertex, trails in _in_range(ending, first, end):
            table = self._regrets.table(vertex)
            best[vertex] = _chosen(trails, _highest_places(trails.bounds))
            batch = WORK.batch(WORK.trail)
            for start in range(0, len(trails.keys), batch):
                clock.check()
                own = _chosen(trails, slice(start, start + batch))
                rows, counts = extended(graph, table, vertex, own, self.bound, self._depth)
                for row, count in enumerate(counts):
                    longer = _chosen(rows, (row, slice(count)))
                    found.append((graph.leaving[vertex] + row, _chosen(longer, undominated(graph, longer))))
        return found, best

    def best_path(self) -> Ints:
        """Once it is done, the network's arcs of a tour that has about the highest bound. Going back from the
        end, it follows the best remembered trail that agrees with the arcs known so far."""
        graph = self._graph
        tails = np.repeat(np.arange(len(graph.steps)), np.diff(graph.leaving))
        vertex = len(graph.steps) - 1
        key = length = 0
        path = []
        while vertex:
            entering = np.flatnonzero(graph.heads == vertex)
            arc = int(entering[key % 2**graph.entry_bits] if length else self._best_entering[vertex])
            path.append(arc)
            vertex = int(tails[arc])
            key, length = self._trail_before(vertex, arc, key >> graph.entry_bits, max(0, length - 1))
        return graph.network_arcs[path[::-1]]

    def _trail_before(self, vertex: int, arc: int, key: int, length: int) -> tuple[int, int]:
        """The best one for going on by the arc, given its last arcs."""
        trails = self._best_trails[vertex]
        common = np.minimum(trails.lengths, length).astype(np.int64)
        agrees = (trails.keys ^ key) & ((1 << (self._graph.entry_bits * common)) - 1) == 0
        bounds = bounds_after(self._graph, self._regrets.table(vertex), vertex, trails, arc)
        best = np.where(agrees, bounds, -np.inf).argmax()
        if agrees[best] and trails.lengths[best] > length:
            return int(trails.keys[best]), int(trails.lengths[best])
        return key, length


def _in_range(ending: dict[int, list[Trails]], first: int, end: int) -> Iterator[tuple[int, Trails]]:
    passed = 0
    for vertex, blocks in ending.items():
        count = sum(len(own.keys) for own in blocks)
        if max(first, passed) < min(end, passed + count):
            yield vertex, _chosen(_joined(blocks), slice(max(0, first - passed), end - passed))
        passed += count


def _highest_places(bounds: np.ndarray) -> Ints:
    return np.argpartition(-bounds, min(TUNING.remembered, len(bounds) - 1))[: TUNING.remembered]


def _chosen(trails: Trails, index: Any) -> Trails:
    return Trails(*(column[index] for column in trails))


def _joined(blocks: Iterable[Trails]) -> Trails:
    return Trails(*map(np.concatenate, zip(*blocks, strict=True)))
