"""Small studies for the tests of studies and reports."""

import csv

from support import ROOT

from decomp.parallel.team import Team
from decomp.tools.study.definition import read_study
from decomp.tools.study.runner import run_study
from decomp.tools.study.status import CellFiles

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


def table(study, stem):
    with open(study.folder / "report" / "tables" / f"{stem}.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
