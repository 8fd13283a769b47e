"""A table, and its forms for the page, for CSV and for LaTeX."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from decomp.tools.formats import csv_text, latex_text
from decomp.tools.study.statistics import Estimate

Entry = str | int | float | Estimate | None
MOST_COLUMNS = 11


@dataclass(frozen=True)
class Table:
    """The first `keys` columns name a row. Their numbers are settings, and are not rounded."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    keys: int = 1

    def blocks(self) -> list["Table"]:
        """For reading, a wide table is broken into narrow ones that each repeat the keys."""
        figures = range(self.keys, len(self.columns))
        count = max(1, math.ceil(len(figures) / (MOST_COLUMNS - self.keys)))
        size = max(1, math.ceil(len(figures) / count))
        blocks = []
        for block in range(count):
            own = [*range(self.keys), *figures[block * size : (block + 1) * size]]
            rows = [[row[column] for column in own] for row in self.rows]
            blocks.append(Table([self.columns[column] for column in own], rows, self.keys))
        return blocks

    def holds(self, column: int, kind: type) -> bool:
        return any(isinstance(row[column], kind) for row in self.rows)

    @property
    def has_intervals(self) -> bool:
        return any(isinstance(entry, Estimate) for row in self.rows for entry in row)

    @property
    def is_text(self) -> list[bool]:
        return [self.holds(column, str) for column in range(len(self.columns))]

    def shown(self) -> list[list[str]]:
        return [
            [*("" if key is None else str(key) for key in row[: self.keys]), *map(shown, row[self.keys :])]
            for row in self.rows
        ]

    def as_csv(self) -> str:
        """Numbers in full, and an estimate's margin in a column of its own."""
        has_margin = [self.holds(column, Estimate) for column in range(len(self.columns))]
        lines = []
        for index, row in enumerate([self.columns, *self.rows]):
            fields: list[Entry] = []
            for entry, is_split in zip(row, has_margin, strict=True):
                if isinstance(entry, Estimate):
                    fields += [entry.value, entry.margin]
                else:
                    margin = f"{entry} margin" if index == 0 else None
                    fields += [entry, margin] if is_split else [entry]
            lines.append(fields)
        return csv_text(lines)

    def as_latex(self) -> str:
        """A tabular for each block, which needs no package."""
        return "\n".join(block._tabular() for block in self.blocks())

    def _tabular(self) -> str:
        head, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in [self.columns, *self.shown()])
        alignment = "".join("l" if is_text else "r" for is_text in self.is_text)
        lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body, r"\hline"]
        return "\n".join([*lines, r"\end{tabular}", ""])


def shown(entry: Entry) -> str:
    if isinstance(entry, Estimate):
        return shown(entry.value) + ("" if entry.margin is None else f" ± {shown(entry.margin)}")
    if isinstance(entry, float):
        return f"{entry:z.2f}"
    return "" if entry is None else str(entry)
