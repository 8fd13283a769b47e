"""Exhibits on the error that comes from optimising over a sample of days."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from decomp.tools.report.drawing import COLOURS, MOST_PANELS, add_legend, panels, plain_numbers
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import Outcome, any_priced, grouped
from decomp.tools.report.table import Entry, Table
from decomp.tools.study.cell import labelled
from decomp.tools.study.sources import Generated
from decomp.tools.study.statistics import optimality_gap


def true_gap(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    rows: list[list[Entry]] = []
    for outcome in outcomes:
        if samples := outcome.run.notes.get("replications"):
            bounds, values = ([sample[name] for sample in samples] for name in ("bound", "candidate"))
            gap, limit = optimality_gap(bounds, values)
            closed = sum(sample["objective"] == sample["bound"] for sample in samples)
            share = 100 * limit / fmean(bounds) if any(bounds) else 0.0
            labels = [outcome.cell.setting, outcome.cell.variant]
            rows.append([*labels, len(samples), closed, fmean(values), gap, limit, share])
    if rows:
        priced = any_priced(outcomes)
        own = "objective" if priced else "serves"
        columns = ("setting", "schedule", "samples", "closed", own, "mean gap", "95% limit", "limit %")
        better = "has a higher objective" if priced else "serves more parcels a day"
        explanation = (
            f"With 95% confidence, no schedule {better} than this one plus the limit, on the "
            "true distribution of days (Mak, Morton and Wood, 1999). Each new sample gives a gap between its "
            "proven bound and the schedule's objective. The limit errs upwards, most with few days."
        )
        yield Exhibit("Gap to the true optimum", explanation, Table(columns, rows))


def sample_size(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    curves = {labels: _curve(sizes) for labels, sizes in _by_size(outcomes).items() if len(sizes) > 1}
    if not curves:
        return
    quantity = "objective over value ordered" if any_priced(outcomes) else "service rate"
    figure, all_axes = panels([", ".join(labels) for labels in curves][:MOST_PANELS])
    for axes, curve in zip(all_axes, curves.values(), strict=False):
        sizes, _, in_sample, rates, *_ = zip(*curve, strict=True)
        axes.plot(sizes, in_sample, "s--", color=COLOURS[1], markersize=4, label="on the training days")
        values, margins = [rate.value for rate in rates], [rate.margin or 0 for rate in rates]
        axes.errorbar(sizes, values, margins, fmt="o-", color=COLOURS[0], ms=4, label="on the test days")
        axes.set(xscale="log", xlabel="scenarios", ylabel=f"{quantity} (%)")
        plain_numbers(axes.xaxis, sizes)
        axes.grid()
    add_legend(figure)
    columns = (
        "setting",
        "policy",
        "scenarios",
        "samples",
        "training %",
        "test %",
        "gain",
        "worst %",
        "best %",
    )
    yield Exhibit(
        "Quality by number of scenarios",
        f"The {quantity}, averaged over the training samples of each size, with the worst and the best "
        "on the test days. The gain is in points over the smallest size, paired by day. The intervals cover "
        "the draw of the test days, not that of the training samples.",
        Table(columns, [[*labels, *row] for labels, curve in curves.items() for row in curve]),
        figure,
    )


def _by_size(outcomes: list[Outcome]) -> dict[tuple[str, str], dict[int, list[Outcome]]]:
    """Runs that differ only in their training days, by their labels and then by their scenarios."""
    alike = {
        outcome: replace(outcome.cell, source=replace(source, scenarios=1, sample=0))
        for outcome in outcomes
        if isinstance(source := outcome.cell.source, Generated)
        and source.parcels
        and source.scenarios_per_rank is None
        and outcome.is_tested
        and not outcome.is_daily
    }
    cells = dict(zip(alike, labelled(list(alike.values())), strict=True))
    groups = grouped(cells, lambda outcome: (cells[outcome].setting, cells[outcome].variant))
    return {labels: grouped(runs, lambda run: run.run.notes["scenarios"]) for labels, runs in groups.items()}


def _curve(sizes: dict[int, list[Outcome]]) -> list[list[Any]]:
    """Generated parcels are worth 1 each, so a share of the parcels ordered is one of their value too."""
    rows = []
    smallest = np.mean([run.objectives for run in sizes[min(sizes)]], axis=0)
    for size, runs in sorted(sizes.items()):
        objectives = np.mean([run.objectives for run in runs], axis=0)
        first = runs[0]
        ordered = fmean(first.days["ordered"])
        in_sample = 100 * fmean(run.run.notes["in_sample"] for run in runs) / ordered
        each = [100 * fmean(run.objectives) / ordered for run in runs]
        estimates = [first.percent(objectives), first.percent(objectives - smallest)]
        rows.append([size, len(runs), in_sample, *estimates, min(each), max(each)])
    return rows
