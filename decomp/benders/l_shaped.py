"""`textbook-benders`: the multi-cut integer L-shaped method of Laporte and Louveaux (1993)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomp.benders.columns import INTEGRALITY, Columns, Point, Rows
from decomp.benders.cuts.separation import Separation
from decomp.benders.cuts.user import Reliance
from decomp.benders.trees.branching import Split
from decomp.benders.trees.branching_sets import BranchingSets
from decomp.benders.trees.exact_master import ExactMaster
from decomp.benders.trees.tree import Node, Tree, saved_nodes, tree_state
from decomp.benders.watching import Watch
from decomp.runtime.options import Options
from decomp.runtime.run import Run
from decomp.runtime.state import State
from models.formulation.joint_model import require_small_subproblem
from models.formulation.problem import Problem
from models.solvers import Solution


@dataclass(frozen=True)
class Tuning:
    # A fractional node is split once a round lowers its bound by less than this part.
    # The root gets so many rounds for that.
    root_patience: int = 10
    least_progress: float = 1e-3
    plunge_share: float = 0.5  # a dive goes on until it has given up this part of the gap


TUNING = Tuning()


def require_small_subproblems(problem: Problem, options: Options) -> None:
    require_small_subproblem(problem, 1, options.record.name, instead="benders")


class LShaped:
    """Branch-and-cut on x and one value for each scenario. The root rank holds the master, and each
    rank the subproblems of its own scenarios. docs/textbook.md has the formulas.

    The master is that of `Columns` with `connected` fixed to 1, so a scenario's value is that of all its
    parcels less `lost`. Both cut families hold for any `connected`, so every node's LP bounds all its
    schedules. A user's cut holds only for the true `connected`, so with one that is left free.
    """

    name = "l-shaped"

    def __init__(self, run: Run, saved: State) -> None:
        self._run = run
        self._columns = Columns(run.problem)
        self._sets = BranchingSets(self._columns, run.clock)
        self._separation = Separation(run, self._columns)
        self._tree = Tree([Node(math.inf, {})])
        self._last: list[Node] = []
        # Pseudocosts: by column and side, what its children have gained for each unit moved, and how often.
        self._gains, self._trials = np.zeros((2, 2, self._columns.count))
        self._reliance = Reliance(run, self.name)
        if self._reliance.trusted(saved):
            self._restore(saved)
        self._watch = Watch(run, self._tree)

    @cached_property
    def _master(self) -> ExactMaster:
        return ExactMaster(
            self._columns, self._run.backend, connects_all=not self._run.options.has_outside_cuts
        )

    def step(self) -> float | None:
        """One round: a node's master LP, the scenarios' cuts, and a branching if those no longer pay."""
        run, tree = self._run, self._tree
        if not tree.open:
            return None
        node = self._next_node()
        solution = run.team.on_root(lambda: self._solve_master(node))
        node = self._bounded(node, solution)
        run.best.tighten_pruned(tree.bound, self.name)
        if solution.values is not None and run.best.can_beat(node.bound):
            point = Point(self._columns, solution.values)
            if point.is_integral:
                run.best.offer([run.problem.network.schedule(point.flow)], self.name)
            (cuts,), _ = self._separation.cuts([point], [False])
            if run.team.is_root:
                self._master.retire_slack_cuts(point, solution.bound)
                self._master.add(cuts)
            if not point.is_integral and (not cuts or _tails_off(node)):
                self._replace(node, self._children(node, point))
            elif not cuts:  # closed, unless a cut family is switched off
                self._replace(node, [])
                tree.give_up(node)
        tree.prune(run.best.can_beat)
        run.best.tighten_pruned(tree.bound, self.name)
        self._watch.show()
        return 1.0

    def _next_node(self) -> Node:
        """Best bound first, with dives: they are this method's only way to schedules."""
        best = self._tree.open[-1]
        run = self._run
        least = best.bound - TUNING.plunge_share * (best.bound - run.best.objective)
        return next(
            (node for node in self._last if node.bound >= least and run.best.can_beat(node.bound)), best
        )

    def _solve_master(self, node: Node) -> Solution:
        self._master.set_limits(node.limits, self._sets)
        return self._master.solve(self._run.clock)

    def _bounded(self, node: Node, solution: Solution) -> Node:
        if not solution.finished:
            return node
        if not node.limits:
            self._run.best.require_covered(solution.bound, self.name)
        bounded = node.after_round(solution.bound)
        self._run.ledger.counts["nodes"] += self._run.team.is_root and not node.history
        if node.branch is not None and math.isfinite(solution.bound):
            split, side = node.branch
            self._gains[side, split.index] += (node.bound - bounded.bound) / abs(side - split.value % 1)
            self._trials[side, split.index] += 1
        bounded.branch = None
        self._replace(node, [bounded])
        return bounded

    def _children(self, node: Node, point: Point) -> list[Node]:
        """Split the column with the best product of pseudocosts. The child above comes first."""
        above = point.values % 1
        above[self._columns.connected : self._columns.levels] = 0
        mean = (self._gains.sum(axis=1, keepdims=True) + 1e-6) / (self._trials.sum(axis=1, keepdims=True) + 1)
        down, up = (self._gains + mean) / (self._trials + 1)
        is_fractional = np.minimum(above, 1 - above) >= INTEGRALITY / 2
        column = int((is_fractional * down * above * up * (1 - above)).argmax())
        split = Split(self._sets.first_column + column, point.values[column], column)
        sides = reversed(list(enumerate(split.sides)))
        return [Node(node.bound, node.limits | dict([limit]), branch=(split, side)) for side, limit in sides]

    def _replace(self, node: Node, successors: list[Node]) -> None:
        self._tree.replace([node], successors)
        self._last = successors

    def state(self) -> Iterator[State]:
        team = self._run.team
        has_master = "_master" in vars(self)
        yield self._reliance.mark
        yield from tree_state(team, self._tree.open if team.is_root else [], self._tree.given_up)
        yield (self._master.cuts() if has_master else self._columns.rows([])).state("cuts")

    def _restore(self, saved: State) -> None:
        """A node that was given up is tried again, as this run may have the family that the last lacked."""
        run = self._run
        if not run.best.can_beat(saved["bounds"][0]):
            self._tree = Tree(saved_nodes(run.team, saved, np.arange(len(saved["bounds"]) - 1)))
        if run.team.is_root:
            self._master.add(Rows.restored(saved, "cuts", self._columns.count))


def _tails_off(node: Node) -> bool:
    patience = 1 if node.limits else TUNING.root_patience
    return (
        len(node.history) > patience
        and node.history[-1 - patience] < (1 + TUNING.least_progress) * node.bound
    )
