"""Exhibits that compare policies on the same test days."""

from collections.abc import Callable, Iterable, Iterator
from statistics import fmean
from typing import Any

import numpy as np

from decomp.tools.report.drawing import MOST_ROWS, Point, interval_chart
from decomp.tools.report.exhibit import Exhibit, Omission, omitted
from decomp.tools.report.outcomes import Outcome, any_priced, by_setting, is_about_solvers, unit_of
from decomp.tools.report.panelling import with_figures
from decomp.tools.report.policy import Policy, policies_by_setting, policies_of, with_method
from decomp.tools.report.table import Entry, Table
from decomp.tools.study.cell import DAILY, MEAN_VALUE
from decomp.tools.study.statistics import Estimate
from models.formulation.problem import TOLERANCE

_SEEDS = " A policy with several seeds counts with its mean on each day."


def _are_equally_good(outcomes: list[Outcome]) -> bool:
    objectives = (
        {round(run.run.result.objective, 6) for run in own} for own in by_setting(outcomes).values()
    )
    return is_about_solvers(outcomes) and all(len(own) == 1 for own in objectives)


def _tested(outcomes: list[Outcome]) -> list[Outcome]:
    return [] if _are_equally_good(outcomes) else [outcome for outcome in outcomes if outcome.is_tested]


def untested(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    left_out = omitted(
        (run.cell.setting for run in outcomes if not run.is_tested),
        "They have no test days. Give test_days or a test_file.",
    )
    if _are_equally_good(outcomes):
        left_out += omitted(
            (run.cell.setting for run in outcomes if run.is_tested),
            "All methods reach the same objective, so on test days they differ by chance alone.",
        )
    if left_out:
        yield Exhibit("Comparisons on test days", "", left_out=left_out)


def _charted(exhibit: Exhibit, points: list[Point], quantity: str) -> Iterator[Exhibit]:
    rows: dict[str, list[Point]] = {}
    for point in points:
        rows.setdefault(point.setting, []).append(point)
    return with_figures(exhibit, list(rows.items()), MOST_ROWS, lambda part: interval_chart(part, quantity))


def _policy_table(
    columns: list[str],
    rows: list[list[Entry]],
    tested: list[Policy],
    of: Callable[[Outcome], Estimate | None],
) -> Table:
    """Each row gets its policy's labels, and if there are seeds, the range of the first column over them."""
    labelled: list[list[Entry]] = [
        [own.setting, own.label, *row] for own, row in zip(tested, rows, strict=True)
    ]
    if any(len(policy.runs) > 1 for policy in tested):
        columns = [*columns, "seeds", "worst seed", "best seed"]
        for row, policy in zip(labelled, tested, strict=True):
            values = [estimate.value for estimate in map(of, policy.runs) if estimate]
            row += [len(policy.runs), min(values, default=None), max(values, default=None)]
    return Table(["setting", "policy", *columns], labelled, keys=2)


def objectives(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    if not any_priced(_tested(outcomes)):
        return
    tested = policies_of(_tested(outcomes))
    columns = ["objective", "value", "cost", "parcels"]
    rows: list[list[Entry]] = [
        [own.mean(own.objectives), own.mean(own.values), own.mean(own.costs).value, own.mean(own.served)]
        for own in tested
    ]
    explanation = "A day's value served less the schedule's cost, on test days that no policy was trained on."
    if with_method(DAILY, tested):
        columns += ["proven bound", "open days"]
        explanation += " Where DAILY has open days, its true objective is at most the bound."
        for row, own in zip(rows, tested, strict=True):
            row += [own.mean(own.bounds), own.open_days] if own.first.is_daily else [None, None]
    table = _policy_table(columns, rows, tested, lambda run: run.mean(run.objectives))
    points = [own.point(own.mean(own.objectives)) for own in tested if _are_rivals(tested)]
    yield from _charted(Exhibit("Objectives", explanation + _SEEDS, table), points, unit_of(outcomes))


def service_rates(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    tested = policies_of(_tested(outcomes))
    if not tested:
        return
    columns = ["service rate %", "parcels a day", "test days"]
    rows: list[list[Entry]] = [
        [own.percent(own.served), own.mean(own.served), len(own.served)] for own in tested
    ]
    explanation = "Parcels served over parcels ordered, on test days that no policy was trained on."
    if any_priced(_tested(outcomes)):
        explanation += " With values and costs, a better policy may serve fewer parcels."
    elif with_method(DAILY, tested):
        columns += ["proven bound %", "open days"]
        explanation += " Where DAILY has open days, its true rate lies between the one found and the bound."
        for row, own in zip(rows, tested, strict=True):
            row += [own.percent(own.bounds), own.open_days] if own.first.is_daily else [None, None]
    table = _policy_table(columns, rows, tested, lambda run: run.percent(run.served))
    points = [own.point(own.percent(own.served)) for own in tested] if _are_rivals(tested) else []
    yield from _charted(Exhibit("Service rates", explanation + _SEEDS, table), points, "service rate (%)")


def _are_rivals(policies: list[Policy]) -> bool:
    return len({policy.label for policy in policies}) > 1


def _further_references(policies: Iterable[list[Policy]]) -> list[Omission]:
    return omitted(
        (policy.label for members in policies for policy in members[1:]),
        "Of several variants of DAILY or of MEAN VALUE, the first is the reference.",
    )


def cost_of_consistency(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    settings = policies_by_setting(_tested(outcomes))
    dailies = {setting: with_method(DAILY, members) for setting, members in settings.items()}
    rows: list[list[Entry]] = []
    points = []
    for setting, members in settings.items():
        for daily in dailies[setting][:1]:
            for policy in (member for member in members if not member.first.is_daily):
                gap = policy.percent(daily.objectives - policy.objectives, of=daily.objectives)
                most = policy.percent(daily.bounds - policy.objectives, of=daily.bounds)
                rows.append([setting, policy.label, gap, most])
                points.append(policy.point(gap)._replace(is_open=daily.is_open or policy.is_open))
    if rows:
        lacking = (setting for setting, own in dailies.items() if not own)
        exhibit = Exhibit(
            "Cost of consistency",
            "What one schedule for all days loses, as a share of DAILY's objective on the same days. "
            "Where DAILY has open days, the true cost lies between the two columns.",
            Table(("setting", "policy", "gap to DAILY %", "gap to its bound %"), rows),
            left_out=omitted(lacking, "They have no run of DAILY.") + _further_references(dailies.values()),
        )
        yield from _charted(exhibit, points, "gap to DAILY (%)")


def paired_differences(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    for setting, members in policies_by_setting(_tested(outcomes)).items():
        ours = (with_method("auto", members) or members)[0]
        for other in members:
            if other is not ours:
                lead = ours.objectives - other.objectives
                leads = [ours.mean(lead), ours.percent(lead, of=ours.first.ordered_value)]
                wins = [int((lead > TOLERANCE).sum()), int((lead < -TOLERANCE).sum())]
                rows.append([setting, ours.label, other.label, *leads, *wins])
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
    references = []
    lacking = []
    for setting, members in policies_by_setting(_tested(outcomes)).items():
        searches, averages, dailies = (with_method(own, members) for own in ("auto", MEAN_VALUE, DAILY))
        references += [averages, dailies]
        if not searches or not (averages or dailies):
            lacking.append(setting)
            continue
        for search in searches:
            name = f"{setting}, {search.label}" if len(searches) > 1 else setting
            vss: list[Entry] = [None] * 6
            evpi: list[Entry] = [None] * 2
            for average in averages[:1]:
                lead = search.mean(search.objectives - average.objectives)
                vss = [lead, *_vss_spread(search, average)]
                points.append(Point(name, "VSS", 0, lead, search.is_open or average.is_open))
            for daily in dailies[:1]:
                lead = search.mean(daily.objectives - search.objectives)
                evpi = [lead, search.mean(daily.bounds - search.objectives)]
                points.append(Point(name, "EVPI", 1, lead, search.is_open or daily.is_open))
            rows.append([name, *vss, *evpi])
    if rows:
        columns = ["setting", "VSS", "least VSS", "most VSS", "VSS in sample", "least in sample"]
        columns += ["most in sample", "EVPI", "EVPI by DAILY's bound"]
        exhibit = Exhibit(
            "VSS and EVPI",
            f"In {unit_of(outcomes)} on the test days. The value of the stochastic solution is the lead of "
            "auto over the best schedule for one day of mean demand. That day is rounded to whole parcels "
            "in several ways: VSS is that of the median one on the training days, and the least and the most "
            "stand beside it. Where they are blank, an earlier release rounded once, in the order of the "
            "hubs' numbers. The expected value of perfect "
            "information is the lead of DAILY, which knows each day, over auto.",
            Table(columns, rows),
            left_out=omitted(lacking, "They lack a run of auto, or of both DAILY and MEAN VALUE.")
            + _further_references(references),
        )
        yield from _charted(exhibit, points, unit_of(outcomes))


def _vss_spread(search: Policy, average: Policy) -> list[Entry]:
    """The least and the most on the test days; and the median's, the least and the most in sample."""
    roundings = [own for run in average.runs for own in run.run.notes.get("roundings", ())]
    objective = fmean(run.in_sample for run in search.runs)
    on_test_days = search.mean(search.objectives).value
    tested = [on_test_days - own["on_test_days"] for own in roundings]
    in_sample = [objective - own["in_sample"] for own in roundings]
    ends = [end(values, default=None) for values in (tested, in_sample) for end in (min, max)]
    return [*ends[:2], objective - fmean(run.in_sample for run in average.runs), *ends[2:]]


def dynamic_second_stage(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Any]] = []
    points = []
    looks: dict[str, int] = {}
    for orders in dict.fromkeys(name for run in outcomes for name in run.cell.dynamic):
        for own in policies_of(run for run in outcomes if orders in run.cell.dynamic):
            notes = [run.run.notes for run in own.runs]
            served = np.mean([note["dynamic"][orders] for note in notes], axis=0)
            values = np.mean([note.get("dynamic_values", note["dynamic"])[orders] for note in notes], axis=0)
            loss = own.percent(own.values - values, of=own.values)
            days = "test" if own.first.is_tested else "training"
            rows.append(
                [own.setting, own.label, orders, own.percent(served), own.percent(own.served), loss, days]
            )
            label = f"{own.label}, {orders}"
            points.append(Point(own.setting, label, looks.setdefault(label, len(looks)), loss))
    if rows:
        exhibit = Exhibit(
            "Dynamic second stage",
            "The same schedule, with orders accepted as they arrive or all known in the morning (static). "
            "The rates count parcels. The loss is a share of "
            f"the {'value' if any_priced(outcomes) else 'parcels'} that the static second stage serves.",
            Table(("setting", "schedule", "orders", "dynamic %", "static %", "loss %", "days"), rows),
        )
        yield from _charted(exhibit, points, "loss against static (%)")
