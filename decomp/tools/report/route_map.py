"""The map of a schedule. A hub's number stands in its own disc, so no label can stray or hide a route."""

import math
import textwrap
from collections import Counter
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch, Rectangle, Wedge

from decomp.tools.report.drawing import COLOURS
from instances.instance import Floats, Instance
from instances.names import plain
from instances.schedule import Schedule

PICKUP_COLOUR, DELIVERY_COLOUR = "#D55E00", "#56B4E9"
# The vehicles' colours leave out those of the orders.
VEHICLE_COLOURS = tuple(colour for colour in COLOURS if colour not in (PICKUP_COLOUR, DELIVERY_COLOUR))
MOST_NAMED_HUBS = 30
WIDEST_RING = 1.9  # in radii of a hub's disc


def vehicle_colour(vehicle: int) -> str:
    return VEHICLE_COLOURS[vehicle % len(VEHICLE_COLOURS)]


def vehicle_label(schedule: Schedule, vehicle: int) -> str:
    name = f"vehicle {vehicle + 1}"
    return name if len(schedule.stays(vehicle)) > 1 else f"{name} (at the depot)"


def hub_label(instance: Instance, node: int) -> str:
    """Its name, with the number that the map shows."""
    whole = plain(instance.node_name(node))
    name = textwrap.shorten(whole, 28, placeholder="…").strip("…") or whole[:28]
    return name if not node or name == f"hub {node}" else f"{node}: {name}"


def orders_by_hub(instance: Instance) -> Floats:
    """The expected pickups and deliveries ordered at each node, as two rows."""
    parcels = np.vstack([day.parcels for day in instance.scenarios])
    chances = np.repeat(instance.probabilities, [len(day.parcels) for day in instance.scenarios])
    return np.array([np.bincount(parcels[:, end], chances, instance.hubs + 1) for end in (0, 1)], float)


def positions(instance: Instance, apart: float) -> tuple[Floats, float]:
    """The nodes in a square of side 1, pushed at least so far apart; and that side in km, or 0.
    Without usable coordinates, they lie on a circle."""
    angles = np.pi / 2 + 2 * np.pi * np.arange(instance.hubs + 1) / (instance.hubs + 1)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) / 2
    points = np.array(instance.coordinates or [(0.0, 0.0)])
    if not (side := float(np.ptp(points, axis=0).max())):
        return circle, 0.0
    points = (points - (points.min(axis=0) + points.max(axis=0)) / 2) / side + 1e-6 * circle
    for _ in range(100):
        offsets = points[:, None] - points
        distances = np.linalg.norm(offsets, axis=2, keepdims=True) + np.eye(len(points))[..., None]
        points += (offsets * np.maximum(0, apart / distances - 1)).sum(axis=1) / 3
    return points, side


def draw_route(axes: Axes, instance: Instance, schedule: Schedule, width_inches: float = 3.0) -> None:
    """An arrow is the wider the more often it is driven. The area of a hub's two half rings shows its
    pickups and deliveries."""
    radius = min(0.085 / width_inches * 1.3, 0.13 / math.sqrt(instance.hubs))
    points, side = positions(instance, 2.3 * WIDEST_RING * radius)
    rings = _draw_nodes(axes, instance, points, radius, 72 * radius * width_inches / 1.3)
    for vehicle, tour in enumerate(schedule.tours):
        legs = Counter((tail, head) for (tail, _), (head, _) in pairwise(tour) if tail != head)
        for (tail, head), count in legs.items():
            arrow = FancyArrowPatch(
                tuple(points[tail]),
                tuple(points[head]),
                patchA=rings[tail],
                patchB=rings[head],
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={_bend(points, tail, head, vehicle, WIDEST_RING * radius)}",
                mutation_scale=9,
                shrinkA=0,
                shrinkB=1,
                linewidth=min(3.5, 0.25 + 0.4 * count),
                linestyle="solid" if tail and head else "dotted",
                color=vehicle_colour(vehicle),
                alpha=0.85,
            )
            axes.add_patch(arrow)
    axes.margins(0.06)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    _draw_key(axes, instance, points, side, width_inches)


def _bend(points: Floats, tail: int, head: int, vehicle: int, clearance: float) -> float:
    """The vehicle's own curve, or a stronger one if that passes the hubs on the way."""
    along, (start, end) = np.linspace(0, 1, 25)[:, None], points[[tail, head]]
    others = np.delete(points, [tail, head], axis=0)

    def closeness(bend: float) -> float:
        control = (start + end) / 2 + bend * (end - start)[::-1] * (1, -1)
        curve = (1 - along) ** 2 * start + 2 * along * (1 - along) * control + along**2 * end
        return -np.linalg.norm(curve[:, None] - others, axis=2).min(initial=clearance)

    own = 0.08 + 0.08 * (vehicle % 5)
    return min((own, own + 0.12, -own, own + 0.24, -own - 0.12), key=closeness)


def _draw_nodes(
    axes: Axes, instance: Instance, points: Floats, radius: float, radius_points: float
) -> list[Circle]:
    """Returns each node's outline, at which its arrows end."""
    orders, outlines = orders_by_hub(instance), []
    sizes = radius * np.sqrt(1 + (WIDEST_RING**2 - 1) * orders / (orders.max() or 1))
    halves = (("pickups", PICKUP_COLOUR, 90), ("deliveries", DELIVERY_COLOUR, 270))
    for node, (x, y) in enumerate(points):
        outlines.append(Circle((x, y), sizes[:, node].max(), visible=False))
        axes.add_patch(outlines[-1])
        if not node:
            corner, edge = (x - 0.6 * radius, y - 0.6 * radius), 1.2 * radius
            axes.add_patch(Rectangle(corner, edge, edge, facecolor="black", zorder=3, label="depot"))
            continue
        for size, (label, colour, angle) in zip(sizes[:, node], halves, strict=True):
            axes.add_patch(Wedge((x, y), size, angle, angle + 180, facecolor=colour, zorder=3, label=label))
        axes.add_patch(Circle((x, y), radius, facecolor="white", edgecolor="black", linewidth=0.6, zorder=4))
        axes.text(x, y, str(node), ha="center", va="center_baseline", size=1.25 * radius_points, zorder=5)
    return outlines


def _draw_key(axes: Axes, instance: Instance, points: Floats, side: float, width_inches: float) -> None:
    """A scale below the nodes, and the names below that."""
    hubs = range(1, instance.hubs + 1)
    names = [hub_label(instance, hub).replace(" ", "\xa0") for hub in hubs]
    if instance.hubs > MOST_NAMED_HUBS or all(instance.node_name(hub) == f"hub {hub}" for hub in hubs):
        names = []
    lines = textwrap.wrap("   ".join(names), round(16 * width_inches))
    axes.set_xlabel("\n".join(lines + ["not to scale"] * (not side)), size=7.5)
    if side:
        power = 10 ** math.floor(math.log10(side / 3))
        length, (x, y) = max(one * power for one in (1, 2, 5) if one * power <= side / 3), points.min(axis=0)
        axes.plot([x, x + length / side], [y - 0.1] * 2, color="grey", linewidth=1.5)
        axes.text(x + length / side, y - 0.1, f"  {length:g} km", color="grey", size=7.5, va="center")
