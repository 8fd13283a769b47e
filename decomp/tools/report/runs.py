"""Exhibits that list the runs: what each reached, and who did the work."""

from collections.abc import Iterator

from decomp.tools.report.exhibit import Exhibit, omitted
from decomp.tools.report.outcomes import Outcome, any_priced, unit_of
from decomp.tools.report.switches import marked, switched_off
from decomp.tools.report.table import Entry, Table


def run_times(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    columns = ["setting", "method", "status", "objective", "bound", "gap %", "seconds", "ranks"]
    explanation = f"{unit_of(outcomes).capitalize()} on the training days, with the proven bound."
    if not all(outcome.is_solver for outcome in outcomes):
        explanation += " DAILY's are on the test days, if there are any. The other policies prove nothing."
    if any(outcome.has_outside_bound for outcome in outcomes):
        explanation += (
            " An outside bound is a plug-in's claim, and so are the gap and status that go with it."
        )
    switches = switched_off(outcomes)
    rows = [_row(outcome, marked(outcome.cell.variant, switches[outcome])) for outcome in outcomes]
    if any_priced(outcomes):
        columns += ["value", "cost", "parcels"]
        rows = [row + _parts(outcome) for row, outcome in zip(rows, outcomes, strict=True)]
    yield Exhibit("Run times and gaps", explanation, Table(columns, rows, keys=2))


def _parts(outcome: Outcome) -> list[Entry]:
    reached = outcome.reached
    return [reached.objective + reached.cost, reached.cost, reached.parcels_served]


def _row(outcome: Outcome, method: str) -> list[Entry]:
    reached = outcome.reached
    status = reached.status + (" (resumed)" if outcome.was_resumed else "")
    figures = [reached.objective, reached.bound, reached.gap and 100 * reached.gap, outcome.seconds]
    return [outcome.cell.setting, method, status, *figures, len(outcome.run.result.usage)]


def work_done(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    runs = [outcome for outcome in outcomes if outcome.solves_the_instance]
    works = [(run, run.result.work.figures()) for run in runs if run.result.work]
    names = sorted(
        {name: None for _, own in works for name in own}, key=lambda name: name.startswith("seconds")
    )
    rows: list[list[Entry]] = [
        [
            run.cell.setting,
            run.cell.variant,
            run.result.schedule_by,
            run.result.bound_by,
            *map(own.get, names),
        ]
        for run, own in works
    ]
    if rows:
        yield Exhibit(
            "Who did the work",
            "Which part found the final schedule and bound. Counts are sums over the ranks, and seconds are "
            "means. A resumed run shows the work since it resumed.",
            Table(("setting", "method", "schedule by", "bound by", *names), rows, keys=2),
            left_out=omitted(
                (run.name for run in runs if not run.result.work), "Their release did not record the work."
            )
            + omitted(
                (run.series.label for run in outcomes if not run.solves_the_instance),
                "They are many solves, whose work is not recorded.",
            ),
        )
