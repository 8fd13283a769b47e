"""Bounding nodes exactly: solve the master, ask the scenarios for cuts, and branch when they tail off."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.sparse import hstack

from decomp.benders.columns import VIOLATION, Columns, Point, Rows
from decomp.benders.cuts.separation import Separation
from decomp.benders.trees.branching import Branching, Split
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.exact_master import ExactMaster
from decomp.benders.trees.lazy_search import search_with_lazy_rows
from decomp.benders.trees.tree import Node, Tree, tails_off
from decomp.benders.tuning import TUNING
from decomp.runtime.run import Run
from decomp.runtime.state import State
from instances.arrays import Floats
from models.formulation.network import ones_at
from models.relaxations.root_lp import RootLp
from models.relaxations.window import Window
from models.relaxations.window_lp import Iterate
from models.solvers import Solution


@dataclass(frozen=True)
class Solved:
    solution: Solution
    arc_prices: Floats
    work: float


class ExactNodes:
    """All ranks hold the same tree, and each has a master of its own, which gets every cut. In a round,
    each rank solves one node's LP. Then all ranks separate all points, on their own scenarios."""

    def __init__(
        self, run: Run, columns: Columns, sets: BranchingSets, root: RootLp | None, source: str
    ) -> None:
        self._run = run
        self._columns = columns
        self._sets = sets
        self._root = root
        self._source = source
        self._separation = Separation(run, columns)
        self.tree = Tree()
        self._branching: Branching | None = None

    @cached_property
    def _master(self) -> ExactMaster:
        return ExactMaster(self._columns, self._run.backend)

    def step(self, bound_elsewhere: float) -> float:
        """One round on the best nodes. `bound_elsewhere` covers the schedules outside this tree."""
        run, tree = self._run, self.tree
        tree.prune(run.best.can_beat)
        nodes = [self._with_cuts_handed_over(node) for node in tree.best(run.team.size)]
        outcomes = run.team.map(self._solve, nodes)
        nodes = [self._bounded(node, solved.solution) for node, solved in zip(nodes, outcomes, strict=True)]
        # Before separation, which may outlast the time limit.
        run.best.tighten_pruned(max(tree.bound, bound_elsewhere), self._source)
        # A rank without a node follows the first, so that its master stays as small as that one's.
        own = outcomes[run.team.rank if run.team.rank < len(nodes) else 0].solution
        still_open = [
            (node, solved, Point(self._columns, solved.solution.values))
            for node, solved in zip(nodes, outcomes, strict=True)
            if solved.solution.values is not None and run.best.can_beat(node.bound)
        ]
        separating = self._cut_or_branch(still_open, own)
        tree.prune(run.best.can_beat)
        return max(solved.work for solved in outcomes) + separating

    def _cut_or_branch(self, solved_nodes: list[tuple[Node, Solved, Point]], own: Solution) -> float:
        """Add the points' cuts, and split the nodes for which more would not pay. Returns the work."""
        objective = self._run.best.objective
        cuts, work = self._separation.cuts(
            [point for *_, point in solved_nodes],
            [tails_off(node.history, 1, objective) for node, *_ in solved_nodes],
        )
        if own.values is not None:
            self._master.retire_slack_cuts(Point(self._columns, own.values), own.bound)
        self._master.add(self._columns.join(cuts))
        for (node, solved, point), own_cuts in zip(solved_nodes, cuts, strict=True):
            patience = _patience(node, solved.work)
            if not own_cuts or (not point.is_integral and tails_off(node.history, patience, objective)):
                self.tree.replace([node], self._close_or_branch(node, point, solved))
        return work

    def _solve(self, node: Node) -> Solved:
        master = self._master
        master.set_limits(node.limits, self._sets)
        return Solved(master.solve(self._run.clock), master.arc_prices, master.work)

    def _bounded(self, node: Node, solution: Solution) -> Node:
        """The node after its LP, which takes its place in the tree."""
        if not solution.finished:
            return node
        if not node.limits and not self._master.has_fixed_arcs:
            self._run.best.require_covered(solution.bound, self._source)
        bounded = node.after_round(solution.bound)
        self._run.ledger.counts["nodes"] += self._run.team.is_root and not node.history
        if node.branch is not None and self._branching is not None:
            self._branching.learn(*node.branch, node.bound - bounded.bound)
        bounded.branch = None
        self.tree.replace([node], [bounded])
        return bounded

    def _close_or_branch(self, node: Node, point: Point, solved: Solved) -> list[Node]:
        run = self._run
        if not point.is_integral and not node.limits:
            self._master.fix_by_reduced_cost(solved.solution, run.best.can_beat)
            if run.team.broadcast(run.backend.has_lazy_rows):
                self._master.set_limits({}, self._sets)  # the root rank may have solved another node
                found = search_with_lazy_rows(
                    run, self._master, self._separation, self._columns, self._source
                )
                if found.values is None:
                    return []
                node = node.after_round(found.bound)
                point = Point(self._columns, found.values)
        if not point.is_integral and (split := self._split(node, point, solved.arc_prices)):
            sides = enumerate(split.sides)
            return [
                Node(node.bound, node.limits | dict([limit]), branch=(split, side)) for side, limit in sides
            ]
        # No cut holds against this schedule. That closes the node, unless a family that it needs is off.
        run.best.offer([run.problem.network.rounded(point.flow)], self._source)
        if run.best.can_beat(node.bound):
            self.tree.give_up(node)
        return []

    def _split(self, node: Node, point: Point, arc_prices: Floats) -> Split | None:
        """The best set, or else the most fractional column, so that every fractional point is cut off."""
        if self._branching is None:
            network = self._run.problem.network
            self._branching = Branching(
                self._sets, Window(network, 0, network.horizon), arc_prices * point.flow
            )
        fractions = np.abs(point.values - point.values.round())
        fractions[self._columns.connected : self._columns.levels] = 0
        columns = np.argsort(-fractions, kind="stable")[: np.count_nonzero(fractions > VIOLATION)].tolist()
        singles = (Split(self._sets.first_column + column, point.values[column]) for column in columns)
        splits = self._branching.best_splits(point.flow, node.limits, 1)
        return next((split for split in chain(splits, singles) if split.narrows(node.limits)), None)

    def _with_cuts_handed_over(self, node: Node) -> Node:
        """A node that was approximate brings its binding cuts along."""
        if node.warm_start is not None and self._root is not None:
            self._master.add(_binding_cuts(self._columns, self._root, node.warm_start))
        node.warm_start = None
        return node

    def state(self) -> State:
        return (self._master.cuts() if "_master" in vars(self) else self._columns.rows([])).state("cuts")

    def restore(self, saved: State) -> None:
        if saved and (cuts := Rows.restored(saved, "cuts", self._columns.count)):
            self._master.add(cuts)


def _binding_cuts(columns: Columns, root: RootLp, iterate: Iterate) -> Rows:
    binding = np.flatnonzero(iterate.cut_prices > 0)
    shape = (len(binding), columns.count - columns.connected)
    connected = ones_at(np.arange(len(binding)), root.kinds[iterate.owners[binding]], shape)
    return Rows(
        hstack([-root.lp.cut_rides(iterate)[binding], connected], format="csr"), np.zeros(len(binding))
    )


def _patience(node: Node, round_seconds: float) -> int:
    """The root's cuts serve all nodes, so it gets several times as many rounds."""
    rounds = round(np.clip(TUNING.exact_patience_seconds / round_seconds, 1, TUNING.patience))
    return rounds if node.limits else rounds * TUNING.patience
