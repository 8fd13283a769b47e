"""cells.csv and traces.csv."""

import csv
import io
import re

import pytest
from study_support import TINY, finished, outcomes, states, study_file

from decomp.tools.report.tidy_tables import tidy_tables
from decomp.tools.study.definition import read_study
from decomp.tools.study.status import CellState

SWEEP = """
method = ['auto', 'fixed', 'daily']
options = { seed = 7, gap = 1e-9, frank_wolfe = false, without = ['blocks', 'endings'] }
[[experiments]]
name = 'other'
instances = { files = 'broken.json' }
"""


def read(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "broken.json").write_text("{")
    return finished(
        study_file(folder, SWEEP, f"{TINY}, seed = 3, hubs = 3, vehicle_capacity = [15, 30]"), status=1
    )


@pytest.fixture(scope="module")
def tables(study):
    found = {cell.key: state for cell, state in zip(study.cells, states(study), strict=True)}
    return {name: read(text) for name, text in tidy_tables(study, found, outcomes(study)["runs"]).items()}


def test_each_cell_has_a_row_with_its_axes_and_the_fields_of_solve(study, tables):
    cells = tables["cells.csv"]
    assert [(row["cell"], row["method"], row["vehicle_capacity"], row["state"]) for row in cells[2:]] == [
        ("2", "daily", "15", "done"),
        ("3", "auto", "30", "done"),
        ("4", "fixed", "30", "done"),
        ("5", "daily", "30", "done"),
        ("6", "auto", "", "failed"),
    ]
    axes = ("seed", "instance_seed", "gap_limit", "frank_wolfe", "without")
    assert [cells[0][name] for name in axes] == ["7", "3", "1e-09", "FALSE", "blocks,endings"]
    for row, found in zip(cells[:2], states(study), strict=False):
        summary = found.run.result.summary()
        for name in ("status", "objective", "bound", "gap", "seconds", "method", "solver", "ranks"):
            assert row[name] == ("" if summary[name] is None else str(summary[name]))
        assert float(row["test_objective"]) == sum(found.run.notes["served"]) / 4
    assert (cells[2]["objective_days"], cells[2]["objective"]) == ("test", cells[2]["test_objective"])
    assert "broken JSON" in cells[-1]["error"]


def test_a_trace_has_its_cells_axes_and_ends_at_its_result(study, tables):
    cell = tables["cells.csv"][3]
    trace = [row for row in tables["traces.csv"] if row["cell"] == "3"]
    assert [float(row["seconds"]) for row in trace[:-1]] == [
        own.seconds for own in states(study)[3].run.result.trace
    ]
    assert all(
        trace[-1][name] == cell[name] for name in ("vehicle_capacity", "seed", "objective", "bound", "gap")
    )
    assert {row["method"] for row in tables["traces.csv"]} == {"auto", "fixed"}


def test_r_keeps_each_columns_name_and_no_column_mixes_numbers_with_text(tables):
    for table in filter(None, tables.values()):
        for name in table[0]:
            assert re.fullmatch(r"[a-z][a-z0-9_]*", name)
            assert len({re.fullmatch(r"[\d.e+-]+", row[name]) is None for row in table if row[name]}) <= 1


def test_a_study_that_never_ran_has_the_promised_columns(tmp_path):
    study = read_study(study_file(tmp_path))
    texts = tidy_tables(study, {study.cells[0].key: CellState("missing")}, [])
    (row,) = read(texts["cells.csv"])
    assert row.keys() >= {
        "method",
        "seed",
        "status",
        "objective",
        "bound",
        "gap",
        "seconds",
        "solver",
        "ranks",
    }
    assert texts["traces.csv"].strip().endswith("objective,bound,gap,source,improved")
