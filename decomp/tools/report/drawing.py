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
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from decomp.tools.report.fonts import add_fallback_fonts
from decomp.tools.study.cell import POLICY_NAMES
from decomp.tools.study.statistics import Estimate
from instances import storage
from instances.errors import warn
from instances.names import plain, visible

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#555555", "#CC79A7", "#D55E00", "#56B4E9", "#B8A900")
MARKERS = "os^DvPX"
MOST_PANELS, MOST_ROWS = 18, 60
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


def wrapped(name: str, width: int = 40) -> str:
    return textwrap.fill(plain(name), width, max_lines=3, placeholder="…")


def looks(labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each label. The paper's policies look the same in every figure."""
    policies = list(POLICY_NAMES.values())
    numbers = {label: policies.index(label) for label in labels if label in policies}
    free = (number for number in range(len(labels) + len(policies)) if number not in numbers.values())
    for label in labels:
        if label not in numbers:
            numbers[label] = next(free)
    return {
        label: {
            "color": COLOURS[numbers[label] % len(COLOURS)],
            "marker": MARKERS[numbers[label] % len(MARKERS)],
        }
        for label in labels
    }


def add_legend(figure: Figure) -> None:
    """One legend below all panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip((wrapped(label, 50) for label in labels), handles, strict=True))
    if entries:
        inches = 0.65 + 0.07 * min(50, max(map(len, entries)))
        columns = max(1, int(figure.get_figwidth() / inches))
        figure.set_figheight(figure.get_figheight() + 0.2 * ((len(entries) - 1) // columns))
        figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)


def plain_numbers(axis: Axis, ticks: Sequence[float] | None = None) -> None:
    """For a logarithmic axis, whose usual labels are formulas."""
    if ticks is not None:
        axis.set_ticks(ticks)
        axis.set_ticks([], minor=True)
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def interval_chart(points: Sequence[Point], quantity: str) -> Figure:
    """A row for each setting, with the interval of each series."""
    settings = list(dict.fromkeys(point.setting for point in points))
    series = looks(list(dict.fromkeys(point.series for point in points)))
    rows = {setting: row for row, setting in enumerate(settings[:MOST_ROWS])}
    figure = Figure((8, 1.3 + min(1.0, 0.22 + 0.04 * len(series)) * len(rows)), layout="constrained")
    axes = figure.add_subplot(xlabel=quantity, ylim=(len(rows) - 0.5, -0.5))
    offsets = {label: 0.8 * ((number + 0.5) / len(series) - 0.5) for number, label in enumerate(series)}
    for label, look in series.items():
        axes.plot([], [], markersize=4, label=label, **look)
    for setting, label, estimate, is_open in points:
        if estimate and setting in rows:
            x, y, margin = estimate.value, rows[setting] + offsets[label], estimate.margin or 0
            look = series[label] | ({"markerfacecolor": "white"} if is_open else {})
            axes.plot([x - margin, x, x + margin], [y] * 3, markevery=[1], markersize=4.5, **look)
    if any(point.is_open for point in points):
        axes.plot([], [], "o", color="black", markerfacecolor="white", markersize=4, label="not proven")
    for row in range(0, len(rows), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", zorder=0)
    axes.set_yticks(range(len(rows)), [wrapped(setting, 48) for setting in rows])
    axes.grid(axis="x")
    if len(rows) < len(settings):
        axes.set_title(f"the first {len(rows)} of {len(settings)} settings")
    add_legend(figure)
    return figure
