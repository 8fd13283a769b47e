"""The import says what it assumed, and warns of a result that cannot be meant."""

import re

import pytest
from import_support import HUBS, ORDERS, at_times, imported, saved
from support import ROOT
from typer.testing import CliRunner

from decomp import import_orders
from decomp.tools.cli.main import make_app

TOWN = ROOT / "examples" / "town"
LATE_SHIFT = {"fleet": [{"count": 1, "capacity": 5, "shift": "12:00-14:00"}]}


def warnings_of(folder, *arguments, **options):
    return "\n".join(imported(folder, *arguments, **options).report.warnings)


def with_sizes(sizes):
    return at_times(*(f"{day} 10:{order:02}" for day, size in sizes.items() for order in range(size)))


def printed_by_import(folder, *words):
    done = CliRunner().invoke(make_app(), ["import", *map(str, words), "--output", str(folder / "i.json")])
    assert done.exit_code == 0, done.output
    return done.stdout


WEEK = {f"2026-03-0{day}": 40 for day in range(2, 7)}


def test_a_sound_import_has_no_warning(tmp_path):
    months = [TOWN / "january.csv", TOWN / "february.csv"]
    assert not warnings_of(tmp_path, months, TOWN / "hubs.csv", shops=TOWN / "shops.csv")
    assert not warnings_of(tmp_path, with_sizes(WEEK | {"2026-03-07": 8}), promise_minutes=90)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"orders": with_sizes(WEEK | {"2026-03-04": 2})}, r"nearly empty.*2026-03-04 \(2\); --dates"),
        ({"unit": "m"}, "all hubs lie within 13.5 m"),
        ({"orders": "time,from,to\n10:00,Nord,Nord\n"}, "no vehicle has anything to carry"),
        ({"vehicle_capacity": 0}, "no vehicle can carry 1 of the 1"),
        ({"promise_minutes": 20}, "no vehicle can carry"),
        ({"speed": 0.5}, "no vehicle can carry"),
        ({"hours": "10:00-10:50"}, "no vehicle can carry"),
        ({"conditions": LATE_SHIFT}, "no vehicle can carry"),
        ({"conditions": {"hubs": {"Süd": {"hours": "13:00-15:00"}}}}, "no vehicle can carry"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_result_that_cannot_be_meant_gets_a_warning(tmp_path, changes, warning):
    assert re.search(warning, warnings_of(tmp_path, **{"orders": at_times("10:00")} | changes))


def test_the_report_states_the_speed_and_the_stops_that_it_assumed(tmp_path):
    files = saved(tmp_path, "o.csv", ORDERS), "--hubs", saved(tmp_path, "h.csv", HUBS), "--unit=km"
    assert re.search(r"32 minutes at 25 km/h .*stops of 0 minutes", printed_by_import(tmp_path, *files))
    report = imported(tmp_path, speed=12, stop_minutes=3).report
    assert (report.speed, report.stop_minutes) == (12, 3)


def test_hubs_that_look_like_formulas_come_back_from_their_table(tmp_path):
    orders = saved(tmp_path, "o.csv", "time,from,to\n09:00,@Home,+Plus;=1\n")
    hubs = saved(tmp_path, "h.csv", "hub,x,y\ndepot,0,0\n@Home,1,0\n+Plus;=1,0,2\n")
    printed_by_import(tmp_path, orders, "--hubs", hubs, "--unit=km", "--hubs-output", tmp_path / "again.csv")
    again = import_orders(orders, hubs=tmp_path / "again.csv", unit="km").instance
    assert again.node_names == ("depot", "@Home", "+Plus;=1")
