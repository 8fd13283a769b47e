"""Exhibits that draw the objective against each numeric axis of an experiment."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import isfinite
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from decomp.tools.report.drawing import plain_numbers
from decomp.tools.report.exhibit import Exhibit, omitted
from decomp.tools.report.outcomes import Outcome, grouped, ranks_text, unit_of
from decomp.tools.report.palette import look
from decomp.tools.report.panelling import Curve, draw_curve, with_panels
from decomp.tools.report.table import Entry, Table
from decomp.tools.study.cell import varying
from decomp.tools.study.statistics import Estimate

DRAWS = ("seed", "sample")  # of an instance or a method; a point is the mean over them
_NO_AXES = (*DRAWS, "test_days", "replications")
MOST_TICKS = 8
LOGARITHMIC_FROM = 16  # the ratio of an axis's ends


class Point(NamedTuple):
    """The runs with one value on the axis."""

    value: float
    runs: list[Outcome]

    @property
    def objective(self) -> float | None:
        """On the training days, which DAILY does not plan if there are test days."""
        first = self.runs[0]
        return None if first.is_daily and first.is_tested else fmean(self.objectives)

    @property
    def objectives(self) -> list[float]:
        return [run.reached.objective for run in self.runs]

    @property
    def is_open(self) -> bool:
        return any(run.is_open for run in self.runs)

    @property
    def bound(self) -> float | None:
        bounds = [run.reached.bound for run in self.runs if run.reached.bound is not None]
        return fmean(bounds) if len(bounds) == len(self.runs) and self.objective is not None else None

    @property
    def tested(self) -> Estimate | None:
        first = self.runs[0]
        return first.mean(np.mean([run.objectives for run in self.runs], axis=0)) if first.is_tested else None


class Line(NamedTuple):
    label: str
    look: int
    points: list[Point]


def exhibits(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    values = {run: _values(run) for run in outcomes}
    for axis in dict.fromkeys(name for own in values.values() for name in own if name not in _NO_AXES):
        numbers = {run: own[axis] for run, own in values.items() if _is_number(own.get(axis))}
        has_own_exhibit = axis == "scenarios" and all(run.is_tested for run in numbers)
        if len(set(numbers.values())) > 1 and not has_own_exhibit:
            yield from _sweep(axis, numbers, outcomes)


def _values(run: Outcome) -> dict[str, Any]:
    return run.cell.source.parameters() | run.cell.parameters() | {"ranks": run.series.ranks}


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value)


def _sweep(axis: str, numbers: dict[Outcome, float], outcomes: list[Outcome]) -> Iterator[Exhibit]:
    is_of_instance = axis not in outcomes[0].cell.parameters()
    runs = [run for run in numbers if axis != "ranks" or not run.cell.source.scenarios_per_rank]
    panels = {}
    looks: dict[str, int] = {}
    for title, members in _by_panel(runs, axis).items():
        lines = [
            Line(label, looks.setdefault(label, own[0].series.look), _points(own, numbers))
            for label, own in grouped(members, partial(_label, axis=axis)).items()
        ]
        if lines := [line for line in lines if len(line.points) > 1]:
            panels[title] = lines
    if not panels:
        return
    points = [point for lines in panels.values() for line in lines for point in line.points]
    drawn = {run for point in points for run in point.runs}
    left_out = omitted(
        (run.name for run in outcomes if run not in drawn),
        f"They are not among runs that differ in {axis} alone, with each seed and sample at every value.",
    )
    # A solver's settings are judged by what it optimises.
    on_test_days = is_of_instance and all(run.is_tested for run in drawn)
    explanation = (
        "The figure shows the objective on the test days."
        if on_test_days
        else "The figure shows the objective on the training days, or DAILY's on its own days. An error bar "
        "spans the runs, and a dashed line is the proven bound of a method that left a gap."
    )
    exhibit = Exhibit(
        f"Objective by {axis}",
        f"{explanation} Each point is the mean over all seeds and samples.",
        _table(axis, panels),
        left_out=left_out,
    )
    draw = partial(_draw, axis=axis, unit=unit_of(drawn), on_test_days=on_test_days)
    yield from with_panels(exhibit, panels, draw)


def _by_panel(runs: list[Outcome], axis: str) -> dict[str, list[Outcome]]:
    """A panel's runs are on one instance, but for the axis and the draws."""
    sources = [(run.cell.source.family, run.cell.source.parameters()) for run in runs]
    titles = {
        run: run.cell.source.family + suffix + ("" if axis == "ranks" else ranks_text(run.series.ranks))
        for run, suffix in zip(runs, varying(sources, (axis, *DRAWS)), strict=True)
    }
    return grouped(runs, titles.__getitem__)


def _label(run: Outcome, axis: str) -> str:
    return " ".join(word for word in run.series.label.split(" ") if not word.startswith(f"{axis}="))


def _points(runs: list[Outcome], numbers: dict[Outcome, float]) -> list[Point]:
    """Only the draws that every value has, as a mean over other draws would bend the line."""
    by_value = grouped(runs, numbers.__getitem__)
    common = set.intersection(*(set(map(_draw_of, own)) for own in by_value.values()))
    if not common:
        return []
    return [
        Point(value, [run for run in by_value[value] if _draw_of(run) in common])
        for value in sorted(by_value)
    ]


def _draw_of(run: Outcome) -> tuple[Any, ...]:
    return run.cell.options.seed, *map(run.cell.source.parameters().get, DRAWS)


def _table(axis: str, panels: dict[str, list[Line]]) -> Table:
    rows: list[list[Entry]] = [
        [title, line.label, point.value, len(point.runs), point.objective, point.bound, point.tested]
        for title, lines in panels.items()
        for line in lines
        for point in line.points
    ]
    columns = ("setting", "method", axis, "runs", "objective", "bound", "on test days")
    return Table(columns, rows, keys=3)


def _draw(axes: Axes, lines: Sequence[Line], axis: str, unit: str, on_test_days: bool) -> None:
    for line in lines:
        values = [point.value for point in line.points]
        open_points = [index for index, point in enumerate(line.points) if point.is_open]
        if on_test_days:
            estimates = [estimate for point in line.points if (estimate := point.tested)]
            heights = [estimate.value for estimate in estimates]
            spans = [estimate.span for estimate in estimates]
        else:
            heights = [fmean(point.objectives) for point in line.points]
            spans = [(min(point.objectives), max(point.objectives)) for point in line.points]
            bounds = np.array([point.bound for point in line.points], float)
            if open_points:
                axes.plot(values, bounds, "--", color=look(line.look)["color"], linewidth=0.9)
        draw_curve(axes, Curve(line.label, line.look, values, heights, spans, open_points))
    if any(point.is_open for line in lines for point in line.points):
        axes.plot([], [], "o", color="black", markerfacecolor="white", markersize=4, label="not proven")
    if any(drawn.get_linestyle() == "--" for drawn in axes.lines):
        axes.plot([], [], "--", color="black", linewidth=0.9, label="bound")
    ticks = sorted({point.value for line in lines for point in line.points})
    if ticks[0] > 0 and ticks[-1] >= LOGARITHMIC_FROM * ticks[0]:
        axes.set_xscale("log")
    plain_numbers(axes.xaxis, ticks if _have_room(ticks, axes) else None)
    axes.set(xlabel=axis.replace("_", " "), ylabel=f"{unit}\n({'test' if on_test_days else 'training'} days)")
    axes.grid()


def _have_room(ticks: list[float], axes: Axes) -> bool:
    places = axes.xaxis.get_transform().transform(np.array(ticks, float))
    return bool(np.diff(places).min() * MOST_TICKS >= np.ptp(places))
