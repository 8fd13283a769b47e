"""The examples of docs/studies.md and docs/cluster.md run as printed, and do what the pages say."""

import json
import shlex
from pathlib import Path

import pytest
from manual import blocks, commands, output_of
from typer.main import get_command

from decomp import read_instance
from decomp.tools.cli.main import make_app
from decomp.tools.study.definition import read_study
from decomp.tools.study.status import CellFiles

RUN_AND_REPORT, MAKE_DAYS = map(commands, blocks("studies.md", "sh"))
FIRST_STUDY, FURTHER_BLOCK = blocks("studies.md", "toml")
INSTALL, CHECK, SUBMIT, RESUBMIT, BATCH_SCRIPTS = map(commands, blocks("cluster.md", "sh"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_first_study_and_its_table(capsys):
    Path("fleets.toml").write_text(FIRST_STUDY)
    summary, page = map(output_of, RUN_AND_REPORT)
    assert "4 done, 0 failed, 0 missing" in summary
    assert page.strip() == "results/fleets/report/index.html"
    html = Path(page.strip()).read_text("utf-8")
    for shown in ("Service rates", "Objective by vehicles", "Route maps", "EXACT", "FIXED"):
        assert shown in html

    exec(blocks("studies.md", "python")[0], {})
    assert capsys.readouterr().out == blocks("studies.md", "text")[0]


def parcels_of(days):
    return [day.parcels.tolist() for day in days]


def test_a_file_of_many_days_is_split_as_the_page_says():
    Path("fleets.toml").write_text(f"{FIRST_STUDY}\n{FURTHER_BLOCK}")
    output_of(*MAKE_DAYS)
    assert "6 done, 0 failed, 0 missing" in output_of(RUN_AND_REPORT[0])

    days = parcels_of(read_instance("days.json").scenarios)
    study = read_study("fleets.toml")
    for cell, training_days in zip(study.experiments["samples"], (days[:10], days[10:20]), strict=True):
        run = CellFiles(study.folder, cell).state().run
        assert parcels_of(run.instance.scenarios) == training_days
        assert parcels_of(cell.source.test(run.instance).scenarios) == days[40:]
        assert [sample["days"] for sample in run.notes["replications"]] == [10, 10, 10]


@pytest.fixture
def submitted(tmp_path):
    """Gives the words of each call of sbatch so far. The site's PATH has nothing but a stand-in for it."""
    output_of(INSTALL[-1])
    calls = tmp_path / "calls"
    sbatch = tmp_path / "sbatch"
    sbatch.write_text(f'#!/bin/sh\necho "$@" >>{shlex.quote(str(calls))}\necho 1\n')
    sbatch.chmod(0o755)
    Path("cluster_jobs/site.sh").write_text(f"PATH={shlex.quote(str(tmp_path))}\n")
    return lambda: [line.split() for line in calls.read_text().splitlines()]


def test_submitting_and_resubmitting(submitted):
    submit, status = SUBMIT
    output_of(submit)
    cells, report = submitted()
    assert {"--ntasks=4", "--time=30", "--mem-per-cpu=2G"} <= set(cells)
    assert any("results/smoke/logs/" in word for word in cells)
    assert "--dependency=afterany:1" in report

    # The stand-in has run nothing.
    assert {cell["state"] for cell in json.loads(output_of([*status, "--json"]))["cells"]} == {"missing"}
    output_of(*RESUBMIT)
    cells_again = submitted()[2]
    assert "--ntasks=4" in cells_again
    assert [word for word in cells_again if word.startswith("--time=")][-1] == "--time=60"


def parsed(name, *arguments):
    return get_command(make_app()).commands[name].make_context(name, list(arguments)).params


def test_the_commands_that_need_a_cluster_name_what_exists():
    """tests/tools/test_slurm.py runs such commands under SLURM."""
    output_of(INSTALL[-1])
    (check,) = CHECK
    parsed(*check[check.index("microhub") + 1 :])

    (_, site), generate, *jobs = BATCH_SCRIPTS
    assert "MOST_REQUEUES=10\n" in Path(site).read_text()
    output_of(generate)
    for _, *words in jobs:
        while words[0].startswith("--"):
            del words[0]
        script, input_file, _, *options = words
        assert "#SBATCH --signal=B:USR1@120\n" in Path(script).read_text()
        if input_file.endswith(".toml"):
            assert {cell.ranks for cell in read_study(input_file).cells} == {1, 2}
        else:
            assert Path(input_file).is_file()
            parsed("solve", input_file, *options)
