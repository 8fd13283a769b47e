"""Bounding nodes by the first-order method: each rank takes one."""

from dataclasses import replace

import numpy as np

from decomp.benders.approximate_master import ApproximateMaster, Iterate
from decomp.benders.branching import CLEARLY_FRACTIONAL, Branching
from decomp.benders.columns import Columns, Point, Rows, master_size
from decomp.benders.rounding import connected_weight, offer_rounded
from decomp.benders.tree import Node
from decomp.runtime.checkpoint import State
from decomp.runtime.run import Run

# A child's bound needs some rounds to fall below its parent's, and gains little after many.
LEAST_ROUNDS, MOST_ROUNDS = 3, 11
# The root's prices start every other node, so it gets more rounds before it may branch.
ROOT_ROUNDS, ROOT_PATIENCE = 15, 5
ROOT_STEP_SECONDS = 0.3  # nominal; then the other parts get their turn
# In kinds x arcs. From here on simplex is too slow to help, whatever capacities lose.
LARGE_MASTER = 10_000_000
# Where capacities lose more of a node's gap than this, branching on connections cannot close it.
CAPACITY_SHARE = 0.6
MOST_ITERATE_ENTRIES = 30_000_000  # about 240 MB


class ApproximateNodes:
    def __init__(self, run: Run, columns: Columns, branching: Branching, source: str) -> None:
        self._run, self._columns, self._branching, self._source = run, columns, branching, source
        self._master = ApproximateMaster(run, columns)
        self._root_iterate = self._master.first_iterate()

    def process(self, nodes: list[Node[Iterate]]) -> tuple[list[Node[Iterate]], float]:
        """Returns the nodes that take their place, and the work. A collective call."""
        outcomes = self._run.team.map(self._bounded, nodes)
        successors = [successor for node, _ in outcomes for successor in self._successors(node)]
        return successors, max(work for _, work in outcomes)

    def _bounded(self, node: Node[Iterate]) -> tuple[Node[Iterate], float]:
        """The least rounds, and more while as many again promise to close the node."""
        run, iterate, total = self._run, node.warm_start or self._root_iterate, 0.0
        limits = self._branching.rows(node.limits)
        for done in range(1, MOST_ROUNDS + 1):
            run.clock.check()
            iterate, bound, work = self._master.improve(iterate, list(node.limits), limits)
            node, total = node.after_round(bound), total + work
            if not run.can_beat(node.bound) or (total > ROOT_STEP_SECONDS and not node.limits):
                break
            if done >= LEAST_ROUNDS and run.can_beat(bound - LEAST_ROUNDS * (node.history[-2] - bound)):
                break
        return replace(node, warm_start=iterate), total

    def _successors(self, node: Node[Iterate]) -> list[Node[Iterate]]:
        run, iterate = self._run, node.warm_start
        assert iterate is not None
        if not run.can_beat(node.bound):
            return []
        if not node.limits:
            self._root_iterate = iterate
            if len(node.history) < ROOT_ROUNDS or not node.stalls(ROOT_PATIENCE, run.objective):
                return [node]
        point, branches = Point(self._columns, iterate.values), []
        offer_rounded(run, point, self._source)
        if not self._needs_capacity_cuts(node):
            branches = self._branching.split(node.limits, point, iterate.arc_prices, CLEARLY_FRACTIONAL)
        return node.children(branches) or [replace(node, is_exact=True, history=())]

    def _needs_capacity_cuts(self, node: Node[Iterate]) -> bool:
        """Whether most of the node's gap is a loss to capacities, which only the scenarios' cuts can show."""
        run, (weights, constant) = self._run, self._run.problem.crowd_relaxation
        loss = constant + connected_weight(run, run.schedule, weights) - run.objective
        return master_size(run.problem) < LARGE_MASTER and loss > CAPACITY_SHARE * (
            node.bound - run.objective
        )

    def keep_within_memory(self, nodes: list[Node[Iterate]]) -> None:
        """The worst nodes give up their iterates, and will start from the root's."""
        entries = 0
        for node in nodes:
            entries += node.warm_start.cuts.nnz if node.warm_start else 0
            if entries > MOST_ITERATE_ENTRIES:
                node.warm_start = None

    def state(self) -> State:
        root = self._root_iterate
        return {
            "root_values": root.values,
            "root_prices": np.r_[root.flow_prices, root.cut_prices],
            **Rows(root.cuts, np.zeros(len(root.cut_prices))).state("root"),
        }

    def restore(self, saved: State) -> None:
        first = self._root_iterate
        flow_prices, cut_prices = np.split(saved["root_prices"], [len(first.flow_prices)])
        cuts = Rows.restored(saved, "root", self._columns.lost).matrix
        self._root_iterate = Iterate(
            cuts, saved["root_values"], cut_prices, flow_prices, {}, first.arc_prices
        )
