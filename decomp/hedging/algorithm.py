"""Progressive hedging on x, plain or in the Frank-Wolfe variant of Boland et al. (2018)."""

import math

import numpy as np

from decomp.checkpoint import State
from decomp.consensus import CONSENSUS_RULES
from decomp.hedging.bundle import Bundle
from decomp.hedging.fixing import ArcFixing
from decomp.hedging.penalty import PENALTY_RULES
from decomp.hedging.subproblems import Answer, choose_subproblem
from decomp.options import name_of
from decomp.plugins import Opinions, Residuals
from decomp.polishing import Polishing
from decomp.run import Run
from instances.errors import InputError, located
from instances.instance import Floats
from instances.schedule import Schedule

PENALTY_PER_STEP_VALUE = 0.3
CONVERGED = 1e-4
POLISHING_SHARE = 0.5  # of the subproblems' work


class Hedging:
    """A step is one round. Its bound is the Lagrangian one: with prices whose expectation is zero on
    every arc, any one schedule earns the same as without them, and each bundle's best earns no less."""

    name = "hedging"

    def __init__(self, run: Run, *, may_use_mip: bool = True) -> None:
        self._run, network, demand = run, run.problem.network, run.problem.demand
        days, size = np.flatnonzero(demand.probabilities > 0), run.options.bundle_size
        groups = [days[first : first + size] for first in range(0, len(days), size)]
        self._probabilities = np.array([demand.probabilities[group].sum() for group in groups])
        subproblem, sizes = choose_subproblem(run, may_use_mip), np.diff(demand.starts)
        self._bundles: dict[int, Bundle] = {}
        # A DP costs the same on any day, and a MIP grows with its parcels.
        for index in run.team.own_share([sizes[group].sum() + sizes.mean() for group in groups]):
            run.clock.check()
            own = demand.subset(
                groups[index], demand.probabilities[groups[index]] / self._probabilities[index]
            )
            self._bundles[index] = Bundle(
                network, subproblem(run, own), self._probabilities[index], run.schedule
            )
        self._mean, self._round, self._lagrangian = np.zeros(len(network)), 0, math.inf
        self._penalty = run.options.penalty or 1.0
        self._fixing, self._polishing = ArcFixing(len(network)), Polishing(run)
        self._polishing_credit = 0.0
        self._incumbent: Schedule | None = None
        saved = run.saved.get(self.name)
        if saved is not None and saved["settings"].tolist() == self._settings():
            self._restore(saved)

    def step(self) -> float | None:
        run = self._run
        answers, totals = self._solve_subproblems()
        bound, value, seconds = run.team.total(totals)
        if self._round == 0 and run.options.penalty is None:
            # About what one step of one vehicle earns, and so what leaving an arc can cost.
            steps = run.problem.network.vehicles * run.problem.network.horizon
            self._penalty = PENALTY_PER_STEP_VALUE * max(value, 1e-3) / steps
        run.tighten(bound, self.name)
        change, self._lagrangian = value - self._lagrangian, value
        residuals = Residuals(self._round + 1, *self._update_multipliers(answers), change)
        seconds /= run.team.size
        seconds += self._polish(self._seek_consensus(), seconds)
        rule = run.options.penalty_rule
        penalty = run.team.on_root(
            lambda: (rule if callable(rule) else PENALTY_RULES[rule])(self._penalty, residuals)
        )
        if not 0 < penalty < math.inf:
            raise InputError(f"penalty rule {name_of(rule)}: the penalty must be above 0, not {penalty}")
        self._penalty = float(penalty)
        return None if max(residuals.disagreement, residuals.movement) < CONVERGED else seconds

    def _solve_subproblems(self) -> tuple[list[Answer], Floats]:
        """Returns this rank's answers, and its parts of the bound, the expected value and the work."""
        run, mean, penalty, totals = self._run, self._mean, self._penalty, np.zeros(3)
        mixes, answers = run.options.frank_wolfe, []
        for bundle in self._bundles.values():
            run.clock.check()
            # Both kinds of prices have expectation zero, since `mean` is the flows' expectation.
            prices = -bundle.multipliers - mixes * penalty * (bundle.flow - mean)
            answer = bundle.answer(prices)
            totals += (
                bundle.probability * answer.bound,
                bundle.probability * (answer.value + float(prices @ answer.flow)),
                bundle.subproblem.seconds,
            )
            if not mixes and self._round:
                # For binary x, the proximal term (x - mean)^2 / 2 is x (1/2 - mean) and a constant.
                pull = penalty * (mean.clip(max=1) - 0.5) + self._fixing.fixed * (
                    1 + 2 * run.bound + penalty * run.problem.network.horizon
                )
                answer = bundle.answer(pull - bundle.multipliers)
            if mixes and self._round and run.schedule is not self._incumbent:
                bundle.remember(run.problem.network.flow(run.schedule), bundle.subproblem.value(run.schedule))
            answers.append(answer)
        self._incumbent = run.schedule if self._round else None
        return answers, totals

    def _update_multipliers(self, answers: list[Answer]) -> tuple[float, float]:
        """Returns the disagreement and the movement. No clock is checked in here,
        so the multipliers' expectation stays zero."""
        run, earlier = self._run, self._mean
        for bundle, answer in zip(self._bundles.values(), answers, strict=True):
            bundle.adopt(answer)
            if run.options.frank_wolfe:
                bundle.remember(answer.flow, answer.value)
                bundle.mix(earlier, self._penalty)
        moments = np.zeros((3, len(earlier)))
        for bundle in self._bundles.values():
            moments += bundle.probability * np.array([bundle.flow, bundle.flow**2, bundle.flow > 0])
        self._mean, squares, support = run.team.total(moments) / self._probabilities.sum()
        for bundle in self._bundles.values():
            bundle.multipliers += self._penalty * (bundle.flow - self._mean)
        self._round += 1
        if not run.options.frank_wolfe:
            self._fixing.observe(support, self._round)
        disagreement = math.sqrt(max(0.0, (squares - self._mean**2).sum()))
        return disagreement, float(np.linalg.norm(self._mean - earlier))

    def _seek_consensus(self) -> Schedule:
        """Offer the proposals of the rules, which are spread over the ranks, and return the best."""
        run, team, rules = self._run, self._run.team, self._run.options.consensus
        schedules = team.merge({index: bundle.schedule for index, bundle in self._bundles.items()})
        opinions = Opinions(
            run.problem.instance,
            tuple(schedules),
            self._probabilities,
            run.problem.network.arcs.copy(),
            self._mean.copy(),
        )
        own = {
            index: list(rule(opinions) if callable(rule) else CONSENSUS_RULES[rule](run, opinions))
            for index, rule in enumerate(rules)
            if index % team.size == team.rank
        }
        best, best_value = schedules[0], -math.inf
        for rule, proposals in zip(rules, team.merge(own), strict=True):
            with located(f"consensus rule {name_of(rule)}"):
                for proposal in proposals:
                    proposal.require_feasible(run.problem.instance)
            values = run.offer(proposals, f"consensus {name_of(rule)}")
            for proposal, value in zip(proposals, values, strict=True):
                if value > best_value:
                    best, best_value = proposal, value
        return best

    def _polish(self, schedule: Schedule, round_seconds: float) -> float:
        """Local search, whenever the rounds have earned it some time. Returns the work."""
        self._polishing_credit += POLISHING_SHARE * round_seconds
        if self._polishing_credit < 0 or self._run.is_closed:
            return 0.0
        effort = min(8.0, 1 + self._round / 8) / self._run.team.size
        work = self._polishing.polish(schedule, effort) or 0.0
        self._polishing_credit -= work
        return work

    def _settings(self) -> list[int]:
        return [self._run.options.bundle_size, self._run.options.frank_wolfe]

    def state(self) -> State:
        parts = self._run.team.collect({index: bundle.state() for index, bundle in self._bundles.items()})
        states = [state for _, state in sorted(item for part in parts for item in part.items())]
        joined = {
            name: np.concatenate([state[name] for state in states]) for name in (states[0] if states else ())
        }
        return joined | {
            "settings": np.array(self._settings()),
            "progress": np.array([self._round, self._penalty]),
        }

    def _restore(self, saved: State) -> None:
        self._round, self._penalty = int(saved["progress"][0]), float(saved["progress"][1])
        shares = self._probabilities / self._probabilities.sum()
        self._mean = shares @ saved["flows"]
        centred = saved | {"multipliers": saved["multipliers"] - shares @ saved["multipliers"]}
        for index, bundle in self._bundles.items():
            bundle.restore(centred, index)
