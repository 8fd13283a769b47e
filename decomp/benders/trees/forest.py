"""The trees of the blocks of a day, with their nodes spread over the ranks."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from decomp.benders.trees.block import Block
from decomp.benders.trees.branching import PseudocostUpdate
from decomp.benders.trees.tree import Node, Tree
from decomp.benders.tuning import TUNING
from decomp.runtime.run import Run
from instances.arrays import Floats

MOST_PASSED_NODES = 16  # of each block in one step: about what a rank expands
MOST_UPDATE_BATCHES = 128  # of pseudocosts in one step; more would teach little, and grow with the ranks
# On each rank. A node takes about 1 KB, and its iterate ten to a hundred times that.
MOST_ITERATE_BYTES = 400e6
MOST_NODES = 150_000
KEPT_SHARE = 0.8  # of these, so that trimming is rare


class News(NamedTuple):
    """What ranks tell each other after a step. `spent` is the work of all on each block, and `work`
    that of the busiest. `updates` has the rank and the block of each batch."""

    bounds: Floats
    spent: Floats
    work: float
    leaving: list[tuple[int, Node]]
    updates: list[tuple[int, int, list[PseudocostUpdate]]]

    def joined(self, other: "News") -> "News":
        return News(
            np.maximum(self.bounds, other.bounds),
            self.spent + other.spent,
            max(self.work, other.work),
            self.leaving + other.leaving,
            (self.updates + other.updates)[:MOST_UPDATE_BATCHES],
        )


class Forest:
    """Each rank works on its own best nodes of every block, and then passes half of its best on to
    another rank (after Karp and Zhang). Only `News` goes to all ranks.

    `trees` has this rank's nodes, and `open_bounds` each block's highest open bound on any rank. A node
    that the first-order method cannot close waits in `leaving` until all ranks hear of it.
    """

    def __init__(self, run: Run, count: int, make_block: Callable[[int], Block]) -> None:
        self._run = run
        self.block = cache(make_block)
        self.trees = [Tree() for _ in range(count)]
        self.open_bounds = np.full(count, -math.inf)
        self.leaving: list[tuple[int, Node]] = []
        self.iterate_bytes = 0  # at most
        self._spent = np.zeros(count)  # by block, on all ranks
        self._steps = 0
        self._work = 0.0

    def plant(self, block: int, nodes: Iterable[Node], highest: float) -> None:
        """Give a block this rank's nodes. `highest` is their bound over all ranks."""
        self.trees[block] = Tree(nodes)
        self.open_bounds[block] = highest

    def step(
        self, is_promising: Callable[[int, float], bool], least_bound: float = -math.inf
    ) -> tuple[list[tuple[int, Node]], float]:
        """The block that has had least work for its share goes next. Nodes below `least_bound` leave at
        once. Returns the nodes that left, each with its block, and the work. A collective call."""
        spent = np.zeros(len(self.trees))
        # Steps start short, so that the first nodes soon reach all ranks, and grow with the work done.
        budget = min(TUNING.step_seconds, self._work / 10)
        while spent.sum() <= budget and (open_ := self._pruned(is_promising)):
            self._run.clock.check()
            work_done = self._spent + self._run.team.size * spent + 1e-3
            block = min(open_, key=lambda block: self._lead(block, float(work_done[block])))
            node = self.trees[block].open[-1]
            successors, work = self.block(block).expand(node) if node.bound >= least_bound else ([], 0.0)
            self.trees[block].replace([node], successors)
            self._run.ledger.counts["nodes"] += len(successors) != 1  # else it gets another round
            self._run.ledger.cuts["cut-set"] += self.block(block).lp.take_cut_count()
            self.iterate_bytes += _iterate_bytes(successors) - _iterate_bytes([node])
            spent[block] += work
            if not successors:
                self.leaving.append((block, node))
                break
        self._pruned(is_promising)
        self._pass_on()
        news = self._exchange_news(spent)
        return news.leaving, news.work

    def _lead(self, block: int, work: float) -> float:
        """How far a block is ahead of its share, in doublings of its work. Each doubling lowers a tree's
        bound by about the same amount, so a block's share is in proportion to that amount."""
        return math.log2(work / self.block(block).branching.gain_per_doubling) + self._doublings_ahead(block)

    def _doublings_ahead(self, block: int) -> float:
        """About how often the block's work must double before its bound depends on this rank's best node."""
        highest = self.open_bounds[block]
        own = self.trees[block].open_bound
        return 0.0 if own >= highest else (highest - own) / self.block(block).branching.gain_per_doubling

    def _exchange_news(self, spent: Floats) -> News:
        team = self._run.team
        bounds = np.array([tree.open_bound for tree in self.trees])
        updates = [(team.rank, block, self.block(block).updates) for block in np.flatnonzero(spent).tolist()]
        news = team.combine(News(bounds, spent, float(spent.sum()), self.leaving, updates), News.joined)
        self.open_bounds = news.bounds
        self.leaving = []
        self._spent += news.spent
        self._steps += 1
        self._work += news.work
        for _, block, _ in updates:
            self.block(block).updates = []
        for rank, block, batch in news.updates:
            if rank != team.rank:
                self.block(block).branching.apply(batch)
        return news

    def _pruned(self, is_promising: Callable[[int, float], bool]) -> list[int]:
        """The blocks in which this rank has nodes left."""
        for block, tree in enumerate(self.trees):
            tree.prune(partial(is_promising, block))
        return [block for block, tree in enumerate(self.trees) if tree.open]

    def _pass_on(self) -> None:
        """The distance runs through the powers of two, so a node can reach any rank in a few steps."""
        team = self._run.team
        if team.size > 1:
            shift = 2 ** (self._steps % (team.size - 1).bit_length())
            given = [tree.best(2 * MOST_PASSED_NODES)[1::2] for tree in self.trees]
            for tree, gone, arrived in zip(self.trees, given, team.pass_on(given, shift), strict=True):
                tree.replace(gone, arrived)
                self.iterate_bytes += _iterate_bytes(arrived) - _iterate_bytes(gone)

    def own_nodes(self, block: int) -> list[Node]:
        return self.trees[block].open + [node for own, node in self.leaving if own == block]

    def trim(self, kept_iterates: float, kept_nodes: float) -> None:
        for tree in self.trees:
            tree.trim(kept_iterates, kept_nodes)
        self.iterate_bytes = sum(_iterate_bytes(tree.open) for tree in self.trees)


def keep_within_memory(forests: Sequence[Forest], memory_share: float) -> None:
    iterate_bytes = sum(forest.iterate_bytes for forest in forests)
    has_too_many = (
        sum(len(tree.open) for forest in forests for tree in forest.trees) > memory_share * MOST_NODES
    )
    if has_too_many or iterate_bytes > memory_share * MOST_ITERATE_BYTES:
        for forest in forests:
            forest.trim(KEPT_SHARE, KEPT_SHARE if has_too_many else 1.0)


def keep_tree_within_memory(tree: Tree, memory_share: float) -> None:
    """For a tree that all ranks hold, and so must trim alike."""
    if len(tree.open) > memory_share * MOST_NODES:
        tree.trim(KEPT_SHARE, KEPT_SHARE)


def _iterate_bytes(nodes: Iterable[Node]) -> int:
    return sum(node.warm_start.nbytes for node in nodes if node.warm_start is not None)
