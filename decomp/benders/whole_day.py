"""The one tree over the whole day, which can prove the optimum."""

import math

import numpy as np

from decomp.benders.block import Block
from decomp.benders.branching_sets import BranchingSets
from decomp.benders.columns import Columns, master_size
from decomp.benders.exact_nodes import ExactNodes
from decomp.benders.forest import Forest
from decomp.benders.rounding import connected_weight, offer_rounded
from decomp.benders.tree import Node, packed, saved_nodes, tree_state
from decomp.runtime.checkpoint import State
from decomp.runtime.run import Run
from models.root_lp import RootLp

# In kinds x arcs. From here on simplex is too slow to help, whatever capacities lose.
LARGE_MASTER = 10_000_000
# Where capacities lose more of a node's gap than this, branching on connections cannot close it.
CAPACITY_SHARE = 0.6


class WholeDay:
    """With a `root` LP, nodes start approximate, in a forest of one block. They turn exact once the
    first-order method cannot close them. Without one, all nodes are exact."""

    def __init__(
        self, run: Run, columns: Columns, sets: BranchingSets, root: RootLp | None, source: str, saved: State
    ) -> None:
        self._run, self._sets, self._root, self._source = run, sets, root, source
        self._exact = ExactNodes(run, columns, sets, root, source)
        self.forest = Forest(run, 1, self._block)
        # A node that was given up is tried again, as this run may have the cut families that the last lacked.
        if saved and not run.can_beat(saved["bounds"][0]):
            self._restore(saved)
        else:
            self._add([Node(float(saved["bounds"].max()) if saved else math.inf, {})], root is None)
        self._exact.restore(saved)

    def _block(self, _: int) -> Block:
        assert self._root is not None
        return Block(self._sets, self._root.lp, self._root.iterate, self._root.constant)

    def start_from(self, root: RootLp) -> None:
        """Let the tree's root node go on from the finished LP."""
        tree = self.forest.trees[0]
        for node in [node for node in tree.open if not node.limits]:
            tree.replace([node], [Node(min(node.bound, root.bound), {}, root.iterate)])

    def _add(self, nodes: list[Node], are_exact: bool) -> None:
        if are_exact:
            self._exact.tree.replace([], nodes)
        else:
            team = self._run.team
            self.forest.plant(
                0, nodes[team.rank :: team.size], max([-math.inf, *(node.bound for node in nodes)])
            )

    @property
    def _approximate_bound(self) -> float:
        return float(self.forest.open_bounds[0])

    @property
    def bound(self) -> float:
        return max(self._approximate_bound, self._exact.tree.bound)

    @property
    def is_open(self) -> bool:
        return self._run.can_beat(max(self._approximate_bound, self._exact.tree.open_bound))

    def step(self) -> float:
        """Work on whichever kind of node has the highest bound."""
        if self._exact.tree.open_bound >= self._approximate_bound:
            return self._exact.step(self._approximate_bound)
        run, forest = self._run, self.forest
        left, work = forest.step(np.ones(1), lambda _, bound: run.can_beat(bound), self._capacity_bound())
        self._add([Node(node.bound, node.limits, node.warm_start) for _, node in left], are_exact=True)
        offer_rounded(run, forest.block(0).last_flow, self._source)
        return work

    def _capacity_bound(self) -> float:
        """Below this, most of a node's gap is a loss to capacities, which only scenario cuts can show."""
        run, (weights, constant) = self._run, self._run.problem.crowd_relaxation
        if master_size(run.problem) >= LARGE_MASTER:
            return -math.inf
        loss = constant + connected_weight(run, run.schedule, weights) - run.objective
        return run.objective + loss / CAPACITY_SHARE

    def state(self) -> State:
        exact = self._exact.tree
        parts = [packed(exact.open), *self._run.team.gather(packed(self.forest.own_nodes(0)))]
        state = tree_state(parts, exact.given_up)
        is_exact = np.arange(len(state["bounds"]) - 1) < len(exact.open)
        return state | {"is_exact": is_exact.astype(np.int8)} | self._exact.state()

    def _restore(self, saved: State) -> None:
        is_exact, best_first = (
            saved["is_exact"] | (self._root is None),
            np.argsort(-saved["bounds"][1:], kind="stable"),
        )
        for exact in (True, False):
            self._add(saved_nodes(saved, best_first[is_exact[best_first] == exact]), exact)
