"""The examples of import.md, files.md, export.md and timetables.md run, and give what the pages say."""

import csv
import json
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import h5py
import highspy
import pytest
from manual import blocks, commands, output_of, text_of
from support import ROOT, run

from decomp import read_instance, read_run, read_schedule, solve

NUMBER = r"\d+(?:\.\d+)?"


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")


def follow(page, compared=str):
    """Save the files that the page says to save, and run its `microhub` commands. Each line of output that
    it shows must come from the command above it. Returns all that was printed."""
    outputs = []
    pattern = r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```"
    for name, language, block in re.findall(pattern, text_of(page), re.DOTALL):
        if language == "sh":
            outputs += [output_of(words) for words in commands(block) if words[0] == "microhub"]
        elif language == "text":
            for line in block.splitlines():
                assert compared(line) in compared(outputs[-1])
        else:
            Path(name).write_text(block, "utf-8")
    return "".join(outputs)


def table_in(page, header):
    """The rows of the page's table whose header begins with these cells."""
    (table,) = re.findall(rf"^\| {re.escape(header)} \|.*\n(?:\|.*\n)+", text_of(page), re.MULTILINE)
    columns, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
    return [dict(zip(columns, row, strict=True)) for row in rows]


def write_a_day_like_grubhubs():
    """Made-up orders under the headers of that library."""
    restaurants = [f"r{shop}\t{1500 * shop}\t{4000 + 900 * (shop % 3)}" for shop in range(6)]
    Path("restaurants.txt").write_text("\n".join(["restaurant\tx\ty", *restaurants]))
    lines = ["order\tx\ty\tplacement_time\trestaurant\tready_time"]
    for order in range(40):
        ready = 480 + 7 * order
        lines.append(f"o{order}\t{190 * order}\t{700 * (order % 7)}\t{ready - 10}\tr{order % 6}\t{ready}")
    Path("orders.txt").write_text("\n".join(lines))


def test_importing():
    write_a_day_like_grubhubs()
    assert "warning" not in follow("import.md")
    rounded, strict = read_instance("rounded.json"), read_instance("small.json")
    assert rounded.travel.tolist() == [[0, 2, 3], [2, 0, 4], [3, 3, 0]]
    for instance, due in ((rounded, "11:10"), (strict, "11:00")):
        (day,) = instance.scenarios
        assert instance.clock_time(day.parcels[0, 2]) == "09:10"
        assert instance.clock_time(instance.deadlines_of(day)[0]) == due
    assert read_instance("march.json").coordinates == read_instance("town.json").coordinates
    planned, tried = read_instance("day.json"), read_instance("next.json")
    assert {"deadlines", "values", "hub_capacity", "hub_hours", "fleet"} <= planned.conditions
    assert tried.conditions == planned.conditions
    assert len(planned.scenarios) == len(tried.scenarios) == 5
    meals = read_instance("meals.json")
    assert (meals.hubs, len(meals.scenarios), meals.expected_parcels) == (5, 15, pytest.approx(40))
    assert min(day.parcels[:, 2].min() for day in meals.scenarios) == 0  # minute 480 is 08:00


def test_the_files():
    follow("files.md")
    instance = read_instance("instance.json")
    assert read_schedule("timetable.csv", instance) == read_schedule("schedule.json", instance)
    day = read_instance("day.json")
    assert [day.clock_time(step) for step in day.fleet[0].shift] == ["08:10", "09:50"]
    assert day.clock_time(day.opening_hours[2, 1]) == "09:30"


def test_the_page_names_all_that_a_run_file_holds():
    Path("instance.json").write_text(blocks("files.md", "json")[0])
    Path("schedule.json").write_text(blocks("files.md", "json")[1])
    line = "microhub solve instance.json --method loops --max-rounds 1 --keep schedule.json --change-cost 1"
    output_of([*line.split(), "--output", "run.h5"])
    with h5py.File("run.h5") as file:
        held = {*file.attrs, *file, *file["trace"], *file["history"], *file["usage"], *file["keep"].attrs}
    section = text_of("files.md").split("## Run files")[1].split("\n## ")[0]
    assert held - set(re.findall(r"`(\w+)/?`", section)) == {"format", "version"}


def test_exporting():
    follow("export.md")
    sheets = {"timetable": "vehicle | stop", "departures": "hub | departs", "loading": "parcel | origin"}
    for name, header in sheets.items():
        with open(f"{name}.csv", encoding="utf-8-sig", newline="") as file:
            written = list(csv.DictReader(file))
        assert written[0].keys() >= {"changes", "meets"}
        for shown in table_in("export.md", header):
            assert any(shown.items() <= row.items() for row in written), shown
    features = [
        feature["properties"] for feature in json.loads(Path("town.geojson").read_bytes())["features"]
    ]
    assert {own["kind"]: set(own) - {"kind"} for own in features} == {
        row["`kind`"].strip("`"): set(re.findall(r"\w+", row["further properties"]))
        for row in table_in("export.md", "`kind`")
    }
    assert Path("timetable.png").stat().st_size
    model = highspy.Highs()
    model.silent()
    model.readModel("small.mps")
    assert model.getObjectiveSense()[1] == highspy.ObjSense.kMaximize
    forms = {re.sub(r"\d+", "#", name) for name in model.getLp().col_names_}
    assert forms >= {
        re.sub(r"\d+", "#", row["variable"].strip("`")) for row in table_in("export.md", "variable")
    }


@pytest.mark.skipif(not (find_spec("mpisppy") and find_spec("mip")), reason="needs the extra mpisppy")
def test_mpisppy_minimises_the_negative_of_the_objective():
    *_, models, for_mpisppy = blocks("export.md", "sh")
    _, export, (program, *arguments) = commands(for_mpisppy)
    output_of(commands(models)[0])
    output_of(export)
    done = run(*arguments, program=program)
    assert done.returncode == 0, done.stderr
    found = float(re.search(r"EF objective: (\S+)", done.stdout)[1])
    assert -found == pytest.approx(solve(read_instance("small.json")).objective, abs=1e-5)


def test_timetables():
    # Another run of the heuristic may find other numbers, and other hubs for a loop.
    printed = follow("timetables.md", lambda text: re.sub(NUMBER, "#", re.sub(r": .* > .*", "", text)))
    for figure in (rf"heuristic: serves ({NUMBER})", rf"expect ({NUMBER})"):
        found, shown = (float(re.search(figure, text)[1]) for text in (printed, text_of("timetables.md")))
        assert found == pytest.approx(shown, rel=0.05)
    periodic = read_run("periodic.h5")
    assert all(120 % (loop.steps * periodic.instance.step_minutes) == 0 for loop in periodic.result.loops)
    changes = read_run("february.h5").result.changes
    assert changes.kept > changes.new
