"""Studies with a user's code: when a cell runs anew, and what never imports that code."""

import csv
import sys

import pytest
from study_support import study_file

from decomp import InputError, read_run
from decomp.parallel.team import Team
from decomp.runtime.plug_in_code import source_digest
from decomp.tools.report.page import write_report
from decomp.tools.study.definition import read_study
from decomp.tools.study.runner import run_study
from decomp.tools.study.status import CellFiles, describe

METHOD = """
from . import claims

def claim(context):
    for slack in (2, 1):
        context.report_bound(context.objective + slack * claims.SLACK)
        yield {"slack": slack}
"""


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "theirs"]:
        del sys.modules[name]


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    folder = tmp_path / "theirs"
    folder.mkdir()
    (folder / "__init__.py").touch()
    (folder / "method.py").write_text(METHOD)
    (folder / "claims.py").write_text("SLACK = 0.5")
    yield folder
    forget()


def states(path):
    return [cell["state"] for cell in describe(read_study(path, path.parent / "out"))["cells"]]


def test_a_study_marks_the_outside_bound_and_follows_the_source(package, tmp_path, caplog):
    options = "options = { gap = 0.001, solver_options = { presolve = 'off' } }"
    body = f"method = ['theirs.method:claim', 'fixed']\n{options}"
    path = study_file(tmp_path, body)
    study = read_study(path, tmp_path / "out")
    assert run_study(study, Team()) == 0
    assert caplog.text.count("gap: has no effect on the method fixed") == 1
    forget()

    result = read_run(CellFiles(study.folder, study.cells[0]).run).result
    assert result.bound_is_outside and result.options["solver_options"] == {"presolve": "off"}
    page = write_report(read_study(path, study.folder))
    assert "theirs.method:claim (outside bound)" in page.read_text() and "State by round" in page.read_text()
    assert "theirs" not in sys.modules

    def column(table, name):
        with open(page.parent / "tables" / table, encoding="utf-8-sig") as file:
            return [row[name] for row in csv.DictReader(file)]

    assert column("cells.csv", "bound_is_outside") == ["TRUE", "FALSE"]
    assert column("history.csv", "state_slack") == ["2.0", "1.0"]

    checkpoint = CellFiles(study.folder, study.cells[0]).checkpoint
    (package / "unrelated.py").write_text("UNUSED = 1")
    assert states(path) == ["done", "done"]
    (package / "claims.py").write_text("SLACK = 0.25")
    assert states(path) == ["missing", "done"]
    changed = read_study(path, study.folder)
    assert CellFiles(study.folder, changed.cells[0]).checkpoint != checkpoint
    assert run_study(changed, Team()) == 0 and states(path) == ["done", "done"]
    forget()
    package.rename(tmp_path / "elsewhere")
    assert states(path) == ["done", "done"]


def test_a_missing_module_stops_a_study_before_any_cell(tmp_path):
    study = read_study(study_file(tmp_path, "method = ['fixed', 'absent_module:f']"), tmp_path / "out")
    with pytest.raises(InputError, match="no module absent_module"):
        run_study(study, Team())
    assert not study.folder.exists()


def test_the_digest_follows_neighbours_and_folders_that_are_no_packages(tmp_path):
    (tmp_path / "loose" / "inner").mkdir(parents=True)
    (tmp_path / "loose" / "inner" / "own.py").write_text("import numpy\ndef f():\n    import neighbour")
    digests = set()
    for text in ("A = 1\n", "A = 1\r\n", "A = 2\n"):
        (tmp_path / "neighbour.py").write_bytes(text.encode())
        digests.add(source_digest("loose.inner.own", [tmp_path]))
    assert len(digests) == 2 and None not in digests
