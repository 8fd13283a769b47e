"""No order is lost, doubled or moved in silence."""

import bz2
import gzip
import io
import zipfile
from datetime import datetime, time

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from import_support import DAYS, HUBS, ORDERS, at_times, days_of, imported, notes_of, saved

from decomp import InputError, read_instance, write_instance
from instances import limits

BERLIN = {"time_zone": "Europe/Berlin"}


def table(header, *rows):
    return f"{header},from,to\n" + "".join(f"{row},Nord,Süd\n" for row in rows)


def ready_times(folder, orders, **options):
    """The day and clock time of each parcel, and all that the import remarks."""
    found = imported(folder, orders, **{"hours": "00:00-24:00", "step_minutes": 1} | options)
    times = [
        f"{label} {found.instance.clock_time(release)}"
        for label, day in zip(found.report.days, days_of(found.instance), strict=True)
        for _, _, release in day
    ]
    return times, "\n".join([notes_of(found), *found.report.warnings])


def workbook(folder, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "orders.xlsx")
    return folder / "orders.xlsx"


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ('time,from,to,note\n9:00,Nord,Süd,"thin\n9:10,Süd,Nord,\n9:20,Süd,Nord,12"\n', "line 2"),
        ('note,time,from,to\r"thin,9:00,Nord,Süd\r12",9:10,Süd,Nord\r', "line 2"),
        ('a;time;from;to;b\n;9:00;Nord;Süd;"thin\n12";9:10;Süd;Nord;\n', "line 2"),
        ('time,from,to,"note\n9:00,Nord,Süd,12"\n9:10,Süd,Nord,\n', "line 1"),
    ],
)
def test_rows_between_stray_quotes_are_named(tmp_path, orders, message):
    with pytest.raises(InputError, match=f"{message}: .*(stray quote|needs quotes)"):
        imported(tmp_path, orders)


def test_a_value_may_have_several_lines(tmp_path):
    orders = 'time,from,to,note\n9:00,Nord,Süd,"Main St\n12, Floor 2, left, ring\nafter 10:00"\n'
    assert days_of(imported(tmp_path, orders).instance) == [[[1, 2, 0]]]


def test_rows_above_the_header_are_refused_but_a_title_is_not(tmp_path):
    orders = table("time", "9:00", "9:10")
    with pytest.raises(
        InputError, match="line 1: this looks like a row of the table, but is above the header"
    ):
        imported(tmp_path, "8:50,Süd,Nord\n" + orders)
    with pytest.raises(InputError, match="line 4"):
        imported(tmp_path, orders + table("day,time", "1,9:20"))
    assert imported(tmp_path, "Printed,2026-04-01,Page,1\n" + orders).report.kept == 2


@pytest.mark.parametrize("stamp", ["1900-01-01 ", "1899-12-30 ", "12/31/1899 ", "1/0/1900 ", "1970-01-01T"])
def test_the_column_of_dates_overrules_a_placeholder(tmp_path, stamp):
    orders = table("date,time", f"2026-03-10,{stamp}10:00:00", f"2026-03-11,{stamp}11:00:00")
    assert ready_times(tmp_path, orders)[0] == ["2026-03-10 10:00", "2026-03-11 11:00"]


def test_two_columns_that_disagree_on_the_day_need_the_option(tmp_path):
    orders = table("date,time", "2026-03-10,2026-06-01 10:00", "2026-03-11,2026-06-01 11:00")
    with pytest.raises(InputError, match="choose with --column date="):
        imported(tmp_path, orders)
    assert imported(tmp_path, orders, columns={"date": "date"}).report.days == ["2026-03-10", "2026-03-11"]
    named = {"date": "time", "time": "time"}
    assert imported(tmp_path, orders, columns=named).report.days == ["2026-06-01"]


@pytest.mark.parametrize(
    ("orders", "options", "times", "remark"),
    [
        (table("day,time", "Tuesday,2026-03-10 10:00"), {}, ["2026-03-10 10:00"], ""),
        (
            table("date,time", "2026-01-09,2026-03-10 10:00"),
            {"columns": {"date": "time"}},
            ["2026-03-10 10:00"],
            "",
        ),
        ([at_times("1900-01-01 10:00"), at_times("1900-01-01 9:00")], {}, ["day 0 10:00", "day 1 09:00"], ""),
        (table("date,time", "2026-03-09T23:00Z,10:00"), BERLIN, ["2026-03-10 10:00"], ""),
        (table("date,time", "2026-03-09T00:00Z,10:00"), {}, ["2026-03-09 10:00"], ""),
        # Windows and offsets.
        (table("date,time", "2026-03-10,14:00-16:00"), BERLIN, ["2026-03-10 14:00"], ""),
        (table("date,time", "2026-03-10,08:00-10:00"), BERLIN, ["2026-03-10 08:00"], ""),
        (table("date,time", "2026-03-10,22:00-02:00"), BERLIN, ["2026-03-10 22:00"], ""),
        (table("time", "10 Mar 2026 14:00 - 16:00"), {}, ["2026-03-10 14:00"], ""),
        (table("time", "2026-03-10 14:00\N{EN DASH}16:00"), {}, ["2026-03-10 14:00"], ""),
        (table("time", "2026-03-10 11:00 AM to 1:00 PM"), {}, ["2026-03-10 11:00"], ""),
        (table("time", "2026-03-10 17:00 -05:00"), BERLIN, ["2026-03-10 23:00"], ""),
        (table("time", "2026-03-10 17:07-05:00"), BERLIN, ["2026-03-10 23:07"], ""),
        (table("time", "2026-03-10T04:00-05:00"), BERLIN, ["2026-03-10 10:00"], ""),
        (table("time", "2026-03-10 10:00-05:00"), BERLIN, ["2026-03-10 16:00"], ""),
        # Bare numbers.
        (table("time", "46111.375"), BERLIN | {"time_unit": "days", "utc": True}, ["2026-03-30 11:00"], ""),
        (table("time", "46111.375"), BERLIN | {"time_unit": "days"}, ["2026-03-30 09:00"], "--utc"),
        (
            table("date,time", "46111,9:00", "46112,9:00"),
            {"dates": "46112"},
            ["2026-03-31 09:00"],
            "",
        ),
        (table("date,time", "46111,09:00Z"), BERLIN, ["2026-03-30 11:00"], ""),
        (
            table("date,time", "2026-03-30,540"),
            BERLIN | {"time_unit": "minutes"},
            ["2026-03-30 09:00"],
            "--utc",
        ),
        (table("date,time", "2026-03-30,46111.375"), {"time_unit": "days"}, ["2026-03-30 09:00"], ""),
        (
            table("date,time", "2026-07-01,1782892800"),
            BERLIN | {"time_unit": "seconds"},
            ["2026-07-01 10:00"],
            "",
        ),
        (table("time", "2026-03-10T10:00Z"), {"time_zone": "UTC"}, ["2026-03-10 10:00"], ""),
        (
            table("time", "2026-03-28T10:00+01:00", "2026-03-30T10:00+02:00"),
            {},
            ["2026-03-28 10:00", "2026-03-30 10:00"],
            "",
        ),
        (
            table("time", "2026-03-10 10:00-05:00", "2026-03-10 17:30-05:00"),
            BERLIN,
            ["2026-03-10 16:00", "2026-03-10 23:30"],
            "",
        ),
        (table("date,time", "2026-03-10,25.5"), {"time_unit": "hours"}, ["2026-03-11 01:30"], ""),
        # A night in a file without dates.
        (
            [at_times("23:00", "01:00"), at_times("22:30")],
            {"hours": "22:00-02:00"},
            ["day 0 23:00", "day 0 25:00", "day 1 22:30"],
            "",
        ),
    ],
    ids=lambda value: value.splitlines()[-1] if isinstance(value, str) and value else "",
)
def test_a_date_and_a_time_are_put_together(tmp_path, orders, options, times, remark):
    found, remarks = ready_times(tmp_path, orders, **options)
    assert found == times and remark in remarks


@pytest.mark.parametrize(
    ("orders", "options", "message"),
    [
        (table("time", "2026-03-10 10:00+16:00"), {}, "line 2.*no clock time"),
        (table("time", "10 Mar 2026 2:00 - 4:00 PM"), {}, "line 2.*no clock time"),
        (table("time", "10 Mar 2026 14:00 / 16:00"), {}, "line 2.*no clock time"),
        (
            table("time", "2026-07-02T10:00+02:00", "2026-07-02T08:00Z"),
            {},
            "different UTC offsets.*--time-zone",
        ),
        (
            [at_times("2026-07-02T10:00+02:00"), at_times("2026-07-03T04:00-04:00")],
            {},
            "different UTC offsets",
        ),
        (table("time", "2026-07-02T08:00Z"), {}, "are in UTC.*--time-zone"),
        (table("time", "1782892800"), {"time_unit": "seconds"}, "are in UTC.*--time-zone"),
        (table("time,half", "9:00,AM", "8:00,PM"), {}, "the column half has AM and PM"),
        (table("time,Datum", "9:00,2.3.2026", "9:00,3.3.2026"), {}, "--column date=Datum"),
        (
            at_times("2026-10-03 9:00", "2026-11-03 9:00", "13/03/2026 9:00"),
            {},
            "swapped their day and month",
        ),
        (table("day,time", "3,4860"), {"time_unit": "minutes"}, "line 2.*no time on the day of its date"),
        (ORDERS, {"dates": "2026-03-01..,2026-03-09..2026-03-01"}, "ends before it begins"),
    ],
)
def test_a_time_that_cannot_be_meant_is_refused(tmp_path, orders, options, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, orders, **options)


def test_a_workbook_s_columns_count_from_a(tmp_path):
    path = workbook(tmp_path, [None, "ready", "done", "from", "to"], [None, "9:00", "14:00", "Nord", "Süd"])
    assert days_of(imported(tmp_path, path, columns={"time": "2"}).instance) == [[[1, 2, 0]]]


def test_a_table_without_a_header_is_found_beside_empty_columns(tmp_path):
    path = workbook(tmp_path, [None] * 4 + ["March"], [None] * 4 + ["9:00", "Nord", "Süd"])
    columns = {"time": "5", "origin": "6", "destination": "7"}
    assert days_of(imported(tmp_path, path, columns=columns).instance) == [[[1, 2, 0]]]


def test_a_workbook_s_time_past_midnight_is_on_the_next_day(tmp_path):
    rows = [[datetime(2026, 3, 10), one, "Nord", "Süd"] for one in (time(23), datetime(1900, 1, 1, 1))]
    path = workbook(tmp_path, ["date", "time", "from", "to"], *rows)
    assert ready_times(tmp_path, path)[0] == ["2026-03-10 23:00", "2026-03-11 01:00"]


def days_in_march(first, last, header="time", extra=""):
    clocks = ("9:00", "9:00", "10:00", "11:00")
    return table(header, *(f"2026-03-{day} {one}{extra}" for day in range(first, last + 1) for one in clocks))


@pytest.mark.parametrize(
    "spans", [[(10, 12), (12, 14)], [(10, 14), (10, 14)], [(12, 14), (10, 13), (11, 14)]]
)
def test_the_orders_in_which_files_overlap_count_once(tmp_path, spans):
    found = imported(tmp_path, [days_in_march(*span) for span in spans])
    assert found.instance == imported(tmp_path, days_in_march(10, 14)).instance
    assert list(found.report.left_out) == ["also in an earlier export"]
    joined = "".join(days_in_march(*span) for span in spans)
    assert imported(tmp_path, joined).instance == found.instance


@pytest.mark.parametrize(
    ("files", "orders"),
    [
        ([days_in_march(10, 10, "time,client", ",Mill"), days_in_march(10, 10, "time,client", ",Quay")], 4),
        ([days_in_march(10, 10), at_times("2026-03-10 9:00", "2026-03-10 9:30", "2026-03-10 11:00")], 5),
        ([days_in_march(10, 10), at_times("2026-03-10 11:00", "2026-03-11 9:00")], 5),
        ([at_times("9:00", "9:10")] * 2, 2),
    ],
    ids=["another column differs", "only some agree", "one row at the edge", "a copy without dates"],
)
def test_rows_that_only_may_be_copies_need_the_option(tmp_path, files, orders):
    with pytest.raises(
        InputError, match=r"orders1.csv: line 2: .*orders.csv: line \d; give --overlap copies"
    ):
        imported(tmp_path, files)
    assert imported(tmp_path, files, overlap="copies").report.kept == orders
    distinct = imported(tmp_path, files, overlap="distinct").report
    assert distinct.kept == distinct.orders


@given(st.lists(st.tuples(st.integers(0, 3), st.booleans()), min_size=2, max_size=12), st.data())
def test_exports_cut_anywhere_from_one_history_give_that_history(tmp_path, orders, data):
    rows = [
        f"{number // 2},2026-03-10 {9 + hour}:00,{'Nord,Süd' if is_south else 'Süd,Nord'},{1 + number}\n"
        for number, (hour, is_south) in enumerate(sorted(orders))
    ]
    whole = {number // 2: rows[number // 2 * 2].split(",")[1] for number in range(len(rows))}
    rows = [row.replace(row.split(",")[1], whole[int(row.split(",")[0])]) for row in rows]
    end = 2 * data.draw(st.integers(1, len(rows) // 2))
    start = data.draw(st.integers(0, end - 1))
    header, columns = "id,time,from,to,fee\n", {"order": "id", "value": "fee"}
    history = imported(tmp_path, header + "".join(rows), columns=columns).instance
    exports = [header + "".join(part) for part in (rows[:end], rows[start:])]
    assert imported(tmp_path, exports, columns=columns).instance == history


@pytest.mark.parametrize("changed", ["7,2026-03-10 9:20,Nord,Süd", "7,2026-03-10 9:00,Nord,Nord"])
def test_an_order_that_differs_between_two_exports_needs_the_option(tmp_path, changed):
    files = [f"id,time,from,to\n{row}\n" for row in ("7,2026-03-10 9:00,Nord,Süd", changed)]
    with pytest.raises(InputError, match="--overlap"):
        imported(tmp_path, files, columns={"order": "id"})
    assert days_of(imported(tmp_path, files, columns={"order": "id"}, overlap="copies").instance) == [
        [[1, 2, 0]]
    ]
    assert imported(tmp_path, files, columns={"order": "id"}, overlap="distinct").report.kept == 2


def test_a_repeat_within_one_export_is_a_parcel_and_is_named(tmp_path):
    found = imported(tmp_path, at_times("9:00", "9:10", "9:00"))
    assert found.report.kept == 3 and "and count as parcels, the first on line 4" in notes_of(found)


@pytest.mark.parametrize(
    "packed",
    [
        gzip.compress(ORDERS.encode("utf-16")),
        zipped(orders_csv=ORDERS, hubs_csv=HUBS, README_txt="Our orders", logo_png=b"\x89\xff\xfe\x81\x8d"),
        zipped(orders_csv_gz=gzip.compress(ORDERS.encode()), _orders_csv=b"\0\5\x16\7\x81"),
        zipped(a_csv=ORDERS[: ORDERS.index("3,2026")], b_csv="\n".join(ORDERS.splitlines()[::3])),
    ],
    ids=["gz", "zip with other files", "gz in zip", "zip of two tables"],
)
def test_packed_orders_are_read(tmp_path, packed):
    assert days_of(imported(tmp_path, packed).instance) == DAYS


def test_an_archive_s_other_files_are_named_and_can_be_chosen(tmp_path):
    other = at_times("2026-04-01 9:00")
    packed = saved(tmp_path, "all.zip", zipped(a_csv=ORDERS, b_csv=other, hubs_csv=HUBS))
    found = imported(tmp_path, packed, packed)
    assert found.report.kept == 4 and "not read: hubs.csv" in notes_of(found)
    assert imported(tmp_path, packed, sheet="b.csv").report.kept == 1


def test_a_workbook_may_be_packed(tmp_path):
    book = workbook(tmp_path, ["time", "from", "to"], ["9:00", "Nord", "Süd"]).read_bytes()
    for packed in (gzip.compress(book), zipped(orders_xlsx=book)):
        assert days_of(imported(tmp_path, packed).instance) == [[[1, 2, 0]]]


@pytest.mark.parametrize(
    ("packed", "message"),
    [
        (gzip.compress(ORDERS.encode())[:-20], "damaged"),
        (zipped(orders_csv=ORDERS)[:-30], "damaged"),
        (zipped(), "holds no table"),
        (bz2.compress(ORDERS.encode()), "unpack this one first"),
        (zipped(inner_zip=zipped(orders_csv=ORDERS)), "unpack this one first"),
        (gzip.compress(b"\n" * 1001), "once unpacked, it is past the limit of 1,000 bytes"),
        (zipped(a_csv="\n" * 600, b_csv="\n" * 600), "once unpacked, it is past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_unpacked_is_named(tmp_path, monkeypatch, packed, message):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match=f"orders.csv: .*{message}"):
        imported(tmp_path, packed)


@pytest.mark.parametrize(
    ("spelling", "options"),
    [
        ("%d/%m/%Y %a %H:%M", {}),
        ("%d.%m.%Y (%A),%H:%M", {}),
        ("%d.%m %H:%M", {}),
        ("%d.%m,%H:%M", {}),
        ("%d.%m.%Y %-H.%M", {}),
        ("%d.%m.%Y %-H.%M.%S", {}),
        ("%d.%m.%Y,%-H.%M", {"time_unit": "clock"}),
        ("'%Y-%m-%d %H:%M", {}),
    ],
)
def test_no_part_of_a_date_or_time_is_taken_for_another(tmp_path, spelling, options):
    moments = [datetime(2026, 3, 2, 0, 30), datetime(2026, 3, 4, 9, 15), datetime(2026, 3, 17, 14, 5)]
    orders = table("date,time" if "," in spelling else "time", *(one.strftime(spelling) for one in moments))
    found = ready_times(tmp_path, orders, **options)[0]
    assert [text.removeprefix("2026-") for text in found] == [f"{one:%m-%d %H:%M}" for one in moments]


def test_unix_time_may_count_milliseconds(tmp_path):
    found = ready_times(tmp_path, at_times("1782892800000"), time_unit="milliseconds", **BERLIN)
    assert found[0] == ["2026-07-01 10:00"]


def test_a_span_with_dots_may_end_just_after_midnight(tmp_path):
    assert imported(tmp_path, at_times("23:00"), hours="22.00-0.30").instance.horizon_steps == 15


@pytest.mark.parametrize("window", ["10:00 -12:00", "10:00-12", "10am-12"])
def test_the_end_of_a_window_is_no_offset(tmp_path, window):
    found = imported(tmp_path, table("time,due", f"9:00,{window}"), columns={"deadline": "due"})
    assert found.instance.scenarios[0].deadlines.tolist() == [18]


@pytest.mark.parametrize(
    ("orders", "columns", "message"),
    [
        (at_times("2026-03-02 9:00 CET", "2026-03-02 9:30 CET"), {}, "line 2.*no clock time"),
        (table("time,due", "9:00,1e400", "9:00,"), {"deadline": "due"}, "line 2, column due"),
    ],
)
def test_an_unreadable_time_is_named_as_such(tmp_path, orders, columns, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, orders, columns=columns)


@pytest.mark.parametrize(("eve", "morning"), [("12-31", "01-01"), ("02-28", "03-01")])
def test_a_deadline_past_midnight_stays_with_its_date_without_a_year(tmp_path, eve, morning):
    orders = table("time,due", f"{eve} 23:00,00:30", f"{eve} 24:30,01:00", f"{morning} 01:00,01:30")
    found = imported(tmp_path, orders, columns={"deadline": "due"}, hours="22:00-02:00")
    assert found.report.days == [eve] and found.instance.scenarios[0].deadlines.tolist() == [15, 18, 21]


def test_a_filter_may_leave_out_a_whole_file(tmp_path):
    files = [table("time,city", *[f"2026-03-10 9:00,{city}"] * 2) for city in "ABA"]
    assert imported(tmp_path, files, where=["city=B"]).report.kept == 2


def test_a_filter_finds_a_workbook_s_dates(tmp_path):
    rows = [[datetime(2026, 3, day), time(9), "Nord", "Süd"] for day in (10, 11)]
    path = workbook(tmp_path, ["date", "time", "from", "to"], *rows)
    assert imported(tmp_path, path, where=["date!=2026-03-10"]).report.days == ["2026-03-11"]


@pytest.mark.parametrize(
    ("orders", "options", "message"),
    [
        (
            table("time,delivery", "2026-03-10 9:00,2026-03-10", "2026-03-11 9:00,2026-03-12"),
            {"columns": {"date": "delivery"}},
            "line 3, column time: .* has another date than delivery",
        ),
        (table("time,on", '9:00,"March 2, 2026"', '9:00,"March 3, 2026"'), {}, "--column date=on"),
        (table("time,on", "9:00,Mon 2.3.2026", "9:00,Tue 3.3.2026"), {}, "--column date=on"),
        (table("time,on", "9:00,20260302", "9:00,20260303"), {}, "--column date=on"),
        (at_times("46083.5", "46083.6", "0"), {"time_unit": "days"}, "line 4.*too far from the present"),
        (
            table("time,due", "2026-03-10 9:00,2026-03-10 11:00", "2026-03-10 9:00,0001-01-01 00:00"),
            {"columns": {"deadline": "due"}},
            "line 3, column due.*too far from the present",
        ),
    ],
)
def test_no_date_is_ignored_or_made_up(tmp_path, orders, options, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, orders, **options)


@pytest.mark.parametrize("cell", ["5.12346E+12", '"5,12346E+12"', "N/A"])
def test_orders_are_not_joined_by_what_is_no_id(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 2, column id: .* id"):
        imported(tmp_path, table("id,time", f"{cell},9:00", f"{cell},10:00"), columns={"order": "id"})


def test_an_id_without_its_leading_zeros_is_the_same(tmp_path):
    files = [table("id,time", f"{cell},2026-03-10 9:00") for cell in ("007", "7")]
    assert imported(tmp_path, files, columns={"order": "id"}).report.kept == 1


@pytest.mark.parametrize("again", ["9:00,0.5000000001", "9:00:20,0.5"])
def test_a_copy_that_a_spreadsheet_has_rounded_is_found(tmp_path, again):
    header = "date,time,customer_x,customer_y,from\n"
    files = [f"{header}2026-03-10,{cells},-7,Nord\n" for cells in ("9:00:20,0.5000000001", again)]
    with pytest.raises(InputError, match="--overlap"):
        imported(tmp_path, files)
    assert imported(tmp_path, files, overlap="copies").report.kept == 1


def test_an_order_that_was_moved_to_another_day_is_not_doubled(tmp_path):
    def export(*orders):
        return table("id,time", *(f"{order},2026-03-{day} 9:00" for order, day in orders))

    moved, ids = [export((1, 10), (2, 11)), export((1, 10), (2, 12))], {"columns": {"order": "id"}}
    with pytest.raises(InputError, match="--overlap"):
        imported(tmp_path, moved, **ids)
    assert imported(tmp_path, moved, overlap="copies", **ids).report.kept == 2
    numbered_daily = [export((1, 10), (1, 11)), export((1, 11), (1, 12))]
    assert imported(tmp_path, numbered_daily, **ids).report.kept == 3
    with_another_shop = [moved[0], moved[0], export((1, 12), (2, 13))]
    assert imported(tmp_path, with_another_shop, **ids).report.kept == 4


def test_further_days_do_not_serve_what_was_too_far_for_the_network(tmp_path):
    network = imported(tmp_path, walk_km=1).instance
    assert any(day.too_far is not None for day in network.scenarios)
    for name in ("network.json", "network.h5"):
        write_instance(network, tmp_path / name)
        assert imported(tmp_path, hubs=None, network=read_instance(tmp_path / name)).instance == network


def test_addresses_and_running_numbers_are_no_dates(tmp_path):
    rows = (f'9:00,2026000{number},"Ringweg {number}, 10115 Berlin"' for number in (1, 2))
    assert imported(tmp_path, table("time,number,address", *rows)).report.kept == 2


def test_a_date_that_is_a_moment_in_utc_needs_the_towns_zone(tmp_path):
    with pytest.raises(InputError, match="--time-zone"):
        imported(tmp_path, table("date,time", "2026-03-09T23:00Z,10:00"))
