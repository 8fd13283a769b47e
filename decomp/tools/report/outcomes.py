"""The finished cells of a study, in the form that tables and figures need."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from decomp.runtime.result import Result
from decomp.runtime.run_file import RunFile
from decomp.tools.study import statistics
from decomp.tools.study.cell import DAILY, MEAN_VALUE, Cell
from decomp.tools.study.daily_file import DailyFile
from decomp.tools.study.definition import Study
from decomp.tools.study.statistics import Estimate
from decomp.tools.study.status import CellState
from instances.instance import Ints

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`served` is by day: on the test days if the cell has any, and else on its scenarios."""

    cell: Cell
    run: RunFile | DailyFile
    served: Ints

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
    def bounds(self) -> Ints:
        """DAILY's proven bound on each day."""
        assert isinstance(self.run, DailyFile)
        return np.array(self.run.result.bounds)

    @property
    def open_days(self) -> int:
        """The days on which DAILY's schedule is not proven best."""
        return int((self.served < self.bounds).sum())

    @property
    def is_open(self) -> bool:
        """Whether a method that gives proofs ended without one."""
        return self.open_days > 0 if self.is_daily else bool(self.result.gap)

    @property
    def was_resumed(self) -> bool:
        return bool(self.run.notes.get("earlier_seconds"))

    @property
    def seconds(self) -> float:
        """Of all attempts together."""
        return self.run.result.seconds + self.run.notes.get("earlier_seconds", 0.0)

    def mean(self, per_day: Ints) -> Estimate:
        return statistics.mean(per_day, self.days["probabilities"])

    def percent(self, per_day: Ints, of: Ints | None = None) -> Estimate | None:
        """As a share of the parcels ordered, or of other counts by day."""
        share = statistics.ratio(
            per_day, self.days["ordered"] if of is None else of, self.days["probabilities"]
        )
        return share and share.scaled(100)


def gather(study: Study, states: dict[str, CellState]) -> dict[str, list[Outcome]]:
    """Each experiment's finished cells. `states` is by the cells' keys.

    Any schedule is open to DAILY, so on each day it counts the best that any cell served on that day.
    That matters only where DAILY's own search was cut short.
    """
    runs = {key: state.run for key, state in states.items() if state.run is not None}
    best: dict[str, Ints] = {}
    for run in runs.values():
        days = run.notes["days"]["fingerprint"]
        best[days] = np.maximum(best.get(days, 0), run.notes["served"])

    def outcome(cell: Cell) -> Outcome:
        notes = runs[cell.key].notes
        served = best[notes["days"]["fingerprint"]] if cell.method == DAILY else np.array(notes["served"])
        return Outcome(cell, runs[cell.key], served)

    experiments = {}
    for name, cells in study.experiments.items():
        finished = (outcome(cell) for cell in cells if cell.key in runs)
        experiments[name] = [member for members in by_setting(finished).values() for member in members]
    return experiments


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], Key]) -> dict[Key, list[Outcome]]:
    groups: dict[Key, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(key(outcome), []).append(outcome)
    return groups


def by_setting(outcomes: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    return grouped(outcomes, lambda outcome: outcome.cell.setting)


def is_scaling(outcomes: list[Outcome]) -> bool:
    return len({outcome.cell.ranks for outcome in outcomes}) > 1


def is_about_solvers(outcomes: list[Outcome]) -> bool:
    """Whether an experiment solves the same problem in several ways, and has no policy to compare."""
    has_rivals = any(len(members) > 1 for members in by_setting(outcomes).values())
    return is_scaling(outcomes) or (has_rivals and all(outcome.is_solver for outcome in outcomes))


def first_with(method: str, outcomes: Iterable[Outcome]) -> Outcome | None:
    return next((outcome for outcome in outcomes if outcome.cell.method == method), None)
