"""A method or a part from outside, and the `Context` that is all it sees of a run."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from decomp.coordinator import Task
from decomp.hedging.scenario_mip import ScenarioMip
from decomp.hedging.subproblems import ByReachDp
from decomp.parallel.team import Team
from decomp.runtime.aids import Aids
from decomp.runtime.calls import Overtime
from decomp.runtime.plug_in_code import name_of
from decomp.runtime.run import Run
from decomp.runtime.state import State
from decomp.runtime.watchdog import call_plug_in
from instances.arrays import Floats, Ints
from instances.errors import InputError, located, require_kind, require_list, require_real, require_whole
from instances.instance import Instance
from instances.schedule import Schedule
from models.clock import Stopped
from models.formulation.demand import Demand
from models.formulation.joint_model import require_small_subproblem
from models.relaxations.reach import ReachGraph

Item = TypeVar("Item")
Value = TypeVar("Value")

_FINISHED = object()


class ScenarioSolution(NamedTuple):
    """No schedule's objective on the day, plus the prices of its flow, is above `bound`."""

    schedule: Schedule
    flow: Floats
    bound: float


class Context:
    """What a method of your own works with. docs/new-method.md is the guide.

    The method runs on every rank. All ranks must call `map`, `offer` and `report_bound`, and yield, in the
    same order. Everything else is one rank's own affair.
    """

    def __init__(self, run: Run, name: str) -> None:
        self._run = run
        self._name = name
        self._is_mapping = False
        self._overtime = Overtime(run.clock)
        self._mips: dict[int, ScenarioMip] = {}
        self._dps: dict[int, ByReachDp] = {}

    @property
    def instance(self) -> Instance:
        """With `keep`, its rides cost what it costs to change them."""
        return self._run.views.instance

    @property
    def seed(self) -> int:
        return self._run.options.seed

    @property
    def ranks(self) -> int:
        return self._run.team.size

    @property
    def schedule(self) -> Schedule:
        """The run's best so far, whoever found it."""
        return self._run.best.schedule

    @property
    def objective(self) -> float:
        return self._run.best.objective

    @property
    def bound(self) -> float:
        return self._run.best.least_bound

    @cached_property
    def arcs(self) -> Ints:
        """Rows of (tail, departure, head, arrival). Some best schedule drives only these."""
        return self._run.problem.network.arcs.copy()

    def flow(self, schedule: Schedule) -> Floats:
        """The vehicles on each arc, in a schedule that serves at least as much and costs no more."""
        self._require_feasible("flow", schedule)
        return self._run.problem.network.flow(schedule)

    def rounded(self, weights: ArrayLike) -> Schedule:
        """A schedule that follows a fractional flow. A whole flow gives its own schedule."""
        return self._run.problem.network.rounded(self._by_arc("rounded: weights", weights))

    def solve_scenario(
        self, scenario: int, prices: ArrayLike | None = None, *, relaxed: bool = False
    ) -> ScenarioSolution:
        """The best schedule for one day, if each vehicle on an arc also earns that arc's price.
        If `relaxed`, capacities may be relaxed where that is far quicker. The bound holds either way."""
        run = self._run
        days = run.problem.demand.days
        day = require_whole(f"{self._name}: solve_scenario: scenario", scenario, 0, days - 1)
        prices = np.zeros(len(self.arcs)) if prices is None else prices
        prices = self._by_arc("solve_scenario: prices", prices)
        run.clock.check()
        if relaxed and self._graph is not None:
            if day not in self._dps:
                self._dps[day] = ByReachDp(self._graph, run, self._demand_of(day))
            answer = self._dps[day].solve(prices, run.best.schedule)
            return ScenarioSolution(answer.schedule, answer.flow, answer.bound)
        if not self._mips:
            require_small_subproblem(run.problem, 1, self._name, instead="auto")
        if day not in self._mips:
            self._mips[day] = ScenarioMip(run, self._demand_of(day))
        flow, _, bound = self._mips[day].solve(prices, run.clock)
        if flow is None:  # the solver's own clock ran out
            raise Stopped
        return ScenarioSolution(run.problem.network.schedule(flow), flow, bound)

    def _demand_of(self, day: int) -> Demand:
        return self._run.problem.demand.subset([day], np.ones(1))

    @cached_property
    def _graph(self) -> ReachGraph | None:
        """Unless the run has one, this rank builds its own, as the others may never ask."""
        run = self._run
        if run.aids.has_reach_graph:
            return run.aids.reach_graph()
        return Aids(run.problem, run.options.kernel_bytes, Team(), run.clock).reach_graph()

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """The function's values in order, on every rank. Item i is worked out by rank i % ranks."""
        listed = list(items)
        self._meet(f"map of {len(listed)} items")

        def checked(item: Item) -> Value:
            self._run.clock.check()
            return call_plug_in(self._name, function, item)

        self._is_mapping = True
        try:
            with self._run.team.together():
                return self._run.team.map(checked, listed)
        finally:
            self._is_mapping = False

    def offer(self, schedules: Iterable[Schedule]) -> list[float]:
        """Their exact objectives. The run keeps the best. Each rank may offer other schedules."""
        run = self._run
        own = require_list(f"{self._name}: offer", schedules)
        for schedule in own:
            self._require_feasible("offer", schedule)
        self._meet("offer")
        offered = run.team.combine(dict.fromkeys(own), lambda one, other: one | other)
        # An inner solve returns its schedule only once this run's time is up.
        values = run.best.offer(offered, self._name, self._overtime)
        objectives = dict(zip(offered, values, strict=True))
        run.clock.check()
        return [objectives[schedule] for schedule in own]

    def report_bound(self, bound: float) -> None:
        """Claim that no schedule has a higher objective. The least of the ranks' claims counts."""
        claim = float(require_real(f"{self._name}: report_bound", bound))
        if math.isnan(claim):
            raise InputError(f"{self._name}: report_bound: must be a number, not nan")
        self._meet("report_bound")
        self._run.best.tighten(self._run.team.combine(claim, min), self._name, is_outside=True)
        self._run.clock.check()

    def _meet(self, call: str) -> None:
        """Ranks that went different ways would mix up their messages, or wait for ever."""
        if self._is_mapping:
            raise InputError(f"{self._name}: {call}: needs all ranks, so it cannot be called inside map")
        self._run.team.barrier(f"{call} in {self._name}")

    def _require_feasible(self, place: str, schedule: Schedule) -> None:
        with located(f"{self._name}: {place}"):
            require_kind("schedule", schedule, Schedule)
            self._run.evaluator.require_feasible(schedule)

    def _by_arc(self, place: str, numbers: ArrayLike) -> Floats:
        try:
            array = np.array(numbers, float)
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.shape != (len(self.arcs),) or not np.isfinite(array).all():
            raise InputError(f"{self._name}: {place}: must be {len(self.arcs):,} finite numbers, one an arc")
        return array


class OutsidePart:
    """A step runs the user's generator to its next `yield`. A plain function is a single step."""

    def __init__(self, run: Run, function: Callable[..., Any]) -> None:
        if run.uses("reach"):
            run.compile("reach")
        self._run = run
        self._name = name_of(function)
        self._context = Context(run, self._name)
        self._rounds = self._rounds_of(function)

    def _rounds_of(self, function: Callable[..., Any]) -> Iterator[Any]:
        rounds = function(self._context)
        if isinstance(rounds, Iterator):
            yield from rounds
        elif rounds is not None:
            raise InputError(f"{self._name}: must yield or return nothing; hand schedules to context.offer")

    def step(self) -> float | None:
        """Nothing is known of its work, so that counts by the clock."""
        run = self._run
        start = run.clock.elapsed()
        figures = next(self._rounds, _FINISHED)
        self._context._meet("the end" if figures is _FINISHED else "yield")
        if figures is _FINISHED:
            run.progress.show({})
            return None
        run.progress.show(self._checked(figures))
        return run.team.combine(run.clock.elapsed() - start, max)

    def _checked(self, figures: Any) -> dict[str, float]:
        if figures is None:
            return {}
        if not isinstance(figures, Mapping) or not all(isinstance(name, str) for name in figures):
            raise InputError(
                f"{self._name}: must yield nothing or a dict of numbers by name, not {figures!r:.60}"
            )
        return {name: require_real(f"{self._name}: yield: {name}", own) for name, own in figures.items()}

    def state(self) -> list[State]:
        return []


def _task(run: Run, function: Callable[..., Any], essential: bool) -> Task:
    # In a checkpoint, a part's name is that of a group. So it must differ from ours, and have no slash.
    name = name_of(function).replace("/", " ")
    name = name if ":" in name else f"plug-in {name}"
    return Task(name, lambda _: OutsidePart(run, function), essential=essential)


def whole_method(run: Run) -> list[Task]:
    """It starts as the textbook methods do, from the bound of all parcels that could be connected."""
    assert callable(run.options.method)
    run.best.tighten(float(run.problem.demand.weights @ run.problem.servable), "start")
    return [_task(run, run.options.method, essential=True)]


def parts(run: Run) -> list[Task]:
    """Each gets as much time as the part that leads."""
    return [_task(run, part, essential=False) for part in run.options.parts if callable(part)]
