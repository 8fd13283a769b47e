"""Rows that may be one order: its items, or its copies in files that overlap."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instances.importing.dates import Dating
from instances.importing.options import DAY_SECONDS
from instances.importing.order_rows import FURTHER_ROWS, OPTIONAL_ROLES, OrderRows
from instances.importing.tables import Table
from instances.instance import Floats, Ints
from instances.names import header_key, name_key

ONE_ORDER_MINUTES = 30  # the items of one order are ready within so long
LEAST_SHARED = 0.9  # of their orders in the time that both cover, for two files to overlap
LEAST_SHARED_ORDERS = 3  # fewer may be chance
_ORDER_ID = re.compile(
    r"(order|parcel|shipment|tracking|consignment|job|trip|ride|bestell|auftrags?)?"
    r"(u?u?id|no|nr|num|number|nummer|ref|reference|code|key)?"
)


@dataclass(frozen=True)
class Repeats:
    """`ends` has a row of numbers for each order, which together say where it starts and ends."""

    orders: OrderRows
    seconds: Floats
    days: Floats
    ends: Floats
    dating: Dating

    def settle(self) -> Ints | None:
        """Leave out what is surely a repeat, and tell of what may be one. If the orders have ids, this
        returns for each row the row that stands for its parcel."""
        if self.dating is Dating.NONE:
            self._warn_of_equal_days()
        if "order" in self.orders.tables[0].cells:
            return self._join_by_id()
        if (self._twins != np.arange(len(self.seconds))).any():
            self._leave_out_overlaps()
            self._note_twins()
        return None

    @cached_property
    def _twins(self) -> Ints:
        """For each row, the first with its time, start and end."""
        rows = np.flatnonzero(self.orders.sound())
        # Few rows agree in their sum with another, which spares sorting all by seven columns.
        sums = (self.seconds + self.ends.sum(axis=1))[rows]
        ranked = np.sort(sums)
        rows = rows[np.isin(sums, ranked[1:][ranked[1:] == ranked[:-1]])]
        twins = np.arange(len(self.seconds))
        twins[rows] = _first_equal(rows, self.seconds[rows], self.ends[rows])
        return twins

    def _firsts_by_id(self, ids: Iterable[str], rows: Ints) -> Ints:
        """For each of the `rows`, the earliest of them with its id, day, start and end."""
        numbers = np.unique([name_key(cell) for cell in ids], return_inverse=True)[1]
        by_time = np.argsort(self.seconds[rows], kind="stable")
        ranked = rows[by_time]
        firsts = np.empty_like(rows)
        firsts[by_time] = _first_equal(ranked, numbers[by_time], self.days[ranked], self.ends[ranked])
        return firsts

    def _join_by_id(self) -> Ints:
        """Rows of one order, day, start and end are one parcel, which is ready at the earliest of them."""
        rows = np.flatnonzero(self.orders.sound())
        ids = [cell for table in self.orders.tables for cell in table.cells["order"]]
        firsts = np.arange(len(ids))
        firsts[rows] = self._firsts_by_id((ids[row] for row in rows.tolist()), rows)
        is_late = self.seconds - self.seconds[firsts] > 60 * ONE_ORDER_MINUTES
        cause = (
            f"is joined to a row that is ready over {ONE_ORDER_MINUTES} minutes earlier; if the column is "
            "not the id of one order, leave out --column order"
        )
        self.orders.warn(is_late, "order", cause)
        for table, span in self.orders.spans():
            for row in table.left_out.get(FURTHER_ROWS, ()):  # these continue the row above
                firsts[span.start + row] = firsts[span.start + row - 1]
        self.orders.leave_out(firsts != np.arange(len(ids)), FURTHER_ROWS)
        return firsts

    def _leave_out_overlaps(self) -> None:
        sound = self.orders.sound()
        files = [(table, span.start, np.flatnonzero(sound[span])) for table, span in self.orders.spans()]
        for number, (table, start, rows) in enumerate(files):
            for earlier in np.unique(self._owners[self._twins[start + rows]]).tolist():
                if earlier < number:
                    copies = self._copies(files[earlier], files[number])
                    cause = f"also in {files[earlier][0].grid.place}"
                    table.leave_out(np.isin(np.arange(len(table)), copies), cause)

    def _copies(self, *files: tuple[Table, int, Ints]) -> list[int]:
        """The rows of the second file that are in the first, down to the unused columns, if the two overlap.
        A file is its table, the number of its first row among all, and its sound rows."""
        times = [self.seconds[start + rows] for _, start, rows in files]
        begin = max(own.min() for own in times)
        end = min(own.max() for own in times)
        # A column without a name, such as a running number, need not mean the same in both.
        headers = [one for one in files[0][0].unused if one in files[1][0].unused and not one.isdecimal()]
        contents = []
        for (table, start, rows), own in zip(files, times, strict=True):
            columns = [table.cells[role] for role in OPTIONAL_ROLES if role in table.cells]
            columns += table.read_unused(headers).values() if headers else []
            shared = rows[(begin <= own) & (own <= end)].tolist()
            contents.append(
                {row: (self._twins[start + row], *(one[row].strip() for one in columns)) for row in shared}
            )
        unmatched = Counter(contents[0].values())
        copies = []
        for row, content in contents[1].items():
            if unmatched[content]:
                unmatched[content] -= 1
                copies.append(row)
        least = max(LEAST_SHARED_ORDERS, LEAST_SHARED * max(map(len, contents)))
        return copies if len(copies) >= least else []

    @cached_property
    def _owners(self) -> Ints:
        """The number of each row's table."""
        return np.repeat(np.arange(len(self.orders.tables)), list(map(len, self.orders.tables)))

    def _note_twins(self) -> None:
        is_repeat = self.orders.sound() & (self._twins != np.arange(len(self.seconds)))
        if not is_repeat.any():
            return
        advice = "".join(
            f"; if they are one order, give --column {shlex.quote(f'order={header}')}"
            for header in self._id_columns()[:1]
        )
        spans = list(self.orders.spans())
        for table, span in spans:
            rows = np.flatnonzero(is_repeat[span])
            is_foreign = self._twins[span][rows] < span.start
            for own in filter(len, (rows[~is_foreign], rows[is_foreign])):
                twin = self._twins[span.start + own[0]]
                other, other_span = spans[self._owners[twin]]
                text = (
                    f"{len(own):,} row(s) repeat the time, start and end of an earlier row, and count as "
                    f"parcels: line {table.lines[own[0]]} repeats line {other.lines[twin - other_span.start]}"
                )
                if other is table:
                    table.note(text + advice)
                else:
                    table.note(f"{text} of {other.grid.place}, so the files may overlap{advice}")

    def _id_columns(self) -> list[str]:
        """The unused columns that are named like an id, and join only rows that are ready together."""
        tables = self.orders.tables
        headers = [
            header
            for header in tables[0].unused
            if _ORDER_ID.fullmatch(header_key(header)) and all(header in table.unused for table in tables)
        ]
        if not headers:
            return []
        rows = np.flatnonzero(self.orders.sound())
        columns = [table.read_unused(headers) for table in tables]
        fitting = []
        for header in headers:
            cells = [cell.strip() for own in columns for cell in own[header]]
            ids = [cells[row] for row in rows.tolist()]
            if all(ids) and len(set(ids)) < len(ids):
                firsts = self._firsts_by_id(ids, rows)
                waits = (self.seconds[rows] - self.seconds[firsts])[firsts != rows]
                if len(waits) and waits.max() <= 60 * ONE_ORDER_MINUTES:
                    fitting.append(header)
        return fitting

    def _warn_of_equal_days(self) -> None:
        """Files without dates are a day each, so a copy of one would be another day."""
        first_with: dict[bytes, Table] = {}
        for table, span in self.orders.spans():
            rows = np.column_stack([self.seconds[span] % DAY_SECONDS, self.ends[span]])[table.sound()]
            earlier = first_with.setdefault(rows.round(6).tobytes(), table)
            if len(rows) and earlier is not table:
                table.warnings.append(
                    f"{table.grid.place}: has the same orders as {earlier.grid.place}, so they count twice"
                )


def offer_order_ids(table: Table) -> None:
    """Tell of a column that is named like an id, and whose first values all differ."""
    for header, first_values in {} if "order" in table.cells else table.unused.items():
        is_named = not header.isdecimal() and header_key(header) and _ORDER_ID.fullmatch(header_key(header))
        if is_named and len(set(first_values)) == len(first_values):
            option = shlex.quote(f"order={header}")
            table.note(f"to have the ids of the column {header} on loading lists, give --column {option}")
            return


def _first_equal(rows: Ints, *columns: Floats | Ints) -> Ints:
    """For each of the `rows`, the first that has the same entries in the `columns`."""
    keys = np.column_stack(columns)
    order = np.lexsort(keys.T)
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    firsts = np.empty_like(rows)
    firsts[order] = rows[order[is_new]][np.cumsum(is_new) - 1]
    return firsts
