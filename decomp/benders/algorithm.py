"""Benders decomposition as branch-and-cut. The root solves the master, and all ranks separate."""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from decomp.benders.master import Columns, Master, Point, Rows
from decomp.benders.separation import Separation
from decomp.checkpoint import State
from decomp.polishing import Polishing
from decomp.run import Run
from instances.instance import Floats
from models.clock import Stopped
from models.solvers import Solution

# Cutting a node ends when this many rounds closed less than this part of its gap.
ROOT_PATIENCE, NODE_PATIENCE, SLOW_PROGRESS = 5, 1, 0.05


@dataclass(order=True)
class Node:
    """The schedules whose columns lie within `ranges`. `history` has its LP's bound in each round."""

    priority: tuple[float, int]
    ranges: dict[int, tuple[float, float]] = field(compare=False)
    history: list[float] = field(compare=False, default_factory=list)

    @property
    def bound(self) -> float:
        return -self.priority[0]


class Benders:
    """A step is one round of cuts at the node with the highest bound."""

    name = "benders"

    def __init__(self, run: Run, *, polishes: bool = True) -> None:
        self._run, self._columns = run, Columns(run.problem)
        self._separation = Separation(run, self._columns)
        self._polishing = Polishing(run) if polishes else None
        self._master = Master(self._columns, run.backend) if run.team.is_root else None
        if self._master and self.name in run.saved:
            self._master.restore(run.saved[self.name])
        self._open = [Node((-math.inf, 0), {})]
        self._unsettled = -math.inf  # the bound of nodes that the families in use cannot close
        self._root: Solution | None = None
        self._rounds = 0

    def step(self) -> float | None:
        run, node, master = self._run, self._open[0], self._master
        solution: Solution = run.team.announce(master and master.solve(node.ranges, run.clock))
        self._rounds += 1
        node.priority = (-min(node.bound, solution.bound), node.priority[1])
        node.history.append(solution.bound)
        following = []
        if solution.values is not None and run.can_beat(solution.bound):
            self._publish_bound()
            point = Point(self._columns, solution.values)
            self._find_schedules(point)
            if run.can_beat(solution.bound):
                following = self._cut_or_branch(node, point, solution)
        heapq.heappop(self._open)
        for child in following:
            heapq.heappush(self._open, child)
        self._publish_bound()
        if not (self._open and run.can_beat(self._open[0].bound)):
            return None
        return (
            0.01
            + (solution.iterations + 100) * len(solution.duals if solution.duals is not None else ()) * 1e-7
        )

    def _cut_or_branch(self, node: Node, point: Point, solution: Solution) -> list[Node]:
        run = self._run
        cuts = self._separation.cheap_cuts(point)
        stalls = not point.is_integral and self._stalls(node)
        if not cuts:
            cuts = self._separation.scenario_cuts(point)
        if self._master:
            self._master.retire_slack_cuts(point, solution.bound)
            self._master.add(cuts)
        if cuts and not stalls:
            return [node]
        if point.is_integral:
            self._settle(point, node.bound)
            return []
        if not node.ranges:
            self._close_dear_arcs(solution)
            if run.backend.has_lazy_rows:
                self._search_with_lazy_rows()
                return []
        return self._branch(node, point)

    def _stalls(self, node: Node) -> bool:
        patience = NODE_PATIENCE if node.ranges else ROOT_PATIENCE
        if len(node.history) <= patience or (
            not node.ranges and node.history[-1] > node.history[0] - 1e-6 and len(node.history) < 30
        ):
            return False
        earlier = node.history[-1 - patience]
        return earlier - node.history[-1] < SLOW_PROGRESS * (earlier - self._run.objective)

    def _branch(self, node: Node, point: Point) -> list[Node]:
        values = np.r_[point.flow, np.zeros(self._columns.levels - len(point.flow)), point.levels]
        column = int(np.abs(values - values.round()).argmax())
        low, high = node.ranges.get(column, (0, math.inf))
        sides = ((math.ceil(values[column]), high), (low, math.floor(values[column])))
        return [Node((-node.bound, -self._rounds), node.ranges | {column: side}) for side in sides]

    def _settle(self, point: Point, bound: float) -> None:
        """An integer point without a cut closes its node, unless a family that it needs is off."""
        (value,) = self._run.offer([self._run.problem.network.schedule(point.flow)], self.name)
        if bound > value + 1e-5:
            self._unsettled = max(self._unsettled, bound)

    def _close_dear_arcs(self, root: Solution) -> None:
        """One vehicle on an unused arc lowers the root's bound by at least the arc's reduced cost."""
        if self._master and root.reduced_costs is not None and root.values is not None:
            arcs = np.flatnonzero(root.values[: self._columns.connected] < 1e-9)
            hopeless = [not self._run.can_beat(root.bound + cost + 1e-5) for cost in root.reduced_costs[arcs]]
            self._master.close_arcs(arcs[np.array(hopeless, bool)])

    def _find_schedules(self, point: Point) -> None:
        run = self._run
        schedule = run.problem.heaviest_flow(point.flow)
        run.offer([schedule], self.name)
        is_due = self._rounds.bit_count() == 1 or self._rounds % 16 == 0
        if self._polishing and is_due and run.can_beat(run.bound):
            self._polishing.polish(schedule)
            self._polishing.step()

    def _search_with_lazy_rows(self) -> None:
        """Leave the tree to the back end. The other ranks wait for each point that it finds."""
        run, master = self._run, self._master
        if master is None:
            while (news := run.team.announce(None)) is not None:
                self._examine(*news)
        else:

            def reject(values: Floats, bound: float) -> tuple:
                cuts = self._examine(*run.team.announce((values, bound)))
                return cuts.matrix, cuts.rhs

            def report(bound: float, _: Floats | None) -> None:
                if run.problem.round_down(bound) < run.bound * (1 - 1e-4):
                    self._examine(*run.team.announce((None, bound)))

            master.add_levels()
            master.model.make_integer(
                np.r_[: self._columns.connected, self._columns.levels : self._columns.count]
            )
            solution = master.model.solve_mip(run.clock, progress=report, lazy=reject)
            run.team.announce(None)
        solution = run.team.announce(master and solution)
        run.tighten(solution.bound, self.name)
        if not solution.finished:
            raise Stopped
        if solution.values is not None:
            self._settle(Point(self._columns, solution.values), solution.bound)

    def _examine(self, values: Floats | None, bound: float) -> Rows:
        run, cuts = self._run, self._columns.rows([])
        run.tighten(bound, self.name)
        if values is not None:
            point = Point(self._columns, values)
            run.offer([run.problem.network.schedule(point.flow)], self.name)
            cuts = self._separation.cheap_cuts(point) or self._separation.scenario_cuts(point)
            run.end_round(self.name)
        run.check_limits()
        return cuts

    def _publish_bound(self) -> None:
        self._run.tighten(max([self._unsettled, *(node.bound for node in self._open[:3])]), self.name)

    def state(self) -> State:
        return self._master.state() if self._master else {}
