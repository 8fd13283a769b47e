"""Exhibits on the methods' own states: their figures round by round, and hedging's mean schedule."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from decomp.runtime.result import Event
from decomp.tools.report.drawing import legend_label, plain_numbers
from decomp.tools.report.exhibit import Exhibit, omitted
from decomp.tools.report.outcomes import Outcome, by_label, by_setting_and_ranks
from decomp.tools.report.palette import look
from decomp.tools.report.panelling import with_panels
from decomp.tools.report.run_plots import clock_axis, hub_axis, row_order

LOGARITHMIC_FROM = 100  # the ratio of a figure's highest value to its lowest
FULL_WIDTH = 3.0  # in points, of a ride that has one vehicle


class Course(NamedTuple):
    """One figure of one method. Each of the `paths` is a run's, as rows of round and value."""

    label: str
    look: int
    paths: list[np.ndarray]


def exhibits(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    """For the setting with the most methods that have a course to show."""
    watched = (run for run in outcomes if run.solves_the_instance and len(run.result.history) > 1)
    settings = by_setting_and_ranks(watched)
    if not settings:
        return
    setting = max(settings, key=lambda name: len(by_label(settings[name])))
    methods = by_label(settings[setting])
    left_out = omitted(
        (name for name in settings if name != setting), "Only one setting is drawn. history.csv has all."
    )
    rivals = by_setting_and_ranks(outcomes).get(setting, [])
    left_out += omitted(
        (label for label in by_label(rivals) if label not in methods),
        "They showed a state in fewer than two rounds.",
    )
    explanation = f"Each method's own figures on {setting}, with a line for each seed."
    exhibit = Exhibit("State by round", explanation, left_out=left_out)
    yield from with_panels(exhibit, _courses(methods), _draw_courses)

    means = {label: [runs[0]] for label, runs in methods.items() if _last_mean(runs[0])}
    if means:
        explanation = (
            f"The mean of the scenarios' schedules after hedging's last round on {setting}, for the first "
            "seed. A ride is the wider the more of them drive it."
        )
        yield from with_panels(Exhibit("Mean schedule", explanation), means, _draw_mean_schedule)


def _courses(methods: dict[str, list[Outcome]]) -> dict[str, list[Course]]:
    panels: dict[str, list[Course]] = {}
    for label, runs in methods.items():
        paths: dict[str, list[np.ndarray]] = {}
        for run in runs:
            for name, points in _points(run.result.history):
                paths.setdefault(name, []).append(np.array(points))
        for name, own in paths.items():
            panels.setdefault(name.replace("_", " "), []).append(Course(label, runs[0].series.look, own))
    return panels


def _points(history: Sequence[Event]) -> list[tuple[str, list[tuple[int, float]]]]:
    """By figure. Two parts of a run may have figures of one name, which stay apart."""
    points: dict[tuple[str, str], list[tuple[int, float]]] = {}
    for event in history:
        for name, value in event.state.items():
            points.setdefault((event.source, name), []).append((event.round, value))
    return [(name, own) for (_, name), own in points.items()]


def _draw_courses(axes: Axes, courses: Sequence[Course]) -> None:
    for course in courses:
        for path in course.paths:
            label = legend_label(course.label)
            axes.plot(
                *path.T, label=label, linewidth=1.0, markersize=3.5, markevery=[-1], **look(course.look)
            )
    rounds, values = np.vstack([path for course in courses for path in course.paths]).T
    if values.min() > 0 and values.max() >= LOGARITHMIC_FROM * values.min():
        axes.set_yscale("log")
        plain_numbers(axes.yaxis)
    lengths = [max(path[-1, 0] for path in course.paths) for course in courses]
    if max(lengths) >= 10 * min(lengths) and rounds.min() > 0:
        axes.set_xscale("log")
        plain_numbers(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_xlabel("round")
    axes.grid()


def _last_mean(run: Outcome) -> Event | None:
    return next((event for event in reversed(run.result.history) if event.mean_schedule), None)


def _draw_mean_schedule(axes: Axes, runs: Sequence[Outcome]) -> None:
    (run,) = runs
    last = _last_mean(run)
    assert last is not None
    instance = run.run.instance
    order = row_order(instance, run.result.schedule)
    lines = [
        [(departure, order.index(tail)), (arrival, order.index(head))]
        for tail, departure, head, arrival, _ in last.mean_schedule
    ]
    widths = [FULL_WIDTH * min(1.5, ride[-1]) for ride in last.mean_schedule]
    colour = look(run.series.look)["color"]
    axes.add_collection(LineCollection(lines, linewidths=widths, colors=colour, capstyle="round"))
    hub_axis(axes, instance, order)
    clock_axis(axes, instance)
    axes.grid()
