"""Exhibits that list the runs: what each reached, and who did the work."""

from collections.abc import Iterator

from decomp.runtime.result import relative_gap
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import Outcome, any_priced, unit_of
from decomp.tools.report.switches import marked, switched_off
from decomp.tools.report.table import Entry, Table


def run_times(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    columns = ["setting", "method", "status", "objective", "bound", "gap %", "seconds", "ranks"]
    explanation = f"{unit_of(outcomes).capitalize()} on the training days, with the proven bound."
    if not all(outcome.is_solver for outcome in outcomes):
        explanation += " DAILY's are on the test days, if there are any. The other policies prove nothing."
    switches = switched_off(outcomes)
    rows = [_row(outcome, marked(outcome.cell.variant, switches[outcome])) for outcome in outcomes]
    if any_priced(outcomes):
        columns += ["value", "cost", "parcels"]
        rows = [row + _parts(outcome) for row, outcome in zip(rows, outcomes, strict=True)]
    yield Exhibit("Run times and gaps", explanation, Table(columns, rows))


def _parts(outcome: Outcome) -> list[Entry]:
    """The value, the cost and the parcels behind the objective of `_row`."""
    if outcome.is_daily:
        return [outcome.mean(own).value for own in (outcome.values, outcome.costs, outcome.served)]
    notes = outcome.run.notes
    cost = outcome.result.cost
    return [notes["in_sample"] + cost, cost, notes.get("served_in_sample", notes["in_sample"])]


def _row(outcome: Outcome, method: str) -> list[Entry]:
    result = outcome.run.result
    status, objective, bound = result.status, result.objective, result.bound
    if outcome.is_daily:
        objective = outcome.run.instance.expectation(outcome.objectives)
        status = status if outcome.is_open else "optimal"
    elif not outcome.solves_the_instance:
        status, objective, bound = "heuristic", outcome.run.notes["in_sample"], None
    gap = relative_gap(objective, bound)
    labels = [
        outcome.cell.setting,
        method,
        status + (" (resumed)" if outcome.was_resumed else ""),
    ]
    return [*labels, objective, bound, gap and 100 * gap, outcome.seconds, len(result.usage)]


def work_done(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    runs = [outcome for outcome in outcomes if outcome.is_solver]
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
            Table(("setting", "method", "schedule by", "bound by", *names), rows),
        )
