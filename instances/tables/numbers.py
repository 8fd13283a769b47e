"""The numbers in a column, whichever marks they have for decimals and thousands."""

import re
import unicodedata
from contextlib import suppress

import numpy as np

from instances.arrays import Floats, Mask
from instances.errors import InputError
from instances.tables.table import Cells, Table

DECIMAL_MARKS = {"point": ".", "comma": ","}
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be above a thousand, or near one


def read_numbers(
    table: Table, role: str, decimal: str | None, *, small: bool = False, rows: Mask | None = None
) -> Floats:
    """NaN for all that is no number, and a fault too if it is among the `rows`. `small` numbers are below a
    thousand, so any mark in them is a decimal mark."""
    cells = table.cells[role]
    mark = DECIMAL_MARKS[decimal] if decimal else None if small else _decimal_mark(table, role)
    values = _numbers(cells, mark)
    values[~(np.abs(values) < 1e15)] = np.nan
    table.fault(np.isnan(values) & (True if rows is None else rows), role, "is not a number")
    return values


def _decimal_mark(table: Table, role: str) -> str | None:
    """The mark that the column's own values give away. None: whichever a value has."""
    cells = table.cells[role]
    if table.grid.separator != ";" and not _has(cells, ","):
        return None
    doubtful, marks = None, set()
    for cell in dict.fromkeys(cells.tolist()):
        if _EITHER_MARK.fullmatch(cell.strip()):
            doubtful = doubtful or cell
        elif last := re.search(r"\d([.,])\d+\s*$", cell):
            is_decimal = cell.count(last[1]) == 1
            marks.add("." if (last[1] == ".") == is_decimal else ",")
    if doubtful and len(marks) != 1:
        raise InputError(
            f"{table.quoted(int(np.argmax(cells == doubtful)), role)} may have a decimal mark or a "
            "thousands mark; give --decimal point or --decimal comma"
        )
    return marks.pop() if len(marks) == 1 else None


def _has(cells: Cells, character: str) -> bool:
    return bool((np.strings.find(cells, character) >= 0).any())


def _numbers(cells: Cells, mark: str | None) -> Floats:
    # Most columns hold plain numbers only, which is much quicker.
    with suppress(ValueError):
        if mark != ",":
            return cells.astype(float)
    with suppress(ValueError):
        if mark is None or (mark == "," and not _has(cells, ".")):
            return np.strings.replace(cells, ",", ".").astype(float)
    return np.fromiter((_number(cell, mark) for cell in cells.tolist()), float, len(cells))


def _number(cell: str, mark: str | None) -> float:
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").replace("\u2019", "'").strip()
    if not _EITHER_MARK.fullmatch(text) and not re.search(r"[.,].*[.,]", text):
        mark = None  # one mark that is not followed by a group of three is a decimal mark
    grouping = {".": "[, ']", ",": "[. ']", None: "[ ']"}[mark]
    if re.fullmatch(rf"[+-]?\d{{1,3}}({grouping}\d{{3}})+([.,]\d+)?", text):
        text = re.sub(grouping, "", text)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
