"""Small studies for the tests of studies and reports."""

import csv
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from support import ROOT

from decomp.parallel.team import Team
from decomp.runtime.result import RankUsage
from decomp.tools.report.outcomes import gather
from decomp.tools.study.definition import read_study
from decomp.tools.study.runner import run_study
from decomp.tools.study.status import CellFiles, CellState

STUDIES = ROOT / "cluster_jobs" / "studies"
TINY = 'design = "instant", demand = "uniform", parcels = 12, scenarios = 3, test_days = 4'


def study_file(folder, body="", instances=TINY, name="trial"):
    path = folder / "study.toml"
    header = f"format = 'microhub-study'\nversion = 1\nname = '{name}'\n"
    path.write_text(f"{header}[[experiments]]\ninstances = {{ {instances} }}\n{body}\n", encoding="utf-8")
    return path


def finished(path, folder=None, status=0):
    study = read_study(path, folder or path.parent / "out")
    assert run_study(study, Team()) == status
    return study


def states(study):
    return [CellFiles(study.folder, cell).state() for cell in study.cells]


def outcomes(study):
    return gather(study, {cell.key: found for cell, found in zip(study.cells, states(study), strict=True)})


def rows(exhibits):
    """Of the first exhibit's table."""
    made = next(iter(exhibits)).table
    return [dict(zip(made.columns, row, strict=True)) for row in made.rows]


@cache
def _real_run():
    with TemporaryDirectory() as folder:
        return states(finished(study_file(Path(folder))))[0].run


def made_up(study, figures):
    """Outcomes without solving. `figures` gives the fields of a cell's result and its `notes`, or None for
    a cell that is missing. By default a run proves 8 in 1 s."""
    found = {}
    for cell in study.cells:
        if (own := figures(cell)) is not None:
            real = _real_run()
            notes = real.notes | own.pop("notes", {})
            usage = (RankUsage(1.0, 0.0, 0.0, 100.0, 1, "host"),) * (cell.ranks or 1)
            usual = {"objective": 8.0, "bound": 8.0, "seconds": 1.0, "trace": (), "usage": usage}
            run = replace(real, result=replace(real.result, **usual | own), notes=notes)
            found[cell.key] = CellState("done", run=run)
    return gather(study, found)


def table(study, stem):
    with open(study.folder / "report" / "tables" / f"{stem}.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
