"""Bounding a node exactly: solve the master, ask the scenarios for cuts, and branch when they tail off."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from decomp.benders.approximate_master import Iterate
from decomp.benders.branching import Branching
from decomp.benders.columns import VIOLATION, Columns, Point, Rows, widened
from decomp.benders.exact_master import SharedMaster
from decomp.benders.lazy_search import search_with_lazy_rows
from decomp.benders.rounding import offer_rounded
from decomp.benders.separation import Separation
from decomp.benders.tree import Node, Tree
from decomp.runtime.checkpoint import State
from decomp.runtime.run import Run
from models.solvers import Solution

# A node may tail off for about this many nominal seconds, so cheap rounds get more patience.
PATIENCE_SECONDS, MOST_PATIENCE = 0.02, 4
ROOT_PATIENCE_FACTOR = 6  # the root's cuts serve all nodes


class ExactNodes:
    def __init__(
        self, run: Run, columns: Columns, branching: Branching, tree: Tree[Iterate], source: str
    ) -> None:
        self._run, self._columns, self._branching, self._tree = run, columns, branching, tree
        self._separation, self._source = Separation(run, columns), source

    @cached_property
    def _master(self) -> SharedMaster:
        return SharedMaster(self._run, self._columns, self._branching)

    def process(self, node: Node[Iterate]) -> tuple[list[Node[Iterate]], float]:
        """One round. Returns the nodes that take this one's place, and the work. A collective call."""
        run, master = self._run, self._master
        if node.warm_start is not None:
            master.add(self._binding_cuts(node.warm_start))
        solution, work = master.solve(node.limits)
        node = replace(node, warm_start=None)
        if not solution.finished:
            return [node], work
        node = node.after_round(solution.bound)
        if solution.values is None or not run.can_beat(node.bound):
            return [], work
        self._publish_bound(node)
        point = Point(self._columns, solution.values)
        offer_rounded(run, point, self._source)
        if not run.can_beat(node.bound):
            return [], work
        tails_off = not point.is_integral and node.stalls(_patience(node, work), run.objective)
        cuts, separating = self._separation.cuts(point, is_stalling=node.stalls(1, run.objective))
        master.renew_cuts(cuts, point, solution.bound)
        successors = [node] if cuts and not tails_off else self._close_or_branch(node, point, solution)
        return successors, work + separating

    def _close_or_branch(self, node: Node[Iterate], point: Point, solution: Solution) -> list[Node[Iterate]]:
        run, master = self._run, self._master
        if not point.is_integral and not node.limits:
            master.fix_by_reduced_cost(solution)
            if run.backend.has_lazy_rows:
                solution = search_with_lazy_rows(
                    run, master.own, self._separation, self._columns, self._source
                )
                if solution.values is None:
                    return []
                node, point = node.after_round(solution.bound), Point(self._columns, solution.values)
        if not point.is_integral and (
            branches := self._branching.split(node.limits, point, master.arc_prices(), VIOLATION)
        ):
            return node.children(branches)
        # No cut holds against this schedule. That closes the node, unless a family that it needs is off.
        run.offer([run.problem.heaviest_flow(point.flow)], self._source)
        if run.can_beat(node.bound):
            self._tree.give_up(node)
        return []

    def _publish_bound(self, node: Node[Iterate]) -> None:
        """Before separation, which may outlast the time limit. `node` is the tree's first."""
        others = (other.bound for other in self._tree.open[1:2])
        self._run.tighten(max([self._tree.given_up, node.bound, *others]), self._source)

    def _binding_cuts(self, iterate: Iterate) -> Rows:
        cuts = widened(iterate.cuts[iterate.cut_prices > 0].astype(float), self._columns.count)
        return Rows(cuts, np.zeros(cuts.shape[0]))

    def state(self) -> State:
        return (self._master.cuts() if "_master" in vars(self) else self._columns.rows([])).state("cuts")

    def restore(self, saved: State) -> None:
        if cuts := Rows.restored(saved, "cuts", self._columns.count):
            self._master.add(cuts)


def _patience(node: Node[Iterate], round_seconds: float) -> int:
    rounds = round(np.clip(PATIENCE_SECONDS / round_seconds, 1, MOST_PATIENCE))
    return rounds * (1 if node.limits else ROOT_PATIENCE_FACTOR)
