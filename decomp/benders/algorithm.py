"""Benders decomposition as branch-and-cut over the tour variables x. docs/benders.md has the formulas."""

import math
from collections.abc import Iterator

import numpy as np

from decomp.benders.columns import Columns, has_small_master
from decomp.benders.cuts.user import Reliance
from decomp.benders.root_bound import improve_root
from decomp.benders.trees.block_prices import BlockPrices
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.forest import keep_within_memory
from decomp.benders.trees.levels import Levels, block_counts
from decomp.benders.trees.partition import Partition
from decomp.benders.trees.tree import tails_off
from decomp.benders.trees.whole_day import WholeDay
from decomp.benders.tuning import TUNING
from decomp.benders.watching import Watch
from decomp.runtime.run import Run, Search
from decomp.runtime.state import State, named, with_prefix
from models import shortcuts
from models.formulation.demand import RELEASE
from models.relaxations.root_lp import RootLp

BLOCKS = shortcuts.BLOCKS.name


class Benders:
    """First the root LP, and then trees. A *level* cuts the day into so many blocks, each with a tree, and
    the last level is one tree over the whole day. Each level gives a bound, and the least counts.

    `memory_share` is the part of their usual memory that the trees may take.
    """

    name = "benders"

    def __init__(self, run: Run, search: Search, saved: State, memory_share: float = 1.0) -> None:
        run.compile("annealing", "climbing", "cut-set")
        run.ledger.pieces.add(self.name)
        self._reliance = Reliance(run, self.name)
        saved = self._reliance.trusted(saved)
        self._run = run
        self._search = search
        self._memory_share = memory_share
        self._root = _root_lp(run)
        self._counts = [1]
        if self._root is not None and len(self._root.kinds) and run.uses(BLOCKS):
            releases = int(np.ptp(run.problem.demand.kinds[self._root.kinds, RELEASE])) + 1
            self._counts = block_counts(releases, run.problem.demand.usual_span, run.options.blocks)
        columns = Columns(run.problem)
        self._sets = BranchingSets(columns, run.clock)
        self._whole_day = WholeDay(run, columns, self._sets, self._root, self.name, saved, memory_share)
        self._trees: dict[int, Partition | WholeDay] = {1: self._whole_day}
        self._levels = Levels(self._counts, saved)
        if self._root is not None and named("lp", saved):
            self._restore(self._root, saved)
        self._watch = Watch(run, self._whole_day.exact_tree)
        run.aids.root_lp = self._root

    def step(self) -> float | None:
        work = None
        if self._root is not None and not self._root.is_final:
            work = self._improve_root()
        elif self._whole_day.is_open:
            open_counts = [count for count in self._counts if self._is_open(count)]
            work = self._branch(self._levels.next(open_counts))
        self._publish_bound()
        own_nodes = sum(len(tree.open) for level in self._trees.values() for tree in level.forest.trees)
        self._watch.show(None if self._root is None else self._root.bound, own_nodes)
        return work

    def _improve_root(self) -> float:
        best = self._run.best
        root = self._root
        assert root is not None
        least_rounds, most_rounds = TUNING.root_rounds
        work = improve_root(
            self._run, self._search, root, max(least_rounds, len(root.history) + TUNING.patience)
        )
        rounds = len(root.history)
        has_settled = rounds >= least_rounds and tails_off(root.history, TUNING.patience, best.objective)
        root.is_final = has_settled or rounds >= most_rounds or not best.can_beat(root.bound)
        if root.is_final:
            self._whole_day.start_from(root)
        return work

    def _is_open(self, count: int) -> bool:
        return count not in self._trees or self._trees[count].is_open

    def _branch(self, count: int) -> float:
        trees = self._trees
        with self._run.ledger.timing(BLOCKS if count > 1 else self.name):
            work = self._trees_of(count).step()
        self._levels.charge(count, work, self._run.team.size)
        self._levels.record(count, min(self._root_bound, trees[count].bound))
        if count == 1 and not self._search.is_on:
            self._whole_day.offer_best_node()
        keep_within_memory([level.forest for level in trees.values()], self._memory_share)
        return work

    @property
    def _root_bound(self) -> float:
        return math.inf if self._root is None else self._root.bound

    def _trees_of(self, count: int) -> Partition | WholeDay:
        if count not in self._trees:
            run, root = self._run, self._root
            assert root is not None
            prices = run.team.on_root(lambda: BlockPrices.shared_out(run.problem, root, count, run.clock))
            self._trees[count] = Partition(run, self._sets, root, prices, {})
        return self._trees[count]

    def _publish_bound(self) -> None:
        """Only the whole day's tree prunes by the best schedule."""
        best = self._run.best
        unpruned = {
            self.name: self._root_bound,
            BLOCKS: min((level.bound for count, level in self._trees.items() if count > 1), default=math.inf),
        }
        source = min(unpruned, key=unpruned.__getitem__)
        best.require_covered(unpruned[source], source)
        if unpruned[source] < self._whole_day.bound:
            best.tighten_pruned(unpruned[source], source)
        else:
            best.tighten_pruned(self._whole_day.bound, self.name)

    def state(self) -> Iterator[State]:
        yield self._reliance.mark
        yield from self._whole_day.state()
        yield from self._levels.state()
        if self._root is not None:
            yield from with_prefix(
                "lp", [self._root.state(), {"is_final": np.array([self._root.is_final], np.int8)}]
            )
        for count, level in self._trees.items():
            if count > 1:
                yield from with_prefix(f"partition{count}", level.state())

    def _restore(self, root: RootLp, saved: State) -> None:
        root.restore(named("lp", saved))
        root.is_final = bool(saved["lp_is_final"][0])
        for count in self._counts:
            if own := named(f"partition{count}", saved):
                prices = BlockPrices.restored(self._run.problem, own)
                self._trees[count] = Partition(self._run, self._sets, root, prices, own)


def _root_lp(run: Run) -> RootLp | None:
    """Without one, all nodes are exact. A user's cut family must see them all."""
    is_large = bool(run.options.blocks) or not has_small_master(run.problem)
    has_plug_in = run.options.has_outside_cuts
    if not is_large or has_plug_in or not run.uses("first-order") or not run.uses("cut-set"):
        return None
    run.compile("first-order")
    with_crowds = run.uses(shortcuts.CROWD_CUTS.name) and run.aids.relaxation.constant > 0
    return RootLp(run.problem, with_crowds, run.clock)
