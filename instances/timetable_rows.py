"""Finding the rows of a timetable in a text file or a workbook."""

import csv
from collections.abc import Sequence
from typing import NamedTuple

from instances import storage
from instances.errors import InputError
from instances.importing.grids import Grid, Rows, read_grids
from instances.importing.lookalikes import stray_quote
from instances.names import header_key, plain, tidy
from instances.sheet_times import TIMETABLE_COLUMNS
from instances.storage import PathLike

# What spreadsheets save plain CSV in, on Windows in each region and on a Mac.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp874", "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"),
)
_NO_TIME = ("-", "\N{EN DASH}", "\N{EM DASH}")


class StopRow(NamedTuple):
    """The row's number, as a spreadsheet shows it, and its cells."""

    number: int
    vehicle: str
    stop: str
    arrives: str
    departs: str


def read_stop_rows(path: PathLike, names: Sequence[str]) -> tuple[str, list[StopRow]]:
    """What a message calls the table, and its rows. The `names` of the nodes give its code page away."""
    grid, header_line = _find_header(path, read_grids(path, _code_page(storage.read_bytes(path), names)))
    rows = []
    positions: list[int] = []
    for line, cells in _rows(grid, header_line - 1):
        if _is_header(cells):  # it may come again, and in another order
            positions = _positions(cells, f"{grid.place}: row {line}")
            continue
        own = ["".join(cells[position : position + 1]) for position in positions]
        if grid.separator and any(_swallows_a_row(cell, grid.separator) for cell in cells):
            raise InputError(stray_quote(grid.place, line, "".join(cells)))
        vehicle, stop, *times = map(tidy, own)
        arrives, departs = ("" if time in _NO_TIME else time for time in times)
        if stop or arrives or departs:
            rows.append(StopRow(line, vehicle, stop, arrives, departs))
    if not rows:
        raise InputError(f"{grid.place}: row {header_line}: there are no stops below the header")
    return grid.place, rows


def _code_page(raw: bytes, names: Sequence[str]) -> str:
    """For text that is not Unicode."""
    telling = [plain(name) for name in names if not name.isascii()]

    def fit(code_page: str) -> int:
        try:
            text = raw.decode(code_page)
        except UnicodeDecodeError:
            return -1
        return sum(name in text for name in telling)

    return max(CODE_PAGES, key=fit)


def _find_header(path: PathLike, grids: list[Grid]) -> tuple[Grid, int]:
    found: dict[str, tuple[Grid, int]] = {}
    for grid in grids:
        for line, cells in grid.head:
            if _is_header(cells) or (grid.separator in (";", None) and _is_header(_unwrapped(cells))):
                found.setdefault(grid.part, (grid, line))
    if len(found) > 1:
        raise InputError(f"{path}: the sheets {', '.join(found)} each hold a timetable; keep one of them")
    if not found:
        raise InputError(
            f"{path}: header: no row has the columns {', '.join(TIMETABLE_COLUMNS)}; "
            "a schedule is the sheet of `export timetable`, a run file, or JSON with `tours`"
        )
    return next(iter(found.values()))


def _rows(grid: Grid, after: int) -> Rows:
    """From the header on."""
    is_wrapped = not _is_header(dict(grid.head)[after + 1])
    return ((line, _unwrapped(cells) if is_wrapped else cells) for line, cells in grid.rows(after))


def _unwrapped(cells: list[str]) -> list[str]:
    """A spreadsheet that expects semicolons puts a whole line of commas into one cell, and saves it so."""
    line = tidy(";".join(cells).rstrip(";"))
    return next(csv.reader([line])) if len(line) < csv.field_size_limit() else []


def _is_header(cells: list[str]) -> bool:
    return set(map(header_key, cells)).issuperset(TIMETABLE_COLUMNS)


def _positions(header: list[str], place: str) -> list[int]:
    keys = list(map(header_key, header))
    for column in TIMETABLE_COLUMNS:
        if keys.count(column) > 1:
            raise InputError(f"{place}: two columns are named {column}; rename one")
    return list(map(keys.index, TIMETABLE_COLUMNS))


def _swallows_a_row(cell: str, separator: str) -> bool:
    """Whether a quote that was opened in a remark runs on over the stops below."""
    further_lines = cell.splitlines()[1:]
    return any(line.count(separator) >= len(TIMETABLE_COLUMNS) - 1 and ":" in line for line in further_lines)
