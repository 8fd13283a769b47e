"""What each order is worth."""

import re
from dataclasses import replace

import numpy as np

from instances import limits
from instances.errors import InputError
from instances.importing.options import ImportOptions
from instances.importing.order_rows import OrderRows
from instances.importing.tables import Table
from instances.instance import Floats, Ints

_CURRENCY = re.compile(r"[$£¥€₹]|\b(?:EUR|USD|GBP|CHF|SEK|NOK|DKK|PLN|CZK|CAD|AUD|kr|zł)\b")


def read_values(table: Table, options: ImportOptions) -> Floats:
    """Each row's value, or NaN if it has none."""
    given = table.given("value")
    if not given.any():
        return np.full(len(table), np.nan)
    table = _without_currency(table.only(given))
    values = table.numbers("value", options.decimal)
    is_bad = (values < 0) | (values > limits.AMOUNT)
    table.fault(is_bad, "value", f"is not a value from 0 to {limits.AMOUNT:,}")
    return np.where(is_bad, np.nan, values)


def _without_currency(table: Table) -> Table:
    cells = table.cells["value"]
    if not _CURRENCY.search("\n".join(set(cells))):
        return table
    rows_by_currency: dict[str, int] = {}
    for row in np.flatnonzero(table.sound()).tolist():
        if found := _CURRENCY.search(cells[row]):
            rows_by_currency.setdefault(found[0], row)
        if len(rows_by_currency) > 1:
            raise InputError(
                f"{table.place(row, 'value')}: has values in {' and '.join(rows_by_currency)}; "
                "write them all in one unit"
            )
    amounts = {cell: _CURRENCY.sub("", cell).strip() or cell for cell in set(cells)}
    return replace(table, cells={"value": [amounts[cell] for cell in cells]})


def joined_values(orders: OrderRows, values: Floats, firsts: Ints) -> Floats:
    """The items of an order add up, unless every order just repeats its value on each of its rows.
    A row in another file is a copy, and adds nothing."""
    starts = np.repeat([span.start for _, span in orders.spans()], list(map(len, orders.tables)))
    is_item = ~np.isnan(values) & (firsts != np.arange(len(firsts))) & (firsts >= starts)
    items = np.flatnonzero(is_item)
    has_items = np.isin(np.arange(len(firsts)), firsts[items])
    if (values[items] == values[firsts[items]]).all():
        orders.note_rows(has_items, "have further rows with the same value, which counts once")
        return values
    orders.note_rows(has_items, "have further rows, whose values are added")
    sums = np.nan_to_num(values) + np.bincount(firsts[items], values[items], len(values))
    return np.where(has_items, sums, values)
