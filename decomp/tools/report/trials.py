"""The runs by which methods are compared: those on the settings and seeds that all have finished."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from decomp.tools.report.exhibit import Omission, omitted
from decomp.tools.report.outcomes import Outcome, by_label, grouped, ranks_text
from decomp.tools.report.performance import gap_integral
from decomp.tools.report.switches import marked, switched_off
from decomp.tools.study.cell import POLICY_NAMES
from models.formulation.problem import TOLERANCE


@dataclass(frozen=True)
class Trial:
    """A method's run on one instance with one seed. `best` is the highest objective of any run on that
    instance, and `horizon` the highest time limit of any, or the longest run if one had no limit."""

    outcome: Outcome
    best: float
    horizon: float

    @property
    def is_proven(self) -> bool:
        return self.outcome.result.status in ("optimal", "gap_limit")

    @property
    def seconds(self) -> float:
        """A run without a proof counts with the horizon, even if it gave up sooner."""
        return self.outcome.seconds if self.is_proven else self.horizon

    @property
    def gap(self) -> float:
        gap = self.outcome.result.gap
        return 100 * gap if gap is not None and math.isfinite(gap) else 100.0

    @property
    def shortfall(self) -> float:
        objective = self.outcome.result.objective
        scale = max(abs(self.best), abs(objective))
        return 100 * (self.best - objective) / scale if scale else 0.0

    @property
    def primal_integral(self) -> float:
        return gap_integral(self.outcome.trace, "objective", self.best, self.horizon)

    @property
    def dual_integral(self) -> float:
        return gap_integral(self.outcome.trace, "bound", self.best, self.horizon)

    @property
    def seconds_to_best(self) -> float:
        times = (event.seconds for event in self.outcome.trace if event.objective >= self.best - TOLERANCE)
        return next(times, math.inf)


class Entrant(NamedTuple):
    """A method at one place on the axis of ranks. The trials of all entrants are in the same order."""

    label: str
    look: int
    ranks: int | None
    trials: list[Trial]

    @property
    def name(self) -> str:
        return self.label + ranks_text(self.ranks)

    @property
    def has_bounds(self) -> bool:
        return any(trial.outcome.result.bound is not None for trial in self.trials)


def compares_methods(outcomes: list[Outcome]) -> bool:
    """The paper's policies alone are compared on test days, and not by their speed."""
    rivals = by_label(run for run in outcomes if run.solves_the_instance)
    methods = [runs[0].cell.method for runs in rivals.values()]
    are_policies = len(set(methods)) == len(methods) and set(methods) <= POLICY_NAMES.keys()
    return len(methods) > 1 and not are_policies


def entrants_of(outcomes: list[Outcome]) -> tuple[list[Entrant], list[Omission]]:
    """An entrant's label says if it goes without a piece that never ran."""
    runs = [outcome for outcome in outcomes if outcome.solves_the_instance]
    trials: dict[Outcome, Trial] = {}
    for rivals in grouped(runs, lambda run: (run.cell.setting, run.run.notes["scenarios"])).values():
        best = max(run.result.objective for run in rivals)
        horizon = max(map(_allowed_seconds, rivals))
        trials |= {run: Trial(run, best, horizon) for run in rivals}
    tasks = grouped(runs, lambda run: (run.cell.setting, run.cell.options.seed))
    count = len({run.series for run in runs})
    whole = [
        run for members in tasks.values() if len({own.series for own in members}) == count for run in members
    ]
    switches = switched_off(runs)
    entrants = []
    for label, members in by_label(whole).items():
        name = marked(label, (switch for run in members for switch in switches[run]))
        members.sort(key=lambda run: run.series.ranks or 0)
        for series, own in grouped(members, lambda run: run.series).items():
            entrants.append(Entrant(name, series.look, series.ranks, [trials[run] for run in own]))
    counted = set(whole)
    left_out = omitted(
        (run.name for run in runs if run not in counted),
        "Not every method has a finished run with their setting and seed.",
    )
    left_out += omitted(
        (run.series.label for run in outcomes if not run.solves_the_instance),
        "They solve other problems than the instance.",
    )
    return entrants, left_out


def _allowed_seconds(run: Outcome) -> float:
    limit = run.cell.options.time_limit
    return limit if limit and math.isfinite(limit) else run.seconds
