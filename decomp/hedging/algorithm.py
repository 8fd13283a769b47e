"""Progressive hedging on x, plain or in the Frank-Wolfe variant of Boland et al. (2018)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from decomp.hedging.bundle import Bundle, own_bundles
from decomp.hedging.fixing import ArcFixing
from decomp.hedging.penalty import first_penalty, next_penalty
from decomp.hedging.rounds import seek_consensus, show_round
from decomp.hedging.subproblems import Answer, bundle_size, choose_subproblem
from decomp.runtime.plugins import Residuals
from decomp.runtime.run import Run, Search
from decomp.runtime.state import State, collected, own_rows
from instances.schedule import Schedule

CONVERGED = 1e-4  # in vehicles; far below any difference between two schedules


@dataclass(frozen=True)
class Tuning:
    search_share: float = 0.5  # of the subproblems' work
    # Local search starts short, as early consensus tours are poor. Its effort grows by one unit in so many
    # rounds, up to as many units. No more rounds than that pass from one search to the next.
    search_rounds: int = 8


TUNING = Tuning()


class Hedging:
    """A step is one round; docs/hedging.md has the formulas.

    The bound is Lagrangian. The prices have expectation zero on every arc, so in expectation any one
    schedule earns the same with them as without. Each bundle's best schedule earns no less.
    """

    name = "hedging"

    def __init__(self, run: Run, search: Search, saved: State) -> None:
        run.compile("annealing", "climbing", "mixing")
        run.ledger.pieces.add(self.name)
        self._run = run
        self._search = search
        network = run.problem.network
        resumes = bool(saved) and saved["settings"].tolist() == self._settings()
        self._size = int(saved["size" if "size" in saved else "settings"][0]) if resumes else bundle_size(run)
        self._probabilities, demands = own_bundles(run, self._size)
        subproblem = choose_subproblem(run, self._size)
        self._bundles: dict[int, Bundle] = {}
        for index in list(demands):
            run.clock.check()
            own = subproblem(run, demands.pop(index))
            self._bundles[index] = Bundle(network, own, self._probabilities[index], run.best.schedule)
        self._mean = np.zeros(len(network))
        self._round = 0
        self._lagrangian = math.inf
        self._penalty = run.options.penalty or 1.0
        self._fixing = ArcFixing(len(network), run.options.fixing_rounds)
        self._search_credit = self._round_seconds = 0.0
        self._incumbent: Schedule | None = None
        if resumes:
            self._restore(saved)

    def step(self) -> float | None:
        answers, bound, value, work = self._solve_subproblems()
        self._run.best.tighten(bound, self.name)
        if self._round == 0:
            self._penalty = first_penalty(self._run, value)
        self._update_flows(answers)
        residuals = self._update_mean_and_multipliers(value)
        show_round(self._run, self._penalty, residuals, value, self._mean)
        schedules = {index: bundle.schedule for index, bundle in self._bundles.items()}
        consensus = seek_consensus(self._run, schedules, self._probabilities, self._mean)
        work += self._search_from(consensus, work)
        self._penalty = next_penalty(self._run, self._penalty, residuals)
        return None if max(residuals.disagreement, residuals.movement) < CONVERGED else work

    def _solve_subproblems(self) -> tuple[list[Answer], float, float, float]:
        """Returns the answers of this rank's bundles, the bound, the Lagrangian value and the work."""
        run, mean, penalty = self._run, self._mean, self._penalty
        mixes = run.options.frank_wolfe
        totals = np.zeros(3)
        answers = []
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
                pull = penalty * (mean.clip(max=1) - 0.5)
                # A fixed arc earns more than any tour without it could.
                is_driven = self._fixing.is_fixed & (self._fixing.vehicles > 0)
                pull += is_driven * (1 + 2 * run.best.bound + penalty * run.problem.network.horizon)
                answer = bundle.answer(pull - bundle.multipliers)
            if mixes and self._round and run.best.schedule is not self._incumbent:
                bundle.remember(
                    run.problem.network.flow(run.best.schedule), bundle.subproblem.value(run.best.schedule)
                )
            answers.append(answer)
        self._incumbent = run.best.schedule if self._round else None
        if not self._bundles:  # a rank beyond the number of bundles searches meanwhile
            self._search.search_alone(self._round_seconds)
        bound, value, work = run.team.allreduce(totals)
        if run.team.size > len(self._probabilities):
            self._search.offer_finds()
        self._round_seconds = work / min(run.team.size, len(self._probabilities))
        return answers, bound, value, self._round_seconds

    def _update_flows(self, answers: list[Answer]) -> None:
        for bundle, answer in zip(self._bundles.values(), answers, strict=True):
            self._run.clock.check()
            bundle.adopt(answer)
            if self._run.options.frank_wolfe:
                bundle.remember(answer.flow, answer.value)
                bundle.mix(self._mean, self._penalty)

    def _update_mean_and_multipliers(self, value: float) -> Residuals:
        """No clock is checked in here, so the multipliers' expectation stays zero."""
        run, earlier = self._run, self._mean
        moments = np.zeros((2, len(earlier)))
        for bundle in self._bundles.values():
            moments += bundle.probability * np.array([bundle.flow, bundle.flow**2])
        self._mean, squares = run.team.allreduce(moments) / self._probabilities.sum()
        for bundle in self._bundles.values():
            bundle.multipliers += self._penalty * (bundle.flow - self._mean)
        self._round += 1
        if not run.options.frank_wolfe:
            flows = (bundle.flow for bundle in self._bundles.values())
            self._fixing.observe(run.team, flows, self._mean, self._round)
        disagreement = math.sqrt(max(0.0, (squares - self._mean**2).sum()))
        change = value - self._lagrangian
        self._lagrangian = value
        return Residuals(self._round, disagreement, float(np.linalg.norm(self._mean - earlier)), change)

    def _search_from(self, schedule: Schedule, round_seconds: float) -> float:
        """Local search, whenever the rounds have earned it some time. All ranks search at once, so more
        ranks do that in fewer of the rounds, and many ranks each do less. Returns the work."""
        ranks = self._run.team.size
        pause = min(ranks, TUNING.search_rounds)
        self._search_credit += TUNING.search_share * self._run.options.search_effort * round_seconds
        if self._search_credit < 0 or (self._round - 1) % pause or self._run.is_closed:
            return 0.0
        effort = min(TUNING.search_rounds, 1 + self._round / TUNING.search_rounds) * pause / ranks
        work = self._search.improve(schedule, effort) or 0.0
        self._search_credit -= work
        return work

    def _settings(self) -> list[int]:
        return [self._run.options.bundle_size, self._run.options.frank_wolfe]

    def state(self) -> Iterator[State]:
        yield {"settings": np.array(self._settings()), "progress": np.array([self._round, self._penalty])}
        yield {"size": np.array([self._size])}
        yield from collected(
            self._run.team, {index: bundle.state() for index, bundle in self._bundles.items()}
        )

    def _restore(self, saved: State) -> None:
        self._round = int(saved["progress"][0])
        self._penalty = float(saved["progress"][1])
        team = self._run.team
        shares = self._probabilities / self._probabilities.sum()
        one_each = np.arange(len(shares) + 1, dtype=np.int64)
        mixtures = np.r_[0, saved["counts"].cumsum()]
        starts = {"multipliers": one_each, "flows": one_each}
        starts |= {"used": mixtures, "values": mixtures, "shares": mixtures}
        rows = {name: own_rows(team, saved[name], starts[name], list(self._bundles)) for name in starts}
        sums = np.zeros((2, len(self._mean)))
        for index, bundle in self._bundles.items():
            bundle.restore({name: rows[name].pop(index) for name in rows})
            sums += shares[index] * np.array([bundle.flow, bundle.multipliers])
        self._mean, drift = team.allreduce(sums)
        for bundle in self._bundles.values():
            bundle.multipliers -= drift
