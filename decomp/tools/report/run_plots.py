"""Pictures of one run: its route, its timetable and its progress."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from decomp.runtime.result import Result
from decomp.tools.duties import duties
from decomp.tools.pricing import is_priced, objective_unit
from decomp.tools.report.drawing import COLOURS, add_legend, wrapped
from decomp.tools.report.route_map import (
    VEHICLE_COLOURS,
    draw_route,
    hub_label,
    vehicle_colour,
    vehicle_label,
)
from instances.instance import Instance
from instances.loops import Loop
from instances.schedule import Schedule

TICK_MINUTES = (10, 30, 60, 120, 240, 360)
MOST_ROW_LABELS = 24
MOST_LOOP_LABELS = 12
BREAK_COLOUR = "#F0E442"
CLOSED_COLOUR = "#d9d9d9"
STOPS_IN_A_PANEL = 60  # beyond these, a small fleet gets a diagram for each vehicle


def run_figure(instance: Instance, result: Result) -> Figure:
    schedule = result.schedule
    stops = [len(schedule.stays(vehicle)) for vehicle in range(instance.vehicles)]
    driving = [vehicle for vehicle, count in enumerate(stops) if count > 1]
    is_busy = bool(driving) and sum(stops) > STOPS_IN_A_PANEL
    panels = [[one] for one in driving] if is_busy and len(driving) <= len(VEHICLE_COLOURS) else [driving]
    height = max(3 / len(panels), 0.5 + 0.13 * min(MOST_ROW_LABELS, instance.hubs + 1))
    heights = (max(4.6, len(panels) * height - 1.8), 1.8)
    figure = Figure((13 if is_busy else 11, sum(heights) + 0.7), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(1, 1.3 if is_busy else 1.1), wspace=0.03)
    left, right = grid[0].subgridspec(2, 1, height_ratios=heights), grid[1].subgridspec(len(panels), 1)
    route, progress = figure.add_subplot(left[0]), figure.add_subplot(left[1])
    timetables = [figure.add_subplot(right[row]) for row in range(len(panels))]
    draw_route(route, instance, schedule, 5.0)
    for axes, shown in zip(timetables, panels, strict=True):
        draw_timetable(axes, instance, schedule, shown, result.loops)
        axes.xaxis.label.set_visible(axes is timetables[-1])
    draw_progress(progress, [("", result, COLOURS[3])], objective_unit(_is_priced(instance, result)))
    names = (
        ("Route", "Timetable")
        if result.loops is None
        else ("Loops", "Timetable, with each first lap in bold")
    )
    for name, axes in zip((*names, "Progress"), (route, timetables[0], progress), strict=True):
        axes.set_title(name, loc="left", fontweight="bold")
    figure.suptitle(_title(instance, result))
    add_legend(figure)
    return figure


def _is_priced(instance: Instance, result: Result) -> bool:
    """A change of the earlier timetable may be all that costs anything."""
    return is_priced(instance) or result.cost > 0


def _title(instance: Instance, result: Result) -> str:
    served = f"{instance.expectation(result.served):.2f} of {instance.expected_parcels:.4g} parcels a day"
    status = result.status + (f", gap {result.gap:.2%}" if result.gap else "")
    status += ", by an outside bound" if result.bound_is_outside else ""
    same = instance.expectation(
        [(day.parcels[:, 0] == day.parcels[:, 1]).sum() for day in instance.scenarios]
    )
    aside = f"; {same:.4g} of the orders start and end at one hub" if same else ""
    if (changes := result.changes) is not None:
        aside += f"; keeps {changes.kept} of {changes.kept + changes.dropped} rides"
    name = wrapped(instance.name, 70)
    if not _is_priced(instance, result):
        return f"{name}: {served} ({status}){aside}"
    objective = f"objective {result.objective:z.2f} = value {result.value:.2f} - cost {result.cost:.2f}"
    return f"{name}: {objective} ({status})\nserves {served}{aside}"


def row_order(instance: Instance, schedule: Schedule) -> list[int]:
    """The depot, then the hubs in an order that keeps rides short on the page. Nearness settles ties."""
    weights = 0.01 / np.maximum(1, instance.travel[1:, 1:]) ** 2
    for tail, _, head, _ in schedule.rides():
        weights[tail - 1, head - 1] += 1
    weights = weights + weights.T
    squares = np.subtract.outer(*[np.arange(instance.hubs)] * 2) ** 2
    # The Fiedler vector minimises the same squares, but without whole rows. Moving single hubs mends that.
    vectors = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)[1]
    order = vectors[:, min(1, instance.hubs - 1)].argsort().tolist()
    least, before = (weights[np.ix_(order, order)] * squares).sum(), math.inf
    while least < before:
        before = least
        for row, shift in product(range(instance.hubs), (-3, -2, -1, 1, 2, 3)):
            moved = order.copy()
            moved.insert(max(0, row + shift), moved.pop(row))
            if (cost := (weights[np.ix_(moved, moved)] * squares).sum()) < least - 1e-9:
                order, least = moved, cost
    return [0, *(hub + 1 for hub in min(order, order[::-1]))]


def draw_timetable(
    axes: Axes,
    instance: Instance,
    schedule: Schedule,
    vehicles: Sequence[int] = (),
    loops: Sequence[Loop | None] | None = None,
) -> None:
    """A time-space diagram of these vehicles, or all: a level line is a wait, and a sloping one a ride."""
    order = row_order(instance, schedule)
    for vehicle, duty in enumerate(duties(instance, schedule)):
        colour = vehicle_colour(vehicle)
        stops = np.reshape([(step, order.index(node)) for node, step in schedule.tours[vehicle]], (-1, 2))
        label = vehicle_label(schedule, vehicle) if 1 < instance.vehicles <= len(VEHICLE_COLOURS) else None
        at_hubs = stops[stops[:, 1] > 0]
        if duty and vehicles and vehicle not in vehicles:  # faintly, to show where they meet
            axes.plot(*at_hubs.T, color=colour, linewidth=0.8, alpha=0.25, zorder=1.8)
            continue
        if duty and (rest := duty.rest):
            row = order.index(rest.node)
            axes.hlines(row, rest.start, rest.end, BREAK_COLOUR, linewidth=8, zorder=1.9, label="break")
        if loops is not None and (loop := loops[vehicle]) is not None:
            label = _loop_label(instance, vehicle, loop) if instance.vehicles <= MOST_LOOP_LABELS else None
            first_lap = at_hubs[: _lap_end(schedule, vehicle, loop)]
            axes.plot(*first_lap.T, color=colour, linewidth=3.2, solid_capstyle="round")
        axes.plot(*at_hubs.T, "o-", color=colour, markersize=2.5, linewidth=1.2, label=label)
        for leg in pairwise(stops):
            if not leg[0][1] * leg[1][1]:
                axes.plot(*np.transpose(leg), ":", color=colour, linewidth=1)
    _draw_closed_hours(axes, instance, order)
    hub_axis(axes, instance, order)
    clock_axis(axes, instance)
    axes.grid()


def hub_axis(axes: Axes, instance: Instance, order: list[int]) -> None:
    rows = range(0, len(order), math.ceil(len(order) / MOST_ROW_LABELS))
    axes.set_yticks(rows, [hub_label(instance, order[row]) for row in rows], size=8 if len(rows) < 14 else 7)
    axes.set_ylim(instance.hubs + 0.4, -0.4)


def _loop_label(instance: Instance, vehicle: int, loop: Loop) -> str:
    hubs = " > ".join(map(str, (*loop.hubs, loop.hubs[0])))
    return f"vehicle {vehicle + 1}, {loop.steps * instance.step_minutes:g} minutes: {hubs}"


def _lap_end(schedule: Schedule, vehicle: int, loop: Loop) -> int:
    """How many of the tour's stops at hubs belong to its first lap."""
    stays = schedule.stays(vehicle)[1:-1]
    _, back, _ = stays[min(len(loop.hubs), len(stays) - 1)]
    return sum(node > 0 and step <= back for node, step in schedule.tours[vehicle])


def _draw_closed_hours(axes: Axes, instance: Instance, order: list[int]) -> None:
    for row, (opens, closes) in enumerate(instance.opening_hours[order].tolist()):
        for first, last in ((0, opens), (closes, instance.horizon_steps)):
            if first < last:
                axes.barh(row, last - first, 0.5, first, color=CLOSED_COLOUR, zorder=1, label="hub closed")


def clock_axis(axes: Axes, instance: Instance) -> None:
    minutes = instance.horizon_steps * instance.step_minutes
    spacing = next((spacing for spacing in TICK_MINUTES if minutes <= 6 * spacing), minutes / 6)
    axes.set_xticks(range(0, instance.horizon_steps + 1, math.ceil(spacing / instance.step_minutes)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda step, _: instance.clock_time(step)))
    axes.set_xlabel("time of day" if instance.start_time else "time since the start")
    axes.set_xlim(0, instance.horizon_steps)


def draw_progress(axes: Axes, runs: Sequence[tuple[str, Result, str]], unit: str) -> None:
    """Objective and bound over time, from (name, result, colour)."""
    for name, result, colour in runs:
        end = max([result.seconds, *(event.seconds for event in result.trace)])
        for quantity, line in (("objective", "solid"), ("bound", "dashed")):
            steps = [(event.seconds, getattr(event, quantity)) for event in result.trace]
            steps = [step for step in (*steps, (end, getattr(result, quantity))) if step[1] is not None]
            steps = [step for step in steps if math.isfinite(step[1])]
            if steps:
                is_outside = quantity == "bound" and any(event.bound_is_outside for event in result.trace)
                label = f"{name} {'outside bound' if is_outside else quantity}".strip()
                axes.step(*zip(*steps, strict=True), where="post", color=colour, linestyle=line, label=label)
        axes.plot(end, result.objective, "o", color=colour, markersize=4)
    axes.set(xlabel="seconds", ylabel=unit)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.grid()
