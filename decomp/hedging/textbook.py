"""`textbook-ph`: progressive hedging (Rockafellar and Wets 1991) on each scenario's own MIP."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from decomp.hedging.bundle import own_bundles
from decomp.hedging.fixing import ArcFixing
from decomp.hedging.penalty import first_penalty, next_penalty
from decomp.hedging.rounds import seek_consensus, show_round
from decomp.hedging.scenario_mip import ScenarioMip
from decomp.runtime.options import Options
from decomp.runtime.plugins import Residuals
from decomp.runtime.run import Run
from decomp.runtime.state import State, collected, own_rows
from instances.arrays import Floats
from models.clock import Clock, Stopped
from models.formulation.joint_model import require_small_subproblem
from models.formulation.problem import Problem


@dataclass(frozen=True)
class Tuning:
    rounds_per_bound: int = 3  # a bound takes a second MIP for each bundle, and with nothing fixed
    first_round_share: float = 0.8  # of the time left, at most: there is no result before that round ends


TUNING = Tuning()


def require_small_subproblems(problem: Problem, options: Options) -> None:
    require_small_subproblem(
        problem, min(options.bundle_size, problem.demand.days), options.record.name, instead="ph"
    )


class TextbookHedging:
    """With the fixing of Watson and Woodruff (2011). docs/textbook.md has the formulas.

    The bound is that of Gade et al. (2016). The multipliers have expectation zero on every arc, so in
    expectation any one schedule earns the same with them as without. Each bundle's best earns no less.
    """

    name = "textbook hedging"

    def __init__(self, run: Run, saved: State) -> None:
        if "union" in run.options.consensus:
            run.compile("annealing")
        self._run = run
        arcs = len(run.problem.network)
        self._probabilities, demands = own_bundles(run, run.options.bundle_size)
        self._mips = {index: ScenarioMip(run, demand) for index, demand in demands.items()}
        self._multipliers: dict[int, Floats] = {}
        self._mean = np.zeros(arcs)
        self._round = 0
        self._penalty = 0.0
        self._lagrangian = math.inf
        self._fixing = ArcFixing(arcs, run.options.fixing_rounds)
        if saved and saved["size"][0] == run.options.bundle_size and saved["progress"][0]:
            self._restore(saved)

    def step(self) -> float | None:
        """One round. The method ends once all bundles drive the same."""
        run = self._run
        flows, lagrangian = self._solve_with_proximal_term() if self._round else self._solve_alone()
        earlier_mean = self._mean
        self._mean = self._expectation(flows)
        for index, flow in flows.items():
            self._multipliers[index] = self._multipliers.get(index, 0.0) + self._penalty * (flow - self._mean)
        self._round += 1
        has_converged = self._fixing.observe(run.team, flows.values(), self._mean, self._round)
        residuals = self._residuals(flows, earlier_mean, lagrangian)
        show_round(run, self._penalty, residuals, lagrangian, self._mean)
        schedules = {index: run.problem.network.schedule(flow) for index, flow in flows.items()}
        seek_consensus(run, schedules, self._probabilities, self._mean)
        self._penalty = next_penalty(run, self._penalty, residuals)
        self._lagrangian = lagrangian
        if (has_converged or self._round % TUNING.rounds_per_bound == 0) and not run.is_closed:
            run.best.tighten(self._lagrangian_bound(), self.name)
        return None if has_converged else 1.0

    def _residuals(self, flows: dict[int, Floats], earlier_mean: Floats, lagrangian: float) -> Residuals:
        squares = self._expectation({index: np.square(flow - self._mean) for index, flow in flows.items()})
        movement = float(np.linalg.norm(self._mean - earlier_mean))
        return Residuals(self._round, math.sqrt(squares.sum()), movement, lagrangian - self._lagrangian)

    def _solve_alone(self) -> tuple[dict[int, Floats], float]:
        """Each bundle's own best schedule. That gives the wait-and-see bound, and a scale for the penalty."""
        run = self._run
        flows = {}
        totals = np.zeros(2)
        budget = Clock(TUNING.first_round_share * run.clock.remaining(), run.clock)
        for done, (index, mip) in enumerate(self._mips.items()):
            share = Clock(budget.remaining() / (len(self._mips) - done), run.clock)
            flow, served, bound = mip.solve(0 * self._mean, share)
            flows[index] = run.problem.network.flow(run.best.schedule) if flow is None else flow
            totals += self._probabilities[index] * np.array([served, min(bound, mip.most_value)])
        served, bound = run.team.allreduce(totals)
        run.best.tighten(bound, self.name)
        self._penalty = first_penalty(run, served)
        return flows, served

    def _solve_with_proximal_term(self) -> tuple[dict[int, Floats], float]:
        """But for a constant, (x - mean)^2 / 2 is x (1/2 - mean) + x (x - 1) / 2.
        Also returns the expected objective of the flows, less what they pay to the multipliers."""
        run = self._run
        flows = {}
        lagrangian = np.zeros(1)
        for index, mip in self._mips.items():
            prices = -self._multipliers[index] - self._penalty * (0.5 - self._mean)
            flow, served, _ = mip.solve(prices, run.clock, curvature=self._penalty, fixing=self._fixing)
            if flow is None:  # the solver's own clock ran out
                raise Stopped
            flows[index] = flow
            lagrangian += self._probabilities[index] * (served - self._multipliers[index] @ flow)
        return flows, float(run.team.allreduce(lagrangian)[0])

    def _lagrangian_bound(self) -> float:
        run = self._run
        bounds = {
            index: mip.solve(-self._multipliers[index], run.clock)[2] for index, mip in self._mips.items()
        }
        own = sum(self._probabilities[index] * bound for index, bound in bounds.items())
        return float(run.team.allreduce(np.array([own], float))[0])

    def _expectation(self, own: dict[int, Floats]) -> Floats:
        total = sum((self._probabilities[index] * values for index, values in own.items()), 0 * self._mean)
        return self._run.team.allreduce(total) / self._probabilities.sum()

    def state(self) -> Iterator[State]:
        yield {"size": np.array([self._run.options.bundle_size]), "mean": self._mean}
        yield {"progress": np.array([self._round, self._penalty])}
        yield {"is_fixed": self._fixing.is_fixed.astype(np.int8), "vehicles": self._fixing.vehicles}
        own = {index: {"multipliers": values[None]} for index, values in self._multipliers.items()}
        yield from collected(self._run.team, own)

    def _restore(self, saved: State) -> None:
        self._round = int(saved["progress"][0])
        self._penalty = float(saved["progress"][1])
        self._mean, self._fixing.vehicles = saved["mean"], saved["vehicles"]
        self._fixing.is_fixed = saved["is_fixed"] > 0
        one_each = np.arange(len(self._probabilities) + 1, dtype=np.int64)
        rows = own_rows(self._run.team, saved["multipliers"], one_each, list(self._mips))
        self._multipliers = {index: values[0] for index, values in rows.items()}
