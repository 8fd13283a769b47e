"""Deadlines, values, the hubs' capacities and hours, --conditions, and what --network keeps of them."""

from dataclasses import replace

import pytest
from import_support import ORDERS, at_times, imported, notes_of, saved
from support import ROOT

from decomp import InputError, apply_conditions
from instances.importing.options import ImportOptions
from instances.importing.orders import import_orders

DUE = {"deadline": "due"}
FLEET = {"fleet": [{"count": 2, "capacity": 5, "shift": "10:00-14:00", "cost": 0.5}]}


def with_cells(*rows, header="time;due"):
    return f"{header};origin;destination\n" + "".join(f"{row};Nord;Süd\n" for row in rows)


def hubs_with(header, north, south):
    return f"hub;x;y;{header}\nNord;0;4.5;{north}\nDepot;0;0\nSüd;0;-9;{south}\n"


def deadlines_of(instance):
    return [instance.deadlines_of(day).tolist() for day in instance.scenarios]


def warnings_of(found):
    return "\n".join(found.report.warnings)


BERLIN = {"time_zone": "Europe/Berlin"}


@pytest.mark.parametrize(
    ("ready", "due", "options"),
    [
        ("2026-03-02 09:30", "13:09", {}),
        ("2026-03-02 09:30", "1:09 PM", {}),
        ("2026-03-02 09:30", "2026-03-02T13:09:59", {}),
        ("2026-03-02 09:30", "03/02/2026 13:00", {"date_order": "mdy"}),
        ("2026-03-02 09:30", "02.03.2026 13:00", {}),
        ("2026-03-02 09:30", "2 Mar 13:00", {"fixed": {"year": "2026"}}),
        ("2026-03-02 09:30", "1899-12-30 13:00:00", {}),
        ("2026-03-02 09:30", "11:00-13:00", {}),
        ("2026-03-02 09:30", "2026-03-02 11:00 AM - 1:00 PM", {}),
        ("2026-03-02 09:30", "46083.5417", {"time_unit": "days"}),
        ("2026-03-02 09:30", "785", {"time_unit": "minutes"}),
        ("2026-03-02 09:30", "2026-03-02T12:00Z", BERLIN),
        ("2026-07-02 09:30", "11:00Z", BERLIN),
        ("2026-03-02 08:30", "12:00", BERLIN | {"utc": True}),
        ("2026-03-02T09:30:00+01:00", "2026-03-02T12:00:00Z", BERLIN),
        ("26-Mar-02 09:30", "26-Mar-02 13:00", {"date_order": "ymd"}),
        ("2 Mar 09:30", "2 Mar 13:00", {}),
        ("09:30", "13:00", {}),
        ("570", "780", {"time_unit": "minutes"}),
        ("2010", "2220", {"time_unit": "minutes"}),
        ("46083.3958", "2026-03-02 13:00", {"time_unit": "days"}),
        ("1772440200", "1772452800", BERLIN | {"time_unit": "seconds"}),
    ],
)
def test_a_deadline_is_read_in_every_form_and_rounded_down(tmp_path, ready, due, options):
    found = imported(tmp_path, with_cells(f"{ready};{due}", f"{ready};"), columns=DUE, **options)
    assert deadlines_of(found.instance) == [[24, 3 + 6]]
    assert "1 row(s) have no deadline, and get the promise, the first on line 3" in notes_of(found)
    assert not found.report.warnings


def test_a_deadline_may_have_its_date_in_a_column_of_its_own(tmp_path):
    orders = with_cells(
        "2026-03-02 09:30;13:00;2.3.2026", "2026-03-02 09:40;10:00;3.3.2026", header="time;due;due on"
    )
    found = imported(tmp_path, orders, columns=DUE | {"deadline_date": "due on"})
    assert deadlines_of(found.instance) == [[24, 36]]
    assert "1 row(s) are due after the service, and so at its end, the first on line 3" in notes_of(found)


def test_a_count_past_midnight_is_on_a_later_day(tmp_path):
    orders = with_cells("2026-03-02;570;2220", header="date;time;due")
    found = imported(tmp_path, orders, columns=DUE, time_unit="minutes")
    assert deadlines_of(found.instance) == [[36]]
    assert "are due after the service" in notes_of(found)


def test_a_night_service_has_deadlines_after_midnight(tmp_path):
    orders = with_cells("2026-03-02 23:00;00:30", "2026-03-02 23:00;23:30-01:00", "2026-03-03 00:10;01:50")
    found = imported(tmp_path, orders, columns=DUE, hours="22:00-02:00")
    assert deadlines_of(found.instance) == [[15, 18, 23]]


def test_a_deadline_that_cannot_be_kept_is_reported(tmp_path):
    orders = with_cells("09:30;09:30", "09:31;09:45", "09:30;16:00", "09:30;soon")
    with pytest.raises(InputError, match=r"line 2, column due: '09:30' is not after.*\n.*line 5.*no clock"):
        imported(tmp_path, orders, columns=DUE)
    found = imported(tmp_path, orders, columns=DUE, skip_bad_rows=True)
    assert list(found.report.left_out.values()) == [[2, 5]]
    assert (deadlines_of(found.instance), found.report.too_soon) == ([[36, 1]], 1)
    assert "1 row(s) are due after the service" in notes_of(found)


def test_the_service_lasts_until_the_last_deadline(tmp_path):
    instance = imported(tmp_path, with_cells("09:30;16:20"), columns=DUE, hours=None).instance
    assert instance.clock_time(instance.horizon_steps) == "17:00"


def test_values_and_deadlines_stay_with_their_orders(tmp_path):
    rows = ("2026-03-02 10:00;12:00;4,50 €", "2026-03-02 09:00;11:00;", "2026-03-03 09:00;13:00;0")
    options = {"columns": DUE | {"value": "fee"}, "test_days": 1, "resample": 5}
    found = imported(tmp_path, with_cells(*rows, header="time;due;fee"), **options)
    drawn = {
        order
        for day in found.instance.scenarios
        for order in zip(day.parcels[:, 2], day.deadlines, day.values, strict=True)
    }
    assert drawn == {(0, 12, 1), (6, 18, 4.5)}
    assert found.test.scenarios[0].values.tolist() == [0]


@pytest.mark.parametrize(
    ("value", "cause"), [("-2", "not a value from 0"), ("much", "not a number"), ("$3", "in € and")]
)
def test_a_bad_value_is_named(tmp_path, value, cause):
    orders = with_cells("09:00;2 €", f"09:10;{value}", header="time;fee")
    with pytest.raises(InputError, match=f"line 3, column fee: .*{cause}"):
        imported(tmp_path, orders, columns={"value": "fee"})


@pytest.mark.parametrize(
    ("second", "rule", "value"), [(3, None, 5), ("", None, 2), (2, "once", 2), (2, "add", 4)]
)
def test_the_rows_of_one_order_have_one_deadline_and_value(tmp_path, second, rule, value):
    orders = with_cells("7;09:00;13:00;2", f"7;09:05;12:00;{second}", header="id;time;due;fee")
    columns = DUE | {"value": "fee", "order": "id"}
    (day,) = imported(tmp_path, orders, columns=columns, repeated_value=rule).instance.scenarios
    assert (day.deadlines.tolist(), day.values.tolist()) == ([18], [value])


@pytest.mark.parametrize("other", [3, 4])
def test_equal_values_on_an_order_s_rows_need_the_option_whatever_other_orders_hold(tmp_path, other):
    orders = with_cells("1;09:00;5", "1;09:00;5", "2;10:00;3", f"2;10:00;{other}", header="id;time;fee")
    columns = {"value": "fee", "order": "id"}
    with pytest.raises(InputError, match=r"line 2: .*--repeated-value add .*--repeated-value once"):
        imported(tmp_path, orders, columns=columns)
    assert (
        imported(tmp_path, orders, columns=columns, repeated_value="add").instance.scenarios[0].values[0]
        == 10
    )


def test_a_value_that_counts_once_must_be_the_same_on_all_rows(tmp_path):
    orders = with_cells("1;09:00;5", "1;09:00;6", header="id;time;fee")
    with pytest.raises(InputError, match="line 2: the rows of this order have different values"):
        imported(tmp_path, orders, columns={"value": "fee", "order": "id"}, repeated_value="once")


def test_columns_that_are_not_named_change_nothing_and_are_offered(tmp_path):
    orders = with_cells("09:00;12:00;3", header="time;deadline;value")
    found = imported(tmp_path, orders, hubs_with("capacity;hours", "5;10-12", "7;9-11"))
    assert found.instance.fingerprint == imported(tmp_path, at_times("09:00")).instance.fingerprint
    for option in ("deadline=deadline", "value=value", "hubs.capacity=capacity", "hubs.hours=hours"):
        assert f"give --column {option}" in notes_of(found)


@pytest.mark.parametrize(
    ("hours", "steps"),
    [
        ("09:55-14:05", (6, 30)),
        ("10-14", (6, 30)),
        ("10am to 2 PM", (6, 30)),
        ("10.00 \N{EN DASH} 14.00 Uhr", (6, 30)),
        ("22:00-11:00", (0, 12)),
        ("10:00-00:00", (6, 36)),
    ],
)
def test_hubs_have_their_own_capacity_and_hours(tmp_path, hours, steps):
    columns = {"hubs.capacity": "places", "hubs.hours": "open"}
    hubs = hubs_with("places;open", f";{hours}", "7;")
    instance = imported(tmp_path, hubs=hubs, columns=columns, hub_capacity=30).instance
    assert instance.hub_capacity == (30, 7)
    assert instance.hub_hours == (steps, (0, 36))


def test_opening_and_closing_may_be_two_columns(tmp_path):
    hubs = hubs_with("from;until", "10:00:00;", ";2:00 PM")
    found = imported(tmp_path, hubs=hubs, columns={"hubs.opens": "from", "hubs.closes": "until"})
    assert found.instance.hub_hours == ((6, 36), (0, 30))


@pytest.mark.parametrize(
    ("role", "cell", "cause"),
    [
        ("capacity", "2.5", "not a whole number"),
        ("hours", "9-12, 14-18", "not one span"),
        ("hours", "1:00-5:00 PM", "which half of the day"),
        ("hours", "9-5", "which half of the day"),
        ("hours", "16:00-18:00", "holds no step"),
        ("opens", "16:00", "holds no step"),
    ],
)
def test_a_bad_cell_of_a_hub_is_named(tmp_path, role, cell, cause):
    with pytest.raises(InputError, match=f"hubs.csv: line 4, column own: .*{cause}"):
        imported(tmp_path, hubs=hubs_with("own", "", cell), columns={f"hubs.{role}": "own"})


def test_conditions_are_applied_last(tmp_path):
    conditions = FLEET | {"hubs": {"süd": {"capacity": 3}}}
    options = {"hubs": hubs_with("places", 5, 7), "columns": {"hubs.capacity": "places"}}
    found = imported(tmp_path, conditions=conditions, **options)
    assert found.instance == apply_conditions(imported(tmp_path, **options).instance, conditions)
    assert found.instance.hub_capacity == (5, 3)
    assert found.report.notes == ["süd has the capacity of --conditions, and not what the table of hubs says"]
    with pytest.raises(InputError, match=r"--vehicles: the \[\[fleet\]\] of --conditions"):
        imported(tmp_path, conditions=FLEET, vehicles=2)


def test_a_shift_outside_the_orders_hours_names_the_option_that_sets_them(tmp_path):
    with pytest.raises(InputError, match=r"conditions: fleet\[0\].shift: .*07:00-09:00.*--hours"):
        imported(tmp_path, at_times("07:00"), conditions=FLEET, hours=None)


def test_a_network_keeps_its_whole_setting(tmp_path):
    conditions = ROOT / "examples" / "conditions.toml"
    town = ROOT / "examples" / "town"
    options = ImportOptions(hubs=5, shops=town / "shops.csv", hours="08:00-20:00", conditions=conditions)
    network = import_orders([town / "january.csv"], options).instance

    def later(**settings):
        options = ImportOptions.of(network, shops=town / "shops.csv", **settings)
        return import_orders([town / "february.csv"], options).instance

    assert len(network.conditions) == 8
    assert replace(later(), name=network.name, scenarios=network.scenarios) == network
    assert later(hub_capacity=9).hub_capacity == 9
    assert later(conditions=FLEET).vehicles == 2
    with pytest.raises(InputError, match=r"--network: its hub_hours.*leave out --hours"):
        later(hours="09:00-21:00")
    with pytest.raises(InputError, match="--vehicles: the fleet of --network"):
        later(vehicles=4)


def test_orders_without_the_values_of_their_network_are_doubted(tmp_path):
    network = imported(tmp_path, fixed={"value": "3"}).instance
    found = import_orders([saved(tmp_path, "later.csv", ORDERS)], ImportOptions.of(network, unit="km"))
    assert "the orders of --network have values, but these have none" in warnings_of(found)


@pytest.mark.parametrize(("order", "day"), [("ymd", "2026-03-10"), (None, "2010-03-26")])
def test_the_date_order_holds_for_dates_with_a_months_name(tmp_path, order, day):
    assert imported(tmp_path, at_times("26-Mar-10 09:00"), date_order=order).report.days == [day]
