"""A table that is held in memory, such as a DataFrame, as if it were a file. No library is imported."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from instances.errors import InputError
from instances.importing.grids import HEAD_ROWS, Grid, Rows, cell_text

_MISSING = ("nan", "NaT", "<NA>", "None")


class Frame:
    """Stands wherever the import takes a path. The header is line 0, so that line 1 is the first row."""

    def __init__(self, name: str, table: Any) -> None:
        self._name = name
        columns = _columns(name, table)
        self._header = [str(label) for label, _ in columns]
        self._cells = [list(map(_text, cells)) for _, cells in columns]
        if len(set(map(len, self._cells))) > 1:
            raise InputError(f"{name}: the columns must be equally long")

    def __fspath__(self) -> str:
        return self._name

    def __str__(self) -> str:
        return self._name

    def grid(self) -> Grid:
        return Grid(self._name, "in memory", list(islice(self._rows(-1), HEAD_ROWS)), self._rows)

    def _rows(self, after: int) -> Rows:
        if after < 0:
            yield 0, list(self._header)
        rows = enumerate(map(list, zip(*self._cells, strict=True)), start=1)
        yield from islice(rows, max(0, after), None)


def is_table(given: object) -> bool:
    return isinstance(given, Mapping) or hasattr(given, "columns")


def _columns(name: str, table: Any) -> list[tuple[object, Iterable[object]]]:
    if any(label is not None for label in getattr(getattr(table, "index", None), "names", ())):
        table = table.reset_index(allow_duplicates=True)  # pandas keeps times and ids in a named index
    if hasattr(table, "to_pydict"):
        table = table.to_pydict()
    if hasattr(table, "items"):
        columns = list(table.items())
    else:
        try:
            columns = [(label, table[label]) for label in table.columns]
        except TypeError:
            raise InputError(f"{name}: a {type(table).__name__} has no cells yet; collect it first") from None
    for label, cells in columns:
        if isinstance(cells, str | bytes | Mapping) or not isinstance(cells, Iterable):
            raise InputError(f"{name}: column {label}: must be a list with an entry for each row")
    return columns


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]")  # finer ones would become bare numbers
    if isinstance(cell, np.generic):
        cell = cell.item()
    return "" if str(cell) in _MISSING else cell_text(cell)
