"""The import as a Python call."""

import numpy as np
import pytest
from import_support import DAYS, HUBS, ORDERS, days_of, imported, notes_of, saved

from decomp import InputError, import_orders

SETTINGS = {"promise_minutes": 65, "hours": "09:00-15:00", "unit": "km"}
HUB_COLUMNS = {"hub": ["Nord", "Depot", "Süd"], "x": [0, 0, 0], "y": np.array([4.5, 0, -9])}
COLUMNS = {
    "order": [1.0, 2.0, 3.0],
    "time": np.array(["2026-03-02T13:31", "2026-03-02T09:00", "2026-03-14T09:10"], "M8[ns]"),
    "origin": ["Nord", "Süd", "Süd"],
    "customer_x": np.array([0.5, 1.5, 0.5]),
    "customer_y": [-7.25, 3.75, -8.5],
}


class ByColumn:
    """The least that a DataFrame offers."""

    columns = tuple(COLUMNS)

    def __getitem__(self, name):
        return COLUMNS[name]


@pytest.mark.parametrize("orders", [COLUMNS, ByColumn(), [COLUMNS]], ids=["dict", "frame", "list"])
def test_a_table_in_memory_gives_the_instance_of_its_file(tmp_path, orders):
    settings = SETTINGS | {"columns": {"order": 1}, "name": "town"}
    paths = saved(tmp_path, "orders.csv", ORDERS), saved(tmp_path, "hubs.csv", HUBS)
    from_file = import_orders(str(paths[0]), hubs=paths[1], **settings).instance
    from_memory = import_orders(orders, hubs=HUB_COLUMNS, **settings).instance
    assert from_memory == from_file
    assert from_memory.scenarios[0].order_ids == ("2", "1")
    assert days_of(from_file) == DAYS
    assert (
        days_of(import_orders(orders, network=from_file, unit="km", dates=["2026-03-14.."]).instance)
        == DAYS[1:]
    )


def test_a_missing_cell_is_empty_and_a_bad_row_is_named():
    orders = COLUMNS | {"fee": [2.5, float("nan"), None]}
    found = import_orders(orders, hubs=HUB_COLUMNS, columns={"value": "fee"}, **SETTINGS)
    assert found.instance.scenarios[0].values.tolist() == [1, 2.5]
    with pytest.raises(InputError, match="orders: line 2, column origin: empty"):
        import_orders(COLUMNS | {"origin": ["Nord", None, "Süd"]}, hubs=HUB_COLUMNS, **SETTINGS)


@pytest.mark.parametrize(
    ("orders", "options", "message"),
    [
        (COLUMNS, {"promise": 60}, "'promise' is unknown; did you mean"),
        (COLUMNS, {"speed": "fast"}, "speed: Input should be a valid number"),
        (COLUMNS, {"network": 3}, "network: must be a path, or an Instance"),
        (7, {}, "orders: must be a path, or a DataFrame"),
        (COLUMNS | {"origin": ["Nord"]}, {}, "orders: the columns must be equally long"),
        (COLUMNS | {"origin": "Nord"}, {}, "orders: column origin: must be a list"),
        ({}, {}, "orders: the file is empty"),
    ],
)
def test_bad_arguments(orders, options, message):
    with pytest.raises(InputError, match=message):
        import_orders(orders, hubs=HUB_COLUMNS, **SETTINGS | options)


def test_the_report_offers_a_column_of_ids(tmp_path):
    assert "to use the column order, give --column order=order" in notes_of(imported(tmp_path))
