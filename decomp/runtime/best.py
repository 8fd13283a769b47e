"""The best schedule and the best bound so far, in which all parts of a method meet."""

import math
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from decomp.runtime.evaluator import Evaluator
from decomp.runtime.progress import Progress, Standing
from instances.errors import Contradiction, InputError
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.problem import TOLERANCE, Problem
from models.second_stage.exact import Served

MOST_REMEMBERED = 10_000  # schedules' objectives, so that a long run's memory stays level
LEAST_GAIN = 1e-9  # of a bound that counts as better


class Best:
    """Every rank holds the same values here. Methods that change them are called by all ranks.

    `bound` is the one that microhub has proven. A bound that rests on a plug-in is kept apart, as
    `outside_bound`. It can end the run, but no part reads it, so no bound of ours can come to rest on it.
    """

    def __init__(self, problem: Problem, evaluator: Evaluator, progress: Progress) -> None:
        self._problem = problem
        self._evaluator = evaluator
        self._progress = progress
        self.schedule = Schedule.at_depot(len(problem.roads.vehicles))
        self.served = Served(np.zeros(problem.demand.days), np.zeros(problem.demand.days, np.int64))
        self.cost = 0.0
        self.objective = -math.inf
        self.bound = math.inf
        self.outside_bound = math.inf
        self.outside_sources: set[str] = set()  # parts of ours whose bounds rest on a plug-in
        self.schedule_checks: list[Callable[[], None]] = []  # called on each new best schedule
        self._bound_source = "the checkpoint"
        self._outside_source = "the checkpoint"
        self._objectives: dict[Hashable, float] = {}
        self._own_bounds: dict[str, float] = {}  # by source
        # How often a source has got below its own last bound, and below the first bound of the run. It counts
        # even if another source has a lower one.
        self.proofs = 0

    @property
    def least_bound(self) -> float:
        return min(self.bound, self.outside_bound)

    @property
    def standing(self) -> Standing:
        is_outside = self.outside_bound < self.bound - LEAST_GAIN
        return Standing(self.objective, self.outside_bound if is_outside else self.bound, is_outside)

    def resume(self, schedule: Schedule, bound: float, outside_bound: float = math.inf) -> None:
        self.bound = bound
        self.outside_bound = outside_bound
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
            self._require_outside_covered(self.outside_bound, self._outside_source)
            self.bound = self._at_least_objective(self.bound)
            self.outside_bound = self._at_least_objective(self.outside_bound)
            self._progress.note_improvement(source, "objective", self.standing)
        return valued.objective

    def tighten(self, bound: float, source: str, *, is_outside: bool = False) -> None:
        """Take a bound on all schedules: a proven one, or a plug-in's claim."""
        if is_outside:
            self._require_outside_covered(bound, source)
            self._tighten_outside(self._problem.round_down(bound), source)
        else:
            self.require_covered(bound, source)
            self.tighten_pruned(bound, source)

    def require_covered(self, bound: float, source: str) -> None:
        """Hold a bound on all schedules against the best one, with a margin for the solvers' tolerances."""
        if not self._covers(bound):
            raise Contradiction(
                f"contradiction: the bound {bound:.9g} from {source} is below {self.objective:.9g}, "
                "the exact value of a schedule. So that bound is false: trust no checkpoint of this run"
            )

    def tighten_pruned(self, bound: float, source: str) -> None:
        """Take a proven bound on the schedules that are better than the best one, as a pruned tree gives."""
        bound = self._problem.round_down(bound)
        if bound < min(self._own_bounds.get(own, math.inf) for own in ("start", source)) - LEAST_GAIN:
            self._own_bounds[source] = bound
            self.proofs += 1
        if source in self.outside_sources:
            self._tighten_outside(bound, source)
        elif max(bound, self.objective) < self.bound - LEAST_GAIN:
            self._bound_source = source
            self.bound = self._at_least_objective(bound)
            if not self.standing.bound_is_outside:
                self._progress.note_improvement(source, "bound", self.standing)

    def _tighten_outside(self, bound: float, source: str) -> None:
        if max(bound, self.objective) < self.least_bound - LEAST_GAIN:
            self._outside_source = source
            self.outside_bound = self._at_least_objective(bound)
            self._progress.note_improvement(source, "bound", self.standing)

    def _require_outside_covered(self, bound: float, source: str) -> None:
        if not self._covers(bound):
            raise InputError(
                f"{source}: contradiction: the outside bound {bound:.9g} is below {self.objective:.9g}, "
                "the exact value of a schedule. So that bound is false"
            )

    def _covers(self, bound: float) -> bool:
        return bound >= self.objective - TOLERANCE * (10 + abs(self.objective))

    def can_beat(self, bound: float) -> bool:
        """Whether schedules under `bound` may be better than the best one."""
        return self._problem.round_down(bound) > self.objective + TOLERANCE

    def is_within(self, gap: float) -> bool:
        bound = self.least_bound
        return math.isfinite(bound) and bound - self.objective <= gap * bound

    def _at_least_objective(self, bound: float) -> float:
        return bound if bound > self.objective + TOLERANCE else self.objective
