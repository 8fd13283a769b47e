"""A picture of what a timetable does: service by hub and hour, and the load of hubs and vehicles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from decomp.tools.explanation import OUTCOMES, SERVED, Loads
from decomp.tools.report.drawing import add_legend, wrapped
from decomp.tools.report.route_map import hub_label, vehicle_colour, vehicle_label
from decomp.tools.report.run_plots import clock_axis
from instances.instance import Floats, Instance, Ints
from instances.schedule import Schedule

OUTCOME_COLOURS = ("#c9c9c9", "#333333", "#56B4E9", "#009E73", "#8c6bb1", "#D55E00")
MOST_ROW_LABELS, MOST_WRITTEN_CELLS, MOST_LINES = 25, 330, 3


def service_figure(instance: Instance, schedule: Schedule, loads: Loads) -> Figure:
    rows = 1.2 + 0.17 * min(MOST_ROW_LABELS, instance.hubs)
    fleet = max(2.0, 1.0 + 0.17 * min(MOST_ROW_LABELS, instance.vehicles))
    figure = Figure((12, rows + fleet + 0.9), layout="constrained")
    (service, hubs), (orders, vehicles) = figure.subplots(2, 2, height_ratios=(rows, fleet))
    edges = _hours(instance)
    parcels = np.add.reduceat(loads.parcels[:, 1:], edges[:-1], axis=2)
    names = [hub_label(instance, hub) for hub in range(1, instance.hubs + 1)]
    notes = ["" if work.visits else " (no visit)" for work in loads.work.hubs()]
    _draw_service(service, parcels, edges, [name + note for name, note in zip(names, notes, strict=True)])
    _draw_orders(orders, parcels.sum(axis=1), edges)
    _draw_load(hubs, loads.stored[1:], instance.hub_capacities[1:], names, "Parcels stored at each hub")
    _draw_vehicles(vehicles, instance, schedule, loads)
    for axes in (service, hubs, orders, vehicles):
        clock_axis(axes, instance)
    figure.suptitle(f"{wrapped(instance.name, 70)}: the mean of {loads.days:,} day(s)")
    add_legend(figure)
    return figure


def _hours(instance: Instance) -> list[int]:
    """The steps at which an hour begins, and the horizon."""
    hours = [instance.clock_time(step).split(":")[0] for step in range(instance.horizon_steps)]
    return [*(step for step, hour in enumerate(hours) if not step or hour != hours[step - 1]), len(hours)]


def _draw_service(axes: Axes, parcels: Floats, edges: list[int], names: list[str]) -> None:
    ordered = parcels.sum(axis=0)
    rates = np.divide(100 * parcels[SERVED], ordered, out=np.full(ordered.shape, np.nan), where=ordered > 0)
    _draw_rows(axes, rates, edges, names, "YlGnBu", 100, "Orders served, %, by the hub where they start")
    for row, column in np.argwhere(ordered > 0) if rates.size <= MOST_WRITTEN_CELLS else ():
        middle, rate = (edges[column] + edges[column + 1]) / 2, rates[row, column]
        colour = "white" if rate > 55 else "black"
        axes.text(middle, row, f"{rate:.0f}", ha="center", va="center", size=7, color=colour)


def _draw_orders(axes: Axes, parcels: Floats, edges: list[int]) -> None:
    below = parcels.cumsum(axis=0) - parcels
    for own, bottom, label, colour in zip(parcels, below, OUTCOMES.values(), OUTCOME_COLOURS, strict=True):
        axes.bar(
            edges[:-1],
            own,
            np.diff(edges),
            bottom,
            align="edge",
            color=colour,
            edgecolor="white",
            label=label if own.any() else None,
        )
    axes.set_title("Orders by the hour in which they are ready", loc="left", fontweight="bold")
    axes.set_ylim(0, 1.05 * parcels.sum(axis=0).max() or 1)


def _draw_vehicles(axes: Axes, instance: Instance, schedule: Schedule, loads: Loads) -> None:
    capacities = np.array([vehicle.capacity for vehicle in instance.vehicle_types])
    load = capacities[:, None] * _share_taken(instance, schedule, loads)
    names = [vehicle_label(schedule, vehicle) for vehicle in range(instance.vehicles)]
    if len(load) > MOST_LINES:
        return _draw_load(axes, load, capacities, names, "Parcels on board")
    title = f"Parcels on board, of {capacities[0]:,} places"
    if np.ptp(capacities):
        title = "Parcels on board"
        names = _with_places(names, capacities)
    for vehicle, (own, name) in enumerate(zip(load, names, strict=True)):
        axes.stairs(np.nan_to_num(own), color=vehicle_colour(vehicle), linewidth=1.3, label=name)
    axes.set_title(title, loc="left", fontweight="bold")
    axes.grid()


def _draw_load(axes: Axes, load: Floats, capacities: Ints, names: list[str], title: str) -> None:
    """The scale ends at the capacity, unless that is far from any load. Unlike capacities are each 100%."""
    if np.ptp(capacities):
        load = 100 * load / capacities.clip(min=1)[:, None]
        full = 100
        title += ", % of its places"
        names = _with_places(names, capacities)
    else:
        full = capacities[0]
        title += f", of {full:,} places"
    most = np.nanmax(load, initial=0)
    top = full if full <= 10 * most else most
    _draw_rows(axes, load, list(range(load.shape[1] + 1)), names, "YlOrRd", top or 1, title)


def _with_places(names: list[str], capacities: Ints) -> list[str]:
    return [f"{name}, {capacity:,} places" for name, capacity in zip(names, capacities, strict=True)]


def _draw_rows(
    axes: Axes, values: Floats, edges: list[int], names: list[str], colours: str, top: float, title: str
) -> None:
    mesh = axes.pcolormesh(edges, np.arange(len(names) + 1) - 0.5, values, cmap=colours, vmin=0, vmax=top)
    axes.figure.colorbar(mesh, ax=axes, fraction=0.03, pad=0.02)
    shown = range(0, len(names), -(-len(names) // MOST_ROW_LABELS))
    axes.set_yticks(shown, [names[row] for row in shown])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_title(title, loc="left", fontweight="bold")


def _share_taken(instance: Instance, schedule: Schedule, loads: Loads) -> Floats:
    """By vehicle and step; NaN outside its rides, as a waiting vehicle's load counts as the hub's.
    Vehicles on one ride are equally full."""
    shares = np.full((instance.vehicles, instance.horizon_steps), np.nan)
    for vehicle, tour in enumerate(schedule.tours):
        for ride in Schedule([tour]).rides():
            shares[vehicle, ride[1] : ride[3]] = loads.taken.get(ride, 0.0)
    return shares
