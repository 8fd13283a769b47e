"""Bundles of scenarios in progressive hedging: their days, multipliers and schedules."""

import math

import numpy as np

from decomp.hedging.subproblems import KEPT_SCHEDULES, Answer, Subproblem
from decomp.runtime.run import Run
from instances.arrays import Floats
from instances.schedule import Schedule
from models.formulation.demand import Demand
from models.formulation.network import Network
from models.formulation.paths import best_mixture

MIXING_STEPS = 60  # the mixture starts from the last one, so a rough solve will do


def own_bundles(run: Run, size: int) -> tuple[Floats, dict[int, Demand]]:
    """The probabilities of all bundles of `size` days, and the days of this rank's, given their bundle."""
    demand = run.problem.demand
    days = np.flatnonzero(demand.probabilities > 0)
    rows = np.diff(demand.starts)
    firsts = np.arange(0, len(days), size)
    own = {}
    # Given ones may sum to a little more than 1. These must not, as each bundle pays a schedule's whole cost.
    probabilities = np.add.reduceat(demand.probabilities[days], firsts) / math.fsum(demand.probabilities)
    # A DP costs the same on any day, and a MIP grows with its parcels.
    for index in run.team.own_share(np.add.reduceat(rows[days], firsts) + rows.mean()):
        run.clock.check()
        group = days[index * size : (index + 1) * size]
        own[index] = demand.subset(group, demand.probabilities[group] / probabilities[index])
    return probabilities, own


class Bundle:
    """`flow` is the bundle's copy of x: its last answer or, with Frank-Wolfe, a mixture of its answers."""

    def __init__(self, network: Network, subproblem: Subproblem, probability: float, start: Schedule) -> None:
        self.subproblem = subproblem
        self.probability = probability
        self.schedule = start
        self.flow = np.zeros(len(network))
        self.multipliers = np.zeros(len(network))
        self._used = np.empty((0, network.vehicles * network.horizon), np.int64)
        self._values, self._shares = np.empty(0), np.empty(0)

    def answer(self, prices: Floats) -> Answer:
        return self.subproblem.solve(prices, self.schedule)

    def adopt(self, answer: Answer) -> None:
        self.schedule = answer.schedule
        self.flow = answer.flow

    def remember(self, flow: Floats, value: float) -> None:
        """Add a schedule to those that the bundle may mix. The oldest unused ones make room."""
        arcs = np.repeat(np.arange(len(flow)), flow.astype(int))
        row = np.full(self._used.shape[1], -1)
        row[: len(arcs)] = arcs
        if not (self._used == row).all(axis=1).any():
            keep = (self._shares > 0) | (np.arange(len(self._shares))[::-1] < KEPT_SCHEDULES)
            self._used = np.vstack([self._used[keep], row])
            self._values = np.append(self._values[keep], value)
            self._shares = np.append(self._shares[keep], 0.0 if keep.any() else 1.0)

    def mix(self, mean: Floats, penalty: float) -> None:
        """Maximise the augmented Lagrangian over the mixtures of the schedules remembered."""
        self.flow = best_mixture(
            self._used, self._values, self._shares, mean - self.multipliers / penalty, penalty, MIXING_STEPS
        )

    def state(self) -> dict[str, np.ndarray]:
        mixed = self._shares > 0
        return {
            "multipliers": self.multipliers[None],
            "flows": self.flow[None],
            "counts": np.array([mixed.sum()]),
            "used": self._used[mixed],
            "values": self._values[mixed],
            "shares": self._shares[mixed],
        }

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        (self.multipliers,), (self.flow,) = saved["multipliers"], saved["flows"]
        self._used, self._values, self._shares = saved["used"], saved["values"], saved["shares"]
