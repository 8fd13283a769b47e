"""The rows of cells in a text file, a workbook, an archive of these, or a table in memory."""

import csv
import gzip
import io
import json
import lzma
import os
import re
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, islice
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

import numpy as np

from instances import limits, storage
from instances.errors import InputError, require_whole
from instances.storage import PathLike
from instances.tables import workbook

HEAD_ROWS = 200  # the header must be among these; rows are read so many at a time
SAMPLE_CHARACTERS = 20_000
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK", b"\xd0\xcf\x11\xe0"
_OTHER_PACKING = re.compile(rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_ENDINGS = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".zip")
# zipfile raises RuntimeError for a password, and for a method that it does not know.
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, UnicodeError)
_MISSING = ("nan", "NaT", "<NA>", "None")


class Chunk(NamedTuple):
    """Rows of cells, and the line on which each begins."""

    lines: Sequence[int]
    rows: list[list[str]]
    has_line_breaks: bool = False


@dataclass(frozen=True, eq=False)
class Grid:
    """`chunks(n)` yields the rows below line n. `chunks(None)` yields all, and lets pass the stray quotes
    that a title may have. `part` is the name of the sheet, or of the file in an archive."""

    place: str
    form: str
    chunks: Callable[[int | None], Iterator[Chunk]]
    separator: str | None = None
    part: str = ""

    @cached_property
    def head(self) -> list[tuple[int, list[str]]]:
        """Those of the first rows that are not empty, each with its line."""
        lines, rows, _ = next(self.chunks(None), Chunk([], []))
        require_whole(f"{self.place}: number of columns", max(map(len, rows), default=0), 0, limits.COLUMNS)
        return [(line, cells) for line, cells in zip(lines, rows, strict=True) if "".join(cells).strip()]


Source = PathLike | Grid


def grids_of(source: Source, encoding: str | None = None) -> list[Grid]:
    """A grid for each sheet of a workbook, and for each file of an archive."""
    if isinstance(source, Grid):
        return [source]
    try:
        files = _unpacked(str(source), storage.read_bytes(source))
    except _DAMAGE as error:
        raise InputError(f"{source}: damaged or locked by a password: {error}") from None
    _require_size(source, [raw for _, raw, _ in files])
    grids = []
    for part, raw, is_sheet in files:
        place = f"{source}: {'sheet ' * is_sheet}{part}" if part else str(source)
        if is_sheet:
            grids.append(Grid(place, "workbook", partial(_text_chunks, place, raw, "utf-8", ","), None, part))
        else:
            grids.append(_text_grid(place, part, raw, encoding))
    return grids


def _require_size(source: PathLike, texts: list[bytes]) -> None:
    def most_of(marks: bytes) -> int:
        return max(sum(raw.count(mark) for raw in texts if mark in raw) for mark in marks)

    if most_of(b"\n\r") > limits.PARCELS + HEAD_ROWS:
        raise InputError(f"{source}: its lines are past the limit of {limits.PARCELS:,}")
    require_whole(f"{source}: number of cells", most_of(b",;\t|"), 0, limits.CELLS)
    for raw in texts:
        for end in range(limits.LINE_BYTES, len(raw), limits.LINE_BYTES):
            if all(raw.find(mark, end - limits.LINE_BYTES, end) < 0 for mark in b"\n\r"):
                raise InputError(f"{source}: a line is past the limit of {limits.LINE_BYTES:,} bytes")


def _unpacked(place: str, raw: bytes) -> list[tuple[str, bytes, bool]]:
    """The name and the text of each table, and whether it is a sheet. All share one limit on their size."""
    room = limits.FILE_BYTES

    def read(file: IO[bytes] | gzip.GzipFile) -> bytes:
        """The size that an archive states may be false."""
        nonlocal room
        room -= len(content := file.read(room + 1))
        if room < 0:
            raise InputError(f"{place}: once unpacked, it is past the limit of {limits.FILE_BYTES:,} bytes")
        return content

    def tables(name: str, content: bytes, may_be_archive: bool) -> Iterator[tuple[str, bytes, bool]]:
        if content.startswith(_GZIP):
            content = read(gzip.GzipFile(fileobj=io.BytesIO(content)))
        archive = zipfile.ZipFile(io.BytesIO(content)) if re.match(_ZIP + b"[\3\5]", content) else None
        if content.startswith(_OLD_EXCEL) or (archive and _WORKBOOK_PARTS.intersection(archive.namelist())):
            size = sum(member.file_size for member in archive.infolist()) if archive else 0
            require_whole(f"{place}: bytes of the unpacked workbook", size, 0, limits.WORKBOOK_BYTES)
            _, *pieces = _workbook_as_csv(place, content, read).split(b"\f")
            for sheet, text in zip(pieces[::2], pieces[1::2], strict=True):
                yield f"{name}/{sheet.decode()}".lstrip("/"), text, True
        elif archive and may_be_archive:
            for member in _table_members(place, archive):
                yield from tables(member.filename, read(archive.open(member)), False)
        elif archive or content.startswith(_GZIP) or _OTHER_PACKING.match(content):
            raise InputError(f"{place}: only .gz and plain .zip archives are read; unpack this one first")
        else:
            yield name, content, False

    found = list(islice(tables("", raw, True), limits.TABLES + 1))
    require_whole(f"{place}: number of tables", len(found), 1, limits.TABLES)
    return found


def _table_members(place: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Without pictures and the like, and without the hidden files that macOS adds."""
    files = [(PurePosixPath(member.filename), member) for member in archive.infolist() if not member.is_dir()]
    shown = [(path, member) for path, member in files if not path.name.startswith(".")]
    members = [member for path, member in shown if len(shown) == 1 or path.suffix.lower() in _TABLE_ENDINGS]
    if not members:
        raise InputError(f"{place}: the archive holds no table")
    require_whole(f"{place}: number of tables", len(members), 1, limits.TABLES)
    return sorted(members, key=lambda member: member.filename)


def _workbook_as_csv(place: str, content: bytes, read: Callable[[IO[bytes]], bytes]) -> bytes:
    # -P keeps our own folder off the path. With a backtrace, Rust can hang once its memory is used up.
    command = [sys.executable, "-P", "-Wignore", workbook.__file__, str(limits.WORKBOOK_MEMORY)]
    environment = os.environ | {"RUST_BACKTRACE": "0"}
    with tempfile.TemporaryFile() as book, tempfile.TemporaryFile() as complaint:
        book.write(content)
        book.seek(0)
        with subprocess.Popen(
            command, stdin=book, stdout=subprocess.PIPE, stderr=complaint, env=environment
        ) as child:
            assert child.stdout is not None
            text = read(child.stdout)
        complaint.seek(0)
        said = complaint.read().decode(errors="replace").strip()
    if child.returncode < 0 or re.search("MemoryError|limit exceeded", said):
        raise InputError(
            f"{place}: its cells are past the limit of {limits.WORKBOOK_MEMORY >> 20:,} MiB of memory; "
            "delete what lies outside the table, or save it as CSV"
        )
    if child.returncode:
        raise InputError(f"{place}: damaged, locked by a password, or not a workbook: {said[-200:]}")
    return text


def _text_grid(place: str, part: str, raw: bytes, code_page: str | None) -> Grid:
    import clevercsv  # takes a sixth of a second, which a command that only writes a sheet need not spend

    encoding: str = json.detect_encoding(raw)  # one of Unicode's, by its byte-order mark or its zeros
    if code_page and encoding == "utf-8" and raw.decode(errors="ignore").encode() != raw:
        encoding = code_page  # only then, as it may be meant for another of the import's files
    sample = "".join(_lines(raw, encoding).read(SAMPLE_CHARACTERS).splitlines(keepends=True)[:HEAD_ROWS])
    dialect = clevercsv.Sniffer().sniff(sample.replace("\0", ""), delimiters=list(SEPARATORS))
    separator = (dialect and dialect.delimiter) or ","
    chunks = partial(_text_chunks, place, raw, encoding, separator)
    return Grid(place, f"{encoding}, {SEPARATORS[separator]}", chunks, separator, part)


def _lines(raw: bytes, encoding: str) -> io.TextIOWrapper:
    """A byte that is no text in this encoding is spelt out. That matters only in a cell that is used."""
    return io.TextIOWrapper(io.BytesIO(raw), encoding, errors="backslashreplace", newline="")


def _text_chunks(place: str, raw: bytes, encoding: str, separator: str, after: int | None) -> Iterator[Chunk]:
    text = islice(_lines(raw, encoding), after, None)
    # Strict, since a quote that is never closed would else swallow all later rows.
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=after is not None)
    while True:
        lines_read = reader.line_num
        first = (after or 0) + lines_read + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, HEAD_ROWS))
        except csv.Error as error:
            line = first + sum(map(lines_of, rows))
            raise InputError(
                f"{place}: line {line}: a quote is misplaced or never closed ({error})"
            ) from None
        if not rows:
            return
        if reader.line_num - lines_read == len(rows):
            yield Chunk(range(first, first + len(rows)), rows)
        else:
            yield Chunk(list(accumulate(map(lines_of, rows[:-1]), initial=first)), rows, has_line_breaks=True)


def lines_of(cells: list[str]) -> int:
    return 1 + len(re.findall(r"\r\n?|\n", ",".join(cells)))


def is_in_memory(given: object) -> bool:
    return isinstance(given, Mapping) or hasattr(given, "columns")


def grid_in_memory(name: str, table: Any) -> Grid:
    """Of a DataFrame or a dict of columns. The header is line 0, so that line 1 is the first row."""
    if any(label is not None for label in getattr(getattr(table, "index", None), "names", ())):
        table = table.reset_index(allow_duplicates=True)  # pandas keeps times and ids in a named index
    if hasattr(table, "to_pydict"):
        table = table.to_pydict()
    try:
        given = table.items() if hasattr(table, "items") else [(own, table[own]) for own in table.columns]
    except TypeError:
        raise InputError(f"{name}: a {type(table).__name__} has no cells yet; collect it first") from None
    columns = []
    for label, cells in given:
        if isinstance(cells, str | bytes | Mapping) or not isinstance(cells, Iterable):
            raise InputError(f"{name}: column {label}: must be a list with an entry for each row")
        columns.append([str(label), *map(_text_in_memory, cells)])
    if len(set(map(len, columns))) > 1:
        raise InputError(f"{name}: the columns must be equally long")

    def chunks(after: int | None) -> Iterator[Chunk]:
        for first in range(0 if after is None else after + 1, max(map(len, columns), default=0), HEAD_ROWS):
            rows = list(
                map(list, zip(*(column[first : first + HEAD_ROWS] for column in columns), strict=True))
            )
            yield Chunk(range(first, first + len(rows)), rows)

    return Grid(name, "in memory", chunks)


def _text_in_memory(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]")  # finer ones would become bare numbers
    if isinstance(cell, np.generic):
        cell = cell.item()
    return "" if str(cell) in _MISSING else workbook.cell_text(cell)
