"""The import doubts a result that cannot be meant, and proposes only options that it has tried."""

import re
import shlex

import pytest
from import_support import HUBS, at_times, imported, notes_of, saved
from support import ROOT

from decomp import InputError

TOWN = ROOT / "examples" / "town"


def warnings_of(folder, *arguments, **options):
    return "\n".join(imported(folder, *arguments, **options).report.warnings)


def with_sizes(sizes):
    return at_times(*(f"{day} 10:{order:02}" for day, size in sizes.items() for order in range(size)))


WEEK = {f"2026-03-0{day}": 40 for day in range(2, 7)}


def test_a_sound_import_has_no_warning(tmp_path):
    months = [TOWN / "january.csv", TOWN / "february.csv"]
    assert not warnings_of(tmp_path, months, TOWN / "hubs.csv", shops=TOWN / "shops.csv")
    assert not warnings_of(
        tmp_path, with_sizes(WEEK | {"2026-03-07": 8, "2026-09-01": 30}), promise_minutes=90
    )


def test_stray_days_are_named_with_the_dates_that_leave_them_out(tmp_path):
    strays = {f"2025-{month:02}-20": 1 for month in range(1, 9)} | {"2026-08-11": 6}
    orders = with_sizes(WEEK | strays)
    warning = warnings_of(tmp_path, orders)
    assert re.search(r"9 day\(s\) are nearly empty.*2026-08-11 \(6\); their dates may be wrong", warning)
    found = imported(tmp_path, orders, dates=re.search(r"--dates (\S+)", warning)[1])
    assert (found.report.days, found.report.warnings) == (list(WEEK), [])


def test_dates_are_not_proposed_for_a_day_amid_the_others(tmp_path):
    warning = warnings_of(tmp_path, with_sizes(WEEK | {"2026-03-04": 2}))
    assert "2026-03-04 (2)" in warning and "--dates" not in warning


def matrix(way):
    return f"from,Depot,Nord,Süd\nDepot,0,{way},{way}\nNord,{way},0,{way}\nSüd,{way},{way},0\n"


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"orders": with_sizes({f"2026-03-{day}": 1 for day in range(10, 25)})}, "the days are nearly empty"),
        ({"unit": "m"}, "only 13.5 m wide; with --unit km it is 13.5 km wide"),
        ({"hubs": "hub,x,y\nNord,10.5,52.3\nSüd,10.52,52.25\n"}, "m wide; x and y look like degrees"),
        ({"hubs": "hub,lat,lon\nNord,0.9128,0.1832\nSüd,0.9119,0.1836\n"}, "m wide; .* are in degrees"),
        ({"orders": "time,from,customer_x,customer_y\n10:00,Nord,150,0\n"}, "from any hub"),
        ({"orders": "time,from,to\n10:00,Nord,Nord\n"}, "no vehicle has anything to carry"),
        ({"vehicle_capacity": 0}, "--vehicle-capacity is 0"),
        ({"promise_minutes": 20}, "no vehicle can carry 1 of the 1 .*--promise-minutes is 20"),
        ({"speed": 0.5}, "no vehicle can carry.*--speed 0.5"),
        ({"hours": "10:00-10:50"}, "no vehicle can carry.*lasts 50"),
        ({"travel_times": matrix(600)}, "no vehicle can carry.*if these are seconds,"),
        ({"travel_times": matrix(200), "hours": "0-24", "promise_minutes": 600}, "if these are seconds,"),
        ({"travel_times": matrix(0.2)}, "if these are hours"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_result_that_cannot_be_meant_gets_its_likely_cause(tmp_path, changes, warning):
    settings = {"orders": at_times("10:00")} | changes
    if "travel_times" in settings:
        settings["travel_times"] = saved(tmp_path, "ways.csv", settings["travel_times"])
    assert re.search(warning, warnings_of(tmp_path, **settings))


def trips(header, ids):
    clocks = ("9:00", "9:00", "10:00", "11:00")
    return f"time,{header},from,to\n" + "".join(
        f"{one},{id_},Nord,Süd\n" for one, id_ in zip(clocks, ids, strict=True)
    )


@pytest.mark.parametrize(
    ("header", "ids", "is_proposed"),
    [
        ("Order No", "1123", True),
        ("start_station_id", "1111", False),
        ("bike_id", "1123", False),
        ("id", "1111", False),
        ("order_id", "1234", False),
        ("order_status", "aabc", False),
    ],
)
def test_an_id_is_proposed_only_if_it_joins_the_repeats_and_no_more(tmp_path, header, ids, is_proposed):
    notes = notes_of(imported(tmp_path, trips(header, ids)))
    assert "line 3 repeats line 2" in notes
    assert (f"order={header}" in notes.partition("if they are one order")[2]) == is_proposed


def test_an_id_that_joins_orders_of_different_hours_gets_a_warning(tmp_path):
    warning = warnings_of(tmp_path, trips("station", "1111"), columns={"order": "station"})
    assert "line 4, column station: '1' (and 1 more) is joined to a row" in warning


BY_NUMBER = "time,from,to\n10:00,101,102\n11:00,102,101\n"


@pytest.mark.parametrize(
    ("files", "columns"),
    [
        (
            {"orders": "Created at,Subtotal,Shipping,Taxes,Total\n10:00,4.50,4.52,4.54,4.55\n"},
            {"time": "Created at"},
        ),
        ({"orders": "pickup_at,store_flag,PULocationID,DOLocationID\n10:00,N,1,2\n"}, {"time": "pickup_at"}),
        ({"orders": "duration,delivered_at,from,to\n0:12,10:00,Nord,Süd\n", "hubs": HUBS}, {}),
        ({"orders": "time,lat,lon,gps_lat,gps_lon\n10:00,52,10,52.02,10.02\n"}, {}),
        (
            {"orders": "Pickup Day,Placed Day,Placed Time,from,to\n4,3,10:00,Nord,Süd\n", "hubs": HUBS},
            {"time": "Placed Time", "date": "Placed Day"},
        ),
        ({"orders": "created,from,to\n10:75,Nord,Süd\n", "hubs": HUBS}, {}),
        ({"orders": "date,created,from,to\n2026-03-02,10:00,Nord,Süd\n", "hubs": HUBS}, {"time": "created"}),
        (
            {"orders": "time,start_id,start_name,end_id,end_name\n10:00,1,Nord,2,Süd\n", "hubs": HUBS},
            {"origin": "start_name", "destination": "end_name"},
        ),
        (
            {
                "orders": BY_NUMBER,
                "shops": "PlaceNum,PlaceName,lat,lon\n101,Mill,52.01,10\n102,Quay,52,10.02\n",
            },
            {"shops.name": "PlaceNum"},
        ),
        (
            {"orders": BY_NUMBER, "shops": "101,120.5012,30.2011\n102,120.5233,30.2140\n"},
            {"shops.name": "1", "shops.lat": "3", "shops.lon": "2"},
        ),
        (
            {"orders": "created,start_x,start_y,end_x,end_y\n03/04/2026 10:00,0,0,3000,0\n", "unit": None},
            {
                "time": "created",
                "shop_x": "start_x",
                "shop_y": "start_y",
                "customer_x": "end_x",
                "customer_y": "end_y",
            },
        ),
    ],
)
def test_only_columns_that_pass_a_trial_are_proposed(tmp_path, files, columns):
    settings = {"hubs": 2} | files
    if "shops" in settings:
        settings["shops"] = saved(tmp_path, "places.csv", settings["shops"])
    with pytest.raises(InputError) as error:
        imported(tmp_path, **settings)
    words = shlex.split(str(error.value).partition("the likeliest are:")[2])
    assert dict(word.split("=") for word in words[1::2]) == columns


@pytest.mark.parametrize(("cell", "is_proposed"), [("2026-03-02", True), ("yes", False)])
def test_a_column_of_dates_is_proposed_only_if_it_holds_dates(tmp_path, cell, is_proposed):
    notes = notes_of(imported(tmp_path, f"workday,time,from,to\n{cell},10:00,Nord,Süd\n"))
    assert ("date=workday" in notes) == is_proposed
