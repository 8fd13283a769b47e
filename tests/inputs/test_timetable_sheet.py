"""The exported timetable is a schedule, however a spreadsheet has saved it."""

import datetime
import json
from dataclasses import replace

import openpyxl
import pytest
from support import SAMPLES, cases, two_hubs
from typer.testing import CliRunner

from decomp import InputError, Schedule, read_schedule, solve, timetable_sheet, write_instance, write_run
from decomp.tools.cli.main import make_app

TOWN = two_hubs([[1, 2, 1]], node_names=["Yard", "Süd", "=1+1"], start_time="08:00")
SHUTTLE = Schedule([[(0, 0), (1, 1), (1, 2), (2, 3), (0, 4)]])
HEADER = "vehicle,stop,arrives,departs\n"
SHEET = HEADER + "1,Yard,,08:00\n1,Süd,08:10,08:20\n1,=1+1,08:30,08:30\n1,Yard,08:40,\n"


def read(folder, text, instance=TOWN, encoding="utf-8"):
    (folder / "t.csv").write_bytes(text.encode(encoding))
    return read_schedule(folder / "t.csv", instance)


def there_and_back(folder, instance, schedule):
    timetable_sheet(instance, schedule).write(folder / "t.csv")
    return read_schedule(folder / "t.csv", instance)


def test_every_reference_schedule_comes_back_with_its_rides_and_its_cost(tmp_path):
    for known in cases("small", "conditions"):
        instance = known.load()
        schedule = Schedule(known.tours)
        back = there_and_back(tmp_path, instance, schedule)
        assert list(back.rides()) == list(schedule.rides())
        assert back.cost(instance) == schedule.cost(instance)


@pytest.mark.parametrize(
    "changes",
    [
        {"start_time": "23:40"},
        {"start_time": None},
        {"step_minutes": 2.5},
        {"step_minutes": 0.25},
        {"step_minutes": 480},
        {"node_names": None},
        {"node_names": ["A", "A", "a"]},
        {"node_names": ["Yard", 'a,"b";-c', " two\nlines "]},
    ],
    ids=str,
)
def test_odd_clocks_and_names_come_back(tmp_path, changes):
    assert there_and_back(tmp_path, replace(TOWN, **changes), SHUTTLE) == SHUTTLE


def test_the_released_sheet_opens():
    assert read_schedule(SAMPLES / "timetable.csv", TOWN) == SHUTTLE


def test_a_night_that_libreoffice_has_saved():
    assert read_schedule(SAMPLES / "timetable.ods", replace(TOWN, start_time="23:40")) == SHUTTLE


@pytest.mark.parametrize(
    "text",
    [
        SHEET.replace(",", ";").replace("\n", "\r\n"),
        "sep=;\nTimetable for March;;\n\n" + SHEET.replace(",", ";") + ";;;\nDrawn up in February;;;\n",
        SHEET.replace(",", "\t").upper(),
        SHEET.replace("\n1,", "\n,").replace("\n,", "\n1.0,", 1),
        HEADER + "".join(sorted(SHEET.splitlines(keepends=True)[1:])),
        HEADER + "1,depot,,08:00\n1,Süd,,08:20\n1,=1+1,,\n1,Yard,,\n",
        "Departs,remark,Stop,Vehicle,Arrives\n8:00,,Yard,1\n8:20,tea,Süd,1\n,,=1+1,1\n,,Yard,1,8:40\n",
    ],
)
def test_sheets_as_people_save_them(tmp_path, text):
    assert read(tmp_path, text) == SHUTTLE


@pytest.mark.parametrize(
    "time",
    [
        *(
            "20:20:00",
            "8:20 PM",
            "8:20:00\u202fp.m.",
            "20.20",
            "20.20.00",
            "20h20",
            "20:20 Uhr",
        ),
        *("0.847222222", "0,8472", "1899-12-31 20:20:00"),
    ],
)
def test_times_as_spreadsheets_write_them(tmp_path, time):
    text = SHEET.replace(",", ";").replace("08:", "20:").replace("20:20", time)
    assert read(tmp_path, text, replace(TOWN, start_time="20:00")) == SHUTTLE


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Süd", "cp1252"),
        ("Süd", "utf-16"),
        ("Süd", "mac_roman"),
        ("Łódź", "cp1250"),
        ("Юг", "cp1251"),
        ("南", "cp932"),
    ],
)
def test_the_names_give_the_code_page_away(tmp_path, name, encoding):
    instance = replace(TOWN, node_names=["Yard", name, "=1+1"])
    assert read(tmp_path, SHEET.replace("Süd", name), instance, encoding) == SHUTTLE


def test_a_workbook_with_times_past_midnight_and_names_that_became_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Night")
    for row in (
        HEADER.strip().split(","),
        [1, "Yard", None, datetime.time(23, 40)],
        [1, 7, datetime.time(23, 50), datetime.timedelta(days=1)],
        [1, 12, datetime.datetime(1900, 1, 1, 0, 10), datetime.time(0, 10)],
        [1, "Yard", 1 + 20 / 1440, None],
    ):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    night = replace(TOWN, start_time="23:40", node_names=["Yard", "007", "12"])
    assert read_schedule(tmp_path / "t.xlsx", night) == SHUTTLE
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="sheet Night: Night Copy could be this table just as well"):
        read_schedule(tmp_path / "t.xlsx", night)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "08:30,08:30",
            "08:40,08:40",
            "row 4, vehicle 1 at =1+1, 08:40: leaving Süd at 08:20, the vehicle is here at 08:30",
        ),
        ("08:10,08:20", "08:10,08:00", "row 3, vehicle 1 at Süd, 08:00: it cannot depart yet"),
        (
            "08:20",
            "08:25",
            "row 3, vehicle 1 at Süd, column departs: 08:25 lies between two steps of 10 minutes; "
            "write 08:20 or 08:30",
        ),
        ("08:00", "07:50", "row 2, vehicle 1 at Yard, column departs: 07:50 is outside the day 08:00-09:00"),
        ("08:20", "soon", "row 3, vehicle 1 at Süd, column departs: 'soon' is no clock time"),
        ("Süd", "Sud", "row 3, vehicle 1, 08:10: column stop: 'Sud' is unknown; did you mean 'Süd'?"),
        ("1,Süd", "2,Süd", "row 3, column vehicle: must be a number from 1 to 1, not '2' (at Süd, 08:10)"),
        (
            "1,Yard,08:40,\n",
            "",
            "row 4, vehicle 1 at =1+1, 08:30: a vehicle's last row must be its return to Yard",
        ),
        (
            "1,Yard,,08:00\n",
            "",
            "row 2, vehicle 1 at Süd, 08:10: a vehicle's first row must be its departure",
        ),
        (
            "1,Yard,08:40,",
            "1,Yard,,\n1,Süd,,\n1,Yard,,",
            "row 6, vehicle 1 at Süd, 08:50: a vehicle may leave the depot only once",
        ),
        (
            "08:30\n1,Yard,08:40",
            "09:00\n1,Yard,",
            "row 5, vehicle 1 at Yard: leaving =1+1 at 09:00, the vehicle is here at 09:10, but the day ends",
        ),
        ("arrives", "comes", "header: no row has the columns vehicle, stop, arrives, departs"),
    ],
)
def test_an_error_names_the_row_the_hub_and_the_time(tmp_path, old, new, message):
    with pytest.raises(InputError) as error:
        read(tmp_path, SHEET.replace(old, new))
    assert f"t.csv: {message}" in str(error.value)


def test_a_broken_rule_of_the_working_day_is_named_with_its_row(tmp_path):
    with pytest.raises(
        InputError, match="row 3, vehicle 1 at Süd, 08:20: the hub is open only from 08:00 to 08:10"
    ):
        read(tmp_path, SHEET, replace(TOWN, hub_hours=[[0, 1], [0, 6]]))


ON_EARTH = replace(TOWN, node_names=None, coordinates=[(0, 0), (1, 0), (0, 2)], projection_centre=(50, 8))


@pytest.mark.parametrize("centre", [(50, 8), None])
def test_a_sheet_is_refused_for_other_hubs_of_the_same_names(tmp_path, centre):
    town = replace(ON_EARTH, projection_centre=centre)
    assert there_and_back(tmp_path, town, SHUTTLE) == SHUTTLE
    assert (
        read_schedule(tmp_path / "t.csv", replace(town, coordinates=[(3, 3), (1, 0.01), (0, 2)])) == SHUTTLE
    )
    for points in ([(0, 0), (1, 0.1), (0, 2)], [(0, 0), (0, 2), (1, 0)]):
        with pytest.raises(InputError, match=r"t.csv: row \d: this timetable was made for 'hub . at"):
            read_schedule(tmp_path / "t.csv", replace(town, coordinates=points))


def test_a_stop_may_be_changed_without_its_position(tmp_path):
    there_and_back(tmp_path, ON_EARTH, SHUTTLE)
    text = (tmp_path / "t.csv").read_text("utf-8-sig")
    swapped = text.replace('"hub 1"', "x").replace('"hub 2"', '"hub 1"').replace(",x,", ',"hub 2",')
    assert read(tmp_path, swapped, ON_EARTH) == Schedule([[(0, 0), (2, 1), (2, 2), (1, 3), (0, 4)]])


def test_steps_between_whole_minutes_are_shown_exactly_and_read_either_way(tmp_path):
    town = replace(TOWN, step_minutes=2.5)
    assert timetable_sheet(town, SHUTTLE).rows[1][2:4] == ("08:02:30", "08:05")
    rounded = HEADER + "1,Yard,,08:00\n1,Süd,08:02,08:05\n1,=1+1,08:08,08:08\n1,Yard,08:10,\n"
    assert read(tmp_path, rounded, town) == SHUTTLE


def test_a_run_is_refused_for_other_steps_even_without_a_clock(tmp_path):
    town = replace(TOWN, start_time=None)
    write_run(tmp_path / "run.h5", town, solve(town, method="fixed"))
    with pytest.raises(InputError, match=r"steps of 10 minutes .*are not the instance's, of 5"):
        read_schedule(tmp_path / "run.h5", replace(town, step_minutes=5))


def test_a_vehicle_without_rows_stays_at_the_depot_with_a_warning(tmp_path, caplog):
    assert read(tmp_path, SHEET, replace(TOWN, vehicles=2)) == Schedule([*SHUTTLE.tours, []])
    assert "no row for vehicle 2" in caplog.text


def test_an_empty_departure_gets_a_warning(tmp_path, caplog):
    assert read(tmp_path, SHEET) == SHUTTLE and not caplog.records
    assert read(tmp_path, SHEET.replace("08:30,08:30", "08:30,")) == SHUTTLE
    assert "row 4: column departs is empty" in caplog.text


def test_json_is_still_read_whatever_its_ending(tmp_path):
    assert read(tmp_path, json.dumps({"tours": SHUTTLE.as_lists()}), encoding="utf-16") == SHUTTLE


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("evaluate town.json t.csv", "serves 1.0000 of 1"),
        ("solve town.json --start t.csv", "serves 1.0000 of 1"),
        ("export loading town.json t.csv --dynamic myopic --output a.csv", "1 of 1 parcel(s) served"),
        ("export departures town.json t.csv --output a.csv", "2 hub(s)"),
        ("plot town.json t.csv --output a.svg", ""),
    ],
)
def test_the_commands_take_a_sheet(tmp_path, monkeypatch, line, printed):
    monkeypatch.chdir(tmp_path)
    write_instance(TOWN, "town.json")
    (tmp_path / "t.csv").write_text(SHEET, "utf-8")
    done = CliRunner().invoke(make_app(), line, catch_exceptions=False)
    assert done.exit_code == 0 and printed in done.stdout
    assert "--output" not in line or (tmp_path / line.split()[-1]).stat().st_size
