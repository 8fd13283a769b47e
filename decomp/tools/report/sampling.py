"""Exhibits on the error that comes from optimising over a sample of days."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from decomp.tools.report.drawing import plain_numbers
from decomp.tools.report.exhibit import Exhibit, omitted
from decomp.tools.report.outcomes import Outcome, any_priced, grouped, ranks_text
from decomp.tools.report.panelling import Curve, draw_curve, with_panels
from decomp.tools.report.table import Entry, Table
from decomp.tools.study.cell import varying
from decomp.tools.study.statistics import optimality_gap


def gap_of_samples(samples: list[dict[str, Any]]) -> tuple[float, float]:
    """From a cell's replications: the mean gap and its upper limit."""
    return optimality_gap([own["bound"] for own in samples], [own["candidate"] for own in samples])


def true_gap(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    """The limit is that of one schedule, so each seed has a row."""
    rows: list[list[Entry]] = []
    for outcome in outcomes:
        if samples := outcome.run.notes.get("replications"):
            bounds, values = ([sample[name] for sample in samples] for name in ("bound", "candidate"))
            gap, limit = gap_of_samples(samples)
            closed = sum(sample["objective"] == sample["bound"] for sample in samples)
            share = 100 * limit / fmean(bounds) if any(bounds) else 0.0
            days = samples[0].get("days", outcome.run.notes["scenarios"])
            labels = [outcome.cell.setting, outcome.cell.variant]
            rows.append([*labels, len(samples), days, closed, fmean(values), gap, limit, share])
    if rows:
        priced = any_priced(outcomes)
        own = "objective" if priced else "serves"
        columns = ["setting", "schedule", "samples", "days each", "closed", own]
        columns += ["mean gap", "95% limit", "limit %"]
        better = "has a higher objective" if priced else "serves more parcels a day"
        explanation = (
            f"With 95% confidence, no schedule {better} than this one plus the limit, on the "
            "true distribution of days (Mak, Morton and Wood, 1999). Each new sample gives a gap between its "
            "proven bound and the schedule's objective. The limit errs upwards, most with few days."
        )
        yield Exhibit("Gap to the true optimum", explanation, Table(columns, rows))


def sample_size(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    groups = {labels: sizes for labels, sizes in _by_size(outcomes).items() if len(sizes) > 1}
    curves = {labels: _curve(sizes) for labels, sizes in groups.items()}
    if not curves:
        return
    quantity = "objective over value ordered" if any_priced(outcomes) else "service rate"
    columns = ["setting", "policy", "scenarios", "runs", "training %", "test %", "gain", "worst %", "best %"]
    drawn = {run for sizes in groups.values() for own in sizes.values() for run in own}
    exhibit = Exhibit(
        "Quality by number of scenarios",
        f"The {quantity}, averaged over the training samples and seeds of each size, with the worst and the "
        "best on the test days. The gain is in points over the smallest size, paired by day. The intervals "
        "cover the draw of the test days, not that of the training samples.",
        Table(columns, [[*labels, *row] for labels, curve in curves.items() for row in curve], keys=3),
        left_out=omitted(
            (run.name for run in outcomes if run not in drawn),
            "They are not among trained and tested runs that differ in their training days alone.",
        ),
    )
    panels = {", ".join(labels): [curve] for labels, curve in curves.items()}
    yield from with_panels(exhibit, panels, partial(_draw, quantity=quantity))


def _draw(axes: Axes, curves: Sequence[list[list[Any]]], quantity: str) -> None:
    sizes, _, in_sample, rates, *_ = zip(*curves[0], strict=True)
    draw_curve(axes, Curve("on the training days", 1, sizes, in_sample, [(own, own) for own in in_sample]))
    draw_curve(
        axes, Curve("on the test days", 0, sizes, [own.value for own in rates], [own.span for own in rates])
    )
    axes.set(xscale="log", xlabel="scenarios", ylabel=f"{quantity} (%)")
    plain_numbers(axes.xaxis, sizes)
    axes.grid()


def _by_size(outcomes: list[Outcome]) -> dict[tuple[str, str], dict[int, list[Outcome]]]:
    """Runs that differ only in their training days and seeds, by their labels and then by their scenarios."""
    runs = [
        run
        for run in outcomes
        if run.is_tested
        and run.ordered_value.any()
        and not (run.is_daily or run.cell.source.scenarios_per_rank)
    ]
    sources = [(run.cell.source.name, run.cell.source.parameters()) for run in runs]
    labels = {
        run: (run.cell.source.name + suffix + ranks_text(run.series.ranks), run.series.label)
        for run, suffix in zip(runs, varying(sources, ("scenarios", "sample")), strict=True)
    }
    groups = grouped(runs, labels.__getitem__)
    return {key: grouped(own, lambda run: run.run.notes["scenarios"]) for key, own in groups.items()}


def _curve(sizes: dict[int, list[Outcome]]) -> list[list[Any]]:
    rows = []
    smallest = np.mean([run.objectives for run in sizes[min(sizes)]], axis=0)
    for size, runs in sorted(sizes.items()):
        objectives = np.mean([run.objectives for run in runs], axis=0)
        first = runs[0]
        ordered = first.mean(first.ordered_value).value
        # Released files are of generated days, which all have as many parcels.
        trained = [run.in_sample / (run.run.notes.get("ordered_in_sample") or ordered) for run in runs]
        each = [100 * run.mean(run.objectives).value / ordered for run in runs]
        estimates = [
            first.percent(own, of=first.ordered_value) for own in (objectives, objectives - smallest)
        ]
        rows.append([size, len(runs), 100 * fmean(trained), *estimates, min(each), max(each)])
    return rows
