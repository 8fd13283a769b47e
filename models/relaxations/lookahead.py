"""How much regret a lone vehicle's tour still has ahead of it, at least, given its last arcs.

A sweep knows only the regrets behind each trail. Going back through the day over the same trails gives
those ahead: the least, over the leaving arcs, of the arc's regret and of what lies ahead of the longer trail.
Where that longer trail is not known, one with which it ends stands in. That only forgets regrets, so any
trails give true figures, and those of a wide sweep give nearly exact ones for the best tours.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from instances.arrays import Floats, Ints
from models.clock import Clock
from models.ranks import Ranks
from models.relaxations.regrets import Regrets
from models.relaxations.sweep import Sweep
from models.relaxations.trail_keys import longest_endings
from models.relaxations.trails import ways_on
from models.work import WORK

TRAIL_WORK = 3 * WORK.trail  # as each extension of it by one arc is looked up


class Lookahead:
    """It knows the trails of one sweep, once `fill` has ended."""

    def __init__(self, regrets: Regrets) -> None:
        self.regrets = regrets
        end_of_day = len(regrets.graph.steps) - 1
        self._keys = {end_of_day: np.zeros(1, np.int64)}  # by vertex, sorted
        self._ahead = {end_of_day: np.zeros(1)}

    def fill(self, width: float, ranks: Ranks, clock: Clock) -> Iterator[float]:
        """Yields a rank's work as it goes. All ranks take part."""
        graph = self.regrets.graph
        sweep = Sweep(self.regrets, width, ranks, keeps_all=True)
        while not sweep.is_done:
            yield sweep.advance(clock)
        for step in reversed(range(graph.steps[-1])):
            vertices = graph.vertices_at(step)
            for vertex in vertices:
                self._keys[vertex] = _distinct(np.append(0, sweep.passed.pop(vertex).keys))
            ahead = ranks.map(partial(self._least_ahead, clock=clock), vertices)
            self._ahead.update(zip(vertices, ahead, strict=True))
            work = TRAIL_WORK * sum(map(len, ahead)) + len(vertices) * self.regrets.table_work
            yield work / ranks.size + WORK.call

    def _least_ahead(self, vertex: int, clock: Clock) -> Floats:
        graph = self.regrets.graph
        table = self.regrets.table(vertex)
        keys = self._keys[vertex]
        least = np.full(len(keys), np.inf)
        batch = WORK.batch(TRAIL_WORK)
        for start in range(0, len(keys), batch):
            clock.check()
            own = slice(start, start + batch)
            longer_keys, regrets = ways_on(graph, self.regrets.oldest_ages, table, vertex, keys[own])
            for row, arc in enumerate(graph.arcs_from(vertex)):
                _, ahead = self.look_up(int(graph.heads[arc]), longer_keys[row])
                least[own] = np.minimum(least[own], regrets[row] + ahead)
        return least

    def look_up(self, vertex: int, keys: Ints) -> tuple[Ints, Floats]:
        """For sorted trails: the known one that stands in for each, and the least regret ahead of it."""
        places = longest_endings(self.regrets.graph, self._keys[vertex], keys)
        return self._keys[vertex][places], self._ahead[vertex][places]


def _distinct(keys: Ints) -> Ints:
    """Like `np.unique`, which is many times slower on keys that are nearly sorted."""
    keys = np.sort(keys, kind="stable")
    return keys[np.diff(keys, prepend=-1) > 0]
