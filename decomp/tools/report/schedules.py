"""Exhibits that show single runs: route maps and timetables."""

from collections.abc import Iterator

import numpy as np

from decomp.tools.report.drawing import MOST_PANELS, add_legend, panels
from decomp.tools.report.exhibit import Exhibit
from decomp.tools.report.outcomes import Outcome, grouped
from decomp.tools.report.route_map import draw_route
from decomp.tools.report.run_plots import draw_timetable


def _shown(outcomes: list[Outcome]) -> tuple[list[list[Outcome]], str]:
    """Of each instance name, the first setting in the study; and a word on those left out."""
    runs = (outcome for outcome in outcomes if outcome.solves_the_instance)
    settings = [
        next(iter(grouped(members, lambda member: (member.cell.experiment, member.cell.setting)).values()))
        for members in grouped(runs, lambda outcome: outcome.cell.source.name).values()
    ]
    more = ""
    if len(settings) > MOST_PANELS:
        more = f" These are {MOST_PANELS} of {len(settings)} instances; microhub plot draws any run file."
        settings = [settings[index] for index in np.linspace(0, len(settings) - 1, MOST_PANELS).astype(int)]
    return settings, more


def maps(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    settings, more = _shown(outcomes)
    if not settings:
        return
    titles = [members[0].cell.setting for members in settings]
    best = [max(members, key=lambda member: member.result.objective) for members in settings]
    routes = (
        "The best schedule found for each instance. An arrow is the wider the more often it is driven. "
        "A hub's half rings show its pickups and deliveries, to the scale of the busiest."
    )
    timetables = "The same schedules over the day. A level line is a wait, and a sloping one a ride."
    for title, explanation, draw, height in (
        ("Route maps", routes, draw_route, 3.1),
        ("Time-space diagrams", timetables, draw_timetable, 1.4 + 0.1 * min(24, best[0].run.instance.hubs)),
    ):
        figure, all_axes = panels(titles, height)
        for axes, outcome in zip(all_axes, best, strict=True):
            draw(axes, outcome.run.instance, outcome.result.schedule)
        add_legend(figure)
        yield Exhibit(title, explanation + more, figure=figure)
