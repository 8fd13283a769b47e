"""Rows that are one order: its copies in exports that overlap, and its items."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from instances.arrays import Floats, Ints, Mask
from instances.clock_times import DAY
from instances.errors import InputError
from instances.importing.dates import Dating
from instances.importing.options import ImportOptions
from instances.importing.order_rows import OrderRows
from instances.importing.times import Times
from instances.names import name_key
from instances.tables.table import distinct

COPIES = "also in an earlier export"


@dataclass(frozen=True)
class Repeats:
    """`ends` has a row of numbers for each order, which together say where it starts and ends. An export is
    a file, or the part of one below a repeated header."""

    orders: OrderRows
    times: Times
    ends: Floats
    values: Floats
    options: ImportOptions

    def settle(self) -> tuple[Floats, Floats]:
        """Leave one row for each parcel. Returns the rows' deadlines and values."""
        if self._exports[-1] and self.options.overlap != "distinct":
            if self.times.dating is Dating.NONE:
                self._leave_out_equal_days()
            if self.orders.has("order"):
                self._leave_out_copies_by_id()
            else:
                self._leave_out_copies()
        if self.orders.has("order"):
            return self._join_items()
        is_repeat = self._firsts(self.times.ready, self.ends) != self._rows
        self.orders.note_rows(
            is_repeat, "repeat the time, start and end of an earlier row, and count as parcels"
        )
        return self.times.due, self.values

    @cached_property
    def _rows(self) -> Ints:
        return np.arange(len(self.values))

    @cached_property
    def _exports(self) -> Ints:
        """The number of each row's export."""
        starts = np.cumsum([0, *(table.exports[-1] + 1 for table in self.orders.tables)])
        return np.concatenate(
            [start + table.exports for start, table in zip(starts, self.orders.tables, strict=False)]
        )

    @cached_property
    def _ids(self) -> Ints:
        texts, positions = distinct(self.orders.ids(self._rows))
        keys = (text if text.isdecimal() else name_key(text) for text in texts)
        return distinct(key.lstrip("0") for key in keys)[1][positions]  # a spreadsheet drops the zeros

    @cached_property
    def _days(self) -> Floats:
        return (self.times.ready - self.options.day_begins) // DAY

    def _firsts(self, *columns: Floats | Ints, ranking: Floats | None = None) -> Ints:
        """For each sound row, the first sound row that is equal in the columns, or the least by `ranking`."""
        rows = np.flatnonzero(self.orders.sound())
        # Few rows agree in a weighted sum with another, which spares sorting all by every column.
        sums = np.zeros(len(self._rows))
        for weight, column in enumerate(
            (own for block in columns for own in np.atleast_2d(block.T)), start=2
        ):
            sums += np.sqrt(weight) * np.where(np.isnan(column), -1, column)
        ranked = np.sort(sums[rows])
        rows = rows[np.isin(sums[rows], ranked[1:][ranked[1:] == ranked[:-1]])]
        keys = np.nan_to_num(np.column_stack([block[rows] for block in columns]), nan=-1)
        order = np.lexsort([rows if ranking is None else ranking[rows], *keys.T])
        is_new = np.ones(len(rows), bool)
        is_new[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
        firsts = self._rows.copy()
        firsts[rows[order]] = rows[order[is_new]][np.cumsum(is_new) - 1]
        return firsts

    def _originals(self, *columns: Floats | Ints) -> Ints:
        """For each row, the one of an earlier export that it repeats, or itself. Of several equal rows in
        one export, the second repeats the second of the other."""
        equal = self._firsts(self._exports, *columns)
        order = np.argsort(equal, kind="stable")
        repetition = np.empty_like(equal)
        repetition[order] = self._rows - np.searchsorted(equal[order], equal[order])
        return self._firsts(repetition, *columns)

    def _refuse(self, row: int, earlier: int, likeness: str) -> NoReturn:
        raise InputError(
            f"{self.orders.place_of(row)}: has {likeness} of {self.orders.place_of(earlier)}; give --overlap "
            "copies if such rows are one order, or --overlap distinct if no order is in two exports"
        )

    def _leave_out_copies_by_id(self) -> None:
        originals = self._originals(self._ids, self.times.ready, self.ends, self.times.due, self.values)
        are_ids_lasting = (originals != self._rows).any() and self._ids_outlast_a_day()
        self.orders.leave_out(originals != self._rows, COPIES)
        # The order may have been changed between two exports, or each may number its orders anew.
        for columns in ((self._days, self.ends), (self.times.ready,), ()):
            firsts = self._firsts(self._ids, *columns)
            is_changed = self._exports[firsts] != self._exports
            if not columns:  # the id is enough if the two exports have other orders in common
                pairs, sharing = (
                    self._exports[own] * len(own) + self._exports for own in (firsts, originals)
                )
                is_changed &= np.isin(pairs, sharing) & are_ids_lasting
            for row in np.flatnonzero(is_changed)[:1] if self.options.overlap is None else ():
                self._refuse(row, firsts[row], "the id, but not all the cells,")
            self.orders.leave_out(is_changed, COPIES)

    def _ids_outlast_a_day(self) -> bool:
        """Whether an export has several days, and none has one id on two of them."""
        sound = self.orders.sound()
        has_days = (self._days != self._days[self._firsts(self._exports)])[sound].any()
        return bool(
            has_days and (self._days == self._days[self._firsts(self._exports, self._ids)])[sound].all()
        )

    def _leave_out_copies(self) -> None:
        # A spreadsheet that saves an export drops its seconds, and the last digits of its positions.
        has_seconds = np.bincount(self._exports, self.times.ready % 60 > 0) > 0
        grain = 1 if has_seconds[self._exports[self._sound]].all() else 60
        originals = self._originals(self.times.ready // grain, self.ends.round(2))
        copies = np.flatnonzero(originals != self._rows)
        if self.options.overlap is None:
            pairs = np.column_stack([self._exports[originals[copies]], self._exports[copies]])
            pairs, examples = np.unique(pairs, axis=0, return_index=True)
            for pair, row in zip(pairs.tolist(), copies[examples].tolist(), strict=True):
                if not self._agree(*pair):
                    self._refuse(row, originals[row], "the time, start and end")
        self.orders.leave_out(originals != self._rows, COPIES)

    def _agree(self, *exports: int) -> bool:
        """Whether two exports have just the same rows in the time that both cover, and that is no instant."""
        rows = [self._rows_of(export) for export in exports]
        begin = max(self.times.ready[own].min() for own in rows)
        end = min(self.times.ready[own].max() for own in rows)
        contents = []
        for own in rows:
            own = own[(begin <= self.times.ready[own]) & (self.times.ready[own] <= end)]
            numbers = np.column_stack(
                [self.times.ready[own], self.ends[own], self.times.due[own], self.values[own]]
            )
            contents.append(
                Counter(map(bytes, np.nan_to_num(np.column_stack([numbers, self._other_cells[own]]))))
            )
        return begin < end and contents[0] == contents[1]

    def _rows_of(self, export: int) -> Ints:
        rows = np.arange(*np.searchsorted(self._exports, [export, export + 1]))
        return rows[self._sound[rows]]

    @cached_property
    def _sound(self) -> Mask:
        return self.orders.sound()

    @cached_property
    def _other_cells(self) -> Ints:
        """A number for each row's cells in the unused columns that all files have. A column without a name,
        such as a running number, need not mean the same in each."""
        tables = self.orders.tables
        headers = [
            one
            for one in tables[0].unused
            if not one.isdecimal() and all(one in own.unused for own in tables)
        ]
        if not headers:
            return np.zeros_like(self._rows)
        columns = (table.read_columns(headers).values() for table in tables)
        return distinct(
            "\0".join(map(str.strip, cells)) for own in columns for cells in zip(*own, strict=True)
        )[1]

    def _leave_out_equal_days(self) -> None:
        """Files without dates are a day each, so a copy of one would be another day."""
        first_with: dict[bytes, int] = {}
        for table, span in self.orders.spans():
            rows = np.column_stack([self.times.ready[span] % DAY, self.ends[span]])[table.sound()]
            earlier = first_with.setdefault(rows.tobytes(), span.start)
            if len(rows) and earlier != span.start:
                if self.options.overlap is None:
                    self._refuse(span.start, earlier, "like every row of its file, the time, start and end")
                self.orders.leave_out((span.start <= self._rows) & (self._rows < span.stop), COPIES)

    def _join_items(self) -> tuple[Floats, Floats]:
        """Rows of one order, day, start and end are one parcel, with their earliest times."""
        firsts = self._firsts(self._exports, self._ids, self._days, self.ends, ranking=self.times.ready)
        due, least, most = (np.full(len(firsts), np.nan) for _ in range(3))
        np.fmin.at(due, firsts, self.times.due)
        np.fmin.at(least, firsts, self.values)
        np.fmax.at(most, firsts, self.values)
        has_several = np.bincount(firsts, ~np.isnan(self.values), len(firsts)) > 1
        rule = self.options.repeated_value
        if rule is None and (doubtful := np.flatnonzero(has_several & (least == most) & (most > 0))).size:
            raise InputError(
                f"{self.orders.place_of(doubtful[0])}: each row of this order has the same value; give "
                "--repeated-value add if it is each item's, or --repeated-value once if it is the order's"
            )
        if rule == "once" and (differing := np.flatnonzero(least < most)).size:
            place = self.orders.place_of(differing[0])
            raise InputError(
                f"{place}: the rows of this order have different values, against --repeated-value once"
            )
        sums = np.bincount(firsts, np.nan_to_num(self.values), len(firsts))
        self.orders.leave_out(firsts != self._rows, "further rows of one order")
        return due, np.where(has_several & (rule != "once"), sums, most)
