"""Figures of many panels, at the width of a printed page. What does not fit goes on to the next figure."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from decomp.tools.report.drawing import PAGE_INCHES, add_legend, legend_label, wrapped
from decomp.tools.report.exhibit import Exhibit, omitted
from decomp.tools.report.palette import look

MOST_LINES = 8  # in a panel
PANELS_IN_A_FIGURE = 9
MOST_FIGURES = 4
TITLE_CHARACTERS_PER_INCH = 15

Item = TypeVar("Item")


class Curve(NamedTuple):
    """`spans` has the lower and the upper end of each point's error bar. `open_points` numbers those that
    rest on a search without a proof."""

    label: str
    look: int
    x: Sequence[float]
    y: Sequence[float]
    spans: Sequence[tuple[float, float]]
    open_points: Sequence[int] = ()


def in_parts(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """As few parts as will do, of about one size."""
    count = math.ceil(len(items) / most)
    ends = [math.ceil(len(items) * part / count) for part in range(1, count + 1)]
    return [items[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def numbered(title: str, parts: Sequence[Item]) -> list[tuple[str, Item]]:
    """The first part keeps the title, and so the names of its files."""
    return [
        (f"{title} ({number} of {len(parts)})" if number > 1 else title, part)
        for number, part in enumerate(parts, 1)
    ]


def with_figures(
    exhibit: Exhibit,
    items: Sequence[tuple[str, Item]],
    most: int,
    draw: Callable[[Sequence[tuple[str, Item]]], Figure],
) -> Iterator[Exhibit]:
    """The exhibit with a figure of at most so many named items, and further figures for the others."""
    beyond = (name for name, _ in items[most * MOST_FIGURES :])
    reason = f"An exhibit has at most {MOST_FIGURES} figures. cells.csv and traces.csv have all runs."
    exhibit = replace(exhibit, left_out=[*exhibit.left_out, *omitted(beyond, reason)])
    if not items:
        yield exhibit
    for title, part in numbered(exhibit.title, in_parts(items[: most * MOST_FIGURES], most)):
        yield replace(exhibit, title=title, figure=draw(part))
        exhibit = Exhibit(title, "Continued from above.")


def with_panels(
    exhibit: Exhibit, panels: Mapping[str, Sequence[Item]], draw: Callable[[Axes, Sequence[Item]], None]
) -> Iterator[Exhibit]:
    """`panels` has the lines of each panel by its title. A panel with too many becomes several."""
    uncrowded = [
        panel for title, lines in panels.items() for panel in numbered(title, in_parts(lines, MOST_LINES))
    ]

    def figure_of(part: Sequence[tuple[str, Sequence[Item]]]) -> Figure:
        columns = 2 if len(part) == 4 else min(3, len(part))
        rows = math.ceil(len(part) / columns)
        width = PAGE_INCHES if columns > 1 else 0.6 * PAGE_INCHES
        height = 2.0 if columns == 3 else 2.5
        figure = Figure((width, height * rows + 0.4), layout="constrained")
        for index, (title, lines) in enumerate(part):
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.set_title(_title(title, width / columns), size=8)
            axes.tick_params(labelsize=8)
            draw(axes, lines)
            if index % columns and axes.get_ylabel() == figure.axes[index - 1].get_ylabel():
                axes.yaxis.label.set_visible(False)
        add_legend(figure)
        return figure

    return with_figures(exhibit, uncrowded, PANELS_IN_A_FIGURE, figure_of)


def _title(text: str, inches: float) -> str:
    """A long one breaks at its commas first."""
    width = int(TITLE_CHARACTERS_PER_INCH * inches)
    parts = text.split(", ") if len(text) > width else [text]
    return "\n".join(wrapped(part, width, lines=6) for part in parts)


def draw_curve(axes: Axes, curve: Curve) -> None:
    style = look(curve.look)
    axes.plot(curve.x, curve.y, label=legend_label(curve.label), markersize=4, linewidth=1.2, **style)
    lows, highs = zip(*curve.spans, strict=True)
    axes.vlines(curve.x, lows, highs, style["color"], linewidth=0.8, zorder=1.9)
    if curve.open_points:
        style.update(linestyle="none", markerfacecolor="white", markersize=5)
        axes.plot(curve.x, curve.y, markevery=list(curve.open_points), **style)
