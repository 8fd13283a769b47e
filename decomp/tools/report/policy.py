"""A policy on one setting: its runs with all seeds, averaged day by day."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from decomp.tools.report.drawing import Point
from decomp.tools.report.outcomes import Outcome, by_label, by_setting_and_ranks
from decomp.tools.study.statistics import Estimate
from instances.instance import Floats


@dataclass(frozen=True, eq=False)
class Policy:
    setting: str
    label: str
    runs: list[Outcome]

    @property
    def first(self) -> Outcome:
        """For what all its runs share, such as the days."""
        return self.runs[0]

    @property
    def served(self) -> Floats:
        return np.mean([run.served for run in self.runs], axis=0)

    @property
    def objectives(self) -> Floats:
        return np.mean([run.objectives for run in self.runs], axis=0)

    @property
    def costs(self) -> Floats:
        return np.mean([run.costs for run in self.runs], axis=0)

    @property
    def values(self) -> Floats:
        return self.objectives + self.costs

    @property
    def bounds(self) -> Floats:
        """Of DAILY. Each seed's bound is proven, so the least holds."""
        return np.min([run.bounds for run in self.runs], axis=0)

    @property
    def open_days(self) -> int:
        return max(run.open_days for run in self.runs)

    @property
    def is_open(self) -> bool:
        return any(run.is_open for run in self.runs)

    def mean(self, per_day: ArrayLike) -> Estimate:
        return self.first.mean(per_day)

    def percent(self, per_day: ArrayLike, of: ArrayLike | None = None) -> Estimate | None:
        return self.first.percent(per_day, of)

    def point(self, estimate: Estimate | None) -> Point:
        return Point(self.setting, self.label, self.first.series.look, estimate, self.is_open)


def policies_by_setting(outcomes: Iterable[Outcome]) -> dict[str, list[Policy]]:
    return {
        setting: [Policy(setting, label, runs) for label, runs in by_label(members).items()]
        for setting, members in by_setting_and_ranks(outcomes).items()
    }


def policies_of(outcomes: Iterable[Outcome]) -> list[Policy]:
    return [policy for members in policies_by_setting(outcomes).values() for policy in members]


def with_method(method: str, policies: Iterable[Policy]) -> list[Policy]:
    return [policy for policy in policies if policy.first.cell.method == method]
