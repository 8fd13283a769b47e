"""Pictures of one run: its route, its timetable and its progress."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from decomp.runtime.result import Result
from decomp.tools.report.drawing import COLOURS, add_legend, wrapped
from instances.instance import Floats, Instance
from instances.schedule import Schedule

PICKUP_COLOUR, DELIVERY_COLOUR = "#D55E00", "#56B4E9"
# The vehicles' colours leave out those of the bars.
VEHICLE_COLOURS = tuple(colour for colour in COLOURS if colour not in (PICKUP_COLOUR, DELIVERY_COLOUR))
MOST_NAMED_HUBS = 30
TICK_MINUTES = (10, 30, 60, 120, 240, 360)


def run_figure(instance: Instance, result: Result) -> Figure:
    figure = Figure((11, 6.2), layout="constrained")
    axes = figure.subplot_mosaic(
        [["route", "timetable"], ["route", "progress"]], width_ratios=(1, 1.15), height_ratios=(1.4, 1)
    )
    draw_route(axes["route"], instance, result.schedule)
    draw_timetable(axes["timetable"], instance, result.schedule)
    draw_progress(axes["progress"], [("", result, COLOURS[3])])
    for name, panel in axes.items():
        panel.set_title(name.capitalize(), loc="left", fontweight="bold")
    served = f"{result.objective:.2f} of {instance.expected_parcels:.4g} parcels a day"
    gap = f", gap {result.gap:.2%}" if result.gap else ""
    figure.suptitle(f"{wrapped(instance.name, 70)}: {served} ({result.status}{gap})")
    add_legend(figure)
    return figure


def positions(instance: Instance) -> Floats:
    """The nodes in a square of side 1. Without usable coordinates, they lie on a circle."""
    points = np.array(instance.coordinates or [(0.0, 0.0)])
    if not np.ptp(points, axis=0).any():
        angles = np.pi / 2 + 2 * np.pi * np.arange(instance.hubs + 1) / (instance.hubs + 1)
        points = np.column_stack([np.cos(angles), np.sin(angles)])
    return (points - (points.min(axis=0) + points.max(axis=0)) / 2) / np.ptp(points, axis=0).max()


def orders_by_hub(instance: Instance) -> Floats:
    """The expected pickups and deliveries ordered at each node, as two rows."""
    parcels = np.vstack([day.parcels for day in instance.scenarios])
    chances = np.repeat(instance.probabilities, [len(day.parcels) for day in instance.scenarios])
    return np.array([np.bincount(parcels[:, end], chances, instance.hubs + 1) for end in (0, 1)], float)


def draw_route(axes: Axes, instance: Instance, schedule: Schedule) -> None:
    """An arrow is the wider the more often it is driven. Bars show each hub's pickups and deliveries."""
    points = positions(instance)
    for vehicle, tour in enumerate(schedule.tours):
        colour = VEHICLE_COLOURS[vehicle % len(VEHICLE_COLOURS)]
        legs = Counter((tail, head) for (tail, _), (head, _) in pairwise(tour) if tail != head)
        for (tail, head), count in legs.items():
            arrow = FancyArrowPatch(
                tuple(points[tail]),
                tuple(points[head]),
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={0.1 + 0.08 * (vehicle % 5)}",
                mutation_scale=10,
                shrinkA=5,
                shrinkB=6,
                linewidth=min(4.0, 0.3 + 0.6 * count),
                linestyle="solid" if tail and head else "dotted",
                color=colour,
            )
            axes.add_patch(arrow)
    axes.scatter(points[1:, 0], points[1:, 1], s=30, facecolor="white", edgecolor="black", zorder=3)
    axes.scatter(points[0, 0], points[0, 1], s=36, marker="s", color="black", zorder=3)
    _draw_hubs(axes, instance, points)
    axes.margins(0.1, 0.14)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    if instance.coordinates is None:
        axes.text(0.5, 0, "not to scale", transform=axes.transAxes, ha="center", color="grey", size=8)


def _draw_hubs(axes: Axes, instance: Instance, points: Floats) -> None:
    """Bars and names stand on the side of a node that faces away from the others."""
    orders, scale = orders_by_hub(instance), min(1.0, math.sqrt(6 / instance.hubs))
    width, heights = 0.035 * scale, 0.14 * scale * orders / (orders.max() or 1)
    kinds = (("pickups", PICKUP_COLOUR), ("deliveries", DELIVERY_COLOUR))
    for node, point in enumerate(points):
        outward = point - points[1:].mean(axis=0)
        outward = outward / np.linalg.norm(outward) if outward.any() else np.array([0.0, -1.0])
        tallest = heights[:, node].max()
        x, y = point + outward * (0.17 * scale, 0.09 + tallest / 2) + (0, 0.03 - tallest / 2)
        for side, (label, colour) in enumerate(kinds if node else ()):
            corner = (x + (side - 1) * width, y)
            axes.add_patch(Rectangle(corner, width, heights[side, node], facecolor=colour, label=label))
        name = wrapped(instance.node_name(node), 16)
        if not node:
            axes.text(point[0], point[1] + 0.03, name, ha="center", va="bottom", size=7.5)
        elif instance.hubs <= MOST_NAMED_HUBS:
            axes.text(x, y - 0.01, name, ha="center", va="top", size=7.5)


def draw_timetable(axes: Axes, instance: Instance, schedule: Schedule) -> None:
    """A time-space diagram: a level line is a wait, and a sloping one a ride."""
    for vehicle, tour in enumerate(schedule.tours):
        axes.plot(
            [step for _, step in tour],
            [node for node, _ in tour],
            color=VEHICLE_COLOURS[vehicle % len(VEHICLE_COLOURS)],
            marker="o",
            markersize=3,
            linewidth=1.3,
            clip_on=False,
            label=f"vehicle {vehicle + 1}" if 1 < len(schedule.tours) <= len(VEHICLE_COLOURS) else None,
        )
    nodes = range(0, instance.hubs + 1, math.ceil((instance.hubs + 1) / 16))
    axes.set_yticks(nodes, [wrapped(instance.node_name(node), 24) for node in nodes])
    axes.set(xlim=(0, instance.horizon_steps), ylim=(instance.hubs + 0.4, -0.4))
    minutes = instance.horizon_steps * instance.step_minutes
    spacing = next((spacing for spacing in TICK_MINUTES if minutes <= 6 * spacing), minutes / 6)
    axes.set_xticks(range(0, instance.horizon_steps + 1, math.ceil(spacing / instance.step_minutes)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda step, _: instance.clock_time(step)))
    axes.set_xlabel("time of day" if instance.start_time else "time since the start")
    axes.grid()


def draw_progress(axes: Axes, runs: Sequence[tuple[str, Result, str]]) -> None:
    """Objective and bound over time, from (name, result, colour)."""
    for name, result, colour in runs:
        end = max([result.seconds, *(event.seconds for event in result.trace)])
        for quantity, line in (("objective", "solid"), ("bound", "dashed")):
            steps = [(event.seconds, getattr(event, quantity)) for event in result.trace]
            steps = [step for step in (*steps, (end, getattr(result, quantity))) if step[1] is not None]
            steps = [step for step in steps if math.isfinite(step[1])]
            if steps:
                label = f"{name} {quantity}".strip()
                axes.step(*zip(*steps, strict=True), where="post", color=colour, linestyle=line, label=label)
        axes.plot(end, result.objective, "o", color=colour, markersize=4)
    axes.set(xlabel="seconds", ylabel="parcels a day")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.grid()
