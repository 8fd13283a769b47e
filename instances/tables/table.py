"""A table: the columns that we need of a file, and which of its rows are bad or left out."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.arrays import Ints, Mask
from instances.errors import InputError
from instances.names import name_key, tidy, unguarded
from instances.tables.grids import Grid

Cells = NDArray[Any]  # of NumPy's StringDType, which takes a quarter of the memory of a list

FAULTS_SHOWN = 10
NO_VALUE = {"", "-", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "nan", "nat", "none", "null", "\\n"}
_UNDECODED = re.compile(r"\\x[89a-f][0-9a-f]")
_NOT_UNICODE = "is not Unicode; save the file as UTF-8, or give its code page, as in --encoding cp1252"
# What spreadsheets save plain CSV in, on Windows in each region and on a Mac.
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1259), 850, 874, 932, 936, 949, 950)), "mac_roman")


class Cause(NamedTuple):
    """Why rows are not used. A bad row has its fault in the cell of `role`, or else as a whole."""

    text: str
    is_fault: bool = False
    role: str | None = None


@dataclass
class Table:
    """`headers` and `cells` go by the column's role. `unused` has the first values of the other columns, by
    their headers, and `read_columns` reads any columns whole. `exports` counts the repeated headers above
    each row. `verdicts` is 0 for a sound row, and else the number of its first cause, from 1."""

    grid: Grid
    headers: dict[str, str]
    cells: dict[str, Cells]
    lines: Ints
    exports: Ints
    unused: dict[str, list[str]]
    read_columns: Callable[[list[str]], dict[str, Cells]]
    causes: list[Cause] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.verdicts = np.zeros(len(self), np.int32)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, role: str | None = None) -> str:
        return f"{self.grid.place}: line {self.lines[row]}" + (
            f", column {self.headers[role]}" if role else ""
        )

    def quoted(self, row: int, role: str) -> str:
        """The start of a message on one cell."""
        return f"{self.place(row, role)}: {self.cells[role][row].strip()!r:.60}"

    def sound(self) -> Mask:
        return self.verdicts == 0

    def set_aside(self, rows: Mask, cause: Cause) -> None:
        """What else is wrong with these rows no longer matters."""
        if (rows := rows & self.sound()).any():
            self.causes.append(cause)
            self.verdicts[rows] = len(self.causes)

    def fault(self, rows: Mask, role: str | None, cause: str) -> None:
        self.set_aside(rows, Cause(cause, True, role))

    def faults(self) -> Iterator[str]:
        for row in np.flatnonzero(self._is_bad()).tolist():
            text, _, role = self.causes[self.verdicts[row] - 1]
            if role is None:
                yield f"{self.place(row)}: {text}"
            elif cell := self.cells[role][row].strip():
                yield f"{self.quoted(row, role)} {_NOT_UNICODE if _UNDECODED.search(cell) else text}"
            else:
                yield f"{self.place(row, role)}: empty; each row below the header needs a value"

    def _is_bad(self) -> Mask:
        return np.array([False, *(cause.is_fault for cause in self.causes)])[self.verdicts]

    def left_out(self) -> dict[str, list[int]]:
        """The lines that are not used, by their cause."""
        lines = {"bad rows": self.lines[self._is_bad()].tolist()}
        for number, cause in enumerate(self.causes, start=1):
            if not cause.is_fault:
                lines.setdefault(cause.text, []).extend(self.lines[self.verdicts == number].tolist())
        return {cause: own for cause, own in lines.items() if own}

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def note_rows(self, rows: Mask, text: str) -> None:
        if len(found := np.flatnonzero(rows & self.sound())):
            self.note(f"{len(found):,} row(s) {text}, the first on line {self.lines[found[0]]}")

    def lacks(self, wanted: str, flag: str = "--column ROLE=HEADER") -> InputError:
        found = [f"{role}={header}" for role, header in self.headers.items()]
        return InputError(
            f"{self.grid.place}: header: needs {wanted}, but has {', '.join(found) or 'no known column'}"
            f"{'; not used are ' * bool(self.unused)}{', '.join(self.unused):.400}; name yours with {flag}"
        )

    def each(self, role: str, read: Callable[[str], Any], kind: Any = float) -> NDArray[Any]:
        """What `read` makes of each cell of a column. It sees each different text once."""
        texts, positions = distinct(self.cells[role].tolist())
        return np.array(list(map(read, texts)), kind)[positions]

    def given(self, role: str) -> Mask:
        """The rows that have a value in a column that may be blank, or missing altogether."""
        if role not in self.cells:
            return np.zeros(len(self), bool)
        return self.each(role, lambda cell: cell.strip().lower() not in NO_VALUE, bool)

    def find(self, role: str, names: Sequence[str]) -> Ints:
        """Each row's position in `names`, or -1. A known name is found in any usual code page."""
        positions = {name_key(name): position for position, name in enumerate(names)}
        found = self.each(role, lambda cell: positions.get(name_key(cell), -1), np.int64)
        if _UNDECODED.search("".join(self.cells[role][found < 0].tolist())):
            for position, name in enumerate(names):
                for spelling in in_code_pages(name):
                    is_taken = positions.get(name_key(spelling), position) != position
                    positions[name_key(spelling)] = -1 if is_taken else position
            found = self.each(role, lambda cell: positions.get(name_key(cell), -1), np.int64)
        return found

    def look_up(self, role: str, names: Sequence[str], cause: str) -> Ints:
        """Each row's position in `names`. A row with another name gets a fault, and 0."""
        found = self.find(role, names)
        self.fault(found < 0, role, cause)
        return np.maximum(found, 0)

    def require_unicode(self, role: str) -> None:
        """For text that is kept, and so must be spelt rightly."""
        for row in np.flatnonzero(np.strings.find(self.cells[role], "\\x") >= 0).tolist():
            if _UNDECODED.search(self.cells[role][row]):
                raise InputError(f"{self.quoted(row, role)} {_NOT_UNICODE}")

    def unique_names(self, role: str) -> list[str]:
        names = [unguarded(tidy(cell)) for cell in self.cells[role].tolist()]
        first: dict[str, int] = {}
        repeated = [
            not key or first.setdefault(key, row) != row for row, key in enumerate(map(name_key, names))
        ]
        self.fault(np.array(repeated, bool), role, "is listed twice")
        return names


def in_code_pages(name: str) -> Iterator[str]:
    """How a name reads if it was saved in a code page, and is taken for UTF-8."""
    for page in _CODE_PAGES:
        if (raw := name.encode(page, "ignore")).decode(page) == name:
            yield raw.decode(errors="backslashreplace")


def distinct(texts: Iterable[str]) -> tuple[list[str], Ints]:
    """The different texts, and the position of each text among them."""
    numbers: defaultdict[str, int] = defaultdict(count().__next__)
    positions = np.fromiter(map(numbers.__getitem__, texts), np.int64)
    return list(numbers), positions


def refuse_faults(tables: Sequence[Table], remedy: str = "") -> None:
    if bad := sum(int(table._is_bad().sum()) for table in tables):
        faults = islice((fault for table in tables for fault in table.faults()), FAULTS_SHOWN)
        more = [f"and {bad - FAULTS_SHOWN:,} more bad rows"] * (bad > FAULTS_SHOWN)
        raise InputError("\n".join(filter(None, [*faults, *more, remedy])))
