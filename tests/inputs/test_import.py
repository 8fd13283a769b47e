"""Orders become the instance that one works out by hand, however the file was saved."""

import math
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from import_support import DAYS, HUBS, ORDERS, at_times, days_of, imported, saved
from support import run, run_json

from decomp import InputError, read_instance
from instances import limits


def test_an_instance_worked_out_by_hand(tmp_path):
    instance = imported(tmp_path, speed=18, stop_minutes=5).instance
    assert instance.node_names == ("Depot", "Nord", "Süd")
    assert instance.travel_steps == ((0, 2, 4), (2, 0, 5), (4, 5, 0))  # 20, 35 and 50 minutes
    assert (instance.start_time, instance.horizon_steps, instance.promise_steps) == ("09:00", 36, 6)
    assert days_of(instance) == DAYS


SEMICOLONS = ORDERS.replace(",", ";")
SAVED_FORMS = {
    "byte-order mark": ORDERS.encode("utf-8-sig"),
    "UTF-16 with tabs": ORDERS.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": ORDERS.encode("utf-16-be"),
    "cp1252": ORDERS.encode("cp1252"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "separator line": f"sep=;\n{SEMICOLONS}",
    "headers": ORDERS.replace("time", " TIME ").replace("customer_x", "Customer X"),
    "title": f'"March" orders, by time\nDate,2026-04-01\n\n{ORDERS}',
    "empty rows": ORDERS.replace("\n", "\n\n,,,,\n  \n"),
    "the header again": ORDERS.replace("\n2,", '\n\ufeff"Order",time,origin,customer_x,customer_y\n2,'),
    "another header": ORDERS.replace(
        "\n3,2026-03-14 09:10,Süd", "\norigin,order,time,customer_x,customer_y\nSüd,3,2026-03-14 09:10"
    ),
    "NUL after a text": ORDERS.replace("Nord", "Nord\0"),
    "CRLF": ORDERS.replace("\n", "\r\n"),
    "CR": ORDERS.replace("\n", "\r"),
    "names": ORDERS.replace("Süd", " SU\N{COMBINING DIAERESIS}D "),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_give_the_same_instance(tmp_path, form):
    assert imported(tmp_path, SAVED_FORMS[form]).instance == imported(tmp_path).instance


def test_a_code_page_applies_only_to_the_files_that_are_not_unicode(tmp_path):
    orders, hubs = (text.replace("Süd", "Южный") for text in (ORDERS, HUBS))
    for files in ((orders.encode("cp1251"), hubs), (orders, hubs.encode("cp1251"))):
        instance = imported(tmp_path, *files, encoding="cp1251").instance
        assert (instance.node_names[2], days_of(instance)) == ("Южный", DAYS)


@pytest.mark.parametrize(
    ("name", "page"), [("Plzeň", "cp1250"), ("Юг", "cp1251"), ("南", "cp932"), ("Süd", "mac_roman")]
)
def test_a_name_in_a_code_page_is_found_if_it_is_known_and_never_kept_misspelt(tmp_path, name, page):
    orders, hubs = (text.replace("Süd", name) for text in (ORDERS, HUBS))
    assert days_of(imported(tmp_path, orders.encode(page), hubs).instance) == DAYS
    assert days_of(imported(tmp_path, orders.encode(page), hubs, where=f"origin!={name}").instance) == [
        DAYS[0][1:]
    ]
    with pytest.raises(InputError, match=r"hubs\.csv: line 4.*--encoding"):
        imported(tmp_path, orders, hubs.encode(page))
    with pytest.raises(InputError, match=r"line 2, column order: .*--encoding"):
        imported(
            tmp_path, orders.replace("\n1,", f"\n{name},").encode(page), hubs, columns={"order": "order"}
        )


TITLES = [
    "",
    "Orders of March\n\n",
    "Orders, March 2026\n",
    "Exported: 2026-04-01, 10:00\nBy: shop, town, DE\n\n",
]


@pytest.mark.parametrize("title", TITLES)
@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("rows", [1, 3])
def test_the_separator_is_found_below_any_title(tmp_path, title, separator, rows):
    clean = "".join(ORDERS.splitlines(keepends=True)[: rows + 1])
    orders, hubs = (text.replace(",", separator) for text in (clean, HUBS))
    if separator != ",":
        orders, hubs = (text.replace(".", ",") for text in (orders, hubs))
    assert imported(tmp_path, title + orders, title + hubs).instance == imported(tmp_path, clean).instance


def test_a_workbook_with_a_title_and_two_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("March")
    sheet["B2"] = "Orders"
    header, *rows = (line.split(",") for line in ORDERS.splitlines())
    sheet.append([None, *header])
    for order, time, origin, x, y in rows:
        sheet.append([None, int(order), datetime.fromisoformat(time), origin, float(x), float(y)])
    book.save(path := tmp_path / "orders.xlsx")
    assert days_of(imported(tmp_path, path).instance) == DAYS
    sheet["D5"] = "West"
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        imported(tmp_path, path)
    with pytest.raises(InputError, match="sheet March: line 5, column origin: 'West'"):
        imported(tmp_path, path, sheet="March")
    sheet["XFD1000000"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="past the limit of 900 MiB of memory"):
        imported(tmp_path, path)


SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S.000",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y, %H:%M Uhr",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%m-%Y %Hh%M",
    "%d %b %Y %H:%M",
    "%A, %B %d, %Y %I:%M%p",
    "%d-%b-%y %H:%M",
    "%Y%m%d %H:%M+01:00",
]


@given(st.lists(st.integers(0, 90 * 1440), max_size=5), st.sampled_from(SPELLINGS))
def test_any_spelling_of_a_time_gives_its_day_and_step(minutes, spelling):
    times = sorted(datetime(2026, 1, 1) + timedelta(minutes=minute) for minute in [*minutes, 20 * 1440 + 9])
    with tempfile.TemporaryDirectory() as folder:
        orders = at_times(*(time.strftime(spelling) for time in times))
        found = imported(Path(folder), orders, hours="00:00-24:00", step_minutes=1)
    read = [
        (label, release)
        for label, day in zip(found.report.days, days_of(found.instance), strict=True)
        for _, _, release in day
    ]
    assert read == [(str(time.date()), 60 * time.hour + time.minute) for time in times]


@pytest.mark.parametrize(
    ("orders", "options", "day", "release"),
    [
        (at_times("03/04/2026 10:00"), {"date_order": "dmy"}, "2026-04-03", 6),
        (at_times("03/04/2026 10:00"), {"date_order": "mdy"}, "2026-03-04", 6),
        (at_times("2026-07-01T08:00Z"), {"time_zone": "Europe/Berlin"}, "2026-07-01", 6),
        (at_times("2026-01-01T08:00Z"), {"time_zone": "Europe/Berlin"}, "2026-01-01", 0),
        (at_times("2026-07-01 08:00"), {"time_zone": "Europe/Berlin", "utc": True}, "2026-07-01", 6),
        (at_times("1782892800"), {"time_zone": "Europe/Berlin", "time_unit": "seconds"}, "2026-07-01", 6),
        (at_times("02.03.2026 10:00"), {}, "2026-03-02", 6),
        (at_times("05-30 07:00Z"), {"time_zone": "Africa/Nairobi"}, "05-30", 6),
        (at_times("02.03.26 10:00"), {}, "2026-03-02", 6),
        (at_times("02.03.2026 10:00"), {"date_order": "mdy"}, "2026-02-03", 6),
        (at_times("03.14.2026 10:00"), {}, "2026-03-14", 6),
        (at_times("05-30 10:00:00"), {}, "05-30", 6),
        (at_times("05-06 10:00:00"), {"date_order": "ymd"}, "05-06", 6),
        (at_times("5.6. 10:00"), {}, "06-05", 6),
        (at_times("29 Feb 10:00"), {}, "02-29", 6),
        (at_times("05-30 10:00"), {"fixed": {"year": "2022"}}, "2022-05-30", 6),
        ("year,month,day,time,from,to\n26,March,4,9:30,Nord,Süd\n", {}, "2026-03-04", 3),
        ("month,day,time,from,to\n2026-03,4,9:30,Nord,Süd\n", {}, "2026-03-04", 3),
        ("year,month,date,time,from,to\nx,y,2026-03-04,9:30,Nord,Süd\n", {}, "2026-03-04", 3),
        (at_times("601"), {"time_unit": "minutes"}, "day 0", 7),
        (at_times("46083,4166666667"), {"time_unit": "days"}, "2026-03-02", 6),
        (at_times("46083.4166666667"), {}, "2026-03-02", 6),
        (at_times("46083.4167"), {}, "2026-03-02", 6),
        ("date,time,from,to\n46083,0.4166666667,Nord,Süd\n", {}, "2026-03-02", 6),
        (at_times("2.3.2026 9.30"), {}, "2026-03-02", 3),
        (at_times("2026-03-03 01:00"), {"hours": "22:00-02:00"}, "2026-03-02", 18),
        ("Day,Time,From,To\n14.03.2026,2 PM,Nord,Süd\n", {}, "2026-03-14", 30),
        ("day,time,from,to\n7,9:30,Nord,Süd\n", {}, "day 7", 3),
        ("wann,time,from,to\n9:30,x,Nord,Süd\n", {"columns": {"time": "Wann"}}, "day 0", 3),
    ],
)
def test_options_settle_how_times_are_read(tmp_path, orders, options, day, release):
    found = imported(tmp_path, orders, **options)
    assert (found.report.days, days_of(found.instance)) == ([day], [[[1, 2, release]]])


@pytest.mark.parametrize(
    ("cells", "decimal", "kilometres"),
    [
        (("4.500", "-9.000"), "comma", [4.5, -9]),
        (("4,500", "-9,000"), "point", [4.5, -9]),
        (("4,500", "-9,000"), "comma", [0.0045, -0.009]),
        (("4.500", "-9.000,5"), None, [4.5, -9.0005]),
        (("4 500", "\N{MINUS SIGN}9e3"), None, [4.5, -9]),
    ],
)
def test_thousands_marks(tmp_path, cells, decimal, kilometres):
    hubs = "hub;x;y\nDepot;0;0\nNord;0;{}\nSüd;0;{}\n".format(*cells)
    instance = imported(tmp_path, at_times("10:00"), hubs, unit="m", decimal=decimal).instance
    assert [y for _, y in instance.coordinates[1:]] == pytest.approx(kilometres, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"orders": at_times("03/04/2026 10:00")}, "line 2, column time: .*--date-order dmy or"),
        ({"orders": at_times("540")}, "line 2, column time: .*--time-unit"),
        ({"orders": at_times("2026-02-30 10:00")}, "line 2, column time: .*no valid date"),
        ({"orders": at_times("March 2026 10:00")}, "no valid date"),
        ({"orders": at_times("2026-03-02 10:00", "11:00")}, "line 3, column time: .*no valid date"),
        ({"orders": at_times("2026-03-02 10:75")}, "no clock time"),
        ({"orders": at_times("07:55")}, "due before the service starts; see --hours"),
        ({"orders": at_times("46083")}, "is a bare number"),
        ({"orders": at_times("33000.5", "61000.25")}, "is a bare number"),
        ({"orders": at_times("13/04/2026 10:00", "04/14/2026 10:00")}, "in one order; give --date-order"),
        ({"hubs": HUBS.encode("cp1252")}, "hubs.csv: line 4, column hub: .*--encoding"),
        ({"hubs": HUBS + "Total,0,-4.5\n"}, "line 5, column hub: 'Total' is a row of sums"),
        ({"orders": ORDERS.replace("Süd", "Южный").encode("cp1251")}, "line 3, column origin: .*--encoding"),
        ({"orders": ORDERS.replace("3.75", "3,75")}, "line 3: there are more cells than headers"),
        ({"orders": ORDERS.replace("3.75", "nan")}, "line 3, column customer_y: 'nan' is not a number"),
        ({"orders": ORDERS.replace("3.75", "3750")}, "line 3, column customer_y: .*200 km"),
        ({"orders": ORDERS.replace("2,2026", '"2,2026')}, "line 3: a quote"),
        ({"orders": ORDERS.replace("order,", "timestamp,")}, "timestamp and time could each be time"),
        ({"orders": ORDERS.replace("customer_y", "z")}, "needs customer_lat and customer_lon, or"),
        ({"orders": ""}, "orders.csv: the file is empty"),
        ({"orders": b"PK\x03\x04 broken"}, "orders.csv: damaged"),
        ({"orders": b"time\n" + b"\n" * (limits.PARCELS + 1000)}, "past the limit of 5,000,000"),
        ({"hubs": "hub;x;y\nNord;0;4,500\nSüd;0;0\n"}, "hubs.csv: line 2, column y: .*--decimal"),
        ({"hubs": HUBS + "nord,1,1\n"}, "hubs.csv: line 5, column hub: 'nord' is listed twice"),
        ({"hubs": "hub,lat,lon\nNord,52,10\nSüd,52.1,10\n"}, "all positions must be"),
        ({"unit": None}, "--unit"),
        ({"depot": "Depto"}, "did you mean 'Depot'"),
        ({"columns": {"tmie": "time"}}, "did you mean 'time'"),
        ({"columns": {"time": "ordre"}}, "line 1: --column time: .*did you mean 'order'"),
        ({"hours": "9 to 5"}, "--hours"),
        ({"speed": math.nan}, "--speed"),
        ({"encoding": "base64"}, "--encoding"),
        ({"test_days": 2}, "leaves none of the 2 day"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, **changes)


def test_every_order_is_kept_or_accounted_for(tmp_path):
    orders = at_times("07:55", "09:00", "soon", "14:50", "14:51")
    found = imported(tmp_path, orders, skip_bad_rows=True)
    assert days_of(found.instance) == [[[1, 2, 0], [1, 2, 35]]]
    assert list(found.report.left_out.values()) == [[4], [6], [2]]
    assert "line 4, column time: 'soon'" in found.report.bad_rows[0]


@pytest.mark.parametrize("names", [("Depot", "Nord", "Süd"), ("0", "1", "2")])
def test_a_matrix_is_matched_by_name_and_keeps_its_direction(tmp_path, names):
    matrix = "Minutes\n,{2},{0},{1}\n{1},1,2,-\n{0},11,,20\n{2},0,30.5,41\n".format(*names)
    orders = "time,from,to\n10:00,{2},{1}\n".format(*names)
    travel_times = saved(tmp_path, "matrix.csv", matrix)
    instance = imported(tmp_path, orders, None, travel_times=travel_times, depot=names[0]).instance
    assert instance.node_names == names
    assert instance.travel_steps == ((0, 2, 2), (1, 0, 1), (4, 5, 0))
    assert days_of(instance) == [[[2, 1, 6]]]


@given(st.floats(-80, 80), st.floats(-180, 180), st.lists(st.floats(-0.2, 0.2), min_size=4, max_size=4))
def test_distances_agree_with_the_haversine_formula(latitude, longitude, shifts):
    places = [
        (latitude + north, (longitude + east + 180) % 360 - 180) for north, east in (shifts[:2], shifts[2:])
    ]
    hubs = "hub,Latitude,Longitude\nNord,{},{}\nSüd,{},{}\n".format(*places[0], *places[1])
    with tempfile.TemporaryDirectory() as folder:
        points = imported(Path(folder), at_times("10:00"), hubs).instance.coordinates
    (a, b), (c, d) = np.radians(places)
    haversine = math.sin((c - a) / 2) ** 2 + math.cos(a) * math.cos(c) * math.sin((d - b) / 2) ** 2
    assert math.dist(*points[1:]) == pytest.approx(12742 * math.asin(haversine**0.5), rel=2e-4, abs=1e-5)


def clustered_orders(last_day_x):
    rows = [
        f"{day},10:00,{x},{y},{x + 10},{y}\n" for day, x in enumerate([-1, 1, last_day_x]) for y in (0, 2)
    ]
    return "day,time,shop_x,shop_y,customer_x,customer_y\n" + "".join(rows)


def test_hubs_are_placed_without_a_look_at_the_test_days(tmp_path):
    found = imported(tmp_path, clustered_orders(50), 2, test_days=1, depot="3,4", walk_km=60)
    assert found.instance.coordinates == ((3, 4), (0, 1), (10, 1))
    assert days_of(found.instance) == [[[1, 2, 6]] * 2] * 2
    assert days_of(found.test) == [[[2, 2, 6]] * 2]
    found.instance.require_same_setting(found.test, "test days")


def test_resampled_days_come_from_the_training_days_and_the_seed(tmp_path):
    def drawn(seed):
        return days_of(imported(tmp_path, test_days=1, resample=30, seed=seed).instance)

    assert drawn(1) == drawn(1) != drawn(2)
    assert [len(day) for day in drawn(1)] == [2] * 30
    assert {tuple(parcel) for day in drawn(1) for parcel in day} == set(map(tuple, DAYS[0]))


def test_the_command_writes_once_on_two_ranks_and_overwrites_nothing_on_bad_input(tmp_path):
    orders, output = saved(tmp_path, "orders.csv", ORDERS), tmp_path / "city.h5"
    words = (
        "import",
        orders,
        "--hubs",
        saved(tmp_path, "hubs.csv", HUBS),
        "--unit",
        "km",
        "--output",
        output,
    )
    report = run_json(*words, ranks=2)
    assert (report["kept"], report["days"]) == (3, ["2026-03-02", "2026-03-14"])
    saved(tmp_path, "orders.csv", ORDERS.replace("Nord", "Ost"))
    done = run(*words)
    assert done.returncode == 2
    assert "orders.csv: line 2, column origin: 'Ost'" in done.stderr
    assert "Traceback" not in done.stderr
    assert days_of(read_instance(output)) == DAYS
