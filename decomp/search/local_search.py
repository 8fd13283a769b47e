"""Local search on all ranks. Each searches in its own way, and their finds are merged."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decomp.runtime.run import Run
from decomp.runtime.state import State
from decomp.search.strategies import Find, Strategies, Turn
from instances.schedule import Schedule


@dataclass(frozen=True)
class Tuning:
    # Easy instances need only short steps, and hard ones gain from long ones. So the effort grows by
    # this factor with each of the first steps, and later by as many units.
    growth: float = 1.45
    most_effort: float = 100
    evaluated_finds: int = 2  # the best of a step; an evaluation costs far more than a merge


TUNING = Tuning()


class Outcome(NamedTuple):
    """What some ranks found in a step: the best finds, the best parts of all, and the longest work."""

    finds: list[Find]
    merged: Schedule
    work: float


class ParallelLocalSearch:
    name = "local search"

    def __init__(self, run: Run) -> None:
        self._run = run
        self.is_on = run.uses("local-search") and (run.uses("annealing") or run.uses("climbing"))
        self._steps = 0
        self._find: Find | None = None
        self._turns_alone = 0
        self._spare_work = 0.0  # of ranks that would have been idle; it counts with the next step

    @cached_property
    def _strategies(self) -> Strategies:
        return Strategies(self._run)

    def resumed(self, saved: State) -> "ParallelLocalSearch":
        """Itself, ready to take steps. A collective call."""
        self._run.compile("annealing", "climbing")
        self._steps = int(saved["steps"][0]) if saved else 0
        return self

    def step(self) -> float:
        """All ranks restart first. Then each takes the three turns in order, from another one on."""
        run, steps = self._run, self._steps
        growth = min(TUNING.growth ** min(steps, TUNING.most_effort), 1 + TUNING.growth * steps)
        effort = min(growth, TUNING.most_effort) * math.sqrt(run.problem.network.vehicles)
        turn = Turn((steps + run.team.rank) % len(Turn)) if steps else Turn.RESTART
        self._steps += 1
        start = run.best.schedule
        self._search(start, effort, turn)
        work = self._share_finds(start) + self._spare_work
        self._spare_work = 0.0
        return work

    def improve(self, start: Schedule, effort: float) -> float | None:
        """Reheat a schedule on all ranks. Returns the work, or None if local search is switched off."""
        if not self.is_on:
            return None
        self._search(start, effort, Turn.REHEAT)
        return self._share_finds(start)

    def search_alone(self, seconds: float) -> None:
        """For a rank that would else be idle for so many nominal seconds. `offer_finds` must follow."""
        if self.is_on:
            self._turns_alone += 1
            turn = Turn((self._turns_alone + self._run.team.rank) % len(Turn))
            self._search(self._run.best.schedule, self._strategies.effort_for(seconds), turn)

    def offer_finds(self) -> None:
        if self.is_on:
            self._spare_work += self._share_finds(self._run.best.schedule) * (1 - 1 / self._run.team.size)

    def _search(self, start: Schedule, effort: float, turn: Turn) -> None:
        self._run.ledger.pieces.add("local-search")
        with self._run.ledger.timing(self.name):
            self._find = self._strategies.search(start, effort, turn)

    def _share_finds(self, start: Schedule) -> float:
        """Offer the best finds, and what all give together. Returns the longest work."""
        run, own = self._run, self._find
        self._find = None
        outcome = Outcome([], start, 0.0)
        if own is not None:
            better = [own] if own.value > run.best.objective + 1e-9 else []
            outcome = Outcome(better, self._merged(start, own.schedule), own.work)
        outcome = run.team.combine(outcome, self._joined)
        run.best.offer([*(find.schedule for find in outcome.finds), outcome.merged], self.name)
        return outcome.work

    def _joined(self, one: Outcome, other: Outcome) -> Outcome:
        finds = {find.schedule: find for find in one.finds + other.finds}.values()
        best = sorted(finds, key=lambda find: -find.value)[: TUNING.evaluated_finds]
        return Outcome(best, self._merged(one.merged, other.merged), max(one.work, other.work))

    def _merged(self, one: Schedule, other: Schedule) -> Schedule:
        aids = self._run.aids
        return aids.local_search.merged(one, other, aids.guiding_weights)

    def state(self) -> list[State]:
        return [{"steps": np.array([self._steps])}]
