"""Exhibits on the objective and the bound over time."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from decomp.tools.report.drawing import legend_label, plain_numbers
from decomp.tools.report.exhibit import Exhibit, Omission
from decomp.tools.report.outcomes import Outcome, unit_of
from decomp.tools.report.palette import look
from decomp.tools.report.panelling import with_panels
from decomp.tools.report.performance import LEAST_SECONDS
from decomp.tools.report.policy import Policy, policies_by_setting
from decomp.tools.report.trials import compares_methods
from instances.instance import Floats

FIRST_SECONDS = LEAST_SECONDS / 10  # where a logarithmic axis of time begins at the earliest


def of_methods(outcomes: list[Outcome]) -> Iterator[Exhibit]:
    if compares_methods(outcomes):
        yield from over_time([run for run in outcomes if run.solves_the_instance])


def over_time(runs: list[Outcome], left_out: Sequence[Omission] = ()) -> Iterator[Exhibit]:
    if runs:
        explanation = (
            "The best schedule's objective and the proven bound. A run is optimal once they meet. "
            "Of several seeds, the line is the median and the band spans all."
        )
        exhibit = Exhibit("Bound and objective over time", explanation, left_out=left_out)
        yield from with_panels(exhibit, policies_by_setting(runs), partial(_draw, unit=unit_of(runs)))


def values_at(run: Outcome, quantity: str, times: Floats) -> Floats:
    """The "objective" or the "bound" that held at each time, and NaN before there was one."""
    moments = [event.seconds for event in run.trace]
    values = np.array([None, *(getattr(event, quantity) for event in run.trace)], float)
    return values[np.searchsorted(moments, times, side="right")]


def _draw(axes: Axes, methods: Sequence[Policy], unit: str) -> None:
    for method in methods:
        style = look(method.first.series.look)
        moments = [event.seconds for run in method.runs for event in run.trace]
        times = np.unique(np.maximum(moments, FIRST_SECONDS))
        for quantity in ("bound", "objective"):
            values = np.array([values_at(run, quantity, times) for run in method.runs])
            line = {"color": style["color"], "linestyle": "dashed", "linewidth": 1.0}
            if quantity == "objective":
                line = style | {"label": legend_label(method.label), "markevery": [-1], "linewidth": 1.2}
            axes.step(times, np.median(values, axis=0), where="post", markersize=4, **line)
            if len(values) > 1:
                ends = values.min(axis=0), values.max(axis=0)
                axes.fill_between(times, *ends, step="post", color=style["color"], alpha=0.15, linewidth=0)
    axes.plot([], [], "-", color="black", linewidth=1.2, label="objective")
    axes.plot([], [], "--", color="black", linewidth=1.0, label="bound")
    first, last = axes.dataLim.intervalx
    axes.set_xlim(min(first / 1.3, last / 20), 1.3 * last)  # wide enough to hold a power of ten
    axes.set(xscale="log", xlabel="seconds", ylabel=unit)
    plain_numbers(axes.xaxis)
    axes.grid()
