"""The one tree over the whole day, which can prove the optimum."""

import math
from collections.abc import Iterator

import numpy as np

from decomp.benders.columns import Columns, master_size
from decomp.benders.trees.block import Block
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.exact_nodes import ExactNodes
from decomp.benders.trees.forest import Forest, keep_tree_within_memory
from decomp.benders.trees.tree import Node, Tree, saved_nodes, tree_state
from decomp.benders.tuning import TUNING
from decomp.runtime.run import Run
from decomp.runtime.state import State
from models.relaxations.root_lp import RootLp

MOST_EXACT_COLUMNS = 1_000_000  # a solver would take a gigabyte, and be deaf for seconds


class WholeDay:
    """With a `root` LP, nodes start approximate, in a forest of one block. They turn exact once the
    first-order method cannot close them. Without one, all nodes are exact."""

    def __init__(
        self,
        run: Run,
        columns: Columns,
        sets: BranchingSets,
        root: RootLp | None,
        source: str,
        saved: State,
        memory_share: float = 1.0,
    ) -> None:
        self._run = run
        self._sets = sets
        self._root = root
        self._memory_share = memory_share
        self._exact = ExactNodes(run, columns, sets, root, source)
        self._has_exact_room = columns.count <= MOST_EXACT_COLUMNS
        self.forest = Forest(run, 1, self._block)
        # A node that was given up is tried again, as this run may have the cut families that the last lacked.
        if saved and not run.best.can_beat(saved["bounds"][0]):
            self._restore(saved)
        else:
            first = Node(float(saved["bounds"].max()) if saved else math.inf, {})
            if root is None:
                self._exact.tree.replace([], [first])
            else:
                self.forest.plant(0, [first] if run.team.is_root else [], first.bound)
        self._exact.restore(saved)

    def _block(self, _: int) -> Block:
        assert self._root is not None
        return Block(self._sets, self._root.lp, self._root.iterate, self._root.constant)

    def start_from(self, root: RootLp) -> None:
        """Let the tree's root node go on from the finished LP."""
        tree = self.forest.trees[0]
        for node in [node for node in tree.open if not node.limits]:
            tree.replace([node], [Node(min(node.bound, root.bound), {}, root.iterate)])

    @property
    def exact_tree(self) -> Tree:
        return self._exact.tree

    @property
    def _approximate_bound(self) -> float:
        return float(self.forest.open_bounds[0])

    @property
    def bound(self) -> float:
        return max(self._approximate_bound, self._exact.tree.bound)

    @property
    def is_open(self) -> bool:
        return self._run.best.can_beat(max(self._approximate_bound, self._exact.tree.open_bound))

    def step(self) -> float:
        """Work on whichever kind of node has the highest bound."""
        keep_tree_within_memory(self._exact.tree, self._memory_share)
        if self._exact.tree.open_bound >= self._approximate_bound:
            return self._exact.step(self._approximate_bound)
        run, forest = self._run, self.forest
        left, work = forest.step(lambda _, bound: run.best.can_beat(bound), self._capacity_bound())
        for _, node in left:
            if self._has_exact_room:
                self._exact.tree.replace([], [Node(node.bound, node.limits, node.warm_start)])
            else:
                self._exact.tree.give_up(node)
        return work

    def offer_best_node(self) -> None:
        """Round the best approximate node. Such nodes are never whole, so without local search the tree
        would have no schedule to prune by. A collective call."""
        run = self._run
        network = self._run.problem.network
        bound = -math.inf
        schedule = run.best.schedule
        for node in self.forest.trees[0].best(1):
            if node.warm_start is not None:
                bound = node.bound
                schedule = network.rounded(node.warm_start.values[: len(network)].astype(float))
        run.best.offer([run.team.best(bound, schedule)[1]], "benders")

    def _capacity_bound(self) -> float:
        """Below this, most of a node's gap is a loss to capacities, which only scenario cuts can show."""
        run = self._run
        best = self._run.best
        if master_size(run.problem) >= TUNING.large_master or not self._has_exact_room:
            return -math.inf
        weights, constant = run.aids.relaxation
        # The first rank's figure, since a sum in single precision may differ between processors.
        connected = run.team.broadcast(run.aids.local_search.estimate(best.schedule, weights))
        bound = best.objective + (constant + connected - best.objective) / TUNING.capacity_share
        # If the run's bound is below that already, splits on the way would only multiply the exact nodes.
        return math.inf if best.bound < bound else bound

    def state(self) -> Iterator[State]:
        """All ranks hold the exact nodes, so the root hands them in."""
        team = self._run.team
        approximate = self.forest.own_nodes(0)
        exact = self._exact.tree.open if team.is_root else []
        yield from tree_state(team, exact + approximate, self._exact.tree.given_up)
        is_exact = np.repeat(np.array([1, 0], np.int8), [len(exact), sum(team.allgather(len(approximate)))])
        yield {"is_exact": is_exact} | self._exact.state()

    def _restore(self, saved: State) -> None:
        team = self._run.team
        bounds = saved["bounds"][1:]
        best_first = np.argsort(-bounds, kind="stable")
        is_exact = (saved["is_exact"][best_first] > 0) | (self._root is None)
        self._exact.tree.replace([], saved_nodes(team, saved, best_first[is_exact]))
        approximate = best_first[~is_exact]
        own = saved_nodes(team, saved, approximate[team.rank :: team.size])
        self.forest.plant(0, own, bounds[approximate].max(initial=-math.inf))
