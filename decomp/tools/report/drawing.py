"""What all figures share: style, layout and saving."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import StrMethodFormatter

from decomp.tools.report import palette
from decomp.tools.report.fonts import add_fallback_fonts
from decomp.tools.report.palette import look
from decomp.tools.study.statistics import Estimate
from instances import storage
from instances.errors import warn
from instances.names import plain, visible

COLOURS = palette.COLOURS
PAGE_INCHES = 7.2  # the width of a journal's page of two columns
MOST_PANELS = 18
MOST_ROWS = 18
MOST_CHARACTERS_NAMED = 8

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e3e3",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    # A name with dollar signs is text.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}
_undrawable: ContextVar[set[str]] = ContextVar("undrawable")


class Point(NamedTuple):
    """`is_open`: it rests on a search that ended without a proof."""

    setting: str
    series: str
    look: int
    estimate: Estimate | None
    is_open: bool = False


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this. It ends with one warning for all characters that no font has."""
    undrawable: set[str] = set()
    token = _undrawable.set(undrawable)
    try:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            yield
    finally:
        _undrawable.reset(token)
    if undrawable:
        examples = " ".join(sorted(undrawable)[:MOST_CHARACTERS_NAMED])
        warn(
            f"no installed font has {len(undrawable)} character(s) of the names ({examples}), so they are "
            "drawn as boxes; install a font for their script, such as one of the Noto fonts"
        )


def rendered(figure: Figure, kind: str) -> bytes:
    for text in figure.findobj(Text):
        text.set_text(visible(text.get_text()))
    _undrawable.get().update(add_fallback_fonts(figure))
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=150)
    figure.set_layout_engine("none")  # the layout is done, and is most of the cost of another kind of file
    return content.getvalue()


def write_figure(path: Path, draw: Callable[[], Figure]) -> None:
    """The file's ending names its kind."""
    with house_style():
        storage.write_bytes(path, rendered(draw(), path.suffix.lower()[1:]))


def panels(titles: Sequence[str], height: float = 2.6) -> tuple[Figure, list[Axes]]:
    """A panel for each title, three in a row."""
    columns = 2 if len(titles) == 4 else min(3, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = Figure((max(5.5, 3.3 * columns), height * rows + 0.6), layout="constrained")
    return figure, [
        figure.add_subplot(rows, columns, index + 1, title=wrapped(title))
        for index, title in enumerate(titles)
    ]


def wrapped(name: str, width: int = 40, lines: int = 3) -> str:
    return textwrap.fill(plain(name), width, max_lines=lines, placeholder="…")


def legend_label(name: str) -> str:
    """Matplotlib hides a label that begins with an underscore."""
    return f" {name}" if name.startswith("_") else name


def add_legend(figure: Figure) -> None:
    """One legend below all panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    # Black entries explain the kinds of line and marker, and follow the series.
    entries = dict(sorted(entries.items(), key=lambda entry: _is_black(entry[1])))
    if entries:
        labels = [legend_label(wrapped(label, 50, lines=6)) for label in entries]
        inches = [0.65 + 0.07 * min(50, len(label)) for label in labels]
        rows = math.ceil(len(labels) / max(1, int(figure.get_figwidth() / max(inches))))
        rows = 1 if sum(inches) <= figure.get_figwidth() else rows
        columns = math.ceil(len(labels) / rows)
        lines = rows + math.ceil(sum(label.count("\n") for label in labels) / columns)
        figure.set_figheight(figure.get_figheight() + 0.2 * (lines - 1))
        figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns)


def _is_black(handle: Any) -> bool:
    return isinstance(handle, Line2D) and same_color(handle.get_color(), "black")


def plain_numbers(axis: Axis, ticks: Sequence[float] | None = None) -> None:
    """For a logarithmic axis, whose usual labels are formulas."""
    if ticks is not None:
        axis.set_ticks(ticks)
    axis.set_ticks([], minor=True)
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))


def interval_chart(rows: Sequence[tuple[str, list[Point]]], quantity: str) -> Figure:
    """A row for each setting, with the interval of each series."""
    points = [(row, point) for row, (_, members) in enumerate(rows) for point in members]
    series = {point.series: look(point.look) for _, point in points}
    height = 1.1 + max(0.3, 0.1 + 0.07 * len(series)) * len(rows)
    figure = Figure((PAGE_INCHES, height), layout="constrained")
    axes = figure.add_subplot(xlabel=quantity, ylim=(len(rows) - 0.5, -0.5))
    offsets = {label: 0.8 * ((number + 0.5) / len(series) - 0.5) for number, label in enumerate(series)}
    for label, style in series.items():
        axes.plot([], [], markersize=4, label=legend_label(label), **style)
    for row, point in points:
        if point.estimate:
            low, high = point.estimate.span
            style = series[point.series] | ({"markerfacecolor": "white"} if point.is_open else {})
            heights = [row + offsets[point.series]] * 3
            axes.plot([low, point.estimate.value, high], heights, markevery=[1], markersize=4.5, **style)
    if any(point.is_open for _, point in points):
        axes.plot([], [], "o", color="black", markerfacecolor="white", markersize=4, label="not proven")
    for row in range(0, len(rows), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", zorder=0)
    axes.set_yticks(range(len(rows)), [wrapped(setting, 44, lines=6) for setting, _ in rows], size=8)
    axes.grid(axis="x")
    add_legend(figure)
    return figure
