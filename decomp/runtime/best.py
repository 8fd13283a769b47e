"""The best schedule and the best bound so far, in which all parts of a method meet."""

import math
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from decomp.runtime.evaluator import Evaluator
from decomp.runtime.progress import Progress
from instances.errors import Contradiction
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.problem import TOLERANCE, Problem
from models.second_stage.exact import Served

MOST_REMEMBERED = 10_000  # schedules' objectives, so that a long run's memory stays level


class Best:
    """Every rank holds the same values here. Methods that change them are called by all ranks."""

    def __init__(self, problem: Problem, evaluator: Evaluator, progress: Progress) -> None:
        self._problem = problem
        self._evaluator = evaluator
        self._progress = progress
        self.schedule = Schedule.at_depot(len(problem.roads.vehicles))
        self.served = Served(np.zeros(problem.demand.days), np.zeros(problem.demand.days, np.int64))
        self.cost = 0.0
        self.objective = -math.inf
        self.bound = math.inf
        self.schedule_checks: list[Callable[[], None]] = []  # called on each new best schedule
        self._bound_source = "the checkpoint"
        self._objectives: dict[Hashable, float] = {}

    def resume(self, schedule: Schedule, bound: float) -> None:
        self.bound = bound
        # Under no time limit, so that a resumed run never ends worse than it began.
        self.offer([schedule], "checkpoint", Clock())

    def offer(self, schedules: Iterable[Schedule], source: str, clock: Clock | None = None) -> list[float]:
        """Keep the best. Returns their exact objectives."""
        return [self._objective_of(schedule, source, clock) for schedule in schedules]

    def _objective_of(self, schedule: Schedule, source: str, clock: Clock | None) -> float:
        signature = self._evaluator.signature(schedule)
        if signature in self._objectives:
            return self._objectives[signature]
        self._evaluator.require_feasible(schedule)
        valued = self._evaluator.valued(schedule, clock)
        if len(self._objectives) >= MOST_REMEMBERED:
            self._objectives.clear()
        self._objectives[signature] = valued.objective
        if valued.objective > self.objective + 1e-12:
            self.schedule = schedule
            self.objective, self.cost, self.served = valued
            for check in self.schedule_checks:
                check()
            self.require_covered(self.bound, self._bound_source)
            self._set_bound(self.bound)
            self._progress.note_improvement(source, "objective", self.objective, self.bound)
        return valued.objective

    def tighten(self, bound: float, source: str) -> None:
        """Take a proven bound on all schedules."""
        self.require_covered(bound, source)
        self.tighten_pruned(bound, source)

    def require_covered(self, bound: float, source: str) -> None:
        """Hold a bound on all schedules against the best one, with a margin for the solvers' tolerances."""
        if not bound >= self.objective - TOLERANCE * (10 + abs(self.objective)):
            raise Contradiction(
                f"contradiction: the bound {bound:.9g} from {source} is below {self.objective:.9g}, "
                "the exact value of a schedule. So that bound is false: trust no checkpoint of this run"
            )

    def tighten_pruned(self, bound: float, source: str) -> None:
        """Take a proven bound on the schedules that are better than the best one, as a pruned tree gives."""
        bound = self._problem.round_down(bound)
        if max(bound, self.objective) < self.bound - 1e-9:
            self._bound_source = source
            self._set_bound(bound)
            self._progress.note_improvement(source, "bound", self.objective, self.bound)

    def can_beat(self, bound: float) -> bool:
        """Whether schedules under `bound` may be better than the best one."""
        return self._problem.round_down(bound) > self.objective + TOLERANCE

    def is_within(self, gap: float) -> bool:
        return math.isfinite(self.bound) and self.bound - self.objective <= gap * self.bound

    def _set_bound(self, bound: float) -> None:
        self.bound = bound if bound > self.objective + TOLERANCE else self.objective
