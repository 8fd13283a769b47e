"""What one rank does in a step of local search."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomp.runtime.run import Run
from instances.instance import Floats, Ints
from instances.schedule import Schedule
from models.formulation.demand import ORIGIN, PINNED, Demand
from models.formulation.network import TAIL
from models.heuristics.local_search import SINGLE_PRECISION_ERROR
from models.relaxations.crowds import Crowds
from models.second_stage.exact import SecondStage

AFRESH, REHEATING, CLIMBING = range(3)  # the turns

MOVES = 10_000  # of annealing in one unit of effort
CLIMBING_FACTOR = 4  # a move costs far more when climbing, so a unit of effort gets this much more time
SECONDS_PER_STEP, SECONDS_PER_MOVE, SECONDS_PER_ROW = 1e-3, 2e-6, 4e-6  # nominal
SMALL_NETWORK = 5_000  # nodes x nodes x steps; beyond this, a move's cost grows with the network
SMALL_DAY = 100  # rows; a smaller day is hardly quicker to load, and a larger one's rows each cost more
# First temperatures are drawn from ranges, as instances freeze at different ones. See `LocalSearch.anneal`.
FRESH_TEMPERATURES, REHEATING_TEMPERATURES, LAST_TEMPERATURE = (0.18, 0.32), (0.08, 0.22), 0.02
STRETCH = 2  # promises; the parts of a long day are nearly independent, so they are reheated one by one
LONG_DAY = 3 * STRETCH
# Loading is slow, so it guides the search only if capacities lose the first part of the gap. Beyond the
# second part, reheating would undo what climbing has gained.
BINDING_SHARE, RULING_SHARE = 0.1, 0.5
SAMPLE_EFFORT, SAMPLE_SECONDS = 5, 0.05  # for one anneal of `_sample`, and for loading a sample of days
# The ranges of its distortions. These, the number of anneals and climbing all shrink with the loss to
# capacities, where that is less than this part of the objective.
BONUSES, HASTES, HEAVY_LOSS = (0.0, 0.1), (-0.15, 0.35), 0.03
# The most effort of one greedy climb, and the part of that for the anneal before and the exact climb after.
GREEDY_EFFORT, SIDE_SHARE = 10, 0.2
LEAST_CLIMBING_DAYS = 8  # if fewer fit into a sample, climbing gets through too few moves


@dataclass(frozen=True)
class Find:
    """`value` is an estimate, by which finds are chosen for an exact evaluation."""

    schedule: Schedule
    value: float
    work: float


class Strategies:
    """Anneals on what a schedule connects. Where capacities bind, it also loads days."""

    def __init__(self, run: Run) -> None:
        self._run, self._random, demand = run, run.random(1 + len(run.parts)), run.problem.demand
        self._challenger: Schedule | None = None
        self._day_rows = max(SMALL_DAY, len(demand.rows) / demand.days)
        self._seconds_per_row = SECONDS_PER_ROW * self._day_rows / SMALL_DAY
        self._unit_seconds = (
            MOVES * SECONDS_PER_MOVE * math.sqrt(max(1, run.problem.network.index.size / SMALL_NETWORK))
        )

    def effort_for(self, seconds: float) -> float:
        return seconds / self._unit_seconds / (CLIMBING_FACTOR if self._loads_days() else 1)

    def _loads_days(self) -> bool:
        run = self._run
        loss, gap = self._connected(run.schedule) - run.objective, run.bound - run.objective
        return run.uses("climbing") and loss > max(SINGLE_PRECISION_ERROR, BINDING_SHARE * gap)

    def search(self, start: Schedule, effort: float, turn: int) -> Find:
        run = self._run
        if not run.uses("annealing"):
            return self._climb(start, effort, self._drawn_days())
        if not self._loads_days():
            found = self._anneal_for_connections(start, effort, turn)
            return Find(
                found,
                self._connected(found) + SINGLE_PRECISION_ERROR,
                SECONDS_PER_STEP + effort * self._unit_seconds,
            )
        # What crowds lose is known to annealing already.
        weights, constant = run.problem.crowd_relaxation
        loss = max(0.0, constant + run.problem.local_search.connected(run.schedule, weights) - run.objective)
        days, gap = self._drawn_days(), run.bound - run.objective
        severity = min(1.0, loss / (HEAVY_LOSS * run.objective + 1e-9))
        may_climb = len(days) >= min(run.problem.demand.days, LEAST_CLIMBING_DAYS)
        is_ruling = loss > RULING_SHARE * gap
        # With one vehicle, greedy climbs delay the proofs that are within reach.
        is_overflowing_fleet = is_ruling and severity == 1 and run.problem.network.vehicles > 1
        if may_climb and is_overflowing_fleet and turn != CLIMBING:
            return self._climb_greedily(start, effort, turn, days)
        if may_climb and (turn == CLIMBING or (turn == REHEATING and is_ruling)):
            return self._climb(start, effort * max(severity, 1 / CLIMBING_FACTOR), days)
        sampled = self._sample(start, effort, turn, days, severity)
        if not may_climb:
            return sampled
        climbed = self._climb(sampled.schedule, effort * severity / 2, days)
        return Find(climbed.schedule, climbed.value, sampled.work + climbed.work)

    def _anneal_for_connections(self, start: Schedule, effort: float, turn: int) -> Schedule:
        """The climbing turn is free. On a short day it starts afresh, as such anneals differ widely.
        On a long one it reheats the challenger: this rank's own line, whose best parts the run takes over."""
        problem, challenger = self._run.problem, self._challenger
        if turn == REHEATING:
            return self._anneal(start, effort, turn)
        if problem.network.horizon < LONG_DAY * problem.instance.promise_steps:
            return self._anneal(start, effort, AFRESH)
        if challenger is not None and turn == CLIMBING:
            found = self._challenger = self._anneal(challenger, effort, REHEATING)
        else:
            found = self._anneal(start, effort, AFRESH)
            self._challenger = found if challenger in (None, start) else problem.merged(found, challenger)
        return found

    def _drawn_days(self) -> Ints:
        """All days if they load quickly, or else a new sample of them."""
        probabilities = self._run.problem.demand.probabilities
        count = math.ceil(SAMPLE_SECONDS / self._seconds_per_row / self._day_rows)
        if count >= len(probabilities):
            return np.arange(len(probabilities))
        return self._random.choice(
            len(probabilities),
            count,
            p=probabilities / probabilities.sum(),
            replace=bool(np.ptp(probabilities)),
        )

    def _demand_of(self, days: Ints) -> Demand:
        """Drawn days are equally likely."""
        demand = self._run.problem.demand
        return demand if len(days) == demand.days else demand.subset(days, np.full(len(days), 1 / len(days)))

    def _anneal(
        self, schedule: Schedule, effort: float, turn: int, prices: Floats | None = None, haste: float = 0.0
    ) -> Schedule:
        problem, random = self._run.problem, self._random
        horizon, stretch = problem.network.horizon, STRETCH * problem.instance.promise_steps
        stretches = 1 if turn == AFRESH else max(1, horizon // stretch)
        if turn == AFRESH:  # else a start that connects more would hide a find that loads better
            schedule = Schedule.at_depot(problem.network.vehicles)
        for _ in range(stretches):
            first = int(random.integers(horizon)) - stretch // 2
            temperature = random.uniform(*(FRESH_TEMPERATURES if turn == AFRESH else REHEATING_TEMPERATURES))
            schedule = problem.local_search.anneal(
                schedule,
                problem.guiding_weights,
                round(MOVES * effort / stretches),
                random,
                self._run.clock,
                temperatures=(temperature, LAST_TEMPERATURE),
                steps=(max(0, first), min(horizon, first + stretch)) if stretches > 1 else None,
                prices=prices,
                haste=haste,
            )
        return schedule

    def _sample(self, start: Schedule, effort: float, turn: int, days: Ints, severity: float) -> Find:
        """Schedules that connect alike differ widely in what they can load. So make many short anneals,
        each with some haste and a bonus for leaving busy hubs, and load the days on each."""
        run, random, demand = self._run, self._random, self._demand_of(days)
        count, incumbent = (
            max(1, math.ceil(severity**2 * effort / SAMPLE_EFFORT)),
            float(demand.probabilities @ run.served[days]),
        )
        best, best_value = start, incumbent if turn != AFRESH and start is run.schedule else -math.inf
        for _ in range(count):
            bonus, haste = (severity * max(0.0, random.uniform(*span)) for span in (BONUSES, HASTES))
            schedule = self._anneal(best, effort / count, turn, bonus * self._departure_bonus, haste)
            value = float(demand.probabilities @ self._loaded(schedule, demand))
            if value > best_value:
                best, best_value = schedule, value
        work = (
            SECONDS_PER_STEP + effort * self._unit_seconds + count * len(demand.rows) * self._seconds_per_row
        )
        return Find(best, run.objective + best_value - incumbent, work)

    def _climb_greedily(self, start: Schedule, effort: float, turn: int, days: Ints) -> Find:
        """Climbs end at very different heights. So make many quick ones, and let the best go on exactly."""
        count, finds, work = math.ceil(effort / GREEDY_EFFORT), [], 0.0
        demand, served = self._demand_of(days), self._run.served[days]
        for _ in range(count):
            if turn == AFRESH:
                fresh = self._sample(start, SIDE_SHARE * effort / count, turn, days, 1.0)
                start, work = fresh.schedule, work + fresh.work
            found = self._climbed(start, served, demand, effort / count, is_greedy=True)
            finds.append((float(demand.probabilities @ self._loaded(found.schedule, demand)), found.schedule))
            work += found.work + len(demand.rows) * self._seconds_per_row
        best = self._climb(max(finds, key=lambda find: find[0])[1], SIDE_SHARE * effort, days)
        return Find(best.schedule, best.value, work + best.work)

    def _climb(self, schedule: Schedule, effort: float, days: Ints) -> Find:
        run, demand = self._run, self._demand_of(days)
        served, work = run.served[days], 0.0
        incumbent = float(demand.probabilities @ served)
        if schedule is not run.schedule:
            served, work = self._loaded(schedule, demand), len(demand.rows) * self._seconds_per_row
        found = self._climbed(schedule, served, demand, effort, is_greedy=False)
        return Find(found.schedule, run.objective + found.value - incumbent, work + found.work)

    def _climbed(self, start: Schedule, served: Ints, demand: Demand, effort: float, is_greedy: bool) -> Find:
        """Its value is that on `demand` alone."""
        run, problem, seconds = self._run, self._run.problem, CLIMBING_FACTOR * effort * self._unit_seconds
        loadings = round(seconds / self._seconds_per_row / self._day_rows)
        screen = problem.crowd_relaxation
        if demand is not problem.demand:
            screen = Crowds.among(problem.network, demand, problem.servable).relaxation()
        found, value = problem.local_search.climb(
            start, served, demand, screen, loadings, self._random, run.clock, is_greedy=is_greedy
        )
        return Find(found, value, SECONDS_PER_STEP + seconds)

    def _loaded(self, schedule: Schedule, demand: Demand) -> Ints:
        return SecondStage(self._run.problem.instance, schedule, clock=self._run.clock).loaded(demand)

    @cached_property
    def _departure_bonus(self) -> Floats:
        """For each ride: what a step of a vehicle would earn if all hubs sent as much as the ride's."""
        network, demand = self._run.problem.network, self._run.problem.demand
        sent = np.bincount(
            demand.kinds[:, ORIGIN], demand.weights * (1 - demand.kinds[:, PINNED]), network.nodes
        )
        return (
            network.is_ride
            * sent[network.arcs[:, TAIL]]
            * (network.nodes - 1)
            / (network.vehicles * network.horizon)
        )

    def _connected(self, schedule: Schedule) -> float:
        return self._run.problem.local_search.connected(schedule, self._run.problem.demand.weights)
