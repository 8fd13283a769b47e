"""The manual's links lead somewhere, and its benchmark set is the one on record."""

import json
import re

import pytest
from support import ROOT

from decomp import Schedule, evaluate
from decomp.tools.study.definition import read_study

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_benchmark_sets_seeds_give_the_instances_of_its_best_known_schedules():
    records = json.loads((ROOT / "benchmarks" / "best_known.json").read_text())["instances"]
    sources = {cell.source for cell in read_study(ROOT / "cluster_jobs" / "studies" / "growth.toml").cells}
    assert {source.name for source in sources} == set(records)
    for source in sources:
        instance, record = source.training(1), records[source.name]
        assert instance.fingerprint == record["instance_hash"]
        if source.parcels <= 250:
            assert (
                evaluate(instance, Schedule(record["tours"])).objective
                == record["objective"]
                <= record["bound"]
            )
