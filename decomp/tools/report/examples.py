"""The runs that the report shows singly: of each instance, the first setting in the study."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from decomp.tools.report import convergence, schedules
from decomp.tools.report.drawing import MOST_PANELS
from decomp.tools.report.exhibit import Exhibit, Omission, omitted
from decomp.tools.report.outcomes import Outcome, grouped, is_about_solvers
from decomp.tools.report.trials import compares_methods


def exhibits(experiments: dict[str, list[Outcome]]) -> Iterator[Exhibit]:
    of_solvers = [name for name, outcomes in experiments.items() if is_about_solvers(outcomes)]
    plans = [run for name, outcomes in experiments.items() if name not in of_solvers for run in outcomes]
    shown, left_out = _chosen([run for run in plans if run.solves_the_instance])
    left_out += omitted(
        of_solvers, "These experiments only compare solvers. microhub plot draws any run file."
    )
    if shown:
        yield from (replace(exhibit, left_out=left_out) for exhibit in schedules.maps(shown))
    elif left_out:
        yield Exhibit("Route maps and time-space diagrams", "", left_out=left_out)
    # A comparison of methods has this exhibit in its own chapter.
    others = [run for outcomes in experiments.values() if not compares_methods(outcomes) for run in outcomes]
    yield from convergence.over_time(*_chosen([run for run in others if run.is_solver]))


def _chosen(runs: list[Outcome]) -> tuple[list[Outcome], list[Omission]]:
    firsts = [own[0] for own in grouped(runs, lambda run: run.cell.source.name).values()]
    if len(firsts) > MOST_PANELS:
        firsts = [firsts[index] for index in np.linspace(0, len(firsts) - 1, MOST_PANELS).astype(int)]
    places = set(map(_place, firsts))
    left_out = omitted(
        (_place(run) for run in runs if _place(run) not in places),
        f"Only the first setting of each instance is drawn, for at most {MOST_PANELS} instances. "
        "microhub plot draws any run file.",
    )
    return [run for run in runs if _place(run) in places], left_out


def _place(run: Outcome) -> str:
    return f"{run.cell.experiment} / {run.cell.setting}"
