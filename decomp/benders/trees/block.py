"""Bounding and splitting the nodes of one block of the day, by the first-order method."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from decomp.benders.trees.branching import Branching, PseudocostUpdate, Split
from decomp.benders.trees.branching_sets import BranchingSets, sign_of
from decomp.benders.trees.tree import Limits, Node
from decomp.benders.tuning import TUNING
from instances.arrays import Floats
from models.lanes import LANES
from models.relaxations.window_lp import Iterate, Lanes, Start, WindowLp


class Block:
    """`start` is the iterate of its root, and `constant` is added to the bounds of its `lp`.
    `root_solves` is what its first split would be worth."""

    def __init__(
        self, sets: BranchingSets, lp: WindowLp, start: Iterate, constant: float, root_solves: int = 1
    ) -> None:
        self._sets = sets
        self.lp = lp
        self._start = start
        self._constant = constant
        self._root_solves = root_solves
        self._solve_seconds = 1e-9
        self.updates: list[PseudocostUpdate] = []  # those that the other ranks do not have yet

    @cached_property
    def branching(self) -> Branching:
        return Branching(self._sets, self.lp.window, self._earnings(self._start))

    def _earnings(self, iterate: Iterate) -> Floats:
        return self.lp.arc_earnings(iterate) * self._flow(iterate)

    def root(self) -> tuple[Node, float]:
        """Bounded by the prices that it starts with; and the work."""
        lanes = self.lp.solve_alone(self._start, steps=0)
        return Node(self._constant + float(lanes.bounds[0]), {}), lanes.work

    def expand(self, node: Node) -> tuple[list[Node], float]:
        """The nodes that take its place, and the work. None do if it can be neither split nor improved."""
        if node.warm_start is None or 0 < len(node.history) < TUNING.cold_rounds:
            return self._one_more_round(node)
        works: list[float] = []
        while len(works) + 1 <= TUNING.polishing_share * self._solves_for(node):
            lanes = self._round(node, 1.0)
            bound = min(node.bound, self._constant + float(lanes.bounds[0]))
            node = replace(node, bound=bound, warm_start=lanes.iterate(0))
            works.append(lanes.work)
        if children := self._best_children(node, works):
            return children, sum(works)
        if len(node.history) >= TUNING.patience:
            return [], sum(works)
        successors, work = self._one_more_round(node)
        return successors, work + sum(works)

    def _solves_for(self, node: Node) -> int:
        at_root = min(self._root_solves, TUNING.step_seconds / self._solve_seconds)
        return max(1, round(at_root * TUNING.solves_decay ** -len(node.limits)))

    def _best_children(self, node: Node, works: list[float]) -> list[Node]:
        """Try new splits until the node has had its solves. All of them start from the same cuts.
        The work of each solve, and of finding the cuts, is added to `works`."""
        assert node.warm_start is not None
        flow = self._flow(node.warm_start)
        if self.branching.is_flat:
            self.branching.focus(self._earnings(node.warm_start))
        tried: list[Split] = []
        pairs: list[list[Node]] = []
        start = self.lp.with_new_cuts(node.warm_start)
        while not pairs or len(works) < self._solves_for(node):
            splits = self.branching.best_splits(flow, node.limits, LANES // 2, tried)
            if not splits:
                break
            children, work = self._strong_branching(node, start, splits)
            tried += splits
            pairs.append(children)
            works.append(work)
        works.append(start.work)
        softness = TUNING.softness * self.branching.first_rate
        return min(
            pairs,
            key=lambda pair: sum(math.exp((child.bound - node.bound) / softness) for child in pair),
            default=[],
        )

    def _one_more_round(self, node: Node) -> tuple[list[Node], float]:
        """Each such round doubles the prices' steps, in case the node is infeasible."""
        lanes = self._round(node, 2.0 ** len(node.history))
        bounded = node.after_round(self._constant + lanes.bounds[0])
        return [replace(bounded, warm_start=lanes.iterate(0))], lanes.work

    def _round(self, node: Node, dual_step: float) -> Lanes:
        """New cuts, and steps under the node's own limits."""
        start = self.lp.with_new_cuts(node.warm_start or self._start)
        lanes = self._solve(node, start, {}, np.zeros((0, LANES)), dual_step)
        return replace(lanes, work=start.work + lanes.work)

    def _strong_branching(self, node: Node, start: Start, splits: list[Split]) -> tuple[list[Node], float]:
        """Bound both children of every split at once, each in a lane, and keep the best pair."""
        sides = dict(side for split in splits for side in split.sides)
        limits = np.full((len(sides), LANES), self._sets.no_limit)
        np.fill_diagonal(limits, list(sides.values()))
        lanes = self._solve(node, start, sides, limits, 1.0)
        bounds = self._constant + lanes.bounds[: len(sides)]
        unit = self.branching.first_rate
        # The lanes share most of their error, so the weakest stands in for a parent that it has not reached.
        gains = (max(node.bound, bounds.max()) - bounds + TUNING.least_gain * unit).reshape(-1, 2)
        for split, both in zip(splits, gains.tolist(), strict=True):
            for side, gain in enumerate(both):
                self.updates += self.branching.learn(split, side, gain)
        best = int(np.exp(-gains / (TUNING.softness * unit)).sum(axis=1).argmin())
        children = []
        first = self.lp.flow_rows
        for lane, (key, limit) in enumerate(splits[best].sides, start=2 * best):
            rows = {own: first + row for row, own in enumerate(node.limits)} | {
                key: first + len(node.limits) + lane
            }
            iterate = lanes.iterate(lane, np.concatenate([np.arange(first), list(rows.values())]))
            children.append(Node(min(node.bound, float(bounds[lane])), node.limits | {key: limit}, iterate))
        return children, lanes.work

    def _solve(
        self, node: Node, start: Start, extra: Limits, extra_limits: Floats, dual_step: float
    ) -> Lanes:
        sums = [
            (self.lp.window.arcs.searchsorted(self._sets.members(key // 2)), sign_of(key))
            for key in (*node.limits, *extra)
        ]
        limits = np.empty((len(sums), LANES))
        limits[: len(node.limits)] = np.array([*node.limits.values()])[:, None]
        limits[len(node.limits) :] = extra_limits
        lanes = self.lp.solve(start, sums, limits, dual_step)
        self._solve_seconds = start.work + lanes.work
        return lanes

    def _flow(self, iterate: Iterate) -> Floats:
        return iterate.values[: len(self.lp.window)].astype(float)
