"""The rows of all files of orders as one list, and the filters that leave some out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from instances.errors import InputError
from instances.importing.dates import EPOCH, LEAP_YEAR, SERIAL_DAYS, SERIAL_OF_EPOCH, Dating
from instances.importing.options import ImportOptions
from instances.importing.tables import Mask, Table, refuse
from instances.instance import Floats, Ints

FURTHER_ROWS = "further rows of one order"
OPTIONAL_ROLES = ("deadline", "deadline_date", "value")  # their cells may be blank


@dataclass(frozen=True)
class OrderRows:
    tables: list[Table]

    def spans(self) -> Iterator[tuple[Table, slice]]:
        ends = pairwise(np.cumsum([0, *map(len, self.tables)]).tolist())
        return zip(self.tables, (slice(*pair) for pair in ends), strict=True)

    @property
    def place(self) -> str:
        return ", ".join(table.grid.place for table in self.tables)

    def sound(self) -> Mask:
        return np.concatenate([table.sound() for table in self.tables])

    def ids(self, rows: Ints) -> list[str] | None:
        """The ids of these rows, if --column names a column of them."""
        if "order" not in self.tables[0].cells:
            return None
        cells = [cell for table in self.tables for cell in table.cells["order"]]
        return [cells[row].strip() for row in rows.tolist()]

    def note_rows(self, rows: Mask, text: str) -> None:
        for table, span in self.spans():
            table.note_rows(rows[span], text)

    def warn(self, rows: Mask, role: str, cause: str) -> None:
        for table, span in self.spans():
            table.warn(rows[span], role, cause)

    def faults(self) -> list[str]:
        return [fault for table in self.tables for fault in table.listed_faults()]

    def leave_out(self, rows: Mask, cause: str, hint: str = "") -> None:
        """Refuses to leave out the last."""
        had_any = self.sound().any()
        for table, span in self.spans():
            table.leave_out(rows[span], cause)
        if had_any and not self.sound().any():
            refuse(self.faults(), text := f"{self.place}: no order is left, as the last are {cause}{hint}")
            raise InputError(text)

    def keep_where(self, options: ImportOptions) -> None:
        """Several values for one column are alternatives."""
        for column, sign in dict.fromkeys(condition[:2] for condition in options.filters):
            role = f"--where {column}"
            values = [own[2] for own in options.filters if own[:2] == (column, sign)]
            has_value = np.concatenate([table.find(role, values) >= 0 for table in self.tables])
            commonest = Counter(self.tables[0].cells[role][:10_000]).most_common(10)
            hint = f"; the column has {', '.join(repr(value) for value, _ in commonest)}"
            self.leave_out(
                has_value != (sign == "="), f"against --where {column}{sign}{'|'.join(values)}", hint
            )

    def outside_dates(self, days: Floats, dating: Dating, spans: str) -> Mask:
        """Leaves out the days that are in none of the `spans` of `--dates`, and returns their rows."""
        known = np.unique(days[~np.isnan(days)]).astype(int).tolist()
        keys = np.array([_day_key(dating.label(day), dating) for day in known])
        outside = np.all([_outside(keys, dating, span) for span in spans.split(",")], axis=0)
        rows = np.isin(days, np.array(known)[outside])
        hint = "".join(
            f"; the days are {dating.label(day)} to {dating.label(known[-1])}" for day in known[:1]
        )
        self.leave_out(rows, "outside --dates", hint)
        return rows

    def join_continued_rows(self) -> None:
        """Some exports fill in only the first row of an order."""
        for table in (table for table in self.tables if "order" in table.cells):
            orders = table.cells["order"]
            columns = [
                own
                for role, own in table.cells.items()
                if not role.startswith("--where") and role not in OPTIONAL_ROLES
            ]
            continues = [False] + [
                orders[row] == orders[row - 1]
                and any(own[row - 1].strip() and not own[row].strip() for own in columns)
                for row in range(1, len(table))
            ]
            for row in range(2, len(table)):
                continues[row] |= continues[row - 1] and all(own[row] == own[row - 1] for own in columns)
            table.leave_out(np.array(continues), FURTHER_ROWS)
            table.fault(np.array([not order.strip() for order in orders]), "order", "is no order")


def _outside(keys: Ints, dating: Dating, span: str) -> Mask:
    texts = [text.strip() for text in span.split("..")]
    first = _day_key(texts[0], dating) if texts[0] else -np.inf
    last = _day_key(texts[-1], dating) if texts[-1] else np.inf
    if len(texts) > 2 or not any(texts):
        raise InputError(f"--dates: must be FIRST..LAST, either of which may be left out, not {span!r}")
    if first <= last:
        return (keys < first) | (keys > last)
    if dating is not Dating.YEARLESS:
        raise InputError(f"--dates: {span!r} ends before it begins")
    return (keys < first) & (keys > last)  # over New Year


def _day_key(text: str, dating: Dating) -> int:
    """A number that rises with the day, from its label."""
    try:
        number = text.removeprefix("day ")
        if dating in (Dating.NUMBERS, Dating.NONE):
            return int(number)
        if dating is Dating.CALENDAR and number.isdecimal() and int(number) in SERIAL_DAYS:
            return EPOCH.toordinal() + int(number) - SERIAL_OF_EPOCH
        return date.fromisoformat(f"{LEAP_YEAR}-{text}" if dating is Dating.YEARLESS else text).toordinal()
    except ValueError:
        example = {Dating.CALENDAR: "2026-03-14", Dating.YEARLESS: "03-14"}.get(dating, "14")
        raise InputError(
            f"--dates: the orders have {dating.value}, so write {example}, not {text!r}"
        ) from None
