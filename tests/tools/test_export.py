"""Other programs read what is exported, and find the same figures."""

import csv
import json
import re
from importlib.util import find_spec

import gurobipy
import highspy
import pytest
from support import ROOT, SAMPLES, case, run, two_hubs

from decomp import InputError, Schedule, write_instance
from decomp.tools.export import sheets
from decomp.tools.export.model_files import write_extensive_form, write_scenario_models

needs_mpisppy = pytest.mark.skipif(
    not (find_spec("mpisppy") and find_spec("mip")), reason="needs the extra: pip install '.[mpisppy]'"
)
SHUTTLE = Schedule([[(0, 0), (1, 1), (1, 2), (2, 3), (0, 4)]])


def read_sheet(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("ending", [".mps", ".lp"])
@pytest.mark.parametrize("name", ["small-01", "small-06", "small-08", "mixed-03"])
def test_highs_and_gurobi_find_the_optimum_in_the_file(tmp_path, name, ending, compact):
    path = tmp_path / f"model{ending}"
    write_extensive_form(case(name).load(), path, compact=compact)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highspy.Highs.resetGlobalScheduler(True)
    highs.readModel(str(path))
    highs.run()
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(path), env) as model:
        model.optimize()
        assert [highs.getObjectiveValue(), model.ObjVal] == pytest.approx([case(name).lower] * 2, abs=1e-5)


def mpisppy_optimum(folder):
    flags = ("--mps-files-directory", folder, "--EF", "--EF-solver-name", "appsi_highs")
    done = run("-m", "mpisppy.generic_cylinders", *flags, program="python", cwd=folder.parent)
    assert done.returncode == 0, done.stderr
    return -float(re.search(r"EF objective: (\S+)", done.stdout)[1])


@needs_mpisppy
@pytest.mark.parametrize(("name", "flags"), [("small-01", ()), ("mixed-03", ("--compact",))])
def test_mpisppy_finds_the_optimum_in_the_scenario_models(tmp_path, name, flags):
    done = run("export", "scenarios", case(name).path, "--output", tmp_path / "models", *flags)
    assert done.returncode == 0, done.stderr
    assert mpisppy_optimum(tmp_path / "models") == pytest.approx(case(name).lower, abs=1e-5)


@needs_mpisppy
def test_the_benchmark_reads_valid_bounds_from_mpisppy():
    script = ROOT / "benchmarks" / "against_mpisppy.py"
    done = run(script, case("small-08").path, "--seconds", 2, program="python")
    assert done.returncode == 0, done.stderr
    states = re.findall(r"objective (\S+), bound (\S+),", done.stdout)
    assert len(states) == 3
    assert all(float(low) - 1e-4 <= case("small-08").lower <= float(high) + 1e-4 for low, high in states)


def test_the_scenario_folder_is_as_in_version_1_and_is_never_overwritten(tmp_path):
    write_scenario_models(two_hubs([(1, 2, 0)]), tmp_path / "models")
    written = json.loads((tmp_path / "models" / "microhub.json").read_text())
    assert written == json.loads((SAMPLES / "scenarios-v1.json").read_text())
    with pytest.raises(InputError, match="new or empty folder"):
        write_scenario_models(two_hubs([]), tmp_path / "models")
    assert [path.name for path in tmp_path.iterdir()] == ["models"]


def test_the_sheets_of_a_day_worked_out_by_hand(tmp_path):
    instance = two_hubs(
        [(2, 1, 0), (1, 2, 1), (2, 2, 3)], node_names=["Yard", "Süd", "=1+1"], start_time="08:00"
    )
    write_instance(instance, tmp_path / "city.json")
    (tmp_path / "tours.json").write_text(json.dumps({"tours": SHUTTLE.as_lists()}))
    for kind in ("timetable", "loading"):
        done = run("export", kind, "city.json", "tours.json", "--output", f"{kind}.csv", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert read_sheet(tmp_path / f"{kind}.csv") == read_sheet(SAMPLES / f"{kind}.csv")
    done = run("export", "loading", "city.json", "tours.json", "--day", 1, "--output", "x.csv", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "x.csv").exists()) == (2, False)


@pytest.mark.parametrize("name", ["=A1", "+1", "-1", "@SUM(A1)", "\t=A1", " \r=A1", "a;=A1", "\uff1dA1"])
def test_no_cell_can_become_a_formula(tmp_path, name):
    sheets.write_sheet(tmp_path / "sheet.csv", ["stop"], [(name,)])
    assert read_sheet(tmp_path / "sheet.csv")[1][0].split(";")[-1].startswith("'")
