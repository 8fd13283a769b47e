"""One part of a report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.figure import Figure

from decomp.tools.report.table import Table


class Omission(NamedTuple):
    """Runs, settings or panels that an exhibit leaves out. The `reason` is a whole sentence."""

    names: Sequence[str]
    reason: str


@dataclass(frozen=True)
class Exhibit:
    """The title also names the files. `explanation` says how to read the numbers.
    One without a table and a figure only says what is `left_out`."""

    title: str
    explanation: str
    table: Table | None = None
    figure: Figure | None = None
    left_out: Sequence[Omission] = ()


def omitted(names: Iterable[str], reason: str) -> list[Omission]:
    """No omission if there are no names."""
    distinct = list(dict.fromkeys(names))
    return [Omission(distinct, reason)] if distinct else []
