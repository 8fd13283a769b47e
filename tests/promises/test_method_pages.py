"""The examples on the pages about the algorithms do what they say."""

import json
import re
import textwrap

import pytest
from manual import blocks, commands, output_of, text_of

from decomp import plans
from decomp.runtime.choices import RETIRED_SWITCHES, SWITCHES
from models import shortcuts

ALGORITHMS = text_of("algorithms.md")
SHOWN_RESULT, PLAN_OF_AUTO = blocks("algorithms.md", "text")
OPTIMUM = float(re.search(r"serves (\S+)", SHOWN_RESULT)[1])


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def results_of(page):
    """What the page's commands print with --json. Those that generate instances only run."""
    results = []
    for words in commands(blocks(page, "sh")[0]):
        if words[1] == "generate":
            output_of(words)
        else:
            results.append(json.loads(output_of([*words, "--json"])))
    return results


def test_auto_proves_the_optimum_with_and_without_the_tour_search():
    _, *outputs = map(output_of, commands(blocks("algorithms.md", "sh")[0]))
    assert len(outputs) == 2
    assert all(SHOWN_RESULT.strip() in output for output in outputs)


def test_the_page_has_the_plan_of_auto_and_every_shortcut_and_switch():
    assert textwrap.indent(PLAN_OF_AUTO, "    ") in plans.__doc__
    assert shortcuts.table() in ALGORITHMS
    section = ALGORITHMS.split("## Switching pieces off")[1].split("\n## ")[0]
    assert all(f"`{name}`" in section for name in (*SWITCHES, *RETIRED_SWITCHES))


@pytest.mark.parametrize("page", ["benders.md", "hedging.md"])
def test_each_decomposition_brackets_the_optimum(page):
    (result,) = results_of(page)
    assert result["objective"] <= OPTIMUM + 1e-4
    assert result["bound"] >= OPTIMUM - 1e-4


def test_no_dynamic_policy_beats_the_static_second_stage():
    _, *played = results_of("dynamic.md")
    static = json.loads(output_of(["microhub", "evaluate", "new.json", "run.h5", "--json"]))
    assert len(played) == 2
    assert all(0 < policy["objective"] <= static["objective"] for policy in played)
