"""The examples on the pages about the commands, the Python API and extending microhub do what they say."""

import inspect
import json
import re
import shutil
import sys
from dataclasses import fields

import pytest
from manual import blocks, commands, output_of, text_of
from support import ROOT

import decomp
from decomp import read_instance, read_run

SMALL_OPTIMUM = "optimal: serves 6.0000 of 8 parcels"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def commands_of(page):
    return commands("".join(blocks(page, "sh")))


def names_after_running(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    return names


def keys_of(document):
    if isinstance(document, dict):
        return set(document).union(*map(keys_of, document.values()))
    return set().union(*map(keys_of, document)) if isinstance(document, list) else set()


def test_the_commands_print_what_the_page_shows(tmp_path, caplog):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    *outputs, comparison = map(output_of, commands_of("commands.md"))
    for line in "".join(blocks("commands.md", "text")).splitlines():
        assert line in "".join(outputs) + caplog.text
    assert (tmp_path / "service.png").stat().st_size
    assert "fleet" in read_instance("working-day.json").conditions
    assert all(re.search(rf"^{name} ", comparison, re.MULTILINE) for name in ("benders", "ph", "extensive"))


def test_the_page_names_every_field_of_the_json_output():
    output_of(commands_of("commands.md")[0])
    solved, evaluated, daily = (
        json.loads(output_of(f"microhub {line} --json".split()))
        for line in ("solve city.json --output run.h5", "evaluate city.json run.h5", "daily city.json")
    )
    printed = {*solved, *solved["work"], *keys_of(evaluated), *daily}
    assert printed <= set(re.findall(r"`(\w+)", text_of("commands.md").replace(".", "`")))


@pytest.mark.parametrize("group", [[], ["export"]], ids=str)
def test_no_summary_is_cut_short_in_a_list_of_commands(group):
    assert "..." not in output_of(["microhub", *group, "--help"]).partition("Commands:")[2]


def test_the_python_examples(tmp_path):
    names = names_after_running("api.md")
    assert len(names["found"].served) == 100
    assert names["early"].status == "interrupted" and names["early"].objective >= 10
    assert (names["early"].method, names["early"].options["seed"]) == ("ph", 7)
    assert (names["imported"].report.kept, names["result"].status) == (3, "optimal")
    assert [row[5] for row in names["sheet"].rows] == ["carried"] * 2
    assert all((tmp_path / name).stat().st_size for name in ("loading.csv", "run.png"))
    *_, earlier, last = (event.state["penalty"] for event in names["hedged"].history)
    assert last == pytest.approx(1.02 * earlier)


def test_the_api_page_has_every_public_name_and_the_true_parameters():
    page = text_of("api.md")
    named = set(re.findall(r"`(\w+)", page))
    assert {*decomp.__all__, *(field.name for field in fields(decomp.Options))} <= named
    for name, listed in re.findall(r"^\| `(\w+)\((.*?)\)`", page, re.MULTILINE):
        shown = re.findall(r"\w+", re.sub(r"=\w+", "", listed))
        assert sorted(shown) == sorted(inspect.signature(getattr(decomp, name)).parameters), name


def test_tuning_the_solver(capfd):
    *_, solved = map(output_of, commands_of("solvers.md"))
    assert SMALL_OPTIMUM in solved
    assert "HiGHS" in capfd.readouterr().err


def test_the_textbook_methods():
    _, benders, hedging = map(output_of, commands_of("textbook.md"))
    assert SMALL_OPTIMUM in benders and "textbook-ph with" in hedging


def test_watching_a_method(capsys):
    last = names_after_running("watching.md")["result"].history[-1]
    assert last.mean_schedule and str(last.state) in capsys.readouterr().out
    assert all(f"| `{name}` |" in text_of("watching.md") for name in last.state)


def test_adding_a_method(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sys, "path", [*sys.path])  # loading a plug-in adds its folder
    (tmp_path / "msa.py").write_text(blocks("new-method.md", "python")[0])
    (tmp_path / "msa.toml").write_text(blocks("new-method.md", "toml")[0])
    for words in commands_of("new-method.md"):
        output_of(words)
    assert not [record for record in caplog.records if "warning" in record.message]
    results = (read_run(path).result for path in (tmp_path / "results" / "msa" / "cells").iterdir())
    ours, theirs = sorted(results, key=lambda result: result.method)
    assert ours.status == "optimal" and theirs.objective <= ours.objective <= theirs.bound + 1e-6
    assert "msa:best_of_days" in (tmp_path / "results" / "msa" / "report" / "index.html").read_text()


def test_the_guide_to_a_new_rule_quotes_the_code():
    (declaration,) = blocks("new-feature.md", "python")
    assert declaration in (ROOT / "instances" / "instance.py").read_text()
