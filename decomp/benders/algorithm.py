"""Benders decomposition as branch-and-cut over the tour variables x."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from decomp.benders.approximate_master import ApproximateMaster, Iterate
from decomp.benders.branching import Branching, Limits
from decomp.benders.columns import Columns, Point, Rows, widened
from decomp.benders.exact_master import ExactMaster
from decomp.benders.lazy_search import search_with_lazy_rows
from decomp.benders.node import Node
from decomp.benders.separation import Separation
from decomp.checkpoint import State
from decomp.run import Run
from instances.instance import Floats
from instances.schedule import Schedule
from models.solvers import Solution

# In kinds x arcs: below the first, simplex is quick, and above the second it is too slow to help.
SMALL_MASTER, LARGE_MASTER = 60_000, 10_000_000
MOST_ITERATE_ENTRIES = 30_000_000


class Benders:
    """Works on the open nodes with the highest bounds.

    A large master's nodes start approximate: each rank takes one, and bounds it by a first-order method.
    A node turns exact once that cannot close it. Then the root solves its LP by simplex, and all ranks
    separate cuts from their own scenarios.
    """

    name = "benders"

    def __init__(self, run: Run) -> None:
        self._run, self._columns = run, Columns(run.problem)
        self._separation, self._branching = Separation(run, self._columns), Branching(self._columns)
        self._approximate = ApproximateMaster(run, self._columns)
        self._fallback = self._approximate.first_iterate()
        self._size = master_size(run)
        self._may_approximate = (
            self._size > SMALL_MASTER
            and "cut-set" in run.options.cuts
            and run.uses("first-order")
            and not any(map(callable, run.options.cuts))
        )
        self._open = [Node((-math.inf, 0), {}, not self._may_approximate)]
        self._unsettled = -math.inf  # the bound of nodes that the families in use cannot close
        if self.name in run.saved:
            self._restore(run.saved[self.name])

    @cached_property
    def _exact(self) -> ExactMaster | None:
        return ExactMaster(self._columns, self._run.backend) if self._run.team.is_root else None

    def step(self) -> float | None:
        run, work = self._run, None
        if self._open and run.can_beat(self._open[0].bound):
            best = self._open[: run.team.size]
            if best[0].is_exact:
                taken, (following, work) = best[:1], self._exact_round(best[0])
            else:
                taken = [node for node in best if not node.is_exact]
                following, work = self._approximate_rounds(taken)
            gone = set(map(id, taken))
            self._open = sorted(
                node for node in following + self._open if id(node) not in gone and run.can_beat(node.bound)
            )
            self._keep_within_memory()
        run.tighten(max([self._unsettled, *(node.bound for node in self._open[:1])]), self.name)
        return work

    def _approximate_rounds(self, nodes: list[Node]) -> tuple[list[Node], float]:
        run, following = self._run, []
        own = {index: self._approximated(node) for index, node in enumerate(nodes) if index == run.team.rank}
        outcomes = run.team.merge(own)
        for node, _ in outcomes:
            assert node.iterate is not None
            if not run.can_beat(node.bound):
                continue
            point = Point(self._columns, node.iterate.values)
            if not node.limits:
                self._fallback = node.iterate
                if len(node.history) < 15 or not node.stalls(5, run.objective):
                    following.append(node)
                    continue
            self._offer_rounded(point)
            children = []
            if not self._capacities_rule(node):
                children = self._branching.split(node.limits, point, node.iterate.arc_prices, 0.1)
            following += self._children(node, children) or [replace(node, is_exact=True, history=())]
        return following, max(work for _, work in outcomes)

    def _approximated(self, node: Node) -> tuple[Node, float]:
        """Three rounds, and a few more while they promise to close the node."""
        run, iterate, total = self._run, node.iterate or self._fallback, 0.0
        limits = self._branching.rows(node.limits)
        for done in range(1, 12):
            run.clock.check()
            iterate, bound, work = self._approximate.improve(iterate, list(node.limits), limits)
            node, total = node.after_round(bound), total + work
            if not run.can_beat(node.bound) or (total > 0.3 and not node.limits):
                break
            if done >= 3 and run.can_beat(bound - 3 * (node.history[-2] - bound)):
                break
        return replace(node, iterate=iterate), total

    def _capacities_rule(self, node: Node) -> bool:
        """Whether most of the node's gap is a loss to capacities, which only the scenarios' cuts can show."""
        run, (weights, places) = self._run, self._run.problem.priced
        hoped = places + self._connected(run.schedule, weights)
        return self._size < LARGE_MASTER and hoped - run.objective > 0.6 * (node.bound - run.objective)

    def _exact_round(self, node: Node) -> tuple[list[Node], float]:
        run, master = self._run, self._exact
        if master and node.iterate is not None:
            cuts = widened(node.iterate.cuts[node.iterate.cut_prices > 0].astype(float), self._columns.count)
            master.add(Rows(cuts, np.zeros(cuts.shape[0])))
        solution: Solution = run.team.announce(
            master and master.solve(node.limits, self._branching, run.clock)
        )
        node, work = replace(node, iterate=None), run.team.announce(master and master.work)
        if not solution.finished:
            return [node], work
        node = node.after_round(solution.bound)
        if solution.values is None or not run.can_beat(node.bound):
            return [], work
        run.tighten(
            max([self._unsettled, node.bound, *(other.bound for other in self._open[1:2])]), self.name
        )
        point = Point(self._columns, solution.values)
        self._offer_rounded(point)
        if not run.can_beat(node.bound):
            return [], work
        # Cheap rounds are worth more patience, and so is the root, whose cuts serve all nodes.
        patience = round(np.clip(0.02 / work, 1, 4)) * (1 if node.limits else 6)
        stalls = not point.is_integral and node.stalls(patience, run.objective)
        cuts, separating = self._separation.cuts(point, is_stalling=node.stalls(1, run.objective))
        if master:
            master.retire_slack_cuts(point, solution.bound)
            master.add(cuts)
        following = [node] if cuts and not stalls else self._close_or_branch(node, point, solution)
        return following, work + separating

    def _close_or_branch(self, node: Node, point: Point, solution: Solution) -> list[Node]:
        run, master = self._run, self._exact
        if not point.is_integral and not node.limits:
            if master:
                master.close_dear_arcs(solution, run.can_beat)
            if run.backend.has_lazy_rows:
                solution = search_with_lazy_rows(run, master, self._separation, self._columns, self.name)
                if solution.values is None:
                    return []
                node, point = node.after_round(solution.bound), Point(self._columns, solution.values)
        if not point.is_integral:
            prices = run.team.announce(master and master.arc_prices)
            if children := self._branching.split(node.limits, point, prices, 1e-6):
                return self._children(node, children)
        # No cut holds against this schedule. That closes the node, unless a family that it needs is off.
        run.offer([run.problem.heaviest_flow(point.flow)], self.name)
        if run.can_beat(node.bound):
            self._unsettled = max(self._unsettled, node.bound)
        return []

    def _children(self, node: Node, children: list[Limits]) -> list[Node]:
        return [Node((-node.bound, -len(limits)), limits, node.is_exact, node.iterate) for limits in children]

    def _offer_rounded(self, point: Point) -> None:
        run, problem = self._run, self._run.problem
        schedule = problem.heaviest_flow(point.flow)
        if self._connected(schedule, problem.demand.weights) > run.objective - 1e-3:
            run.offer([schedule], self.name)

    def _connected(self, schedule: Schedule, weights: Floats) -> float:
        """The root's figure, since a sum in single precision may differ between processors."""
        return self._run.team.announce(self._run.problem.local_search.connected(schedule, weights))

    def _keep_within_memory(self) -> None:
        """The worst nodes give up their iterates, and will start from the root's."""
        entries = 0
        for node in self._open:
            entries += node.iterate.cuts.nnz if node.iterate else 0
            if entries > MOST_ITERATE_ENTRIES:
                node.iterate = None

    def state(self) -> State:
        root, nodes = self._fallback, self._open
        limits = [(index, *limit) for index, node in enumerate(nodes) for limit in node.limits.items()]
        exact = vars(self).get("_exact")
        return {
            "bounds": np.array([self._unsettled, *(node.bound for node in nodes)]),
            "is_exact": np.array([node.is_exact for node in nodes], np.int8),
            "limits": np.array(limits, float).reshape(-1, 3),
            "root_values": root.values,
            "root_prices": np.r_[root.flow_prices, root.cut_prices],
            **Rows(root.cuts, np.zeros(len(root.cut_prices))).state("root"),
            **(exact.cuts() if exact else self._columns.rows([])).state("cuts"),
        }

    def _restore(self, saved: State) -> None:
        unsettled, *bounds = saved["bounds"].tolist()
        limits: list[Limits] = [{} for _ in bounds]
        for index, key, limit in saved["limits"].tolist():
            limits[int(index)][int(key)] = limit
        nodes = zip(bounds, limits, saved["is_exact"].tolist(), strict=True)
        self._open = sorted(
            Node((-bound, -len(own)), own, exact or not self._may_approximate) for bound, own, exact in nodes
        )
        if self._run.can_beat(unsettled):  # this run may have the cut families that the last one lacked
            self._open = [Node((-max([unsettled, *bounds]), 0), {}, not self._may_approximate)]
        flow_prices, cut_prices = np.split(saved["root_prices"], [len(self._fallback.flow_prices)])
        root_cuts = Rows.restored(saved, "root", self._columns.lost).matrix
        self._fallback = Iterate(
            root_cuts, saved["root_values"], cut_prices, flow_prices, {}, self._fallback.arc_prices
        )
        if (cuts := Rows.restored(saved, "cuts", self._columns.count)) and self._exact:
            self._exact.add(cuts)


def master_size(run: Run) -> int:
    return int(np.count_nonzero(run.problem.demand.weights)) * len(run.problem.network)
