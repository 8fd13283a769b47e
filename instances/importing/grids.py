"""The rows of cells in a text file or workbook, whatever its encoding and separator."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import partial
from itertools import islice
from typing import Any

import python_calamine

from instances import limits, storage
from instances.errors import InputError
from instances.importing.packing import ZIP, unpacked
from instances.storage import PathLike

HEAD_ROWS = 200  # the header must be among these
MOST_LINES = limits.PARCELS + HEAD_ROWS
MOST_CELLS = 20_000_000
MOST_UNPACKED_BYTES = 2**30
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ISO_DURATION = re.compile(r"PT(\d+)H(\d\d)M(\d\d)(?:\.\d+)?S")

Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Grid:
    """One way to read a file. `rows(n)` yields (line number, cells) for what follows line n.
    `member` is the file's name in a zip archive."""

    place: str
    form: str
    head: list[tuple[int, list[str]]]
    rows: Callable[[int], Rows]
    separator: str | None = None
    sheet: str | None = None
    member: str = ""

    @property
    def part(self) -> str:
        """What `--sheet` calls it."""
        return self.sheet or self.member


def read_grids(path: PathLike, encoding: str | None) -> list[Grid]:
    """A grid for each sheet of a workbook, or for each separator that a text file may have."""
    return [
        replace(grid, member=member)
        for member, raw in unpacked(str(path), storage.read_bytes(path)).items()
        for grid in _grids(f"{path}: {member}" if member else path, raw, encoding)
    ]


def _grids(path: PathLike, raw: bytes, encoding: str | None) -> list[Grid]:
    if raw.startswith((ZIP, _OLD_EXCEL)):
        return _sheets(path, raw)
    encoding, text = _decoded(path, raw, encoding)
    lines = max(text.count("\n"), text.count("\r"))
    if lines > MOST_LINES:
        raise InputError(f"{path}: {lines:,} lines is past the limit of {limits.PARCELS:,}")
    grids = []
    for separator, name in SEPARATORS.items():
        rows = partial(_text_rows, path, raw, encoding, separator)
        head: list[tuple[int, list[str]]] = []
        with suppress(InputError):  # this may be the wrong separator
            head.extend(islice(rows(0, strict=False), HEAD_ROWS))
        grids.append(Grid(str(path), f"{encoding}, {name}", head, rows, separator))
    return grids


def _decoded(path: PathLike, raw: bytes, chosen: str | None) -> tuple[str, str]:
    """Unicode comes first, since `chosen` may be meant for another of the import's files."""
    marked = storage.unicode_encoding(raw)
    for encoding in [marked] if marked else ["utf-8", *filter(None, [chosen])]:
        try:
            return encoding, raw.decode(encoding)
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
    if marked or chosen or (not raw.decode("utf-8", "ignore").isascii() and _mostly_utf8(raw)):
        raise InputError(
            f"{path}: line {line}: a character is not {encoding}; "
            "retype it, or name the file's code page with --encoding"
        )
    with suppress(UnicodeDecodeError):
        if _looks_western(text := raw.decode("cp1252")):
            return "cp1252", text
    # A few names are too little text for a detector to tell the other code pages apart.
    raise InputError(
        f"{path}: line {line}: neither Unicode nor Western European text; save it as UTF-8, "
        "or name its code page with --encoding, such as cp1250, cp1251, cp932 or gbk"
    )


def _mostly_utf8(raw: bytes) -> bool:
    text = raw.decode("utf-8", "replace")
    broken = text.count("\N{REPLACEMENT CHARACTER}")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


def _looks_western(text: str) -> bool:
    """Other code pages, read as cp1252, give long runs of accents or symbols in the middle of words."""
    if re.search(r"[^\x00-\x7f\xa0]{4}", text):
        return False
    inner = set(re.findall(r"[^\x00-\x7f](?=[^\W\d_])", text))
    return not any(unicodedata.category(one) in ("Sc", "Sm", "No", "Cc") for one in inner)


def _text_rows(
    path: PathLike, raw: bytes, encoding: str, separator: str, after: int, strict: bool = True
) -> Rows:
    # Strict, since a quote that is never closed would else swallow all later rows.
    lines = islice(io.TextIOWrapper(io.BytesIO(raw), encoding, newline=""), after, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = after + 1
    try:
        for cells in reader:
            yield line, cells
            line = after + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {line}: a quote is misplaced or never closed ({error})") from None


def _sheets(path: PathLike, raw: bytes) -> list[Grid]:
    try:
        if raw.startswith(ZIP):
            _require_workbook_size(path, raw)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    except (python_calamine.CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(f"{path}: damaged, locked by a password, or not a workbook: {error}") from None
    grids = []
    for sheet in sheets:
        rows = partial(_sheet_rows, sheet)
        head = list(islice(rows(0), HEAD_ROWS))
        grids.append(Grid(f"{path}: sheet {sheet.name}", "workbook", head, rows, sheet=sheet.name))
    return grids


def _require_workbook_size(path: PathLike, raw: bytes) -> None:
    """A sheet is held whole, up to its farthest cell, so a small file can need a vast memory."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MOST_UNPACKED_BYTES:
            raise InputError(f"{path}: {size:,} bytes unpacked is past the limit of {MOST_UNPACKED_BYTES:,}")
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', member.read(4096))
            if corner:
                width = sum((letter - 64) * 26**power for power, letter in enumerate(corner[1][::-1]))
                if width * int(corner[2]) > MOST_CELLS:
                    raise InputError(
                        f"{path}: a sheet reaches to cell {(corner[1] + corner[2]).decode()}, past the "
                        f"limit of {MOST_CELLS:,} cells; delete what lies outside the table, or save as CSV"
                    )


def _sheet_rows(sheet: Any, after: int) -> Rows:
    if sheet.start is not None:
        margin = [""] * sheet.start[1]  # calamine leaves out the empty columns on the left
        for line, cells in islice(enumerate(sheet.iter_rows(), start=1), after, None):
            yield (
                line,
                margin
                + [_from_duration(cell) if isinstance(cell, str) else cell_text(cell) for cell in cells],
            )


def _from_duration(cell: str) -> str:
    """Of an .ods file, calamine leaves a time from 24:00 on as it is stored."""
    found = cell.startswith("PT") and _ISO_DURATION.fullmatch(cell)
    return ":".join(found.groups()) if found else cell


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from looking like a number above a thousand.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell).removesuffix(".0"))
    if isinstance(cell, date) and not isinstance(cell, datetime):
        return f"{cell} 00:00"
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
