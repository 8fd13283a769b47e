"""The method `loops`, on all ranks:

until the last rounds have brought nothing better, or a limit is reached:
    each rank anneals loops from scratch, or reheats the best ones,
        or, where capacities bind, climbs from the best ones on what they really serve
    value the most promising finds exactly, and keep the best
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decomp.parallel.limits import until_limit
from decomp.runtime.run import Run
from instances.loops import Loop
from instances.schedule import Schedule
from models.clock import GRACE_SECONDS, Clock
from models.formulation.demand import Demand
from models.formulation.problem import TOLERANCE
from models.heuristics.loops import search
from models.heuristics.loops.annealing import Fleet
from models.heuristics.loops.search import LoopSearch
from models.work import WORK

NAME = "loops"


@dataclass(frozen=True)
class Tuning:
    patience: int = 40  # rounds without a better schedule
    moves: int = 3_000  # of an anneal, for each hub and vehicle
    # The first rounds are shorter, so that a large city has a timetable soon. Each is twice the one before.
    first_round_seconds: float = 0.02
    first_round_share: float = 0.1  # of the time left, at most
    evaluated_finds: int = 2  # of a round
    crowded: float = 0.02  # if this part of the value connected finds no room, every other turn is a climb
    climbing_trials: int = 30  # for each hub and vehicle
    climbing_rows: int = 3_000  # a climb loads a sample of the days, with about so many kinds of parcel


TUNING = Tuning()


class Find(NamedTuple):
    estimate: float
    fleet: Fleet


class ParallelLoopSearch:
    """`period` is in steps, or 0. The search starts from loops like those of the `earlier` schedule.
    All methods are collective calls."""

    def __init__(self, run: Run, period: int, earlier: Schedule | None = None) -> None:
        self._run = run
        problem = run.problem
        self._search = LoopSearch(problem, problem.demand.weights, period)
        self._size = (problem.roads.nodes - 1) * len(problem.roads.vehicles)
        random = np.random.default_rng(run.options.seed)
        self._is_crowded = False
        self._at_depot = self._search.at_depot(random)
        self._best = self._at_depot if earlier is None else self._search.like(earlier, random)

    @property
    def loops(self) -> tuple[Loop | None, ...]:
        """Of the run's best schedule."""
        return self._search.loops(self._best)

    def search(self) -> None:
        run = self._run
        with run.ledger.timing(NAME), until_limit(run.team, run.clock):
            if self._best is not self._at_depot:
                self._offer(self._best, run.clock.with_grace(GRACE_SECONDS))
            idle_rounds = 0
            while idle_rounds < TUNING.patience:
                run.check_limits()
                before = run.best.objective
                fleet = self._find()
                self._offer_best(run.team.allgather(Find(self._search.estimate(fleet), fleet)))
                run.end_round(NAME)
                idle_rounds = 0 if run.best.objective > before + TOLERANCE else idle_rounds + 1
        # Without a trace, there was no time to value anything.
        if run.progress.trace and self._search.estimate(self._at_depot) > run.best.objective:
            self._offer(self._at_depot, Clock())

    def _find(self) -> Fleet:
        run = self._run
        random = run.random()
        moves = self._moves()
        turn = run.progress.rounds + run.team.rank
        if turn % 2 and self._is_crowded:
            trials = TUNING.climbing_trials * self._size
            return self._search.climb(self._best, self._some_days(random), trials, random, run.clock)
        if turn % 2:
            return self._search.anneal(self._best, moves, random, run.clock, search.TUNING.reheating)
        return self._search.anneal(self._search.at_depot(random), moves, random, run.clock)

    def _moves(self) -> int:
        """Even the first anneal is worth as much time as valuing its find, if the limit allows."""
        run = self._run
        demand = run.problem.demand
        valuing = WORK.row * len(demand.rows) * demand.row_cost / run.team.size
        first = max(
            TUNING.first_round_seconds, min(valuing, TUNING.first_round_share * run.clock.remaining())
        )
        seconds = first * 2 ** min(run.progress.rounds, 30)
        return min(TUNING.moves * self._size, int(seconds / self._search.move_seconds))

    def _some_days(self, random: np.random.Generator) -> Demand:
        demand = self._run.problem.demand
        count = max(1, TUNING.climbing_rows * demand.days // max(1, len(demand.rows)))
        if count >= demand.days:
            return demand
        chances = demand.probabilities / demand.probabilities.sum()
        days = random.choice(demand.days, count, p=chances)
        return demand.subset(days, np.full(len(days), 1 / len(days)))

    def _offer_best(self, finds: list[Find]) -> None:
        """The estimate leaves capacities aside, so a find whose estimate is too low cannot be the best."""
        run = self._run
        ranked = sorted(finds, key=lambda find: -find.estimate)
        for estimate, fleet in ranked if self._is_crowded else ranked[: TUNING.evaluated_finds]:
            if estimate > run.best.objective:
                self._offer(fleet, run.clock.with_grace(GRACE_SECONDS))
        connected = run.team.broadcast(self._search.estimate(self._best)) + run.best.cost
        self._is_crowded = run.best.objective + run.best.cost < (1 - TUNING.crowded) * connected

    def _offer(self, fleet: Fleet, clock: Clock) -> None:
        schedule = self._search.schedule(fleet)
        self._run.best.offer([schedule], NAME, clock)
        if self._run.best.schedule == schedule:
            self._best = fleet
