"""One part of a report."""

from dataclasses import dataclass

from matplotlib.figure import Figure

from decomp.tools.report.table import Table


@dataclass(frozen=True)
class Exhibit:
    """The title also names the files. `explanation` says how to read the numbers."""

    title: str
    explanation: str
    table: Table | None = None
    figure: Figure | None = None
