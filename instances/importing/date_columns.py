"""Each row's day, from the date beside its time, or from columns of the date, the month and the year."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints, Mask
from instances.errors import InputError, located
from instances.importing.dates import DAY_NUMBER, Dating, days_of, differ, with_year
from instances.importing.options import ImportOptions
from instances.tables.table import Table, distinct

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class Dates(NamedTuple):
    """The dates of a column as they are written, and each row's position among them."""

    texts: list[str]
    positions: Ints

    def given(self) -> Mask:
        return np.array(list(map(bool, self.texts)))[self.positions]

    def of(self, rows: Mask, otherwise: "Dates | None" = None) -> "Dates":
        """These rows' dates, and for the other rows those of `otherwise`, or none."""
        other = otherwise or Dates([""], np.zeros_like(self.positions))
        positions = np.where(rows, self.positions, len(self.texts) + other.positions)
        texts = self.texts + other.texts
        is_used = np.bincount(positions, minlength=len(texts)) > 0
        used, renumbered = distinct(text if own else "" for text, own in zip(texts, is_used, strict=True))
        return Dates(used, renumbered[positions])


def read_days(
    table: Table, rows: Mask, own: tuple[str, Dates], beside: tuple[str, Dates | None], options: ImportOptions
) -> tuple[Floats, Dating]:
    """NaN for a row without a date. The dates in the times' `own` cells come before those of the column
    `beside` them. Each is given with its role."""
    role, dates = own[0], own[1].of(rows)
    date_role, others = beside
    if others is not None:
        others = others.of(rows)
        if _gives_way(table, role, dates, date_role, others, options):
            role, dates = date_role, others.of(others.given(), dates)
        elif (rows & ~dates.given()).any():
            role, dates = date_role, dates.of(dates.given(), others)
    dates = _with_month_and_year(table, dates)
    if not any(dates.texts):
        return np.full(len(table), np.nan), Dating.NONE
    with located(table.place(int(np.argmax(dates.given())), role)):
        days, dating = days_of(dates.texts, options.date_order)
    needs_date = dates.given() if role.startswith("deadline") else rows
    table.fault(np.isnan(days[dates.positions]) & needs_date, role, "has no valid date such as 2026-03-14")
    if dating is Dating.NUMBERS and np.nanmax(days) <= 31:
        table.note(
            "days go by their numbers; if these are days of several months, give --column month=HEADER"
        )
    return days[dates.positions], dating


def _gives_way(
    table: Table, role: str, dates: Dates, date_role: str, others: Dates, options: ImportOptions
) -> bool:
    """A program may put any one date before a mere time of day, such as that of the export."""
    own = list(filter(None, dates.texts))
    is_named = date_role in options.columns or date_role in options.fixed
    if len(own) > 1 and is_named:
        pairs = dates.positions * len(others.texts) + others.positions
        for row in np.unique(pairs, return_index=True)[1].tolist():
            if differ(dates.texts[dates.positions[row]], others.texts[others.positions[row]]):
                raise InputError(
                    f"{table.quoted(row, role)} has another date than {table.headers[date_role]}; leave out "
                    f"the option that names {date_role}, or give {role} a column without dates"
                )
    if len(own) != 1:
        return False
    if is_named:
        return True
    if any(differ(own[0], other) for other in others.texts) or sum(map(str.isdecimal, others.texts)) > 1:
        raise InputError(
            f"{table.quoted(int(np.argmax(dates.given())), role)} has the same date in all rows, but the "
            f"column {table.headers[date_role]} has another; choose with --column date=HEADER"
        )
    return False


def _with_month_and_year(table: Table, dates: Dates) -> Dates:
    """A day's number and a column of months make a date such as "5 jan", and a column of years adds to it."""
    numbers = [int(found[1]) for text in dates.texts if (found := DAY_NUMBER.fullmatch(text))]
    if not table.cells.keys() & {"month", "year"} or max(numbers, default=0) > 31:  # days that run on
        return dates
    blank = np.full(len(table), "")
    months = table.each("month", _month, object) if numbers and "month" in table.cells else blank
    years = table.each("year", _year, object) if "year" in table.cells else blank
    if numbers and "month" in table.cells:
        table.fault(months == "", "month", "is no month such as 3 or March")
    elif numbers and len(set(years.tolist())) > 1:
        raise InputError(f"{table.place(0, 'year')}: several years need a month; give --column month=HEADER")

    @cache
    def whole(position: int, month: str, year: str) -> str:
        text = dates.texts[position]
        if found := DAY_NUMBER.fullmatch(text):
            text = f"{found[1]} {month}".strip()
        return with_year(text, year) if year else text

    return Dates(*distinct(map(whole, dates.positions.tolist(), months.tolist(), years.tolist())))


def _month(cell: str) -> str:
    text = cell.strip().lower()
    year = "".join(re.findall(r"\d{4}", text)[:1])
    if found := re.fullmatch(r"(?:\d{4}[./-])?(0?[1-9]|1[0-2])(?:\.0)?", text):
        text = MONTHS[int(found[1]) - 1]
    return f"{text[:3]} {year}".strip() if text[:3] in MONTHS else ""


def _year(cell: str) -> str:
    found = re.fullmatch(r"(\d\d)?(\d\d)(?:\.0)?", cell.strip())
    return f"{found[1] or 20}{found[2]}" if found else ""
