"""One sweep of trails through the day. It is a relaxed decision diagram (Bergman, Cire, van Hoeve and Hooker
2016) that keeps only its present layers. Every tour ends with one of the open trails, so their highest bound
holds for all tours. A sweep that merges no trails ends with exactly the best tour's value."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from instances.arrays import Ints
from models.clock import Clock
from models.ranks import Ranks
from models.relaxations.open_trails import Block, OpenTrails
from models.relaxations.regrets import Graph, Regrets
from models.relaxations.trail_keys import ends_with, entry_at, length_of, without_last_arc
from models.relaxations.trails import BYTES_PER_TRAIL, Trails, extended, undominated, ways_on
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
# The trails of a step, as multiples of the width: their usual peak, and the limit for a rank's share.
USUAL_SWING = 1.5
MOST_SWING = 3.0


def bytes_per_width(graph: Graph) -> float:
    """On all ranks together. A trail stays open while its last arc lasts, and is copied when it is sent."""
    durations = graph.steps[graph.heads] - graph.steps[graph.tails]
    return USUAL_SWING * BYTES_PER_TRAIL * (float(durations.mean()) + 1)


class Sweep:
    """`width` is about how many trails it makes in each step. `passed` has the best trails of each vertex
    that it has left behind, or all of them if it `keeps_all`."""

    def __init__(self, regrets: Regrets, width: float, ranks: Ranks, keeps_all: bool = False) -> None:
        self._regrets = regrets
        self._graph = graph = regrets.graph
        self._width = width
        self._ranks = ranks
        self._keeps_all = keeps_all
        self._depth = TUNING.first_depth * max(regrets.parts.weights.sum(), 1e-9) / graph.steps[-1]
        self._forgotten_steps = 0  # on this rank
        self._step = 0
        self._made = 1  # trails, in the last step that made any
        self._highest = np.full(len(graph.steps), -np.inf)  # by vertex
        self._best_entering = np.zeros(len(graph.steps), np.int64)  # the arc that has given it
        self.passed: dict[int, Trails] = {}
        self._open = OpenTrails(ranks)
        start = Trails(np.zeros(1, np.int64), np.array([regrets.top]))
        self._add([Block.of(0, 0, start)] if ranks.rank == 0 else [])

    @property
    def bound(self) -> float:
        return float(self._highest[self._graph.first_at[self._step] :].max())

    @property
    def is_done(self) -> bool:
        return bool(self._step == self._graph.steps[-1])

    def advance(self, clock: Clock) -> float:
        """Extend the trails that end in the present step. Returns a rank's work. A collective call."""
        vertices = self._graph.vertices_at(self._step)
        count = self._open.count(vertices)
        share = self._open.take_share(vertices)
        if made := self._add(self._extend_within_limit(share, clock)):
            self._adapt_depth(made)
        kept = share
        if not self._keeps_all:
            kept = {vertex: trails.highest(TUNING.remembered) for vertex, trails in share.items()}
        all_kept = self._ranks.allgather(kept)
        for vertex in vertices:
            self.passed[vertex] = Trails.joined(own[vertex] for own in all_kept if vertex in own)
        self._step += 1
        work = WORK.trail * count + len(vertices) * self._regrets.table_work
        return work / self._ranks.size + WORK.call

    def _add(self, own: list[Block]) -> int:
        """Returns how many trails all ranks have added."""
        blocks = self._open.add(own)
        for block in blocks:
            if block.highest > self._highest[block.vertex]:
                self._highest[block.vertex] = block.highest
                self._best_entering[block.vertex] = block.arc
        return sum(block.size for block in blocks)

    def _adapt_depth(self, made: int) -> None:
        """The trails are expected to go on multiplying for two steps. Else they overshoot in the morning."""
        expected = made * max(1.0, made / self._made) ** 2
        self._depth *= min(TUNING.most_deepening, (self._width / expected) ** TUNING.depth_response)
        self._made = made

    def _extend_within_limit(self, share: dict[int, Trails], clock: Clock) -> list[Block]:
        """No depth merges trails that tie with the best, as all do in quiet hours. So if there are too many,
        all trails count as further below the best, by what makes them forget one more step."""
        span = self._regrets.parts.longest_span
        limit = MOST_SWING * self._width / self._ranks.size
        self._forgotten_steps = max(0, self._forgotten_steps - 1)
        while True:
            highest = self.bound + self._depth * self._forgotten_steps / span
            blocks = []
            made = 0
            for block in self._extend(share, highest, clock):
                blocks.append(block)
                made += block.size
                if made > limit and self._forgotten_steps < span:
                    break
            else:
                return blocks
            self._forgotten_steps += 1

    def _extend(self, share: dict[int, Trails], highest: float, clock: Clock) -> Iterator[Block]:
        graph = self._graph
        ages = self._regrets.oldest_ages
        batch = WORK.batch(WORK.trail)
        for vertex, trails in share.items():
            table = self._regrets.table(vertex)
            for start in range(0, len(trails.keys), batch):
                clock.check()
                own = trails.chosen(slice(start, start + batch))
                rows, counts = extended(graph, ages, table, vertex, own, highest, self._depth)
                for row, arc in enumerate(graph.arcs_from(vertex)):
                    longer = rows.chosen((row, slice(counts[row])))
                    yield Block.of(int(graph.heads[arc]), arc, longer.chosen(undominated(graph, longer)))

    def best_path(self) -> Ints:
        """Once it is done, the network's arcs of a tour that has about the highest bound. Going back from the
        end, it follows the best remembered trail that agrees with the arcs known so far."""
        graph = self._graph
        vertex = len(graph.steps) - 1
        key = 0
        path = []
        while vertex:
            entering = np.flatnonzero(graph.heads == vertex)
            arc = int(entering[entry_at(graph, key, 0)] if key else self._best_entering[vertex])
            path.append(arc)
            vertex = int(graph.tails[arc])
            key = self._trail_before(vertex, arc, without_last_arc(graph, key))
        return graph.network_arcs[path[::-1]]

    def _trail_before(self, vertex: int, arc: int, ending: int) -> int:
        """The best one for going on by the arc, given its last arcs."""
        graph = self._graph
        trails = self.passed[vertex]
        _, regrets = ways_on(
            graph, self._regrets.oldest_ages, self._regrets.table(vertex), vertex, trails.keys
        )
        bounds = trails.bounds - regrets[arc - graph.leaving[vertex]]
        for key in trails.keys[np.argsort(-bounds, kind="stable")].tolist():
            shorter, longer = sorted((key, ending), key=length_of)
            if ends_with(graph, longer, shorter):
                return longer
        return ending
