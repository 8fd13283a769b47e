"""The explanation and the figures, as Python calls. Matplotlib is loaded only for a figure."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from decomp.evaluation import Evaluation, evaluate
from decomp.runtime.result import Result
from decomp.tools.cli import explaining
from decomp.tools.explanation import Explainer, Loads, traced_days
from decomp.tools.terminal import one_line
from instances.instance import Instance
from instances.schedule import Schedule, require_drivable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Explanation:
    """What `microhub evaluate` says of a timetable. `str` gives it in words."""

    evaluation: Evaluation
    _instance: Instance = field(repr=False)
    _schedule: Schedule = field(repr=False)
    _refused: dict[str, float] = field(repr=False)
    _loads: Loads = field(repr=False, compare=False)
    _dynamic: str | None = field(repr=False)

    def __str__(self) -> str:
        lines = explaining.explanation_lines(self._instance, self._refused, self._loads, self._dynamic)
        return "\n".join(map(one_line, lines))

    def as_dict(self) -> dict[str, Any]:
        """With the names and forms of `evaluate --json`."""
        return {
            "refused": dict(self._refused),
            "duties": explaining.described_duties(self._instance, self._schedule),
            **explaining.described_loads(self._instance, self._loads),
        }

    def figure(self) -> "Figure":
        """Service by hub and hour, and the load of the hubs and the vehicles."""
        from decomp.tools.report.service_figure import service_figure

        return _finished(lambda: service_figure(self._instance, self._schedule, self._loads))


def explain(
    instance: Instance,
    schedule: Schedule,
    *,
    dynamic: str | None = None,
    training: Instance | None = None,
    solver: str = "auto",
    comm: Any = None,
) -> Explanation:
    """Evaluate a schedule, and find out why it refuses parcels and what it asks of riders and hubs."""
    require_drivable(instance, schedule)
    play = partial(evaluate, schedule=schedule, dynamic=dynamic, training=training, solver=solver, comm=comm)
    days = traced_days(instance)
    traced = play(days, itineraries=True)
    found = replace(traced, itineraries=None) if days is instance else play(instance)
    explainer = Explainer(instance, schedule)
    refused = explainer.refused(instance.expectation(found.served))
    loads = explainer.loads(days, traced.itineraries or ())
    return Explanation(found, instance, schedule, refused, loads, dynamic)


def plot(instance: Instance, schedule: Schedule | Result) -> "Figure":
    """The route map and the time-space diagram, and for a `Result` also its progress."""
    from decomp.tools.report.run_plots import run_figure
    from decomp.tools.report.schedule_figure import schedule_figure

    if isinstance(schedule, Result):
        require_drivable(instance, schedule.schedule)
        return _finished(lambda: run_figure(instance, schedule))
    require_drivable(instance, schedule)
    return _finished(lambda: schedule_figure(instance, schedule))


def _finished(draw: Callable[[], "Figure"]) -> "Figure":
    """Rendering it once fixes its ticks and fonts, so that it looks the same under the caller's style."""
    from decomp.tools.report.drawing import house_style, rendered

    with house_style():
        figure = draw()
        rendered(figure, "rgba")
    return figure
