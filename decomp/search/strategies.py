"""What one rank does in a step of local search."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from decomp.runtime.run import Run
from instances.arrays import Floats, Ints
from instances.schedule import Schedule
from models.formulation.demand import Demand
from models.heuristics import local_search
from models.heuristics.local_search import SINGLE_PRECISION_ERROR
from models.relaxations.crowds import Crowds
from models.second_stage.exact import SecondStage
from models.work import WORK


class Turn(IntEnum):
    RESTART = 0
    REHEAT = 1
    CLIMB = 2


@dataclass(frozen=True)
class Tuning:
    moves: int = 10_000  # of annealing in one unit of effort
    climbing_factor: int = 4  # a move costs far more when climbing, so a unit of effort gets more time
    temperature_spread: float = 0.35  # around the usual first one, as instances freeze at different ones
    stretch: int = 2  # promises. A long day's stretches are nearly independent, and are reheated one by one
    # Loading is slow, so it guides the search only if capacities lose the first part of the gap. Beyond the
    # second part, reheating would undo what climbing has gained.
    binding_share: float = 0.1
    ruling_share: float = 0.5
    heavy_loss: float = 0.03  # of the objective. Climbing gets less effort where capacities lose less
    sample_seconds: float = 0.05  # nominal, for loading a sample of days
    least_sample: int = 8  # days. If fewer fit into a sample, climbing gets through too few moves
    most_margin: float = 0.35  # of their time, by which an anneal wants parcels early. Some anneals get none
    short_effort: float = 5  # of one such anneal. A greedy climb gets twice as much
    side_share: float = (
        0.2  # of a greedy climb's effort, for the anneal before it and for the exact climb after
    )


TUNING = Tuning()


@dataclass(frozen=True)
class Find:
    """`value` is an estimate of the objective, by which finds are chosen for an exact evaluation."""

    schedule: Schedule
    value: float
    work: float


@dataclass(frozen=True)
class Sample:
    """Some of the days, and what the best schedule serves on them."""

    demand: Demand
    served: Floats


class Strategies:
    """Anneals on what a schedule connects. Where capacities bind, it also loads days."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._search = run.aids.local_search
        self._random = run.random()
        demand = run.problem.demand
        self._day_seconds = WORK.loading(len(demand.rows) / demand.days)
        self._unit_seconds = WORK.moves(TUNING.moves, run.problem.roads.travel.size)

    def effort_for(self, seconds: float) -> float:
        return seconds / self._unit_seconds / (TUNING.climbing_factor if self._loads_days() else 1)

    def search(self, start: Schedule, effort: float, turn: Turn) -> Find:
        if not self._run.uses("annealing"):
            return self._climb(start, effort, self._sample())
        if self._loads_days():
            return self._search_with_capacities(start, effort, turn)
        # The climbing turn is not needed here. It restarts, as such anneals differ widely.
        found = self._anneal(start, effort, Turn.RESTART if turn == Turn.CLIMB else turn)
        value = self._search.estimate(found, self._run.problem.demand.weights) + SINGLE_PRECISION_ERROR
        return Find(found, value, WORK.call + effort * self._unit_seconds)

    def _loads_days(self) -> bool:
        best = self._run.best
        loss = self._search.estimate(best.schedule, self._run.problem.demand.weights) - best.objective
        least_loss = max(SINGLE_PRECISION_ERROR, TUNING.binding_share * (best.bound - best.objective))
        return self._run.uses("climbing") and loss > least_loss

    def _search_with_capacities(self, start: Schedule, effort: float, turn: Turn) -> Find:
        run = self._run
        best = self._run.best
        weights, constant = run.aids.relaxation  # what crowds lose is known to annealing already
        loss = max(0.0, constant + self._search.estimate(best.schedule, weights) - best.objective)
        severity = min(1.0, loss / (TUNING.heavy_loss * (best.objective + best.cost) + 1e-9))
        is_ruling = loss > TUNING.ruling_share * (best.bound - best.objective)
        sample = self._sample()
        if sample.demand.days < min(run.problem.demand.days, TUNING.least_sample):
            return self._anneal_and_load(start, effort, turn, sample, severity)
        # With one vehicle, greedy climbs delay the proofs that are within reach.
        if is_ruling and severity == 1 and run.problem.network.vehicles > 1 and turn != Turn.CLIMB:
            return self._climb_greedily(start, effort, turn, sample)
        if turn == Turn.CLIMB or (turn == Turn.REHEAT and is_ruling):
            return self._climb(start, effort * max(severity, 1 / TUNING.climbing_factor), sample)
        annealed = self._anneal_and_load(start, effort, turn, sample, severity)
        climbed = self._climb(annealed.schedule, effort * severity / 2, sample)
        return Find(climbed.schedule, climbed.value, annealed.work + climbed.work)

    def _sample(self) -> Sample:
        """All days if they load quickly, or else a new draw of equally likely ones."""
        demand = self._run.problem.demand
        served = self._run.best.served.values
        count = math.ceil(TUNING.sample_seconds / self._day_seconds)
        if count >= demand.days:
            return Sample(demand, served)
        chances = demand.probabilities / demand.probabilities.sum()
        days: Ints = self._random.choice(demand.days, count, p=chances, replace=bool(np.ptp(chances)))
        return Sample(demand.subset(days, np.full(count, 1 / count)), served[days])

    def _anneal(self, schedule: Schedule, effort: float, turn: Turn, margin: float = 0.0) -> Schedule:
        run, random = self._run, self._random
        run.ledger.pieces.add("annealing")
        horizon = run.problem.roads.horizon
        stretch = TUNING.stretch * run.problem.demand.usual_span
        stretches = max(1, horizon // stretch)
        temperature = local_search.TUNING.reheating
        if (
            turn == Turn.RESTART
        ):  # from nothing: a start that connects more would hide a find that loads better
            schedule = Schedule.at_depot(run.problem.network.vehicles)
            stretches = 1
            temperature = local_search.TUNING.melting
        for _ in range(stretches):
            first = int(random.integers(horizon)) - stretch // 2
            schedule = self._search.anneal(
                schedule,
                run.aids.guiding_weights,
                round(TUNING.moves * effort / stretches),
                random,
                run.clock,
                temperature=temperature * (1 + TUNING.temperature_spread * random.uniform(-1, 1)),
                steps=(max(0, first), min(horizon, first + stretch)) if stretches > 1 else None,
                margin=margin,
            )
        return schedule

    def _anneal_and_load(
        self, start: Schedule, effort: float, turn: Turn, sample: Sample, severity: float
    ) -> Find:
        """Schedules that connect alike differ widely in what they can load. Those with time to spare give
        parcels more ways. So make many short anneals, each with its own margin, and load the days on each."""
        count = max(1, math.ceil(severity**2 * effort / TUNING.short_effort))
        best = start
        best_value = -math.inf
        if turn != Turn.RESTART and start is self._run.best.schedule:
            best_value = float(sample.demand.probabilities @ sample.served) - self._run.best.cost
        for _ in range(count):
            margin = severity * max(0.0, TUNING.most_margin * self._random.uniform(-0.5, 1))
            found = self._anneal(best, effort / count, turn, margin)
            if (value := self._loaded_objective(found, sample)) > best_value:
                best, best_value = found, value
        work = WORK.call + effort * self._unit_seconds + count * sample.demand.days * self._day_seconds
        return Find(best, self._objective_from(sample, best_value), work)

    def _climb_greedily(self, start: Schedule, effort: float, turn: Turn, sample: Sample) -> Find:
        """Climbs end at very different heights. So make many quick ones, and let the best go on exactly."""
        count = math.ceil(effort / (2 * TUNING.short_effort))
        finds = []
        work = 0.0
        for _ in range(count):
            if turn == Turn.RESTART:
                fresh = self._anneal_and_load(start, TUNING.side_share * effort / count, turn, sample, 1.0)
                start = fresh.schedule
                work += fresh.work
            found = self._climbed(start, sample.served, sample, effort / count, is_greedy=True)
            finds.append(found.schedule)
            work += found.work + sample.demand.days * self._day_seconds
        highest = max(finds, key=lambda schedule: self._loaded_objective(schedule, sample))
        best = self._climb(highest, TUNING.side_share * effort, sample)
        return Find(best.schedule, best.value, work + best.work)

    def _climb(self, start: Schedule, effort: float, sample: Sample) -> Find:
        served = sample.served
        work = 0.0
        if start is not self._run.best.schedule:
            served = self._loaded(start, sample)
            work = sample.demand.days * self._day_seconds
        found = self._climbed(start, served, sample, effort, is_greedy=False)
        return Find(found.schedule, self._objective_from(sample, found.value), work + found.work)

    def _climbed(
        self, start: Schedule, served: Floats, sample: Sample, effort: float, is_greedy: bool
    ) -> Find:
        """Its value is that on the sample alone."""
        run = self._run
        problem = self._run.problem
        run.ledger.pieces.add("climbing")
        seconds = TUNING.climbing_factor * effort * self._unit_seconds
        loadings = round(seconds / self._day_seconds)
        screen = run.aids.relaxation
        if sample.demand is not problem.demand:
            screen = Crowds.among(problem, sample.demand, problem.servable).relaxation()
        found, value = self._search.climb(
            start, served, sample.demand, screen, loadings, self._random, run.clock, is_greedy=is_greedy
        )
        return Find(found, value, WORK.call + seconds)

    def _loaded(self, schedule: Schedule, sample: Sample) -> Floats:
        return SecondStage(self._run.problem, schedule, clock=self._run.clock).loaded(sample.demand)

    def _loaded_objective(self, schedule: Schedule, sample: Sample) -> float:
        return float(sample.demand.probabilities @ self._loaded(schedule, sample)) - self._run.evaluator.cost(
            schedule
        )

    def _objective_from(self, sample: Sample, on_sample: float) -> float:
        """A schedule is taken to gain as much over the best one on all days as it does on the sample."""
        best = self._run.best
        return best.objective + on_sample - (float(sample.demand.probabilities @ sample.served) - best.cost)
