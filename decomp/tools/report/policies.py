"""Exhibits that compare policies on the same test days."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from decomp.tools.report.drawing import Point, interval_chart
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import (
    Outcome,
    any_priced,
    by_setting,
    first_with,
    is_about_solvers,
    is_scaling,
    unit_of,
)
from decomp.tools.report.table import Entry, Table
from decomp.tools.study.cell import DAILY, MEAN_VALUE
from models.formulation.problem import TOLERANCE


def _tested(outcomes: list[Outcome]) -> list[Outcome]:
    """On fresh days, equally good schedules differ by chance. That says nothing of their solvers."""
    objectives = [
        {round(run.run.result.objective, 6) for run in own} for own in by_setting(outcomes).values()
    ]
    if is_scaling(outcomes) or (is_about_solvers(outcomes) and all(len(own) == 1 for own in objectives)):
        return []
    return [outcome for outcome in outcomes if outcome.is_tested]


def _tested_settings(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    return by_setting(_tested(outcomes))


def objectives(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    tested = _tested(outcomes)
    if not any_priced(tested):
        return
    points = [
        Point(run.cell.setting, run.cell.variant, run.mean(run.objectives), run.is_open) for run in tested
    ]
    columns = ["setting", "policy", "objective", "value", "cost", "parcels"]
    rows: list[list[Entry]] = [
        [*point[:3], run.mean(run.values), run.mean(run.costs).value, run.mean(run.served)]
        for point, run in zip(points, tested, strict=True)
    ]
    explanation = "A day's value served less the schedule's cost, on test days that no policy was trained on."
    if any(run.is_daily for run in tested):
        columns += ["proven bound", "open days"]
        explanation += " Where DAILY has open days, its true objective is at most the bound."
        for row, run in zip(rows, tested, strict=True):
            row += [run.mean(run.bounds), run.open_days] if run.is_daily else [None, None]
    is_comparison = len({point.series for point in points}) > 1
    figure = interval_chart(points, unit_of(tested)) if is_comparison else None
    yield Exhibit("Objectives", explanation, Table(columns, rows), figure)


def service_rates(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    tested = _tested(outcomes)
    if not tested:
        return
    points = [
        Point(run.cell.setting, run.cell.variant, run.percent(run.served), run.is_open) for run in tested
    ]
    columns = ["setting", "policy", "service rate %", "parcels a day", "test days"]
    rows: list[list[Entry]] = [
        [*point[:3], run.mean(run.served), len(run.served)] for point, run in zip(points, tested, strict=True)
    ]
    explanation = "Parcels served over parcels ordered, on test days that no policy was trained on."
    if any_priced(tested):
        explanation += " With values and costs, a better policy may serve fewer parcels."
    elif any(run.is_daily for run in tested):
        columns += ["proven bound %", "open days"]
        explanation += " Where DAILY has open days, its true rate lies between the one found and the bound."
        for row, run in zip(rows, tested, strict=True):
            row += [run.percent(run.bounds), run.open_days] if run.is_daily else [None, None]
    is_comparison = len({point.series for point in points}) > 1
    figure = interval_chart(points, "service rate (%)") if is_comparison else None
    yield Exhibit("Service rates", explanation, Table(columns, rows), figure)


def cost_of_consistency(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Entry]] = []
    points = []
    for setting, members in _tested_settings(outcomes).items():
        daily = first_with(DAILY, members)
        for policy in members:
            if daily and not policy.is_daily:
                gaps = [
                    policy.percent(best - policy.objectives, of=best)
                    for best in (daily.objectives, daily.bounds)
                ]
                rows.append([setting, policy.cell.variant, *gaps])
                points.append(Point(setting, policy.cell.variant, gaps[0], daily.is_open or policy.is_open))
    if rows:
        yield Exhibit(
            "Cost of consistency",
            "What one schedule for all days loses, as a share of DAILY's objective on the same days. "
            "Where DAILY has open days, the true cost lies between the two columns.",
            Table(("setting", "policy", "gap to DAILY %", "gap to its bound %"), rows),
            interval_chart(points, "gap to DAILY (%)"),
        )


def paired_differences(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    for setting, members in _tested_settings(outcomes).items():
        first = first_with("auto", members) or members[0]
        for other in members:
            if other is not first:
                lead = first.objectives - other.objectives
                labels = [setting, first.cell.variant, other.cell.variant]
                wins = [int((lead > TOLERANCE).sum()), int((lead < -TOLERANCE).sum())]
                rows.append([*labels, first.mean(lead), first.percent(lead, of=first.ordered_value), *wins])
    if rows:
        columns = ("setting", "policy", "against", unit_of(outcomes), "points", "days better", "days worse")
        explanation = (
            "How much higher the policy's objective is than the other's, day by day. "
            f"Points are per cent of the {'value' if any_priced(outcomes) else 'parcels'} ordered. "
            "An interval that holds 0 shows no difference. Each interval stands alone, with no correction."
        )
        yield Exhibit("Paired differences", explanation, Table(columns, rows))


def value_of_information(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Entry]] = []
    points = []
    for setting, members in _tested_settings(outcomes).items():
        exact, average, daily = (first_with(method, members) for method in ("auto", MEAN_VALUE, DAILY))
        if exact is None or not (average or daily):
            continue
        vss = evpi = most_evpi = None
        spread: list[Entry] = [None] * 5
        if average:
            vss = exact.mean(exact.objectives - average.objectives)
            spread = _vss_spread(exact, average)
            points.append(Point(setting, "VSS", vss, exact.is_open or average.is_open))
        if daily:
            evpi, most_evpi = (
                exact.mean(best - exact.objectives) for best in (daily.objectives, daily.bounds)
            )
            points.append(Point(setting, "EVPI", evpi, exact.is_open or daily.is_open))
        rows.append([setting, vss, *spread, evpi, most_evpi])
    if rows:
        yield Exhibit(
            "VSS and EVPI",
            f"In {unit_of(outcomes)} on the test days. The value of the stochastic solution is EXACT's lead "
            "over the best schedule for one day of mean demand. That day is rounded to whole parcels "
            "in several ways: VSS is that of the median one on the training days, and the least and the most "
            "stand beside it. Where they are blank, an earlier release rounded once, in the order of the "
            "hubs' numbers. The expected value of perfect "
            "information is the lead of DAILY, which knows each day, over EXACT.",
            Table(
                (
                    "setting",
                    "VSS",
                    "least VSS",
                    "most VSS",
                    "VSS in sample",
                    "least in sample",
                    "most in sample",
                    "EVPI",
                    "EVPI by DAILY's bound",
                ),
                rows,
            ),
            interval_chart(points, unit_of(outcomes)),
        )


def _vss_spread(exact: Outcome, average: Outcome) -> list[Entry]:
    """The least and the most on the test days; and the median's, the least and the most in sample."""
    notes, objective = average.run.notes, exact.result.objective
    on_test_days = exact.mean(exact.objectives).value
    tested = [on_test_days - own["on_test_days"] for own in notes.get("roundings", ())]
    in_sample = [objective - own["in_sample"] for own in notes.get("roundings", ())]
    ends = [end(values, default=None) for values in (tested, in_sample) for end in (min, max)]
    return [*ends[:2], objective - notes["in_sample"], *ends[2:]]


def dynamic_second_stage(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    for outcome in outcomes:
        for policy, served in outcome.run.notes.get("dynamic", {}).items():
            values = np.array(outcome.run.notes.get("dynamic_values", {}).get(policy, served))
            labels = [outcome.cell.setting, outcome.cell.variant, policy]
            rates = [outcome.percent(served), outcome.percent(outcome.served)]
            loss = outcome.percent(outcome.values - values, of=outcome.values)
            rows.append([*labels, *rates, loss, "test" if outcome.is_tested else "training"])
    if rows:
        yield Exhibit(
            "Dynamic second stage",
            "The same schedule, with orders accepted as they arrive or all known in the morning (static). "
            "The rates count parcels. The loss is a share of "
            f"the {'value' if any_priced(outcomes) else 'parcels'} that the static second stage serves.",
            Table(("setting", "schedule", "orders", "dynamic %", "static %", "loss %", "days"), rows),
            interval_chart(
                [Point(row[0], f"{row[1]}, {row[2]}", row[5]) for row in rows], "loss against static (%)"
            ),
        )
