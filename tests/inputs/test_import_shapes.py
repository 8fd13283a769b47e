"""Order files in the shapes in which they come: each is read rightly, or the import says what it needs."""

import re

import pytest
from import_support import DAYS, HUBS, ORDERS, at_times, days_of, imported, notes_of, saved
from support import run, run_json

from decomp import InputError

POSITIONS = "time,shop_lat,shop_lon,customer_lat,customer_lon\n"
CITIES = """time,city,shop_lat,shop_lon,customer_lat,customer_lon
10:00,A,48.10,8.00,48.12,8.02
11:00,A,48.11,8.01,48.13,8.03
12:00,A,48.12,8.02,48.10,8.00
10:00,B,52.50,11.00,52.52,11.02
11:00,B,52.51,11.01,52.53,11.03
10:00,C,54.00,20.00,54.02,20.02
"""


def test_each_file_has_its_own_encoding_separator_and_columns(tmp_path):
    first = "\n".join(ORDERS.splitlines()[:3]).encode("cp1252")
    second = "To;From;Ready\nSüd;Süd;14.03.2026 07:00\nSüd;Süd;14.03.2026 09:10\n".encode("utf-16")
    for files in ([first, second], [second, first]):
        found = imported(tmp_path, files)
        assert days_of(found.instance) == DAYS
        assert found.report.files[files.index(second)]["left_out"] == {"due before the service starts": [2]}


def test_files_without_dates_are_a_day_each(tmp_path):
    found = imported(tmp_path, [at_times("10:00"), at_times("09:00")])
    assert days_of(found.instance) == [[[1, 2, 6]], [[1, 2, 0]]] and "the file is one day" in notes_of(found)


def test_month_and_day_make_one_date_and_january_follows_december(tmp_path):
    orders = "month,day,time,from,to\n1,5,9:10,Nord,Süd\n12,5,9:20,Nord,Süd\n2,5,9:30,Nord,Süd\n"
    assert imported(tmp_path, orders).report.days == ["12-05", "01-05", "02-05"]
    assert imported(tmp_path, orders, dates="12-01..01-31").report.days == ["12-05", "01-05"]
    assert "--column month=HEADER" in notes_of(imported(tmp_path, orders.replace("month", "Monat")))


def test_running_day_numbers_stay_numbers_beside_a_month_and_a_year(tmp_path):
    rows = "".join(f"{date},9:10,Nord,Süd\n" for date in ("2025,12,30", "2025,12,31", "2026,1,32"))
    found = imported(tmp_path, "year,month,day,time,from,to\n" + rows)
    assert found.report.days == ["day 30", "day 31", "day 32"]


@pytest.mark.parametrize("last", ["02-28", "02-29"])
def test_a_night_without_a_year_stays_whole_at_the_end_of_february(tmp_path, last):
    found = imported(tmp_path, at_times(f"{last} 23:00", "03-01 01:00"), hours="22:00-02:00")
    assert (found.report.days, days_of(found.instance)) == ([last], [[[1, 2, 6], [1, 2, 18]]])


def test_a_day_whose_orders_are_all_left_out_is_listed_and_is_no_scenario(tmp_path):
    orders = at_times("2026-01-30 10:00Z", "2026-01-31 10:00Z", "2026-01-31 23:20Z")
    found = imported(tmp_path, orders, time_zone="Europe/Oslo", test_days=1)
    report = found.report
    assert (report.days, report.test_days, report.empty_days) == (
        ["2026-01-30"],
        ["2026-01-31"],
        ["2026-02-01"],
    )
    assert days_of(found.instance) == days_of(found.test) == [[[1, 2, 12]]]


def test_a_time_zone_that_converts_nothing_says_so(tmp_path):
    found = imported(tmp_path, time_zone="Europe/Helsinki")
    assert days_of(found.instance) == DAYS and re.search("is taken as local.*--utc", notes_of(found))


@pytest.mark.parametrize(
    "orders",
    [
        ORDERS,
        ORDERS.partition("\n")[2],
        "Orders of March 2026\n\n" + ORDERS.partition("\n")[2].replace(",", ";").replace(".", ","),
        "a,b,c,d,e\n" + ORDERS.partition("\n")[2],
    ],
    ids=["known header", "no header", "title and decimal commas", "unknown header"],
)
def test_columns_go_by_their_numbers(tmp_path, orders):
    columns = {"time": "2", "origin": "3", "customer_x": "4", "customer_y": "5"}
    found = imported(tmp_path, orders, columns=columns)
    assert (days_of(found.instance), found.report.orders) == (DAYS, 3)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("time,from,to\n10:00,Nord,Süd", "to,,time,from\nNord,7,11:00,Süd"),
        ("time,,from,to\n10:00,7,Nord,Süd", "to,time,from\nNord,11:00,Süd"),
    ],
)
def test_joined_files_may_differ_in_order_and_in_unnamed_columns(tmp_path, first, second):
    assert days_of(imported(tmp_path, f"{first}\n{second}\n").instance) == [[[1, 2, 6], [2, 1, 12]]]


def test_a_short_row_below_a_wider_header_is_named(tmp_path):
    with pytest.raises(InputError, match="line 4"):
        imported(tmp_path, "time,from,to\n10:00,Nord,Süd\nto,,time,from\nNord,7,11:00\n")


def test_an_unnamed_column_is_not_guessed_below_a_header_in_another_order(tmp_path):
    with pytest.raises(InputError, match=r"line 3: .* column has no name"):
        imported(tmp_path, "from,to,\nNord,Süd,10:00\nto,,from\nNord,7,Süd\n", columns={"time": "3"})


@pytest.mark.parametrize("roles", [("shop", "destination"), ("origin", "destination"), ("shop", "customer")])
@pytest.mark.parametrize("hubs", [2, "hub,x,y\nWest,0,0\nEast,5,0\n"], ids=["placed", "listed"])
def test_both_ends_are_ids_in_a_table_of_places(tmp_path, roles, hubs):
    shops = saved(
        tmp_path, "places.csv", "id,x,y\na,0,0\nb,0.1,0\nc,5,0\nfar,900,0\nfarther,901,0\nlast,902,0\n"
    )
    columns = {roles[0]: "pickup_id", roles[1]: "delivery_id", "shops.name": "id"}
    found = imported(
        tmp_path, "time,pickup_id,delivery_id\n9:10,a,c\n9:40,c,b\n", hubs, shops=shops, columns=columns
    )
    assert days_of(found.instance) == [[[1, 2, 1], [2, 1, 4]]]


@pytest.mark.parametrize("fixed", [{"origin": "Nord"}, {"shop_x": "0.1", "shop_y": "4"}])
def test_one_origin_for_all(tmp_path, fixed):
    assert days_of(imported(tmp_path, "time,to\n9:10,Süd\n", fixed=fixed).instance) == [[[1, 2, 1]]]


def test_the_rows_of_one_order_are_one_parcel_for_each_way(tmp_path):
    rows = [
        "7,1,9:30,Nord,Süd",
        "7,1,9:30,Nord,Süd",
        "8,1,9:40,Nord,Süd",
        "7,1,9:20,Nord,Süd",
        "7,1,9:30,Süd,Nord",
    ]
    orders = "\n".join(["order_id,day,time,from,to", *rows, "7,2,9:00,Nord,Süd", "7,,,,", "7,,,,"])
    found = imported(tmp_path, orders, columns={"order": "order_id"})
    assert days_of(found.instance) == [[[1, 2, 2], [2, 1, 3], [1, 2, 4]], [[1, 2, 0]]]
    assert found.report.left_out == {"further rows of one order": [2, 3, 8, 9]}
    assert "--column order=order_id" in notes_of(imported(tmp_path, orders, skip_bad_rows=True))


@pytest.mark.parametrize(
    ("filters", "days"),
    [
        ({"where": ["origin=süd"]}, [DAYS[0][:1], DAYS[1]]),
        ({"where": ["order=1", "order=3"]}, [DAYS[0][1:], DAYS[1]]),
        ({"where": ["order!=1", "origin=Süd", "order!=3"]}, [DAYS[0][:1]]),
        ({"dates": "2026-03-03.."}, DAYS[1:]),
        ({"dates": "2026-03-02"}, DAYS[:1]),
        ({"within": "0,-9,2"}, DAYS[1:]),
        ({"skip_same_hub": True}, DAYS[:1]),
    ],
)
def test_filters(tmp_path, filters, days):
    found = imported(tmp_path, **filters)
    assert days_of(found.instance) == days
    assert found.report.kept + sum(map(len, found.report.left_out.values())) == 3
    assert len(found.report.empty_days) == (0 if filters.keys() & {"dates", "where"} else 2 - len(days))


def test_a_row_that_a_filter_leaves_out_may_be_bad(tmp_path):
    assert days_of(imported(tmp_path, ORDERS + "4,never,West,,\n", where=["order!=4"]).instance) == DAYS


def test_orders_of_other_cities_are_bad_rows_until_one_is_chosen(tmp_path):
    with pytest.raises(InputError, match=r"line 5, .* over 200 km from the other positions; --within"):
        imported(tmp_path, CITIES, 2)
    assert imported(tmp_path, CITIES, 2, within="52.5,11,20").report.kept == 2
    assert imported(tmp_path, CITIES, 2, where=["city=A"]).report.kept == 3


def test_an_unknown_position_is_a_bad_row(tmp_path):
    orders = POSITIONS + "10:00,48.1,8,48.12,8.02\n" * 3 + "10:00,0,0,0,0\n"
    assert imported(tmp_path, orders, 2, skip_bad_rows=True).report.left_out == {"bad rows": [5]}


MATRIX = "from,Depot,Nord,Süd\nDepot,0,12,25\nNord,14,0,31\nSüd,25,31,0\n"
WAYS = "From;To;Minutes\nDepot;Nord;12\nNord;Depot;14\nDepot;Süd;25\nSüd;Nord;30,5\nSüd;Süd;-\n"


@pytest.mark.parametrize("travel", [MATRIX, WAYS, MATRIX.replace("\n", ",ok\n").replace("ok", "Remarks", 1)])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_travel_times_as_a_matrix_with_remarks_or_as_rows(tmp_path, travel, is_reversed):
    if is_reversed:
        separator = ";" if ";" in travel else ","
        travel = "\n".join(separator.join(line.split(separator)[::-1]) for line in travel.splitlines())
    found = imported(
        tmp_path, at_times("10:00"), None, travel_times=saved(tmp_path, "t.csv", travel), step_minutes=1
    )
    assert found.instance.travel_steps == ((0, 12, 25), (14, 0, 31), (25, 31, 0))


@pytest.mark.parametrize(
    ("travel", "message"),
    [
        (MATRIX.replace("\nSüd", "\nSüf"), "line 4, column from: 'Süf' has no column.*is it 'Süd'"),
        (MATRIX.replace("Süd,25,31,0\n", ""), "line 1: the column 'Süd' has no row"),
        (MATRIX.replace("14", "soon"), "line 3, column Depot: 'soon' is not a number"),
        (MATRIX.replace("Nord,Süd", "Nord,Nord"), "line 1: the column 'Nord' is listed twice"),
        (WAYS.replace("Depot;Süd;25\n", ""), "no row from 'Depot' to 'Süd'"),
        (WAYS.replace("Süd;Nord", "Süd;Nrod"), "to 'Nrod'"),
        (WAYS + "depot;nord;13\n", "line 7, column Minutes: '13' differs from an earlier row"),
        (
            WAYS.replace("From;To;Minutes", "start;end;dur"),
            "needs from, to and minutes, or else a matrix.*not used are start, end, dur",
        ),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_fault_in_travel_times_names_its_entry(tmp_path, travel, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, at_times("10:00"), None, travel_times=saved(tmp_path, "t.csv", travel))


def test_a_missing_role_is_named_with_the_headers_that_there_are(tmp_path):
    orders = "id,TIMESTAMP,USER_LAT,USER_LONG\n1,2026-03-02 10:00,50.03,8.04\n"
    with pytest.raises(
        InputError, match=r"needs shop_lat .* has time=TIMESTAMP; not used are id, USER_LAT, USER_LONG"
    ):
        imported(tmp_path, orders, 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"orders": [ORDERS, at_times("10:00")]}, "orders1.csv: has no dates, but .*orders.csv: has dates"),
        ({"orders": ["day,time,from,to\n5,9:00,Nord,Süd\n"] * 2}, "day 5 is also in"),
        ({"orders": "year,day,time,from,to\n2025,5,9:00,Nord,Süd\n2026,5,9:00,Nord,Süd\n"}, "need a month"),
        (
            {"orders": "month,day,time,from,to\n13,5,9:00,Nord,Süd\n"},
            "line 2, column month: '13' is no month",
        ),
        (
            {"orders": "month,day,time,from,to\n4,31,9:00,Nord,Süd\n"},
            "line 2, column day: '31' has no valid date",
        ),
        ({"orders": at_times("05-06 10:00")}, "'05-06', can be read in two ways"),
        ({"orders": at_times("05-30 10:00Z"), "time_zone": "Europe/Oslo"}, "--fixed year=YEAR"),
        ({"utc": True}, "--utc: also give --time-zone"),
        ({"where": ["origin=West"]}, "no order is left.*the column has 'Süd', 'Nord'"),
        ({"where": ["orign=West"]}, "--where: 'orign' is unknown; did you mean 'origin'"),
        ({"where": ["origin"]}, "--where: must be"),
        ({"dates": "March"}, "--dates: .*write 2026-03-14"),
        ({"dates": "2027-01-01.."}, "the days are 2026-03-02 to 2026-03-14"),
        ({"within": "5"}, "--within: must be"),
        ({"fixed": {"origin": "West"}}, "--fixed origin=West: 'West' is not one of the hubs"),
        ({"columns": {"time": "9"}}, "--column time: column: 9 is past the limit of 5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_settled_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, **changes)


def test_the_command_takes_several_files_but_none_twice(tmp_path):
    first, second = saved(tmp_path, "a.csv", ORDERS), saved(tmp_path, "b.csv", at_times("2026-04-01 6:00"))
    flags = (
        "--hubs",
        saved(tmp_path, "h.csv", HUBS),
        "--unit=km",
        "--hours=9-15",
        "--output",
        tmp_path / "a.json",
    )
    assert run_json("import", first, second, *flags)["left_out"] == {"due before the service starts": [2]}
    assert re.search(r"b.csv, line 2\n.*no scenario: 2026-04-01", run("import", first, second, *flags).stdout)
    assert "is given twice" in run("import", first, first, *flags).stderr
