"""The picture of a schedule that comes without a run: its route and its timetable."""

from matplotlib.figure import Figure

from decomp.tools.report.drawing import add_legend, wrapped
from decomp.tools.report.route_map import VEHICLE_COLOURS, draw_route
from decomp.tools.report.run_plots import MOST_ROW_LABELS, STOPS_IN_A_PANEL, draw_timetable
from instances.instance import Instance
from instances.schedule import Schedule


def schedule_figure(instance: Instance, schedule: Schedule) -> Figure:
    stops = {vehicle: len(schedule.stays(vehicle)) for vehicle in range(instance.vehicles)}
    driving = [vehicle for vehicle in stops if stops[vehicle] > 1]
    has_own_panels = sum(stops.values()) > STOPS_IN_A_PANEL and 0 < len(driving) <= len(VEHICLE_COLOURS)
    panels = [[vehicle] for vehicle in driving] if has_own_panels else [driving]
    panel_height = 0.5 + 0.13 * min(MOST_ROW_LABELS, instance.hubs + 1)
    figure = Figure((13, max(5.0, len(panels) * panel_height) + 0.7), layout="constrained")
    grid = figure.add_gridspec(len(panels), 2, width_ratios=(1, 1.3))
    route = figure.add_subplot(grid[:, 0])
    draw_route(route, instance, schedule, 5.0)
    route.set_title("Route", loc="left", fontweight="bold")
    for row, shown in enumerate(panels):
        axes = figure.add_subplot(grid[row, 1])
        draw_timetable(axes, instance, schedule, shown)
        axes.xaxis.label.set_visible(row == len(panels) - 1)
        axes.set_title("" if row else "Timetable", loc="left", fontweight="bold")
    figure.suptitle(wrapped(instance.name, 70))
    add_legend(figure)
    return figure
