"""The state that both kinds of Benders show after a round. docs/watching.md has the formulas."""

import math

import numpy as np

from decomp.benders.trees.tree import Tree
from decomp.runtime.run import Run


class Watch:
    def __init__(self, run: Run, tree: Tree) -> None:
        """`tree` has the exact nodes, which all ranks hold."""
        self._run = run
        self._tree = tree
        self._is_at_root = not any(node.limits for node in tree.open)
        self._root_bound = math.inf

    def show(self, root_lp_bound: float | None = None, own_nodes: int = 0) -> None:
        """`own_nodes` are the open nodes that this rank alone holds. A collective call."""
        run = self._run
        tree = self._tree
        if self._is_at_root and tree.open:  # children start from their parent's bound
            self._root_bound = tree.open_bound
            self._is_at_root = not tree.open[-1].limits
        nodes, cuts = run.team.allreduce(np.array([own_nodes, run.ledger.cuts.total()], float))
        root_bound = self._root_bound if root_lp_bound is None else root_lp_bound
        run.progress.show({"root_bound": root_bound, "open_nodes": len(tree.open) + nodes, "cuts": cuts})
