"""A bound from a partition of the day into blocks, each with its own tree. `BlockPrices` has the proof."""

import math
from collections.abc import Iterator

import numpy as np

from decomp.benders.trees.block import Block
from decomp.benders.trees.block_prices import BlockPrices
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.forest import Forest
from decomp.benders.trees.tree import saved_nodes, tree_state
from decomp.benders.tuning import TUNING
from decomp.runtime.run import Run
from decomp.runtime.state import State, named, with_prefix
from models.relaxations.root_lp import RootLp


class Partition:
    """A block is closed once a node that cannot be split has its highest bound."""

    def __init__(
        self, run: Run, sets: BranchingSets, root: RootLp, prices: BlockPrices, saved: State
    ) -> None:
        run.ledger.pieces.add("blocks")
        self._run = run
        self._sets = sets
        self._root = root
        self._prices = prices
        self._constant = prices.constant(run.problem, root)
        self._closed_at = np.full(len(prices.prices), -math.inf)
        self._uncounted_work = 0.0
        self.forest = Forest(run, len(prices.prices), self._block)
        if saved:
            self._restore(saved)
        else:
            self._plant_roots()

    def _block(self, block: int) -> Block:
        lp, start = self._prices.block_lp(self._run.problem, self._root, block)
        return Block(self._sets, lp, start, 0.0, TUNING.root_solves)

    def _plant_roots(self) -> None:
        team = self._run.team
        blocks = range(len(self._closed_at))
        roots, works = zip(*team.map(lambda block: self.forest.block(block).root(), blocks), strict=True)
        self._uncounted_work = sum(works) / min(team.size, len(blocks))
        for block, node in enumerate(roots):
            self.forest.plant(block, [node] if block % team.size == team.rank else [], node.bound)

    @property
    def block_bounds(self) -> np.ndarray:
        return np.maximum(self.forest.open_bounds, self._closed_at)

    @property
    def bound(self) -> float:
        return self._constant + float(self.block_bounds.sum())

    @property
    def is_open(self) -> bool:
        return bool((self.forest.open_bounds > self._closed_at).any())

    def step(self) -> float:
        left, work = self.forest.step(lambda block, bound: bound > self._closed_at[block])
        for block, node in left:
            self._closed_at[block] = max(self._closed_at[block], node.bound)
        work += self._uncounted_work
        self._uncounted_work = 0.0
        return work

    def state(self) -> Iterator[State]:
        yield self._prices.state()
        for block, closed_at in enumerate(self._closed_at):
            tree = tree_state(self._run.team, self.forest.own_nodes(block), closed_at)
            yield from with_prefix(f"block{block}", tree)

    def _restore(self, saved: State) -> None:
        team = self._run.team
        for block in range(len(self._closed_at)):
            tree = named(f"block{block}", saved)
            self._closed_at[block] = tree["bounds"][0]
            bounds = tree["bounds"][1:]
            own = np.argsort(-bounds, kind="stable")[team.rank :: team.size]
            self.forest.plant(block, saved_nodes(team, tree, own), bounds.max(initial=-math.inf))
