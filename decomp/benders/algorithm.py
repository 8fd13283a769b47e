"""Benders decomposition as branch-and-cut over the tour variables x. docs/benders.md has the formulas."""

import math

from decomp.benders.approximate_master import Iterate
from decomp.benders.approximate_nodes import ApproximateNodes
from decomp.benders.branching import Branching
from decomp.benders.columns import Columns, master_size
from decomp.benders.exact_nodes import ExactNodes
from decomp.benders.tree import Node, Tree
from decomp.runtime.checkpoint import State
from decomp.runtime.run import Run

# In kinds x arcs. Up to here simplex is quick enough for every node.
SMALL_MASTER = 60_000


class Benders:
    """A large master's nodes start approximate, and turn exact once that cannot close them."""

    name = "benders"

    def __init__(self, run: Run) -> None:
        self._run, columns = run, Columns(run.problem)
        self._starts_exact = (
            master_size(run.problem) <= SMALL_MASTER
            or "cut-set" not in run.options.cuts
            or not run.uses("first-order")
            or any(map(callable, run.options.cuts))
        )
        self._tree: Tree[Iterate] = Tree([Node(math.inf, {}, self._starts_exact)], run.can_beat)
        branching = Branching(columns)
        self._approximate = ApproximateNodes(run, columns, branching, self.name)
        self._exact = ExactNodes(run, columns, branching, self._tree, self.name)
        if self.name in run.saved:
            self._restore(run.saved[self.name])

    def step(self) -> float | None:
        """Take the open nodes with the highest bounds, and bound, cut or branch each."""
        tree, work = self._tree, None
        if best := tree.best(self._run.team.size):
            if best[0].is_exact:
                taken = best[:1]
                successors, work = self._exact.process(best[0])
            else:
                taken = [node for node in best if not node.is_exact]
                successors, work = self._approximate.process(taken)
            tree.replace(taken, successors)
            self._approximate.keep_within_memory(tree.open)
        self._run.tighten(tree.bound, self.name)
        return work

    def state(self) -> State:
        return self._tree.state() | self._approximate.state() | self._exact.state()

    def _restore(self, saved: State) -> None:
        tree = self._tree
        tree.restore(saved)
        for node in tree.open:
            node.is_exact |= self._starts_exact
        if self._run.can_beat(tree.given_up):  # this run may have the cut families that the last one lacked
            tree.open = [Node(tree.bound, {}, self._starts_exact)]
        tree.given_up = -math.inf
        self._approximate.restore(saved)
        self._exact.restore(saved)
