"""The finished cells of a study, in the form that tables and figures need."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from decomp.runtime.result import Event, Result, relative_gap
from decomp.runtime.run_file import RunFile
from decomp.runtime.source_hash import SOURCE_KEY
from decomp.tools import pricing
from decomp.tools.report.series import Series, series_of
from decomp.tools.study import statistics
from decomp.tools.study.cell import DAILY, MEAN_VALUE, POLICY_NAMES, Cell, variant_names
from decomp.tools.study.daily_file import DailyFile
from decomp.tools.study.definition import Study
from decomp.tools.study.statistics import Estimate
from decomp.tools.study.status import CellState
from instances.instance import Floats, Ints
from models.formulation.problem import TOLERANCE

NEAR_THE_LIMIT = 0.8  # heuristics stop searching early, to leave time for valuing their schedule
OUTSIDE_MARK = " (outside bound)"

Key = TypeVar("Key", bound=Hashable)


class Reached(NamedTuple):
    """What a cell's schedule reaches on the training days, or DAILY's schedules on their own days."""

    status: str
    objective: float
    bound: float | None
    cost: float
    parcels_served: float

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The arrays are by day: on the test days if the cell has any, and else on its scenarios."""

    cell: Cell
    run: RunFile | DailyFile
    served: Ints
    objectives: Floats
    costs: Floats
    series: Series

    @classmethod
    def of(cls, cell: Cell, run: RunFile | DailyFile, series: Series) -> "Outcome":
        """Released files have no values and no costs."""
        served = np.array(run.notes["served"])
        objectives = np.array(run.notes.get("objectives", served), float)
        costs = np.array(run.notes.get("costs", 0 * served), float)
        return cls(cell, run, served, objectives, costs, series)

    @property
    def name(self) -> str:
        return f"{self.cell.setting} / {self.cell.variant}"

    @property
    def in_sample(self) -> float:
        return self.run.notes["in_sample"]

    @cached_property
    def reached(self) -> Reached:
        result = self.run.result
        if self.is_daily:
            objective, cost, served = map(
                self.run.instance.expectation, (self.objectives, self.costs, self.served)
            )
            return Reached(
                result.status if self.is_open else "optimal", objective, result.bound, cost, served
            )
        served = self.run.notes.get("served_in_sample", self.in_sample)
        if self.solves_the_instance:
            return Reached(result.status, result.objective, result.bound, result.cost, served)
        return Reached("heuristic", self.in_sample, None, result.cost, served)

    @cached_property
    def trace(self) -> tuple[Event, ...]:
        """Up to the run's end, which is an event too."""
        result = self.result
        seconds = max([self.seconds, *(event.seconds for event in result.trace)])
        end = Event(result.rounds, seconds, result.objective, result.bound, "end", "")
        return *result.trace, replace(end, bound_is_outside=result.bound_is_outside)

    @property
    def values(self) -> Floats:
        return self.objectives + self.costs

    @property
    def ordered_value(self) -> Floats:
        return np.array(self.days.get("ordered_value", self.days["ordered"]), float)

    @property
    def is_priced(self) -> bool:
        """Its own days or its test days may be the only ones with values."""
        has_values = not np.array_equal(self.ordered_value, self.days["ordered"])
        return has_values or pricing.is_priced(self.run.instance)

    @property
    def days(self) -> dict[str, Any]:
        return self.run.notes["days"]

    @property
    def is_tested(self) -> bool:
        return self.days["are_fresh"]

    @property
    def is_daily(self) -> bool:
        return self.cell.method == DAILY

    @property
    def solves_the_instance(self) -> bool:
        return self.cell.method not in (DAILY, MEAN_VALUE)

    @property
    def is_solver(self) -> bool:
        """Whether its method looks for the best schedule, with a bound."""
        return self.solves_the_instance and not self.cell.options.record.is_heuristic

    @property
    def result(self) -> Result:
        assert isinstance(self.run, RunFile)
        return self.run.result

    @property
    def bounds(self) -> Floats:
        """DAILY's proven bound on each day's objective."""
        assert isinstance(self.run, DailyFile)
        return np.array(self.run.result.bounds)

    @property
    def open_days(self) -> int:
        """The days on which DAILY's schedule is not proven best."""
        return int((self.objectives < self.bounds - TOLERANCE).sum())

    @property
    def is_open(self) -> bool:
        """Whether a method that gives proofs ended without one."""
        if self.is_daily:
            return self.open_days > 0
        return self.result.status not in ("optimal", "heuristic")

    @property
    def has_outside_bound(self) -> bool:
        """At any time of the run."""
        if self.solves_the_instance:
            return any(event.bound_is_outside for event in self.trace)
        return self.run.result.bound_is_outside

    @property
    def was_cut_short(self) -> bool:
        """Whether a limit on time decided how long it ran. A heuristic's status does not tell."""
        status = self.run.result.status
        limit = self.cell.options.time_limit
        if status == "heuristic":
            return limit is not None and self.seconds >= NEAR_THE_LIMIT * limit
        return status in ("time_limit", "interrupted")

    @property
    def microhub_source(self) -> str:
        """The hash of the code that made it. An older file has only its version."""
        versions = self.run.environment["versions"]
        return str(versions.get(SOURCE_KEY) or f"version {versions.get('microhub')}")

    @property
    def was_resumed(self) -> bool:
        return bool(self.run.notes.get("earlier_seconds"))

    @property
    def seconds(self) -> float:
        """Of all attempts together."""
        return self.run.result.seconds + self.run.notes.get("earlier_seconds", 0.0)

    def mean(self, per_day: ArrayLike) -> Estimate:
        return statistics.mean(per_day, self.days["probabilities"])

    def percent(self, per_day: ArrayLike, of: ArrayLike | None = None) -> Estimate | None:
        """As a share of the parcels ordered, or of other amounts by day."""
        share = statistics.ratio(
            per_day, self.days["ordered"] if of is None else of, self.days["probabilities"]
        )
        return share and share.scaled(100)


def gather(study: Study, states: dict[str, CellState]) -> dict[str, list[Outcome]]:
    """Each experiment's finished cells. `states` is by the cells' keys.

    Any schedule is open to DAILY, so on each day it counts the one with the best objective of any cell.
    That matters only where DAILY's own search was cut short.
    """
    runs = {key: state.run for key, state in states.items() if state.run is not None}
    everything = (Outcome.of(cell, runs[cell.key], Series()) for cell in study.cells if cell.key in runs)
    by_days = grouped(everything, lambda outcome: outcome.days["fingerprint"])
    methods = list(
        dict.fromkeys(sorted((cell.method for cell in study.cells), key=lambda own: own != "auto"))
    )

    def outcome(cell: Cell, series: Series) -> Outcome:
        own = Outcome.of(cell, runs[cell.key], series)
        return reduce(_better_by_day, by_days[own.days["fingerprint"]], own) if own.is_daily else own

    experiments = {}
    for name, cells in study.experiments.items():
        searches = [runs[cell.key].result for cell in cells if cell.key in runs and cell.method == "auto"]
        is_proven = all(result.status == "optimal" and not result.bound_is_outside for result in searches)
        variants = variant_names(cells, is_proven=is_proven)
        finished = (
            outcome(replace(cell, variant=variant), series)
            for cell, variant, series in zip(
                cells, variants, series_of(cells, methods, is_proven), strict=True
            )
            if cell.key in runs
        )
        experiments[name] = [
            member for members in by_setting(_marked(list(finished))).values() for member in members
        ]
    return experiments


def _marked(outcomes: list[Outcome]) -> list[Outcome]:
    """If any of a method's runs has an outside bound, its name says so in every table and figure."""
    labels = {run.series.label for run in outcomes if run.has_outside_bound}

    def marked(run: Outcome) -> Outcome:
        cell = replace(run.cell, variant=run.cell.variant + OUTSIDE_MARK)
        return replace(run, cell=cell, series=run.series._replace(label=run.series.label + OUTSIDE_MARK))

    return [marked(run) if run.series.label in labels else run for run in outcomes]


def _better_by_day(own: Outcome, rival: Outcome) -> Outcome:
    is_beaten = rival.objectives > own.objectives + TOLERANCE
    return replace(
        own,
        served=np.where(is_beaten, rival.served, own.served),
        objectives=np.where(is_beaten, rival.objectives, own.objectives),
        costs=np.where(is_beaten, rival.costs, own.costs),
    )


def any_priced(outcomes: Iterable[Outcome]) -> bool:
    return any(outcome.is_priced for outcome in outcomes)


def unit_of(outcomes: Iterable[Outcome]) -> str:
    """Of their objectives."""
    return pricing.objective_unit(any_priced(outcomes))


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], Key]) -> dict[Key, list[Outcome]]:
    groups: dict[Key, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(key(outcome), []).append(outcome)
    return groups


def by_setting(outcomes: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    return grouped(outcomes, lambda outcome: outcome.cell.setting)


def by_label(outcomes: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    return grouped(outcomes, lambda outcome: outcome.series.label)


def by_setting_and_ranks(outcomes: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    """The runs that meet on equal terms. A method that is on no axis of ranks is in each of its groups."""
    groups = {}
    for setting, runs in by_setting(outcomes).items():
        for ranks in sorted({run.series.ranks for run in runs if run.series.ranks}) or [0]:
            groups[setting + ranks_text(ranks)] = [run for run in runs if run.series.ranks in (ranks, None)]
    return groups


def ranks_text(ranks: int | None) -> str:
    """To put behind a label."""
    return f", {ranks} rank{'s' if ranks > 1 else ''}" if ranks else ""


def is_about_solvers(outcomes: list[Outcome]) -> bool:
    """Whether an experiment solves the same problem in several ways, and has none of the paper's other
    policies to compare."""
    has_rivals = any(len({run.series for run in runs}) > 1 for runs in by_setting(outcomes).values())
    return has_rivals and all(
        run.cell.method == "auto" or run.cell.method not in POLICY_NAMES for run in outcomes
    )
