"""The rows of all files of orders as one list, and the filters that leave some out."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from instances.arrays import Ints, Mask
from instances.errors import InputError, require_choice
from instances.importing.options import ImportOptions
from instances.importing.roles import OPTIONAL_ROLES, ORDER_SPELLINGS, offer_columns
from instances.tables.grids import Grid, Source, grids_of
from instances.tables.headers import ENOUGH_COLUMNS, Roles, find_headers, only_header
from instances.tables.table import NO_VALUE, Cause, Table, refuse_faults

_ROUNDED = re.compile(r"\d(?:[.,]\d{1,9})?[Ee]\+\d\d")


@dataclass(frozen=True)
class OrderRows:
    tables: list[Table]

    def spans(self) -> Iterator[tuple[Table, slice]]:
        ends = pairwise(np.cumsum([0, *map(len, self.tables)]).tolist())
        return zip(self.tables, (slice(*pair) for pair in ends), strict=True)

    @property
    def place(self) -> str:
        return ", ".join(table.grid.place for table in self.tables)

    def place_of(self, row: int) -> str:
        return next(table.place(row - span.start) for table, span in self.spans() if row < span.stop)

    def has(self, role: str) -> bool:
        """For the roles that only an option gives, which all files then have."""
        return role in self.tables[0].cells

    def sound(self) -> Mask:
        return np.concatenate([table.sound() for table in self.tables])

    def ids(self, rows: Ints) -> list[str]:
        return np.strings.strip(
            np.concatenate([table.cells["order"] for table in self.tables])[rows]
        ).tolist()

    def note_rows(self, rows: Mask, text: str) -> None:
        for table, span in self.spans():
            table.note_rows(rows[span], text)

    def leave_out(self, rows: Mask, cause: str, hint: str = "") -> None:
        """Refuses to leave out the last."""
        had_any = self.sound().any()
        for table, span in self.spans():
            table.set_aside(rows[span], Cause(cause))
        if had_any and not self.sound().any():
            refuse_faults(
                self.tables, text := f"{self.place}: no order is left, as the last are {cause}{hint}"
            )
            raise InputError(text)


def read_order_rows(sources: Sequence[Source], options: ImportOptions) -> OrderRows:
    resolved = [None if isinstance(source, Grid) else Path(source).resolve() for source in sources]
    for number, source in enumerate(sources):
        if resolved[number] and resolved[number] in resolved[:number]:
            raise InputError(f"{source}: is given twice, so its orders would count twice")
    orders = OrderRows([table for source in sources for table in _read_tables(source, options)])
    for table in orders.tables:
        offer_columns(
            table,
            "",
            {"deadline": ["due", "deadline"], "value": ["value"], "order": ["order", "orderid", "id"]},
        )
        if "order" in table.cells:
            _fill_continued_rows(table)
    _keep_where(orders, options)
    for table in orders.tables if orders.has("order") else ():
        ids = np.strings.strip(table.cells["order"])
        table.fault(np.isin(np.strings.lower(ids), list(NO_VALUE)), "order", "is no order's id")
        is_rounded = np.strings.find(ids, "+") > 0  # orders whose ids were rounded alike would become one
        is_rounded[is_rounded] = [bool(_ROUNDED.fullmatch(text)) for text in ids[is_rounded].tolist()]
        table.fault(is_rounded, "order", "is an id that a spreadsheet has rounded; export the ids as text")
        table.require_unicode("order")
    return orders


def _read_tables(source: Source, options: ImportOptions) -> list[Table]:
    """An archive may hold several. A column that --where names has the role `--where COLUMN`."""
    grids = grids_of(source, options.encoding)
    if options.sheet is not None and grids[0].part:
        require_choice(f"{source}: --sheet", options.sheet, (grid.part for grid in grids))
        grids = [grid for grid in grids if grid.part == options.sheet]
    spellings = {role: names for role, names in ORDER_SPELLINGS.items() if role not in options.fixed}
    chosen = {role: header for role, header in options.columns.items() if role in spellings}
    roles = Roles(
        spellings, chosen | {f"--where {column}": column for column, _, _ in options.filters}, "--column "
    )
    headers = find_headers(grids, roles.score, ENOUGH_COLUMNS)
    if headers[0].grid.form == "workbook":  # a further sheet may well be a copy
        only_header(headers, "choose the orders with --sheet")
    tables = list(map(roles.read, headers))
    for table in tables:
        for role, value in options.fixed.items():
            table.headers[role] = f"--fixed {role}={value}"
            table.cells[role] = np.full(len(table), value, "T")
    places = {table.grid.place for table in tables}
    if others := [grid.part for grid in grids if grid.head and grid.place not in places]:
        tables[0].note(f"not read: {', '.join(others)}")
    return tables


def _fill_continued_rows(table: Table) -> None:
    """Some exports fill in only the first row of an order."""
    ids = table.cells["order"]
    is_first = np.concatenate([[True], ids[1:] != ids[:-1]]) | (np.strings.strip(ids) == "")
    further = np.flatnonzero(~is_first)
    firsts = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    for role, cells in table.cells.items():
        if role not in OPTIONAL_ROLES:
            blank = further[np.strings.strip(cells[further]) == ""]
            cells[blank] = cells[firsts[blank]]


def _keep_where(orders: OrderRows, options: ImportOptions) -> None:
    """Several values for one column are alternatives."""
    for column, sign in dict.fromkeys(condition[:2] for condition in options.filters):
        role = f"--where {column}"
        values = [own[2] for own in options.filters if own[:2] == (column, sign)]
        spellings = [*values, *(f"{value} 00:00" for value in values)]  # as a workbook's dates are read
        has_value = np.concatenate([table.find(role, spellings) >= 0 for table in orders.tables])
        commonest = Counter(orders.tables[0].cells[role][:10_000].tolist()).most_common(10)
        hint = f"; the column has {', '.join(repr(value) for value, _ in commonest)}"
        orders.leave_out(
            has_value != (sign == "="), f"against --where {column}{sign}{'|'.join(values)}", hint
        )
