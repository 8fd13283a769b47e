"""A bound from a partition of the day into blocks, each with its own tree. `BlockPrices` has the proof."""

import math
from collections.abc import Iterator

import numpy as np

from decomp.benders.block import Block
from decomp.benders.block_prices import BlockPrices
from decomp.benders.branching_sets import BranchingSets
from decomp.benders.forest import Forest
from decomp.benders.tree import saved_nodes, tree_state
from decomp.runtime.run import Run
from decomp.runtime.state import State, named, with_prefix
from models.root_lp import RootLp

LEAST_SHARE = 1.0  # of the mean gain, for every block; else whichever gains first would keep all the work
ROOT_SOLVES = 16  # see `Block`; more pay only after hundreds of nodes a block, and delay the first gains


class Partition:
    """A tree gains about as much with each doubling of its work, so a block gets work by
    what it has gained. It is closed once a node that cannot be split has its highest bound."""

    def __init__(
        self, run: Run, sets: BranchingSets, root: RootLp, prices: BlockPrices, saved: State
    ) -> None:
        self._run, self._sets, self._root, team = run, sets, root, run.team
        self._prices = prices
        blocks = range(len(self._prices.prices))
        self.forest, self._constant = (
            Forest(run, len(blocks), self._block),
            self._prices.constant(run.problem, root),
        )
        self._closed_at = np.full(len(blocks), -math.inf)
        self._uncounted_work = 0.0
        if saved:
            self._restore(saved)
            return
        roots, works = zip(*team.map(lambda block: self.forest.block(block).root(), blocks), strict=True)
        self._uncounted_work = sum(works) / min(team.size, len(blocks))
        self._first_bounds = np.array([node.bound for node in roots])
        for block, node in enumerate(roots):
            self.forest.plant(block, [node] if block % team.size == team.rank else [], node.bound)

    def _block(self, block: int) -> Block:
        return Block(
            self._sets, *self._prices.block_lp(self._run.problem, self._root, block), 0.0, ROOT_SOLVES
        )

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
        gains = (self._first_bounds - self.block_bounds).clip(min=0) + 1e-9
        shares = gains + LEAST_SHARE * gains.mean()
        left, work = self.forest.step(shares, lambda block, bound: bound > self._closed_at[block])
        for block, node in left:
            self._closed_at[block] = max(self._closed_at[block], node.bound)
        work, self._uncounted_work = work + self._uncounted_work, 0.0
        return work

    def state(self) -> Iterator[State]:
        yield self._prices.state() | {"first_bounds": self._first_bounds}
        for block, closed_at in enumerate(self._closed_at):
            tree = tree_state(self._run.team, self.forest.own_nodes(block), closed_at)
            yield from with_prefix(f"block{block}", tree)

    def _restore(self, saved: State) -> None:
        self._first_bounds, team = saved["first_bounds"], self._run.team
        for block in range(len(self._closed_at)):
            tree = named(f"block{block}", saved)
            self._closed_at[block], bounds = tree["bounds"][0], tree["bounds"][1:]
            own = np.argsort(-bounds, kind="stable")[team.rank :: team.size]
            self.forest.plant(block, saved_nodes(team, tree, own), bounds.max(initial=-math.inf))
