"""Exhibits that compare policies on the same test days."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from decomp.report.drawing import interval_chart
from decomp.report.exhibit import Exhibit
from decomp.report.outcomes import Outcome, by_setting, first_with
from decomp.report.table import Table
from decomp.study.cell import DAILY, MEAN_VALUE


def _tested_settings(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    return by_setting(outcome for outcome in outcomes if outcome.is_tested)


def service_rates(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    tested = [outcome for outcome in outcomes if outcome.is_tested]
    for outcome in tested:
        served = outcome.served
        row = [outcome.cell.setting, outcome.cell.variant, outcome.percent(served), outcome.mean(served)]
        proof: list[Any] = [None, None]
        if outcome.is_daily:
            bound = outcome.percent(outcome.bounds)
            proof = [bound and bound.value, int((served < outcome.bounds).sum())]
        rows.append([*row, len(served), *proof])
    if not rows:
        return
    columns = ["setting", "policy", "service rate %", "parcels a day", "test days"]
    explanation = "Parcels served over parcels ordered, on test days that no policy has seen."
    if any(outcome.is_daily for outcome in tested):
        columns += ["proven bound %", "open days"]
        explanation += " Where DAILY has open days, its true rate lies between the one found and the bound."
    is_comparison = len({outcome.cell.variant for outcome in tested}) > 1
    figure = interval_chart([tuple(row[:3]) for row in rows], "service rate (%)") if is_comparison else None
    yield Exhibit("Service rates", explanation, Table(columns, [row[: len(columns)] for row in rows]), figure)


def cost_of_consistency(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    for setting, members in _tested_settings(outcomes).items():
        if daily := first_with(DAILY, members):
            rows += [
                [setting, policy.cell.variant]
                + [policy.percent(best - policy.served, of=best) for best in (daily.served, daily.bounds)]
                for policy in members
                if not policy.is_daily
            ]
    if rows:
        yield Exhibit(
            "Cost of consistency",
            "What one schedule for all days loses, as a share of what DAILY serves on the same days. "
            "Where DAILY has open days, the true cost lies between the two columns.",
            Table(("setting", "policy", "gap to DAILY %", "gap to its bound %"), rows),
            interval_chart([tuple(row[:3]) for row in rows], "gap to DAILY (%)"),
        )


def paired_differences(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    for setting, members in _tested_settings(outcomes).items():
        first = first_with("auto", members) or members[0]
        for other in members:
            if other is not first:
                lead = first.served - other.served
                labels = [setting, first.cell.variant, other.cell.variant]
                wins = [int((lead > 0).sum()), int((lead < 0).sum())]
                rows.append([*labels, first.mean(lead), first.percent(lead), *wins])
    if rows:
        columns = ("setting", "policy", "against", "parcels a day", "points", "days better", "days worse")
        explanation = (
            "How much more the policy serves than the other, day by day. "
            "An interval that holds 0 shows no difference. Each interval stands alone, with no correction."
        )
        yield Exhibit("Paired differences", explanation, Table(columns, rows))


def value_of_information(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    for setting, members in _tested_settings(outcomes).items():
        exact, average, daily = (first_with(method, members) for method in ("auto", MEAN_VALUE, DAILY))
        if exact and (average or daily):
            rows.append(
                [
                    setting,
                    average and exact.mean(exact.served - average.served),
                    daily and exact.mean(daily.served - exact.served),
                    daily and exact.mean(daily.bounds - exact.served),
                    average and exact.result.objective - average.run.notes["in_sample"],
                ]
            )
    if rows:
        points = [
            (row[0], name, row[at]) for row in rows for at, name in ((1, "VSS"), (2, "EVPI")) if row[at]
        ]
        yield Exhibit(
            "VSS and EVPI",
            "In parcels a day on the test days. The value of the stochastic solution is what EXACT serves "
            "more than the best schedule for one day of mean demand. The expected value of perfect "
            "information is what DAILY, which knows each day, serves more than EXACT.",
            Table(("setting", "VSS", "EVPI", "EVPI by DAILY's bound", "VSS in sample"), rows),
            interval_chart(points, "parcels a day"),
        )


def dynamic_second_stage(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    for outcome in outcomes:
        for policy, served in outcome.run.notes.get("dynamic", {}).items():
            static, dynamic = outcome.served, np.array(served)
            labels = [outcome.cell.setting, outcome.cell.variant, policy]
            rates = [outcome.percent(dynamic), outcome.percent(static)]
            days = "test" if outcome.is_tested else "training"
            rows.append([*labels, *rates, outcome.percent(static - dynamic, of=static), days])
    if rows:
        yield Exhibit(
            "Dynamic second stage",
            "The same schedule, with orders accepted as they arrive or all known in the morning (static). "
            "The loss is a share of what the static second stage serves.",
            Table(("setting", "schedule", "orders", "dynamic %", "static %", "loss %", "days"), rows),
            interval_chart(
                [(row[0], f"{row[1]}, {row[2]}", row[5]) for row in rows], "loss against static (%)"
            ),
        )
