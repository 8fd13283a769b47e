"""A table: the columns that we need of a file, and the faults of its rows."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from instances.errors import InputError
from instances.importing.grids import Grid
from instances.importing.options import DECIMAL_MARKS
from instances.instance import Floats, Ints
from instances.names import name_key, tidy

Mask = NDArray[np.bool_]

FAULTS_SHOWN = 10
_NO_VALUE = {"", "-", "na", "n/a", "nan", "nat", "none", "null", "\\n"}  # as people and programs leave a gap
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be above a thousand, or near one


@dataclass
class Table:
    """`cells` and `headers` go by the column's role. `faults` holds each bad row's first fault, and
    `left_out` the rows of each other cause. `unused` has the first values of the columns without a role, and
    `read_unused` reads such columns whole. `warnings` tell what is probably wrong."""

    grid: Grid
    headers: dict[str, str]
    cells: dict[str, list[str]]
    lines: list[int] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    left_out: dict[str, Ints] = field(default_factory=dict)
    unused: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    read_unused: Callable[[list[str]], dict[str, list[str]]] = lambda _: {}
    has_header: bool = True
    prefix: str = ""  # of its roles in --column

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, role: str) -> str:
        return f"{self.grid.place}: line {self.lines[row]}, column {self.headers[role]}"

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, rows: Mask, role: str, cause: str) -> None:
        """Names the first of the `rows`, if there is one."""
        if len(found := np.flatnonzero(rows & self.sound())):
            more = f" (and {len(found) - 1:,} more)" * (len(found) > 1)
            cell = self.cells[role][found[0]].strip()
            self.warnings.append(f"{self.place(found[0], role)}: {cell!r:.60}{more} {cause}")

    def fault(self, rows: Mask, role: str, cause: str) -> None:
        for row in np.flatnonzero(rows & self.sound()).tolist():
            cell = self.cells[role][row].strip()
            found = f"{cell!r:.60} {cause}" if cell else "empty; each row below the header needs a value"
            self.faults[row] = f"{self.place(row, role)}: {found}"

    def leave_out(self, rows: Mask, cause: str) -> None:
        """What else is wrong with these rows no longer matters."""
        if len(found := np.flatnonzero(rows & self.sound())):
            self.left_out[cause] = np.union1d(self.left_out.get(cause, found), found)

    def sound(self) -> Mask:
        """The rows that have no fault, and are not left out."""
        rows = np.ones(len(self), bool)
        rows[list(self.faults)] = False
        for others in self.left_out.values():
            rows[others] = False
        return rows

    def given(self, role: str) -> Mask:
        """The rows that have a value in a column that may be blank, or missing altogether."""
        if role not in self.cells:
            return np.zeros(len(self), bool)
        return np.array([cell.strip().lower() not in _NO_VALUE for cell in self.cells[role]], bool)

    def only(self, rows: Mask) -> "Table":
        """A view in which no other row gets a fault or a warning. Those that it gets are this table's."""
        return replace(self, left_out=self.left_out | {"out of view": np.flatnonzero(~rows)})

    def note_rows(self, rows: Mask, text: str) -> None:
        if len(found := np.flatnonzero(rows & self.sound())):
            self.note(f"{len(found):,} row(s) {text}, the first on line {self.lines[found[0]]}")

    def listed_faults(self) -> list[str]:
        return [self.faults[row] for row in sorted(self.faults)]

    def refuse_faults(self) -> None:
        refuse(self.listed_faults())

    def find(self, role: str, names: Sequence[str]) -> Ints:
        """Each row's position in `names`, or -1."""
        positions = {name_key(name): position for position, name in enumerate(names)}
        known = {cell: positions.get(name_key(cell), -1) for cell in set(self.cells[role])}
        return np.array([known[cell] for cell in self.cells[role]], np.int64)

    def look_up(self, role: str, names: Sequence[str], cause: str) -> Ints:
        """Each row's position in `names`. A row with another name gets a fault, and 0."""
        found = self.find(role, names)
        self.fault(found < 0, role, cause)
        return np.maximum(found, 0)

    def unique_names(self, role: str) -> list[str]:
        first: dict[str, int] = {}
        keys = [name_key(cell) for cell in self.cells[role]]
        repeated = [not key or first.setdefault(key, row) != row for row, key in enumerate(keys)]
        self.fault(np.array(repeated, bool), role, "is listed twice")
        return [tidy(cell) for cell in self.cells[role]]

    def numbers(self, role: str, decimal: str | None, *, small: bool = False) -> Floats:
        """A column's numbers, with NaN and a fault for all else. `small` ones are below a thousand."""
        cells = self.cells[role]
        mark = DECIMAL_MARKS[decimal] if decimal else self._decimal_mark(role, small)
        values = _numbers(cells, mark)
        values[~(np.abs(values) < 1e15)] = np.nan
        self.fault(np.isnan(values), role, "is not a number")
        return values

    def _decimal_mark(self, role: str, small: bool) -> str | None:
        """The mark that the column's own values give away. None: whichever a value has."""
        cells = self.cells[role]
        if small or (self.grid.separator != ";" and not any("," in cell for cell in cells)):
            return None
        doubtful, marks = None, set()
        for row, cell in enumerate(cells):
            if _EITHER_MARK.fullmatch(cell.strip()):
                doubtful = row if doubtful is None else doubtful
            elif last := re.search(r"\d([.,])\d+\s*$", cell):
                is_decimal = cell.count(last[1]) == 1
                marks.add("." if (last[1] == ".") == is_decimal else ",")
        if doubtful is not None and len(marks) != 1:
            raise InputError(
                f"{self.place(doubtful, role)}: {cells[doubtful].strip()!r} may have a decimal mark or a "
                "thousands mark; give --decimal point or --decimal comma"
            )
        return marks.pop() if len(marks) == 1 else None


def refuse(faults: list[str], remedy: str = "") -> None:
    if faults:
        more = [f"and {len(faults) - FAULTS_SHOWN:,} more bad rows"] * (len(faults) > FAULTS_SHOWN)
        raise InputError("\n".join(filter(None, [*faults[:FAULTS_SHOWN], *more, remedy])))


def _numbers(cells: list[str], mark: str | None) -> Floats:
    if mark is None and "_" not in (text := "".join(cells)):
        with_points = map(str.replace, cells, repeat(","), repeat(".")) if "," in text else cells
        with suppress(ValueError):  # most columns hold plain numbers only, which is much quicker
            return np.fromiter(map(float, with_points), float, len(cells))
    return np.fromiter((_number(cell, mark) for cell in cells), float, len(cells))


def _number(cell: str, mark: str | None) -> float:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").replace("\u2019", "'")
    text = cell.strip()
    if mark is not None and not _EITHER_MARK.fullmatch(text) and not re.search(r"[.,].*[.,]", text):
        mark = None  # one mark that is not followed by a group of three is a decimal mark
    if "_" in text:
        return np.nan
    if mark is not None or " " in text or "'" in text:
        grouping = {".": "[, ']", ",": "[. ']", None: "[ ']"}[mark]
        if re.fullmatch(rf"[+-]?\d{{1,3}}({grouping}\d{{3}})+([.,]\d+)?", text):
            text = re.sub(grouping, "", text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
